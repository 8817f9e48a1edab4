//! Formats of text that look like broken tables, and are refused by name.

use crate::Cause;

const TSPLIB_SECTIONS: [&str; 2] = ["NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION"];
const DIMACS_PROBLEMS: [&str; 6] = ["min", "max", "sp", "asn", "edge", "col"];

pub(crate) fn check(text: &str) -> Result<(), Cause> {
    let refuse = |what: &str, advice| Err(Cause::Unsupported { what: what.to_owned(), advice });
    let start = &text[..(0..=1 << 16).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0)];
    if start.lines().any(|line| TSPLIB_SECTIONS.contains(&line.trim().trim_end_matches([':', ' '])))
    {
        return refuse("a TSPLIB file", "save the numbers of its section alone, as a table");
    }
    // The problem's line comes first after the comments.
    let mut statements =
        start.lines().map(|line| Vec::from_iter(line.split_ascii_whitespace().take(5)));
    match statements.find(|words| words.first().is_some_and(|&word| word != "c")).as_deref() {
        Some(["p", problem, _, _]) if DIMACS_PROBLEMS.contains(problem) => {
            refuse("a DIMACS file", "save its arcs as rows of two nodes and a cost")
        }
        _ => Ok(()),
    }
}
