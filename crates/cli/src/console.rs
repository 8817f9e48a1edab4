//! Printing that, unlike `println!`, does not panic when the reader has gone.

use std::fmt::Display;
use std::io::{self, Write};

use crate::Failure;

/// Prints a result. A closed pipe means that the reader has all it wants.
pub fn print(text: impl Display) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    match writeln!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::Stdout(error)),
        _ => Ok(()),
    }
}

/// Prints an error or a warning. If that fails, there is nowhere left to say so.
pub fn complain(level: &str, text: impl Display) {
    let _ = writeln!(io::stderr(), "{level}: {text}");
}
