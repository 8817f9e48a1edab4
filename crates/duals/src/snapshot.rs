//! A plan on the surviving entries, a feasible dual point, and the gap between them.
//!
//! ```text
//! G = S + sum_k F_k,   S = sum T_ij (C_ij - u_i - v_j),   F_k = rho_k D(r_k | s_k)
//! ```
//!
//! The survivors contain an optimal plan, so the problem on them has the same value and the same
//! optimal potentials as the whole, and its gap bounds how far the plan is from optimal.

use tamis_problem::kernel::Sum;
use tamis_problem::{Penalty, Problem, Side, Step, Survivors, Sweep};

use crate::{Potentials, Projection};

/// What a safe rule knows, under KL or L2 with both rho finite and only points that can carry mass.
/// Arrays are by place or by node, as in [`Survivors`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Snapshot<'s> {
    /// The whole problem.
    pub problem: &'s Problem<'s>,
    /// The entries that are left.
    pub survivors: &'s Survivors,
    /// The plan `T`, by place.
    pub masses: &'s [f64],
    /// Its marginals `r`, by node.
    pub marginals: Vec<f64>,
    /// The dual point `(u, v)`, by node.
    pub potentials: Vec<f64>,
    /// The marginals `s` that the dual point wants.
    pub wanted: Vec<f64>,
    /// Each node's `F_k`.
    pub node_gaps: Vec<f64>,
    /// The plan's objective.
    pub value: f64,
    /// `S`, as computed.
    pub slack: f64,
    /// `G`, as computed. A rule must add the [`margin`](Self::margin).
    pub gap: f64,
    /// What rounding may hide in `S` and `G`.
    pub margin: f64,
}

impl<'s> Snapshot<'s> {
    /// Measures the plan with these `masses`, one per survivor.
    pub fn new(
        problem: &'s Problem<'s>,
        survivors: &'s Survivors,
        masses: &'s [f64],
        projection: Projection,
    ) -> Self {
        let marginals = survivors.sums(masses);
        let potentials = projection.dual_point(problem, survivors, &marginals);
        let (nodes, read) = (potentials.as_slice(), [survivors.costs(), masses]);
        let mut magnitudes = vec![0.0; nodes.len()];
        let sweep = Sweep { nodes, read, write: [], sums: &mut magnitudes };
        let slack = survivors.sweep(sweep, |u, v, [cost, mass], []| Step {
            write: [],
            mass: 0.5 * mass * cost.abs(),
            tally: mass * (cost - u - v),
        });

        let (mut wanted, mut node_gaps) = (vec![0.0; nodes.len()], vec![0.0; nodes.len()]);
        let (mut value, mut magnitude) = (Sum::default(), Sum::of(magnitudes));
        for (node, (&r, &z)) in marginals.iter().zip(nodes).enumerate() {
            let (side, k) = problem.node(node);
            let (w, s) = (side.weights()[k], side.wanted(k, z));
            (wanted[node], node_gaps[node]) = (s, side.gap(k, r, z));
            value.add(side.price(k, r) + r * z);
            let size =
                if side.divergence().is_homogeneous() { r + s } else { w * w + r * r + s * s };
            magnitude += r * z.abs() + side.rho() * size;
        }
        let (value, slack) = (value.value() + slack, if slack < 0.0 { 0.0 } else { slack });
        let gap = slack + Sum::of(node_gaps.iter().copied());
        // The entries' terms are summed plainly, so that error grows with their number.
        let margin = f64::EPSILON * (16.0 * magnitude + survivors.len() as f64 * gap);
        Self {
            problem,
            survivors,
            masses,
            marginals,
            potentials,
            wanted,
            node_gaps,
            value,
            slack,
            gap,
            margin,
        }
    }

    /// `G` with its margin: the plan's value is at most this far above the dual point's.
    pub fn safe_gap(&self) -> f64 {
        self.gap + self.margin
    }

    /// The rho of a node.
    pub fn rho(&self, node: usize) -> f64 {
        self.problem.node(node).0.rho()
    }

    /// Whether the penalty is KL, and not L2.
    pub fn is_kl(&self) -> bool {
        self.problem.penalty() == Penalty::Kl && !self.problem.marginal(Side::Source).is_hard()
    }

    /// The dual point, side by side.
    pub fn dual_point(&self) -> Potentials {
        Potentials::from_nodes(&self.potentials, self.problem.shape().0)
    }
}
