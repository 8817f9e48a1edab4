//! `tamis._native`: converts arrays, calls the library and converts back. The package `tamis`
//! gives it its public face.

mod input;
mod output;
mod path;
mod worker;

use numpy::{PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use tamis::{Potentials, Solver};

use input::{Entries, Objective, Options, Sets};

/// Every error of the library is about the caller's input.
fn refused(error: tamis::Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

#[derive(FromPyObject)]
struct Start<'py>(Entries<'py>, PyReadonlyArray1<'py, f64>, PyReadonlyArray1<'py, f64>);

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
    let (solution, elapsed) = worker::run(py, options.threads, progress.as_ref(), |watch| {
        let started = std::time::Instant::now();
        let problem = objective.apply(sets.builder()?)?.build()?;
        let solver = start
            .iter()
            .fold(Solver::new(&settings), |solver, (plan, z)| solver.start_from(plan, z));
        Ok((solver.observer(watch).solve(&problem)?, started.elapsed()))
    })?;
    let fields = output::solution(py, &solution)?;
    fields.set_item("seconds", elapsed.as_secs_f64())?;
    Ok(fields)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(solve, module)?)?;
    module.add_function(wrap_pyfunction!(path::trace, module)?)?;
    module.add_class::<path::Path>()
}
