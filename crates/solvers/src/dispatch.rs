//! Starts a method on a problem that it fits, in which every point can carry mass.

use tamis_problem::{Problem, Regulariser, Result};
use tamis_rules::Rule;

use crate::Method;
use crate::driver::iterative::{self, Iteration};
use crate::driver::{Iterate, Outcome, Run};
use crate::entropic::{EntropicMm, Ipot, Sinkhorn, screenkhorn};
use crate::forest;
use crate::presolve::duplicates;
use crate::quadratic::{Continuation, Gem, GemOt, Ruot};
use crate::screened::{self, ScreenedMethod, UnscreenedMm};

pub(crate) fn solve(
    problem: &Problem,
    method: Method,
    rule: Option<&dyn Rule>,
    earlier: Option<Iterate>,
    run: &mut Run,
) -> Result<Outcome> {
    // Only the forest method can tell whether forbidden pairs leave any plan at all.
    let fallback =
        (method != Method::Forest && problem.is_balanced() && problem.cost().may_forbid())
            .then(|| forest::any_plan(problem, run))
            .transpose()?;
    let (tolerance, schedule) = (run.settings.tolerance, run.settings.gem_schedule);
    let (regulariser, reg) = problem.regulariser().unzip();
    let reg = reg.unwrap_or(0.0);
    let start = || earlier.as_ref().map(|earlier| earlier.potentials.clone());
    let mut guess = || forest::guess(problem, earlier.as_ref(), run);
    let screened =
        |method, earlier, run: &mut Run| screened::solve(problem, method, rule, earlier, run);
    let mut iteration: Box<dyn Iteration> = match method {
        Method::Auto => unreachable!("`choice::method` has resolved it"),
        Method::Forest => {
            let is_screened = rule.is_some();
            return match forest::wants_sorted_points(problem.cost(), run.settings) {
                true => duplicates::solve(
                    problem,
                    is_screened,
                    earlier,
                    |problem, is_sorted, earlier| {
                        forest::solve(problem, is_sorted, rule, earlier, run)
                    },
                ),
                false => forest::solve(problem, false, rule, earlier, run),
            };
        }
        Method::Fista => return screened(ScreenedMethod::Fista, earlier, run),
        Method::Cd => return screened(ScreenedMethod::Cd, earlier, run),
        Method::Lbfgsb => return screened(ScreenedMethod::Lbfgsb, earlier, run),
        Method::Mm => match (problem.concave(), regulariser) {
            (Some(concave), _) => {
                return UnscreenedMm::new(problem, earlier)?.descend_concave(concave, run);
            }
            (None, None) => return screened(ScreenedMethod::Mm, earlier, run),
            (None, Some(Regulariser::L2)) => Box::new(UnscreenedMm::new(problem, earlier)?),
            (None, Some(_entropic)) => Box::new(EntropicMm::new(problem, reg, tolerance)),
        },
        Method::Newton => Box::new(Continuation::new(problem, reg, guess())?),
        Method::Gem => Box::new(Gem::new(problem.to_builder().build()?, reg, schedule, guess())?),
        Method::GemRuot => Box::new(Ruot::new(problem, reg, start().map(|z| [z.u, z.v].concat()))?),
        Method::GemOt => Box::new(GemOt::new(problem, guess())?),
        Method::Ipot => Box::new(Ipot::new(problem, tolerance, start())),
        Method::Sinkhorn => Box::new(Sinkhorn::new(problem, reg, tolerance, start())),
        Method::Screenkhorn => return screenkhorn(problem, reg, run),
    };
    let mut outcome = iterative::solve(problem, &mut *iteration, run)?;
    if let Some(plan) =
        fallback.filter(|_| outcome.proof.as_ref().is_some_and(|proof| !proof.is_feasible))
    {
        (outcome.iterate.plan, outcome.proof) = (plan, None);
    }
    Ok(outcome)
}
