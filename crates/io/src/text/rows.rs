//! Splits text into rows of cells. The csv crate cannot split on runs of spaces, say which cells
//! were quoted, or tell a comment from a label that starts with `#`.

use std::borrow::Cow;

use crate::error::Parsed;
use crate::{Cause, Delimiter, limits, number};

const MAX_CELLS: usize = 1 << 24;

#[derive(Clone, Copy, Debug)]
pub(super) struct Cell<'t> {
    /// Trimmed, and without its enclosing quotes.
    pub text: &'t str,
    pub is_quoted: bool,
}

impl<'t> Cell<'t> {
    pub fn unescaped(self) -> Cow<'t, str> {
        match self.is_quoted && self.text.contains('"') {
            true => self.text.replace("\"\"", "\"").replace("\\\"", "\"").into(),
            false => self.text.into(),
        }
    }

    pub fn is_blank(self) -> bool {
        self.text.is_empty() && !self.is_quoted
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Row<'t> {
    pub line: usize,
    /// Never empty, and the last is never blank.
    pub cells: Vec<Cell<'t>>,
    /// How many blank cells followed.
    pub padding: usize,
}

impl<'t> Row<'t> {
    pub fn width(&self) -> usize {
        self.cells.len()
    }

    pub fn texts(&self) -> impl Iterator<Item = &'t str> + Clone {
        self.cells.iter().map(|cell| cell.text)
    }
}

/// A cursor over the rows that are neither empty nor comments.
#[derive(Clone, Debug)]
pub(super) struct Rows<'t> {
    pub rest: &'t str,
    line: usize,
    pub delimiter: Delimiter,
}

impl<'t> Rows<'t> {
    pub fn new(text: &'t str, line: usize, delimiter: Delimiter) -> Self {
        Self { rest: text, line, delimiter }
    }

    /// The rest, cut at the first line end after every `size` bytes.
    pub fn pieces(&self, size: usize) -> Vec<Self> {
        let (mut rest, mut pieces) = (self.rest, Vec::new());
        while !rest.is_empty() {
            let end = rest.as_bytes().get(size..).and_then(|tail| memchr::memchr(b'\n', tail));
            let (piece, after) = rest.split_at(end.map_or(rest.len(), |end| size + end + 1));
            pieces.push(Self { rest: piece, ..*self });
            rest = after;
        }
        pieces
    }

    /// Moves past one line of `length` bytes that was read some other way.
    pub fn skip_line(&mut self, length: usize) {
        (self.rest, self.line) = (&self.rest[length..], self.line + 1);
    }

    /// Fills `row` with the next one, or returns `false` at the end.
    pub fn read(&mut self, row: &mut Row<'t>) -> Parsed<bool> {
        while !self.rest.is_empty() {
            let (line, after) = self.rest.split_once('\n').unwrap_or((self.rest, ""));
            if self.is_comment(line.trim()) {
                (self.rest, self.line) = (after, self.line + 1);
                continue;
            }
            self.split(row)?;
            let width = row.cells.iter().rposition(|cell| !cell.is_blank()).map_or(0, |k| k + 1);
            row.padding = row.width() - width;
            row.cells.truncate(width);
            // One quoted empty cell is how pandas writes NaN; several are an empty row.
            if width == 1 || row.texts().any(|text| !text.is_empty()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// `#N/A,2` and `#ff0000,2` are rows: dropping them would lose data without a word.
    fn is_comment(&self, line: &str) -> bool {
        let Some(rest) = line.strip_prefix(['#', '%']) else { return line.starts_with("//") };
        let delimiter = char::from(self.delimiter.byte());
        let is_table_row = match line.rsplit_once(delimiter) {
            Some(_) if delimiter != ' ' && rest.starts_with(delimiter) => true,
            Some((_, last)) => {
                rest.starts_with(char::is_alphanumeric) && number::is_number(last.trim())
            }
            None => number::is_missing(line),
        };
        !is_table_row
    }

    fn split(&mut self, row: &mut Row<'t>) -> Parsed<()> {
        let (text, bytes) = (self.rest, self.rest.as_bytes());
        let (delimiter, by_spaces) = (self.delimiter.byte(), self.delimiter == Delimiter::Space);
        let also_delimiter = if by_spaces { b'\t' } else { delimiter };
        let is_padding = |byte: u8| {
            matches!(byte, b' ' | b'\r') || (byte == b'\t' && self.delimiter != Delimiter::Tab)
        };
        let skip_padding =
            |at: usize| at + bytes[at..].iter().take_while(|&&b| is_padding(b)).count();
        row.line = self.line;
        row.cells.clear();
        let (mut at, mut lines) = (0, 1);
        loop {
            let start = skip_padding(at);
            if bytes.get(start) == Some(&b'"') {
                let malformed =
                    |why: &str| Cause::Malformed(why.to_owned()).at(row.line, row.width());
                let end = closing_quote(bytes, start + 1, by_spaces)
                    .ok_or_else(|| malformed("the quote is never closed"))?;
                at = if by_spaces { end + 1 } else { skip_padding(end + 1) };
                if bytes.get(at).is_some_and(|&b| b != delimiter && b != b'\n' && !is_padding(b)) {
                    return Err(malformed("text follows the closing quote"));
                }
                lines += bytes[start..end].iter().filter(|&&byte| byte == b'\n').count();
                row.cells.push(Cell { text: trim(&text[start + 1..end]), is_quoted: true });
            } else {
                let length = memchr::memchr3(delimiter, also_delimiter, b'\n', &bytes[start..]);
                at = length.map_or(bytes.len(), |length| start + length);
                row.cells.push(Cell { text: trim(&text[start..at]), is_quoted: false });
            }
            limits::check("the number of cells in a row", row.width() as u64, MAX_CELLS as u64)
                .map_err(|cause| cause.on_line(row.line))?;
            if bytes.get(at).is_none_or(|&byte| byte == b'\n') {
                (self.rest, self.line) = (text.get(at + 1..).unwrap_or(""), self.line + lines);
                return Ok(());
            }
            at += 1;
        }
    }
}

/// A quote inside a cell is doubled, or in R's space-separated tables follows a backslash.
fn closing_quote(bytes: &[u8], mut at: usize, backslash_escapes: bool) -> Option<usize> {
    loop {
        at += memchr::memchr(b'"', &bytes[at..])?;
        if backslash_escapes && bytes[at - 1] == b'\\' {
            at += 1;
        } else if bytes.get(at + 1) == Some(&b'"') {
            at += 2;
        } else {
            return Some(at);
        }
    }
}

/// Also removes the invisible characters that come with pasted text.
#[inline]
fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => text,
        [only] if only.is_ascii_graphic() => text,
        _ => text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}')),
    }
}
