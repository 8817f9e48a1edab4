//! Times the `atlas` workload, and what bounds that time.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use peak_alloc::PeakAlloc;
use tamis::{Context, Observer, Settings, Side, Solution, Solver, Status};
use tamis_bench::Instance;
use tamis_bench::check::TOLERANCE;
use tamis_bench::workload::atlas::atlas;

use super::phases::main_phases;
use crate::figure::Report;
use crate::python::Environment;
use crate::{baseline, folders};

#[derive(clap::Args)]
pub struct Arguments {
    /// The cells a side
    #[arg(default_values_t = [25_000, 100_000])]
    cells: Vec<usize>,

    /// What else to time, beside the solve
    #[arg(long, value_delimiter = ',')]
    also: Vec<Extra>,

    /// Also time this `tamis` program, such as an earlier release
    #[arg(long, value_name = "PROGRAM")]
    baseline: Option<PathBuf>,

    /// Picks the cells
    #[arg(long, default_value_t = 0)]
    seed: u64,

    /// The folder for the report
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("atlas"))]
    out: PathBuf,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Extra {
    /// The same solve on one thread
    OneThread,
    /// The same solve with reports, as under `--trace` or a progress bar
    Watched,
    /// One c-transform over all pairs, beside NumPy's matrix product of the two clouds in `f32`
    Pass,
}

struct Watcher;

impl Observer for Watcher {}

pub fn run(Arguments { cells, also, baseline, seed, out }: &Arguments) -> Result<()> {
    let report = &mut Report::new(out)?;
    report.table("The atlas workload", &["Cells", "What", "Seconds", "Over the solve", "Notes"])?;
    for &cells in cells {
        let (instance, settings) = (atlas(cells, *seed), Settings::default());
        let solve = |solver: Solver| solver.solve(&instance.problem()?);
        PeakAlloc.reset_peak_usage();
        let (solution, seconds) = timed(|| solve(Solver::new(&settings)))?;
        let (megabytes, audit) = (PeakAlloc.peak_usage() / 1_000_000, instance.audit(&solution)?);
        ensure!(solution.status == Status::Optimal && audit.is_optimal(), "{audit:?}");
        let mut row = |what: &str, own: f64, notes: String| {
            report.row(&[
                cells.to_string(),
                what.into(),
                format!("{own:.2}"),
                format!("{:.2}", own / seconds),
                notes,
            ])
        };
        row("solve", seconds, format!("{megabytes} MB; {}", main_phases(&solution, seconds)))?;
        if let Some(program) = baseline {
            row("baseline", baseline::seconds(program, &instance, TOLERANCE, out)?, String::new())?;
        }
        for extra in also {
            let (what, (again, own)) = match extra {
                Extra::OneThread => (
                    "one thread",
                    timed(|| Context::new().threads(1).run(|| solve(Solver::new(&settings))))?,
                ),
                Extra::Watched => {
                    ("watched", timed(|| solve(Solver::new(&settings).observer(&mut Watcher)))?)
                }
                Extra::Pass => {
                    let (pass, product) =
                        (time_pass(&instance, &solution)?, time_product(&instance)?);
                    row(
                        "pass",
                        pass,
                        format!("{:.2} of a product's {product:.2} s", pass / product),
                    )?;
                    continue;
                }
            };
            ensure!(again.plan == solution.plan, "the plan has changed");
            row(what, own, main_phases(&again, own))?;
        }
    }
    Ok(())
}

fn timed<T>(work: impl FnOnce() -> tamis::Result<T>) -> Result<(T, f64)> {
    let started = Instant::now();
    Ok((work()?, started.elapsed().as_secs_f64()))
}

/// On the points as they come, and with nothing known from an earlier pass.
fn time_pass(instance: &Instance, solution: &Solution) -> Result<f64> {
    let problem = instance.problem()?;
    Ok(timed(|| {
        Ok(tamis_duals::c_transform(problem.cost(), Side::Source, &solution.potentials.v))
    })?
    .1)
}

fn time_product(instance: &Instance) -> Result<f64> {
    let clouds = instance.clouds.as_ref().expect("the cells are clouds");
    let shape = [instance.a.len(), clouds.dimension].map(|count| count.to_string());
    let output = Environment::prepare("peers")?.script("product.py").args(shape).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?.trim().parse()?)
}
