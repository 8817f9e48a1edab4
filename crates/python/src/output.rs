use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use tamis::{AnyPlan, Plan, Side, Solution, Statistics};

use crate::any_plan::Implicit;

type Floats<'py> = Bound<'py, PyArray1<f64>>;

/// A solution, whose arrays are made only when Python asks for one. On a small problem that takes as
/// long as solving it.
#[pyclass(module = "tamis._native")]
pub struct Answer {
    #[pyo3(get)]
    status: &'static str,
    #[pyo3(get)]
    value: f64,
    /// The time inside the library, where that was measured.
    #[pyo3(get)]
    pub seconds: Option<f64>,
    #[pyo3(get)]
    pub cost_scale: f64,
    #[pyo3(get)]
    pub warnings: Vec<String>,
    /// The plan, unless it is stored.
    #[pyo3(get)]
    implicit: Option<Py<Implicit>>,
    weights: [Vec<f64>; 2],
    /// The fields take the solution's place.
    solution: Option<Solution<Option<Plan>>>,
    fields: Py<PyAny>,
}

impl Answer {
    /// The `given` weights may differ from the solution's by rounding, between two hard marginals.
    pub fn new(py: Python, solution: Solution, given: Option<[&[f64]; 2]>) -> Self {
        Self::of_parts(py, solution.map_plan(Some), given)
    }

    pub fn of_any_plan(
        py: Python,
        solution: Solution<AnyPlan>,
        given: [&[f64]; 2],
    ) -> PyResult<Self> {
        let mut implicit = None;
        let solution =
            solution.map_plan(|plan| plan.into_stored().map_err(|plan| implicit = Some(plan)).ok());
        let implicit = implicit.map(|plan| Py::new(py, Implicit(plan))).transpose()?;
        Ok(Self { implicit, ..Self::of_parts(py, solution, Some(given)) })
    }

    fn of_parts(py: Python, solution: Solution<Option<Plan>>, given: Option<[&[f64]; 2]>) -> Self {
        let weights = given.unwrap_or(Side::BOTH.map(|side| solution.weights(side)));
        Self {
            status: solution.status.name(),
            value: solution.value,
            seconds: None,
            cost_scale: 1.0,
            warnings: Vec::new(),
            implicit: None,
            weights: weights.map(<[f64]>::to_vec),
            solution: Some(solution),
            fields: py.None(),
        }
    }
}

#[pymethods]
impl Answer {
    fn fields(&mut self, py: Python) -> PyResult<Py<PyAny>> {
        if let Some(solution) = self.solution.take() {
            self.fields = fields(py, solution)?.into_any().unbind();
        }
        Ok(self.fields.clone_ref(py))
    }

    fn weights<'py>(&self, py: Python<'py>) -> (Floats<'py>, Floats<'py>) {
        self.weights.each_ref().map(|weights| PyArray1::from_slice(py, weights)).into()
    }

    fn shape(&self) -> (usize, usize) {
        self.weights.each_ref().map(Vec::len).into()
    }

    /// Writes the plan into a matrix of zeros, unless the fields have taken it.
    fn write_plan(&self, zeros: Bound<PyArray2<f64>>) -> PyResult<bool> {
        let Some(Solution { plan: Some(plan), .. }) = &self.solution else { return Ok(false) };
        let mut matrix = zeros.try_readwrite()?;
        let rows = matrix.as_slice_mut()?.chunks_exact_mut(plan.shape().1);
        for (zeros, row) in rows.zip(plan.as_sprs().outer_iterator()) {
            if row.nnz() == zeros.len() {
                zeros.copy_from_slice(row.data());
            } else {
                row.iter().for_each(|(column, &mass)| zeros[column] = mass);
            }
        }
        Ok(true)
    }
}

fn fields(py: Python<'_>, solution: Solution<Option<Plan>>) -> PyResult<Bound<'_, PyDict>> {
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
    let records = solution.statistics.iter().map(|record| statistics(py, record));
    fields.set_item(intern!(py, "statistics"), records.collect::<PyResult<Vec<_>>>()?)?;
    if let Some(plan) = solution.plan {
        fields.set_item(intern!(py, "csr"), csr(py, plan))?;
    }
    Ok(fields)
}

fn statistics<'py>(py: Python<'py>, record: &Statistics) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item(intern!(py, "phase"), record.phase.name())?;
    fields.set_item(intern!(py, "level"), record.level)?;
    fields.set_item(intern!(py, "seconds"), record.seconds)?;
    fields.set_item(intern!(py, "steps"), record.steps)?;
    fields.set_item(intern!(py, "passes"), record.passes)?;
    fields.set_item(intern!(py, "pairs"), record.pairs)?;
    fields.set_item(intern!(py, "candidates"), record.candidates)?;
    fields.set_item(intern!(py, "linear_steps"), record.linear_steps)?;
    fields.set_item(intern!(py, "unfinished_solves"), record.unfinished_solves)?;
    fields.set_item(intern!(py, "ending"), record.ending.name())?;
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
