use std::fmt;
use std::str::FromStr;

use tamis_problem::named_choices;

/// How to read delimited text. Whatever is `None` is detected.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct TextOptions {
    /// Whether a row of column names comes before the numbers.
    pub header: Option<bool>,
    /// Whether the first column names the rows.
    pub labels: Option<bool>,
    /// What separates the cells.
    pub delimiter: Option<Delimiter>,
    /// The decimal mark.
    pub decimal: Option<Decimal>,
    /// The encoding of a file that has no byte-order mark.
    pub encoding: Option<Encoding>,
}

/// What separates the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delimiter {
    /// One tab.
    Tab,
    /// `;`.
    Semicolon,
    /// `|`.
    Pipe,
    /// `,`.
    Comma,
    /// Any run of spaces and tabs.
    Space,
}

// Detection prefers the earlier of two that fit equally, so the rarer characters come first.
named_choices!(Delimiter, "delimiter", {
    Tab => "tab",
    Semicolon => "semicolon",
    Pipe => "pipe",
    Comma => "comma",
    Space => "space",
});

impl Delimiter {
    pub(crate) fn byte(self) -> u8 {
        match self {
            Self::Tab => b'\t',
            Self::Semicolon => b';',
            Self::Pipe => b'|',
            Self::Comma => b',',
            Self::Space => b' ',
        }
    }
}

/// The mark before a number's fraction. The other one may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`.
    Point,
    /// `1.234,5`.
    Comma,
}

named_choices!(Decimal, "decimal mark", { Point => "point", Comma => "comma" });

/// A text encoding, parsed from a web name such as `utf-16le`, `windows-1251` or `shift_jis`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(crate) &'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = tamis_problem::Error;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let known = encoding_rs::Encoding::for_label_no_replacement(name.as_bytes());
        known.map(Self).ok_or_else(|| tamis_problem::Error::UnknownName {
            argument: "encoding",
            name: name.to_owned(),
            choices: vec!["utf-8", "utf-16le", "windows-1252", "shift_jis", "other WHATWG names"],
        })
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.0.name())
    }
}
