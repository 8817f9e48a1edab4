//! The default solver on every shape, under four settings.

use std::fmt::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tamis::{Settings, Solution, Solver, Status};
use tamis_bench::awkward::Extreme;
use tamis_bench::workload::shapes::{NAMES, shape};
use tamis_bench::{Distance, Divergence, Instance};

use crate::figure::Report;
use crate::{baseline, folders};

pub const SETTINGS: [(&str, Divergence, f64); 4] = [
    ("kl-0.05", Divergence::Kl, 0.05),
    ("kl-5", Divergence::Kl, 5.0),
    ("tv-0.05", Divergence::Tv, 0.05),
    ("balanced", Divergence::Kl, f64::INFINITY),
];

#[derive(Clone, Copy, clap::ValueEnum)]
enum Change {
    /// A fifth higher
    Rho,
    /// Each source's weight, by up to 1%
    Weights,
    /// Each coordinate of the sources, by up to 1e-4
    Points,
    /// The sources, in reverse order, which is no small change
    Order,
}

impl Change {
    fn of(self, mut instance: Instance) -> Instance {
        let mut rng = Pcg64::seed_from_u64(0);
        match (self, &mut instance.clouds) {
            (Self::Rho, _) => instance.rho = instance.rho.map(|rho| 1.2 * rho),
            (Self::Weights, _) => {
                let total: f64 = instance.a.iter().sum();
                instance.a.iter_mut().for_each(|a| *a *= rng.random_range(0.99..1.01));
                let scale = total / instance.a.iter().sum::<f64>();
                instance.a.iter_mut().for_each(|a| *a *= scale);
            }
            (Self::Points, Some(clouds)) => {
                clouds.source.iter_mut().for_each(|x| *x += rng.random_range(-1e-4..1e-4));
            }
            (Self::Order, Some(clouds)) => {
                clouds.source =
                    clouds.source.rchunks(clouds.dimension).flatten().copied().collect();
            }
            (Self::Points | Self::Order, None) => {}
        }
        instance
    }
}

#[derive(clap::Args)]
pub struct Arguments {
    /// The shapes to run; those whose data is missing are skipped
    #[arg(default_values = NAMES)]
    shapes: Vec<String>,

    /// The settings to run
    #[arg(long, value_delimiter = ',', default_values = SETTINGS.map(|setting| setting.0), value_parser = SETTINGS.map(|setting| setting.0))]
    settings: Vec<String>,

    /// Use this metric for every shape
    #[arg(long, value_parser = ["euclidean", "cityblock"])]
    metric: Option<String>,

    /// Write the costs out as a matrix
    #[arg(long)]
    dense: bool,

    /// Make some numbers extreme, as the awkward problems do
    #[arg(long, value_name = "KIND")]
    extreme: Option<Extreme>,

    /// Also time a start from the solution of a problem in which this was a little different
    #[arg(long, value_name = "CHANGE")]
    warm: Option<Change>,

    /// The points a side
    #[arg(long, value_name = "N", default_value_t = 20_000, value_parser = clap::value_parser!(u32).range(1..))]
    points: u32,

    /// Picks the random points
    #[arg(long, default_value_t = 0)]
    seed: u64,

    /// The relative gap to ask for
    #[arg(long, default_value_t = 1e-9)]
    tol: f64,

    /// A run is stopped after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 30)]
    time_limit: u64,

    /// Also time this `tamis` program, such as an earlier release, on `square` at KL 5
    #[arg(long, value_name = "PROGRAM")]
    baseline: Option<PathBuf>,

    /// The folder with the pictures, places and spectra
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("data"))]
    data: PathBuf,

    /// The folder for the report
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("shapes"))]
    out: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { shapes, points, seed, tol, time_limit, baseline, data, out, .. } = arguments;
    let chosen =
        SETTINGS.iter().filter(|setting| arguments.settings.iter().any(|name| name == setting.0));
    let settings =
        Settings::builder().tol(*tol).time_limit(Duration::from_secs(*time_limit)).build()?;
    let report = &mut Report::new(out)?;
    let header = ["Shape"].into_iter().chain(chosen.clone().map(|setting| setting.0));
    report.table(&format!("Seconds at {points} points a side"), &Vec::from_iter(header))?;
    if let Some(program) = baseline {
        let square =
            shape("square", *points as usize, *seed, data)?.relaxed(Divergence::Kl, [5.0; 2]);
        let best_of = |best: f64, _| {
            baseline::seconds(program, &square, tamis_bench::check::TOLERANCE, out)
                .map(|seconds| best.min(seconds))
        };
        let seconds = (0..3).try_fold(f64::INFINITY, best_of)?;
        report.row(&["square, kl-5, baseline".into(), format!("{seconds:.2}")])?;
    }
    for name in shapes {
        let mut base = match shape(name, *points as usize, *seed, data) {
            Err(error) if NAMES.contains(&name.as_str()) => {
                eprintln!("skipping {name}: {error}");
                continue;
            }
            base => base?,
        };
        if let (Some(metric), Some(clouds)) = (&arguments.metric, &mut base.clouds) {
            clouds.distance =
                if metric == "cityblock" { Distance::Cityblock } else { Distance::Euclidean };
        }
        let mut row = vec![name.clone()];
        for &(_, divergence, rho) in chosen.clone() {
            let stored = |instance: Instance| match arguments.dense {
                true => instance.written_out(),
                false => instance,
            };
            let mut instance = base.clone().relaxed(divergence, [rho; 2]);
            arguments.extreme.inspect(|extreme| extreme.apply(*seed, &mut instance));
            let changed = arguments.warm.map(|change| stored(change.of(instance.clone())));
            let instance = stored(instance);
            let mut cell = time(&instance, (&settings, *tol), None).context(name.clone())?;
            if let Some(changed) = changed {
                let earlier = tamis::solve(&changed.problem()?, &settings)?;
                let warm =
                    time(&instance, (&settings, *tol), Some(&earlier)).context(name.clone())?;
                write!(cell, ", warm {warm}")?;
            }
            row.push(cell);
        }
        report.row(&row)?;
    }
    Ok(())
}

/// The seconds of one checked run.
fn time(
    instance: &Instance,
    (settings, tol): (&Settings, f64),
    earlier: Option<&Solution>,
) -> Result<String> {
    let (solver, started) = (Solver::new(settings), Instant::now());
    let solution =
        earlier.into_iter().fold(solver, Solver::warm_start).solve(&instance.problem()?)?;
    let (seconds, audit) = (started.elapsed().as_secs_f64(), instance.audit(&solution)?);
    if solution.status == Status::TimeLimit {
        return Ok(format!("over {seconds:.1}, at a gap of {:.0e}", audit.relative_gap()));
    }
    let is_proven = audit.is_optimal() || audit.relative_gap() <= tol;
    ensure!(solution.status == Status::Optimal && is_proven, "{}, {audit:?}", solution.status);
    Ok(format!("{seconds:.2}"))
}
