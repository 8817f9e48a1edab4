//! `tamis gromov`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use serde_json::json;
use tamis::{
    Cost, Descent, DescentStatus, Error, GromovProblem, GromovSolution, Metric, Scale, Side, Space,
};
use tamis_io::PlanFile;

use crate::input::{InputArgs, Inputs, Pairing};
use crate::outputs::refuse_overwrites;
use crate::report::{Summary, rounded};
use crate::watch::Watch;
use crate::{Failure, console, values};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
#[command(mut_args(|flag| {
    let is_between_sets = ["cost", "edges", "graph", "directed", "length_scale", "max_cost"].contains(&flag.get_id().as_str());
    flag.hide(is_between_sets)
}))]
#[command(mut_arg("metric", |flag| flag.help("The distance between two points of one set")))]
pub struct GromovArgs {
    /// --source and --target hold the distances within each set, not points
    #[arg(long, conflicts_with_all = ["source_image", "target_image", "columns", "weight_column", "label_column", "conditions"])]
    distances: bool,

    /// Costs between the two sets, for the fused problem
    #[arg(long, value_name = "FILE")]
    linear: Option<PathBuf>,

    /// The quadratic term's share [default: 0.5 with --linear or --rho, else 1]
    #[arg(long, value_name = "X")]
    alpha: Option<f64>,

    /// How heavily KL penalises a marginal that differs from its weights; one value, or one per side [default: inf]
    #[arg(long, value_name = "X[,Y]", value_parser = values::rho, allow_hyphen_values = true)]
    rho: Option<(f64, f64)>,

    /// In place of --rho: move exactly this mass
    #[arg(long, value_name = "X", conflicts_with = "rho")]
    mass: Option<f64>,

    /// The weight of an entropic term, which makes the plan smooth
    #[arg(long, value_name = "X", default_value_t = 0.0, allow_hyphen_values = true)]
    reg: f64,

    /// Divide each set's distances, and the linear costs, by their own mean or max, or by a number
    #[arg(long, value_name = "mean|max|X", value_parser = values::parse::<Scale>, allow_hyphen_values = true)]
    scale_cost: Option<Scale>,

    /// Also run from this many random starts, and keep the best
    #[arg(long, value_name = "N", default_value_t = 0)]
    restarts: u32,

    /// Decides the random starts
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// The gap or decrease that counts as none, relative to the value
    #[arg(long, value_name = "X", default_value = "1e-9", allow_hyphen_values = true)]
    tol: f64,

    /// The most steps from each start [default: 10000]
    #[arg(long, value_name = "N")]
    max_iter: Option<u64>,

    /// Stop after this long, with the best plan so far
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    time_limit: Option<Duration>,

    /// Write the plan: Matrix Market for .mtx, SciPy for .npz, or source,target,mass for .csv
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,

    /// Print one JSON object instead of the summary
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    input: InputArgs,
}

/// Whether the descent ran to its end.
pub fn run(arguments: &GromovArgs) -> Result<bool, Failure> {
    let GromovArgs { input, linear, distances, .. } = arguments;
    let plan = arguments.plan.as_deref().map(PlanFile::check).transpose()?;
    let files = Vec::from_iter(
        input.files().into_iter().chain(linear.as_deref().map(|path| ("linear", path))),
    );
    refuse_overwrites(&files, plan.iter().map(|file| ("plan", file.destination())))?;
    let what = "gromov takes two sets; give costs between them to --linear, and matrices of distances within them with --distances and no metric";
    let is_plain = input.is_two_plain_sets() && (!distances || input.metric == Metric::SqEuclidean);
    let Inputs { numbers, labels, mut summary, .. } = match is_plain {
        true => input.load_as(if *distances { Pairing::Distances } else { Pairing::OwnSpaces })?,
        false => return Err(Error::Unsupported { what }.into()),
    };
    let [source, target] = numbers.clouds().ok_or(Error::Unsupported { what })?;
    let space = |side, set| match distances {
        true => Ok(Space::Distances(set)),
        false => Space::of_points(side, set, input.metric).map_err(|error| input.blame(error)),
    };
    let mut problem =
        GromovProblem::new(space(Side::Source, source)?, space(Side::Target, target)?);
    if let Some(path) = linear {
        problem = problem.linear(Cost::dense(input.load_matrix(
            "linear",
            path,
            &labels,
            &mut summary,
        )?)?);
    }
    input.warn_of_unused_flags(linear.is_some(), &mut summary);
    if arguments.seed != 0 && arguments.restarts == 0 {
        summary.warn("--seed has no effect without --restarts".to_owned());
    }
    let [a, b] = numbers.weights;
    problem = a.into_iter().fold(problem, GromovProblem::source_weights);
    problem = b.into_iter().fold(problem, GromovProblem::target_weights);
    problem = arguments.alpha.into_iter().fold(problem, GromovProblem::alpha);
    problem = arguments.mass.into_iter().fold(problem, GromovProblem::mass);
    problem =
        arguments.rho.into_iter().fold(problem, |problem, rho| problem.rho_per_side(rho.0, rho.1));
    problem = arguments
        .scale_cost
        .into_iter()
        .try_fold(problem.reg(arguments.reg), GromovProblem::scaled)?;

    let (started, watch) = (Instant::now(), Watch::spinner());
    let descent =
        Descent::default().tol(arguments.tol).restarts(arguments.restarts).seed(arguments.seed);
    let descent = arguments.max_iter.into_iter().fold(descent, Descent::max_iter);
    let descent = arguments.time_limit.into_iter().fold(descent, Descent::time_limit);
    let solution = descent.observer(&watch).gromov(&problem).map_err(|error| input.blame(error))?;
    let seconds = started.elapsed().as_secs_f64();
    drop(watch);

    if let Some(file) = &plan {
        file.stage(&solution.plan, labels.each_ref().map(Option::as_deref))?.commit()?;
    }
    if arguments.json {
        console::print(record(&solution, problem.cost_scales(), &summary, seconds))?;
    } else {
        describe(&solution, &mut summary, seconds);
        plan.inspect(|file| {
            summary
                .add("wrote", format_args!("the plan to {}", file.destination().path().display()))
        });
        console::print(summary)?;
    }
    Ok(matches!(solution.status, DescentStatus::Stationary | DescentStatus::Stalled))
}

fn record(
    solution: &GromovSolution,
    cost_scales: [f64; 3],
    summary: &Summary,
    seconds: f64,
) -> serde_json::Value {
    json!({
        "status": solution.status.name(),
        "value": solution.value,
        "value_quad": solution.value_quad,
        "value_linear": solution.value_linear,
        "gap": solution.gap,
        "last_decrease": solution.last_decrease,
        "cost_scales": cost_scales,
        "mass": solution.plan.mass(),
        "nnz": solution.plan.nnz(),
        "iterations": solution.iterations,
        "seconds": seconds,
        "warnings": summary.warnings,
    })
}

fn describe(solution: &GromovSolution, summary: &mut Summary, seconds: f64) {
    summary.add(
        "status",
        format_args!(
            "{} (the problem is not convex; --restarts may find a lower value)",
            solution.status
        ),
    );
    summary.add("value", rounded(solution.value));
    solution.gap.inspect(|gap| summary.add("Frank-Wolfe gap", format_args!("{gap:.1e}")));
    solution.last_decrease.inspect(|gain| summary.add("last decrease", format_args!("{gain:.1e}")));
    summary.add("mass moved", rounded(solution.plan.mass()));
    summary.add("nonzeros", solution.plan.nnz());
    summary.add("time", format_args!("{seconds:.4} s ({} steps)", solution.iterations));
}
