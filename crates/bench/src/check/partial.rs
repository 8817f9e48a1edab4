//! Weak duality at a fixed mass: `<a,u> + <b,v> + price mass`, for `u` and `v` up to 0.

use super::{Audit, Fault, HARD_TOLERANCE, Point, SIDES, Total};
use crate::Instance;

/// Audits a plan of this `mass`, with the potentials and the price that claim to prove it.
pub fn audit_partial(
    instance: &Instance,
    mass: f64,
    plan: &[(usize, usize, f64)],
    (u, v, price): (&[f64], &[f64], f64),
) -> Result<Audit, Fault> {
    if u.iter().chain(v).any(|&z| z > 0.0) {
        return Err(Fault::Potentials);
    }
    let points = super::points(instance, plan, [u, v])?;
    // The total is one more hard marginal, whose potential is the price.
    let total = Point {
        divergence: instance.divergence,
        rho: f64::INFINITY,
        weight: mass,
        mass: Total::of(plan.iter().map(|entry| entry.2)),
        potential: price,
    };
    for (side, points) in SIDES.into_iter().zip(&points) {
        let overflow: f64 = points.iter().map(|point| point.excess().max(0.0)).sum();
        let error = overflow.max(total.excess().abs());
        if error > HARD_TOLERANCE * mass {
            return Err(Fault::HardMarginal { side, error });
        }
    }
    let free = points.concat().into_iter().map(|point| Point { rho: 0.0, ..point });
    super::add_up(instance, plan, (u, v, price), &Vec::from_iter(free.chain([total])))
}
