//! Ellipses that contain the optimal potentials.
//!
//! With `x = z* - z`, each node satisfies `(s_k - r*_k) x_k >= x_k^2 / h_k`, where `h_k` is rho
//! under L2, and under KL depends on how high the node's box reaches.

use tamis_duals::{Boxes, Snapshot};
use tamis_problem::kernel::Sum;

/// A wanted mass counts as at least this share of the total, to keep the metric finite.
const LEAST_SHARE: f64 = 1e-100;

/// The potentials `z` with `sum_k (z_k - centre_k)^2 / metric_k <= squared_radius`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Ellipse {
    /// By node.
    pub centre: Vec<f64>,
    /// By node.
    pub metric: Vec<f64>,
    /// With its rounding margin.
    pub squared_radius: f64,
}

impl Ellipse {
    /// The Gap-Ellipse: the dual is strongly concave within the boxes.
    pub fn gap(snapshot: &Snapshot, boxes: &Boxes) -> Self {
        let least = least_mass(snapshot);
        let metric = |(node, &z): (usize, &f64)| {
            let (side, k) = snapshot.problem.node(node);
            let curvature = if snapshot.is_kl() {
                side.wanted(k, boxes.upper[node].max(z)).max(least)
            } else {
                1.0
            };
            2.0 * side.rho() / curvature
        };
        Self {
            centre: snapshot.potentials.clone(),
            metric: snapshot.potentials.iter().enumerate().map(metric).collect(),
            squared_radius: snapshot.safe_gap(),
        }
    }

    /// The Gap ball: under KL, the ball round the Gap-Ellipse.
    pub fn gap_ball(snapshot: &Snapshot, boxes: &Boxes) -> Self {
        let mut ball = Self::gap(snapshot, boxes);
        if snapshot.is_kl() {
            let widest = ball.metric.iter().copied().fold(0.0, f64::max);
            ball.metric.fill(widest);
        }
        ball
    }

    /// Sasvi's ellipse, from the optimality of `z*`. It screens little until a plane cuts it.
    pub fn sasvi(snapshot: &Snapshot, boxes: &Boxes) -> Self {
        Self::towards(snapshot, boxes, |k| snapshot.wanted[k], 0.0)
    }

    /// The sum of the inequalities of Sasvi's ellipse and of its dome's plane. It screens almost as
    /// much as the dome, and takes only as long as a Gap ball.
    pub fn midpoint(snapshot: &Snapshot, boxes: &Boxes) -> Self {
        Self::towards(
            snapshot,
            boxes,
            |k| snapshot.wanted[k] - snapshot.marginals[k],
            snapshot.slack,
        )
    }

    /// The largest `z_i + z_j` in the ellipse.
    #[inline(always)]
    pub fn bound(&self, i: usize, j: usize) -> f64 {
        self.centre[i]
            + self.centre[j]
            + (self.squared_radius * (self.metric[i] + self.metric[j])).sqrt()
    }

    /// Completes the square in `sum x_k^2 / h_k <= sum pull_k x_k + slack`.
    fn towards(
        snapshot: &Snapshot,
        boxes: &Boxes,
        pull: impl Fn(usize) -> f64,
        slack: f64,
    ) -> Self {
        let (least, potentials) = (least_mass(snapshot), &snapshot.potentials);
        let metric = |k: usize| {
            let (rho, s) = (snapshot.rho(k), snapshot.wanted[k]);
            if !snapshot.is_kl() {
                return rho;
            }
            let reach = ((boxes.upper[k] - potentials[k]) / rho).clamp(f64::EPSILON, 1e20);
            rho / s.max(least) * reach / -(-reach).exp_m1()
        };
        let metric: Vec<f64> = (0..potentials.len()).map(metric).collect();
        let centre = (0..metric.len()).map(|k| potentials[k] + 0.5 * metric[k] * pull(k)).collect();
        let spread = Sum::of((0..metric.len()).map(|k| 0.25 * metric[k] * pull(k) * pull(k)));
        let squared_radius = (slack + spread) * (1.0 + 16.0 * f64::EPSILON) + snapshot.margin;
        Self { centre, metric, squared_radius }
    }
}

fn least_mass(snapshot: &Snapshot) -> f64 {
    LEAST_SHARE * Sum::of(snapshot.wanted.iter().copied())
}
