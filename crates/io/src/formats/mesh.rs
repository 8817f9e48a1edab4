//! The points of OBJ, OFF and XYZ files. Faces, normals and colours are left out.

use tamis_problem::Order;

use crate::content::Content;
use crate::error::Parsed;
use crate::number::parse_strict;
use crate::table::filled;
use crate::{Cause, Matrix, Table, limits};

pub(super) const AXES: [&str; 3] = ["x", "y", "z"];

/// The statements that an OBJ file starts with.
const OBJ_KEYWORDS: [&str; 9] = ["v", "vn", "vt", "o", "g", "s", "f", "mtllib", "usemtl"];

/// Each line that is neither empty nor a comment, with its number.
fn statements(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let lines = text.lines().map(|line| line.split('#').next().unwrap_or("").trim());
    (1..).zip(lines).filter(|(_, line)| !line.is_empty())
}

/// Reads three coordinates from a line, after this many `skipped` words.
fn coordinates((number, line): (usize, &str), skipped: usize) -> Parsed<[f64; 3]> {
    let (mut words, mut point) = (line.split_ascii_whitespace().skip(skipped), [0.0; 3]);
    for (axis, value) in point.iter_mut().enumerate() {
        let word = words.next().unwrap_or("");
        *value = Content::Points
            .check(word, parse_strict(word))
            .map_err(|cause| cause.at(number, skipped + axis))?;
    }
    Ok(point)
}

/// A table may have one row labelled `v`, but not two. An edge list may, but its rows have fewer numbers.
pub(crate) fn is_obj(text: &str) -> bool {
    let lines = statements(text).take(1000);
    let keyword = |line: &str| line.split_ascii_whitespace().next().unwrap_or("").to_owned();
    let mut vertices = lines.clone().filter(|(_, line)| keyword(line) == "v");
    lines.take(8).all(|(_, line)| OBJ_KEYWORDS.contains(&keyword(line).as_str()))
        && vertices.next().is_some_and(|first| coordinates(first, 1).is_ok())
        && vertices.next().is_some()
}

/// Readers of whole meshes leave out the vertices that no face uses, which is all of a point cloud.
pub(crate) fn parse_obj(text: &str) -> Parsed<Table<Matrix>> {
    limits::check_memory(4 * text.len() as u64)?;
    let vertices =
        statements(text).filter(|(_, line)| line.split_ascii_whitespace().next() == Some("v"));
    let points = vertices.map(|line| coordinates(line, 1)).collect::<Parsed<Vec<_>>>()?;
    table(points.into_flattened(), 3, "OBJ vertices")
}

/// The letters before `OFF` on the first line, and the rest of that line, which may have the counts.
fn off_header(text: &str) -> Option<(&str, &str)> {
    let (letters, rest) = statements(text).next()?.1.split_once("OFF")?;
    let is_counts =
        rest.split_ascii_whitespace().all(|word| word == "BINARY" || word.parse::<u64>().is_ok());
    let is_known = ["ST", "C", "N", "4", "n"]
        .iter()
        .fold(letters, |left, part| left.strip_prefix(part).unwrap_or(left))
        .is_empty();
    (is_known && is_counts).then_some((letters, rest.trim()))
}

/// One column of numbers may be headed `OFF`, but then no line of it has two counts.
pub(crate) fn is_off(text: &str) -> bool {
    let has_counts =
        || statements(text).take(3).any(|(_, line)| line.split_ascii_whitespace().count() > 1);
    off_header(text).is_some() && has_counts()
}

/// The keyword may be missing.
pub(crate) fn parse_off(text: &str) -> Parsed<Table<Matrix>> {
    let (header, mut lines) = (off_header(text), statements(text));
    let counts = match header {
        Some((letters, rest)) if letters.contains(['4', 'n']) || rest == "BINARY" => {
            let what = "an OFF file that is binary, or is not in three dimensions".to_owned();
            return Err(Cause::Unsupported { what, advice: "save its vertices as a table" }.into());
        }
        Some((_, "")) => lines.nth(1),
        Some((_, rest)) => lines.next().map(|(number, _)| (number, rest)),
        None => lines.next(),
    };
    let (number, counts) = counts.ok_or(Cause::Empty)?;
    let count = counts.split_ascii_whitespace().next().and_then(|word| word.parse().ok());
    let count = count.ok_or_else(|| {
        Cause::Malformed("expected the numbers of vertices and faces".to_owned()).on_line(number)
    })?;
    counted(lines, (count, 0), text, "OFF vertices")
}

/// A molecule has the number of its atoms, a line of comment, and then each atom's element and place.
pub(crate) fn is_xyz(text: &str) -> bool {
    let mut lines = (1..).zip(text.lines());
    let has_count = lines.next().is_some_and(|(_, line)| line.trim().parse::<u64>().is_ok());
    let is_comment = lines
        .next()
        .is_some_and(|line| coordinates(line, 0).is_err() && coordinates(line, 1).is_err());
    has_count && is_comment && lines.next().is_some_and(|atom| coordinates(atom, 1).is_ok())
}

pub(crate) fn parse_xyz(text: &str) -> Parsed<Table<Matrix>> {
    let count = text.lines().next().and_then(|line| line.trim().parse().ok()).unwrap_or(0);
    let atoms = (1..).zip(text.lines()).skip(2);
    if atoms.clone().skip(count).any(|(_, line)| !line.trim().is_empty()) {
        let what = "an XYZ file with more than its first line's atoms".to_owned();
        return Err(Cause::Unsupported { what, advice: "save one frame" }.into());
    }
    counted(atoms, (count, 1), text, "XYZ atoms")
}

/// The points on the first `count` of the `lines`, each after this many `skipped` words.
fn counted<'t>(
    lines: impl Iterator<Item = (usize, &'t str)>,
    (count, skipped): (usize, usize),
    text: &str,
    format: &str,
) -> Parsed<Table<Matrix>> {
    limits::check_memory(8 * text.len() as u64)?;
    let points =
        lines.take(count).map(|line| coordinates(line, skipped)).collect::<Parsed<Vec<_>>>()?;
    if points.len() < count {
        return Err(Cause::Length {
            declared: count as u64,
            found: points.len() as u64,
            unit: "points",
        }
        .into());
    }
    table(points.into_flattened(), 3, format)
}

pub(super) fn table(values: Vec<f64>, dimension: usize, format: &str) -> Parsed<Table<Matrix>> {
    let shape = limits::check_shape((values.len() / dimension) as u64, dimension as u64)?;
    let table =
        Table::unlabelled(Matrix::Dense(filled(values, shape, Order::RowMajor)), format.to_owned());
    Ok(Table {
        column_labels: Some(AXES[..dimension].iter().map(|&axis| axis.to_owned()).collect()),
        ..table
    })
}
