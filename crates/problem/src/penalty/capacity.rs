//! The constraint `r <= w` of partial transport: `g(z) = w z` for `z <= 0`.

use super::{Divergence, Hard, Point};

pub(crate) struct Capacity;

impl Divergence for Capacity {
    /// The constraint is checked apart from the value.
    fn value(&self, _: Point, _: f64) -> f64 {
        0.0
    }

    fn gap(&self, point: Point, r: f64, z: f64) -> f64 {
        Hard.gap(point, r, z)
    }

    fn entropic_update(&self, point: Point, log_sum_exp: f64, reg: f64) -> f64 {
        Hard.entropic_update(point, log_sum_exp, reg).min(0.0)
    }

    fn quadratic_update(&self, point: Point, threshold: f64, reg: f64) -> f64 {
        Hard.quadratic_update(point, threshold, reg).min(-threshold)
    }

    fn creates_mass(&self) -> bool {
        false
    }

    fn emptying_potential(&self, _: Point, _: f64) -> f64 {
        0.0
    }
}
