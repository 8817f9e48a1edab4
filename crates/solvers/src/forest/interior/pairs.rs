//! The candidates, which change as the potentials move.

use super::scales::Scales;
use crate::forest::tuning::interior::{BESIDE_LIFTED, FIRST_MU, FIRST_SLACK, KEPT_FLOW};
use crate::graph::Arc;

#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub arc: Arc,
    /// Updated by differences, since it ends below the rounding of the potentials.
    pub reduced_cost: f64,
    /// Above 0, and equal to the reduced cost unless that is too low.
    pub slack: f64,
    /// Above 0.
    pub flow: f64,
    /// The unit of `flow * slack`.
    pub share: f64,
}

/// Replaces `pairs` by `arcs` and those old pairs that may carry flow in the end. Returns how many
/// new pairs are violated.
pub(super) fn renew(
    pairs: &mut Vec<Pair>,
    arcs: Vec<Arc>,
    potential: &[f64],
    scales: &Scales,
    mu: f64,
) -> usize {
    // A pair that could still go either way has about this flow and this slack, in its own units.
    let undecided = mu.sqrt();
    let (arcs, old) = (by_tail(arcs, potential.len()), std::mem::take(pairs));
    let least_slack = if old.is_empty() { FIRST_SLACK } else { undecided };
    let (mut arcs, mut old) = (arcs.into_iter().peekable(), old.into_iter().peekable());
    let (mut places, mut missed) = (vec![usize::MAX; potential.len()], 0);
    pairs.reserve(arcs.len() + arcs.len() / 8);
    for tail in 0..potential.len() as u32 {
        let first = pairs.len();
        while let Some(arc) = arcs.next_if(|arc| arc.tail == tail) {
            let ((mass, spacing), reduced_cost) = (scales.of(arc), arc.reduced_cost(potential));
            let (slack, share) = (reduced_cost.abs().max(least_slack * spacing), mass * spacing);
            places[arc.head as usize] = pairs.len();
            pairs.push(Pair { arc, reduced_cost, slack, flow: mu * share / slack, share });
            missed += usize::from(reduced_cost < 0.0);
        }
        while let Some(pair) = old.next_if(|pair| pair.arc.tail == tail) {
            let ((mass, spacing), place) = (scales.of(pair.arc), places[pair.arc.head as usize]);
            let pair = Pair { share: mass * spacing, ..pair };
            if (first..pairs.len()).contains(&place) {
                missed -= usize::from(pairs[place].reduced_cost < 0.0);
                pairs[place] = pair;
            } else if pair.flow > KEPT_FLOW * undecided * mass {
                pairs.push(pair);
            }
        }
    }
    missed
}

/// Puts the lifted `flows` on the pairs, adding those that are not there.
pub(super) fn add_flows(
    pairs: &mut Vec<Pair>,
    flows: Vec<(Arc, f64)>,
    potential: &[f64],
    scales: &Scales,
) {
    pairs.iter_mut().for_each(|pair| pair.flow *= BESIDE_LIFTED);
    pairs.extend(flows.into_iter().map(|(arc, flow)| {
        let ((mass, spacing), reduced_cost) = (scales.of(arc), arc.reduced_cost(potential));
        let (slack, share) = (reduced_cost.abs().max(FIRST_SLACK * spacing), mass * spacing);
        Pair {
            arc,
            reduced_cost,
            slack,
            flow: flow.max(BESIDE_LIFTED * FIRST_MU * share / slack),
            share,
        }
    }));
    pairs.sort_by_key(|pair| (pair.arc.tail, pair.arc.head));
    pairs.dedup_by(|later, first| {
        let is_same = later.arc == first.arc;
        first.flow = if is_same { later.flow } else { first.flow };
        is_same
    });
}

fn by_tail(arcs: Vec<Arc>, count: usize) -> Vec<Arc> {
    let mut starts = vec![0; count];
    arcs.iter().for_each(|arc| starts[arc.tail as usize] += 1);
    starts.iter_mut().fold(0, |start, size| start + std::mem::replace(size, start));
    let mut sorted = arcs.clone();
    for arc in arcs {
        sorted[starts[arc.tail as usize]] = arc;
        starts[arc.tail as usize] += 1;
    }
    sorted
}
