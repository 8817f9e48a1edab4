//! A first forest: each node on its best pair, at the best potentials at hand.

use tamis_problem::kernel::lesser;
use tamis_problem::{Plan, Side};

use super::interior::Earlier;
use super::level::Level;
use super::simplex::Simplex;
use super::tuning::Tuning;
use crate::driver::Iterate;
use crate::graph::{Arc, Forest};
use crate::working_set::pricing::{PER_LINE, nearest};

/// Relative to the two potentials: a smaller reduced cost is a tie.
pub(super) const TIED_BELOW: f64 = 1e-12;

pub(crate) fn cold(Level { model, search, .. }: Level, guess: Option<Vec<f64>>) -> Box<Simplex> {
    let zeros = vec![0.0; model.len()];
    let arcs = nearest(search, guess.as_ref().unwrap_or(&zeros), PER_LINE);
    let mut potential = guess.unwrap_or_else(|| {
        let mut least = vec![f64::INFINITY; model.len()];
        for arc in &arcs {
            least[arc.head as usize] = lesser(least[arc.head as usize], arc.cost);
        }
        least.iter().map(|cost| if cost.is_finite() { -0.5 * cost } else { 0.0 }).collect()
    });
    let tight = raise_until_tight(&arcs, &mut potential);
    let mut forest = Forest::spanning(model.len(), tight);
    forest.potential = potential;
    Box::new(Simplex::new(forest, arcs, &model.tuning))
}

/// Takes the heaviest pairs of an earlier plan first.
pub(crate) fn warm(level @ Level { model, search, .. }: Level, earlier: &Iterate) -> Box<Simplex> {
    let Iterate { plan, potentials } = earlier;
    let signed = potentials.u.iter().copied().chain(potentials.v.iter().map(|v| -v));
    let mut potential: Vec<_> = signed.map(|z| z - model.offset).collect();
    let arcs = nearest(search, &potential, PER_LINE);
    let tight = raise_until_tight(&arcs, &mut potential);
    let mut flows = Vec::from_iter(flows_of(level, plan));
    flows.sort_by(|a, b| b.1.total_cmp(&a.1));
    let used = flows.into_iter().map(|(arc, _)| arc);
    // The costs may have changed, and one that is now huge would swamp its whole tree.
    let mut slacks: Vec<_> = arcs.iter().map(|arc| arc.reduced_cost(&potential)).collect();
    let limit =
        model.tuning.huge * (quantile(&mut slacks, 0.5) + typical_cost(&tight, &model.tuning));
    let used = used.filter(|arc| arc.reduced_cost(&potential) <= limit);
    let mut forest = Forest::spanning(model.len(), used.chain(tight));
    forest.potential = potential;
    Box::new(Simplex::new(forest, arcs, &model.tuning))
}

/// The same start for the interior method, with the flows of the `plan` that it came from.
pub(crate) fn with_flows(level: Level, warm: Simplex, plan: &Plan) -> Earlier {
    Earlier {
        potential: warm.forest.potential,
        arcs: warm.candidates.arcs,
        flows: flows_of(level, plan).filter(|(arc, _)| arc.cost.is_finite()).collect(),
    }
}

/// Under TV a point that drops mass has its potential at rho. If rho is now many spacings from there,
/// the edge of what is matched has far to go, and coarse levels find it sooner.
pub(crate) fn have_bounds_moved(
    Level { problem, .. }: Level,
    warm: &Simplex,
    earlier: &Iterate,
) -> bool {
    let (mut distance, mut count) = (0.0, 0.0);
    for side in Side::BOTH.into_iter().filter(|&side| problem.marginal(side).bound().is_finite()) {
        let (marginal, matched) = (problem.marginal(side), earlier.plan.marginal(side));
        let points = marginal.weights().iter().zip(matched).zip(earlier.potentials.side(side));
        for (_, z) in points.filter(|((weight, mass), _)| *mass < 0.5 * *weight) {
            (distance, count) = (distance + (marginal.bound() - z).abs(), count + 1.0);
        }
    }
    distance > warm.tuning.distant_slack * spacing(warm) * count
}

/// The entries of an earlier `plan`, at this problem's costs.
pub(crate) fn flows_of(
    Level { problem, model, .. }: Level,
    plan: &Plan,
) -> impl Iterator<Item = (Arc, f64)> {
    plan.entries().map(move |(row, column, mass)| {
        let cost = problem.cost().get(row, column);
        (Arc { tail: row as u32, head: (model.rows + column) as u32, cost }, mass)
    })
}

/// How far a potential typically moves before its node gains another pair.
pub(crate) fn spacing(simplex: &Simplex) -> f64 {
    let (arcs, potential, tuning) =
        (&simplex.candidates.arcs, &simplex.forest.potential, &simplex.tuning);
    let sample = arcs.iter().step_by(arcs.len() / tuning.spacing_sample + 1);
    let slack = |arc: &Arc| {
        let size = potential[arc.tail as usize].abs() + potential[arc.head as usize].abs();
        Some(arc.reduced_cost(potential)).filter(|&slack| slack > TIED_BELOW * size)
    };
    let spacing =
        quantile(&mut sample.filter_map(slack).collect::<Vec<_>>(), tuning.spacing_quantile);
    // With few pairs the quantile may be a huge cost that is never used.
    let used: Vec<_> = simplex.forest.arcs().map(|(arc, _)| arc).collect();
    let typical = typical_cost(&used, tuning);
    if typical > 0.0 || arcs.len() < 2 * tuning.spacing_sample {
        spacing.min(tuning.huge * typical)
    } else {
        spacing
    }
}

/// Raises each row, and then each column, until one of its `arcs` is tight. Returns those arcs.
fn raise_until_tight(arcs: &[Arc], potential: &mut [f64]) -> Vec<Arc> {
    let mut best = vec![(f64::INFINITY, 0); potential.len()];
    for rows in [true, false] {
        for (at, arc) in arcs.iter().enumerate() {
            let (k, highest) = match rows {
                true => (arc.tail, arc.cost + potential[arc.head as usize]),
                false => (arc.head, arc.cost - potential[arc.tail as usize]),
            };
            let best = &mut best[k as usize];
            *best = if highest < best.0 { (highest, at) } else { *best };
        }
        for (k, &(highest, at)) in best.iter().enumerate().filter(|(_, best)| best.0.is_finite()) {
            potential[k] = if arcs[at].tail as usize == k { highest } else { -highest };
        }
    }
    best.iter().filter(|best| best.0.is_finite()).map(|best| arcs[best.1]).collect()
}

fn typical_cost(arcs: &[Arc], tuning: &Tuning) -> f64 {
    let sample = arcs.iter().step_by(arcs.len() / tuning.spacing_sample + 1);
    quantile(&mut sample.map(|arc| arc.cost.abs()).collect::<Vec<_>>(), 0.5)
}

/// Rounds down, and is 0 for no values.
pub(crate) fn quantile(values: &mut [f64], share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((share * last as f64) as usize, f64::total_cmp).1
}
