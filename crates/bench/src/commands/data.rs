//! Makes the data folder.

use std::path::PathBuf;

use anyhow::Result;

use crate::folders;
use crate::python::{self, Environment};

#[derive(clap::Args)]
pub struct Arguments {
    /// Where to write the four .npy files
    #[arg(default_value_os_t = folders::scratch("data"))]
    folder: PathBuf,
}

pub fn run(Arguments { folder }: &Arguments) -> Result<()> {
    python::run(Environment::prepare("data")?.script("make_data.py").arg(folder))?;
    println!("Wrote the digits and the photographs to {}", folder.display());
    Ok(())
}
