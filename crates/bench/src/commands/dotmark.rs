//! Balanced transport between the pictures of DOTmark (Schrieber, Schuhmacher and Gottschlich),
//! against the published optima.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use tamis::Status;
use tamis_bench::data::Archive;
use tamis_bench::timing::median;
use tamis_bench::{Clouds, Distance, Instance};

use crate::figure::Report;
use crate::folders;

/// Classes, and pictures in each.
const COUNT: usize = 10;

/// The optima are published to three decimals, and some are a little further off than that. So a
/// mismatch is reported, while the checker decides whether the answer is right.
fn matches(value: f64, published: f64) -> bool {
    (value - published).abs() <= (1e-6 * published).max(5.001e-4)
}

#[derive(clap::Args)]
pub struct Arguments {
    /// The pictures' sides, in pixels: 32, 64 or 128
    #[arg(default_values_t = [32, 64])]
    sides: Vec<usize>,

    /// The costs. No optima are published for squared distances
    #[arg(long, value_delimiter = ',', default_value = "sqeuclidean,cityblock", value_parser = ["sqeuclidean", "euclidean", "cityblock", "chebyshev"])]
    metrics: Vec<String>,

    /// Run one pair in this many of the 450
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    every: u16,

    /// The folder with dotmark.npz
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("data"))]
    data: PathBuf,

    /// The folder for the report
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("dotmark"))]
    out: PathBuf,
}

pub fn run(Arguments { sides, metrics, every, data, out }: &Arguments) -> Result<()> {
    let (mut archive, report) = (Archive::open(data, "dotmark.npz")?, &mut Report::new(out)?);
    report.table(
        "DOTmark",
        &["Side", "Metric", "Pairs", "Optima matched", "Median", "Mean", "Slowest"],
    )?;
    let pairs =
        (0..COUNT * COUNT).flat_map(|a| (a + 1..(a / COUNT + 1) * COUNT).map(move |b| [a, b]));
    for (&side, metric) in
        sides.iter().flat_map(|side| metrics.iter().map(move |metric| (side, metric)))
    {
        let pictures = archive.numbers(&format!("pictures{side}"))?;
        let pictures = Vec::from_iter(pictures.chunks_exact(side * side));
        ensure!(pictures.len() == COUNT * COUNT, "dotmark.npz has {} pictures", pictures.len());
        let distance = match metric.as_str() {
            "cityblock" => Distance::Cityblock,
            "chebyshev" => Distance::Chebyshev,
            "euclidean" => Distance::Euclidean,
            _ => Distance::SqEuclidean,
        };
        let optima = match distance {
            Distance::SqEuclidean => Vec::new(),
            _ => archive.numbers(&format!("{metric}{side}"))?,
        };
        let (mut times, mut matched) = (Vec::new(), 0);
        for (at, pair) in pairs.clone().enumerate().step_by(usize::from(*every)) {
            let (instance, started) =
                (instance(pair.map(|k| pictures[k]), distance), Instant::now());
            let solution = instance.solve()?;
            times.push(started.elapsed().as_secs_f64());
            let audit = instance.audit(&solution)?;
            ensure!(
                solution.status == Status::Optimal && audit.is_optimal(),
                "pair {at}: {audit:?}"
            );
            match optima.get(at) {
                Some(optimum) if matches(audit.value, *optimum) => matched += 1,
                Some(optimum) => {
                    eprintln!("pair {at}: {} is not the published {optimum}", audit.value)
                }
                None => {}
            }
        }
        let (mean, slowest) = (
            times.iter().sum::<f64>() / times.len() as f64,
            times.iter().copied().fold(0.0, f64::max),
        );
        let counts =
            [side.to_string(), metric.clone(), times.len().to_string(), matched.to_string()];
        let seconds =
            [median(&times).unwrap_or(mean), mean, slowest].map(|time| format!("{time:.3} s"));
        report.row(&[&counts[..], &seconds].concat())?;
    }
    Ok(())
}

/// Each picture is divided by its maximum, and the heavier is scaled down to the lighter's total.
fn instance(pictures: [&[f64]; 2], distance: Distance) -> Instance {
    let totals = pictures.map(|pixels| pixels.iter().sum::<f64>());
    let peaks = pictures.map(|pixels| pixels.iter().copied().fold(0.0, f64::max));
    let mass = (totals[0] / peaks[0]).min(totals[1] / peaks[1]);
    let [a, b] = [0, 1].map(|k| pictures[k].iter().map(|pixel| pixel * mass / totals[k]).collect());
    let side = pictures[0].len().isqrt();
    let grid =
        Vec::from_iter((0..side * side).flat_map(|k| [(k / side) as f64, (k % side) as f64]));
    let clouds = Some(Clouds { dimension: 2, source: grid.clone(), target: grid, distance });
    Instance { clouds, ..Instance::balanced(Vec::new(), a, b) }
}
