//! Makes an unfinished plan meet the hard marginals, so that it has a finite value and a true gap.

use std::collections::BTreeMap;

use tamis_duals::{Potentials, Quota, price};
use tamis_problem::{Plan, Problem, Result, Side};

/// A deficit below this share of a point's weight is rounding.
const NEGLIGIBLE: f64 = 64.0 * f64::EPSILON;

/// Adds at most one entry per point. With two hard marginals, mass that would need a forbidden pair
/// is left unmatched, and the plan stays infeasible.
pub(crate) fn meet_hard_marginals(
    problem: &Problem,
    plan: Plan,
    guide: &Potentials,
) -> Result<Plan> {
    let hard = Side::BOTH.into_iter().filter(|&side| problem.marginal(side).is_hard());
    match hard.collect::<Vec<_>>()[..] {
        _ if Side::BOTH.into_iter().all(|side| holds(problem, &plan, side)) => Ok(plan),
        [side] => fill_one_side(problem, &plan, side, guide),
        _ => fill_both_sides(problem, &plan),
    }
}

fn holds(problem: &Problem, plan: &Plan, side: Side) -> bool {
    let marginal = problem.marginal(side);
    !marginal.is_hard() || marginal.is_met_by(&plan.marginal(side))
}

/// Scales each line to its weight, and sends an empty line's weight to its best partner.
fn fill_one_side(problem: &Problem, plan: &Plan, side: Side, guide: &Potentials) -> Result<Plan> {
    let (weights, masses) = (problem.marginal(side).weights(), plan.marginal(side));
    let scale = |(i, j, mass): (usize, usize, f64)| {
        (i, j, mass / masses[side.pick(i, j)] * weights[side.pick(i, j)])
    };
    let mut entries: Vec<_> = plan.entries().map(scale).collect();
    if masses.contains(&0.0) {
        let mut guide = guide.clone();
        guide.side_mut(side).fill(0.0);
        let mut best = vec![(f64::INFINITY, None); masses.len()];
        for entry in price(problem.cost(), &guide, Quota::new(1)) {
            let pair = (entry.row as usize, entry.column as usize);
            let (k, partner) = side.first(pair.0, pair.1);
            let slack = entry.cost - guide.side(side.other())[partner];
            if masses[k] == 0.0 && slack < best[k].0 {
                best[k] = (slack, Some(pair));
            }
        }
        entries.extend(
            best.iter().zip(weights).filter_map(|(best, &w)| best.1.map(|(i, j)| (i, j, w))),
        );
    }
    Plan::from_entries(plan.shape(), entries)
}

/// Scales down the lines that carry too much, and matches the deficits in order.
fn fill_both_sides(problem: &Problem, plan: &Plan) -> Result<Plan> {
    let mut plan = plan.clone();
    for side in Side::BOTH {
        let (weights, masses) = (problem.marginal(side).weights(), plan.marginal(side));
        let shrink = |k: usize| (weights[k] / masses[k]).min(1.0);
        let entries = plan.entries().map(|(i, j, mass)| (i, j, mass * shrink(side.pick(i, j))));
        plan = Plan::from_entries(plan.shape(), entries)?;
    }
    let [mut rows, mut columns] = Side::BOTH.map(|side| {
        let lines = problem.marginal(side).weights().iter().zip(plan.marginal(side)).enumerate();
        let short = lines.filter(|(_, (w, r))| *w - r > NEGLIGIBLE * *w);
        short.map(|(k, (w, r))| (k, w - r)).collect::<Vec<_>>()
    });
    let mut added = BTreeMap::new();
    while let (Some((i, supply)), Some((j, demand))) = (rows.last_mut(), columns.last_mut()) {
        let mass = supply.min(*demand);
        if problem.cost().get(*i, *j).is_finite() {
            added.insert((*i, *j), mass);
        }
        (*supply, *demand) = (*supply - mass, *demand - mass);
        rows.pop_if(|line| line.1 == 0.0);
        columns.pop_if(|line| line.1 == 0.0);
    }
    let topped_up =
        |(i, j, mass): (usize, usize, f64)| (i, j, mass + added.remove(&(i, j)).unwrap_or(0.0));
    let mut entries: Vec<_> = plan.entries().map(topped_up).collect();
    entries.extend(added.into_iter().map(|((i, j), mass)| (i, j, mass)));
    Plan::from_entries(plan.shape(), entries)
}
