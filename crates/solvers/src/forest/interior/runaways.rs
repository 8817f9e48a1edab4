//! A node whose candidates cannot take its mass rises far past pairs that it does not see. It is
//! brought back before they become candidates, or thousands of violated ones would block all steps.

use crate::forest::tree::Arc;

/// A node is a runaway if it has this many violated arcs.
const MANY: u32 = 12;

/// Each runaway and its retreat: as far as leaves it violated arcs to just enough mass.
pub(super) fn retreats(arcs: &[Arc], potential: &[f64], mass: &[f64]) -> Vec<(usize, f64)> {
    let violated = Vec::from_iter(arcs.iter().filter(|arc| arc.reduced_cost(potential) < 0.0));
    let mut counts = vec![0; potential.len()];
    violated.iter().flat_map(|arc| [arc.tail, arc.head]).for_each(|k| counts[k as usize] += 1);
    let blamed = violated.iter().filter_map(|arc| {
        let (tail, head) = (arc.tail as usize, arc.head as usize);
        let (k, partner) = if counts[tail] >= counts[head] { (tail, head) } else { (head, tail) };
        (counts[k] >= MANY).then(|| (k, -arc.reduced_cost(potential), mass[partner]))
    });
    let mut blamed = Vec::from_iter(blamed);
    blamed.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    let retreat = |own: &[(usize, f64, f64)]| {
        let mut unplaced = mass[own[0].0];
        let last = own.iter().find(|(_, _, partner)| {
            unplaced -= partner;
            unplaced <= 0.0
        });
        last.map(|&(k, violation, _)| (k, violation))
    };
    blamed.chunk_by(|a, b| a.0 == b.0).filter_map(retreat).collect()
}
