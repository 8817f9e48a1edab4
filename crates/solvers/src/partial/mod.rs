//! Partial transport, as problems that the methods already solve.

mod dummies;
mod search;

use tamis_problem::{Problem, Result};

use crate::driver::{Iterate, Outcome, Run};

/// Runs the chosen method on a problem with a penalty, or with hard marginals.
type Solve<'s> = &'s dyn Fn(&Problem, Option<Iterate>, &mut Run) -> Result<Outcome>;

/// Dummies take one solve. The search takes several, but it also works with a regulariser, can prove
/// how much mass the allowed pairs carry, and loses no digits of a mass that is tiny beside the weights.
pub(crate) fn solve(
    problem: &Problem,
    mass: f64,
    earlier: Option<Iterate>,
    run: &mut Run,
    solve: Solve,
) -> Result<Outcome> {
    if problem.regulariser().is_some() {
        return search::solve(problem, mass, earlier, run, solve);
    }
    let first = dummies::solve(problem, mass, earlier.as_ref(), run, solve)?;
    if first.is_final(run.settings.tolerance) {
        return Ok(first);
    }
    let second = search::solve(problem, mass, Some(first.iterate.clone()), run, solve)?;
    Ok(first.or_better(second, run.settings.tolerance))
}
