//! Newton's method on the negated dual of a regularised problem,
//!
//! ```text
//! h(z) = sum psi(u_i + v_j - C_ij) + sum_k phi_k(z_k),    z in a box
//! ```
//!
//! An entry's *depth* is `u_i + v_j - C_ij`, and its mass is `psi'(depth)`. With the columns' signs
//! turned, the Hessian is the Laplacian with the weights `psi''`, plus the curvatures of `phi`.

mod descent;
mod entropic;
mod line_search;
mod quadratic;
mod step;

use std::ops::Range;

use tamis_problem::kernel::Sum;
use tamis_problem::{Marginal, Point, Problem, Result, Side, Step, Survivors, Sweep};
use tamis_search::Search;

use crate::driver::Run;
pub(crate) use descent::{Descent, ExactStart};
pub(crate) use entropic::Entropic;
pub(crate) use quadratic::Quadratic;
pub(crate) use step::{Damping, Separable};

/// The function `psi`.
pub(crate) trait Coupling: Sync {
    /// `psi'`.
    fn mass(&self, depth: f64) -> f64;

    /// `psi''`, where the mass is this.
    fn curvature(&self, mass: f64) -> f64;

    /// Each node's mass.
    fn marginals(&self, entries: &Survivors, depths: &[f64]) -> Vec<f64> {
        let (nodes, mut sums) = (vec![0.0; entries.nodes()], vec![0.0; entries.nodes()]);
        let sweep = Sweep { nodes: &nodes, read: [depths], write: [], sums: &mut sums };
        entries.sweep(sweep, |_, _, [depth], []| Step {
            write: [],
            mass: self.mass(depth),
            tally: 0.0,
        });
        sums
    }
}

/// What [`Descent`] asks of a regulariser.
pub(crate) trait Term: Coupling {
    /// `psi`, where the mass is this.
    fn conjugate(&self, mass: f64) -> f64;

    /// What a node adds to the depths of its entries, besides its potential.
    fn offset(&self, node: usize) -> f64;

    /// About how far a potential moves from its unregularised value.
    fn reach(&self, problem: &Problem) -> f64;

    /// The change that minimises `h` along each potential of `side` alone, bounds aside.
    fn responses(&self, problem: &Problem, side: Side, point: &DualPoint) -> Vec<f64>;

    /// The change of a potential `z` at which its point would want just the mass of one entry.
    fn lone_response(&self, side: &Marginal, k: usize, z: f64, depth: f64) -> f64;

    /// `psi(after)` less the tangent at `before`.
    fn bregman(&self, before: f64, after: f64) -> f64;

    /// The entries that have mass at this point, or soon may.
    fn near_support(
        &self,
        problem: &Problem,
        search: &Search,
        point: &DualPoint,
        run: &mut Run,
    ) -> Result<Survivors>;

    /// A plan leaves out the entries below this share of both of their marginals.
    fn negligible(&self) -> f64;
}

/// Potentials, and the depths that they give some entries.
pub(crate) struct DualPoint {
    /// By node, in twice the precision. A depth may be far below the rounding of its potentials.
    z: Vec<Sum>,
    entries: Survivors,
    depths: Vec<f64>,
}

impl DualPoint {
    fn potentials(&self) -> Vec<f64> {
        self.z.iter().map(|z| z.value()).collect()
    }

    /// Calls `visit(point, depth)` for each entry, with its point on `side`.
    #[inline(always)]
    fn for_each_depth(&self, side: Side, mut visit: impl FnMut(usize, f64)) {
        let rows = self.entries.shape().0;
        self.entries.for_each(|at, i, j| visit(side.pick(i, j - rows), self.depths[at]));
    }

    /// Each line's greatest depth, for the `nodes` of `side`.
    fn deepest(&self, side: Side, nodes: Range<usize>) -> Vec<f64> {
        let mut deepest = vec![f64::NEG_INFINITY; nodes.len()];
        self.for_each_depth(side, |k, depth| deepest[k] = deepest[k].max(depth));
        deepest
    }
}

/// A point whose potential has no bounds. Those are applied in twice the precision.
fn unbounded(side: &Marginal, k: usize) -> Point {
    let rho = if side.divergence().is_smooth() { side.rho() } else { f64::INFINITY };
    Point { rho, ..side.point(k) }
}
