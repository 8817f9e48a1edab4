//! Intervals, or *boxes*, for the potentials of a linear program. They keep the potentials as small as the plan
//! allows.
//!
//! Rounding a potential `z` adds about `eps |z| w` to the gap, for a point of weight `w`. So each box
//! is fixed round 0 and the point's first potential, and a light point's is wider in proportion.

use tamis_problem::Supply;

use crate::graph::Forest;

/// Sums of potentials up to this do not overflow.
const FURTHEST: f64 = 1e304;

pub(super) struct Anchors {
    /// By node: the two ends of a box of no radius, and how many times the radius counts.
    boxes: Vec<([f64; 2], f64)>,
}

impl Anchors {
    /// Each box holds its node's potential in the `forest`, one that is feasible with the `least_cost`,
    /// and one that pays for any of the node's arcs alone.
    pub fn new(forest: &Forest, supplies: &[Supply], rows: usize, least_cost: f64) -> Self {
        let mean =
            supplies.iter().map(|supply| supply.magnitude).sum::<f64>() / supplies.len() as f64;
        let weights = supplies.iter().map(|supply| supply.magnitude);
        let lightest = weights.filter(|&weight| weight > 0.0).fold(f64::MAX, f64::min);
        let mut dearest = vec![0.0f64; supplies.len()];
        for (arc, _) in forest.arcs() {
            [arc.tail, arc.head]
                .into_iter()
                .for_each(|k| dearest[k as usize] = dearest[k as usize].max(arc.cost));
        }
        let anchor = |(k, supply): (usize, &Supply)| {
            let sign = if k < rows { 1.0 } else { -1.0 };
            let held = [forest.potential[k], sign * 0.5 * least_cost.min(0.0), sign * dearest[k]];
            // Under TV a point of no weight may take the mass of any other, the lightest included.
            let lightness = mean / supply.magnitude.max(lightest);
            (
                [f64::min, f64::max].map(|pick| pick(pick(held[0], held[1]), held[2])),
                lightness.max(1.0),
            )
        };
        Self { boxes: supplies.iter().enumerate().map(anchor).collect() }
    }

    /// The least and the greatest potential of node `k`.
    pub fn ends(&self, k: u32, radius: f64) -> [f64; 2] {
        let ([low, high], lightness) = self.boxes[k as usize];
        let radius = (radius * lightness).min(FURTHEST);
        [low - radius, high + radius]
    }
}
