//! Squared error: `f(r) = rho (r - w)^2 / 2`, and `g(z) = w z - z^2 / (2 rho)` for `z <= rho w`.

use super::{Balance, Divergence, Point, Supplies, Supply, UNBOUNDED, share_of_shift};
use crate::kernel::block_sums;

pub(super) struct L2;

impl Divergence for L2 {
    fn value(&self, Point { weight, rho }: Point, r: f64) -> f64 {
        0.5 * (rho * (r - weight)) * (r - weight)
    }

    fn gap(&self, Point { weight, rho }: Point, r: f64, z: f64) -> f64 {
        let excess = (r - weight) + z / rho;
        0.5 * (rho * excess) * excess
    }

    fn entropic_update(&self, Point { weight, rho }: Point, log_sum_exp: f64, reg: f64) -> f64 {
        let log_omega = log_wright_omega((rho / reg).ln() + (log_sum_exp + rho * weight) / reg);
        if log_omega > 0.0 {
            reg * (log_omega + (reg / rho).ln()) - log_sum_exp
        } else {
            rho * weight - reg * log_omega.exp()
        }
    }

    fn quadratic_update(&self, Point { weight, rho }: Point, threshold: f64, reg: f64) -> f64 {
        let room = rho * weight - threshold;
        if room > 0.0 { room / (1.0 + rho / reg) } else { room }
    }

    fn creates_mass(&self) -> bool {
        true
    }

    fn conjugate(&self, Point { weight, rho }: Point, z: f64) -> f64 {
        z * (weight - 0.5 * z / rho)
    }

    fn gradient(&self, Point { weight, rho }: Point, z: f64) -> f64 {
        weight - z / rho
    }

    fn curvature(&self, point: Point, _: f64) -> f64 {
        point.rho.recip()
    }

    fn potential(&self, Point { weight, rho }: Point, r: f64) -> f64 {
        rho * (weight - r)
    }

    fn is_smooth(&self) -> bool {
        true
    }

    fn is_homogeneous(&self) -> bool {
        false
    }

    fn emptying_potential(&self, Point { weight, rho }: Point, _: f64) -> f64 {
        rho * weight
    }

    fn safe_interval(&self, point: Point, z: f64, gap: f64) -> (f64, f64) {
        let radius = (2.0 * point.rho * gap).sqrt();
        (z - radius, z + radius)
    }

    fn dual_shift(&self, totals: [f64; 2], points: [f64; 2], rho: [f64; 2]) -> Option<f64> {
        Some((totals[0] - totals[1]) / (points[0] / rho[0] + points[1] / rho[1]))
    }

    fn supplies(&self, nodes: &[Point], rows: usize) -> Option<Box<dyn Supplies>> {
        let line = |(k, &Point { weight, rho }): (usize, &Point)| {
            (if k < rows { weight } else { -weight }, rho.recip())
        };
        Some(Box::new(LinearSupplies { lines: nodes.iter().enumerate().map(line).collect() }))
    }
}

/// The `y` with `exp(y) + y = x`, by Newton steps from above.
pub(super) fn log_wright_omega(x: f64) -> f64 {
    let mut y = if x > 1.0 { x.ln() } else { x };
    for _ in 0..if x < -40.0 { 0 } else { 8 } {
        let step = (y.exp() + y - x) / (y.exp() + 1.0);
        y -= step;
        if step.abs() < 1e-8 {
            break;
        }
    }
    y
}

/// `supply = intercept - slope * potential`: the L2 penalty, or a hard marginal at slope 0.
#[derive(Debug)]
pub struct LinearSupplies {
    /// (intercept, slope) for each node.
    pub lines: Vec<(f64, f64)>,
}

impl Supplies for LinearSupplies {
    fn isolated_potential(&self, k: u32) -> f64 {
        let (intercept, slope) = self.lines[k as usize];
        (intercept / slope).clamp(-UNBOUNDED, UNBOUNDED)
    }

    fn balance(&mut self, nodes: &[u32], potentials: &[f64], supplies: &mut [Supply]) -> Balance {
        let lines = nodes.iter().map(|&k| self.lines[k as usize]).zip(potentials);
        let [surplus, stiffness, spread] =
            block_sums(lines.clone().map(|((intercept, slope), z)| {
                [intercept - slope * z, slope, slope * z.abs() + intercept.abs()]
            }));
        // The shift's own rounding reaches every node that has a slope.
        let share = share_of_shift(2.0 * surplus.abs() / spread);
        let (shift, spread) = (share * surplus / stiffness, share * spread / stiffness);
        for (((intercept, slope), potential), supply) in lines.zip(supplies) {
            let net = intercept - slope * (potential + shift);
            *supply =
                Supply { net, magnitude: intercept.abs() + slope * (potential.abs() + spread) };
        }
        Balance { shift, unit: 1.0 }
    }
}
