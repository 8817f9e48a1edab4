//! Transport on a line, where every metric is convex, so that some optimal plan keeps the points' order.
//!
//! The marginals then fix the plan, which is their [`Staircase`]. Between hard sides they are the weights.
//! Under a smooth penalty `newton` finds them, and pivots make them exact.

mod newton;
mod staircase;
mod value;

use tamis_duals::Potentials;
use tamis_problem::{Plan, Problem, Result, Side};
use tamis_search::{Search, Sorted};

use super::level::prove;
use crate::Phase;
use crate::driver::{Iterate, Outcome, Run};
pub(super) use newton::first_forest;
use staircase::Staircase;
pub use value::wasserstein_1d;

/// Gives nothing unless the problem is balanced and on a line. Sorting is then all that it takes,
/// unless some weights are too light for the sums of the others.
pub(super) fn solve_balanced(problem: &Problem, run: &mut Run) -> Result<Option<Outcome>> {
    let clouds = problem.cost().storage().clouds().filter(|_| problem.is_balanced());
    let Some((clouds, sorted)) =
        clouds.and_then(|clouds| Some((clouds, Sorted::of(problem.cost())?)))
    else {
        return Ok(None);
    };
    run.enter(Phase::Line);
    let in_order =
        |side: Side| side.pick(&sorted[0], &sorted[1]).in_order(problem.marginal(side).weights());
    let masses = Side::BOTH.map(in_order).concat();
    let mut staircase = Staircase::default();
    staircase.fill(clouds.formula(), sorted, &masses);
    let ([rows, columns], shape) = (sorted.each_ref().map(|side| &side.order), problem.shape());
    let entries = staircase.steps.iter().filter(|step| step.flow > 0.0).map(|step| {
        (rows[step.row as usize] as usize, columns[step.column as usize] as usize, step.flow)
    });
    let (plan, mut potentials) = (Plan::from_entries(shape, entries)?, Potentials::zeros(shape));
    let (of_rows, of_columns) = staircase.potential.split_at(shape.0);
    let origin = of_rows[shape.0 / 2];
    rows.iter().zip(of_rows).for_each(|(&k, z)| potentials.u[k as usize] = z - origin);
    columns.iter().zip(of_columns).for_each(|(&k, z)| potentials.v[k as usize] = origin - z);
    let (iterate, stored) = (Iterate { plan, potentials }, staircase.steps.len() as u64);
    run.stores(stored);
    run.enter(Phase::Certificate);
    let proof =
        prove(problem, &Search::forgetful(problem.cost()), &iterate, run.settings.tolerance).ok();
    let outcome = Outcome { proof, ..Outcome::new(iterate, None, stored) };
    Ok(outcome.places_every_point(problem).then_some(outcome))
}
