//! Intervals that contain the optimal potentials.
//!
//! They follow from `sum_k rho_k (D(r_k | r*_k) + D(r*_k | s_k)) <= G`, whose every term is then at
//! most `G`. An interval's lower end also limits each partner: `u*_i <= C_ij - lo_j`.

use tamis_problem::kernel::{Sum, greater, lesser};
use tamis_problem::{Cost, Problem, Side};

use crate::{Snapshot, c_transform};

/// `lower <= optimal potential <= upper`, by node.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Boxes {
    /// May be minus infinity.
    pub lower: Vec<f64>,
    /// May be infinity.
    pub upper: Vec<f64>,
}

impl Boxes {
    /// The tightest boxes known here, which shrink to a point with the gap.
    pub fn of(snapshot: &Snapshot) -> Self {
        let Snapshot { marginals, potentials, wanted, .. } = snapshot;
        let nodes = 0..potentials.len();
        let (lower, upper) = if snapshot.is_kl() {
            let interval = |k: usize| {
                let (rho, r, s) = (snapshot.rho(k), marginals[k], wanted[k]);
                let budget =
                    ((snapshot.gap - snapshot.node_gaps[k]).max(0.0) + snapshot.margin) / rho;
                let lower = potentials[k] - rho * root(s, s - r, budget);
                (lower, potentials[k] + rho * root(r, r - s - budget, budget))
            };
            nodes.map(interval).unzip()
        } else {
            // The extent of the midpoint ellipse along each axis.
            let half = |k: usize| 0.5 * (wanted[k] - marginals[k]);
            let spread = Sum::of(nodes.clone().map(|k| snapshot.rho(k) * half(k) * half(k)));
            let squared_radius = snapshot.slack + snapshot.margin + spread;
            let interval = |k: usize| {
                let rho = snapshot.rho(k);
                let (centre, radius) =
                    (potentials[k] + rho * half(k), (squared_radius * rho).sqrt());
                (centre - radius, centre + radius)
            };
            nodes.map(interval).unzip()
        };
        Self { lower, upper }.propagated(snapshot.problem, &snapshot.survivors.as_cost())
    }

    /// The KL box of Su et al. (Theorem 9). It is valid, but does not shrink to a point.
    pub fn of_paper(snapshot: &Snapshot) -> Self {
        let Snapshot { problem, survivors, masses, marginals, .. } = snapshot;
        let penalty = |node: usize, r: f64| {
            let (side, k) = problem.node(node);
            side.price(k, r.max(0.0))
        };
        // What the value loses when a node's entries and its penalty are removed.
        let mut loss: Vec<f64> =
            marginals.iter().enumerate().map(|(k, &r)| penalty(k, r)).collect();
        let penalties = loss.clone();
        survivors.for_each(|place, i, j| {
            for (k, partner) in [(i, j), (j, i)] {
                let relief =
                    penalties[partner] - penalty(partner, marginals[partner] - masses[place]);
                loss[k] += masses[place] * survivors.costs()[place] + relief;
            }
        });
        let margin = 8.0 * snapshot.margin + 64.0 * f64::EPSILON * Sum::of(penalties);
        let lower = |(node, loss): (usize, &f64)| {
            let (side, k) = problem.node(node);
            let least_dual = loss - snapshot.gap - margin;
            -side.rho() * (-least_dual / (side.rho() * side.weights()[k])).ln_1p()
        };
        Self::above(loss.iter().enumerate().map(lower).collect())
            .propagated(problem, &survivors.as_cost())
    }

    /// Boxes with no upper ends yet.
    pub fn above(lower: Vec<f64>) -> Self {
        Self { upper: vec![f64::INFINITY; lower.len()], lower }
    }

    /// Lowers the upper ends to the caps, and to what the partners' lower ends allow on `cost`.
    #[must_use]
    pub fn propagated(mut self, problem: &Problem, cost: &Cost) -> Self {
        self.lower.iter_mut().for_each(|z| *z = greater(f64::NEG_INFINITY, *z));
        for side in Side::BOTH {
            let highest = c_transform(cost, side, &self.lower[problem.nodes_on(side.other())]);
            let upper = &mut self.upper[problem.nodes_on(side)];
            for (k, (upper, highest)) in upper.iter_mut().zip(highest).enumerate() {
                *upper = lesser(highest.next_up().min(problem.marginal(side).cap(k)), *upper);
            }
        }
        self
    }
}

/// The positive root of `a x^2 + b x = c`, without cancellation.
fn root(a: f64, b: f64, c: f64) -> f64 {
    let q = b.hypot(2.0 * a.sqrt() * c.sqrt());
    if b > 0.0 { 2.0 * c / (b + q) } else { (q - b) / (2.0 * a) }
}
