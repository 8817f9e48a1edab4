//! One point's terms in the value and in the gap.

use super::Total;
use crate::Divergence;

/// A marginal within the first share of its weight may move by the second share of it.
const NEAR: f64 = 1e-6;
const ROUNDING: f64 = 32.0 * f64::EPSILON;

#[derive(Clone, Copy)]
pub(super) struct Point {
    pub divergence: Divergence,
    /// Infinite on a hard side, and 0 at a fixed mass.
    pub rho: f64,
    pub weight: f64,
    pub mass: Total,
    pub potential: f64,
}

impl Point {
    /// The marginal less the weight.
    pub fn excess(&self) -> f64 {
        self.mass.excess_over(-self.weight, 0.0)
    }

    /// The marginal, moved as far towards `goal` as rounding explains.
    fn moved_towards(&self, goal: f64) -> f64 {
        let (r, w) = (self.mass.get(), self.weight);
        let room = if (r - w).abs() <= NEAR * w { ROUNDING * w } else { 0.0 };
        if (goal - r).abs() <= room { goal } else { r + room * (goal - r).signum() }
    }

    pub fn price(&self) -> f64 {
        self.price_at(self.moved_towards(self.weight))
    }

    fn price_at(&self, r: f64) -> f64 {
        if self.rho.is_normal() { price(self.divergence, self.rho, r, self.weight) } else { 0.0 }
    }

    /// `z r` less the dual term, for a marginal `r` that has this `excess` over the weight.
    fn linear_part(&self, r: f64, excess: f64) -> f64 {
        let Self { divergence, rho, weight: w, potential: z, .. } = *self;
        let x = z / rho;
        match divergence {
            _ if rho.is_infinite() || rho == 0.0 => z * excess,
            Divergence::Tv if x.abs() <= 1.0 => z * excess,
            Divergence::L2 if x <= w => z * excess + 0.5 * z * x,
            Divergence::Kl if x.abs() < 0.5 => {
                z * excess
                    + 0.5 * w * z * x * (3..20).rfold(1.0, |sum, k| 1.0 - x * sum / f64::from(k))
            }
            _ => z * r - dual(divergence, rho, z, w),
        }
    }

    /// Its share of the value less the dual value, for the weight exactly as given.
    pub fn gap_as_given(&self) -> f64 {
        self.price() + self.linear_part(self.mass.get(), self.excess())
    }

    /// Its share of the gap, were the marginal as near to what the potential wants as rounding allows.
    pub fn least_gap(&self) -> f64 {
        let Self { divergence, rho, weight: w, potential: z, .. } = *self;
        let wanted = match divergence {
            _ if rho.is_infinite() || rho == 0.0 || (w == 0.0 && divergence == Divergence::Kl) => w,
            Divergence::Kl => w * (-z / rho).exp(),
            Divergence::L2 => w - z / rho,
            Divergence::Tv => w,
        };
        match self.moved_towards(wanted) {
            r if r == wanted => 0.0,
            r => (self.price_at(r) + self.linear_part(r, r - w)).abs(),
        }
    }
}

/// `rho D(r | w)`, for a finite rho.
pub(super) fn price(divergence: Divergence, rho: f64, r: f64, w: f64) -> f64 {
    rho * match divergence {
        Divergence::Kl => kl(r, w),
        Divergence::L2 => 0.5 * (r - w) * (r - w),
        Divergence::Tv => (r - w).abs(),
    }
}

/// The least `rho D(s | w) + z s` over `s >= 0`.
pub(super) fn dual(divergence: Divergence, rho: f64, z: f64, w: f64) -> f64 {
    match divergence {
        _ if rho.is_infinite() => w * z,
        Divergence::Kl if w == 0.0 => 0.0,
        Divergence::Kl if z < -700.0 * rho => -rho * (w.ln() - z / rho).exp(),
        Divergence::Kl => -rho * w * (-z / rho).exp_m1(),
        Divergence::L2 if z > rho * w => 0.5 * rho * w * w,
        Divergence::L2 => z * w - 0.5 * z * (z / rho),
        Divergence::Tv if z < -rho => f64::NEG_INFINITY,
        Divergence::Tv => w * z.min(rho),
    }
}

pub(super) fn kl(r: f64, w: f64) -> f64 {
    if r == 0.0 {
        return w;
    }
    let d = (r - w) / w;
    if d.abs() < 0.25 {
        // The closed form cancels here, so use d^2/2 - d^3/6 + d^4/12 - ...
        w * (2..32).rev().map(|k| (-d).powi(k) / f64::from(k * (k - 1))).sum::<f64>()
    } else if (r / w).is_normal() {
        r * (r / w).ln() - r + w
    } else {
        r * (r.ln() - w.ln()) - r + w
    }
}

/// `KL(r r^T | w w^T)`, with each marginal moved towards its weight as in the value.
pub(crate) fn product_kl(masses: &[f64], weights: &[f64]) -> f64 {
    let moved = |(&r, &weight): (&f64, &f64)| {
        let point = Point {
            divergence: Divergence::Kl,
            rho: 1.0,
            weight,
            mass: Total::of([r]),
            potential: 0.0,
        };
        (point.moved_towards(weight), weight)
    };
    let points = Vec::from_iter(masses.iter().zip(weights).map(moved));
    let excess = Total::of(points.iter().map(|(r, w)| r - w)).get();
    2.0 * masses.iter().sum::<f64>() * points.iter().map(|&(r, w)| kl(r, w)).sum::<f64>()
        + excess * excess
}
