//! The fast path for rows of plain numbers, which parses each where it lies with no splitting.
//!
//! It declines any other row, and leaves it to the general reader to read or refuse.

use crate::content::Content;
use crate::number::{self, swap_marks};
use crate::{Decimal, Delimiter};

pub(super) struct PlainReader {
    delimiter: u8,
    decimal: Decimal,
    content: Content,
    has_labels: bool,
    /// The current row with its decimal commas turned into points.
    swapped: Vec<u8>,
    /// No number so far was long or had an exponent.
    are_short: bool,
}

impl PlainReader {
    pub fn new(delimiter: Delimiter, decimal: Decimal, content: Content, has_labels: bool) -> Self {
        let delimiter = delimiter.byte();
        Self { delimiter, decimal, content, has_labels, swapped: Vec::new(), are_short: true }
    }

    /// Fills `values` from the row that starts `text`, and gives its label and its length.
    pub fn row<'t>(
        &mut self,
        text: &'t str,
        values: &mut [f64],
    ) -> Option<(Option<&'t str>, usize)> {
        if !self.has_labels {
            return Some((None, self.numbers(text, values)?));
        }
        let (label, start) = self.label(text)?;
        Some((Some(label), start + self.numbers(&text[start..], values)?))
    }

    /// The label that starts `text`, and the length that it takes with its delimiter.
    fn label<'t>(&self, text: &'t str) -> Option<(&'t str, usize)> {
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

    /// Reads the numbers that start `text`, and gives their length with the line end.
    fn numbers(&mut self, text: &str, values: &mut [f64]) -> Option<usize> {
        let mut bytes = text.as_bytes();
        if self.decimal == Decimal::Comma {
            // Commas that are both marks and delimiters come in quotes.
            let end = memchr::memchr(b'\n', bytes).filter(|_| self.delimiter != b',')?;
            let line = &bytes[..=end];
            self.swapped.clear();
            self.swapped.extend(line.iter().map(|&byte| swap_marks(byte)));
            bytes = &self.swapped;
        }
        if self.are_short
            && let Some(length) = self.parse(bytes, values, number::short_prefix)
        {
            return Some(length);
        }
        let length = self.parse(bytes, values, |bytes| fast_float2::parse_partial(bytes).ok())?;
        self.are_short = false;
        Some(length)
    }

    fn parse(
        &self,
        bytes: &[u8],
        values: &mut [f64],
        prefix: impl Fn(&[u8]) -> Option<(f64, usize)>,
    ) -> Option<usize> {
        let mut at = 0;
        for (column, slot) in values.iter_mut().enumerate() {
            if column > 0 {
                (*bytes.get(at)? == self.delimiter).then(|| at += 1)?;
            }
            while *bytes.get(at)? == b' ' {
                at += 1;
            }
            let (value, length) = prefix(&bytes[at..])?;
            (value.is_finite() && self.content.allows(value)).then(|| *slot = value)?;
            at += length;
        }
        match bytes[at..] {
            [b'\n', ..] => Some(at + 1),
            [b'\r', b'\n', ..] => Some(at + 2),
            _ => None,
        }
    }
}
