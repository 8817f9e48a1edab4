//! Solves a regularised problem whose rho is so large that it means "balanced".
//!
//! Each step of a method shifts the potentials by about rho times the marginals' rounding, which at
//! 1e30 swamps the costs. A rho that is still nearly hard gives the same plan without that.

use tamis_problem::{Problem, Regulariser, Result, Side, WEIGHT_ROUNDING};

use super::scale::{CostScale, reach};
use crate::driver::iterative::certify_settled;
use crate::driver::{Outcome, Run};

/// If the reach is this many times the size of the potentials, the marginals differ from their weights by less than a
/// proof can tell.
const LONGEST_REACH: f64 = 1e14;

pub(crate) fn solve(
    problem: &Problem,
    run: &mut Run,
    solve: impl Fn(&Problem, &mut Run) -> Result<Outcome>,
) -> Result<Outcome> {
    let Some(softer) = softer(problem, || None) else { return solve(problem, run) };
    let tolerance = run.settings.tolerance;
    let found = run.quietly(|run| solve(&softer, run))?;
    let Ok((iterate, proof)) = certify_settled(problem, found.iterate, tolerance) else {
        return solve(problem, run);
    };
    let first = Outcome { iterate, proof: Some(proof), ..found };
    if first.is_final(tolerance) {
        return Ok(first);
    }
    Ok(match solve(problem, run) {
        Ok(second) => first.or_better(second, tolerance),
        Err(_) => first,
    })
}

/// The problem at a rho that is still nearly hard, if its own is far beyond that.
///
/// The potentials are about as large as an ordinary cost, unless the plan pays a huge one. So where there are huge
/// costs, this asks for `rough` potentials, by node.
pub(crate) fn softer<'p>(
    problem: &'p Problem,
    rough: impl FnOnce() -> Option<Vec<f64>>,
) -> Option<Problem<'p>> {
    let (regulariser, reg) = problem.regulariser()?;
    let sides = Side::BOTH.map(|side| problem.marginal(side));
    let totals = sides.map(|side| side.total());
    let pull = reg * if regulariser == Regulariser::L2 { totals[0] } else { 1.0 };
    sides.iter().find(|side| !side.is_hard() && reach(side) > LONGEST_REACH * pull)?;
    let size = CostScale::of(problem.cost()).map_or(0.0, |scale| {
        let rough = scale.has_huge_costs.then(rough).flatten();
        rough.map_or(0.0, |potentials| mean_size(problem, &potentials)).max(scale.ordinary)
    });
    let longest = LONGEST_REACH * (pull + size);
    let is_stiff = sides.map(|side| reach(side) > longest);
    // Between two stiff sides with unequal totals, rho sets the size of the potentials.
    let can_meet =
        is_stiff != [true; 2] || (totals[0] - totals[1]).abs() <= WEIGHT_ROUNDING * totals[0];
    let rho = sides.map(|side| match side.is_hard() {
        true => side.rho(),
        false => side.rho() * (longest / reach(side)).min(1.0),
    });
    (can_meet && rho != sides.map(|side| side.rho()))
        .then(|| problem.with_rho(rho[0], rho[1]).ok())?
}

/// The mean of the potentials' sizes, by weight, on the side where it is larger.
fn mean_size(problem: &Problem, potentials: &[f64]) -> f64 {
    let [sources, targets] = Side::BOTH.map(|side| {
        let marginal = problem.marginal(side);
        let points = marginal.weights().iter().zip(&potentials[problem.nodes_on(side)]);
        points.map(|(weight, z)| weight * z.abs()).sum::<f64>() / marginal.total()
    });
    sources.max(targets)
}
