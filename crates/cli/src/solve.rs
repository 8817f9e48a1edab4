//! `tamis solve`.

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use tamis::{
    AnyPlan, Context, DenseMatrix, Error, GemSchedule, Method, Metric, Penalty, Plan, Problem,
    ProblemBuilder, Reference, Regulariser, Scale, Screen, Settings, Solver, Status, StorePlan,
};

use crate::input::{InputArgs, Inputs};
use crate::outputs::Outputs;
use crate::report::Summary;
use crate::values::{self, one_of};
use crate::watch::Watch;
use crate::{Failure, console, report, statistics};

const DEFAULT_BUDGET: f64 = 0.5;

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct SolveArgs {
    /// How heavily a marginal that differs from its weights is penalised; one value, or one per side. inf allows no difference
    #[arg(long, value_name = "X[,Y]", value_parser = values::rho, allow_hyphen_values = true)]
    #[arg(required_unless_present = "mass")]
    rho: Option<(f64, f64)>,

    /// In place of --rho: move exactly this mass, and no more than any point's weight
    #[arg(long, value_name = "X", conflicts_with_all = ["rho", "penalty"])]
    mass: Option<f64>,

    /// The divergence between each marginal and its weights
    #[arg(long, default_value_t, ignore_case = true)]
    #[arg(value_parser = one_of(Penalty::ALL, Penalty::name))]
    penalty: Penalty,

    /// The weight of the regulariser
    #[arg(long, value_name = "X", requires = "reg_type", allow_hyphen_values = true)]
    reg: Option<f64>,

    /// The regulariser: 0.5 ||T||^2, KL(T | a b^T) or KL(T | all ones)
    #[arg(long, requires = "reg", ignore_case = true)]
    #[arg(value_parser = one_of(Regulariser::ALL, Regulariser::name))]
    reg_type: Option<Regulariser>,

    /// What the regulariser pulls the plan towards: a matrix, or `weights` for a b^T
    #[arg(long, value_name = "FILE|weights", requires = "reg")]
    reference: Option<PathBuf>,

    /// Divide the costs by this first; rho, reg, --max-cost and the results are then in those units
    #[arg(long, value_name = "mean|max|X", value_parser = values::parse::<Scale>, allow_hyphen_values = true)]
    scale_cost: Option<Scale>,

    /// Whether an entropic plan is stored, or kept as its potentials
    #[arg(long, value_name = "CHOICE", default_value_t, ignore_case = true)]
    #[arg(value_parser = one_of(StorePlan::ALL, StorePlan::name))]
    store_plan: StorePlan,

    /// The algorithm
    #[arg(long, default_value_t, ignore_case = true)]
    #[arg(value_parser = one_of(Method::ALL, Method::name))]
    method: Method,

    /// The safe rule that drops entries, or working sets
    #[arg(long, value_name = "RULE", default_value_t, ignore_case = true)]
    #[arg(value_parser = one_of(Screen::ALL, Screen::name))]
    screen: Screen,

    /// The constants of gem and gem-ot
    #[arg(long, value_name = "NAME", default_value_t, ignore_case = true)]
    #[arg(value_parser = one_of(GemSchedule::ALL, GemSchedule::name))]
    gem_schedule: GemSchedule,

    /// The share of each side that screenkhorn solves for
    #[arg(long, value_name = "X", default_value_t = DEFAULT_BUDGET)]
    budget: f64,

    /// The gap that counts as optimal, relative to the value
    #[arg(long, value_name = "X", default_value = "1e-9", allow_hyphen_values = true)]
    tol: f64,

    /// Stop after this many iterations
    #[arg(long, value_name = "N")]
    max_iter: Option<u64>,

    /// Stop after solving for this long
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    time_limit: Option<Duration>,

    /// The number of threads [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,

    /// Write the plan: Matrix Market for .mtx, SciPy for .npz, or source,target,mass for .csv
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,

    /// Write only the K heaviest pairs of each source and of each target
    #[arg(long, value_name = "K", requires = "plan", value_parser = clap::value_parser!(u32).range(1..))]
    top: Option<u32>,

    /// Write the plan with each row averaged over its K nearest sources
    #[arg(long, value_name = "K", requires = "plan", value_parser = clap::value_parser!(u32).range(1..))]
    #[arg(conflicts_with_all = ["cost", "edges", "graph"])]
    smooth: Option<u32>,

    /// Write u then v as one vector, to .npy or .csv
    #[arg(long, value_name = "FILE")]
    potentials: Option<PathBuf>,

    /// Write the time, values, gap and survivors at each check, to .csv
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,

    /// Also report the time and the work of each phase
    #[arg(long)]
    stats: bool,

    /// Print one JSON object instead of the summary
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    input: InputArgs,
}

impl SolveArgs {
    fn settings(&self) -> tamis::Result<Settings> {
        let mut builder = Settings::builder().method(self.method).screen(self.screen).tol(self.tol);
        builder = builder.gem_schedule(self.gem_schedule).budget(self.budget);
        if let Some(iterations) = self.max_iter {
            builder = builder.max_iter(iterations);
        }
        if let Some(limit) = self.time_limit {
            builder = builder.time_limit(limit);
        }
        builder.build()
    }

    /// If `--plan` writes every entry, the plan must fit in memory anyway, so it may as well be stored.
    fn storing(&self) -> StorePlan {
        let is_whole = self.plan.is_some() && (self.top.is_none() || self.smooth.is_some());
        if is_whole && self.store_plan == StorePlan::Auto {
            StorePlan::Yes
        } else {
            self.store_plan
        }
    }

    /// What `--plan` writes. The `sources` are those of `--smooth`.
    fn plan_to_write<'p>(
        &self,
        problem: &Problem,
        plan: &'p AnyPlan,
        sources: Option<(DenseMatrix, Metric)>,
    ) -> tamis::Result<Cow<'p, Plan>> {
        let top = self.top.map(|count| count as usize);
        let Some((neighbours, (points, metric))) = self.smooth.zip(sources) else {
            let heaviest = |count| plan.top(problem, count).map(Cow::Owned);
            return top.map_or_else(|| plan.to_stored(problem), heaviest);
        };
        let smoothed =
            tamis::smooth(&*plan.to_stored(problem)?, points, metric, neighbours as usize)?;
        top.into_iter().try_fold(smoothed, |plan, count| plan.top(count)).map(Cow::Owned)
    }

    /// Names the flags that would help, if an entropic plan does not fit.
    fn advise(&self, error: Error) -> Failure {
        let is_entropic = self.reg_type.is_some_and(|term| term != Regulariser::L2);
        match error {
            Error::Memory { .. } | Error::TooLarge { .. } if is_entropic && self.mass.is_none() => {
                Failure::PlanTooLarge(error)
            }
            _ => error.into(),
        }
    }

    /// Warns of the flags of a method that was not chosen. A flag at its default value gets no warning.
    fn warn_of_other_methods(&self, summary: &mut Summary) {
        if self.budget != DEFAULT_BUDGET && self.method != Method::Screenkhorn {
            summary.warn("--budget has no effect without --method screenkhorn".to_owned());
        }
        if self.gem_schedule != GemSchedule::default()
            && !matches!(self.method, Method::Gem | Method::GemOt)
        {
            summary.warn("--gem-schedule has no effect without --method gem or gem-ot".to_owned());
        }
    }
}

pub fn run(arguments: &SolveArgs) -> Result<Status, Failure> {
    let SolveArgs { input, plan, potentials, trace, penalty, rho, mass, .. } = arguments;
    let settings = arguments.settings()?;
    let matrix = arguments.reference.as_deref().filter(|path| *path != Path::new("weights"));
    let files =
        Vec::from_iter(input.files().into_iter().chain(matrix.map(|path| ("reference", path))));
    let outputs = Outputs::check(plan.as_deref(), potentials.as_deref(), trace.as_deref(), &files)?;
    let Inputs { numbers, labels, mut summary, .. } = input.load()?;
    let reference = match matrix {
        Some(path) => {
            Some(Reference::Matrix(input.load_matrix("reference", path, &labels, &mut summary)?))
        }
        None => arguments.reference.as_ref().map(|_| Reference::Weights),
    };
    arguments.warn_of_other_methods(&mut summary);
    input.warn_of_unused_flags(matrix.is_some(), &mut summary);

    let sources = arguments.smooth.and_then(|_| numbers.source_points());

    let started = Instant::now();
    let mut watch = Watch::start(arguments.tol, trace.is_some());
    // Checking the costs may take a pass over all pairs, so the time limit covers that too.
    let context = arguments.time_limit.into_iter().fold(Context::new(), Context::time_limit);
    let problem = context
        .run(|| {
            numbers
                .into_builder(arguments.scale_cost)
                .map(|builder| {
                    reference.into_iter().fold(builder, ProblemBuilder::reference).regulariser(
                        arguments.reg_type.unwrap_or(Regulariser::Kl),
                        arguments.reg.unwrap_or(0.0),
                    )
                })
                .map(|builder| {
                    rho.iter().fold(builder, |builder, rho| {
                        builder.penalty(*penalty).rho_per_side(rho.0, rho.1)
                    })
                })
                .and_then(|builder| {
                    mass.iter().copied().fold(builder, ProblemBuilder::mass).build()
                })
        })
        .map_err(|error| input.blame(error))?;
    problem.ignored_settings().iter().for_each(|&setting| summary.warn(setting.to_owned()));
    let solver = Solver::new(&settings).observer(&mut watch);
    let solution = context.run(|| solver.solve_with(&problem, arguments.storing()));
    let solution = solution.map_err(|error| arguments.advise(error))?;
    let elapsed = started.elapsed();
    let checks = watch.into_checks();

    let written = plan.as_ref().map(|_| arguments.plan_to_write(&problem, &solution.plan, sources));
    let written = written.transpose().map_err(|error| arguments.advise(error))?;
    outputs.write((written.as_deref(), &solution.potentials), &checks, &labels)?;
    summary.cost_scale = arguments.scale_cost.map(|_| problem.cost().scale());
    for warning in context.run(|| solution.warnings(&problem)) {
        summary.warn(format!("{warning}; see --rho and --mass"));
    }
    summary.has_statistics = arguments.stats;
    if arguments.json {
        console::print(report::json(&solution, None, &summary, elapsed))?;
    } else {
        summary.add_solution(&problem, &solution, elapsed);
        outputs.add_to(&mut summary);
        console::print(summary)?;
        if arguments.stats {
            console::print(statistics::table(&solution.statistics, elapsed))?;
        }
    }
    Ok(solution.status)
}
