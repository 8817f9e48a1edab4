//! The proof that goes with every answer.
//!
//! For any plan `T` with marginals `r`, and potentials `z = (u, v)` feasible on all pairs,
//!
//! ```text
//! value - dual value = sum T_ij (C_ij - u_i - v_j) + sum_k (price_k(r_k) + z_k r_k - dual_k(z_k))
//! ```
//!
//! Every term is non-negative, so their sum, the gap, is free of cancellation, and the plan is at
//! most that far above the optimum. `entries` has the first sum, and `points` the second.
//!
//! No allowance for rounding depends on the potentials, on rho or on a cost that the plan does not
//! use. So poor potentials can only make a proof fail.
//!
//! Under an entropic term the gap is at least `reg KL(T | T*)`. By Pinsker's inequality the plan is
//! then within `sqrt(2 mass gap / reg)` of the true one in L1.

use tamis_problem::context::{self, map_tasks};
use tamis_problem::kernel::Sum;
use tamis_problem::{Error, Plan, Problem, Regulariser, Result, Side};
use tamis_search::Search;

use crate::entries::{EntryTerms, constant, entry_terms};
use crate::feasible::{into_domain, make_feasible, rounded_down};
use crate::points::{PointTerms, gap_beyond_noise};
use crate::{Potentials, c_transform, partial};

/// The rounding floor is this share of the sizes of the plan's own terms.
pub const FLOOR_SHARE: f64 = 256.0 * f64::EPSILON;

/// Rounding each pair's bound down, in place of lowering every potential by an ulp, takes a pass over
/// all pairs. With this many pairs, that pass takes about a second.
const MOST_PAIRS_ROUNDED_EXACTLY: u64 = 1 << 29;

/// An entropic gap must also be within the tolerance of this many `reg mass`. At 1e-9, the plan is
/// then within 1e-6 of its mass.
pub const ENTROPIC_SCALE: f64 = 5e-4;

/// That test allows for exponents that are off by about 2000 eps of `C / reg`.
const EXPONENT_NOISE: f64 = 0.05;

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
    /// The whole objective; infinite if the plan uses a forbidden pair. A marginal that is near its
    /// weight is first moved towards it by up to 32 eps of that weight.
    pub value: f64,
    /// `<C,T>`.
    pub transport_cost: f64,
    /// No plan has a lower value than this.
    pub dual_value: f64,
    /// `value - dual_value`, summed from non-negative terms.
    pub gap: f64,
    /// The gap that counts as rounding: 256 eps of the sizes of the terms of `value`.
    pub rounding_floor: f64,
    /// At a fixed mass, the multiplier of that total. The potentials are then at most 0, and it is
    /// `u_i + v_j + mass_price` that is compared with `C_ij`.
    pub mass_price: Option<f64>,
    scale: f64,
    /// Under an entropic term: the gap beyond rounding, and what the tolerance is a share of.
    plan_error: (f64, f64),
    /// How far the marginals of an implicit plan are from those that are proven, as a share of its mass.
    pub(crate) least_tolerance: f64,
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
    pub fn proves_within(&self, tolerance: f64, floor: f64) -> bool {
        let (allowed, (error, scale)) = (tolerance * self.scale + floor, self.plan_error);
        let is_accurate = error <= tolerance * scale && self.least_tolerance <= tolerance;
        self.is_feasible && allowed.is_finite() && self.gap <= allowed && is_accurate
    }

    /// Whether the gap is far above the floor, and one ulp of each source's potential could explain it.
    fn may_suffer_from_rounding(&self) -> bool {
        let (sources, price) = (self.source_marginal.iter(), self.mass_price.unwrap_or(0.0));
        let size: f64 =
            sources.zip(&self.potentials.u).map(|(r, u)| r * (u.abs() + price.abs())).sum();
        !self.proves(1e-10) && self.gap <= 8.0 * f64::EPSILON * size
    }
}

/// What the gap must be within the tolerance of, for a plan of this `mass` whose value is `varying`
/// above the regulariser's constant.
pub fn gap_scale(problem: &Problem, varying: f64, mass: f64) -> f64 {
    let scale = varying.abs().min((varying + constant(problem)).abs());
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
    context::checked(|| best_proof(problem, plan, guess, transform))
}

fn best_proof(
    problem: &Problem,
    plan: &Plan,
    guess: Potentials,
    transform: impl Fn(Side, &[f64]) -> Vec<f64>,
) -> Result<Certificate> {
    let marginals = marginals_of(plan);
    let measured = |(potentials, price)| add_up(problem, plan, &marginals, potentials, price);
    match (problem.regulariser(), problem.mass()) {
        _ if problem.concave().is_some() => {
            return measured((Potentials::zeros(plan.shape()), 0.0));
        }
        (Some(term), None) => return measured((into_domain(problem, term, guess), 0.0)),
        (Some(_), Some(_)) => {
            return measured(partial::regularised_dual_point(problem, plan, guess));
        }
        (None, _) => {}
    }
    let prove = |v: &[f64], transform: &dyn Fn(Side, &[f64]) -> Vec<f64>| {
        measured(match problem.mass() {
            Some(mass) => partial::feasible_dual_point(problem, mass, v, transform),
            None => (make_feasible(problem, &marginals, v, transform), 0.0),
        })
    };
    let lowered =
        |side, partners: &[f64]| rounded_down(problem, partners, transform(side, partners));
    let mut proof = prove(&guess.v, &lowered)?;
    let is_quick = problem.cost().entries() <= MOST_PAIRS_ROUNDED_EXACTLY
        || problem.cost().storage().graph().is_some();
    if is_quick && proof.may_suffer_from_rounding() {
        let search = Search::forgetful(problem.cost());
        proof = prove(&guess.v, &|side, partners| search.c_transform_rounded_down(side, partners))?;
    }
    // Zero potentials prove that no plan is cheaper than the least cost makes it.
    let (least, zeros) = (problem.cost().lower_bound(), Potentials::zeros(plan.shape()));
    match problem.mass() {
        Some(mass) if proof.dual_value < mass * least => prove(&zeros.v, &lowered),
        None if proof.gap > proof.value && least >= 0.0 => measured((zeros, 0.0)),
        _ => Ok(proof),
    }
}

/// As [`certify`], with `potentials` taken as they are. The caller must know them to be feasible.
pub fn measure(problem: &Problem, plan: &Plan, potentials: Potentials) -> Result<Certificate> {
    check_shape("plan", plan.shape(), problem.shape())?;
    check_shape("potentials", potentials.shape(), problem.shape())?;
    context::checked(|| add_up(problem, plan, &marginals_of(plan), potentials, 0.0))
}

fn marginals_of(plan: &Plan) -> [Vec<Sum>; 2] {
    let mut sides = map_tasks(Side::BOTH, plan.nnz() as u64, |side| Sum::marginal(plan, side));
    [0, 1].map(|side| std::mem::take(&mut sides[side]))
}

/// The `price` is that of a fixed mass.
fn add_up(
    problem: &Problem,
    plan: &Plan,
    exact_marginals: &[Vec<Sum>; 2],
    potentials: Potentials,
    price: f64,
) -> Result<Certificate> {
    let entries = entry_terms(problem, (plan, &exact_marginals[0]), &potentials, price);
    let total = problem.mass().map(|_| (Sum::by_lanes(plan.as_sprs().data()), price));
    add_up_terms(problem, (entries, 0.0), exact_marginals, potentials, total)
}

/// The `uncertainty` of the entries' value widens the gap, but is no error of the plan. At a fixed mass, the
/// `total` is the plan's mass and its price.
pub(crate) fn add_up_terms(
    problem: &Problem,
    (entries, uncertainty): (EntryTerms, f64),
    exact_marginals: &[Vec<Sum>; 2],
    potentials: Potentials,
    total: Option<(Sum, f64)>,
) -> Result<Certificate> {
    let mut points = PointTerms::default();
    for (side, masses) in Side::BOTH.into_iter().zip(exact_marginals) {
        points.add_side(problem.marginal(side), masses, potentials.side(side));
    }
    let marginals = exact_marginals.each_ref().map(|sums| sums.iter().map(|r| r.value()).collect());
    let is_feasible = match problem.mass().zip(total) {
        Some((mass, (moved, price))) => {
            points.add_total(mass, moved, price);
            partial::is_feasible(problem, mass, &marginals)
        }
        None => Side::BOTH.into_iter().zip(&marginals).all(|(side, masses)| {
            !problem.marginal(side).is_hard() || problem.marginal(side).is_met_by(masses)
        }),
    };

    let (penalties, gap) = (points.penalties.value(), entries.gap + uncertainty + points.gap());
    let value = entries.value + penalties;
    if value.is_nan() || value == f64::NEG_INFINITY {
        return Err(Error::Overflow);
    }
    let gap = if value.is_finite() && !gap.is_nan() { gap } else { f64::INFINITY };
    // The dual value is both a sum of its own terms and the value less the gap. The form with the smaller terms keeps
    // more digits.
    let dual_size = points.dual_size + entries.conjugate.abs() + constant(problem);
    let summed = points.dual.value() - entries.conjugate - f64::EPSILON * dual_size;
    let dual_value = match is_feasible {
        true if gap <= value.abs().max(dual_size) && gap.is_finite() => value - gap,
        _ if summed.is_nan() => f64::NEG_INFINITY,
        true => summed.min(value),
        false => summed,
    };
    let plan_error = entropic_scale(problem, marginals[0].iter().sum()).map(|scale| {
        let sides = Side::BOTH.into_iter().zip(&marginals);
        let gaps = sides
            .map(|(side, r)| gap_beyond_noise(problem.marginal(side), r, potentials.side(side)));
        // An exponent is off by the rounding of `C / reg`, and the gap by the square of that.
        let share = (EXPONENT_NOISE * entries.floor / scale).min(1.0);
        (entries.gap + gaps.sum::<f64>() - share * entries.floor - FLOOR_SHARE * penalties, scale)
    });
    let [source_marginal, target_marginal] = marginals;
    Ok(Certificate {
        scale: value.abs().min((entries.varying + penalties).abs()),
        mass_price: total.map(|total| total.1),
        plan_error: plan_error.unwrap_or_default(),
        least_tolerance: 0.0,
        potentials,
        source_marginal,
        target_marginal,
        value,
        transport_cost: entries.transport_cost,
        is_feasible,
        dual_value,
        gap,
        rounding_floor: entries.floor + FLOOR_SHARE * penalties,
    })
}

fn check_shape(
    argument: &'static str,
    found: (usize, usize),
    expected: (usize, usize),
) -> Result<()> {
    for side in Side::BOTH {
        let (found, expected) = (side.pick(found.0, found.1), side.pick(expected.0, expected.1));
        if found != expected {
            let reason = side.pick("the number of sources", "the number of targets");
            return Err(Error::Shape { argument, found, expected, reason });
        }
    }
    Ok(())
}
