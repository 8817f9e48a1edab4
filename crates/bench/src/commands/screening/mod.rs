//! The experiments of Su, Fang and Kasai, and what screening saves.

mod lasso;
mod progress;
mod speed;
mod working_sets;

use std::path::{Path, PathBuf};

use anyhow::Result;
use tamis::{Method, Screen, Settings};
use tamis_bench::Instance;
use tamis_bench::workload::Dataset;

use crate::figure::Report;
use crate::folders;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    /// The gap under each projection
    Projections,
    /// The share that each rule screens, by iteration
    Shares,
    /// The speed-ups of FISTA and MM
    Speed,
    /// The speed-ups of coordinate descent and L-BFGS-B
    OtherSpeed,
    /// Working sets against no screening, on clouds
    WorkingSets,
    /// The race of Chapel et al. against Celer and scikit-learn
    Lasso,
    /// Memory and time per iteration against the survivors
    Shrinking,
    /// One MM iteration beside POT's, and the forest method with a rule
    Peers,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// The parts to run
    #[arg(default_values = ["projections", "shares", "speed", "other-speed", "working-sets", "lasso", "shrinking", "peers"])]
    parts: Vec<Part>,

    /// The folder with the digits
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("data"))]
    data: PathBuf,

    /// The folder for the report and its plots
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("screening"))]
    out: PathBuf,

    /// Time only these rules [default: all that fit]
    #[arg(long, value_delimiter = ',')]
    rules: Vec<Screen>,

    /// The problems of each family, from 1 to 5
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u8).range(1..=5))]
    pairs: u8,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let report = &mut Report::new(&arguments.out)?;
    for part in &arguments.parts {
        match part {
            Part::Projections => progress::projections(report)?,
            Part::Shares => progress::shares(report, &arguments.data)?,
            Part::Speed => speed::speed_ups(report, arguments, &speed::MAIN)?,
            Part::OtherSpeed => speed::speed_ups(report, arguments, &speed::OTHERS)?,
            Part::WorkingSets => working_sets::run(report)?,
            Part::Lasso => lasso::run(report)?,
            Part::Shrinking => progress::shrinking(report)?,
            Part::Peers => speed::peers(report)?,
        }
    }
    Ok(())
}

fn histograms(seed: u64) -> Result<Instance> {
    Dataset::Histograms { seed }.instance(Path::new(""))
}

/// Stops at the paper's absolute `gap`, which is ours over rho.
fn settings(instance: &Instance, method: Method, rule: Screen, gap: f64) -> Result<Settings> {
    let gap = gap * instance.rho[0];
    let tolerance = gap / (instance.solve()?.value + gap);
    Ok(Settings::builder().method(method).screen(rule).tol(tolerance).build()?)
}
