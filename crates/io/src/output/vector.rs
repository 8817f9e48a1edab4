use std::io::{self, Write};
use std::path::Path;

use super::{Destination, StagedFile, extension};
use crate::formats::npy_header;
use crate::{Cause, Error, Result};

/// Where a vector goes: a float64 array for `.npy`, or one number per line for `.csv`.
#[derive(Clone, Debug)]
pub struct VectorFile {
    destination: Destination,
    is_csv: bool,
}

impl VectorFile {
    /// Checks the name and the folder.
    pub fn check(path: &Path) -> Result<Self> {
        let is_csv = match extension(path).as_str() {
            "csv" => true,
            "npy" => false,
            _ => return Err(Error::new(path, Cause::Extension { choices: ".npy or .csv" })),
        };
        Ok(Self { destination: Destination::check(path)?, is_csv })
    }

    /// The place that was checked.
    pub fn destination(&self) -> &Destination {
        &self.destination
    }

    /// Writes the values.
    pub fn stage(&self, values: &[f64]) -> Result<StagedFile> {
        self.destination.stage(|out| match self.is_csv {
            true => values.iter().try_for_each(|value| writeln!(out, "{value:?}")),
            false => write_npy(out, values),
        })
    }
}

fn write_npy(out: &mut impl Write, values: &[f64]) -> io::Result<()> {
    out.write_all(&npy_header::of_vector("<f8", Some(values.len())))?;
    values.iter().try_for_each(|value| out.write_all(&value.to_le_bytes()))
}
