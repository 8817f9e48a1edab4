//! Many problems in one call.

use numpy::{
    PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use tamis::{Batch, Cost, DenseMatrix, Error, Metric, Order, Problem, Status};
use tamis_problem::context::memory;

use crate::input::{BorrowedSets, Matrix, Objective, Options, Sets};
use crate::output::Answer;
use crate::{refused, refused_at, worker};

/// What a solution keeps for itself, for each of its points and for each entry of a smooth plan.
const BYTES_PER_SOLUTION: [u64; 3] = [2000, 64, 16];

/// What `pairwise` keeps for each pair of items.
const BYTES_PER_VALUE: u64 = 64;

#[derive(FromPyObject)]
pub enum Problems<'py> {
    /// Costs of one shape, none of them empty, and for each side one row of weights or one per problem.
    Stack(PyReadonlyArray3<'py, f64>, PyReadonlyArray2<'py, f64>, PyReadonlyArray2<'py, f64>),
    List(Vec<Sets<'py>>),
}

impl Problems<'_> {
    fn borrow(&self) -> PyResult<Vec<BorrowedSets<'_>>> {
        let (costs, a, b) = match self {
            Self::List(sets) => return sets.iter().map(Sets::borrow).collect(),
            Self::Stack(costs, a, b) => (costs, a.as_slice()?, b.as_slice()?),
        };
        let (n, m) = (costs.shape()[1], costs.shape()[2]);
        let weights = a.chunks(n).cycle().zip(b.chunks(m).cycle());
        let sets = costs.as_slice()?.chunks(n * m).zip(weights).map(|(costs, weights)| {
            let matrix = DenseMatrix::new(costs, (n, m), Order::RowMajor).map_err(refused)?;
            Ok(BorrowedSets::of_matrix(matrix, weights.into()))
        });
        sets.collect()
    }
}

#[pyfunction]
pub fn solve_batch<'py>(
    py: Python<'py>,
    problems: Problems<'py>,
    objective: Objective,
    options: Options,
) -> PyResult<Vec<Answer>> {
    let (sets, settings) = (problems.borrow()?, options.settings().map_err(refused)?);
    let [own, per_point, per_entry] = BYTES_PER_SOLUTION;
    let bytes = sets.iter().map(|sets| {
        let [n, m] = sets.weights.map(|side| side.len() as u64);
        own + per_point * (n + m) + if objective.is_regularised() { per_entry * n * m } else { 0 }
    });
    memory::reserve("the solutions", bytes.sum()).map_err(refused)?;
    let build = |k: usize| objective.apply(sets[k].builder()?)?.build();
    let results = worker::run(py, options.threads, None, |_| {
        Ok(Batch::new(&settings).map(sets.len(), build, |result| result))
    })?;
    let answers =
        results.into_iter().flatten().zip(&sets).enumerate().map(|(k, (result, sets))| {
            let solution = result.map_err(|error| refused_at(&format!("problem {k}: "), error))?;
            // Building a problem again takes time, and few answers need it.
            let totals = sets.weights.map(|side| side.iter().sum::<f64>());
            let is_light = solution.plan.mass() < 0.1 * totals[0].max(totals[1]);
            let problem = is_light.then(|| build(k).ok()).flatten();
            let warnings = problem.map_or_else(Vec::new, |problem| solution.warnings(&problem));
            let mut answer = Answer::new(py, solution, Some(sets.weights));
            answer.warnings = warnings;
            Ok(answer)
        });
    answers.collect()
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
    memory::reserve("the values", BYTES_PER_VALUE * first.len() as u64 * second.len() as u64)
        .map_err(refused)?;
    let pair = |at: usize| (&first[at / second.len()], &second[at % second.len()]);
    let wanted = Vec::from_iter(
        (0..first.len() * second.len()).filter(|&at| !is_symmetric || pair(at).0.0 <= pair(at).1.0),
    );

    let results = worker::run(py, options.threads, None, |_| {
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
        Ok(Batch::new(&settings).map(wanted.len(), build, keep))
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
