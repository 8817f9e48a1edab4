//! A tree's coefficients in closed form. Only soft nodes absorb its imbalance:
//!
//! ```text
//! p = (sum of the signed weights) / (soft nodes);   q is tight on the arcs, and sums to 0 over them
//! ```

use tamis_problem::ALREADY_BALANCED;
use tamis_problem::kernel::Sum;

use crate::graph::Forest;

/// The signed potential of a point that can carry nothing, which keeps all its pairs slack.
const ABSENT: f64 = 1e300;

/// A node's potential `rho p + q`, and the flow `tp + tq / rho` on the arc above it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Line {
    pub p: f64,
    pub q: f64,
    pub tp: f64,
    pub tq: f64,
}

impl Line {
    #[inline(always)]
    pub fn potential(&self, rho: f64) -> f64 {
        rho * self.p + self.q
    }
}

/// Both sides as one list.
#[derive(Clone, Debug)]
pub(super) struct Nodes {
    pub rows: usize,
    /// Positive on rows and negative on columns.
    pub weights: Vec<f64>,
    pub is_semi_relaxed: bool,
}

impl Nodes {
    pub fn new(source: &[f64], target: &[f64], is_semi_relaxed: bool) -> Self {
        let weights = source.iter().copied().chain(target.iter().map(|w| -w)).collect();
        Self { rows: source.len(), weights, is_semi_relaxed }
    }

    /// 1 for a soft node and 0 for a hard one.
    #[inline(always)]
    pub fn softness(&self, k: u32) -> f64 {
        f64::from(u8::from(!self.is_semi_relaxed | ((k as usize) < self.rows)))
    }

    /// Writes the lines of the tree that `order` lists in preorder.
    pub fn solve(&self, forest: &Forest, order: &[u32], lines: &mut [Line]) {
        let (mut surplus, mut offset, mut soft) = (Sum::default(), 0.0, 0.0);
        let mut weight = 0.0;
        for (place, &k) in order.iter().enumerate() {
            let node = &forest.nodes[k as usize];
            let q = if place == 0 {
                0.0
            } else {
                lines[node.parent as usize].q + node.sign() * node.cost
            };
            lines[k as usize].q = q;
            surplus.add(self.weights[k as usize]);
            weight += self.weights[k as usize].abs();
            offset += self.softness(k) * q;
            soft += self.softness(k);
        }
        // A huge rho would turn the rounding of equal totals into potentials that swamp the costs.
        let surplus =
            Some(surplus.value()).filter(|net| net.abs() > 0.5 * ALREADY_BALANCED * weight);
        let (p, offset) = if soft == 0.0 {
            (0.0, -ABSENT)
        } else {
            (surplus.unwrap_or(0.0) / soft, offset / soft)
        };
        for &k in order {
            let (q, softness) = (lines[k as usize].q - offset, self.softness(k));
            lines[k as usize] =
                Line { p, q, tp: self.weights[k as usize] - softness * p, tq: -softness * q };
        }
        for &k in order[1..].iter().rev() {
            let (node, Line { tp, tq, .. }) = (&forest.nodes[k as usize], lines[k as usize]);
            lines[node.parent as usize].tp += tp;
            lines[node.parent as usize].tq += tq;
            (lines[k as usize].tp, lines[k as usize].tq) = (node.sign() * tp, node.sign() * tq);
        }
    }
}
