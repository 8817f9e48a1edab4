//! `tamis._native`: converts arrays, calls the library and converts back. The package `tamis`
//! gives it its public face.

mod input;
mod output;
mod path;
mod worker;

use std::time::Instant;

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use tamis::{Error, Observer, Potentials, RhoSweep, Solver};

use input::{Entries, Matrix, Objective, Options, Sets};

pyo3::import_exception!(tamis._errors, TooLargeError);

/// Every error of the library is about the caller's input.
fn refused(error: tamis::Error) -> PyErr {
    match error {
        Error::Memory { .. } | Error::TooLarge { .. } => TooLargeError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

#[derive(FromPyObject)]
struct Start<'py>(Entries<'py>, PyReadonlyArray1<'py, f64>, PyReadonlyArray1<'py, f64>);

/// The forest method does such a problem on one thread, in a fraction of a second. Waking the pool
/// would add a tenth to its time.
fn is_quick((n, m): (usize, usize), objective: &Objective, options: &Options) -> bool {
    n.saturating_mul(m) <= 300_000
        && n + m <= 5000
        && objective.is_plain()
        && options.is_default_method()
}

#[pyfunction]
fn solve<'py>(
    py: Python<'py>,
    sets: Sets<'py>,
    objective: Objective,
    options: Options,
    start: Option<Start<'py>>,
    progress: Option<Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let (sets, settings) = (sets.borrow()?, options.settings().map_err(refused)?);
    let start = start.map(|Start(entries, u, v)| -> PyResult<_> {
        Ok((entries.plan()?, Potentials { u: u.to_vec()?, v: v.to_vec()? }))
    });
    let start = start.transpose()?;
    let work = |observer: Option<&mut dyn Observer>| {
        let started = Instant::now();
        let problem = objective.apply(sets.builder()?)?.build()?;
        let mut solver = Solver::new(&settings);
        if let Some((plan, potentials)) = &start {
            solver = solver.start_from(plan, potentials);
        }
        if let Some(observer) = observer {
            solver = solver.observer(observer);
        }
        Ok((solver.solve(&problem)?, started.elapsed()))
    };
    let (solution, elapsed) = if progress.is_none() && is_quick(sets.shape(), &objective, &options)
    {
        py.detach(|| work(None)).map_err(refused)?
    } else {
        worker::run(py, options.threads, progress.as_ref(), |watch| work(Some(watch)))?
    };
    let fields = output::solution(py, solution)?;
    fields.set_item("seconds", elapsed.as_secs_f64())?;
    Ok(fields)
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
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let (sets, settings) = (sets.borrow()?, options.settings().map_err(refused)?);
    let sweep = worker::run(py, options.threads, progress.as_ref(), |watch| {
        RhoSweep::observed(
            &objective.apply(sets.builder()?)?.build()?,
            &rhos,
            &settings,
            Some(watch),
        )
    })?;
    sweep.iter().map(|(_, solution)| output::solution(py, solution.clone())).collect()
}

/// The gradients of a plan's cost in the two clouds, point after point.
#[pyfunction]
fn point_gradients<'py>(
    py: Python<'py>,
    plan: Entries<'py>,
    clouds: (Matrix<'py>, Matrix<'py>, String),
    length_scale: f64,
) -> PyResult<[Bound<'py, PyArray1<f64>>; 2]> {
    let (plan, x, y) = (plan.plan()?, clouds.0.view()?, clouds.1.view()?);
    let gradients = py.detach(|| plan.point_gradients(x, y, clouds.2.parse()?, length_scale));
    Ok(gradients.map_err(refused)?.map(|values| PyArray1::from_vec(py, values)))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(solve, module)?)?;
    module.add_function(wrap_pyfunction!(sweep, module)?)?;
    module.add_function(wrap_pyfunction!(point_gradients, module)?)?;
    module.add_function(wrap_pyfunction!(path::trace, module)?)?;
    module.add_class::<path::Path>()
}
