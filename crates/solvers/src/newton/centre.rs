//! Keeps the potentials small where the dual value does not depend on their level.
//!
//! Under TV, totals that differ only by rounding still drive the exact potentials to their bounds. They then have too
//! few digits left to prove a plan at a small `reg`.

use tamis_problem::{Penalty, Problem, Side, WEIGHT_ROUNDING};

/// The potentials `z`, by node, with the two sides translated towards equal means as far as their bounds allow.
pub(super) fn centred(problem: &Problem, mut z: Vec<f64>) -> Vec<f64> {
    let [source, target] = Side::BOTH.map(|side| problem.marginal(side).total());
    let is_bounded = problem.penalty() == Penalty::Tv && !problem.is_balanced();
    if !is_bounded || (source - target).abs() > WEIGHT_ROUNDING * source {
        return z;
    }
    let sign = |node: usize| if node < problem.shape().0 { 1.0 } else { -1.0 };
    let (mut moment, mut lowest, mut highest) = (0.0, f64::MIN, f64::MAX);
    for (node, z) in z.iter().enumerate() {
        let ((side, k), level) = (problem.node(node), sign(node) * z);
        moment += side.weights()[k] * level;
        (lowest, highest) = (lowest.max(level - side.bound()), highest.min(level + side.bound()));
    }
    let shift = (moment / (source + target)).max(lowest.min(0.0)).min(highest.max(0.0));
    if moment.is_normal() {
        z.iter_mut().enumerate().for_each(|(node, z)| *z -= sign(node) * shift);
    }
    z
}
