use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use tamis::{Side, Solution};

/// The fields from which Python builds a `Result`.
pub fn solution(py: Python<'_>, solution: Solution) -> PyResult<Bound<'_, PyDict>> {
    let (fields, floats) = (PyDict::new(py), |values: &[f64]| PyArray1::from_slice(py, values));
    fields
        .set_item("potentials", (floats(&solution.potentials.u), floats(&solution.potentials.v)))?;
    fields.set_item(
        "marginals",
        (floats(solution.marginal(Side::Source)), floats(solution.marginal(Side::Target))),
    )?;
    fields.set_item("status", solution.status.name())?;
    fields.set_item("method", solution.method.name())?;
    fields.set_item("value", solution.value)?;
    fields.set_item("transport_cost", solution.transport_cost)?;
    fields.set_item("dual_value", solution.dual_value)?;
    fields.set_item("mass_price", solution.mass_price)?;
    fields.set_item("gap", solution.gap)?;
    fields.set_item("iterations", solution.iterations)?;
    fields.set_item("survivors", solution.survivors)?;
    // NumPy takes over the plan's arrays, which may fill most of the memory.
    let (starts, columns, masses) = solution.plan.into_sprs().into_raw_storage();
    let indices =
        |values: Vec<usize>| PyArray1::from_vec(py, values.into_iter().map(|k| k as i64).collect());
    fields.set_item("csr", (PyArray1::from_vec(py, masses), indices(columns), indices(starts)))?;
    Ok(fields)
}
