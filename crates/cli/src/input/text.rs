//! The flags that say how to read delimited text, for every input or for one.

use clap::Args;
use tamis_io::{Decimal, Delimiter, Encoding, TextOptions};

use super::Role;
use super::scoped::{Scoped, is_unused, value_for};
use crate::values::Answer;

#[derive(Args)]
#[command(next_help_heading = "Text files (detected by default; INPUT is a flag such as `cost`)")]
pub struct TextArgs {
    /// Whether a row of column names comes before the numbers
    #[arg(long, value_name = "[INPUT=]yes|no")]
    header: Vec<Scoped<Answer>>,

    /// Whether the first column names the rows
    #[arg(long, value_name = "[INPUT=]yes|no")]
    labels: Vec<Scoped<Answer>>,

    /// What separates cells: comma, semicolon, tab, space or pipe
    #[arg(long, value_name = "[INPUT=]NAME")]
    delimiter: Vec<Scoped<Delimiter>>,

    /// The decimal mark
    #[arg(long, value_name = "[INPUT=]point|comma")]
    decimal: Vec<Scoped<Decimal>>,

    /// The encoding of a file with no byte-order mark, such as windows-1251
    #[arg(long, value_name = "[INPUT=]NAME")]
    encoding: Vec<Scoped<Encoding>>,
}

impl TextArgs {
    pub(super) fn options(&self, role: Role) -> TextOptions {
        let mut options = TextOptions::default();
        options.header = value_for(role, &self.header).map(|answer| answer.0);
        options.labels = value_for(role, &self.labels).map(|answer| answer.0);
        options.delimiter = value_for(role, &self.delimiter);
        options.decimal = value_for(role, &self.decimal);
        options.encoding = value_for(role, &self.encoding);
        options
    }

    /// The flags that were given for none of the `inputs`.
    pub(super) fn unused(&self, inputs: &[Role]) -> impl Iterator<Item = &'static str> {
        let flags = [
            ("header", is_unused(&self.header, &Role::ALL, inputs)),
            ("labels", is_unused(&self.labels, &Role::ALL, inputs)),
            ("delimiter", is_unused(&self.delimiter, &Role::ALL, inputs)),
            ("decimal", is_unused(&self.decimal, &Role::ALL, inputs)),
            ("encoding", is_unused(&self.encoding, &Role::ALL, inputs)),
        ];
        flags.into_iter().filter(|flag| flag.1).map(|flag| flag.0)
    }
}
