//! The value of balanced transport on a line, with no plan.

use tamis_problem::context::memory;
use tamis_problem::kernel::Sum;
use tamis_problem::{Cost, DenseMatrix, Error, Metric, Order, Problem, Result, Side};
use tamis_search::Sorted;

use super::staircase::north_west;

/// A point's copies while it is checked and sorted.
const BYTES_PER_POINT: u64 = 64;

/// The least cost of moving the sources' weights to the targets' along a line, where a pair costs its
/// distance to this `power`. Its root is the Wasserstein distance.
///
/// The plan that keeps the points' order is optimal for every power from 1 on, so this only sorts and
/// adds. For that plan and its proof, give the points to [`solve`](crate::solve).
///
/// ```
/// let (places, weights) = ([&[0.0, 1.0][..], &[3.0]], [&[0.5, 0.5][..], &[1.0]]);
/// assert_eq!(tamis_solvers::wasserstein_1d(places, weights, 2.0)?, 6.5);
/// # Ok::<(), tamis_problem::Error>(())
/// ```
///
/// # Errors
/// If the power is below 1, or if a balanced [`Problem`] could not be built on these points and weights.
pub fn wasserstein_1d(places: [&[f64]; 2], weights: [&[f64]; 2], power: f64) -> Result<f64> {
    if !(1.0..f64::INFINITY).contains(&power) {
        let requirement = "finite and at least 1";
        return Err(Error::Parameter { argument: "the power", value: power, requirement });
    }
    memory::reserve("the sort", BYTES_PER_POINT * (places[0].len() + places[1].len()) as u64)?;
    let [x, y] = places.map(|all| DenseMatrix::new(all, (all.len(), 1), Order::RowMajor));
    let builder = Problem::builder(Cost::points(x?, y?, Metric::Cityblock)?).rho(f64::INFINITY);
    let problem = builder.source_weights(weights[0]).target_weights(weights[1]).build()?;
    let [sources, targets] = Sorted::both(places);
    let sent = sources.in_order(problem.marginal(Side::Source).weights());
    let received = targets.in_order(problem.marginal(Side::Target).weights());
    let mut value = Sum::default();
    north_west((&sent, &received), |step, _| {
        let distance =
            (sources.places[step.row as usize] - targets.places[step.column as usize]).abs();
        let cost = match power {
            1.0 => distance,
            2.0 => distance * distance,
            _ => distance.powf(power),
        };
        // A point of no weight may be so far away that its cost overflows.
        value.add(if step.flow > 0.0 { step.flow * cost } else { 0.0 });
    });
    Some(value.value()).filter(|value| value.is_finite()).ok_or(Error::Overflow)
}
