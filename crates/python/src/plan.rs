//! What is done with a plan: carrying values, drawing pairs, and gradients.

use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use tamis::{Cost, Gradients, Problem, Side};

use crate::any_plan::{GivenPlan, Pair};
use crate::input::{Indices, Matrix, Objective, Sets};
use crate::output::{Csr, csr};
use crate::{Start, refused};

type Floats<'py> = Bound<'py, PyArray1<f64>>;
type Vector<'py> = PyReadonlyArray1<'py, f64>;

/// Writes the CSR arrays of a solution into a matrix of zeros.
#[pyfunction]
pub fn dense<'py>(
    csr: (Vector<'py>, PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, i64>),
    zeros: Bound<'py, PyArray2<f64>>,
) -> PyResult<()> {
    let (masses, columns, starts) = (csr.0.as_slice()?, csr.1.as_slice()?, csr.2.as_slice()?);
    let (width, mut matrix) = (zeros.shape()[1].max(1), zeros.try_readwrite()?);
    let changed = || PyValueError::new_err("the plan's arrays were changed");
    for (row, ends) in matrix.as_slice_mut()?.chunks_mut(width).zip(starts.windows(2)) {
        let places = ends[0] as usize..ends[1] as usize;
        let entries = columns.get(places.clone()).zip(masses.get(places)).ok_or_else(changed)?;
        for (&column, &mass) in entries.0.iter().zip(entries.1) {
            *row.get_mut(column as usize).ok_or_else(changed)? = mass;
        }
    }
    Ok(())
}

/// Writes the costs into a matrix of their shape.
#[pyfunction]
pub fn cost_matrix<'py>(
    py: Python<'py>,
    sets: Sets<'py>,
    matrix: Bound<'py, PyArray2<f64>>,
) -> PyResult<()> {
    let (sets, mut matrix) = (sets.borrow()?, matrix.try_readwrite()?);
    let (values, width) = (matrix.as_slice_mut()?, sets.shape().1);
    py.detach(|| {
        sets.cost()
            .map(|cost| cost.for_each(|row, column, cost| values[row * width + column] = cost))
    })
    .map_err(refused)
}

#[pyfunction]
pub fn carry<'py>(
    py: Python<'py>,
    plan: GivenPlan<'py>,
    values: Matrix<'py>,
    is_push: bool,
) -> PyResult<Floats<'py>> {
    let values = values.view()?;
    let carried = plan.apply(py, |plan, problem| {
        if is_push { plan.push(problem, values) } else { plan.pull(problem, values) }
    });
    Ok(PyArray1::from_vec(py, carried?))
}

/// The sources' images, point after point, and which of them are missing.
#[pyfunction]
pub fn barycentric_map<'py>(
    py: Python<'py>,
    plan: GivenPlan<'py>,
    points: Matrix<'py>,
) -> PyResult<(Floats<'py>, Bound<'py, PyArray1<bool>>)> {
    let points = points.view()?;
    let zeros = vec![0.0; points.shape().1];
    let images = plan.apply(py, |plan, problem| plan.barycentric_map(problem, points))?;
    let values = images.iter().flat_map(|image| image.as_ref().unwrap_or(&zeros)).copied();
    Ok((
        PyArray1::from_iter(py, values),
        PyArray1::from_iter(py, images.iter().map(Option::is_none)),
    ))
}

/// A source and a target for each of the uniform numbers, pair after pair.
#[pyfunction]
pub fn sample<'py>(
    py: Python<'py>,
    plan: GivenPlan<'py>,
    uniforms: Vector<'py>,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let uniforms = uniforms.as_slice()?;
    let pairs = plan.apply(py, |plan, problem| plan.sample(problem, uniforms))?;
    Ok(PyArray1::from_iter(
        py,
        pairs.into_iter().flat_map(|(row, column)| [row as i64, column as i64]),
    ))
}

#[pyfunction]
pub fn transitions<'py>(
    py: Python<'py>,
    plan: GivenPlan<'py>,
    sources: Indices<'py>,
    targets: Indices<'py>,
) -> PyResult<Csr<'py>> {
    let (sources, targets) = (sources.as_slice()?, targets.as_slice()?);
    Ok(csr(py, plan.apply(py, |plan, problem| plan.transitions(problem, sources, targets))?))
}

#[pyfunction]
pub fn stored<'py>(py: Python<'py>, plan: GivenPlan<'py>) -> PyResult<Csr<'py>> {
    Ok(csr(py, plan.apply(py, |plan, problem| Ok(plan.to_stored(problem)?.into_owned()))?))
}

#[pyfunction]
pub fn top<'py>(py: Python<'py>, plan: GivenPlan<'py>, count: usize) -> PyResult<Csr<'py>> {
    Ok(csr(py, plan.apply(py, |plan, problem| plan.top(problem, count))?))
}

/// The smoothed plan, and its marginals.
#[pyfunction]
pub fn smooth<'py>(
    py: Python<'py>,
    plan: GivenPlan<'py>,
    sources: (Matrix<'py>, String),
    neighbours: usize,
) -> PyResult<(Csr<'py>, [Floats<'py>; 2])> {
    let (points, metric) = (sources.0.view()?, &sources.1);
    let smoothed = plan.apply(py, |plan, problem| {
        tamis::smooth(&*plan.to_stored(problem)?, points, metric.parse()?, neighbours)
    })?;
    let marginals = Side::BOTH.map(|side| PyArray1::from_vec(py, smoothed.marginal(side)));
    Ok((csr(py, smoothed), marginals))
}

/// The gradients of a plan's cost in the two clouds, point after point.
#[pyfunction]
pub fn point_gradients<'py>(
    py: Python<'py>,
    plan: GivenPlan<'py>,
    clouds: (Matrix<'py>, Matrix<'py>, String),
    length_scale: f64,
) -> PyResult<[Floats<'py>; 2]> {
    let (metric, clouds) = (&clouds.2, [clouds.0.view()?, clouds.1.view()?]);
    let gradients = plan.apply(py, |plan, problem| {
        plan.point_gradients(problem, clouds, metric.parse()?, length_scale)
    });
    Ok(gradients?.map(|values| PyArray1::from_vec(py, values)))
}

#[pyfunction]
pub fn implicit_weight_gradients<'py>(
    py: Python<'py>,
    plan: GivenPlan<'py>,
    potentials: Pair<'py>,
) -> PyResult<[Floats<'py>; 2]> {
    let potentials = potentials.to_potentials()?;
    let both = plan.apply(py, |plan, problem| plan.weight_gradients(problem, &potentials))?;
    Ok(both.map(|values| PyArray1::from_vec(py, values)))
}

/// A solution without its costs, which its gradients do not need.
#[derive(FromPyObject)]
pub struct Solved<'py>(Start<'py>, (Vector<'py>, Vector<'py>), Objective);

impl Solved<'_> {
    fn differentiate<T>(&self, take: impl FnOnce(Gradients) -> tamis::Result<T>) -> PyResult<T> {
        let ((plan, potentials), a, b) =
            (self.0.parts()?, self.1.0.as_slice()?, self.1.1.as_slice()?);
        let taken = || {
            let builder = Problem::builder(Cost::zeros((a.len(), b.len()))?);
            let problem = self.2.apply(builder.source_weights(a).target_weights(b))?.build()?;
            take(Gradients::new(&problem, &plan, &potentials)?)
        };
        taken().map_err(refused)
    }
}

#[pyfunction]
pub fn weight_gradients<'py>(py: Python<'py>, solved: Solved<'py>) -> PyResult<[Floats<'py>; 2]> {
    let both = solved.differentiate(|gradients| {
        Ok([gradients.of_weights(Side::Source)?, gradients.of_weights(Side::Target)?])
    })?;
    Ok(both.map(|values| PyArray1::from_vec(py, values)))
}

/// In the costs of the plan's pairs, and in the two sides' weights.
#[pyfunction]
pub fn plan_gradients<'py>(
    py: Python<'py>,
    solved: Solved<'py>,
    outer: Matrix<'py>,
) -> PyResult<[Floats<'py>; 3]> {
    let outer = outer.view()?;
    let found = solved.differentiate(|gradients| gradients.through_plan(outer))?;
    let [a, b] = found.weights;
    Ok([found.costs, a, b].map(|values| PyArray1::from_vec(py, values)))
}
