//! Edge lists: rows of a source, a target and a cost, or of two nodes of a graph and a length.

mod columns;
mod names;

use std::collections::{HashMap, HashSet};

use super::dialect;
use super::rows::Row;
use crate::columns::Selection;
use crate::columns::names::are_ends;
use crate::content::Content;
use crate::decode::Decoded;
use crate::error::{Parsed, excerpt};
use crate::number::{is_integer, is_number, is_text};
use crate::{Cause, Matrix, Table, TextOptions, limits};
use columns::Columns;
use names::Names;

/// Whether a table of costs is more likely an edge list: by its header, or because its first two
/// columns are names or indices, some of which repeat, beside fractions.
pub(super) fn is_likely(sample: &[Row]) -> bool {
    let [first, body @ ..] = sample else { return false };
    if body.is_empty() || sample.iter().any(|row| row.width() != 3) {
        return false;
    }
    let column = |k: usize| body.iter().map(move |row| row.cells[k].text);
    let repeats = |k: usize| HashSet::<&str>::from_iter(column(k)).len() < body.len();
    let are_pairs = HashSet::<_>::from_iter(column(0).zip(column(1))).len() == body.len();
    let are_indices = column(0).chain(column(1)).all(|text| text.parse::<u32>().is_ok());
    let has_fractions = 2 * column(2).filter(|text| is_integer(text)).count() < body.len();
    are_ends(first.cells[0].text, first.cells[1].text)
        || (column(1).all(is_text) && column(2).all(is_number))
        || (are_indices
            && are_pairs
            && has_fractions
            && body.len() >= 4
            && repeats(0)
            && repeats(1))
}

/// What the two ends of an edge are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ends {
    /// A source and a target. Each pair is listed once, with its cost.
    TwoSides,
    /// Two nodes of one graph. An edge may be repeated, and has the length 1 if the list gives none.
    Nodes,
}

/// Whole numbers are indices if one of them is 0. Otherwise they are names, and are put in order.
pub(crate) fn parse(
    decoded: &Decoded,
    options: &TextOptions,
    selection: &Selection,
    ends: Ends,
) -> Parsed<Table<Matrix>> {
    let (delimiter, mut rows) = dialect::open(&decoded.text, options);
    let (mut row, is_graph) = (Row::default(), ends == Ends::Nodes);
    let Columns { source, target, cost, width, first_line, mut doubts } =
        columns::read(&mut rows, options, selection, ends)?;
    let decimal = options.decimal.map_or_else(
        || dialect::decimal_mark(rows.clone(), cost.unwrap_or(source), delimiter),
        Ok,
    )?;
    limits::check_memory(16 * decoded.text.len() as u64)?;
    let (mut sides, mut entries, mut lines) = (<[Names; 2]>::default(), Vec::new(), HashMap::new());
    while rows.read(&mut row)? {
        if row.width() != width {
            let ragged = Cause::Ragged { found: row.width(), expected: width, first_line };
            return Err(ragged.at(row.line, row.width().min(width)));
        }
        if let Some(k) = [source, target].into_iter().find(|&k| row.cells[k].text.is_empty()) {
            return Err(Cause::EmptyCell.at(row.line, k));
        }
        // NumPy's savetxt writes indices as floats.
        let [from, to] =
            [source, target].map(|k| match crate::number::parse(row.cells[k].text, decimal) {
                Some(x)
                    if x.fract() == 0.0
                        && (0.0..1e15).contains(&x)
                        && row.cells[k].text.contains(['.', ',']) =>
                {
                    x.to_string().into()
                }
                _ => row.cells[k].unescaped(),
            });
        let pair = (sides[0].place(&from), sides[usize::from(!is_graph)].place(&to));
        if !is_graph && let Some(earlier) = lines.insert(pair, row.line) {
            let message = format!(
                "the pair `{}`, `{}` is already on line {earlier}",
                excerpt(&from),
                excerpt(&to)
            );
            return Err(Cause::Malformed(message).on_line(row.line));
        }
        let value =
            cost.map_or(Ok(1.0), |k| match Content::Costs.parse(row.cells[k].text, decimal) {
                Ok(length) if is_graph && length < 0.0 => {
                    let message = format!("the length is {length}; it must be at least 0");
                    Err(Cause::Malformed(message).at(row.line, k))
                }
                parsed => parsed.map_err(|cause| cause.at(row.line, k)),
            })?;
        entries.push((pair.0, pair.1, value));
    }

    let mut names = sides.map(Names::in_order);
    doubts.extend(names.iter().filter_map(|names| names::doubt_of_spellings(names)));
    if is_graph {
        names[1] = names[0].clone();
    }
    let number =
        |name: &String| name.parse::<usize>().ok().filter(|number| number.to_string() == *name);
    let numbers =
        names.each_ref().map(|names| names.iter().map(number).collect::<Option<Vec<_>>>());
    let are_indices = numbers.iter().flatten().any(|numbers| numbers.contains(&0));
    let [(rows, row_labels), (columns, column_labels)] = [0, 1].map(|side| match &numbers[side] {
        Some(numbers) if are_indices => (numbers.clone(), None),
        Some(numbers) => {
            let mut sorted = numbers.clone();
            sorted.sort_unstable();
            let places =
                numbers.iter().map(|number| sorted.partition_point(|other| other < number));
            (places.collect(), Some(sorted.iter().map(usize::to_string).collect()))
        }
        None => ((0..names[side].len()).collect(), Some(names[side].clone())),
    });
    let [n, m] = [&rows, &columns]
        .map(|places| places.iter().max().map_or(0, |&last| (last as u64).saturating_add(1)));
    let shape = limits::check_shape(n, m)?;
    limits::check_solvable(n + m)?;
    entries.iter_mut().for_each(|entry| *entry = (rows[entry.0], columns[entry.1], entry.2));
    let naming = if are_indices { "index from 0" } else { "name" };
    let lengths = if cost.is_some() { "" } else { " of length 1" };
    let details = format!("{} edges{lengths} by {naming}", entries.len());
    let mut table = Table::unlabelled(Matrix::Sparse { shape, entries }, details);
    table.description.doubts = doubts;
    Ok(Table { row_labels, column_labels, ..table })
}
