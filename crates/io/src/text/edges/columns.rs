//! The header of an edge list, and which of its columns is which.

use super::Ends;
use crate::columns::names::{are_ends, edge_columns};
use crate::columns::{Selection, find};
use crate::error::Parsed;
use crate::labels::count_from;
use crate::number::{is_integer, is_number, is_text};
use crate::text::dialect;
use crate::text::rows::{Row, Rows};
use crate::{Cause, Doubt, Setting, TextOptions};

pub(super) struct Columns {
    pub source: usize,
    pub target: usize,
    pub cost: Option<usize>,
    /// The cells in each row, as on this first line.
    pub width: usize,
    pub first_line: usize,
    pub doubts: Vec<Doubt>,
}

/// Leaves the `rows` at the first edge.
pub(super) fn read(
    rows: &mut Rows,
    options: &TextOptions,
    selection: &Selection,
    ends: Ends,
) -> Parsed<Columns> {
    let (sample, is_graph) = (dialect::sample(rows.clone()).0, ends == Ends::Nodes);
    let least_width = if is_graph && sample.iter().all(|row| row.width() < 3) { 2 } else { 3 };
    let is_title = |at: usize| {
        sample[at].width() < least_width
            && !sample[at].texts().any(is_number)
            && !lacks_a_name(&sample[at..])
    };
    let titles = (0..sample.len()).position(|at| !is_title(at)).unwrap_or(0);
    let (mut first, sample, mut doubts) = (Row::default(), &sample[titles..], Vec::new());
    for _ in 0..titles {
        rows.read(&mut first)?;
    }
    if !rows.clone().read(&mut first)? {
        return Err(Cause::Empty.into());
    }
    let has_header =
        options.header.map_or_else(|| starts_with_header(&first, sample, ends, &mut doubts), Ok)?;
    let mut header = vec![String::new(); first.width()];
    if has_header {
        rows.read(&mut first)?;
        header = Vec::from_iter(lacks_a_name(sample).then(String::new));
        header.extend(first.cells.iter().map(|cell| cell.unescaped().into_owned()));
    }
    // pandas and R put an index with no name in front.
    let skipped = usize::from(
        has_header
            && header[0].is_empty()
            && (header.len() == 4 || (is_graph && header.len() == 3)),
    );
    let places = match (&selection.columns[..], &header[skipped..]) {
        ([], [a, b]) if is_graph => {
            if are_ends(b, a) { [1, 0] } else { [0, 1] }.map(|k| skipped + k).to_vec()
        }
        ([], [a, b, c]) => {
            edge_columns([a, b, c].map(String::as_str)).map(|k| skipped + k).to_vec()
        }
        (named, _) => named.iter().map(|name| find(&header, name)).collect::<Result<_, _>>()?,
    };
    let (source, target, cost) = match places[..] {
        [source, target, cost] => (source, target, Some(cost)),
        [source, target] if is_graph => (source, target, None),
        _ => {
            let found = if places.is_empty() { header.len() } else { places.len() };
            return Err(Cause::EdgeColumns { found }.into());
        }
    };
    Ok(Columns { source, target, cost, width: header.len(), first_line: first.line, doubts })
}

/// Whether the first row is a header with no cell above the rows' names, as R's `write.table` makes it.
fn lacks_a_name(rows: &[Row]) -> bool {
    let [header, body @ ..] = rows else { return false };
    let are_names = match &header.cells[..] {
        [from, to] => {
            (from.is_quoted && to.is_quoted)
                || are_ends(from.text, to.text)
                || are_ends(to.text, from.text)
        }
        cells => cells.len() > 2,
    };
    are_names
        && header.texts().all(is_text)
        && !body.is_empty()
        && body.iter().all(|row| row.width() == header.width() + 1)
}

/// The `sample` starts with the `first` row, unless that is broken.
fn starts_with_header(
    first: &Row,
    sample: &[Row],
    ends: Ends,
    doubts: &mut Vec<Doubt>,
) -> Parsed<bool> {
    let body = sample.get(1..).unwrap_or_default();
    match &first.cells[..] {
        _ if lacks_a_name(sample) => Ok(true),
        [from, to] if ends == Ends::Nodes => {
            let are_numbered = body.last().is_some_and(|row| row.texts().all(is_number));
            Ok(are_ends(from.text, to.text) || (are_numbered && first.texts().all(is_text)))
        }
        // pandas numbers the columns when they have no names.
        [index, _, _, ..] if index.text.is_empty() && count_from(0, first.texts().skip(1)) => {
            Ok(true)
        }
        [_, _, _] if count_from(0, first.texts()) && !body.is_empty() => {
            let is_like_first = |row: &&Row| row.texts().all(is_integer);
            let doubt =
                Setting::Header.doubt("the row `0,1,2` may number the columns or be an edge");
            if 2 * body.iter().filter(is_like_first).count() < body.len() {
                return Err(Cause::Ambiguous(doubt).on_line(first.line));
            }
            doubts.push(Setting::Header.doubt(format!(
                "line {} is read as an edge, but it may number the columns",
                first.line
            )));
            Ok(false)
        }
        _ => Ok(first.texts().last().is_some_and(is_text)),
    }
}
