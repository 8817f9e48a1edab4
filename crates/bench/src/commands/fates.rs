//! Compares the fates that each kind of plan gives simulated cells with their true ones.

use std::path::PathBuf;

use anyhow::Result;
use tamis_bench::Term;
use tamis_bench::workload::atlas::TimeCourse;
use tamis_bench::workload::fates::{Fates, Matching, certain, error};

use crate::figure::Report;
use crate::folders;

#[derive(clap::Args)]
pub struct Arguments {
    /// The cells of each day
    #[arg(default_value_t = 1000)]
    cells: usize,

    /// The time courses that are averaged
    #[arg(long, value_name = "N", default_value_t = 3)]
    courses: u64,

    /// Picks the first of them
    #[arg(long, default_value_t = 0)]
    seed: u64,

    /// The folder for the report
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("fates"))]
    out: PathBuf,
}

pub fn run(&Arguments { cells, courses, seed, ref out }: &Arguments) -> Result<()> {
    let courses =
        Vec::from_iter((0..courses).map(|k| TimeCourse::new(cells, seed.wrapping_add(k))));
    let report = &mut Report::new(out)?;
    report.table(
        "Fates",
        &["Plan", "Error of the fates", "Cells over 99% certain", "Pairs per cell"],
    )?;
    let mut row = |name: &str, fates: &dyn Fn(&TimeCourse) -> tamis::Result<(Fates, f64)>| {
        let mut means = [0.0; 3];
        for course in &courses {
            let (fates, pairs) = fates(course)?;
            let figures = [error(&fates, &course.true_fates), certain(&fates), pairs];
            means = std::array::from_fn(|k| means[k] + figures[k] / courses.len() as f64);
        }
        let pairs = if means[2] > 0.0 { format!("{:.0}", means[2]) } else { String::new() };
        report.row(&[
            name.into(),
            format!("{:.2}", means[0]),
            format!("{:.0}%", 100.0 * means[1]),
            pairs,
        ])
    };
    row("The true fates", &|course| Ok((course.true_fates.clone(), 0.0)))?;
    row("Every cell gets the average fate", &|course| {
        let mean =
            |k: usize| course.true_fates.iter().map(|shares| shares[k]).sum::<f64>() / cells as f64;
        Ok((vec![std::array::from_fn(mean); cells], 0.0))
    })?;
    for (name, matching) in [
        ("Exact", Matching::Exact),
        ("Entropic, reg 0.005", Matching::Regularised(Term::Kl, 0.005)),
        ("Quadratic, reg n", Matching::Regularised(Term::Quadratic, cells as f64)),
        ("Exact, smoothed over 15 neighbours", Matching::Smoothed(15)),
        ("Entropic, reg 0.05", Matching::Regularised(Term::Kl, 0.05)),
    ] {
        row(name, &|course| matching.fates(course))?;
    }
    Ok(())
}
