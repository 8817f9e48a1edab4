//! The proof that goes with every answer.
//!
//! For any plan `T` with marginals `r`, and potentials `z = (u, v)` feasible on all pairs,
//!
//! ```text
//! value - dual value = sum T_ij (C_ij - u_i - v_j) + sum_k (price_k(r_k) + z_k r_k - dual_k(z_k))
//! ```
//!
//! Every term is non-negative, so their sum, the gap, is free of cancellation, and the plan is at
//! most that far above the optimum. Nothing here trusts the solver.
//!
//! Under an entropic term the gap is at least `reg KL(T | T*)`. By Pinsker's inequality the plan is
//! then within `sqrt(2 mass gap / reg)` of the true one in L1.

use tamis_problem::kernel::{Sum, map_tasks};
use tamis_problem::{Error, Marginal, Plan, Problem, Regulariser, Result, Side};

use crate::entries::entry_terms;
use crate::potentials::check_shape;
use crate::{Potentials, c_transform, partial};

/// Under KL, a point with no mass gets a potential of at most this many rho in place of infinity.
/// It then wants e^-40 of its weight, which is lost in the rounding of its price.
const EMPTY_POTENTIAL: f64 = 40.0;

/// Under an entropic term, a point that must stay empty sits this many reg below its c-transform.
pub(crate) const EMPTY_DEPTH: f64 = 750.0;

/// The relative rounding error that the floor allows in a marginal.
const MARGINAL_NOISE: f64 = 32.0 * f64::EPSILON;

/// An entropic gap must also be within the tolerance of this many `reg mass`. At 1e-9, the plan is
/// then within 1e-6 of its mass.
const ENTROPIC_SCALE: f64 = 5e-4;

/// That test takes the weights as known to this share, as a hard marginal's does.
const WEIGHT_NOISE: f64 = 1e-12;

/// How good a plan is, and the potentials that prove it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Certificate {
    /// Finite, and feasible on all pairs.
    pub potentials: Potentials,
    /// The plan's row sums.
    pub source_marginal: Vec<f64>,
    /// The plan's column sums.
    pub target_marginal: Vec<f64>,
    /// Whether the plan meets the hard marginals. If not, the figures below ignore them.
    pub is_feasible: bool,
    /// The whole objective; infinite if the plan uses a forbidden pair.
    pub value: f64,
    /// `<C,T>`.
    pub transport_cost: f64,
    /// No plan has a lower value than this.
    pub dual_value: f64,
    /// `value - dual_value`, summed from non-negative terms.
    pub gap: f64,
    /// The gap that rounding to `f64` alone can cause.
    pub rounding_floor: f64,
    /// At a fixed mass, the multiplier of that total. The potentials are then at most 0, and it is
    /// `u_i + v_j + mass_price` that is compared with `C_ij`.
    pub mass_price: Option<f64>,
    scale: f64,
    /// Under an entropic term: the gap beyond rounding, and what the tolerance is a share of.
    plan_error: (f64, f64),
}

impl Certificate {
    /// Whether the plan is feasible and `gap <= tolerance |value| + rounding_floor`.
    ///
    /// A regulariser's value at the empty plan never widens this, and an entropic plan must also be
    /// within `sqrt(tolerance / 1000)` of the true one, in L1 as a share of its mass.
    pub fn proves(&self, tolerance: f64) -> bool {
        self.proves_within(tolerance, self.rounding_floor)
    }

    /// As [`proves`](Self::proves), with another floor.
    #[doc(hidden)]
    pub fn proves_within(&self, tolerance: f64, floor: f64) -> bool {
        let (allowed, (error, scale)) = (tolerance * self.scale + floor, self.plan_error);
        self.is_feasible && allowed.is_finite() && self.gap <= allowed && error <= tolerance * scale
    }
}

/// What the gap must be within the tolerance of, for a plan of this `mass` whose value is `varying`
/// above the regulariser's constant.
pub fn gap_scale(problem: &Problem, varying: f64, mass: f64) -> f64 {
    let scale = varying.abs().min((varying + problem.constant()).abs());
    entropic_scale(problem, mass).map_or(scale, |entropic| entropic.min(scale))
}

fn entropic_scale(problem: &Problem, mass: f64) -> Option<f64> {
    let (_, reg) = problem.regulariser().filter(|(term, _)| *term != Regulariser::L2)?;
    Some(ENTROPIC_SCALE * reg * mass)
}

/// Measures `plan` against the best feasible potentials that a c-transform of `guess.v` gives.
/// Any guess gives a true bound; a good one gives a tight bound.
pub fn certify(problem: &Problem, plan: &Plan, guess: Potentials) -> Result<Certificate> {
    certify_by(problem, plan, guess, |side, partners| c_transform(problem.cost(), side, partners))
}

/// As [`certify`], with a `transform` whose results are never above those of [`c_transform`].
pub fn certify_by(
    problem: &Problem,
    plan: &Plan,
    guess: Potentials,
    transform: impl Fn(Side, &[f64]) -> Vec<f64>,
) -> Result<Certificate> {
    check_shape("plan", plan.shape(), problem.shape())?;
    check_shape("potentials", guess.shape(), problem.shape())?;
    let marginals = marginals_of(plan);
    if let Some(mass) = problem.mass() {
        let prove = |guess: Potentials| {
            let (potentials, price) = match problem.regulariser() {
                Some(_) => partial::regularised_dual_point(problem, plan, guess),
                None => partial::feasible_dual_point(problem, mass, guess, &transform),
            };
            add_up_at_price(problem, plan, marginals.clone(), potentials, price)
        };
        // Zero potentials prove at least that no plan is cheaper than the least cost.
        let proof = prove(guess)?;
        let is_weak = problem.regulariser().is_none()
            && proof.dual_value < mass * problem.cost().lower_bound();
        return if is_weak { prove(Potentials::zeros(problem.shape())) } else { Ok(proof) };
    }
    let potentials = match (problem.regulariser(), problem.concave()) {
        (_, Some(_)) => Potentials::zeros(problem.shape()),
        (Some(term), _) => into_domain(problem, term, guess),
        (None, _) => make_feasible(problem, &marginals, guess, transform),
    };
    let proof = add_up(problem, plan, marginals, potentials)?;
    // With no negative cost, zero potentials prove that no value is negative.
    if proof.gap > proof.value
        && problem.regulariser().is_none()
        && problem.cost().lower_bound() >= 0.0
    {
        let marginals = [proof.source_marginal.clone(), proof.target_marginal.clone()];
        let trivial = add_up(problem, plan, marginals, Potentials::zeros(problem.shape()))?;
        if trivial.proves(0.0) || !proof.proves(0.0) {
            return Ok(trivial);
        }
    }
    Ok(proof)
}

/// As [`certify`], with `potentials` taken as they are. The caller must know them to be feasible.
pub fn measure(problem: &Problem, plan: &Plan, potentials: Potentials) -> Result<Certificate> {
    check_shape("plan", plan.shape(), problem.shape())?;
    check_shape("potentials", potentials.shape(), problem.shape())?;
    add_up(problem, plan, marginals_of(plan), potentials)
}

fn marginals_of(plan: &Plan) -> [Vec<f64>; 2] {
    let mut sides = map_tasks(Side::BOTH, plan.nnz() as u64, |side| plan.marginal(side));
    [0, 1].map(|side| std::mem::take(&mut sides[side]))
}

fn add_up(
    problem: &Problem,
    plan: &Plan,
    marginals: [Vec<f64>; 2],
    potentials: Potentials,
) -> Result<Certificate> {
    add_up_at_price(problem, plan, marginals, potentials, 0.0)
}

/// The `price` is that of a fixed mass.
fn add_up_at_price(
    problem: &Problem,
    plan: &Plan,
    marginals: [Vec<f64>; 2],
    potentials: Potentials,
    price: f64,
) -> Result<Certificate> {
    let priced = problem.mass().map(|_| Potentials {
        u: potentials.u.iter().map(|u| u + price).collect(),
        v: potentials.v.clone(),
    });
    let entries = entry_terms(problem, plan, priced.as_ref().unwrap_or(&potentials));
    let mut terms = Terms { gap: entries.gap, floor: entries.floor, ..Terms::default() };
    for (side, masses) in Side::BOTH.into_iter().zip(&marginals) {
        terms.add_side(problem.marginal(side), masses, potentials.side(side));
    }
    if let Some(mass) = problem.mass() {
        terms.dual.add(price * mass);
        terms.gap += (price * (plan.mass() - mass)).abs();
        terms.floor += 8.0 * MARGINAL_NOISE * price.abs() * mass;
        terms.breaks_a_marginal = !partial::is_feasible(problem, mass, &marginals);
    }

    let transport_cost = entries.transport_cost;
    let (value, dual_value) =
        (entries.value + terms.price.value(), terms.dual.value() - entries.conjugate);
    if value.is_nan() || value == f64::NEG_INFINITY || dual_value.is_nan() || terms.gap.is_nan() {
        return Err(Error::Overflow);
    }
    // A large constant leaves the dual value's own sum few digits.
    let is_shifted = problem.cost().shifted().is_some() && !terms.breaks_a_marginal;
    let dual_value = if is_shifted && value.is_finite() { value - terms.gap } else { dual_value };
    let plan_error = entropic_scale(problem, marginals[0].iter().sum()).map(|scale| {
        let sides = Side::BOTH.into_iter().zip(&marginals);
        let gaps = sides
            .map(|(side, r)| gap_beyond_noise(problem.marginal(side), r, potentials.side(side)));
        (
            entries.gap + gaps.sum::<f64>()
                - entries.fine_floor
                - MARGINAL_NOISE * terms.price.value(),
            scale,
        )
    });
    let [source_marginal, target_marginal] = marginals;
    Ok(Certificate {
        scale: value.abs().min((entries.varying + terms.price.value()).abs()),
        mass_price: problem.mass().map(|_| price),
        plan_error: plan_error.unwrap_or_default(),
        potentials,
        source_marginal,
        target_marginal,
        value,
        transport_cost,
        is_feasible: !terms.breaks_a_marginal,
        dual_value: if terms.breaks_a_marginal { dual_value } else { dual_value.min(value) },
        gap: if value.is_finite() { terms.gap } else { f64::INFINITY },
        rounding_floor: terms.floor,
    })
}

/// One side's share of the gap, with each marginal moved by rounding towards what is wanted.
fn gap_beyond_noise(side: &Marginal, masses: &[f64], potentials: &[f64]) -> f64 {
    let mean =
        side.total() / (0..masses.len()).filter(|&k| side.can_carry(k)).count().max(1) as f64;
    let gap = |(k, (&r, &z)): (usize, (&f64, &f64))| {
        let noise = WEIGHT_NOISE * (r + side.weights()[k] + mean);
        side.gap(k, side.wanted(k, z).min(r + noise).max(r - noise).max(0.0), z)
    };
    if side.is_hard() { 0.0 } else { masses.iter().zip(potentials).enumerate().map(gap).sum() }
}

#[derive(Default)]
struct Terms {
    breaks_a_marginal: bool,
    price: Sum,
    dual: Sum,
    gap: f64,
    floor: f64,
}

impl Terms {
    fn add_side(&mut self, side: &Marginal, masses: &[f64], potentials: &[f64]) {
        for (k, (&r, &z)) in masses.iter().zip(potentials).enumerate() {
            let price = side.price(k, r);
            self.price.add(price);
            self.dual.add(side.dual(k, z));
            self.gap += side.gap(k, r, z);
            self.floor += f64::EPSILON * price;
        }
        self.floor +=
            side.divergence().rounding_floor(side.rho(), masses, side.weights(), MARGINAL_NOISE);
        self.breaks_a_marginal |= side.is_hard() && !side.is_met_by(masses);
    }
}

/// Under a regulariser all potentials are feasible. Only the points that must stay empty need some
/// that are low enough.
fn into_domain(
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
        regulariser == Regulariser::Kl && problem.cost().shifted().is_none();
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

/// Computes `u` from `v`, and then `v` from `u` only if some target still needs a potential.
fn make_feasible(
    problem: &Problem,
    masses: &[Vec<f64>; 2],
    guess: Potentials,
    c_transform: impl Fn(Side, &[f64]) -> Vec<f64>,
) -> Potentials {
    let target = problem.marginal(Side::Target);
    let mut v = guess.v;
    for (k, z) in v.iter_mut().enumerate() {
        let usable = target.can_carry(k) && z.is_finite();
        *z = if usable { in_domain(target, k, masses[1][k], *z) } else { f64::NEG_INFINITY };
    }
    let transform = |side: Side, partners: &[f64]| -> (Vec<f64>, bool) {
        let (marginal, masses) = (problem.marginal(side), side.pick(&masses[0], &masses[1]));
        let mut potentials = c_transform(side, partners);
        let mut raised = false;
        for (k, z) in potentials.iter_mut().enumerate() {
            // The subtraction may have rounded up, unless it gave 0.
            let highest = if *z == 0.0 || z.is_infinite() { *z } else { z.next_down() };
            *z = in_domain(marginal, k, masses[k], highest);
            raised |= *z > highest;
        }
        (potentials, raised)
    };
    let (u, raised) = transform(Side::Source, &v);
    if raised || v.contains(&f64::NEG_INFINITY) {
        v = transform(Side::Target, &u).0;
    }
    Potentials { u, v }
}

/// The finite potential nearest to `z` that is of use to point `k`, which has mass `r`.
fn in_domain(side: &Marginal, k: usize, r: f64, z: f64) -> f64 {
    let depth = if r == 0.0 && side.can_carry(k) { EMPTY_POTENTIAL } else { f64::INFINITY };
    let highest = z.min(side.divergence().emptying_potential(side.point(k), depth));
    if highest == f64::INFINITY { 0.0 } else { highest.max(-side.bound()).max(f64::MIN) }
}
