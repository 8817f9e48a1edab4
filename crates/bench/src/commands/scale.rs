//! Time and memory on clouds that are too large for a cost matrix.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use peak_alloc::PeakAlloc;
use tamis::{Settings, Status};
use tamis_bench::workload::large;
use tamis_bench::{Divergence, Instance};

use crate::figure::{Axis, Panel, Report, Series};
use crate::folders;
use crate::pot::{Peer, Pot, State};

/// From this size on, the tolerance is 1e-6.
const LOOSE_FROM: usize = 1_000_000;

#[derive(clap::Args)]
pub struct Arguments {
    /// Each is square-N, matrix-N, blobs-N, window-N, cells-N or photographs
    #[arg(default_values = ["square-10000", "square-25000", "square-100000", "photographs", "cells-50000"])]
    data_sets: Vec<String>,

    /// Each is kl-RHO, tv-RHO, l2-MULTIPLE (of n) or balanced
    #[arg(long, value_delimiter = ',', default_value = "kl-0.01,kl-0.1,kl-1,l2-0.1")]
    penalties: Vec<String>,

    /// Also run POT's lazy `emd` on the same points, for at most this multiple of our longest time
    #[arg(long, value_name = "MULTIPLE")]
    emd: Option<f64>,

    /// The folder with the photographs
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("data"))]
    data: PathBuf,

    /// The folder for the report and its plot
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("scale"))]
    out: PathBuf,
}

pub fn relaxed(instance: &Instance, penalty: &str) -> Result<Instance> {
    let (mut instance, (name, number)) =
        (instance.clone(), penalty.split_once('-').unwrap_or((penalty, "inf")));
    let (rho, n) =
        (number.parse::<f64>().context("a penalty ends in a number")?, instance.a.len() as f64);
    Ok(match name {
        "kl" => instance.relaxed(Divergence::Kl, [rho; 2]),
        "tv" => instance.relaxed(Divergence::Tv, [rho; 2]),
        "l2" => instance.relaxed(Divergence::L2, [rho * n; 2]),
        "balanced" => {
            instance.b = vec![1.0 / instance.b.len() as f64; instance.b.len()];
            instance
        }
        _ => bail!("unknown penalty {penalty}"),
    })
}

pub fn run(Arguments { data_sets, penalties, emd, data, out }: &Arguments) -> Result<()> {
    let report = &mut Report::new(out)?;
    report.table(
        "Large clouds",
        &["Data", "Penalty", "Time", "Peak memory", "Checked gap", "Nonzeros", "Steps"],
    )?;
    let mut series = [(); 2].map(|()| {
        Vec::<Series>::from_iter(penalties.iter().map(|name| (name.clone(), Vec::new())))
    });
    for name in data_sets {
        let base = match name.split_once('-') {
            Some(("square", points)) => large::square(points.parse()?),
            Some(("matrix", points)) => large::square(points.parse()?).written_out(),
            Some(("blobs", points)) => large::blobs(points.parse()?),
            Some(("window", pixels)) => large::window(pixels.parse()?),
            Some(("cells", points)) => large::cells(points.parse()?),
            None if name == "photographs" => large::photographs(data)?,
            _ => bail!("unknown data set {name}"),
        };
        let (n, mut longest) = (base.a.len(), 0.0f64);
        let tolerance = if n >= LOOSE_FROM { 1e-6 } else { 1e-9 };
        for (k, penalty) in penalties.iter().enumerate() {
            let (instance, settings) =
                (relaxed(&base, penalty)?, Settings::builder().tol(tolerance).build()?);
            PeakAlloc.reset_peak_usage();
            let started = Instant::now();
            let solution = tamis::solve(&instance.problem()?, &settings)?;
            let (seconds, megabytes) =
                (started.elapsed().as_secs_f64(), PeakAlloc.peak_usage() as f64 / 1e6);
            let gap = instance.audit(&solution)?.relative_gap();
            let figures =
                [format!("{seconds:.2} s"), format!("{megabytes:.0} MB"), format!("{gap:.0e}")];
            report.row(
                &[
                    &[name.clone(), penalty.clone()][..],
                    &figures,
                    &[solution.plan.nnz().to_string(), solution.iterations.to_string()],
                ]
                .concat(),
            )?;
            ensure!(
                solution.status == Status::Optimal && gap <= tolerance,
                "the answer failed its check"
            );
            longest = longest.max(seconds);
            for (series, figure) in
                series.iter_mut().zip([seconds, megabytes]).filter(|_| name.starts_with("square"))
            {
                series[k].1.push((n as f64, figure));
            }
        }
        if let Some(multiple) = emd {
            let (balanced, mut pot) = (relaxed(&base, "balanced")?, Pot::start()?);
            pot.load(&balanced)?;
            let theirs = pot.run(Peer::LazyEmd, &balanced, 1.0, Some(multiple * longest))?;
            let bound = if theirs.state == State::Finished { "" } else { "> " };
            report.row(&[
                name.clone(),
                "POT's lazy `emd`".into(),
                format!("{bound}{:.0} s", theirs.seconds),
            ])?;
        }
    }
    if series[0].iter().all(|series| series.1.len() < 2) {
        return Ok(());
    }
    let panels = [("Time", "seconds"), ("Peak memory", "MB")].into_iter().zip(series);
    let panels = panels.map(|((title, unit), series)| Panel {
        title: title.into(),
        axes: [Axis::Log("points a side"), Axis::Log(unit)],
        series,
    });
    report.plot("scale", 2, &panels.collect::<Vec<_>>())
}
