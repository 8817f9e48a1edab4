//! Starts a method on a problem that it fits, in which every point can carry mass.

use tamis_problem::{Problem, Regulariser, Result};
use tamis_rules::Rule;

use crate::Method;
use crate::certified::{self, Iteration};
use crate::entropic::{EntropicMm, Ipot, Sinkhorn, screenkhorn};
use crate::forest::{self, Guess};
use crate::quadratic::{Continuation, Gem, GemOt, Ruot};
use crate::run::{Iterate, Outcome, Run};
use crate::screened::{self, UnscreenedMm};

pub(crate) fn solve(
    problem: &Problem,
    method: Method,
    rule: Option<&dyn Rule>,
    earlier: Option<Iterate>,
    run: &mut Run,
) -> Result<Outcome> {
    if let Some(concave) = problem.concave() {
        return UnscreenedMm::new(problem, earlier)?.descend_concave(concave, run);
    }
    if method == Method::Forest {
        return crate::compact::solve(problem, rule.is_some(), earlier, |problem, earlier| {
            forest::solve(problem, rule, earlier, run)
        });
    }
    // Only the forest method can tell whether forbidden pairs leave any plan at all.
    let fallback = (problem.is_balanced() && problem.cost().may_forbid())
        .then(|| forest::any_plan(problem, run))
        .transpose()?;
    let tolerance = run.settings.tolerance;
    let start = || earlier.as_ref().map(|earlier| earlier.potentials.clone());
    let mut guess = || Guess::new(problem, earlier.as_ref(), run);
    let mut iteration: Box<dyn Iteration> = match (method, problem.regulariser()) {
        (Method::Ipot, _) => Box::new(Ipot::new(problem, tolerance, start())),
        (Method::GemOt, _) => Box::new(GemOt::new(problem, guess())?),
        (_, None) => return screened::solve(problem, method, rule, earlier, run),
        (Method::Screenkhorn, Some((_, reg))) => return screenkhorn(problem, reg, run),
        (Method::Newton, Some((_, reg))) => Box::new(Continuation::new(problem, reg, guess())?),
        (Method::Gem, Some((_, reg))) => {
            let guess = guess();
            Box::new(Gem::new(
                problem.to_builder().build()?,
                reg,
                run.settings.gem_schedule,
                guess,
            )?)
        }
        (Method::GemRuot, Some((_, reg))) => {
            Box::new(Ruot::new(problem, reg, start().map(|z| [z.u, z.v].concat()))?)
        }
        (Method::Mm, Some((Regulariser::L2, _))) => Box::new(UnscreenedMm::new(problem, earlier)?),
        (Method::Mm, Some((_, reg))) => Box::new(EntropicMm::new(problem, reg, tolerance)),
        (_, Some((_, reg))) => Box::new(Sinkhorn::new(problem, reg, tolerance, start())),
    };
    let mut outcome = certified::solve(problem, &mut *iteration, run)?;
    if let Some(plan) =
        fallback.filter(|_| outcome.proof.as_ref().is_some_and(|proof| !proof.is_feasible))
    {
        (outcome.iterate.plan, outcome.proof) = (plan, None);
    }
    Ok(outcome)
}
