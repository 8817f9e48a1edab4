//! Starts a method on a problem that it fits, in which every point can carry mass.

use tamis_duals::Potentials;
use tamis_problem::{Problem, Regulariser, Result};

use crate::choice::Shrinking;
use crate::driver::iterative::{self, Iteration};
use crate::driver::{Iterate, Outcome, Run};
use crate::entropic::{EntropicMm, Ipot, Sinkhorn, screenkhorn};
use crate::forest::{self, exact_potentials};
use crate::newton::{Descent, Quadratic, from_samples};
use crate::quadratic::{Gem, GemOt, Ruot};
use crate::screened::{self, ScreenedMethod, UnscreenedMm};
use crate::{Method, Phase};

pub(crate) fn solve(
    problem: &Problem,
    method: Method,
    shrinking: Shrinking,
    earlier: Option<Iterate>,
    run: &mut Run,
) -> Result<Outcome> {
    if method != Method::Forest {
        run.enter(Phase::Iterative);
    }
    // Only the forest method can tell whether forbidden pairs leave any plan at all.
    if method != Method::Forest && problem.is_balanced() && problem.cost().may_forbid() {
        exact_potentials(problem, run)?;
    }
    let tolerance = run.settings.tolerance;
    let (regulariser, reg) = problem.regulariser().unzip();
    let reg = reg.unwrap_or(0.0);
    let start = earlier.as_ref().map(|earlier| earlier.potentials.clone());
    let by_node = |z: Potentials| [z.u, z.v].concat();
    let guess = |run: &mut Run| forest::guess(problem, earlier.as_ref(), run);
    let screened =
        |method, earlier, run: &mut Run| screened::solve(problem, method, shrinking, earlier, run);
    let mut iteration: Box<dyn Iteration> = match method {
        Method::Auto | Method::Schur => unreachable!("`choice::method` never gives these"),
        Method::Forest => return forest::solve(problem, shrinking.rule(), earlier, run),
        Method::Fista => return screened(ScreenedMethod::Fista, earlier, run),
        Method::Cd => return screened(ScreenedMethod::Cd, earlier, run),
        Method::Lbfgsb => return screened(ScreenedMethod::Lbfgsb, earlier, run),
        Method::Mm => match (problem.concave(), regulariser) {
            (Some(concave), _) => {
                return UnscreenedMm::new(problem, earlier, run)?.descend_concave(concave, run);
            }
            (None, None) => return screened(ScreenedMethod::Mm, earlier, run),
            (None, Some(Regulariser::L2)) => Box::new(UnscreenedMm::new(problem, earlier, run)?),
            (None, Some(_entropic)) => Box::new(EntropicMm::new(problem, reg, tolerance)?),
        },
        Method::Newton => {
            let term = Quadratic::new(reg);
            let sampled = || run.uncounted(|run| from_samples(problem, reg, exact_potentials, run));
            let start = start.map(by_node).or_else(sampled);
            Box::new(Descent::new(problem, term, start, exact_potentials, run)?)
        }
        Method::Gem => Box::new(Gem::new(problem.to_builder().build()?, reg, guess(run)?, run)?),
        Method::GemRuot => Box::new(Ruot::new(problem, reg, start.map(by_node), run)?),
        Method::GemOt => Box::new(GemOt::new(problem, guess(run)?, run)?),
        Method::Ipot => Box::new(Ipot::new(problem, tolerance, start)?),
        Method::Sinkhorn => {
            let coarse = || Ok(Potentials::from_nodes(&guess(run)?.potentials, problem.shape().0));
            Box::new(Sinkhorn::stored(problem, reg, tolerance, start, coarse, exact_potentials)?)
        }
        Method::Screenkhorn => return screenkhorn(problem, reg, exact_potentials, run),
    };
    iterative::solve(problem, &mut *iteration, run)
}
