//! Finds the delimiter and the decimal mark.

use super::rows::{Row, Rows};
use crate::decode::contains;
use crate::error::{Parsed, excerpt};
use crate::number::{self, is_number};
use crate::{Cause, Decimal, Delimiter, Setting, TextOptions};

/// Detection looks at this many rows, or at as few as [`FEWEST_ROWS`] if they are very long.
const SAMPLE_ROWS: usize = 100;
const SAMPLE_BYTES: usize = 1 << 16;
const FEWEST_ROWS: usize = 8;

/// The delimiter, and a cursor at the first row.
pub(super) fn open<'t>(text: &'t str, options: &TextOptions) -> (Delimiter, Rows<'t>) {
    let (declared, text, line) = match declared_delimiter(text) {
        Some((delimiter, rest)) => (Some(delimiter), rest, 2),
        None => (None, text, 1),
    };
    let delimiter = options.delimiter.or(declared).unwrap_or_else(|| detect(text, options));
    (delimiter, Rows::new(text, line, delimiter))
}

/// Excel's first line, `sep=;`, and the text after it.
fn declared_delimiter(text: &str) -> Option<(Delimiter, &str)> {
    let (line, rest) = text.strip_prefix("sep=")?.split_once('\n')?;
    let &declared = line.as_bytes().first()?;
    Delimiter::ALL.iter().find(|delimiter| delimiter.byte() == declared).map(|&d| (d, rest))
}

/// The first rows, and the fault that cut them short, if any.
pub(super) fn sample<'t>(mut rows: Rows<'t>) -> (Vec<Row<'t>>, Parsed<()>) {
    let (mut sample, mut row, length) = (Vec::new(), Row::default(), rows.rest.len());
    while sample.len() < FEWEST_ROWS
        || (sample.len() < SAMPLE_ROWS && length - rows.rest.len() < SAMPLE_BYTES)
    {
        match rows.read(&mut row) {
            Ok(true) => sample.push(std::mem::take(&mut row)),
            end => return (sample, end.map(drop)),
        }
    }
    (sample, Ok(()))
}

/// The commonest width among the rows that hold a number; of two, the later.
pub(super) fn usual_width(sample: &[Row]) -> Option<usize> {
    let numeric = sample.iter().filter(|row| row.texts().any(is_number));
    let widths: Vec<_> = numeric.map(Row::width).collect();
    widths.iter().copied().max_by_key(|width| widths.iter().filter(|w| *w == width).count())
}

fn detect(text: &str, options: &TextOptions) -> Delimiter {
    let commas_are_decimal =
        options.decimal == Some(Decimal::Comma) && !text.contains("\",") && !text.contains(",\"");
    let candidates =
        Delimiter::ALL.iter().filter(|&&d| d != Delimiter::Comma || !commas_are_decimal);
    // If a delimiter splits a row into more cells than the limit, it is surely the right delimiter. Choosing it lets
    // the refusal name that limit.
    let best = candidates.rev().max_by_key(|&&delimiter| {
        let (rows, outcome) = sample(Rows::new(text, 1, delimiter));
        (outcome.is_err_and(|fault| fault.is_too_large()), fit(&rows))
    });
    let best = best.copied().unwrap_or(Delimiter::Comma);
    // In one column a comma is a delimiter once it is known not to be the decimal mark.
    let is_one_column = || usual_width(&sample(Rows::new(text, 1, best)).0) == Some(1);
    if options.decimal == Some(Decimal::Point) && is_one_column() { Delimiter::Comma } else { best }
}

/// How well a delimiter splits the rows: how many cells it turns into numbers,
/// counted first over the rows that hold nothing else but a label and words. In a list of names, which has
/// no numbers, it is how many rows it splits at all.
fn fit(sample: &[Row]) -> (usize, usize, usize) {
    let width = usual_width(sample);
    let mut fit = (0, 0, sample.iter().filter(|row| width.is_none() && row.width() > 1).count());
    // In `u;p;0,5` the comma is a decimal mark, not the end of a label.
    let cuts_a_number = |row: &Row| {
        let label = &row.cells[0];
        row.width() == 2
            && !label.is_quoted
            && label.text.split([';', '\t']).skip(2).last().is_some_and(is_number)
    };
    for row in sample.iter().filter(|row| Some(row.width()) == width && !cuts_a_number(row)) {
        let numbers = row.texts().filter(|text| is_number(text)).count();
        if row.texts().skip(1).all(|text| is_number(text) || !text.contains(char::is_numeric)) {
            fit.0 += numbers;
        }
        fit.1 += numbers;
    }
    fit
}

/// The mark of the first number that can be read in only one way. `skipped` cells of each row are
/// not numbers.
pub(super) fn decimal_mark(
    mut rows: Rows,
    skipped: usize,
    delimiter: Delimiter,
) -> Parsed<Decimal> {
    let may_have_commas = match delimiter {
        Delimiter::Semicolon => true,
        Delimiter::Comma => contains(rows.rest, b'"'),
        _ => contains(rows.rest, b','),
    };
    let (mut row, mut undecided) = (Row::default(), None);
    while may_have_commas && rows.read(&mut row)? {
        for (cell, text) in row.texts().enumerate().skip(skipped) {
            if !text.bytes().any(|byte| byte == b'.' || byte == b',') {
                continue;
            }
            match (number::parse(text, Decimal::Point), number::parse(text, Decimal::Comma)) {
                (Some(_), None) => return Ok(Decimal::Point),
                (None, Some(_)) => return Ok(Decimal::Comma),
                // Only semicolons give a reason to think that 1.234 is a thousand and more.
                (Some(point), Some(comma))
                    if point != comma
                        && (text.contains(',') || delimiter == Delimiter::Semicolon) =>
                {
                    undecided.get_or_insert((row.line, cell, text, point, comma));
                }
                _ => {}
            }
        }
    }
    let Some((line, cell, text, point, comma)) = undecided else { return Ok(Decimal::Point) };
    let question = format!("`{}` may be {point} or {comma}", excerpt(text));
    Err(Cause::Ambiguous(Setting::Decimal.doubt(question)).at(line, cell))
}
