//! What the forest method's start can do for the other methods.

use tamis_duals::Potentials;
use tamis_problem::{Error, Problem, Regulariser, Result, Side};
use tamis_search::Search;

use super::level::Level;
use super::model::Model;
use super::starts::levels;
use super::{multiscale, reserve, start};
use crate::driver::{Guess, Iterate, Run};

/// The potentials of an earlier solution, or else those of the multiscale phase.
pub(crate) fn guess(problem: &Problem, earlier: Option<&Iterate>, run: &mut Run) -> Result<Guess> {
    reserve(problem.cost())?;
    let model = &Model::new(problem, &run.settings.tuning);
    let level = Level { problem, model, search: &Search::forgetful(problem.cost()) };
    let simplex = match earlier {
        Some(earlier) => start::warm(level, earlier),
        None => {
            let levels = levels(level.outline(false, false), &model.tuning);
            let coarse = run.uncounted(|run| multiscale::solve(level, levels, run));
            start::cold(level, coarse.map(|coarse| coarse.potential))
        }
    };
    let Potentials { u, v } = match earlier {
        Some(earlier) => earlier.potentials.clone(),
        None => model.potentials(&simplex.forest.potential, |z| z),
    };
    let mut potentials = [u, v].concat();
    // Far outside these ranges a point's marginal would vanish or overflow.
    for (node, z) in potentials.iter_mut().enumerate() {
        let (side, k) = problem.node(node);
        let furthest = side.bound().min(model.tuning.furthest_guess * side.rho());
        let is_homogeneous = side.divergence().is_homogeneous();
        *z = if is_homogeneous { z.clamp(-furthest, furthest) } else { z.min(side.cap(k)) };
    }
    Ok(Guess { potentials, spacing: start::spacing(&simplex) })
}

/// The optimal potentials without the regulariser, by node, or the error that no plan exists. They are
/// zeros where only the regulariser keeps the plan finite.
pub(crate) fn exact_potentials(problem: &Problem, run: &mut Run) -> Result<Vec<f64>> {
    let solved = unregularised(problem)
        .and_then(|plain| run.uncounted(|run| super::solve(&plain, None, None, run)));
    match solved
        .map(|outcome| outcome.proof.map_or(outcome.iterate.potentials, |proof| proof.potentials))
    {
        Ok(Potentials { u, v }) => Ok([u, v].concat()),
        Err(Error::Unbounded { .. } | Error::Overflow) => Ok(problem.map_nodes(|_, _| 0.0)),
        Err(error) => Err(error),
    }
}

/// The problem with the same allowed pairs and no regulariser.
fn unregularised<'p>(problem: &'p Problem) -> Result<Problem<'p>> {
    // An entropic reference acts as a part of the costs, and may forbid pairs.
    let cost = match (problem.regulariser(), problem.cost().storage().shifted()) {
        (Some((Regulariser::L2, _)), Some(shifted)) => &shifted.cost,
        _ => problem.cost(),
    };
    let [source, target] = Side::BOTH.map(|side| problem.marginal(side));
    let builder = Problem::builder(cost.view()).penalty(problem.penalty());
    let builder = builder.source_weights(source.weights()).target_weights(target.weights());
    builder.rho_per_side(source.rho(), target.rho()).build()
}
