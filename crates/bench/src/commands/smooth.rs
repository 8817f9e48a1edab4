//! Times smooth plans on the `atlas` workload.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use peak_alloc::PeakAlloc;
use tamis::{AnyPlan, Problem, Settings, Side, Solution, Solver, Status, StorePlan};
use tamis_bench::workload::atlas::atlas;
use tamis_bench::{Instance, Term};

use super::phases::main_phases;
use crate::figure::Report;
use crate::{baseline, folders};

/// The groups of each side between which transitions are timed.
const GROUPS: usize = 30;

/// The points of each side whose marginals are summed again by plain loops.
const CHECKED_POINTS: usize = 200;

#[derive(clap::Args)]
pub struct Arguments {
    /// The cells a side
    #[arg(default_values_t = [25_000])]
    cells: Vec<usize>,

    /// The entropic regulariser's weight
    #[arg(long, value_name = "X", default_value_t = 0.005)]
    reg: f64,

    /// Take the quadratic regulariser instead, with the number of cells as its weight
    #[arg(long, conflicts_with = "reg")]
    quadratic: bool,

    /// Whether an entropic plan is stored
    #[arg(long, value_name = "CHOICE", default_value_t)]
    store_plan: StorePlan,

    /// The gap that counts as optimal
    #[arg(long, value_name = "X", default_value_t = 1e-6)]
    tol: f64,

    /// Also time this `tamis` program, such as an earlier release
    #[arg(long, value_name = "PROGRAM")]
    baseline: Option<PathBuf>,

    /// Also write the cells, into a folder named for their number
    #[arg(long)]
    save: bool,

    /// Picks the cells
    #[arg(long, default_value_t = 0)]
    seed: u64,

    /// The folder for the report
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("smooth"))]
    out: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let (report, tolerance) = (&mut Report::new(&arguments.out)?, arguments.tol);
    report.table("Smooth plans", &["Cells", "What", "Seconds", "Over the solve", "Notes"])?;
    for &cells in &arguments.cells {
        let (term, reg) = if arguments.quadratic {
            (Term::Quadratic, cells as f64)
        } else {
            (Term::Kl, arguments.reg)
        };
        let instance = atlas(cells, arguments.seed).regularised(term, reg);
        if arguments.save {
            let folder = arguments.out.join(cells.to_string());
            std::fs::create_dir_all(&folder)?;
            baseline::save(&instance, &folder)?;
        }
        PeakAlloc.reset_peak_usage();
        let (started, settings) = (Instant::now(), Settings::builder().tol(tolerance).build()?);
        let problem = instance.problem()?;
        let solution = Solver::new(&settings).solve_with(&problem, arguments.store_plan)?;
        let (seconds, megabytes) =
            (started.elapsed().as_secs_f64(), PeakAlloc.peak_usage() / 1_000_000);
        let error = marginal_error(&instance, &solution);
        ensure!(solution.status == Status::Optimal, "the status is {}", solution.status);
        ensure!(error <= tolerance.sqrt(), "a marginal is off by {error:e}");
        let mut row = |what: &str, own: f64, notes: String| {
            report.row(&[
                cells.to_string(),
                what.into(),
                format!("{own:.2}"),
                format!("{:.2}", own / seconds),
                notes,
            ])
        };
        let (pairs, phases) = (solution.plan.nnz() / cells as u64, main_phases(&solution, seconds));
        row(
            "solve",
            seconds,
            format!("{megabytes} MB; {pairs} pairs a cell; marginals within {error:.0e}; {phases}"),
        )?;
        row(
            "transitions",
            time_transitions(&problem, &solution.plan)?,
            format!("{GROUPS} groups"),
        )?;
        if let Some(program) = &arguments.baseline {
            row(
                "baseline",
                baseline::seconds(program, &instance, tolerance, &arguments.out)?,
                String::new(),
            )?;
        }
    }
    Ok(())
}

fn time_transitions(problem: &Problem, plan: &AnyPlan) -> Result<f64> {
    let groups = Side::BOTH
        .map(|side| Vec::from_iter((0..problem.cost().points_on(side)).map(|k| k % GROUPS)));
    let started = Instant::now();
    let table = plan.transitions(problem, &groups[0], &groups[1])?;
    ensure!((table.mass() / plan.mass() - 1.0).abs() < 1e-6, "the transitions lose mass");
    Ok(started.elapsed().as_secs_f64())
}

/// Over a sample of the points, as a share of their mass: how far the marginals of the potentials' own plan are from
/// those that the potentials want under KL. They are equal only at the optimum.
fn marginal_error<P>(instance: &Instance, solution: &Solution<P>) -> f64 {
    let (weights, z) =
        ([&instance.a, &instance.b], [&solution.potentials.u, &solution.potentials.v]);
    let (term, reg) = instance.term.expect("the problem is regularised");
    let mass = |i: usize, j: usize| match (z[0][i] + z[1][j] - instance.cost_at(i, j)) / reg {
        depth if term == Term::Quadratic => depth.max(0.0),
        depth => weights[0][i] * weights[1][j] * depth.exp(),
    };
    let (mut error, mut total) = (0.0, 0.0);
    for side in 0..2 {
        for k in (0..z[side].len()).step_by(z[side].len().div_ceil(CHECKED_POINTS)) {
            let partners = 0..z[1 - side].len();
            let found: f64 =
                partners.map(|other| if side == 0 { mass(k, other) } else { mass(other, k) }).sum();
            let wanted = weights[side][k] * (-z[side][k] / instance.rho[side]).exp();
            (error, total) = (error + (found - wanted).abs(), total + wanted);
        }
    }
    error / total
}
