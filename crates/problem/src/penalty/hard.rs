//! The constraint `r = w`, which every penalty becomes at an infinite rho: `g(z) = w z`.

use super::{Divergence, Point};

pub(crate) struct Hard;

impl Divergence for Hard {
    /// The constraint is checked apart from the value.
    fn value(&self, _: Point, _: f64) -> f64 {
        0.0
    }

    fn gap(&self, point: Point, r: f64, z: f64) -> f64 {
        (z * (r - point.weight)).abs()
    }

    fn entropic_update(&self, point: Point, log_sum_exp: f64, reg: f64) -> f64 {
        reg * point.weight.ln() - log_sum_exp
    }

    fn quadratic_update(&self, point: Point, _: f64, reg: f64) -> f64 {
        reg * point.weight
    }

    fn creates_mass(&self) -> bool {
        false
    }
}
