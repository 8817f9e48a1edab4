//! `tamis._native`: converts arrays, calls the library and converts back. The package `tamis`
//! gives it its public face.

#[cfg(target_os = "linux")]
mod allocator;
mod any_plan;
mod batch;
mod columns;
mod descent;
mod divergence;
mod function;
mod input;
mod output;
mod path;
mod plan;
mod worker;

use std::time::Instant;

use numpy::{PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use tamis::{Context, Error, Observer, Plan, Potentials, RhoSweep, Solver};

use input::{Entries, Objective, Options, Sets, duration};
use output::Answer;

pyo3::import_exception!(tamis._errors, TooLargeError);

/// Every error of the library is about the caller's input.
fn refused(error: Error) -> PyErr {
    refused_at("", error)
}

/// The message starts with the `place` of the problem among many.
fn refused_at(place: &str, error: Error) -> PyErr {
    match error {
        Error::Memory { .. } | Error::OutOfMemory { .. } | Error::TooLarge { .. } => {
            TooLargeError::new_err(format!("{place}{error}"))
        }
        _ => PyValueError::new_err(format!("{place}{error}")),
    }
}

#[derive(FromPyObject)]
struct Start<'py>(Entries<'py>, PyReadonlyArray1<'py, f64>, PyReadonlyArray1<'py, f64>);

impl Start<'_> {
    fn parts(&self) -> PyResult<(Plan, Potentials)> {
        Ok((self.0.plan()?, Potentials { u: self.1.to_vec()?, v: self.2.to_vec()? }))
    }
}

/// The default methods do such a problem on one thread. Waking the pool would add a tenth to its time.
fn is_quick((n, m): (usize, usize), objective: &Objective, options: &Options) -> bool {
    n.saturating_mul(m) <= objective.most_quick_pairs()
        && n + m <= 5000
        && options.is_default_method()
}

#[pyfunction]
#[pyo3(signature = (sets, objective, options, start, progress, store = "yes"))]
fn solve<'py>(
    py: Python<'py>,
    sets: Sets<'py>,
    objective: Objective,
    options: Options,
    start: Option<Start<'py>>,
    progress: Option<Bound<'py, PyAny>>,
    store: &str,
) -> PyResult<Answer> {
    let (sets, settings) = (sets.borrow()?, options.settings().map_err(refused)?);
    let start = start.as_ref().map(Start::parts).transpose()?;
    let work = |observer: &mut dyn Observer| {
        // Checking the costs may take a pass over all pairs, so the time limit covers that too.
        let (started, context) =
            (Instant::now(), Context::new().time_limit(duration(options.time_limit)?));
        let mut solver = Solver::new(&settings).observer(observer);
        if let Some((plan, potentials)) = &start {
            solver = solver.start_from(plan, potentials);
        }
        let problem = context.run(|| objective.apply(sets.builder()?)?.build())?;
        let solution = context.run(|| solver.solve_with(&problem, store.parse()?))?;
        let (elapsed, warnings) = (started.elapsed(), context.run(|| solution.warnings(&problem)));
        Ok((solution, problem.cost().scale(), elapsed, warnings))
    };
    let (solution, cost_scale, elapsed, warnings) =
        if progress.is_none() && is_quick(sets.shape(), &objective, &options) {
            worker::run_here(py, work)?
        } else {
            worker::run(py, options.threads, progress.as_ref(), |watch| work(watch))?
        };
    let mut answer = Answer::of_any_plan(py, solution, sets.weights)?;
    (answer.seconds, answer.cost_scale) = (Some(elapsed.as_secs_f64()), cost_scale);
    answer.warnings = warnings;
    Ok(answer)
}

/// The solution at each of the increasing `rhos`.
#[pyfunction]
fn sweep<'py>(
    py: Python<'py>,
    sets: Sets<'py>,
    objective: Objective,
    options: Options,
    rhos: Vec<f64>,
    progress: Option<Bound<'py, PyAny>>,
) -> PyResult<Vec<Answer>> {
    let (sets, settings) = (sets.borrow()?, options.settings().map_err(refused)?);
    let sweep = worker::run(py, options.threads, progress.as_ref(), |watch| {
        RhoSweep::observed(
            &objective.apply(sets.builder()?)?.build()?,
            &rhos,
            &settings,
            Some(watch),
        )
    })?;
    Ok(sweep.iter().map(|(_, solution)| Answer::new(py, solution.clone(), None)).collect())
}

#[pyfunction]
fn wasserstein_1d(
    py: Python,
    places: [PyReadonlyArray1<f64>; 2],
    weights: [PyReadonlyArray1<f64>; 2],
    power: f64,
) -> PyResult<f64> {
    let places = [places[0].as_slice()?, places[1].as_slice()?];
    let weights = [weights[0].as_slice()?, weights[1].as_slice()?];
    py.detach(|| tamis::wasserstein_1d(places, weights, power)).map_err(refused)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(solve, module)?)?;
    module.add_function(wrap_pyfunction!(sweep, module)?)?;
    module.add_function(wrap_pyfunction!(wasserstein_1d, module)?)?;
    module.add_function(wrap_pyfunction!(batch::solve_batch, module)?)?;
    module.add_function(wrap_pyfunction!(batch::pairwise, module)?)?;
    module.add_function(wrap_pyfunction!(columns::match_columns, module)?)?;
    module.add_function(wrap_pyfunction!(columns::latitude_first, module)?)?;
    module.add_function(wrap_pyfunction!(descent::gromov, module)?)?;
    module.add_function(wrap_pyfunction!(descent::distance_gradients, module)?)?;
    module.add_function(wrap_pyfunction!(descent::barycenter, module)?)?;
    module.add_function(wrap_pyfunction!(plan::dense, module)?)?;
    module.add_function(wrap_pyfunction!(plan::carry, module)?)?;
    module.add_function(wrap_pyfunction!(plan::barycentric_map, module)?)?;
    module.add_function(wrap_pyfunction!(plan::sample, module)?)?;
    module.add_function(wrap_pyfunction!(plan::transitions, module)?)?;
    module.add_function(wrap_pyfunction!(plan::stored, module)?)?;
    module.add_function(wrap_pyfunction!(plan::top, module)?)?;
    module.add_function(wrap_pyfunction!(plan::smooth, module)?)?;
    module.add_function(wrap_pyfunction!(plan::implicit_weight_gradients, module)?)?;
    module.add_function(wrap_pyfunction!(divergence::sinkhorn_divergence, module)?)?;
    module.add_function(wrap_pyfunction!(plan::point_gradients, module)?)?;
    module.add_function(wrap_pyfunction!(plan::weight_gradients, module)?)?;
    module.add_function(wrap_pyfunction!(plan::plan_gradients, module)?)?;
    module.add_function(wrap_pyfunction!(plan::cost_matrix, module)?)?;
    module.add_function(wrap_pyfunction!(path::trace, module)?)?;
    module.add_class::<Answer>()?;
    module.add_class::<any_plan::Implicit>()?;
    module.add_class::<path::Path>()
}
