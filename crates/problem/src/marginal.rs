//! One side's weights `w` and the penalty `rho D(r | w)` of its marginal `r`.
//!
//! At the potential `z` a point *wants* the marginal `s` that minimises `rho D(s | w) + z s`, and
//! that minimum is its share of the dual value.

use crate::kernel::Sum;
use crate::penalty::{Capacity, Divergence, Hard, Point};
use crate::{Error, Penalty, Result, Side};

/// A weight is taken as known to within this share of itself.
pub const WEIGHT_ROUNDING: f64 = 32.0 * f64::EPSILON;

/// If a marginal is further than this share from its weight, the weight's rounding is ignored.
const NEAR_WEIGHT: f64 = 1e-6;

/// One side of a problem. Methods that take a point `k` panic if there is no such point.
#[derive(Clone, Debug)]
pub struct Marginal {
    weights: Vec<f64>,
    total: f64,
    rho: f64,
    penalty: Penalty,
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
        let total = Sum::of(weights.iter().copied());
        let marginal =
            Self { weights, total, rho, penalty, needs_weight: false, copies: Vec::new() };
        if total.is_finite() { Ok(marginal) } else { Err(Error::Overflow) }
    }

    pub(crate) fn set_weights(&mut self, weights: Vec<f64>) {
        (self.total, self.weights) = (Sum::of(weights.iter().copied()), weights);
    }

    /// The side of a partial problem, which may have any marginal up to its weights.
    pub(crate) fn into_capacity(self) -> Self {
        Self { rho: 0.0, ..self }
    }

    pub(crate) fn select(&self, points: &[u32]) -> Self {
        let pick =
            |all: &[f64]| points.iter().filter_map(|&k| all.get(k as usize).copied()).collect();
        let mut part = Self { weights: Vec::new(), copies: pick(&self.copies), ..*self };
        part.set_weights(pick(&self.weights));
        part
    }

    /// The weights.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The sum of the weights.
    pub fn total(&self) -> f64 {
        self.total
    }

    /// The factor of the penalty. It is infinite on a hard side, and 0 at a fixed mass.
    pub fn rho(&self) -> f64 {
        self.rho
    }

    /// Whether the marginal must equal the weights.
    pub fn is_hard(&self) -> bool {
        self.rho == f64::INFINITY
    }

    /// The mathematics of this side's penalty, or of its constraint if it is hard.
    #[doc(hidden)]
    #[inline(always)]
    pub fn divergence(&self) -> &'static dyn Divergence {
        match self.rho {
            f64::INFINITY => &Hard,
            0.0 => &Capacity,
            _ => self.penalty.divergence(),
        }
    }

    /// Point `k` as its [`divergence`](Self::divergence) sees it.
    #[doc(hidden)]
    #[inline(always)]
    pub fn point(&self, k: usize) -> Point {
        let rho = self.copies.get(k).map_or(self.rho, |copies| self.rho / copies);
        Point { weight: self.weights[k], rho }
    }

    /// How many equal points `k` stands for.
    #[doc(hidden)]
    pub fn copies(&self, k: usize) -> f64 {
        self.copies.get(k).copied().unwrap_or(1.0)
    }

    /// Whether point `k` may have mass. A zero weight rules that out under KL, on a hard side,
    /// and under [`Regulariser::Kl`](crate::Regulariser::Kl).
    #[inline]
    pub fn can_carry(&self, k: usize) -> bool {
        self.weights[k] > 0.0 || (self.divergence().creates_mass() && !self.needs_weight)
    }

    /// Whether `masses` equal the weights, their errors adding up to at most 1e-12 of the total.
    pub fn is_met_by(&self, masses: &[f64]) -> bool {
        let error: f64 = masses.iter().zip(&self.weights).map(|(r, w)| (r - w).abs()).sum();
        error <= 1e-12 * self.total()
    }

    /// How far the rounding of its weight lets the marginal `r` of point `k` move.
    #[inline]
    pub fn leeway(&self, k: usize, r: f64) -> f64 {
        let weight = self.weights[k];
        match (r - weight).abs() <= NEAR_WEIGHT * weight {
            true => WEIGHT_ROUNDING * weight,
            false => 0.0,
        }
    }

    /// The marginal at which point `k`'s penalty is taken: `r`, moved towards the weight by its
    /// [`leeway`](Self::leeway). Otherwise a huge rho would penalise rounding.
    #[inline]
    pub fn settled(&self, k: usize, r: f64) -> f64 {
        let leeway = self.leeway(k, r);
        self.weights[k].max(r - leeway).min(r + leeway)
    }

    /// The potentials lie within plus and minus this: rho under TV, and otherwise infinity.
    #[inline]
    pub fn bound(&self) -> f64 {
        self.divergence().bound(self.rho)
    }

    /// The potential above which point `k` wants no mass at all.
    #[inline]
    pub fn cap(&self, k: usize) -> f64 {
        self.divergence().emptying_potential(self.point(k), f64::INFINITY)
    }

    /// The marginal that point `k` wants at the potential `z`: the gradient of its
    /// [`dual`](Self::dual).
    #[inline]
    pub fn wanted(&self, k: usize, z: f64) -> f64 {
        self.divergence().gradient(self.point(k), z)
    }

    /// The potential at which point `k` wants the marginal `r`, under KL or L2; otherwise 0.
    #[inline]
    pub fn suggested_potential(&self, k: usize, r: f64) -> f64 {
        self.divergence().potential(self.point(k), r)
    }

    /// `rho D(r | w)` at point `k`. A hard side has no penalty, so check its constraint separately.
    #[inline]
    pub fn price(&self, k: usize, r: f64) -> f64 {
        self.divergence().value(self.point(k), r)
    }

    /// Point `k`'s share of the dual value at the potential `z`, which under TV is within ±rho.
    #[inline]
    pub fn dual(&self, k: usize, z: f64) -> f64 {
        self.divergence().conjugate(self.point(k), z)
    }

    /// Point `k`'s share of the gap, `price(r) + z r - dual(z)`, in a form that is never negative.
    #[inline]
    pub fn gap(&self, k: usize, r: f64, z: f64) -> f64 {
        self.divergence().gap(self.point(k), r, z)
    }
}
