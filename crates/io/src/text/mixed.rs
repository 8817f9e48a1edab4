//! Reads a table of points whose columns have different uses, in pieces on all threads.

use tamis_problem::context::map_tasks;

use super::body::{PIECE_BYTES, check_margin};
use super::layout::Layout;
use super::rows::{Row, Rows};
use crate::columns::{Kind, Roles};
use crate::content::Content;
use crate::error::{Parsed, excerpt, listed};
use crate::number::{self, is_integer, is_missing, is_number};
use crate::{Cause, Decimal, limits};

/// The values of a column that an error lists.
const MOST_SEEN: usize = 8;

#[derive(Default)]
pub(super) struct Mixed {
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
    pub labels: Vec<String>,
    pub groups: Vec<String>,
    /// The numbers of the rows that passed the tests, if there are tests, and the count of all rows.
    pub rows: Vec<usize>,
    count: usize,
    /// Some values of the first tested column.
    seen: Vec<String>,
}

/// A column is text if most of its cells are. In any other, a word is an error.
pub(super) fn kinds(sample: &[Row], margin: usize, width: usize) -> Vec<Kind> {
    let kind = |k: usize| {
        let cells = sample
            .iter()
            .filter_map(|row| row.cells.get(margin + k))
            .map(|cell| cell.text)
            .filter(|text| !is_missing(text));
        let (count, numbers) =
            (cells.clone().count(), cells.clone().filter(|text| is_number(text)).count());
        let is_whole = |text: &str| is_integer(text.strip_suffix(".0").unwrap_or(text));
        match () {
            () if 2 * numbers < count => Kind::Text,
            () if count > 0 && cells.clone().all(is_whole) => Kind::Integers,
            () => Kind::Numbers,
        }
    };
    (0..width).map(kind).collect()
}

pub(super) fn read(
    rows: Rows,
    layout: &Layout,
    names: &[String],
    roles: &Roles,
    decimal: Decimal,
) -> Parsed<Mixed> {
    // Two bytes of text can become a number, or a string.
    limits::check_memory(
        if roles.label.or(roles.group).is_some() { 12 } else { 8 } * rows.rest.len() as u64,
    )?;
    let mut first = Row::default();
    rows.clone().read(&mut first)?;
    let read = |piece: Rows| fill(piece, (layout.margin, names.len(), first.line), roles, decimal);
    // A piece does not know its line numbers, and fails if it ends inside a quoted cell.
    let pieces = map_tasks(rows.pieces(PIECE_BYTES), rows.rest.len() as u64, read);
    let pieces = pieces.into_iter().collect::<Parsed<Vec<_>>>();
    let mut all = Mixed::default();
    for piece in pieces.or_else(|_| read(rows).map(|whole| vec![whole]))? {
        all.values.extend(piece.values);
        all.weights.extend(piece.weights);
        all.labels.extend(piece.labels);
        all.groups.extend(piece.groups);
        all.rows.extend(piece.rows.iter().map(|row| all.count + row));
        all.count += piece.count;
        piece.seen.iter().for_each(|value| all.see(value));
    }
    match roles.tests.first() {
        Some((k, value)) if all.values.is_empty() => Err(Cause::NoRows {
            column: format!("`{}`", excerpt(&names[*k])),
            value: excerpt(value),
            seen: listed(&all.seen),
        }
        .into()),
        _ => Ok(all),
    }
}

impl Mixed {
    fn see(&mut self, value: &str) {
        if self.seen.len() < MOST_SEEN && !self.seen.iter().any(|seen| seen == value) {
            self.seen.push(value.to_owned());
        }
    }
}

fn fill(
    mut rows: Rows,
    (margin, width, first_line): (usize, usize, usize),
    roles: &Roles,
    decimal: Decimal,
) -> Parsed<Mixed> {
    let (mut row, mut mixed) = (Row::default(), Mixed::default());
    while rows.read(&mut row)? {
        if !(row.width()..=row.width() + row.padding).contains(&(margin + width)) {
            let ragged = Cause::Ragged { found: row.width(), expected: margin + width, first_line };
            return Err(ragged.at(row.line, row.width().min(margin + width)));
        }
        check_margin(&row, margin, first_line)?;
        let text = |k: usize| row.cells.get(margin + k).map_or("".into(), |cell| cell.unescaped());
        let passes = |(k, value): &(usize, String)| {
            let wanted =
                number::parse(value, Decimal::Point).or_else(|| number::parse(value, decimal));
            text(*k) == *value || (wanted.is_some() && number::parse(&text(*k), decimal) == wanted)
        };
        mixed.count += 1;
        if !roles.tests.iter().all(passes) {
            mixed.see(&text(roles.tests[0].0));
            continue;
        }
        let value = |k: usize, content: Content| {
            content.parse(&text(k), decimal).map_err(|cause| cause.at(row.line, margin + k))
        };
        for &k in &roles.coordinates {
            mixed.values.push(value(k, Content::Points)?);
        }
        mixed
            .weights
            .extend(roles.weight.map(|k| value(k, Content::Weights { count: 1 })).transpose()?);
        mixed.rows.extend(roles.tests.first().map(|_| mixed.count - 1));
        mixed.labels.extend(roles.label.map(|k| text(k).into_owned()));
        mixed.groups.extend(roles.group.map(|k| text(k).into_owned()));
    }
    Ok(mixed)
}
