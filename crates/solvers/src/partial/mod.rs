//! Partial transport, as problems that the methods already solve.

mod dummies;
mod search;

use tamis_problem::{Problem, Result};

use crate::driver::{Iterate, Outcome, Run};

/// Runs the chosen method on a problem with a penalty, or with hard marginals.
type Solve<'s> = &'s dyn Fn(&Problem, Option<Iterate>, &mut Run) -> Result<Outcome>;

/// Dummies take one solve. The search takes several, but it also works with a regulariser, can tell
/// how much mass the allowed pairs carry, and loses no digits of a mass that is tiny beside the weights.
pub(crate) fn solve(
    problem: &Problem,
    mass: f64,
    mut earlier: Option<Iterate>,
    run: &mut Run,
    solve: Solve,
) -> Result<Outcome> {
    if problem.regulariser().is_none() && !problem.cost().may_forbid() {
        let outcome = dummies::solve(problem, mass, earlier.as_ref(), run, solve)?;
        let is_proven = outcome.proof.as_ref().is_some_and(|p| p.proves(run.settings.tolerance));
        if is_proven || outcome.interruption.is_some() {
            return Ok(outcome);
        }
        earlier = Some(outcome.iterate);
    }
    search::solve(problem, mass, earlier, run, solve)
}
