//! Turns any guess into potentials that are finite and feasible, in exact arithmetic, on all pairs.

use tamis_problem::kernel::Sum;
use tamis_problem::{Marginal, Problem, Regulariser, Side};

use crate::{Potentials, c_transform};

/// Under KL, a point with no mass gets a potential of at most this many rho in place of infinity.
/// It then wants e^-40 of its weight, which is lost in the rounding of its penalty.
const EMPTY_POTENTIAL: f64 = 40.0;

/// Under an entropic term, a point that must stay empty sits this many reg below its c-transform.
pub(crate) const EMPTY_DEPTH: f64 = 750.0;

/// The results of `transform`, a c-transform of `partners`, lowered by what it may have rounded up.
pub(crate) fn rounded_down(problem: &Problem, partners: &[f64], transform: Vec<f64>) -> Vec<f64> {
    // Potentials that are all alike and dwarf the costs then lose nothing.
    let highest_partner = partners.iter().copied().fold(f64::MIN, f64::max);
    let always_feasible = Sum::from(problem.cost().lower_bound()).plus(-highest_partner);
    // A difference that rounds to 0 is exact.
    let lowered = |z: f64| match z == 0.0 || z.is_infinite() {
        true => z,
        false => z.next_down().max(always_feasible.rounded_down().min(z)),
    };
    transform.into_iter().map(lowered).collect()
}

/// Under a regulariser all potentials are feasible. But a point that must stay empty needs a potential so low that
/// its pairs carry nothing.
pub(crate) fn into_domain(
    problem: &Problem,
    (regulariser, reg): (Regulariser, f64),
    mut guess: Potentials,
) -> Potentials {
    for side in Side::BOTH {
        let marginal = problem.marginal(side);
        for (k, z) in guess.side_mut(side).iter_mut().enumerate() {
            let usable = if z.is_finite() { z.min(marginal.cap(k)) } else { 0.0 };
            *z = usable.max(-marginal.bound());
        }
    }
    let has_product_reference =
        regulariser == Regulariser::Kl && problem.cost().storage().shifted().is_none();
    for side in Side::BOTH.into_iter().filter(|_| !has_product_reference) {
        let marginal = problem.marginal(side);
        let empty: Vec<usize> =
            (0..marginal.weights().len()).filter(|&k| !marginal.can_carry(k)).collect();
        if !empty.is_empty() {
            let highest = c_transform(problem.cost(), side, guess.side(side.other()));
            let depth = if regulariser == Regulariser::L2 { 0.0 } else { EMPTY_DEPTH * reg };
            empty
                .into_iter()
                .for_each(|k| guess.side_mut(side)[k] = (highest[k].next_down() - depth).min(0.0));
        }
    }
    guess
}

/// Computes `u` from a `guess` of `v`, and then `v` from `u` only if some target still needs a potential. The
/// `c_transform` never rounds up.
pub(crate) fn make_feasible(
    problem: &Problem,
    masses: &[Vec<Sum>; 2],
    guess: &[f64],
    c_transform: impl Fn(Side, &[f64]) -> Vec<f64>,
) -> Potentials {
    let target = problem.marginal(Side::Target);
    let mut v = guess.to_vec();
    for (k, z) in v.iter_mut().enumerate() {
        let usable = target.can_carry(k) && z.is_finite();
        *z =
            if usable { in_domain(target, k, masses[1][k].value(), *z) } else { f64::NEG_INFINITY };
    }
    let transform = |side: Side, partners: &[f64]| -> (Vec<f64>, bool) {
        let (marginal, masses) = (problem.marginal(side), side.pick(&masses[0], &masses[1]));
        let mut potentials = c_transform(side, partners);
        let mut raised = false;
        for (k, z) in potentials.iter_mut().enumerate() {
            let highest = std::mem::replace(z, in_domain(marginal, k, masses[k].value(), *z));
            raised |= *z > highest;
        }
        (potentials, raised)
    };
    let (u, raised) = transform(Side::Source, &v);
    if raised || v.contains(&f64::NEG_INFINITY) {
        // Unless `u` was raised, the first `v` is feasible too, and rounding may have left it higher.
        let highest = transform(Side::Target, &u).0;
        v.iter_mut().zip(highest).for_each(|(v, z)| *v = if raised { z } else { v.max(z) });
    }
    Potentials { u, v }
}

/// The finite potential nearest to `z` that point `k` may take, given that its marginal is `r`.
fn in_domain(side: &Marginal, k: usize, r: f64, z: f64) -> f64 {
    let depth = if r == 0.0 && side.can_carry(k) { EMPTY_POTENTIAL } else { f64::INFINITY };
    let highest = z.min(side.divergence().emptying_potential(side.point(k), depth));
    if highest == f64::INFINITY { 0.0 } else { highest.max(-side.bound()).max(f64::MIN) }
}
