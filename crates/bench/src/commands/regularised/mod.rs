//! Experiments with a regulariser.

mod papers;
mod race;

use std::path::PathBuf;

use anyhow::Result;

use crate::figure::Report;
use crate::folders;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    /// Nguyen et al.: steps against accuracy and rho, sparsity, and the error as rho grows
    Gem,
    /// Screenkhorn's time against its error
    Budgets,
    /// Nguyen et al.: gem-ot and ipot beside Sinkhorn and POT's emd
    Balanced,
    /// Newton beside POT's L-BFGS-B
    Newton,
    /// Screenkhorn beside POT's
    Screenkhorn,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// The parts to run
    #[arg(default_values = ["gem", "budgets", "balanced", "newton", "screenkhorn"])]
    parts: Vec<Part>,

    /// The points a side, beside POT
    #[arg(long, value_delimiter = ',', default_value = "1000,4000")]
    sizes: Vec<usize>,

    /// Time tamis alone
    #[arg(long)]
    alone: bool,

    /// The folder for the report and its plots
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("regularised"))]
    out: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let report = &mut Report::new(&arguments.out)?;
    for part in &arguments.parts {
        match part {
            Part::Gem => papers::gem(report)?,
            Part::Budgets => papers::budgets(report)?,
            Part::Balanced => papers::balanced(report, arguments.alone)?,
            Part::Newton | Part::Screenkhorn => race::run(report, *part, arguments)?,
        }
    }
    Ok(())
}
