//! The flags that say how to read delimited text, for every input or for one.

use std::fmt::Display;
use std::str::FromStr;

use clap::Args;
use tamis_io::{Cause, Decimal, Delimiter, Doubt, Encoding, Setting, TextOptions};

use super::Role;
use crate::Failure;
use crate::values::{self, Answer};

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
}

/// A value for one input, or for all.
#[derive(Clone)]
struct Scoped<T> {
    role: Option<Role>,
    value: T,
}

impl<T: FromStr<Err: Display>> FromStr for Scoped<T> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let Some((name, value)) = text.split_once('=') else {
            return Ok(Self { role: None, value: values::parse(text)? });
        };
        let role = Role::ALL.into_iter().find(|role| role.flag() == name).ok_or_else(|| {
            let choices = Role::ALL.map(Role::flag).join(", ");
            format!("unknown input `{name}`; the choices are {choices}")
        })?;
        Ok(Self { role: Some(role), value: values::parse(value)? })
    }
}

/// A value for this input comes before one for all, and a later one before an earlier.
fn value_for<T: Copy>(role: Role, given: &[Scoped<T>]) -> Option<T> {
    let last = |scope| given.iter().rfind(|scoped| scoped.role == scope);
    last(Some(role)).or_else(|| last(None)).map(|scoped| scoped.value)
}

/// The flags that settle a doubt about one input.
pub(super) fn advice(setting: Setting, role: Role) -> String {
    let input = role.flag();
    let either =
        |flag, one, other| format!("pass --{flag} {input}={one} or --{flag} {input}={other}");
    match setting {
        Setting::Header => either("header", "yes", "no"),
        Setting::Labels => either("labels", "yes", "no"),
        Setting::Decimal => either("decimal", "point", "comma"),
        Setting::Encoding => format!("pass --encoding {input}=NAME for another encoding"),
        _ => "see --help for the flags on text files".to_owned(),
    }
}

/// Adds the flag that may get past the error, if there is one.
pub(super) fn explain(error: tamis_io::Error, role: Role) -> Failure {
    let input = role.flag();
    let advice = match &*error.cause {
        Cause::Ambiguous(Doubt { setting: Some(setting), .. }) => advice(*setting, role),
        Cause::Encoding { .. } => advice(Setting::Encoding, role),
        Cause::NotANumber { .. } if error.column == Some(1) => {
            format!("if this column names the rows, pass --labels {input}=yes")
        }
        Cause::NotANumber { .. } if error.line == Some(1) => {
            format!("if this row names the columns, pass --header {input}=yes")
        }
        Cause::EmptyCell | Cause::MissingValue { .. } if role == Role::Cost => {
            "write inf to forbid a pair".to_owned()
        }
        Cause::NotANumber { .. } => "only a header and the first column may hold text".to_owned(),
        _ => return Failure::File(error),
    };
    Failure::FileWithAdvice { error, advice }
}
