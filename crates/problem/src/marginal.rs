//! One side's weights `w` and the price `rho D(r | w)` of its marginal `r`.
//!
//! At the potential `z` a point *wants* the marginal `s` that minimises `rho D(s | w) + z s`, and
//! that minimum is its share of the dual value.

use crate::kernel::Sum;
use crate::{Error, Result, Side, named_choices};

/// The divergence `D(r | w)` between a marginal and its weights.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Penalty {
    /// `sum r log(r/w) - r + w`.
    #[default]
    Kl,
    /// `0.5 ||r - w||^2`.
    L2,
    /// `||r - w||_1`.
    Tv,
}

named_choices!(Penalty, "penalty", { Kl => "kl", L2 => "l2", Tv => "tv" });

/// What governs one side: its penalty, or a constraint when rho is infinite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Law {
    /// [`Penalty::Kl`] with a finite rho.
    Kl,
    /// [`Penalty::L2`] with a finite rho.
    L2,
    /// [`Penalty::Tv`] with a finite rho.
    Tv,
    /// The marginal must equal the weights.
    Hard,
}

/// One side of a problem. Methods that take a point `k` panic if there is no such point.
#[derive(Clone, Debug)]
pub struct Marginal {
    pub(crate) weights: Vec<f64>,
    rho: f64,
    law: Law,
    /// Whether a regulariser keeps the points of no weight empty.
    pub(crate) needs_weight: bool,
    /// How many equal points each stands for, which softens the L2 penalty. Empty if all are single.
    pub(crate) copies: Vec<f64>,
}

impl Marginal {
    pub(crate) fn new(side: Side, weights: Vec<f64>, penalty: Penalty, rho: f64) -> Result<Self> {
        if rho.is_nan() || rho < f64::MIN_POSITIVE {
            let argument = side.pick("source rho", "target rho");
            let requirement = "above 0, or inf for a hard marginal";
            return Err(Error::Parameter { argument, value: rho, requirement });
        }
        if let Some(index) = weights.iter().position(|w| !(w.is_finite() && *w >= 0.0)) {
            return Err(Error::Weight { side, index, value: weights[index] });
        }
        let law = match penalty {
            _ if rho.is_infinite() => Law::Hard,
            Penalty::Kl => Law::Kl,
            Penalty::L2 => Law::L2,
            Penalty::Tv => Law::Tv,
        };
        let marginal = Self { weights, rho, law, needs_weight: false, copies: Vec::new() };
        if marginal.total().is_finite() { Ok(marginal) } else { Err(Error::Overflow) }
    }

    pub(crate) fn select(&self, points: &[u32]) -> Self {
        let pick =
            |all: &[f64]| points.iter().filter_map(|&k| all.get(k as usize).copied()).collect();
        Self { weights: pick(&self.weights), copies: pick(&self.copies), ..*self }
    }

    /// The weights.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The sum of the weights.
    pub fn total(&self) -> f64 {
        Sum::of(self.weights.iter().copied())
    }

    /// The price of straying from the weights; infinite on a hard side.
    pub fn rho(&self) -> f64 {
        self.rho
    }

    /// Whether the marginal must equal the weights.
    pub fn is_hard(&self) -> bool {
        self.law == Law::Hard
    }

    /// What governs this side.
    #[doc(hidden)]
    pub fn law(&self) -> Law {
        self.law
    }

    /// How many equal points `k` stands for.
    #[doc(hidden)]
    pub fn copies(&self, k: usize) -> f64 {
        self.copies.get(k).copied().unwrap_or(1.0)
    }

    /// The L2 penalty's rho at point `k`, whose copies share its error equally.
    #[inline]
    fn stiffness(&self, k: usize) -> f64 {
        self.copies.get(k).map_or(self.rho, |copies| self.rho / copies)
    }

    /// Whether point `k` may have mass. A zero weight rules that out under KL, on a hard side,
    /// and under [`Regulariser::Kl`](crate::Regulariser::Kl).
    #[inline]
    pub fn can_carry(&self, k: usize) -> bool {
        self.weights[k] > 0.0 || (matches!(self.law, Law::L2 | Law::Tv) && !self.needs_weight)
    }

    /// Whether `masses` equal the weights, their errors adding up to at most 1e-12 of the total.
    pub fn is_met_by(&self, masses: &[f64]) -> bool {
        let error: f64 = masses.iter().zip(&self.weights).map(|(r, w)| (r - w).abs()).sum();
        error <= 1e-12 * self.total()
    }

    /// The potential above which point `k` wants no mass at all.
    #[inline]
    pub fn cap(&self, k: usize) -> f64 {
        match self.law {
            Law::L2 => self.stiffness(k) * self.weights[k],
            Law::Tv => self.rho,
            Law::Kl | Law::Hard => f64::INFINITY,
        }
    }

    /// The marginal that point `k` wants at the potential `z`.
    #[inline]
    pub fn wanted(&self, k: usize, z: f64) -> f64 {
        let w = self.weights[k];
        match self.law {
            Law::Kl if w > 0.0 => w * (-z / self.rho).exp(),
            Law::L2 => w - z / self.stiffness(k),
            Law::Kl | Law::Tv | Law::Hard => w,
        }
    }

    /// The potential at which point `k` wants the marginal `r`, under KL or L2; otherwise 0.
    #[inline]
    #[doc(hidden)]
    pub fn suggested_potential(&self, k: usize, r: f64) -> f64 {
        let w = self.weights[k];
        match self.law {
            Law::Kl if w > 0.0 => -self.rho * (r / w).clamp(1e-300, 1e300).ln(),
            Law::L2 => self.stiffness(k) * (w - r),
            Law::Kl | Law::Tv | Law::Hard => 0.0,
        }
    }

    /// `rho D(r | w)` at point `k`. A hard side has no price: check its constraint separately.
    #[inline]
    pub fn price(&self, k: usize, r: f64) -> f64 {
        self.divergence(k, r, self.weights[k])
    }

    /// Point `k`'s share of the dual value at the potential `z`, which under TV is within ±rho.
    #[inline]
    pub fn dual(&self, k: usize, z: f64) -> f64 {
        let w = self.weights[k];
        match self.law {
            Law::Kl if w > 0.0 => -self.rho * w * (-z / self.rho).exp_m1(),
            Law::L2 => z * (w - 0.5 * z / self.stiffness(k)),
            Law::Kl | Law::Tv | Law::Hard => w * z,
        }
    }

    /// Point `k`'s share of the gap, `price(r) + z r - dual(z)`, in a form that is never negative.
    #[inline]
    pub fn gap(&self, k: usize, r: f64, z: f64) -> f64 {
        let (w, s) = (self.weights[k], self.wanted(k, z));
        match self.law {
            Law::Kl if r > 0.0 && s < f64::MIN_POSITIVE => {
                (self.rho * r * (r.ln() - w.ln() - 1.0) + z * r + self.rho * s).max(0.0)
            }
            Law::Kl | Law::L2 => self.divergence(k, r, s),
            Law::Tv => (r - w).abs() * (self.rho + z * (r - w).signum()),
            Law::Hard => (z * (r - w)).abs(),
        }
    }

    #[inline]
    fn divergence(&self, k: usize, r: f64, w: f64) -> f64 {
        match self.law {
            Law::Kl => self.rho * kl(r, w),
            Law::L2 => 0.5 * (self.stiffness(k) * (r - w)) * (r - w),
            Law::Tv => self.rho * (r - w).abs(),
            Law::Hard => 0.0,
        }
    }
}

/// `r log(r/w) - r + w`, accurate when `r` is close to `w`, where a large rho magnifies any error.
#[inline]
fn kl(r: f64, w: f64) -> f64 {
    if r == 0.0 || w == f64::INFINITY {
        return w;
    }
    let t = (r - w) / (r + w);
    if t.abs() < 0.1 {
        // log(r/w) = 2 atanh(t), whose leading term cancels exactly.
        let odd_terms = [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0];
        let series = odd_terms.iter().fold(0.0, |sum, k| (sum + 1.0 / k) * (t * t));
        return t * ((r - w) + 2.0 * r * series);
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
        let d = 2f64.powi(-30);
        assert!((kl(1.0 + d, 1.0) / (d * d / 2.0 - d * d * d / 6.0) - 1.0).abs() < 1e-15);
        assert!((kl(1.2, 1.0) / (1.2 * 1.2f64.ln() - 0.2) - 1.0).abs() < 1e-14);
        assert_eq!([kl(0.0, 2.0), kl(0.0, 0.0), kl(1.0, 0.0)], [2.0, 0.0, f64::INFINITY]);
    }

    #[test]
    fn gap_is_price_minus_dual() {
        for &penalty in Penalty::ALL {
            let side = Marginal::new(Side::Source, vec![0.7], penalty, 2.0).unwrap();
            for (r, z) in [(0.0, 0.3), (0.5, -1.0), (1.5, 1.2)] {
                let direct = side.price(0, r) + z * r - side.dual(0, z);
                assert!((side.gap(0, r, z) - direct).abs() < 1e-14, "{penalty} at {r}, {z}");
            }
        }
    }
}
