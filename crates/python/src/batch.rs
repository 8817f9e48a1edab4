//! Many problems in one call.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use tamis::{Batch, Cost, Error, Metric, Problem, Status};

use crate::input::{Matrix, Objective, Options, Sets};
use crate::{output, refused, refused_at, worker};

#[pyfunction]
pub fn solve_batch<'py>(
    py: Python<'py>,
    sets: Vec<Sets<'py>>,
    objective: Objective,
    options: Options,
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let (sets, settings) = (
        sets.iter().map(Sets::borrow).collect::<PyResult<Vec<_>>>()?,
        options.settings().map_err(refused)?,
    );
    let results = worker::run(py, options.threads, None, |watch| {
        let build = |k: usize| objective.apply(sets[k].builder()?)?.build();
        Ok(Batch::new(&settings).stop_when(&|| watch.is_cancelled()).map(
            sets.len(),
            build,
            |result| result,
        ))
    })?;
    let results = results.into_iter().flatten().enumerate();
    results
        .map(|(k, result)| {
            output::solution(
                py,
                result.map_err(|error| refused_at(&format!("problem {k}: "), error))?,
            )
        })
        .collect()
}

/// A histogram, or a cloud with its weights, and its place in its list.
#[derive(FromPyObject)]
pub struct Item<'py> {
    place: usize,
    weights: PyReadonlyArray1<'py, f64>,
    points: Option<Matrix<'py>>,
}

#[derive(FromPyObject)]
pub struct Job<'py> {
    costs: Option<Sets<'py>>,
    metric: String,
    length_scale: f64,
    max_cost: Option<f64>,
    objective: Objective,
    options: Options,
    is_symmetric: bool,
}

/// The values row after row, and how many are not optimal. A symmetric job leaves 0 below the diagonal.
#[pyfunction]
pub fn pairwise<'py>(
    py: Python<'py>,
    job: Job<'py>,
    first: Vec<Item<'py>>,
    second: Vec<Item<'py>>,
) -> PyResult<(Bound<'py, PyArray1<f64>>, usize)> {
    let Job { costs, metric, length_scale, max_cost, objective, options, is_symmetric } = &job;
    let [first, second] = [&first, &second].map(|items| {
        let borrowed = items.iter().map(|item| {
            Ok((
                item.place,
                item.weights.as_slice()?,
                item.points.as_ref().map(Matrix::view).transpose()?,
            ))
        });
        borrowed.collect::<PyResult<Vec<_>>>()
    });
    let (first, second, costs) = (first?, second?, costs.as_ref().map(Sets::borrow).transpose()?);
    let (settings, metric) =
        (options.settings().map_err(refused)?, metric.parse::<Metric>().map_err(refused)?);
    let pair = |at: usize| (&first[at / second.len()], &second[at % second.len()]);
    let wanted = Vec::from_iter(
        (0..first.len() * second.len()).filter(|&at| !is_symmetric || pair(at).0.0 <= pair(at).1.0),
    );

    let results = worker::run(py, options.threads, None, |watch| {
        let shared = costs.as_ref().map(|costs| costs.cost()).transpose()?;
        let build = |k: usize| {
            let ((_, a, x), (_, b, y)) = pair(wanted[k]);
            let cost = match (&shared, x, y) {
                (Some(shared), ..) => shared.view(),
                (_, Some(x), Some(y)) => max_cost.iter().copied().try_fold(
                    Cost::points_at_scale(x.view(), y.view(), metric, *length_scale)?,
                    Cost::with_max_cost,
                )?,
                _ => return Err(Error::Missing { argument: "a cost" }),
            };
            objective.apply(Problem::builder(cost).source_weights(*a).target_weights(*b))?.build()
        };
        let keep = |result: tamis::Result<tamis::Solution>| {
            result.map(|found| (found.value, found.status)).map_err(Box::new)
        };
        Ok(Batch::new(&settings).stop_when(&|| watch.is_cancelled()).map(wanted.len(), build, keep))
    })?;

    let (mut values, mut unproven) = (vec![0.0; first.len() * second.len()], 0);
    for (&at, result) in wanted.iter().zip(results.into_iter().flatten()) {
        let (value, status) = result.map_err(|error| {
            refused_at(&format!("A[{}] against B[{}]: ", pair(at).0.0, pair(at).1.0), *error)
        })?;
        (values[at], unproven) = (value, unproven + usize::from(status != Status::Optimal));
    }
    Ok((PyArray1::from_vec(py, values), unproven))
}
