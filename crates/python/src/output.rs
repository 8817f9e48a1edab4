use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use tamis::{Side, Solution};

/// The fields from which Python builds a `Result`.
pub fn solution<'py>(py: Python<'py>, solution: &Solution) -> PyResult<Bound<'py, PyDict>> {
    let (fields, plan) = (PyDict::new(py), solution.plan.as_sprs());
    let floats = |values: &[f64]| PyArray1::from_slice(py, values);
    let indices = |values: &[usize]| PyArray1::from_iter(py, values.iter().map(|&k| k as i64));
    fields.set_item(
        "csr",
        (floats(plan.data()), indices(plan.indices()), indices(plan.indptr().raw_storage())),
    )?;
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
    fields.set_item("gap", solution.gap)?;
    fields.set_item("iterations", solution.iterations)?;
    fields.set_item("survivors", solution.survivors)?;
    Ok(fields)
}
