//! Reads the rows of numbers, once the layout is known.

use super::layout::Layout;
use super::plain::PlainReader;
use super::rows::{Row, Rows};
use crate::content::Content;
use crate::error::Parsed;
use crate::{Cause, Decimal, limits};

/// A short label's `String`, and the smallest block that an allocator gives it.
const BYTES_PER_LABEL: u64 = 56;

pub(super) struct Body {
    pub values: Vec<f64>,
    pub shape: (usize, usize),
    pub labels: Option<Vec<String>>,
    /// The first row ends with a delimiter.
    pub is_padded: bool,
}

pub(super) fn read(
    mut rows: Rows,
    layout: &Layout,
    decimal: Decimal,
    content: Content,
) -> Parsed<Body> {
    let text = rows.rest;
    let mut row = Row::default();
    if !rows.read(&mut row)? {
        return Err(Cause::Empty.into());
    }
    let (first_line, width) = (row.line, row.width());
    let skipped = layout.margin + usize::from(layout.has_labels);
    if width <= skipped {
        return Err(Cause::EmptyCell.at(first_line, width));
    }
    let columns = width - skipped;
    let mut body = Body::with_room_for(text, columns, layout.has_labels)?;
    body.is_padded = row.padding > 0;
    let mut plain =
        (layout.margin == 0).then(|| PlainReader::new(rows.delimiter, decimal, content, columns));
    loop {
        check_cells(&row, width, layout.margin, first_line)?;
        if let Some(labels) = &mut body.labels {
            labels.push(row.cells[layout.margin].unescaped().into_owned());
        }
        for (cell, text) in row.texts().enumerate().skip(skipped) {
            let value = content.parse(text, decimal).map_err(|cause| cause.at(row.line, cell))?;
            body.values.push(value);
        }
        while let Some(length) = plain.as_mut().and_then(|plain| body.push_plain(rows.rest, plain))
        {
            rows.skip_line(length);
        }
        if !rows.read(&mut row)? {
            body.shape = limits::check_shape((body.values.len() / columns) as u64, columns as u64)?;
            return Ok(body);
        }
    }
}

impl Body {
    fn with_room_for(text: &str, columns: usize, has_labels: bool) -> Result<Self, Cause> {
        // Every row takes a line, and every cell two bytes.
        let lines = memchr::memchr_iter(b'\n', text.as_bytes()).count() + 1;
        let most_rows = lines.min(text.len() / (2 * columns) + 1) as u64;
        let size = most_rows * columns as u64;
        if has_labels {
            limits::check_memory(size * size_of::<f64>() as u64 + most_rows * BYTES_PER_LABEL)?;
        }
        let labels = has_labels.then(|| limits::allocate(most_rows)).transpose()?;
        Ok(Self { values: limits::allocate(size)?, shape: (0, columns), labels, is_padded: false })
    }

    /// Adds the row that starts `text` if it is plain, and gives its length.
    fn push_plain(&mut self, text: &str, plain: &mut PlainReader) -> Option<usize> {
        let Some(labels) = &mut self.labels else { return plain.numbers(text, &mut self.values) };
        let (label, start) = plain.label(text)?;
        let length = plain.numbers(&text[start..], &mut self.values)?;
        labels.push(label.to_owned());
        Some(start + length)
    }
}

/// A row must fill the same columns as the first, which is on `first_line`.
fn check_cells(row: &Row, width: usize, margin: usize, first_line: usize) -> Parsed<()> {
    if row.width() < width && row.width() + row.padding >= width {
        return Err(Cause::EmptyCell.at(row.line, row.width()));
    }
    if row.width() != width {
        let ragged = Cause::Ragged { found: row.width(), expected: width, first_line };
        return Err(ragged.at(row.line, row.width().min(width)));
    }
    match row.cells[..margin].iter().position(|cell| !cell.is_blank()) {
        Some(cell) => Err(Cause::EmptyCell.at(first_line, cell)),
        None => Ok(()),
    }
}
