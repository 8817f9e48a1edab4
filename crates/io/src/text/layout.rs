//! Finds where the numbers start: below a title and a header, and right of the labels.
//!
//! Text marks a header or labels plainly. Numbers that count 0, 1, 2 may be either names or data:
//! where names are the likelier reading the file is refused, and otherwise it is read as data with
//! a [`Doubt`].

use std::collections::HashSet;

use super::dialect::usual_width;
use super::rows::{Cell, Row};
use crate::columns::names::{is_id, is_row_kind};
use crate::content::Content;
use crate::error::{Fault, Parsed, excerpt};
use crate::labels::count_from;
use crate::number::{is_integer, is_missing, is_number, is_text};
use crate::{Cause, Delimiter, Doubt, Setting, TextOptions};

/// Names of a first column that make it labels, even if it holds numbers.
const LABEL_NAMES: [&str; 7] = ["", "#", "id", "index", "label", "name", "unnamed: 0"];

/// Data rarely counts this far by chance, along a row and down a column.
const LONG_HEADER_COUNT: usize = 4;
const LONG_LABEL_COUNT: usize = 8;

const ONE_COLUMN_OR_TWO: &str = "the commas may separate two columns or mark the decimals of one";

pub(super) struct Layout<'t> {
    /// The rows above the numbers, the header included.
    pub rows_above: usize,
    /// The empty columns on the left.
    pub margin: usize,
    /// The header's cells right of the margin. It may lack one for the labels.
    pub header: Option<Vec<Cell<'t>>>,
    pub has_labels: bool,
    pub doubts: Vec<Doubt>,
}

pub(super) fn detect<'t>(
    mut sample: Vec<Row<'t>>,
    delimiter: Delimiter,
    options: &TextOptions,
    content: Content,
) -> Parsed<Layout<'t>> {
    let margin = remove_margin(&mut sample);
    let width = usual_width(&sample).ok_or_else(|| no_numbers(&sample))?;
    let mut start = count_text_rows(&sample, width);
    let mut detector = Detector { delimiter, options, content, width, doubts: Vec::new() };
    let (above, body) = sample.split_at(start);
    let mut header = detector.text_header(above, body)?;
    if header.is_none() && detector.starts_with_header(body)? {
        header = body.first();
        start += 1;
    }
    let body = &sample[start..];
    if body.is_empty() {
        return Err(Cause::Empty.into());
    }
    let has_labels = detector.has_labels(header, body)?;
    detector.check_commas(header.is_none(), start > 0, body)?;
    let header = header.map(|row| row.cells.clone());
    Ok(Layout { rows_above: start, margin, header, has_labels, doubts: detector.doubts })
}

fn no_numbers(sample: &[Row]) -> Fault {
    let Some(row) = sample.get(1) else { return Cause::Empty.into() };
    let last = row.width() - 1;
    Cause::NotANumber { text: excerpt(row.cells[last].text) }.at(row.line, last)
}

/// A table that does not start in a spreadsheet's first column has blank cells before every row.
fn remove_margin(sample: &mut [Row]) -> usize {
    let blanks = |row: &Row| row.cells.iter().take_while(|cell| cell.is_blank()).count();
    let numeric = sample.iter().filter(|row| row.texts().any(is_number));
    let margin = numeric.map(blanks).min().unwrap_or(0);
    for row in sample {
        row.cells.drain(..margin.min(blanks(row)));
    }
    margin
}

fn is_word(text: &str) -> bool {
    is_text(text) && text.contains(char::is_alphabetic)
}

/// The rows at the top that cannot be data, even broken data.
fn count_text_rows(sample: &[Row], width: usize) -> usize {
    let has_text_labels = sample.last().is_some_and(|row| is_text(row.cells[0].text));
    let is_above_data = |row: &&Row| match row.texts().any(is_number) {
        // `a,NA,NA` is a labelled row with its values missing.
        false if has_text_labels && row.width() == width => row.texts().skip(1).any(is_text),
        false => row.texts().any(is_word) || (row.width() < width && row.texts().any(is_text)),
        true => row.width() != width && row.texts().skip(has_text_labels.into()).any(is_word),
    };
    let count = sample.iter().take_while(is_above_data).count();
    // Right under a header, only a row that can have no label or value in it is another header.
    let is_broken_data = |row: &Row| {
        has_text_labels || row.texts().any(|text| text.split_whitespace().any(is_number))
    };
    let ends_header = |pair: &[Row]| {
        pair[0].width() == width && pair[1].line == pair[0].line + 1 && is_broken_data(&pair[1])
    };
    sample[..count].windows(2).position(ends_header).map_or(count, |header| header + 1)
}

fn first_column<'t>(rows: &[Row<'t>]) -> impl Iterator<Item = &'t str> + Clone {
    rows.iter().map(|row| row.cells[0].text)
}

fn counts<'t>(cells: impl Iterator<Item = &'t str> + Clone) -> bool {
    count_from(0, cells.clone()) || count_from(1, cells)
}

fn are_distinct<'t>(mut cells: impl Iterator<Item = &'t str>) -> bool {
    let mut seen = HashSet::new();
    cells.all(|text| seen.insert(text))
}

/// `store_1` beside `store_2` names a column of data.
fn is_like_its_neighbour(header: &Row) -> bool {
    let start =
        |k: usize| header.cells.get(k).map(|cell| cell.text.chars().take(3).collect::<String>());
    start(0) == start(1)
}

fn are_mostly_fractions<'t>(cells: impl Iterator<Item = &'t str> + Clone) -> bool {
    2 * cells.clone().filter(|text| is_integer(text)).count() < cells.count()
}

/// Whether the first column is text, or is set apart from the others by quotes.
fn has_plain_labels(rows: &[Row]) -> bool {
    let only_first_is_quoted =
        |row: &Row| row.cells[0].is_quoted && !row.cells[1..].iter().any(|cell| cell.is_quoted);
    let is_quoted_number = |row: &Row| is_integer(row.cells[0].text) && only_first_is_quoted(row);
    let is_name = |row: &Row| !is_number(row.cells[0].text) || is_quoted_number(row);
    rows.iter().all(is_name) && !first_column(rows).all(is_missing)
}

/// Distances along a line start 0, 1, 2 in both directions, and are data.
fn has_zero_diagonal(rows: &[Row]) -> bool {
    let mut diagonal = rows.iter().enumerate().filter_map(|(k, row)| row.cells.get(k));
    diagonal.clone().count() > 1 && diagonal.all(|cell| cell.text.parse() == Ok(0.0))
}

fn ambiguous(setting: Setting, question: &str, row: &Row) -> Fault {
    Cause::Ambiguous(setting.doubt(question)).on_line(row.line)
}

struct Detector<'o> {
    delimiter: Delimiter,
    options: &'o TextOptions,
    content: Content,
    width: usize,
    doubts: Vec<Doubt>,
}

impl Detector<'_> {
    /// The row of text that names the columns. The others are titles.
    fn text_header<'s, 't>(
        &self,
        above: &'s [Row<'t>],
        body: &[Row],
    ) -> Parsed<Option<&'s Row<'t>>> {
        let (Some(last), Some(first)) = (above.last(), body.first()) else { return Ok(None) };
        if self.options.header == Some(false) {
            return Ok(None);
        }
        if let Some(header) = above.iter().rfind(|row| row.width() == self.width) {
            return Ok(Some(header));
        }
        if (self.width + 1..=self.width + first.padding).contains(&last.width()) {
            return Err(Cause::EmptyCell.at(first.line, self.width));
        }
        // R's write.table leaves out the name of the labels, but a title can be as long by chance.
        if last.width() + 1 != self.width || is_missing(first.cells[0].text) {
            return Ok(None);
        }
        match self.options.labels {
            Some(has_labels) => Ok(has_labels.then_some(last)),
            None if has_plain_labels(body) => Ok(Some(last)),
            None if self.width > 2 && first_column(body).all(is_integer) => {
                let question = "the header is one cell short, so the first column may be labels";
                Err(ambiguous(Setting::Labels, question, last))
            }
            None => Ok(None),
        }
    }

    /// Whether a first row that holds numbers is a header all the same.
    fn starts_with_header(&mut self, rows: &[Row]) -> Parsed<bool> {
        if let Some(has_header) = self.options.header {
            return Ok(has_header);
        }
        let [first, body @ ..] = rows else { return Ok(false) };
        if body.is_empty() {
            return Ok(false);
        }
        let refuse = |question| Err(ambiguous(Setting::Header, question, first));
        let (corner, names) = (first.cells[0].text, first.texts().skip(1));
        let is_labelled = self.options.labels.unwrap_or_else(|| has_plain_labels(body));
        let is_quoted = |row: &Row| row.cells[row.width() - 1].is_quoted;
        if first.width() + 1 == self.width && is_labelled && first.texts().all(is_integer) {
            return Ok(true);
        }
        if first.width() != self.width {
            return Ok(false);
        }
        if self.width > 1 && corner.is_empty() {
            let is_index = count_from(0, names) || (body.len() > 1 && counts(first_column(body)));
            let question = "the first cell is empty, so this row may be a header or lack a value";
            return if is_labelled || is_index { Ok(true) } else { refuse(question) };
        }
        if first.cells.iter().all(|cell| cell.is_quoted) && !body.iter().any(is_quoted) {
            return Ok(first.texts().all(|text| is_integer(text) || is_word(text)));
        }
        if self.width > 1 && is_word(corner) {
            let names_labels = LABEL_NAMES.contains(&corner.to_lowercase().as_str());
            if names_labels && names.clone().all(is_integer) {
                return Ok(true);
            }
            if self.content == Content::Costs && self.is_pivot_header(first, body, is_labelled)? {
                return Ok(true);
            }
            if !is_labelled {
                return if counts(names) {
                    refuse("this row may be a header or data")
                } else {
                    Ok(false)
                };
            }
            return self.weigh_numbered_row(first, body, 1);
        }
        if has_zero_diagonal(rows) { Ok(false) } else { self.weigh_numbered_row(first, body, 0) }
    }

    /// A pivot table has a word in its corner, and then its columns' ids in increasing order.
    fn is_pivot_header(&mut self, first: &Row, body: &[Row], is_labelled: bool) -> Parsed<bool> {
        let ids: Option<Vec<i64>> = first.texts().skip(1).map(|text| text.parse().ok()).collect();
        let Some(ids) = ids.filter(|ids| ids.len() > 1 && are_distinct(first.texts())) else {
            return Ok(false);
        };
        let stands_out = are_mostly_fractions(body.iter().flat_map(|row| row.texts().skip(1)));
        let (is_increasing, corner) = (ids.is_sorted(), first.cells[0].text);
        if !is_labelled {
            let question = "this row may be a header or data";
            return if stands_out || is_row_kind(corner) {
                Ok(true)
            } else {
                Err(ambiguous(Setting::Header, question, first))
            };
        }
        // `depot 1` above `depot 2` is a label like the others.
        let stem =
            |text: &str| text.chars().filter(|c| c.is_alphabetic()).take(3).collect::<String>();
        let is_like_labels = first_column(body).any(|label| stem(label) == stem(corner));
        if is_row_kind(corner) && !is_like_labels && (stands_out || is_increasing)
            || (stands_out && is_increasing && ids.len() > 2 && body.len() > 1)
        {
            return Ok(true);
        }
        if ids.len() > 2
            && !is_like_labels
            && (stands_out || (is_increasing && ids.len() >= LONG_HEADER_COUNT))
            && !counts(first.texts().skip(1))
        {
            self.doubts.push(Setting::Header.doubt(format!(
                "line {} is read as data, but it may hold the columns' ids",
                first.line
            )));
        }
        Ok(false)
    }

    /// pandas names columns 0, 1, 2 when they have no names. `skipped` cells are labels.
    fn weigh_numbered_row(&mut self, first: &Row, body: &[Row], skipped: usize) -> Parsed<bool> {
        let (names, count) = (first.texts().skip(skipped), self.width - skipped);
        let is_long = count >= LONG_HEADER_COUNT;
        if !(count_from(0, names.clone()) || (is_long && count_from(1, names.clone()))) {
            return Ok(false);
        }
        if let Content::Weights { count: expected } = self.content {
            // In a column, only the whole file's length can tell; the caller looks at that.
            return Ok(count > 1 && count == expected && body.len() == 1);
        }
        let values = body.iter().flat_map(|row| row.texts().skip(skipped));
        if are_mostly_fractions(values) || (is_long && count_from(0, names)) {
            return Err(ambiguous(
                Setting::Header,
                "this row may number the columns or be data",
                first,
            ));
        }
        let line = first.line;
        let question = format!("line {line} is read as data, but it may number the columns");
        self.doubts.push(Setting::Header.doubt(question));
        Ok(false)
    }

    fn has_labels(&mut self, header: Option<&Row>, body: &[Row]) -> Parsed<bool> {
        if let Some(has_labels) = self.options.labels {
            return Ok(has_labels && self.width > 1);
        }
        let names_labels = header.is_some_and(|header| {
            let (corner, is_whole) = (header.cells[0].text, first_column(body).all(is_integer));
            let is_pivot =
                is_row_kind(corner) || (is_word(corner) && header.texts().skip(1).all(is_number));
            let is_id = is_id(corner, header.texts());
            header.width() < self.width
                || (is_whole
                    && if self.content == Content::Costs {
                        is_pivot
                            && are_distinct(first_column(body))
                            && !is_like_its_neighbour(header)
                    } else {
                        is_id
                    })
                || LABEL_NAMES.contains(&header.cells[0].text.to_lowercase().as_str())
        });
        if self.width == 1 || names_labels || has_plain_labels(body) {
            return Ok(self.width > 1);
        }
        if let Content::Weights { count } = self.content {
            let is_pairs = self.width == 2 && (body.len() > 1 || count == 1);
            return Ok(is_pairs && first_column(body).all(|text| is_integer(text) || is_text(text)));
        }
        let are_ids = body.len() > 2
            && first_column(body).all(is_integer)
            && are_distinct(first_column(body));
        let values = body.iter().flat_map(|row| row.texts().skip(1));
        if self.content == Content::Costs
            && are_ids
            && !counts(first_column(body))
            && are_mostly_fractions(values)
            && !has_zero_diagonal(body)
        {
            self.doubts.push(
                Setting::Labels
                    .doubt("the first column is read as data, but it may hold the rows' ids"),
            );
        }
        if body.len() == 1 || !counts(first_column(body)) || has_zero_diagonal(body) {
            return Ok(false);
        }
        let stands_out = are_mostly_fractions(body.iter().flat_map(|row| row.texts().skip(1)));
        if body.len() >= LONG_LABEL_COUNT || (stands_out && body.len() > 2) {
            let question = "the first column may number the rows or be data";
            return Err(ambiguous(Setting::Labels, question, &body[0]));
        }
        if stands_out || body.len() > 2 {
            let question = "the first column is read as data, but it may number the rows";
            self.doubts.push(Setting::Labels.doubt(question));
        }
        Ok(false)
    }

    /// One column with decimal commas looks like two columns of whole numbers.
    fn check_commas(&self, lacks_header: bool, has_title: bool, body: &[Row]) -> Parsed<()> {
        let options = self.options;
        let is_settled =
            options.decimal.is_some() || options.delimiter.is_some() || options.labels.is_some();
        let is_one_number = |row: &Row| {
            !row.cells.iter().any(|cell| cell.is_quoted)
                && is_integer(row.cells[0].text)
                && row.texts().skip(1).all(|text| is_number(&format!("0.{text}")))
        };
        let has_bare_comma =
            |row: &&Row| !row.cells[0].is_quoted && row.cells[0].text.contains(',');
        if !is_settled
            && self.width == 1
            && let Some(row) = body.iter().find(has_bare_comma)
        {
            return Err(ambiguous(Setting::Decimal, ONE_COLUMN_OR_TWO, row));
        }
        if is_settled
            || !lacks_header
            || (self.delimiter, self.width) != (Delimiter::Comma, 2)
            || !body.iter().all(is_one_number)
        {
            return Ok(());
        }
        let has_leading_zero = |text: &str| text.len() > 1 && text.starts_with('0');
        let is_suspect = has_title
            || (matches!(self.content, Content::Weights { .. }) && body.len() > 1)
            || body.iter().any(|row| row.texts().skip(1).any(has_leading_zero));
        if is_suspect {
            Err(ambiguous(Setting::Decimal, ONE_COLUMN_OR_TWO, &body[0]))
        } else {
            Ok(())
        }
    }
}
