//! Solves a regularised problem on large clouds with its points along a space-filling curve. A search can then skip
//! whole blocks, and neighbours in space are neighbours in memory.

use tamis_duals::Potentials;
use tamis_problem::{Plan, Problem, Reference, Regulariser, Result, Side, scan};

use super::support::renumbered;
use crate::driver::{Iterate, Outcome};

/// With fewer pairs than this, a search reads them all anyway.
const SORTED_FROM: u64 = 1 << 20;

pub(crate) fn solve(
    problem: &Problem,
    earlier: Option<Iterate>,
    solve: impl FnOnce(&Problem, Option<Iterate>) -> Result<Outcome>,
) -> Result<Outcome> {
    let shifted = problem.cost().storage().shifted().filter(|_| problem.pulls_to_weights());
    let cost = shifted.map_or(problem.cost(), |shifted| &shifted.cost);
    let is_large = cost.storage().clouds().is_some() && cost.entries() >= SORTED_FROM;
    let Some((Regulariser::L2, reg)) = problem.regulariser().filter(|_| is_large) else {
        return solve(problem, earlier);
    };
    let all = Side::BOTH.map(|side| Vec::from_iter(0..cost.points_on(side) as u32));
    let order = tamis_search::near_in_order(cost, all, 2);
    let [source, target] = Side::BOTH.map(|side| problem.marginal(side));
    let builder = Problem::builder(scan::along_curve(cost, [&order[0], &order[1]]))
        .source_weights(picked(&order[0], source.weights()))
        .target_weights(picked(&order[1], target.weights()))
        .regulariser(Regulariser::L2, reg);
    let builder = shifted.iter().fold(builder, |builder, _| builder.reference(Reference::Weights));
    let sorted = match problem.mass() {
        Some(mass) => builder.mass(mass),
        None => builder.penalty(problem.penalty()).rho_per_side(source.rho(), target.rho()),
    };
    let places = order.each_ref().map(|order| {
        let mut places = vec![0; order.len()];
        (0..).zip(order).for_each(|(place, &k)| places[k as usize] = place);
        places
    });
    let earlier = earlier.map(|earlier| moved(&earlier, &places, &order)).transpose()?;
    let outcome = solve(&sorted.build()?, earlier)
        .map_err(|error| renumbered(error, [&order[0], &order[1]]))?;
    let proof = outcome.proof.map(|mut proof| {
        proof.potentials = picked_potentials(&places, &proof.potentials);
        proof.source_marginal = picked(&places[0], &proof.source_marginal);
        proof.target_marginal = picked(&places[1], &proof.target_marginal);
        proof
    });
    Ok(Outcome { iterate: moved(&outcome.iterate, &order, &places)?, proof, ..outcome })
}

/// Each point `k` goes `to[k]`, so that point `k` of the result comes `from[k]`.
fn moved(iterate: &Iterate, to: &[Vec<u32>; 2], from: &[Vec<u32>; 2]) -> Result<Iterate> {
    let entries =
        iterate.plan.entries().map(|(i, j, mass)| (to[0][i] as usize, to[1][j] as usize, mass));
    let plan = Plan::from_entries(iterate.plan.shape(), entries)?;
    Ok(Iterate { plan, potentials: picked_potentials(from, &iterate.potentials) })
}

fn picked_potentials(
    [rows, columns]: &[Vec<u32>; 2],
    Potentials { u, v }: &Potentials,
) -> Potentials {
    Potentials { u: picked(rows, u), v: picked(columns, v) }
}

fn picked(points: &[u32], values: &[f64]) -> Vec<f64> {
    points.iter().map(|&k| values[k as usize]).collect()
}
