use std::io::Write;
use std::path::Path;

use super::{Destination, StagedFile, extension};
use crate::{Cause, Error, Result};

/// Where a table of numbers goes, as `.csv` with a header.
#[derive(Clone, Debug)]
pub struct TableFile {
    destination: Destination,
}

impl TableFile {
    /// Checks the name and the folder.
    pub fn check(path: &Path) -> Result<Self> {
        if extension(path) != "csv" {
            return Err(Error::new(path, Cause::Extension { choices: ".csv" }));
        }
        Ok(Self { destination: Destination::check(path)? })
    }

    /// The place that was checked.
    pub fn destination(&self) -> &Destination {
        &self.destination
    }

    /// Writes the rows under the names of their columns.
    pub fn stage<const N: usize>(
        &self,
        names: [&'static str; N],
        rows: &[[f64; N]],
    ) -> Result<StagedFile> {
        let cell = |value: f64| format!("{value:?}").trim_end_matches(".0").to_owned();
        self.destination.stage(|out| {
            writeln!(out, "{}", names.join(","))?;
            rows.iter().try_for_each(|row| writeln!(out, "{}", row.map(cell).join(",")))
        })
    }
}
