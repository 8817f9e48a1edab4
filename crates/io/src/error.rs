use std::fmt;
use std::path::{Path, PathBuf};

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// What is wrong with a file, and where.
#[derive(Debug)]
#[non_exhaustive]
pub struct Error {
    /// The file.
    pub path: PathBuf,
    /// The line of a text file, from 1.
    pub line: Option<usize>,
    /// The cell within that line, from 1.
    pub column: Option<usize>,
    /// What is wrong.
    pub cause: Box<Cause>,
}

/// Why a file was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Cause {
    /// The operating system refused.
    #[error("{0}")]
    Io(#[from] std::io::Error),

    /// There is no data.
    #[error("the file holds no numbers")]
    Empty,

    /// The file is of a kind that is not read.
    #[error("{what} is not supported; {advice}")]
    Unsupported { what: String, advice: &'static str },

    /// The file breaks the rules of its format.
    #[error("{0}")]
    Malformed(String),

    /// The bytes are not text in the encoding that was marked or asked for.
    #[error("the text is not valid {encoding}")]
    Encoding { encoding: &'static str },

    /// A cell has nothing in it.
    #[error("the cell is empty")]
    EmptyCell,

    /// A cell holds NaN, or another mark for a missing value.
    #[error("`{text}` is not a number, and no value may be missing")]
    MissingValue { text: String },

    /// A cell holds text.
    #[error("`{text}` is not a number")]
    NotANumber { text: String },

    /// A cell holds a number that its role does not allow.
    #[error("`{text}` is out of range; {requirement}")]
    OutOfRange { text: String, requirement: &'static str },

    /// A row is longer or shorter than the first.
    #[error("the row has {found} cells, but line {first_line} has {expected}")]
    Ragged { found: usize, expected: usize, first_line: usize },

    /// The last row or column is named like a spreadsheet's sums, or like a tableau's weights.
    #[error(
        "`{label}` looks like a sum or a weight of the others, not a point; remove it or rename it"
    )]
    Totals { label: String },

    /// The header claims more or less than the file holds.
    #[error("the header declares {declared} {unit}, but the file holds {found}")]
    Length { declared: u64, found: u64, unit: &'static str },

    /// The array has the wrong shape for its role.
    #[error("found {found}, expected {expected}")]
    Shape { found: String, expected: String },

    /// The text can be read in two ways.
    #[error("{0}")]
    Ambiguous(Doubt),

    /// A size is past a fixed limit.
    #[error("{what} is {found}, past the limit of {limit}")]
    TooLarge { what: &'static str, found: u64, limit: u64 },

    /// The contents would not fit in memory.
    #[error("the contents need {} MB of memory, which is not available", bytes.div_ceil(1_000_000))]
    OutOfMemory { bytes: u64 },

    /// A label that must be matched by name occurs twice.
    #[error("the label `{label}` occurs more than once, so labels cannot be matched by name")]
    DuplicateLabel { label: String },

    /// A label of another file is not in this one.
    #[error("nothing here is labelled `{label}`, so labels cannot be matched by name")]
    MissingLabel { label: String },

    /// A column that was asked for is not in the table.
    #[error("there is no column `{name}`; the columns are {choices}")]
    Column { name: String, choices: String },

    /// No row meets the conditions.
    #[error(
        "no row meets the conditions, such as {column} being `{value}`; that column holds {seen}"
    )]
    NoRows { column: String, value: String, seen: String },

    /// An archive has several arrays, and none of them was asked for.
    #[error("one array must be chosen from {choices}")]
    Array { choices: String },

    /// A file of costs lists pairs.
    #[error("this looks like rows of a source, a target and a cost, not a matrix")]
    EdgeList,

    /// An edge list has other than three columns.
    #[error("found {found} columns, expected a source, a target and a cost")]
    EdgeColumns { found: usize },

    /// An output's name does not say which format to write.
    #[error("the name must end in {choices}")]
    Extension { choices: &'static str },

    /// An output cannot be created.
    #[error("cannot write here: {0}")]
    Unwritable(std::io::Error),
}

/// A second way to read a text file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{question}")]
#[non_exhaustive]
pub struct Doubt {
    /// The two readings, for people.
    pub question: String,
    /// The option that chooses between them, if one does.
    pub setting: Option<Setting>,
}

/// A field of [`TextOptions`](crate::TextOptions) or [`Selection`](crate::Selection), or the metric, that can settle a [`Doubt`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Setting {
    /// Whether there is a header.
    Header,
    /// Whether the first column holds labels.
    Labels,
    /// The decimal mark.
    Decimal,
    /// The encoding.
    Encoding,
    /// Which columns are coordinates.
    Columns,
    /// Which column holds the weights.
    WeightColumn,
    /// Which rows to read.
    Where,
    /// The metric, if the points are places on a globe.
    Metric,
}

impl Setting {
    pub(crate) fn doubt(self, question: impl Into<String>) -> Doubt {
        Doubt { question: question.into(), setting: Some(self) }
    }
}

impl Error {
    /// An error about a file as a whole.
    pub fn new(path: &Path, cause: Cause) -> Self {
        Fault::from(cause).in_file(path)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        if let Some(column) = self.column {
            write!(f, ", column {column}")?;
        }
        write!(f, ": {}", self.cause)
    }
}

impl std::error::Error for Error {}

/// An [`Error`] from a parser, which does not know its file's name.
#[derive(Debug)]
pub(crate) struct Fault {
    line: Option<usize>,
    column: Option<usize>,
    cause: Box<Cause>,
}

pub(crate) type Parsed<T> = std::result::Result<T, Fault>;

impl Fault {
    pub fn is_about(&self, setting: Setting) -> bool {
        matches!(&*self.cause, Cause::Ambiguous(doubt) if doubt.setting == Some(setting))
    }

    pub fn is_too_large(&self) -> bool {
        matches!(*self.cause, Cause::TooLarge { .. })
    }

    pub fn in_file(self, path: &Path) -> Error {
        Error { path: path.to_owned(), line: self.line, column: self.column, cause: self.cause }
    }
}

impl<C: Into<Cause>> From<C> for Fault {
    fn from(cause: C) -> Self {
        Self { line: None, column: None, cause: Box::new(cause.into()) }
    }
}

impl Cause {
    pub(crate) fn on_line(self, line: usize) -> Fault {
        Fault { line: Some(line), ..self.into() }
    }

    /// `cell` counts from 0.
    pub(crate) fn at(self, line: usize, cell: usize) -> Fault {
        Fault { column: Some(cell + 1), ..self.on_line(line) }
    }
}

/// A file's text, made short and safe to print on a terminal.
pub(crate) fn excerpt(text: &str) -> String {
    const LONGEST: usize = 60;
    let printable = text.chars().map(|c| if c.is_control() { '\u{fffd}' } else { c });
    printable.take(LONGEST).chain(text.chars().nth(LONGEST).map(|_| '…')).collect()
}

/// Names for a message. Of many, it gives the first few and the last.
pub(crate) fn listed(names: &[String]) -> String {
    let quoted = |names: &[String]| {
        Vec::from_iter(names.iter().map(|name| format!("`{}`", excerpt(name)))).join(", ")
    };
    match names {
        _ if names.iter().all(String::is_empty) => format!("1 to {}", names.len()),
        [first @ .., last] if names.len() > 12 => {
            format!("{}, … `{}`", quoted(&first[..8]), excerpt(last))
        }
        _ => quoted(names),
    }
}
