//! Closes a gap that large potentials have left.
//!
//! An arc without flow may cost 1e20, and put the potentials on its two sides that far apart. They then
//! have no digits left for the costs that matter, so neither the plan nor its proof is right. This
//! starts again from the arcs that carry mass, and keeps the potentials as small as it can.

use tamis_duals::{Certificate, Potentials};
use tamis_problem::kernel::Sum;
use tamis_problem::{Penalty, Problem, Result, Side};
use tamis_search::Search;

use super::level::Level;
use super::model::Model;
use super::simplex::{self, Simplex};
use super::start;
use crate::Phase;
use crate::driver::{Iterate, Outcome, Run};
use crate::graph::Forest;
use crate::working_set::pricing::{PER_LINE, nearest};

/// A relative gap up to this is left alone, since smaller potentials would hardly lower it.
pub(super) const NOTHING_TO_REFINE: f64 = 1e-11;

/// Guards against rounds and passes that never settle.
const MOST_ROUNDS: usize = 6;
const MOST_ROUNDING_PASSES: usize = 30;

/// In mean costs of the plan: a potential up to this rounds too little to matter.
const HARMLESS: f64 = 1e4;

/// Relative to the potentials compared: the violation that is left alone.
const FINE_ROUNDING: f64 = 4.0 * f64::EPSILON;

/// If less than this share of a tree's weight is unmatched at a point, that may be only the rounding of the other
/// points.
const UNMATCHED_FROM: f64 = 1e-12;

/// The `outcome`, which has its proof, or one with a smaller gap. It `is_lowered` if it comes from a
/// linear program in place of the problem itself.
pub(super) fn refine(
    problem: &Problem,
    mut outcome: Outcome,
    is_lowered: bool,
    run: &mut Run,
) -> Result<Outcome> {
    let tolerance = run.settings.tolerance.max(NOTHING_TO_REFINE);
    if outcome.is_final(tolerance) {
        return Ok(outcome);
    }
    let (model, search) = (&Model::new(problem, &run.settings.tuning), Search::new(problem.cost()));
    let level = Level { problem, model, search: &search };
    run.enter(Phase::Simplex);
    let finish_smoothly = |best: Outcome, from: &Iterate, run: &mut Run| {
        if !model.is_smooth() || best.is_final(tolerance) {
            return best;
        }
        better(
            level,
            best,
            simplex::solve(level, &mut start::warm(level, from), None, run),
            tolerance,
        )
    };
    if is_lowered {
        let from = outcome.iterate.clone();
        outcome = finish_smoothly(outcome, &from, run);
    }
    // A smooth penalty needs this only where it is nearly hard, and there it is nearly TV too.
    let [source_rho, target_rho] = Side::BOTH.map(|side| match problem.marginal(side) {
        marginal if marginal.divergence().is_smooth() => model.reach().min(f64::MAX),
        marginal => marginal.rho(),
    });
    let [a, b] = Side::BOTH.map(|side| weights_to_meet(problem, side, proof_of(&outcome)));
    let builder = problem.to_builder().source_weights(a).target_weights(b).penalty(Penalty::Tv);
    let Ok(linear) = builder.rho_per_side(source_rho, target_rho).build() else {
        return Ok(outcome);
    };
    let linear = Level { problem: &linear, model: &Model::new(&linear, &model.tuning), ..level };

    let (mut latest, mut best) = (outcome.iterate.clone(), outcome);
    for _ in 0..MOST_ROUNDS {
        if best.is_final(tolerance) {
            break;
        }
        let gap = if proof_of(&best).is_feasible { proof_of(&best).gap } else { f64::INFINITY };
        let Ok(found) = anchored(linear, &latest, gap, run) else { break };
        let before = std::mem::replace(&mut latest, found.iterate.clone());
        best = finish_smoothly(better(level, best, Ok(found), tolerance), &latest, run);
        if latest.plan == before.plan {
            break;
        }
    }
    Ok(round_consistently(level, best, tolerance, run))
}

/// Large potentials may leave a heavy pair slack by their last digit alone. So each target is made tight
/// with its main source, and the proof then lowers the sources that this violates. Like the passes of
/// Bellman and Ford, these end with potentials that all round the same way.
fn round_consistently(level: Level, mut best: Outcome, tolerance: f64, run: &mut Run) -> Outcome {
    let potentials = proof_of(&best).potentials.clone();
    let mut latest = Iterate { plan: best.iterate.plan.clone(), potentials };
    let mut main_sources = vec![(0, 0.0); latest.plan.shape().1];
    for (i, j, mass) in latest.plan.entries() {
        main_sources[j] = if mass > main_sources[j].1 { (i, mass) } else { main_sources[j] };
    }
    for _ in 0..MOST_ROUNDING_PASSES {
        if best.is_final(tolerance) || run.has_time().is_err() {
            break;
        }
        let Potentials { u, v } = &mut latest.potentials;
        let before = v.clone();
        for (j, &(i, _)) in main_sources.iter().enumerate().filter(|(_, main)| main.1 > 0.0) {
            v[j] = Sum::from(level.problem.cost().get(i, j)).plus(-u[i]).rounded_down();
        }
        let Some(Ok(proof)) = (*v != before).then(|| level.prove(&latest, tolerance)) else {
            break;
        };
        latest.potentials = proof.potentials.clone();
        let found = Outcome::new(latest.clone(), None, best.survivors);
        best = best.or_better(Outcome { proof: Some(proof), ..found }, tolerance);
    }
    best
}

/// Forbidden pairs may leave a negligible weight with nowhere to go. It must not drive the potentials out.
fn weights_to_meet(problem: &Problem, side: Side, proof: &Certificate) -> Vec<f64> {
    let marginal = problem.marginal(side);
    let may_be_short = problem.is_balanced() && problem.cost().may_forbid() && proof.is_feasible;
    let points =
        marginal.weights().iter().zip(side.pick(&proof.source_marginal, &proof.target_marginal));
    let met = |(k, (&w, &r)): (usize, (&f64, &f64))| {
        if may_be_short && marginal.settled(k, r) < w { r } else { w }
    };
    points.enumerate().map(met).collect()
}

fn proof_of(outcome: &Outcome) -> &Certificate {
    outcome.proof.as_ref().expect("each outcome here is certified")
}

/// An attempt that overflows is no better.
fn better(level: Level, best: Outcome, found: Result<Outcome>, tolerance: f64) -> Outcome {
    let Ok(found) = found else { return best };
    let proof = level.prove(&found.iterate, tolerance).ok();
    best.or_better(Outcome { proof, ..found }, tolerance)
}

/// Solves a linear program from an `earlier` answer. Potentials whose rounding would pass the `gap`
/// that is known already are not tried.
fn anchored(level: Level, earlier: &Iterate, gap: f64, run: &mut Run) -> Result<Outcome> {
    let mut flows = Vec::from_iter(start::flows_of(level, &earlier.plan));
    flows.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mass = earlier.plan.mass().max(f64::MIN_POSITIVE);
    let mean_cost: f64 = flows.iter().map(|(arc, flow)| flow / mass * arc.cost.abs()).sum();
    let mut costs =
        Vec::from_iter(flows.iter().map(|flow| flow.0.cost.abs()).filter(|&cost| cost > 0.0));
    let radius = mean_cost.min(start::quantile(&mut costs, 0.5)).max(f64::MIN_POSITIVE);

    let mut forest = Forest::spanning(level.model.len(), flows.into_iter().map(|(arc, _)| arc));
    centre_trees(level, &mut forest, earlier, HARMLESS * mean_cost);
    let arcs = nearest(level.search, &forest.potential, PER_LINE);
    let mut simplex = Simplex::new(forest, arcs, &level.model.tuning);
    simplex.tolerance.relative = FINE_ROUNDING;
    simplex::solve_anchored(
        level,
        &mut simplex,
        [radius, (gap / mass / f64::EPSILON).min(f64::MAX)],
        run,
    )
}

/// Gives the heaviest point of each tree the potential 0, or its `earlier` one if that is within
/// `harmless` of 0. Under TV, a tree with unmatched mass belongs at the bound of the point that has it.
fn centre_trees(
    Level { problem, model, .. }: Level,
    forest: &mut Forest,
    earlier: &Iterate,
    harmless: f64,
) {
    let masses = Side::BOTH.map(|side| earlier.plan.marginal(side)).concat();
    let potentials = [&earlier.potentials.u[..], &earlier.potentials.v].concat();
    // What is unmatched beyond rounding, and the weight.
    let sizes = |node: u32| {
        let (side, k) = problem.node(node as usize);
        let unmatched = side.weights()[k] - side.settled(k, masses[node as usize]);
        (if side.is_hard() { 0.0 } else { unmatched }, side.weights()[k])
    };
    let size = |node: &u32| (sizes(*node).0.abs(), sizes(*node).1);
    for root in forest.roots().collect::<Vec<_>>() {
        let weight: f64 = forest.subtree(root).map(|node| sizes(node).1).sum();
        let most_unmatched = forest.subtree(root).max_by(|a, b| size(a).0.total_cmp(&size(b).0));
        let heaviest = forest.subtree(root).max_by(|a, b| size(a).1.total_cmp(&size(b).1));
        let at_bound = most_unmatched.filter(|node| size(node).0 > UNMATCHED_FROM * weight);
        let top = at_bound.or(heaviest).unwrap_or(root);
        let potential = match potentials[top as usize] {
            _ if at_bound.is_some() => model.bound(top as usize).copysign(sizes(top).0),
            z if z.abs() <= harmless => z,
            _ => 0.0,
        };
        forest.move_root(top);
        forest.potential[top as usize] = model.sign(top as usize) * potential;
    }
    forest.tighten_all();
}
