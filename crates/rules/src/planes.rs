//! An ellipse cut by one or two planes.
//!
//! Any set `B` of entries gives the valid plane `sum_B T_ij (z_i + z_j) <= sum_B T_ij C_ij`. Its
//! normal `g` holds the row and column sums of `T` over `B`. Products are `<p,q> = sum h_k p_k q_k`.

use tamis_duals::Snapshot;
use tamis_problem::kernel::{greater, lesser};

use crate::{Bounds, Ellipse};

/// How the entries are split into planes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cut {
    /// No plane.
    Whole,
    /// One plane from all entries.
    Dome,
    /// For each entry, one plane from its row and column, and one from the rest (CTP).
    Cruciform,
    /// Two planes from a fixed, arbitrary split: the control for the cruciform.
    Random,
}

impl Cut {
    /// Whether [`Cut::Random`] puts the entry between these nodes in its first plane.
    pub fn is_in_first_half(i: usize, j: usize) -> bool {
        let mixed = ((i as u64) << 32 | j as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 63 == 0
    }

    /// Offers the largest `z_i + z_j` over the cut ellipse, for each entry.
    pub fn bound(self, ellipse: &Ellipse, snapshot: &Snapshot, bounds: &mut Bounds) {
        if self == Cut::Whole {
            return bounds.lower(|_, i, j| ellipse.bound(i, j));
        }
        let Snapshot { survivors, masses, marginals: r, .. } = snapshot;
        let Ellipse { centre: z, metric: h, squared_radius } = ellipse;
        let offsets = survivors.map(|at, i, j| masses[at] * (survivors.costs()[at] - z[i] - z[j]));
        let by_node = survivors.sums(&offsets);
        let product =
            |p: &[f64], q: &[f64]| -> f64 { (0..h.len()).map(|k| h[k] * p[k] * q[k]).sum() };
        let (norm, offset) = (product(r, r), 0.5 * by_node.iter().sum::<f64>());
        let moved: f64 = r.iter().zip(z).map(|(r, z)| r * z.abs()).sum();
        let margin = snapshot.margin + 16.0 * f64::EPSILON * moved;
        let reach = |i: usize, j: usize, g: &[f64]| h[i] * g[i] + h[j] * g[j];
        let maximum = |i: usize, j: usize, x: [f64; 2], gram: [f64; 3], first_offset: f64| {
            let offsets = [first_offset + margin, offset - first_offset + margin];
            z[i] + z[j]
                + Planes { xx: h[i] + h[j], x, gram, offsets, norm }.maximum(*squared_radius)
        };
        match self {
            Cut::Whole | Cut::Dome => {
                bounds.lower(|_, i, j| {
                    maximum(i, j, [reach(i, j, r), 0.0], [norm, 0.0, 0.0], offset)
                });
            }
            Cut::Random => {
                let half = |values: &[f64]| {
                    let chosen = |at: usize, i, j| {
                        if Self::is_in_first_half(i, j) { values[at] } else { 0.0 }
                    };
                    survivors.sums(&survivors.map(chosen))
                };
                let (first, first_offset) =
                    (half(masses), 0.5 * half(&offsets).iter().sum::<f64>());
                let second: Vec<f64> = r.iter().zip(&first).map(|(r, first)| r - first).collect();
                let gram =
                    [product(&first, &first), product(&first, &second), product(&second, &second)];
                bounds.lower(|_, i, j| {
                    maximum(i, j, [reach(i, j, &first), reach(i, j, &second)], gram, first_offset)
                });
            }
            Cut::Cruciform => {
                let (mut squares, mut mixed) = (vec![0.0; h.len()], vec![0.0; h.len()]);
                survivors.for_each(|at, i, j| {
                    for (k, partner) in [(i, j), (j, i)] {
                        squares[k] += h[partner] * masses[at] * masses[at];
                        mixed[k] += h[partner] * r[partner] * masses[at];
                    }
                });
                bounds.lower(|at, i, j| {
                    let (t, x, own) =
                        (masses[at], reach(i, j, r), h[i] * r[i] * r[i] + h[j] * r[j] * r[j]);
                    let cross = own + squares[i] + squares[j] - (h[i] + h[j]) * t * t;
                    let with_all = own + mixed[i] + mixed[j] - t * x;
                    let gram = [cross, with_all - cross, norm - 2.0 * with_all + cross];
                    maximum(i, j, [x, 0.0], gram, by_node[i] + by_node[j] - offsets[at])
                });
            }
        }
    }
}

/// Two planes `<g, z - centre> <= offset`, as seen from the direction of one entry.
struct Planes {
    /// The direction's product with itself, and with each normal.
    xx: f64,
    x: [f64; 2],
    /// `<g1,g1>`, `<g1,g2>` and `<g2,g2>`.
    gram: [f64; 3],
    offsets: [f64; 2],
    /// `<g1 + g2, g1 + g2>`, the scale of the rounding in `gram`.
    norm: f64,
}

impl Planes {
    /// Any multipliers give an upper bound, and those of the right active set the maximum. So a
    /// badly rounded multiplier, as from parallel planes, only loosens it.
    #[inline(always)]
    fn maximum(&self, squared_radius: f64) -> f64 {
        let Self { xx, x: [x1, x2], gram: [g11, g12, g22], offsets: [e1, e2], norm } = *self;
        let bound = |mu: f64, nu: f64| {
            let (mu, nu) = (greater(0.0, mu), greater(0.0, nu));
            let q = xx - 2.0 * (mu * x1 + nu * x2)
                + mu * mu * g11
                + 2.0 * mu * nu * g12
                + nu * nu * g22;
            let rounding = 64.0 * f64::EPSILON * (xx + (mu + nu) * (mu + nu) * norm);
            mu * e1 + nu * e2 + (squared_radius * (q.max(0.0) + rounding)).sqrt()
        };
        let alone = |x: f64, g: f64, e: f64| {
            (x - e * ((xx * g - x * x).max(0.0) / (squared_radius * g - e * e)).sqrt()) / g
        };
        let determinant = g11 * g22 - g12 * g12;
        let solve =
            |a: f64, b: f64| ((g22 * a - g12 * b) / determinant, (g11 * b - g12 * a) / determinant);
        let (p, w) = (solve(x1, x2), solve(e1, e2));
        let along =
            ((xx - p.0 * x1 - p.1 * x2).max(0.0) / (squared_radius - w.0 * e1 - w.1 * e2)).sqrt();
        let multipliers = [
            (alone(x1, g11, e1), 0.0),
            (0.0, alone(x2, g22, e2)),
            (p.0 - w.0 * along, p.1 - w.1 * along),
        ];
        let finite = multipliers.into_iter().filter(|(mu, nu)| (mu + nu).is_finite());
        finite.map(|(mu, nu)| bound(mu, nu)).fold(bound(0.0, 0.0), lesser)
    }
}
