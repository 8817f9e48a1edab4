//! Projected semismooth Newton steps on
//!
//! ```text
//! h(z) = sum ((u_i + v_j - E_ij)+)^2 / (2 reg) + sum_k phi_k(z_k),    z in a box
//! ```
//!
//! whose plan is `T = (u_i + v_j - E_ij)+ / reg`. With the columns' signs turned, the Hessian is the
//! Laplacian of the active entries over `reg`, plus the curvatures of `phi`.

mod laplacian;

use tamis_problem::kernel::{exp, greater};
use tamis_problem::{Law, Problem, Step, Survivors, Sweep};

use laplacian::Edge;

const ARMIJO: f64 = 1e-4;
const MOST_HALVINGS: i32 = 50;

/// The convex functions `phi_k`.
pub(crate) trait Separable {
    /// The first and second derivatives at `z`.
    fn derivatives(&self, node: usize, z: f64) -> (f64, f64);

    /// `phi(z + change)` less its tangent at `z`.
    fn bend(&self, node: usize, z: f64, change: f64) -> f64;

    fn bounds(&self, node: usize) -> (f64, f64);
}

/// Nodes whose terms are their own: minus their share of the dual value.
pub(crate) trait Marginals {
    /// A node's law, rho and weight.
    fn terms(&self, node: usize) -> (Law, f64, f64);
}

impl Marginals for Problem<'_> {
    #[inline]
    fn terms(&self, node: usize) -> (Law, f64, f64) {
        let (side, k) = self.node(node);
        (side.law(), side.rho(), side.weights()[k])
    }
}

impl<M: Marginals> Separable for M {
    #[inline]
    fn derivatives(&self, node: usize, z: f64) -> (f64, f64) {
        match self.terms(node) {
            (Law::Kl, rho, w) => {
                let wanted = w * exp(-z / rho);
                (-wanted, wanted / rho)
            }
            (Law::L2, rho, w) => (z / rho - w, rho.recip()),
            (Law::Tv | Law::Hard, _, w) => (-w, 0.0),
        }
    }

    #[inline]
    fn bend(&self, node: usize, z: f64, change: f64) -> f64 {
        match self.terms(node) {
            (Law::Kl, rho, w) if change.abs() >= 1e-4 * rho => {
                rho * w * (exp(-(z + change) / rho) + exp(-z / rho) * (change / rho - 1.0))
            }
            _ => 0.5 * self.derivatives(node, z).1 * change * change,
        }
    }

    #[inline]
    fn bounds(&self, node: usize) -> (f64, f64) {
        match self.terms(node) {
            (Law::Tv, rho, _) => (-rho, rho),
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        }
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

/// Brings first potentials to where their nodes want neither nothing nor an overflow.
pub(crate) fn into_range(nodes: &impl Marginals, mut z: Vec<f64>) -> Vec<f64> {
    for (node, z) in z.iter_mut().enumerate() {
        *z = match nodes.terms(node) {
            (Law::L2, rho, w) => z.min(rho * w),
            (Law::Tv, rho, _) => z.clamp(-rho, rho),
            (Law::Kl | Law::Hard, rho, _) => z.clamp(-30.0 * rho, 30.0 * rho),
        };
    }
    z
}

/// The share of the mass by which the `marginals` miss what the potentials want.
pub(crate) fn marginal_error(phi: &impl Separable, z: &[f64], marginals: &[f64]) -> f64 {
    let (mut error, mut mass) = (0.0, f64::MIN_POSITIVE);
    for (k, (&r, &z)) in marginals.iter().zip(z).enumerate() {
        let (gradient, (low, high)) = (r + phi.derivatives(k, z).0, phi.bounds(k));
        error += if (gradient > 0.0 && z <= low) || (gradient < 0.0 && z >= high) {
            0.0
        } else {
            gradient.abs()
        };
        mass += r;
    }
    error / mass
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
        let direction = laplacian::solve(edges, excess, right);

        let (mut changes, mut sums) = (vec![0.0; z.len()], vec![0.0; z.len()]);
        for length in (0..MOST_HALVINGS).map(|halvings| 0.5f64.powi(halvings)) {
            // The change of h is summed from its tangent and non-negative bends, so it cannot cancel.
            let (mut slope, mut bend, mut furthest) = (0.0, 0.0, 0.0f64);
            for k in 0..z.len() {
                let (low, high) = phi.bounds(k);
                changes[k] = (z[k] + length * sign(k) * direction[k]).max(low).min(high) - z[k];
                slope += gradient[k] * changes[k];
                bend += phi.bend(k, z[k], changes[k]);
                furthest = furthest.max(changes[k].abs());
            }
            let sweep = Sweep { nodes: &changes, read: [&depths], write: [], sums: &mut sums };
            let bends = entries.sweep(sweep, |du, dv, [depth], []| {
                let (before, after) = (greater(0.0, depth), depth + (du + dv));
                let rise = greater(0.0, after) - before;
                Step {
                    write: [],
                    mass: 0.0,
                    tally: rise * rise + 2.0 * before * greater(0.0, -after),
                }
            });
            if slope < 0.0 && bend + 0.5 * bends / reg <= (ARMIJO - 1.0) * slope {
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
