//! Reads the rows of numbers, once the layout is known, in pieces on all threads.

use tamis_problem::context::map_tasks;

use super::layout::Layout;
use super::plain::PlainReader;
use super::rows::{Row, Rows};
use crate::content::Content;
use crate::error::Parsed;
use crate::{Cause, Decimal, limits};

/// A short label's `String` in its piece and in the whole list, and an allocator's smallest block.
const BYTES_PER_LABEL: u64 = 80;

pub(super) const PIECE_BYTES: usize = 1 << 18;

pub(super) struct Body {
    pub values: Vec<f64>,
    pub shape: (usize, usize),
    pub labels: Option<Vec<String>>,
    /// The first row ends with a delimiter.
    pub is_padded: bool,
}

pub(super) fn read(
    rows: Rows,
    layout: &Layout,
    decimal: Decimal,
    content: Content,
) -> Parsed<Body> {
    let mut first = Row::default();
    if !rows.clone().read(&mut first)? {
        return Err(Cause::Empty.into());
    }
    let skipped = layout.margin + usize::from(layout.has_labels);
    if first.width() <= skipped {
        return Err(Cause::EmptyCell.at(first.line, first.width()));
    }
    let reader = Reader { layout, decimal, content, columns: first.width() - skipped, first };
    // A piece does not know its line numbers, and fails if it ends inside a quoted cell.
    reader.read(rows.pieces(PIECE_BYTES)).or_else(|_| reader.read(vec![rows]))
}

struct Reader<'a> {
    layout: &'a Layout<'a>,
    decimal: Decimal,
    content: Content,
    columns: usize,
    first: Row<'a>,
}

impl Reader<'_> {
    fn read(&self, pieces: Vec<Rows>) -> Parsed<Body> {
        let bytes = pieces.iter().map(|piece| piece.rest.len() as u64).sum();
        let rooms = map_tasks(&pieces, bytes, |piece| self.room_for(piece.rest));
        let size = rooms.iter().sum::<usize>() as u64;
        let most_labels = if self.layout.has_labels { size / self.columns as u64 } else { 0 };
        limits::check_memory(size * size_of::<f64>() as u64 + most_labels * BYTES_PER_LABEL)?;
        let mut values = vec![0.0; size as usize];

        let mut free = values.as_mut_slice();
        let slots = Vec::from_iter(rooms.iter().filter_map(|&room| free.split_off_mut(..room)));
        let fill = |(piece, slot)| self.fill(piece, slot);
        let filled = map_tasks(pieces.into_iter().zip(slots), bytes, fill);
        let filled = filled.into_iter().collect::<Parsed<Vec<_>>>()?;

        // Comments and empty rows leave holes at the ends of the slots.
        let (mut start, mut end, mut labels) = (0, 0, limits::allocate(most_labels)?);
        for ((count, names), room) in filled.into_iter().zip(rooms) {
            if start != end {
                values.copy_within(start..start + count, end);
            }
            (start, end) = (start + room, end + count);
            labels.extend(names);
        }
        values.truncate(end);
        Ok(Body {
            values,
            shape: limits::check_shape((end / self.columns) as u64, self.columns as u64)?,
            labels: self.layout.has_labels.then_some(labels),
            is_padded: self.first.padding > 0,
        })
    }

    /// The most values that `text` can hold: every row takes a line, and every cell two bytes.
    fn room_for(&self, text: &str) -> usize {
        let ends = memchr::memchr_iter(b'\n', text.as_bytes()).count();
        let lines = ends + usize::from(!text.ends_with('\n'));
        lines.min(text.len() / (2 * self.columns) + 1) * self.columns
    }

    /// Reads `rows` into the start of `values`, and gives the number of values and the labels.
    fn fill(&self, mut rows: Rows, values: &mut [f64]) -> Parsed<(usize, Vec<String>)> {
        let Self { layout, decimal, content, columns, ref first } = *self;
        let mut plain = PlainReader::new(rows.delimiter, decimal, content, layout.has_labels);
        let (mut row, mut count, mut labels) = (Row::default(), 0, Vec::new());
        for slot in values.chunks_exact_mut(columns) {
            if layout.margin == 0
                && let Some((label, length)) = plain.row(rows.rest, slot)
            {
                labels.extend(label.map(str::to_owned));
                rows.skip_line(length);
            } else if rows.read(&mut row)? {
                check_cells(&row, first.width(), layout.margin, first.line)?;
                if layout.has_labels {
                    labels.push(row.cells[layout.margin].unescaped().into_owned());
                }
                let cells = row.texts().enumerate().skip(row.width() - columns);
                for (value, (cell, text)) in slot.iter_mut().zip(cells) {
                    *value =
                        content.parse(text, decimal).map_err(|cause| cause.at(row.line, cell))?;
                }
            } else {
                break;
            }
            count += columns;
        }
        Ok((count, labels))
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
    check_margin(row, margin, first_line)
}

/// What is left of the table must be blank, as it is on `first_line`.
pub(super) fn check_margin(row: &Row, margin: usize, first_line: usize) -> Parsed<()> {
    match row.cells.iter().take(margin).position(|cell| !cell.is_blank()) {
        Some(cell) => Err(Cause::EmptyCell.at(first_line, cell)),
        None => Ok(()),
    }
}
