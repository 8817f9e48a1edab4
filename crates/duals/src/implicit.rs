//! The certificate of an entropic plan that is kept as its potentials: `T_ij = exp((f_i + g_j - C_ij) / reg)`,
//! where the *scalings* `f` and `g` are the potentials with the reference absorbed.
//!
//! Such a plan is defined by its potentials, so its entries add only their rounding to the gap. One pass over each
//! side's lines gives that side's marginal, and a bound on what the skipped strips would add. Each point's share of
//! the gap is taken at the worse end of that range.
//!
//! Potentials meet a hard marginal only roughly. The proof is then of the plan with a few entries *changed* so
//! that it meets them. That proves the potentials too, and so the plan that they give.

use tamis_problem::kernel::{Sum, exp};
use tamis_problem::{Problem, Result, Side};
use tamis_search::gibbs::{Bounds, Gibbs, Kept, Scalings, Strip};

use crate::certificate::add_up_terms;
use crate::entries::{EntryTerms, constant};
use crate::feasible::into_domain;
use crate::{Certificate, FLOOR_SHARE, Potentials};

/// Relative to the sizes of `f_i`, `g_j` and `C_ij`: the rounding of `reg` times an exponent.
const EXPONENT_ROUNDING: f64 = 2.0 * f64::EPSILON;

/// The rounding of a long sum in two doubles, as a part of that of one addition in `f64`.
const TWO_DOUBLES: f64 = 1024.0 * f64::EPSILON;

/// Relative to a mass: the rounding of its exponential and of its sum.
const MASS_ROUNDING: f64 = 8.0 * f64::EPSILON;

/// Relative to the mass: what a stored plan's two hard marginals may be off by.
const MET_WITHIN: f64 = 2e-12;

/// A change takes away at most this part of its entry, which is known only to its rounding.
pub const MOST_TAKEN: f64 = 0.5;

/// What two passes have found of the plan of some potentials.
pub struct Measured {
    potentials: Potentials,
    /// What the potentials lack in `f64`, or zeros.
    remainders: Potentials,
    /// `f` and `g`.
    pub scalings: Scalings,
    /// The strips that were computed, by side.
    pub kept: [Kept; 2],
    /// The mass of each point's computed strips.
    pub marginals: [Vec<Sum>; 2],
    /// An upper bound on the mass of each point's skipped strips.
    skipped: [Vec<f64>; 2],
    /// `<C,T>`, with and without a reference that the costs have absorbed.
    paid: [f64; 2],
    cost_error: f64,
}

/// The scalings of these `potentials`. If they were rounded down to `f64`, they may have `remainders`. A point
/// that must stay empty has minus infinity.
pub fn scalings(
    problem: &Problem,
    potentials: &Potentials,
    remainders: Option<&Potentials>,
) -> Scalings {
    let reg = problem.regulariser().map_or(0.0, |term| term.1);
    let [(f, low_f), (g, low_g)] = Side::BOTH.map(|side| {
        let points = potentials.side(side).iter().zip(problem.log_reference(side)).enumerate();
        let scaling = |(k, (&z, log)): (usize, (&f64, f64))| {
            if !problem.marginal(side).can_carry(k) {
                return (f64::NEG_INFINITY, 0.0);
            }
            let (sum, low) =
                (Sum::from(z).plus(reg * log), remainders.map_or(0.0, |all| all.side(side)[k]));
            (z + reg * log, sum.minus(Sum::from(z + reg * log)) + as_remainder(z, low))
        };
        points.map(scaling).unzip()
    });
    Scalings {
        rounded: Potentials { u: f, v: g },
        remainders: remainders.map(|_| Potentials { u: low_f, v: low_g }),
    }
}

/// A remainder must be no more than the rounding of its potential `z`. Otherwise the plan would come from other
/// potentials than those that are proven.
fn as_remainder(z: f64, low: f64) -> f64 {
    low.max(0.0).min(2.0 * f64::EPSILON * z.abs())
}

impl Measured {
    /// Skips about this `part` of each point's mass. `gibbs` must have every point that can carry mass. There is
    /// nothing if the problem has no regulariser, or if the context is late.
    pub fn new(
        problem: &Problem,
        (gibbs, bounds): (&Gibbs, &[Bounds; 2]),
        (guess, remainders): (Potentials, Option<&Potentials>),
        part: f64,
    ) -> Option<Self> {
        let term @ (_, reg) = problem.regulariser()?;
        let potentials = into_domain(problem, term, guess);
        let (scalings, mut paid) =
            (scalings(problem, &potentials, remainders), [Sum::default(); 2]);
        let mut measure = |side: Side| {
            let (own, across) = side.first(&scalings.rounded.u, &scalings.rounded.v);
            let (kept, left_out) = bounds[side.pick(0, 1)].select(gibbs, across, part);
            let start = |_| Some((Sum::default(), [0.0; 2]));
            let lines = gibbs.fold_lines(&scalings, &kept, start, |(mass, paid), strip| {
                match remainders {
                    Some(_) => *mass = mass.plus_sum(Sum::by_lanes(strip.masses)),
                    None => mass.add(strip.mass),
                }
                if side == Side::Source {
                    *paid = [paid[0] + strip.paid, paid[1] + without_reference(problem, strip)];
                }
            })?;
            let mut marginal = vec![Sum::default(); own.len()];
            for (point, (mass, own)) in lines {
                (marginal[point], paid) = (mass, [paid[0].plus(own[0]), paid[1].plus(own[1])]);
            }
            let skipped = own.iter().zip(left_out).map(|(f, left_out)| exp((f + left_out) / reg));
            Some((kept, marginal, Vec::from_iter(skipped)))
        };
        let (rows, columns) = (measure(Side::Source)?, measure(Side::Target)?);
        Some(Self {
            potentials,
            remainders: remainders.cloned().unwrap_or_else(|| Potentials::zeros(problem.shape())),
            scalings,
            kept: [rows.0, columns.0],
            marginals: [rows.1, columns.1],
            skipped: [rows.2, columns.2],
            paid: paid.map(Sum::value),
            cost_error: gibbs.cost_error(),
        })
    }

    /// The potentials, within their domain.
    pub fn potentials(&self) -> &Potentials {
        &self.potentials
    }

    /// The proof of the plan with these (source, target, change of mass), each pair at most once. Its marginals and
    /// its transport cost are those of the plan without the changes. If the changes move the marginals by some share
    /// of the mass, the proof meets no tolerance below that share.
    pub fn certify(
        &self,
        problem: &Problem,
        changes: &[(usize, usize, f64)],
    ) -> Result<Certificate> {
        let reg = problem.regulariser().map_or(0.0, |term| term.1);
        let (mut gap, mut marginals) = (0.0, self.marginals.clone());
        for &(i, j, change) in changes {
            let mass = exp(self.scalings.depth(i, j, problem.cost().get(i, j)) / reg);
            let change = change.max(-MOST_TAKEN * mass);
            if mass > 0.0 && change != 0.0 {
                let divergence = (mass + change) * (change / mass).ln_1p() - change;
                // The factor covers the product of the change with the entry's own rounding.
                gap += 2.0 * reg * divergence.abs();
                marginals[0][i].add(change);
                marginals[1][j].add(change);
            }
        }
        let mass = Sum::of(self.marginals[0].iter().map(|r| r.value()));
        let size = self.paid[0] - 2.0 * problem.cost().lower_bound().min(0.0) * mass;
        let (value_error, rounding_gap) = self.rounding(problem, reg, (mass, size));
        let mut is_met = true;
        for (side, marginals) in Side::BOTH.into_iter().zip(&marginals) {
            let (marginal, skipped) = (problem.marginal(side), &self.skipped[side.pick(0, 1)]);
            let mut furthest = Vec::with_capacity(skipped.len());
            for (k, (r, &z)) in marginals.iter().zip(self.potentials.side(side)).enumerate() {
                let (r, w) = (r.value(), marginal.weights()[k]);
                let share = |r: f64| marginal.gap(k, marginal.settled(k, r), z);
                let rise = if skipped[k] == 0.0 { 0.0 } else { share(r + skipped[k]) - share(r) };
                gap += if rise < 0.0 { 0.0 } else { rise };
                furthest.push(w + (r - w).abs() + skipped[k]);
            }
            is_met &= !marginal.is_hard() || marginal.is_met_by(&furthest);
        }
        // Each entry pays `u_i + v_j - reg` a unit, with the regulariser.
        let (gap, skipped) = (gap + rounding_gap, reg * Sum::of_slice(&self.skipped[0]));
        let (earned, rounded_away) = self.earnings(&marginals, reg);
        let value = earned - reg * mass + gap + value_error;
        let (transport_cost, floor) = (self.paid[1], FLOOR_SHARE * size);
        let terms =
            EntryTerms { transport_cost, value, varying: value, conjugate: 0.0, gap, floor };
        let conjugate = reg * mass + skipped + value_error;
        let terms = EntryTerms { conjugate, ..terms }.with_all_pairs(
            conjugate,
            reg * mass,
            constant(problem),
        );
        let uncertainty = 2.0 * value_error + skipped + rounded_away;
        let mut proof =
            add_up_terms(problem, (terms, uncertainty), &marginals, self.potentials.clone(), None)?;
        proof.is_feasible &= is_met;
        let moves = marginals.iter().flatten().zip(self.marginals.iter().flatten());
        let moved: f64 = moves.map(|(after, &before)| after.minus(before).abs()).sum();
        proof.least_tolerance = if moved <= MET_WITHIN * mass { 0.0 } else { moved / mass };
        [proof.source_marginal, proof.target_marginal] =
            self.marginals.each_ref().map(|side| side.iter().map(|r| r.value()).collect());
        Ok(proof)
    }

    /// The sum of these `marginals` times their potentials, with the remainders. Also gives the most that the gap
    /// grows by when the remainders are left out, as they are in the proof.
    fn earnings(&self, marginals: &[Vec<Sum>; 2], reg: f64) -> (f64, f64) {
        let (mut earned, mut rounded_away) = (Sum::default(), 0.0);
        for (at, side) in Side::BOTH.into_iter().enumerate() {
            for (k, (r, &z)) in marginals[at].iter().zip(self.potentials.side(side)).enumerate() {
                let (low, mass) = (as_remainder(z, self.remainders.side(side)[k]), r.value());
                // The two sides' potentials may be large and nearly cancel, so no digit of a product is dropped.
                let rest = z.mul_add(mass, -z * mass) + z * r.minus(mass.into()) + low * mass;
                earned = earned.plus(z * mass).plus(rest);
                let before = self.marginals[at][k];
                rounded_away +=
                    low * (before.value() * (low / reg).min(1.0) + r.minus(before).abs());
            }
        }
        (earned.value(), rounded_away)
    }

    /// What the rounding of the exponents may change the value by, and what it adds to the gap. An entry whose
    /// exponent is off by `e / reg` changes the first by `e` a unit, and adds at most `e^2 / reg` to the second.
    ///
    /// With remainders, the exponents and the marginals are summed in two doubles, so large potentials do no harm.
    fn rounding(&self, problem: &Problem, reg: f64, (mass, size): (f64, f64)) -> (f64, f64) {
        // A cost is at most the two scalings together, plus the depth of its entry.
        let of_entry = self.cost_error + MASS_ROUNDING * reg;
        let depth = EXPONENT_ROUNDING * reg * -f64::MIN_POSITIVE.ln();
        let mut errors =
            (of_entry * mass + EXPONENT_ROUNDING * size, (of_entry + depth).powi(2) * mass);
        let precision = if self.scalings.remainders.is_some() { TWO_DOUBLES } else { 1.0 };
        for (side, marginal) in Side::BOTH.into_iter().zip(&self.marginals) {
            let points =
                marginal.iter().zip(self.potentials.side(side)).zip(problem.log_reference(side));
            for ((r, z), log) in points.filter(|point| point.0.0.value() > 0.0) {
                let error = 2.0 * EXPONENT_ROUNDING * (precision * z.abs() + reg * log.abs());
                errors = (errors.0 + r.value() * error, errors.1 + r.value() * error * error);
            }
        }
        (errors.0, 3.0 * errors.1 / reg)
    }
}

/// What a strip of a source pays, at the costs that the user gave.
fn without_reference(problem: &Problem, strip: Strip) -> f64 {
    let Some(shifted) = problem.cost().storage().shifted() else { return strip.paid };
    let pairs = strip.partners.iter().zip(strip.masses).filter(|pair| *pair.1 > 0.0);
    pairs.map(|(&column, mass)| mass * shifted.cost.get(strip.point, column as usize)).sum()
}
