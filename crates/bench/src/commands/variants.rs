//! Partial transport, the other metrics and the certified path, each beside what it should match.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use tamis::{Cost, DenseMatrix, Metric, Order, PathSettings, Penalty, Settings, Status};
use tamis_bench::timing::median_seconds;
use tamis_bench::workload::{Dataset, Weights, large};
use tamis_bench::{Clouds, Divergence, Instance};

use crate::pot::{Peer, Pot};

const SHARE: f64 = 0.8;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    /// 80% of the mass at 2000 points, beside POT's partial_wasserstein
    PartialPot,
    /// 80% of the mass on the square, beside our balanced time
    Partial,
    /// chebyshev, greatcircle, wfr and a gate on the square, beside euclidean
    Metrics,
    /// A KL path over six decades on the square, in cold solves
    Path,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// The parts to run
    #[arg(default_values = ["partial-pot", "partial", "metrics", "path"])]
    parts: Vec<Part>,

    /// The points a side of the square
    #[arg(long, value_name = "N", default_value_t = 20_000)]
    points: usize,

    /// For `path`: a CSV file of cells, each a time and its coordinates. Its first two times replace the square
    #[arg(long, value_name = "FILE")]
    time_course: Option<PathBuf>,
}

pub fn run(Arguments { parts, points, time_course }: &Arguments) -> Result<()> {
    let square = large::square(*points);
    for part in parts {
        match part {
            Part::PartialPot => beside_pot()?,
            Part::Partial => {
                let balanced = Instance { b: square.a.clone(), ..square.clone() }
                    .relaxed(Divergence::Kl, [f64::INFINITY; 2]);
                let (ours, whole) = (partial(&balanced)?.0, timed(|| balanced.solve())?.0);
                println!(
                    "square-{points}: {ours:.2} s, {:.1} times the balanced {whole:.2} s",
                    ours / whole
                );
            }
            Part::Metrics => metrics(&square)?,
            Part::Path => match time_course {
                Some(file) => path(&first_two_times(file)?)?,
                None => path(&square)?,
            },
        }
    }
    Ok(())
}

fn timed<T>(work: impl FnOnce() -> tamis::Result<T>) -> Result<(f64, T)> {
    let (started, result) = (Instant::now(), work()?);
    Ok((started.elapsed().as_secs_f64(), result))
}

/// The time and the value.
fn partial(instance: &Instance) -> Result<(f64, f64)> {
    let (seconds, solution) =
        timed(|| tamis::solve(&instance.partial(SHARE)?, &Settings::default()))?;
    ensure!(
        instance.audit_partial(SHARE, &solution)?.is_optimal(),
        "partial transport failed its check"
    );
    Ok((seconds, solution.value))
}

fn beside_pot() -> Result<()> {
    let (mut pot, points, weights) = (Pot::start()?, 2000, Weights::Even);
    for dataset in [Dataset::Gauss { points, weights }, Dataset::Plane { points, weights }] {
        let instance = dataset.instance(Path::new(""))?;
        let (ours, value) = partial(&instance)?;
        pot.load(&instance)?;
        let theirs = pot.run(Peer::Partial, &instance, value, None)?;
        let (seconds, error) = (theirs.seconds, theirs.error.unwrap_or(f64::NAN));
        println!(
            "{dataset}: {ours:.3} s, POT {seconds:.2} s ({:.1} times), values {error:.0e} apart",
            seconds / ours
        );
    }
    Ok(())
}

/// The square is 10 degrees wide on the globe, and rho is about a tenth of the cost across it.
fn metrics(square: &Instance) -> Result<()> {
    let clouds = square.clouds.as_ref().expect("the square is two clouds");
    let mut euclidean = None;
    for (metric, width, rho, gate) in [
        (Metric::Euclidean, 1.0, 0.1, f64::INFINITY),
        (Metric::Chebyshev, 1.0, 0.1, f64::INFINITY),
        (Metric::GreatCircle, 10.0, 111.0, f64::INFINITY),
        (Metric::Wfr, 10.0, 1.0, f64::INFINITY),
        (Metric::Euclidean, 1.0, 0.1, 0.05),
    ] {
        let [x, y] = [&clouds.source, &clouds.target].map(|points| {
            DenseMatrix::from_vec(
                points.iter().map(|x| width * x).collect(),
                (points.len() / 2, 2),
                Order::RowMajor,
            )
        });
        let instance = square.clone().relaxed(Divergence::Kl, [rho; 2]);
        let (seconds, solution) = timed(|| {
            tamis::solve(
                &instance.problem_on(Cost::points(x?, y?, metric)?.with_max_cost(gate)?)?,
                &Settings::default(),
            )
        })?;
        ensure!(solution.status == Status::Optimal, "{metric} ended {}", solution.status);
        println!(
            "{metric}, gate {gate}: {seconds:.2} s, {:.1} times euclidean",
            seconds / *euclidean.get_or_insert(seconds)
        );
    }
    Ok(())
}

fn first_two_times(file: &Path) -> Result<Instance> {
    let text = std::fs::read_to_string(file).with_context(|| file.display().to_string())?;
    let rows = text.lines().skip(1).map(|line| line.split(',').map(str::parse).collect());
    let mut rows = rows.collect::<Result<Vec<Vec<f64>>, _>>()?;
    rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let times = Vec::from_iter(rows.chunk_by(|a, b| a[0] == b[0]));
    let [first, second, ..] = times[..] else { bail!("{} needs two times", file.display()) };
    let [x, y] =
        [first, second].map(|cells| cells.iter().flat_map(|cell| &cell[1..]).copied().collect());
    Ok(Instance::of_clouds(Clouds::squared(first[0].len() - 1, x, y), [1.0; 2]))
}

fn path(instance: &Instance) -> Result<()> {
    let settings =
        PathSettings::builder().penalty(Penalty::Kl).rho_min(1e-4).rho_max(100.0).build()?;
    let at = |rho: f64| instance.clone().relaxed(Divergence::Kl, [rho; 2]);
    let (seconds, path) =
        timed(|| tamis::regularization_path(at(1.0).problem()?.to_builder(), &settings))?;
    let mut cold = 0.0;
    for rho in [3e-4, 3e-3, 0.03, 0.3, 3.0, 30.0] {
        ensure!(
            at(rho).audit(&path.at(rho)?)?.relative_gap() <= 1e-3,
            "the path is too far off at rho {rho}"
        );
        cold += median_seconds(1, || at(rho).solve()) / 6.0;
    }
    let knots = path.breakpoints().len() + 1;
    println!(
        "{knots} knots in {seconds:.1} s, which is {:.0} cold solves of {cold:.2} s",
        seconds / cold
    );
    Ok(())
}
