//! The mathematics of the penalties, one file each.
//!
//! A point of weight `w` pays `f(r) = rho D(r | w)` for the marginal `r`. Its share of the dual
//! value is the concave conjugate `g(z) = min_r f(r) + z r`. The gradient `g'(z)` is the marginal
//! that attains this minimum, and `-g''(z)` is the curvature.
//!
//! A new penalty implements [`Divergence`] in a file of its own, and joins the two lists below.

mod capacity;
mod hard;
mod kl;
mod l2;
mod tv;

use crate::named_choices;
pub(crate) use capacity::Capacity;
pub(crate) use hard::Hard;
pub use l2::LinearSupplies;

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

impl Penalty {
    #[inline(always)]
    pub(crate) fn divergence(self) -> &'static dyn Divergence {
        match self {
            Self::Kl => &kl::Kl,
            Self::L2 => &l2::L2,
            Self::Tv => &tv::Tv,
        }
    }
}

/// For a solver that replaces a hard marginal by a penalty.
pub const TOTAL_VARIATION: &dyn Divergence = &tv::Tv;

/// One point's parameters.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    /// `w`.
    pub weight: f64,
    /// Divided by the points that this one stands for, unless the penalty is
    /// [homogeneous](Divergence::is_homogeneous).
    pub rho: f64,
}

/// What the solvers and the certificate ask of a penalty. The defaults are those of a conjugate
/// that is linear on its domain.
pub trait Divergence: Sync {
    /// `f(r)`.
    fn value(&self, point: Point, r: f64) -> f64;

    /// `f(r) + z r - g(z)`, in a form that is never negative.
    fn gap(&self, point: Point, r: f64, z: f64) -> f64;

    /// The potential that minimises `reg exp((z + log_sum_exp) / reg) - g(z)`: Sinkhorn's update.
    fn entropic_update(&self, point: Point, log_sum_exp: f64, reg: f64) -> f64;

    /// The `d` at which `g'(threshold + d)` is `d+ / reg`: the same update under a quadratic term.
    fn quadratic_update(&self, point: Point, threshold: f64, reg: f64) -> f64;

    /// Whether a point of zero weight may have mass.
    fn creates_mass(&self) -> bool;

    /// `g(z)`, for `z` in its domain.
    fn conjugate(&self, point: Point, z: f64) -> f64 {
        point.weight * z
    }

    /// `g'(z)`.
    fn gradient(&self, point: Point, _z: f64) -> f64 {
        point.weight
    }

    /// `g'(z)` within a few ulp, for inner loops.
    fn quick_gradient(&self, point: Point, z: f64) -> f64 {
        self.gradient(point, z)
    }

    /// `-g''` at the potential where `g'` is `_gradient`.
    fn curvature(&self, _point: Point, _gradient: f64) -> f64 {
        0.0
    }

    /// The inverse of `g'` if the penalty is smooth, and otherwise 0.
    fn potential(&self, _point: Point, _r: f64) -> f64 {
        0.0
    }

    /// Whether `g` is strictly concave, which makes the optimal potentials unique.
    fn is_smooth(&self) -> bool {
        false
    }

    /// Whether scaling `r` and `w` together scales `f` alike. Then rho is in units of cost, and
    /// points that coincide act as one with the sum of their weights.
    fn is_homogeneous(&self) -> bool {
        true
    }

    /// The domain of `g` is within plus and minus this.
    fn bound(&self, _rho: f64) -> f64 {
        f64::INFINITY
    }

    /// The least potential at which at most `exp(-_depth)` of the weight is left.
    fn emptying_potential(&self, point: Point, _depth: f64) -> f64 {
        self.bound(point.rho)
    }

    /// An interval that holds the optimal potential, given a dual point's `_z` and its gap.
    fn safe_interval(&self, _point: Point, _z: f64, _gap: f64) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }

    /// For a smooth penalty, what to add to `u` and take from `v` so that the two sides' gradients
    /// have equal sums. Now they have these `_totals`, over these numbers of points.
    fn dual_shift(&self, _totals: [f64; 2], _points: [f64; 2], _rho: [f64; 2]) -> Option<f64> {
        None
    }

    /// For a smooth penalty, the supplies of these nodes, of which the first `_rows` are sources.
    /// Those of a hard side have an infinite rho.
    fn supplies(&self, _nodes: &[Point], _rows: usize) -> Option<Box<dyn Supplies>> {
        None
    }
}

/// The mass that each node supplies: `g'` on a source and `-g'` on a target, as a function of the
/// signed potential, which is `u` on a source and `-v` on a target.
pub trait Supplies {
    /// The potential at which node `k` supplies nothing.
    fn isolated_potential(&self, k: u32) -> f64;

    /// Finds the shift of a tree's `potentials` at which the supplies of its `nodes` cancel, and
    /// writes those supplies.
    fn balance(&mut self, nodes: &[u32], potentials: &[f64], supplies: &mut [Supply]) -> Balance;
}

/// How a tree is balanced.
#[derive(Clone, Copy, Debug)]
pub struct Balance {
    /// What its potentials gain.
    pub shift: f64,
    /// The unit in which its supplies are written.
    pub unit: f64,
}

/// What one node supplies, and the size of the terms that this was computed from.
#[derive(Clone, Copy, Debug, Default)]
pub struct Supply {
    /// Positive on a source.
    pub net: f64,
    /// Its rounding error is a few eps of this.
    pub magnitude: f64,
}

/// Two sides whose masses differ by less than this share are balanced without a shift. At a huge rho,
/// the shift that makes up for their rounding would swamp the costs.
pub const ALREADY_BALANCED: f64 = 8.0 * f64::EPSILON;

/// The share of its balancing shift that a tree takes, if its sides' masses differ by this share.
/// The share rises gradually, since a jump from 0 to 1 would let pivots cycle.
fn share_of_shift(imbalance: f64) -> f64 {
    if imbalance <= ALREADY_BALANCED {
        0.0
    } else {
        (2.0 - 2.0 * ALREADY_BALANCED / imbalance).min(1.0)
    }
}

/// The potential of an isolated node that must carry mass, which makes all of its arcs violated.
const UNBOUNDED: f64 = 1e305;

#[cfg(test)]
mod tests {
    use super::*;

    const POINT: Point = Point { weight: 0.7, rho: 2.0 };

    fn all() -> impl Iterator<Item = &'static dyn Divergence> {
        Penalty::ALL.iter().map(|penalty| penalty.divergence())
    }

    #[test]
    fn the_gap_is_the_value_less_the_conjugate() {
        for f in all() {
            for (r, z) in [(0.0, 0.3), (0.5, -1.0), (1.5, 1.2)] {
                let direct = f.value(POINT, r) + z * r - f.conjugate(POINT, z);
                assert!((f.gap(POINT, r, z) - direct).abs() < 1e-14, "at {r}, {z}");
            }
        }
    }

    #[test]
    fn derivatives_match_differences() {
        let (z, h) = (0.3, 1e-3);
        for f in all() {
            let [below, at, above] = [z - h, z, z + h].map(|z| f.conjugate(POINT, z));
            let gradient = f.gradient(POINT, z);
            assert!((gradient - (above - below) / (2.0 * h)).abs() < 1e-6);
            let curvature = (2.0 * at - above - below) / (h * h);
            assert!((f.curvature(POINT, gradient) - curvature).abs() < 1e-6);
            assert!(!f.is_smooth() || (f.potential(POINT, gradient) - z).abs() < 1e-14);
        }
    }

    #[test]
    fn the_quadratic_update_meets_the_gradient() {
        for f in all() {
            let depth = f.quadratic_update(POINT, -0.2, 0.1);
            assert!((depth / 0.1 - f.gradient(POINT, depth - 0.2)).abs() < 1e-12);
        }
    }

    #[test]
    fn the_entropic_update_meets_the_gradient() {
        for f in all() {
            let z = f.entropic_update(POINT, -0.2, 0.1);
            assert!((((z - 0.2) / 0.1).exp() - f.gradient(POINT, z)).abs() < 1e-12);
        }
    }
}
