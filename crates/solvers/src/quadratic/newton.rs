//! Projected semismooth Newton steps on
//!
//! ```text
//! h(z) = sum ((u_i + v_j - E_ij)+)^2 / (2 reg) + sum_k phi_k(z_k),    z in a box
//! ```
//!
//! whose plan is `T = (u_i + v_j - E_ij)+ / reg`. With the columns' signs turned, the Hessian is the
//! Laplacian of the active entries over `reg`, plus the curvatures of `phi`.

use tamis_problem::kernel::greater;
use tamis_problem::{Problem, Step, Survivors, Sweep};

use crate::linear::{Edge, solve_laplacian};

const ARMIJO: f64 = 1e-4;
const MOST_HALVINGS: i32 = 50;

/// The convex functions `phi_k`.
pub(crate) trait Separable {
    /// The first and second derivatives at `z`.
    fn derivatives(&self, node: usize, z: f64) -> (f64, f64);

    /// `phi(z + change)` less its tangent at `z`.
    fn bregman(&self, node: usize, z: f64, change: f64) -> f64;

    fn bounds(&self, node: usize) -> (f64, f64);
}

/// The marginals' own terms: minus their share of the dual value.
impl Separable for Problem<'_> {
    fn derivatives(&self, node: usize, z: f64) -> (f64, f64) {
        let (side, k) = self.node(node);
        let wanted = side.wanted(k, z);
        (-wanted, side.divergence().curvature(side.point(k), wanted))
    }

    fn bregman(&self, node: usize, z: f64, change: f64) -> f64 {
        let (side, k) = self.node(node);
        side.divergence().bregman(side.point(k), z, change)
    }

    fn bounds(&self, node: usize) -> (f64, f64) {
        let bound = self.node(node).0.bound();
        (-bound, bound)
    }
}

/// The entries' part of `h`.
#[derive(Clone, Copy)]
pub(crate) struct Coupling<'c> {
    pub entries: &'c Survivors,
    /// `E`, by place.
    pub thresholds: &'c [f64],
    pub reg: f64,
}

impl Coupling<'_> {
    /// The mass at one place.
    #[inline(always)]
    pub fn mass(self, z: &[f64], at: usize, i: usize, j: usize) -> f64 {
        greater(0.0, z[j] - self.thresholds[at] + z[i]) / self.reg
    }

    pub fn marginals(self, z: &[f64]) -> Vec<f64> {
        let (mut sums, rate) = (vec![0.0; z.len()], self.reg.recip());
        let sweep = Sweep { nodes: z, read: [self.thresholds], write: [], sums: &mut sums };
        self.entries.sweep(sweep, |u, v, [threshold], []| Step {
            write: [],
            mass: greater(0.0, v - threshold + u) * rate,
            tally: 0.0,
        });
        sums
    }
}

pub(crate) struct Newton {
    /// No potential moves further than this in one step. Without it, one node that has no active
    /// entry would ask for a huge step, and the line search would hold back all the others.
    pub radius: f64,
}

impl Newton {
    /// Takes one step from `z`, whose plan has these `marginals`. Returns whether it moved.
    pub fn step(
        &mut self,
        coupling: Coupling,
        phi: &impl Separable,
        z: &mut [f64],
        marginals: &[f64],
    ) -> bool {
        let Coupling { entries, thresholds, reg } = coupling;
        let sign = |k: usize| if k < entries.shape().0 { 1.0 } else { -1.0 };
        let (mut gradient, mut excess, mut is_held) =
            (marginals.to_vec(), vec![0.0; z.len()], vec![false; z.len()]);
        for k in 0..z.len() {
            let ((slope, curvature), (low, high)) = (phi.derivatives(k, z[k]), phi.bounds(k));
            gradient[k] += slope;
            is_held[k] = if gradient[k] > 0.0 { z[k] <= low } else { z[k] >= high };
            excess[k] = (reg * (curvature + gradient[k].abs() / self.radius)).max(1e-14);
        }
        let (mut edges, mut depths) = (Vec::new(), vec![0.0; entries.len()]);
        entries.for_each(|at, i, j| {
            depths[at] = z[j] - thresholds[at] + z[i];
            match (depths[at] > 0.0, is_held[i] || is_held[j]) {
                (true, false) => edges.push(Edge { ends: [i as u32, j as u32], weight: 1.0 }),
                (true, true) => [i, j].into_iter().for_each(|k| excess[k] += 1.0),
                (false, _) => {}
            }
        });
        let right = (0..z.len())
            .map(|k| if is_held[k] { 0.0 } else { -sign(k) * reg * gradient[k] })
            .collect();
        let direction = solve_laplacian(edges, excess, right);

        let (mut changes, mut sums) = (vec![0.0; z.len()], vec![0.0; z.len()]);
        for length in (0..MOST_HALVINGS).map(|halvings| 0.5f64.powi(halvings)) {
            // The change of h is summed from its tangent and Bregman divergences, so it cannot cancel.
            let (mut slope, mut bregman, mut furthest) = (0.0, 0.0, 0.0f64);
            for k in 0..z.len() {
                let (low, high) = phi.bounds(k);
                changes[k] = (z[k] + length * sign(k) * direction[k]).max(low).min(high) - z[k];
                slope += gradient[k] * changes[k];
                bregman += phi.bregman(k, z[k], changes[k]);
                furthest = furthest.max(changes[k].abs());
            }
            let sweep = Sweep { nodes: &changes, read: [&depths], write: [], sums: &mut sums };
            let entry_bregman = entries.sweep(sweep, |du, dv, [depth], []| {
                let (before, after) = (greater(0.0, depth), depth + (du + dv));
                let rise = greater(0.0, after) - before;
                Step {
                    write: [],
                    mass: 0.0,
                    tally: rise * rise + 2.0 * before * greater(0.0, -after),
                }
            });
            if slope < 0.0 && bregman + 0.5 * entry_bregman / reg <= (ARMIJO - 1.0) * slope {
                for (k, (z, change)) in z.iter_mut().zip(&changes).enumerate() {
                    *z = (*z + change).max(phi.bounds(k).0).min(phi.bounds(k).1);
                }
                self.radius = match length == 1.0 {
                    true => self.radius.max(4.0 * furthest),
                    false => furthest.max(0.25 * self.radius),
                };
                return true;
            }
        }
        false
    }
}
