//! The gap between two knots, and where it calls for new ones.

use std::ops::RangeInclusive;

use tamis_problem::context::map_tasks;
use tamis_problem::kernel::EXP_WORK;
use tamis_problem::{Penalty, Side};

use super::{Knot, Sandwich};
use crate::Settings;
use crate::path::knots::{plan_share, rho_between};
use crate::path::values::Penalties;

/// At a tolerance of 1e-3, the bounds between two knots are evaluated at the first number of steps per factor of e,
/// and at no fewer than the second number in all. Between two steps they are known in closed form.
const STEPS: (f64, f64) = (24.0, 8.0);

/// The steps that are tried first.
const FEW_STEPS: u32 = 4;

/// The gap grows with about this power of the distance between two knots in log rho.
const GROWTH: f64 = 2.1;

/// If two knots are further apart than this in log rho, their gap says little about where new knots belong.
const WIDEST: f64 = 1.2;

/// The most pieces that the stretch between two knots is cut into at once.
const MOST_PIECES: f64 = 12.0;

impl Sandwich<'_> {
    /// The rho of each knot to solve next between these two. There are none if the two are close enough.
    pub(super) fn split(&self, from: &Knot, to: &Knot) -> Vec<f64> {
        if self.problem.penalty() == Penalty::Tv {
            let rho = crossing(from, to);
            let chord = between(from, to, rho, |knot| knot.line(knot.rho));
            let allowed = self.tolerance * chord.abs()
                + between(from, to, rho, |knot| knot.solution.rounding_floor);
            return Vec::from_iter(
                (from.line(rho).min(to.line(rho)) - chord > allowed).then_some(rho),
            );
        }
        let width = to.rho.ln() - from.rho.ln();
        let fineness = (1e-3 / self.tolerance).sqrt().max(1.0);
        let steps = (STEPS.0 * width * fineness).clamp(STEPS.1, 8.0 * STEPS.0).ceil() as u32;
        // The gap is usually largest in the middle. That is enough to place a knot, but not to do without one.
        let mut excess = self.excess(from, to, steps, steps / 2..=steps / 2 + 1);
        // A few steps give a bound that is a little higher than all of them do, and that is often low enough.
        if excess <= 1.0 && self.excess(from, to, FEW_STEPS, 0..=FEW_STEPS) > 1.0 {
            excess = self.excess(from, to, steps, 0..=steps);
        }
        if excess <= 1.0 {
            return Vec::new();
        }
        let pieces = excess.powf(GROWTH.recip()).ceil().max(2.0);
        let at = |share: f64| rho_between([from.rho, to.rho], share);
        if width <= 2.0 * WIDEST {
            // Only the middle knot, which gives the others a nearer start and a better estimate.
            let pieces = pieces.min(MOST_PIECES);
            return vec![at((0.5 * pieces).floor() / pieces)];
        }
        let pieces = pieces.min(MOST_PIECES.min(width / WIDEST).ceil());
        (1..pieces as u32).map(|k| at(f64::from(k) / pieces)).collect()
    }

    /// The most that the gap of the mixed plans and potentials can be, in tolerances, between `some` of this many `steps`.
    fn excess(&self, from: &Knot, to: &Knot, steps: u32, some: RangeInclusive<u32>) -> f64 {
        let ends =
            [from, to].map(|knot| Side::BOTH.map(|side| knot.solution.marginal(side)).concat());
        let knots = [from, to].map(|knot| (knot.rho, &knot.solution.potentials));
        // The rho, transport cost, divergence and dual value at one step.
        let work = u64::from(some.end() - some.start()) * 4 * EXP_WORK * ends[0].len() as u64;
        let bounds = map_tasks(some, work, |step| {
            let rho = rho_between([from.rho, to.rho], f64::from(step) / f64::from(steps));
            let share = plan_share([from.rho, to.rho], rho);
            let cost =
                (1.0 - share) * from.solution.transport_cost + share * to.solution.transport_cost;
            let penalties = Penalties(&self.problem);
            (rho, cost, penalties.mixed_divergence(&ends, share), penalties.mixed_dual(knots, rho))
        });
        // Between two steps the divergence is below its chord in 1 / rho, and the dual value above its
        // chord in rho. So the gap is at most A + B / rho + C rho.
        let worst = bounds.windows(2).map(|pair| {
            let [(start, cost, divergence, dual), (end, last_cost, last_divergence, last_dual)] =
                [pair[0], pair[1]];
            let gap = |rho: f64| {
                let share = plan_share([start, end], rho);
                let value = cost
                    + share * (last_cost - cost)
                    + rho * (divergence + share * (last_divergence - divergence));
                value - dual - (rho - start) / (end - start) * (last_dual - dual)
            };
            let b = (cost - last_cost) / (start.recip() - end.recip());
            let c = (gap(end) - gap(start) + b * (start.recip() - end.recip())) / (end - start);
            let stationary = (b / c).sqrt().max(start).min(end);
            // Negative costs may take the value through 0.
            let scale = match cost < 0.0 {
                true => dual.abs().min(last_dual.abs()).max(-1e-3 * cost),
                false => dual.min(last_dual).max(0.0),
            };
            // No knot can remove a gap that an exact solve would leave too.
            let known = between(from, to, start, |Knot { solution, .. }| {
                let exact =
                    Settings::DEFAULT_TOLERANCE * solution.value.abs() + solution.rounding_floor;
                solution.gap.min(exact) + solution.rounding_floor
            });
            // A gap that has overflowed proves nothing.
            let mut worst = match gap(start).is_nan() || gap(end).is_nan() {
                true => f64::INFINITY,
                false => gap(start).max(gap(end)).max(gap(stationary)),
            };
            // With no negative cost, zero potentials prove that no value is negative.
            if self.problem.cost().lower_bound() >= 0.0 {
                worst = worst.min(cost.max(last_cost) + end * divergence.max(last_divergence));
            }
            (worst - known) / (self.tolerance * scale)
        });
        worst.fold(0.0, f64::max)
    }
}

/// The rho between two knots at which their plans have the same value.
pub(super) fn crossing(from: &Knot, to: &Knot) -> f64 {
    let saved = from.divergence - to.divergence;
    let rho = (to.solution.transport_cost - from.solution.transport_cost) / saved;
    match saved > 0.0 {
        true => rho.max(from.rho).min(to.rho),
        false if from.line(from.rho) <= to.line(from.rho) => to.rho,
        false => from.rho,
    }
}

/// A `figure` of two knots, mixed as their potentials are at `rho`. So a far knot counts for little.
fn between(from: &Knot, to: &Knot, rho: f64, figure: impl Fn(&Knot) -> f64) -> f64 {
    let width = to.rho - from.rho;
    (to.rho - rho) / width * figure(from) + (rho - from.rho) / width * figure(to)
}
