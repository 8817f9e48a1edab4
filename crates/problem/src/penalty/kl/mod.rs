//! Kullback-Leibler: `f(r) = rho (r log(r/w) - r + w)`, and `g(z) = rho w (1 - exp(-z / rho))`.

mod supplies;

use super::l2::log_wright_omega;
use super::{Divergence, Hard, Point, Supplies};
use crate::kernel::exp;
use supplies::Exponential;

/// At this many rho, the gradient is exactly 0.
const VANISHED: f64 = 800.0;

/// Past this, `exp` overflows, although its product with a tiny weight may not.
const LARGEST_EXPONENT: f64 = 709.0;

pub(super) struct Kl;

impl Divergence for Kl {
    fn value(&self, Point { weight, rho }: Point, r: f64) -> f64 {
        rho * kl(r, weight, r - weight)
    }

    fn gap(&self, point @ Point { weight, rho }: Point, r: f64, z: f64) -> f64 {
        if (z / rho).abs() < 0.5 {
            // At a huge rho, the marginal that is wanted may round to the weight.
            let change = weight * (-z / rho).exp_m1();
            return rho * kl(r, weight + change, (r - weight) - change);
        }
        let s = self.gradient(point, z);
        if r > 0.0 && s < f64::MIN_POSITIVE {
            (rho * r * (r.ln() - weight.ln() - 1.0) + z * r + rho * s).max(0.0)
        } else {
            rho * kl(r, s, r - s)
        }
    }

    fn entropic_update(&self, point: Point, log_sum_exp: f64, reg: f64) -> f64 {
        let exact = Hard.entropic_update(point, log_sum_exp, reg);
        (exact / (1.0 + reg / point.rho)).min(VANISHED * point.rho)
    }

    fn quadratic_update(&self, Point { weight, rho }: Point, threshold: f64, reg: f64) -> f64 {
        let exponent = (reg / rho).ln() + weight.ln() - threshold / rho;
        (rho * log_wright_omega(exponent).exp()).min(VANISHED * rho - threshold)
    }

    fn creates_mass(&self) -> bool {
        false
    }

    fn conjugate(&self, point @ Point { weight, rho }: Point, z: f64) -> f64 {
        match -z / rho {
            _ if weight == 0.0 => weight * z,
            ..LARGEST_EXPONENT => -rho * weight * (-z / rho).exp_m1(),
            _ => -rho * self.gradient(point, z),
        }
    }

    fn gradient(&self, Point { weight, rho }: Point, z: f64) -> f64 {
        match -z / rho {
            _ if weight == 0.0 => weight,
            x @ ..LARGEST_EXPONENT => weight * x.exp(),
            x => weight * (0.5 * x).exp() * (0.5 * x).exp(),
        }
    }

    fn quick_gradient(&self, Point { weight, rho }: Point, z: f64) -> f64 {
        weight * exp(-z / rho)
    }

    fn curvature(&self, point: Point, gradient: f64) -> f64 {
        gradient / point.rho
    }

    fn potential(&self, Point { weight, rho }: Point, r: f64) -> f64 {
        if weight > 0.0 { -rho * (r / weight).clamp(1e-300, 1e300).ln() } else { 0.0 }
    }

    fn is_smooth(&self) -> bool {
        true
    }

    fn emptying_potential(&self, point: Point, depth: f64) -> f64 {
        depth * point.rho
    }

    fn safe_interval(&self, point: Point, z: f64, gap: f64) -> (f64, f64) {
        let q = (2.0 * gap / (point.rho * self.gradient(point, z))).sqrt();
        (z - point.rho * q, z - point.rho * (-q.min(1.0)).ln_1p())
    }

    fn dual_shift(&self, [sent, received]: [f64; 2], _: [f64; 2], rho: [f64; 2]) -> Option<f64> {
        Some((sent / received).ln() / (1.0 / rho[0] + 1.0 / rho[1]))
    }

    fn supplies(&self, nodes: &[Point], rows: usize) -> Option<Box<dyn Supplies>> {
        Some(Box::new(Exponential::new(nodes, rows)))
    }
}

/// `r log(r/w) - r + w`, given the `excess` of `r` over `w`. It is accurate when the two are close,
/// where a large rho magnifies any error.
#[inline]
fn kl(r: f64, w: f64, excess: f64) -> f64 {
    if r == 0.0 || w == f64::INFINITY {
        return w;
    }
    let t = excess / (r + w);
    if t.abs() < 0.1 {
        // log(r/w) = 2 atanh(t), whose leading term cancels exactly.
        let odd_terms = [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0];
        let series = odd_terms.iter().fold(0.0, |sum, k| (sum + 1.0 / k) * (t * t));
        return t * (excess + 2.0 * r * series);
    }
    let ratio = r / w;
    let log_ratio = if ratio.is_normal() { ratio.ln() } else { r.ln() - w.ln() };
    r * log_ratio - r + w
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kl_is_accurate_near_and_far() {
        let (d, kl) = (2f64.powi(-30), |r: f64, w: f64| kl(r, w, r - w));
        assert!((kl(1.0 + d, 1.0) / (d * d / 2.0 - d * d * d / 6.0) - 1.0).abs() < 1e-15);
        assert!((kl(1.2, 1.0) / (1.2 * 1.2f64.ln() - 0.2) - 1.0).abs() < 1e-14);
        assert_eq!([kl(0.0, 2.0), kl(0.0, 0.0), kl(1.0, 0.0)], [2.0, 0.0, f64::INFINITY]);
    }
}
