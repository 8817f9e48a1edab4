//! The input flags of this run, as text for another command.

use std::ffi::OsStr;

use clap::parser::ValueSource;
use clap::{Args, Command, CommandFactory};

use super::InputArgs;

/// Each flag has a space before it, and is quoted for a POSIX shell.
pub fn given_flags() -> String {
    let all = crate::Arguments::command().get_matches();
    let (inputs, mut text) = (InputArgs::augment_args(Command::new("")), String::new());
    let Some((_, given)) = all.subcommand() else { return text };
    for flag in inputs.get_arguments() {
        let (id, name) = (flag.get_id().as_str(), flag.get_long().unwrap_or_default());
        if given.value_source(id) != Some(ValueSource::CommandLine) {
            continue;
        }
        for value in given.get_raw(id).into_iter().flatten() {
            let is_joined =
                flag.is_require_equals_set() || value.as_encoded_bytes().starts_with(b"-");
            text += &match flag.get_action().takes_values() {
                true => format!(" --{name}{}{}", if is_joined { '=' } else { ' ' }, quoted(value)),
                false => format!(" --{name}"),
            };
        }
    }
    text
}

/// Quoting fails only on a zero byte, which no argument can hold.
pub fn quoted(word: &OsStr) -> String {
    shlex::try_quote(&word.to_string_lossy()).unwrap_or_default().into_owned()
}
