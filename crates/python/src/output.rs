use numpy::PyArray1;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use tamis::{Plan, Side, Solution};

/// The fields from which Python builds a `Result`.
pub fn solution(py: Python<'_>, solution: Solution) -> PyResult<Bound<'_, PyDict>> {
    let (fields, floats) = (PyDict::new(py), |values: &[f64]| PyArray1::from_slice(py, values));
    fields.set_item(
        intern!(py, "potentials"),
        (floats(&solution.potentials.u), floats(&solution.potentials.v)),
    )?;
    fields.set_item(
        intern!(py, "marginals"),
        (floats(solution.marginal(Side::Source)), floats(solution.marginal(Side::Target))),
    )?;
    fields.set_item(intern!(py, "status"), solution.status.name())?;
    fields.set_item(intern!(py, "method"), solution.method.name())?;
    fields.set_item(intern!(py, "value"), solution.value)?;
    fields.set_item(intern!(py, "transport_cost"), solution.transport_cost)?;
    fields.set_item(intern!(py, "dual_value"), solution.dual_value)?;
    fields.set_item(intern!(py, "mass_price"), solution.mass_price)?;
    fields.set_item(intern!(py, "gap"), solution.gap)?;
    fields.set_item(intern!(py, "iterations"), solution.iterations)?;
    fields.set_item(intern!(py, "survivors"), solution.survivors)?;
    fields.set_item(intern!(py, "csr"), csr(py, solution.plan))?;
    Ok(fields)
}

pub type Csr<'py> =
    (Bound<'py, PyArray1<f64>>, Bound<'py, PyArray1<i64>>, Bound<'py, PyArray1<i64>>);

/// NumPy takes over the plan's arrays, which may fill most of the memory.
pub fn csr(py: Python<'_>, plan: Plan) -> Csr<'_> {
    let (starts, columns, masses) = plan.into_sprs().into_raw_storage();
    let indices =
        |values: Vec<usize>| PyArray1::from_vec(py, values.into_iter().map(|k| k as i64).collect());
    (PyArray1::from_vec(py, masses), indices(columns), indices(starts))
}
