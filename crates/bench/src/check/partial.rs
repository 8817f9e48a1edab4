//! Weak duality at a fixed mass: `<a,u> + <b,v> + price mass`, for `u` and `v` up to 0.

use super::{Audit, Fault, HARD_TOLERANCE, Total};
use crate::{Divergence, Instance};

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
    let (mut marginals, mut total) =
        ([vec![Total::default(); u.len()], vec![Total::default(); v.len()]], Total::default());
    for &(row, column, mass) in plan {
        marginals[0][row].add(mass);
        marginals[1][column].add(mass);
        total.add(mass);
    }
    let [sent, received] = marginals.map(|side| Vec::from_iter(side.iter().map(Total::get)));
    for (side, masses, weights) in
        [("source", &sent, &instance.a), ("target", &received, &instance.b)]
    {
        let error = masses
            .iter()
            .zip(weights)
            .map(|(r, w)| (r - w).max(0.0))
            .sum::<f64>()
            .max((total.get() - mass).abs());
        if error > HARD_TOLERANCE * mass {
            return Err(Fault::HardMarginal { side, error });
        }
    }
    // At a rho of 0 the marginals cost nothing.
    let priced = Vec::from_iter(u.iter().map(|u| u + price));
    let free = instance.clone().relaxed(Divergence::Tv, [0.0; 2]);
    let (transport_cost, value) = super::primal(&free, plan)?;
    let mut dual = Total::default();
    super::check_feasible(&free, &priced, v)?;
    dual.add(super::term::dual(instance, &priced, v));
    dual.add(price * mass);
    u.iter().chain(v).zip(instance.a.iter().chain(&instance.b)).for_each(|(z, w)| dual.add(z * w));
    let rounding_floor =
        super::rounding_floor(&free, plan, &priced, v) + 256.0 * f64::EPSILON * price.abs() * mass;
    Ok(Audit {
        value,
        transport_cost,
        dual_value: dual.get(),
        gap: value - dual.get(),
        rounding_floor,
    })
}
