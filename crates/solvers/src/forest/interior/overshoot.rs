//! The potential of a node whose candidates cannot take its mass rises far past pairs that are not
//! candidates. It is lowered before they are admitted, or thousands of violated arcs would block all
//! steps.

use super::Interior;
use crate::graph::Arc;

impl Interior<'_> {
    pub(super) fn correct_overshoots(&mut self, arcs: &[Arc]) {
        // With lifted flows, many violated arcs at a node mean that its whole cluster has moved.
        let overshot_from = match self.is_feasible {
            true => self
                .model
                .tuning
                .overshot_from
                .max(self.model.len() / self.model.tuning.nodes_per_overshot_arc),
            false => self.model.tuning.overshot_from,
        };
        let corrections = corrections(arcs, &self.potential, &self.scales.mass, overshot_from);
        if corrections.is_empty() {
            return;
        }
        let mut moves = vec![0.0; self.potential.len()];
        for (k, correction) in corrections {
            moves[k] = -self.model.sign(k) * correction;
            self.potential[k] += moves[k];
        }
        for pair in self.pairs.parts.iter_mut().flatten() {
            pair.reduced_cost -= moves[pair.arc.tail as usize] - moves[pair.arc.head as usize];
            if pair.reduced_cost > pair.slack {
                pair.flow *= pair.slack / pair.reduced_cost;
                pair.slack = pair.reduced_cost;
            }
        }
    }
}

/// For each potential that has overshot, how far to lower it so that its violated arcs can just
/// absorb its mass.
fn corrections(
    arcs: &[Arc],
    potential: &[f64],
    mass: &[f64],
    overshot_from: usize,
) -> Vec<(usize, f64)> {
    let violated = Vec::from_iter(arcs.iter().filter(|arc| arc.reduced_cost(potential) < 0.0));
    let mut counts = vec![0; potential.len()];
    violated.iter().flat_map(|arc| [arc.tail, arc.head]).for_each(|k| counts[k as usize] += 1);
    let overshot = violated.iter().filter_map(|arc| {
        let (tail, head) = (arc.tail as usize, arc.head as usize);
        let (k, partner) = if counts[tail] >= counts[head] { (tail, head) } else { (head, tail) };
        (counts[k] >= overshot_from).then(|| (k, -arc.reduced_cost(potential), mass[partner]))
    });
    let mut overshot = Vec::from_iter(overshot);
    overshot.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    let correction = |own: &[(usize, f64, f64)]| {
        let mut unplaced = mass[own[0].0];
        let last = own.iter().find(|(_, _, partner)| {
            unplaced -= partner;
            unplaced <= 0.0
        });
        last.map(|&(k, violation, _)| (k, violation))
    };
    overshot.chunk_by(|a, b| a.0 == b.0).filter_map(correction).collect()
}
