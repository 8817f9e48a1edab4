//! What a pass over all pairs proves, beside the pairs that it finds.

use tamis_problem::Side;

use crate::{Entry, Potentials, Quota};

/// A search may miss a row's best pair in two ways. Its tags round the reduced cost by the first share. Where costs
/// tie, it may also be off by the second share of the potentials.
const MISSED_BY: (f64, f64) = (1e-6, 1024.0 * f64::EPSILON);

/// Lowers each of the sources' `potentials` until the pairs that were `found` show it to be feasible.
pub(crate) fn made_feasible(
    Potentials { u, v }: &Potentials,
    quota: Quota,
    found: &[Entry],
) -> Potentials {
    let mut least = vec![quota.below.min(0.0); u.len()];
    for &Entry { row, column, cost } in found {
        let least = &mut least[row as usize];
        *least = least.min(cost - v[column as usize] - u[row as usize]);
    }
    let largest = v.iter().fold(0.0, |largest: f64, v| largest.max(v.abs()));
    let lowered = |(u, least): (&f64, f64)| {
        u + (1.0 + MISSED_BY.0) * least - MISSED_BY.1 * (u.abs() + largest)
    };
    Potentials { u: u.iter().zip(least).map(lowered).collect(), v: v.clone() }
}

/// A lower bound on the c-transform of any `partners`: no potential of `side` need fall by more than one
/// of them has risen above its `feasible` value.
pub(crate) fn transform(feasible: &Potentials, side: Side, partners: &[f64]) -> Vec<f64> {
    let rises = partners.iter().zip(feasible.side(side.other())).map(|(now, before)| now - before);
    let rise = rises.fold(f64::MIN, f64::max).next_up();
    feasible.side(side).iter().map(|z| (z - rise).next_down()).collect()
}
