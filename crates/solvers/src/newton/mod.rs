//! Newton's method on the negated dual of a regularised problem,
//!
//! ```text
//! h(z) = sum psi(u_i + v_j - C_ij) + sum_k phi_k(z_k),    z in a box
//! ```
//!
//! An entry's *depth* is `u_i + v_j - C_ij`, and its mass is `psi'(depth)`. With the columns' signs
//! turned, the Hessian is the Laplacian with the weights `psi''`, plus the curvatures of `phi`.

mod centre;
mod descent;
mod entropic;
mod line_search;
mod point;
mod quadratic;
mod samples;
mod step;

use tamis_problem::{Marginal, Point, Problem, Result, Step, Survivors, Sweep};
use tamis_search::Search;

use crate::driver::Run;
pub(crate) use descent::{Descent, ExactStart};
pub(crate) use entropic::Entropic;
use point::DualPoint;
pub(crate) use quadratic::Quadratic;
pub(crate) use samples::from_samples;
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

    /// The change of a potential `z` that minimises `h` along it alone, bounds aside. The point `k` of this `side` has
    /// entries of these `depths`.
    fn response(&self, side: &Marginal, k: usize, z: f64, depths: &[f64]) -> f64;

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

/// A point whose potential has no bounds. Those are applied in twice the precision.
fn unbounded(side: &Marginal, k: usize) -> Point {
    let rho = if side.divergence().is_smooth() { side.rho() } else { f64::INFINITY };
    Point { rho, ..side.point(k) }
}
