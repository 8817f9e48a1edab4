//! The points' share of the certificate. A point with the marginal `r` and the potential `z` adds
//! `F(r) = penalty(r) + z r - dual(z)` to the gap, which is never negative.
//!
//! Weights are known only to their rounding, so the penalty is taken at the marginal `r'` that has been
//! moved that far towards the weight. The share is then the larger of two sums:
//!
//! - `sum F(r') + z (r - r')`, which makes the dual value a bound for the weights exactly as given.
//!   Without it, a flow of the size of rounding could run up any cost.
//! - `sum F(r'')`, for `r''` moved as far towards what `z` wants. This makes the plan nearly optimal
//!   for some weights within that rounding. Without it, totals that differ by rounding could offset
//!   any slack, given large enough potentials.

use tamis_problem::Marginal;
use tamis_problem::kernel::Sum;

/// The error of a marginal that is summed in two doubles, relative to that marginal.
const SUM_ERROR: f64 = 1024.0 * f64::EPSILON * f64::EPSILON;

/// The test of an entropic plan's accuracy takes the weights as known to this share, as a hard
/// marginal's does.
const ENTROPIC_NOISE: f64 = 1e-12;

#[derive(Default)]
pub(crate) struct PointTerms {
    pub penalties: Sum,
    pub dual: Sum,
    /// The sum of the sizes of the terms of `dual`.
    pub dual_size: f64,
    /// The two sums of the module's formula. The first is kept in two parts, since only `z (r - r')` can be negative.
    settled_gap: f64,
    moved: Sum,
    nearest_gap: f64,
}

impl PointTerms {
    pub fn add_side(&mut self, side: &Marginal, masses: &[Sum], potentials: &[f64]) {
        for (k, (&exact, &z)) in masses.iter().zip(potentials).enumerate() {
            let r = exact.value();
            let (leeway, settled) = (side.leeway(k, r), side.settled(k, r));
            let gap = side.gap(k, settled, z);
            let nearest_gap = match (leeway > 0.0).then(|| side.wanted(k, z)) {
                None => gap,
                Some(wanted) if (wanted - r).abs() <= leeway => 0.0,
                Some(wanted) => side.gap(k, r + leeway.copysign(wanted - r), z),
            };
            self.penalties.add(side.price(k, settled));
            self.add(z, side.dual(k, z), (exact, settled), [gap, nearest_gap]);
        }
    }

    /// A fixed `mass` is a hard marginal of the whole plan, whose potential is its `price`.
    pub fn add_total(&mut self, mass: f64, moved: Sum, price: f64) {
        let (total, leeway) = (moved.value(), tamis_problem::WEIGHT_ROUNDING * mass);
        let settled = mass.max(total - leeway).min(total + leeway);
        self.add(price, price * mass, (moved, settled), [(price * (settled - mass)).abs(); 2]);
    }

    #[inline]
    fn add(&mut self, z: f64, dual: f64, (exact, settled): (Sum, f64), gaps: [f64; 2]) {
        self.dual.add(dual);
        self.dual_size += dual.abs();
        let moved = z * exact.minus(Sum::from(settled));
        self.moved.add(moved);
        self.settled_gap += gaps[0] + f64::EPSILON * moved.abs() + SUM_ERROR * z.abs() * settled;
        self.nearest_gap += gaps[1];
    }

    /// The result is infinite if the potentials are so large that their rounding hides the gap.
    pub fn gap(&self) -> f64 {
        let as_given = self.settled_gap + self.moved.value();
        match (as_given + self.nearest_gap).is_nan() {
            true => f64::INFINITY,
            false => as_given.max(self.nearest_gap),
        }
    }
}

/// One side's share of the gap, with each marginal moved by rounding towards what is wanted.
pub(crate) fn gap_beyond_noise(side: &Marginal, masses: &[f64], potentials: &[f64]) -> f64 {
    let mean =
        side.total() / (0..masses.len()).filter(|&k| side.can_carry(k)).count().max(1) as f64;
    let gap = |(k, (&r, &z)): (usize, (&f64, &f64))| {
        let (noise, wanted) = (ENTROPIC_NOISE * (r + side.weights()[k] + mean), side.wanted(k, z));
        match (wanted - r).abs() <= noise {
            true => 0.0,
            false => side.gap(k, (r + noise.copysign(wanted - r)).max(0.0), z),
        }
    };
    if side.is_hard() { 0.0 } else { masses.iter().zip(potentials).enumerate().map(gap).sum() }
}
