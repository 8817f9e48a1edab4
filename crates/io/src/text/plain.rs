//! The fast path for rows of plain numbers, which parses each where it lies with no splitting.
//!
//! It declines any other row, and leaves it to the general reader to read or refuse.

use crate::content::Content;
use crate::number::swap_marks;
use crate::{Decimal, Delimiter};

pub(super) struct PlainReader {
    delimiter: u8,
    decimal: Decimal,
    content: Content,
    columns: usize,
    /// The current row with its decimal commas turned into points.
    swapped: Vec<u8>,
}

impl PlainReader {
    pub fn new(delimiter: Delimiter, decimal: Decimal, content: Content, columns: usize) -> Self {
        Self { delimiter: delimiter.byte(), decimal, content, columns, swapped: Vec::new() }
    }

    /// The label that starts `text`, and the length that it takes with its delimiter.
    pub fn label<'t>(&self, text: &'t str) -> Option<(&'t str, usize)> {
        let is_quoted = text.starts_with('"');
        let (start, stop) = if is_quoted { (1, b'"') } else { (0, self.delimiter) };
        let is_ordinary = |byte: u8| byte >= b' ' && byte != stop && byte != b'\\';
        let end = start + text.bytes().skip(start).take_while(|&byte| is_ordinary(byte)).count();
        let (label, after) = (&text[start..end], end + start);
        let is_plain = label.starts_with(char::is_alphanumeric)
            && label.ends_with(char::is_alphanumeric)
            && text.as_bytes().get(end) == Some(&stop)
            && text.as_bytes().get(after) == Some(&self.delimiter);
        is_plain.then_some((label, after + 1))
    }

    /// Appends the numbers that start `text`, and gives their length with the line end.
    pub fn numbers(&mut self, text: &str, values: &mut Vec<f64>) -> Option<usize> {
        let mut bytes = text.as_bytes();
        if self.decimal == Decimal::Comma {
            // Commas that are both marks and delimiters come in quotes.
            let end = memchr::memchr(b'\n', bytes).filter(|_| self.delimiter != b',')?;
            let line = &bytes[..=end];
            self.swapped.clear();
            self.swapped.extend(line.iter().map(|&byte| swap_marks(byte)));
            bytes = &self.swapped;
        }
        let before = values.len();
        let length = self.parse(bytes, values);
        if length.is_none() {
            values.truncate(before);
        }
        length
    }

    fn parse(&self, bytes: &[u8], values: &mut Vec<f64>) -> Option<usize> {
        let mut at = 0;
        for column in 0..self.columns {
            if column > 0 {
                (*bytes.get(at)? == self.delimiter).then(|| at += 1)?;
            }
            while *bytes.get(at)? == b' ' {
                at += 1;
            }
            let (value, length) = fast_float2::parse_partial::<f64, _>(&bytes[at..]).ok()?;
            (value.is_finite() && self.content.allows(value)).then(|| values.push(value))?;
            at += length;
        }
        match bytes[at..] {
            [b'\n', ..] => Some(at + 1),
            [b'\r', b'\n', ..] => Some(at + 2),
            _ => None,
        }
    }
}
