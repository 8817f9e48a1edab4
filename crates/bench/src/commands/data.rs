//! Makes the data folder.

use std::path::PathBuf;

use anyhow::Result;

use crate::folders;
use crate::python::{self, Environment};

#[derive(clap::Args)]
pub struct Arguments {
    /// Where to write the files
    #[arg(default_value_os_t = folders::scratch("data"))]
    folder: PathBuf,
}

pub fn run(Arguments { folder }: &Arguments) -> Result<()> {
    python::run(Environment::prepare("data")?.script("make_data.py").arg(folder))?;
    println!("Wrote the digits, the photographs and the places to {}", folder.display());
    Ok(())
}
