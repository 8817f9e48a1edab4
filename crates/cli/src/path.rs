//! `tamis path`: trace a path, or query a saved one.

use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{ArgGroup, Args};
use tamis::{
    AnyPlan, DenseMatrix, Error, Path, PathEngine, PathSettings, PathTracer, Penalty, Side, Status,
};
use tamis_io::{Destination, Explorer, PlanFile, read_path};

use crate::input::{InputArgs, Inputs, given_flags, quoted};
use crate::outputs::refuse_overwrites;
use crate::report::Summary;
use crate::values::{self, one_of};
use crate::watch::Watch;
use crate::{Failure, console, report};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
#[command(mut_group("costs", |group: ArgGroup| group.arg("from")))]
pub struct PathArgs {
    #[command(flatten)]
    input: InputArgs,

    /// The divergence between each marginal and its weights
    #[arg(long, default_value = "l2", ignore_case = true, help_heading = "Options")]
    #[arg(value_parser = one_of(Penalty::ALL, Penalty::name))]
    penalty: Penalty,

    /// The relative gap allowed at every rho; 0 is exact [default: 0 for l2, else 1e-3]
    #[arg(long, value_name = "X", help_heading = "Options")]
    path_tol: Option<f64>,

    /// Stop after this long, with the path so far
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds, help_heading = "Options")]
    time_limit: Option<Duration>,

    /// Make the targets' marginal hard
    #[arg(long, help_heading = "Options")]
    semi_relaxed: bool,

    /// Start at this rho [default: 0 where the path has a start there, else a small rho]
    #[arg(long, value_name = "X", help_heading = "Options")]
    rho_min: Option<f64>,

    /// Stop at this rho; a path to a tolerance under kl or l2 takes inf as 100 typical costs
    #[arg(long, value_name = "X", default_value = "inf", help_heading = "Options")]
    rho_max: f64,

    /// forest and schur give the same exact l2 path; other paths are made by sandwich
    #[arg(long, default_value_t, ignore_case = true, help_heading = "Options")]
    #[arg(value_parser = one_of(PathEngine::ALL, PathEngine::name))]
    engine: PathEngine,

    /// Read a saved path instead of tracing one
    #[arg(long, value_name = "FILE", help_heading = "Options")]
    #[arg(conflicts_with_all = ["targets", "metric", "length_scale", "max_cost", "source_weights", "target_weights"])]
    #[arg(conflicts_with_all = ["semi_relaxed", "rho_min", "rho_max", "engine", "penalty", "path_tol"])]
    from: Option<PathBuf>,

    /// Report the solution at this rho, which may be inf
    #[arg(long, value_name = "RHO", group = "query", help_heading = "Options")]
    at: Option<f64>,

    /// Report the solution that moves this mass, and its rho
    #[arg(long, value_name = "X", group = "query", help_heading = "Options")]
    at_mass: Option<f64>,

    /// With --at or --at-mass, write the plan: Matrix Market for .mtx, SciPy for .npz, or source,target,mass for .csv
    #[arg(long, value_name = "FILE", requires = "query", help_heading = "Options")]
    plan: Option<PathBuf>,

    /// Save the path, for --from
    #[arg(long, value_name = "FILE", help_heading = "Options")]
    out: Option<PathBuf>,

    /// Write a page that explores the path, and works offline
    #[arg(long, value_name = "FILE", help_heading = "Options")]
    html: Option<PathBuf>,

    /// Print one JSON object instead of the summary
    #[arg(long, help_heading = "Options")]
    json: bool,
}

struct Traced {
    path: Path,
    clouds: Option<[DenseMatrix<'static>; 2]>,
    groups: [Option<Vec<String>>; 2],
    rows: [Option<Vec<usize>>; 2],
    summary: Summary,
    elapsed: Duration,
}

pub fn run(arguments: &PathArgs) -> Result<Status, Failure> {
    let check = |file: &Option<PathBuf>| file.as_deref().map(Destination::check).transpose();
    let (out, html) = (check(&arguments.out)?, check(&arguments.html)?);
    let plan = arguments.plan.as_deref().map(PlanFile::check).transpose()?;
    let written = [
        ("out", out.as_ref()),
        ("html", html.as_ref()),
        ("plan", plan.as_ref().map(PlanFile::destination)),
    ];
    let written: Vec<_> =
        written.into_iter().filter_map(|(flag, file)| Some((flag, file?))).collect();
    let mut inputs = arguments.input.files();
    inputs.extend(arguments.from.as_deref().map(|file| ("from", file)));
    refuse_overwrites(&inputs, written.iter().copied())?;

    let traced = match &arguments.from {
        Some(file) => Traced {
            path: read_path(file)?,
            clouds: None,
            groups: [None, None],
            rows: [None, None],
            summary: Summary::default(),
            elapsed: Duration::ZERO,
        },
        None => trace(arguments)?,
    };
    let page = html.as_ref().map(|_| page(arguments, &traced));
    let Traced { path, mut summary, elapsed, .. } = traced;
    arguments.input.warn_of_unused_flags(false, &mut summary);
    if arguments.from.is_some() && arguments.time_limit.is_some() {
        summary.warn("--time-limit has no effect with --from, which traces nothing".to_owned());
    }
    let mut staged = Vec::new();
    if let Some(file) = &out {
        staged.push(file.stage(|out| out.write_all(&path.to_bytes()))?);
    }
    if let Some((file, page)) = html.as_ref().zip(page) {
        staged.push(file.stage(|out| out.write_all(page.as_bytes()))?);
    }
    let started = Instant::now();
    let solution = arguments.at.map(|rho| path.at(rho));
    let solution =
        solution.or_else(|| arguments.at_mass.map(|mass| path.at_mass(mass))).transpose();
    let rho = arguments.at_mass.and_then(|mass| path.rho_for_mass(mass));
    let elapsed = elapsed + started.elapsed();
    if let (Some(file), Ok(Some(solution))) = (&plan, &solution) {
        staged.push(file.stage(&solution.plan, Side::BOTH.map(|side| path.labels(side)))?);
    }
    // A rho outside the path must not lose the path.
    staged.into_iter().try_for_each(|file| file.commit())?;
    let solution = solution.map_err(advise)?.map(|solution| solution.map_plan(AnyPlan::from));

    summary.add_path(&path);
    rho.iter().for_each(|rho| summary.add("rho", rho));
    match (&solution, arguments.json) {
        (Some(solution), true) => console::print(report::json(solution, rho, &summary, elapsed))?,
        (None, true) => console::print(report::path_json(&path, &summary, elapsed))?,
        (solution, false) => {
            match solution {
                Some(solution) => summary.add_answer(solution, elapsed),
                None => summary.add_path_totals(&path, elapsed),
            }
            written.iter().for_each(|(_, file)| summary.add("wrote", file.path().display()));
            console::print(summary)?;
        }
    }
    Ok(solution.map_or(path.status(), |solution| solution.status))
}

/// The explorer, with the command that solves its problem at any rho.
fn page(arguments: &PathArgs, Traced { path, clouds, groups, rows, .. }: &Traced) -> String {
    let (title, before, after) = match &arguments.from {
        Some(file) => {
            let name = file.file_name().unwrap_or_default().to_string_lossy().into_owned();
            (name, format!("tamis path --from {} --at ", quoted(file.as_os_str())), "")
        }
        None => {
            let command =
                format!("tamis solve{} --penalty {} --rho ", given_flags(), path.penalty());
            (
                arguments.input.names().join(" → "),
                command,
                if path.is_semi_relaxed() { ",inf" } else { "" },
            )
        }
    };
    let after = format!("{after} --plan plan.csv");
    let mut explorer =
        Explorer::new(path).as_map(arguments.input.is_map()).command(&before, &after);
    explorer = clouds.iter().fold(explorer, |explorer, [x, y]| explorer.clouds(x, y));
    for (side, (groups, rows)) in Side::BOTH.into_iter().zip(groups.iter().zip(rows)) {
        explorer = explorer.groups(side, groups.as_deref()).rows(side, rows.as_deref());
    }
    let asked = arguments.at.or_else(|| path.rho_for_mass(arguments.at_mass?));
    asked.into_iter().fold(explorer, Explorer::opens_at).page(&title)
}

fn advise(error: Error) -> Failure {
    match error {
        Error::OutsidePath { rho, end, .. } if rho > end => {
            Failure::OffPath { error, advice: "a larger --rho-max" }
        }
        Error::OutsidePath { rho, .. } if rho > 0.0 => {
            Failure::OffPath { error, advice: "a smaller --rho-min" }
        }
        _ => error.into(),
    }
}

fn trace(arguments: &PathArgs) -> Result<Traced, Failure> {
    let PathArgs {
        input,
        semi_relaxed,
        rho_min,
        rho_max,
        engine,
        penalty,
        path_tol,
        time_limit,
        ..
    } = arguments;
    let builder =
        PathSettings::builder().semi_relaxed(*semi_relaxed).rho_max(*rho_max).engine(*engine);
    let builder = builder.penalty(*penalty).time_limit(time_limit.unwrap_or(Duration::MAX));
    let builder = path_tol.iter().fold(builder, |builder, &tolerance| builder.path_tol(tolerance));
    let settings = rho_min.iter().fold(builder, |builder, &rho| builder.rho_min(rho)).build()?;
    let Inputs { numbers, labels, groups, rows, summary } = input.load()?;
    let (clouds, started, watch) =
        (arguments.html.as_ref().and_then(|_| numbers.clouds()), Instant::now(), Watch::spinner());
    let tracer = numbers.into_builder(None).and_then(|problem| PathTracer::new(problem, &settings));
    let mut tracer = tracer.map_err(|error| input.blame(error))?;
    for (count, segment) in tracer.by_ref().enumerate() {
        watch.say(|| format!("{count} breakpoints, rho {:.3e}", segment.start));
    }
    tracer.check()?;
    let mut path = tracer.into_path();
    for (side, labels) in Side::BOTH.into_iter().zip(labels) {
        labels.map(|labels| path.set_labels(side, labels)).transpose()?;
    }
    Ok(Traced { path, clouds, groups, rows, summary, elapsed: started.elapsed() })
}
