//! Total variation: `f(r) = rho |r - w|`, and `g(z) = w z` for `|z| <= rho`.

use super::{Divergence, Hard, Point};

pub(super) struct Tv;

impl Divergence for Tv {
    fn value(&self, Point { weight, rho }: Point, r: f64) -> f64 {
        rho * (r - weight).abs()
    }

    fn gap(&self, Point { weight, rho }: Point, r: f64, z: f64) -> f64 {
        (r - weight).abs() * (rho + z * (r - weight).signum())
    }

    fn entropic_update(&self, point: Point, log_sum_exp: f64, reg: f64) -> f64 {
        Hard.entropic_update(point, log_sum_exp, reg).min(point.rho).max(-point.rho)
    }

    fn quadratic_update(&self, Point { weight, rho }: Point, threshold: f64, reg: f64) -> f64 {
        (reg * weight).min(rho - threshold).max(-rho - threshold)
    }

    fn creates_mass(&self) -> bool {
        true
    }

    fn bound(&self, rho: f64) -> f64 {
        rho
    }
}
