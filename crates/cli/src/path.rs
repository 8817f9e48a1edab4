//! `tamis path`: trace a path, or query a saved one.

use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{ArgGroup, Args};
use tamis::{DenseMatrix, Path, PathEngine, PathSettings, PathTracer, Side, Status};
use tamis_io::{Destination, PlanFile, explorer_page, read_path};

use crate::input::{InputArgs, Inputs};
use crate::outputs::refuse_overwrites;
use crate::report::Summary;
use crate::values::one_of;
use crate::watch::Watch;
use crate::{Failure, console, report};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
#[command(mut_group("costs", |group: ArgGroup| group.arg("from")))]
pub struct PathArgs {
    #[command(flatten)]
    input: InputArgs,

    /// Make the targets' marginal hard
    #[arg(long, help_heading = "Options")]
    semi_relaxed: bool,

    /// Start at this rho [default: 0, or a small rho if a cost is negative]
    #[arg(long, value_name = "X", help_heading = "Options")]
    rho_min: Option<f64>,

    /// Stop at this rho
    #[arg(long, value_name = "X", default_value = "inf", help_heading = "Options")]
    rho_max: f64,

    /// How each event is solved; both give the same path
    #[arg(long, default_value_t, ignore_case = true, help_heading = "Options")]
    #[arg(value_parser = one_of(PathEngine::ALL, PathEngine::name))]
    engine: PathEngine,

    /// Read a saved path instead of tracing one
    #[arg(long, value_name = "FILE", help_heading = "Options")]
    #[arg(conflicts_with_all = ["target", "metric", "source_weights", "target_weights"])]
    #[arg(conflicts_with_all = ["semi_relaxed", "rho_min", "rho_max", "engine"])]
    from: Option<PathBuf>,

    /// Report the solution at this rho, which may be inf
    #[arg(long, value_name = "RHO", help_heading = "Options")]
    at: Option<f64>,

    /// With --at, write the plan: Matrix Market for .mtx, or source,target,mass for .csv
    #[arg(long, value_name = "FILE", requires = "at", help_heading = "Options")]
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

    let Traced { path, clouds, mut summary, elapsed } = match &arguments.from {
        Some(file) => Traced {
            path: read_path(file)?,
            clouds: None,
            summary: Summary::default(),
            elapsed: Duration::ZERO,
        },
        None => trace(arguments)?,
    };
    let mut staged = Vec::new();
    if let Some(file) = &out {
        staged.push(file.stage(|out| out.write_all(&path.to_bytes()))?);
    }
    if let Some(file) = &html {
        let named = inputs.iter().filter(|(flag, _)| !flag.ends_with("weights"));
        let names: Vec<_> =
            named.map(|(_, file)| file.file_name().unwrap_or_default().to_string_lossy()).collect();
        let page = explorer_page(
            &path,
            clouds.as_ref().map(|clouds| clouds.each_ref()),
            &names.join(" → "),
        );
        staged.push(file.stage(|out| out.write_all(page.as_bytes()))?);
    }
    let started = Instant::now();
    let solution = arguments.at.map(|rho| path.at(rho)).transpose();
    let elapsed = elapsed + started.elapsed();
    if let (Some(file), Ok(Some(solution))) = (&plan, &solution) {
        staged.push(file.stage(&solution.plan, Side::BOTH.map(|side| path.labels(side)))?);
    }
    // A rho outside the path must not lose the path.
    staged.into_iter().try_for_each(|file| file.commit())?;
    let solution = solution?;

    summary.add_path(&path);
    match (&solution, arguments.json) {
        (Some(solution), true) => console::print(report::json(solution, elapsed))?,
        (None, true) => console::print(report::path_json(&path, elapsed))?,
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

fn trace(arguments: &PathArgs) -> Result<Traced, Failure> {
    let PathArgs { input, semi_relaxed, rho_min, rho_max, engine, .. } = arguments;
    let builder =
        PathSettings::builder().semi_relaxed(*semi_relaxed).rho_max(*rho_max).engine(*engine);
    let settings = rho_min.iter().fold(builder, |builder, &rho| builder.rho_min(rho)).build()?;
    let Inputs { numbers, labels, summary } = input.load()?;
    let (clouds, started, watch) = (numbers.plane_clouds(), Instant::now(), Watch::spinner());
    let tracer = numbers.into_builder().and_then(|problem| PathTracer::new(problem, &settings));
    let mut tracer = tracer.map_err(|error| input.blame(error))?;
    for (count, segment) in tracer.by_ref().enumerate() {
        watch.say(|| format!("{count} breakpoints, rho {:.3e}", segment.start));
        if watch.is_interrupted() {
            break;
        }
    }
    let mut path = tracer.into_path();
    for (side, labels) in Side::BOTH.into_iter().zip(labels) {
        labels.map(|labels| path.set_labels(side, labels)).transpose()?;
    }
    Ok(Traced { path, clouds, summary, elapsed: started.elapsed() })
}
