//! Solves a problem with huge costs or a huge rho by way of one that has neither.
//!
//! Under TV at a modest rho, no potential is above that rho and no huge cost is ever paid. The potentials
//! are feasible for the true problem too. So if all the mass that should move does, they prove it.

use tamis_duals::{c_transform, certify};
use tamis_problem::kernel::Sum;
use tamis_problem::{ALREADY_BALANCED, Marginal, Penalty, Plan, Problem, Result, Side};

use super::tuning::Tuning;
use crate::driver::{Iterate, Outcome, meet_hard_marginals};
use crate::presolve::scale::{CostScale, reach};

pub(super) struct Lowered<'p> {
    /// Its weights are the marginals that the true problem would have if all of its ordinary costs were 0.
    pub problem: Problem<'p>,
    /// What unequal totals add to the true `u`, and take from `v`.
    offset: f64,
}

impl<'p> Lowered<'p> {
    /// There is none for a problem whose numbers are all of one scale.
    pub fn of(problem: &'p Problem, tuning: &Tuning) -> Option<Self> {
        let (scale, sides) =
            (CostScale::of(problem.cost())?, Side::BOTH.map(|side| problem.marginal(side)));
        let rho = tuning.lowered_rho * scale.ordinary;
        let softer = if reach(sides[0]) < reach(sides[1]) { sides[0] } else { sides[1] };
        let reaches_huge_costs = scale.has_huge_costs && reach(softer) > tuning.huge * rho;
        (reaches_huge_costs || scale.is_nearly_hard(softer)).then_some(())?;

        // A point that has only huge costs gives up some of its mass, even at a huge rho.
        let remoteness = Side::BOTH.map(|side| {
            let (cost, huge) = (problem.cost(), tuning.huge * rho);
            if !scale.has_huge_costs {
                return vec![0.0; cost.points_on(side)];
            }
            let least = c_transform(cost, side, &vec![0.0; cost.points_on(side.other())]);
            Vec::from_iter(least.into_iter().map(|least| if least < huge { 0.0 } else { least }))
        });
        // If many points must pay them, the huge costs are the problem's true scale.
        let remote = remoteness.iter().flatten().filter(|least| least.is_normal()).count();
        (remote as f64 <= tuning.most_left).then_some(())?;
        let wanted = |offset: f64| {
            [0, 1].map(|side| {
                let points = remoteness[side].iter().enumerate();
                let offset = [offset, -offset][side];
                let is_smooth = sides[side].divergence().is_smooth();
                let z = |least: f64| if is_smooth { least + offset } else { offset };
                Vec::from_iter(points.map(|(k, &least)| sides[side].wanted(k, z(least)).max(0.0)))
            })
        };
        let totals = wanted(0.0).map(Sum::of);
        let points = wanted(0.0).map(|side| side.iter().filter(|&&w| w > 0.0).count() as f64);
        let shift = |side: &&Marginal| {
            side.divergence().dual_shift(totals, points, sides.map(Marginal::rho))
        };
        let offset = match sides.iter().find_map(shift) {
            _ if (totals[0] - totals[1]).abs() <= ALREADY_BALANCED * totals[0] => 0.0,
            Some(shift) => shift,
            None if problem.is_balanced() => 0.0,
            None => (softer.rho() - rho).copysign(totals[0] - totals[1]),
        };
        let [a, b] = wanted(offset);
        // As in the true problem, the side with the smaller rho is the one whose marginal changes.
        let [source_rho, target_rho] =
            sides.map(|side| if reach(side) > reach(softer) { 2.0 * rho } else { rho });
        let builder =
            problem.to_builder().penalty(Penalty::Tv).rho_per_side(source_rho, target_rho);
        let builder = builder.source_weights(a).target_weights(b);
        Some(Self { problem: builder.build().ok()?, offset })
    }

    /// Whether the `plan` of the lowered problem leaves more than a few pivots could place.
    pub fn leaves_much(&self, plan: &Plan, tuning: &Tuning) -> bool {
        let [sent, received] = Side::BOTH.map(|side| self.problem.marginal(side).total());
        // Between near copies, mass is created where it would otherwise be left.
        let errors = Side::BOTH.map(|side| {
            let weights = self.problem.marginal(side).weights();
            Sum::of(plan.marginal(side).into_iter().zip(weights).map(|(r, w)| (r - w).abs()))
        });
        let (left, (n, m)) =
            (0.5 * (errors[0] + errors[1] - (sent - received).abs()), plan.shape());
        left > tuning.most_left * sent.min(received) / n.max(m) as f64
    }

    /// The `outcome` of the lowered problem as one of the true `problem`, with its proof.
    pub fn raise(&self, problem: &Problem, outcome: Outcome, tolerance: f64) -> Result<Outcome> {
        let Outcome { iterate, proof, interruption, survivors, .. } = outcome;
        let potentials = proof.map_or(iterate.potentials, |proof| proof.potentials);
        let plan = meet_hard_marginals(problem, iterate.plan, &potentials)?;
        // A hard marginal's tolerance could hide a light point, whose huge cost is most of the value.
        let is_placed =
            Side::BOTH.into_iter().filter(|&side| problem.marginal(side).is_hard()).all(|side| {
                let (marginal, masses) = (problem.marginal(side), plan.marginal(side));
                masses
                    .into_iter()
                    .enumerate()
                    .all(|(k, r)| marginal.settled(k, r) == marginal.weights()[k])
            });
        let shifted = |offset: f64| -> Result<Outcome> {
            let mut potentials = potentials.clone();
            potentials.u.iter_mut().for_each(|u| *u += offset);
            potentials.v.iter_mut().for_each(|v| *v -= offset);
            let mut proof = certify(problem, &plan, potentials.clone())?;
            proof.is_feasible &= is_placed || interruption.is_some();
            let proof = Some(proof);
            let iterate = Iterate { plan: plan.clone(), potentials };
            Ok(Outcome { proof, ..Outcome::new(iterate, interruption, survivors) })
        };
        // Totals that differ only by rounding are proven without the offset.
        let unshifted = shifted(0.0)?;
        Ok(match unshifted.is_final(tolerance) || self.offset == 0.0 {
            true => unshifted,
            false => unshifted.or_better(shifted(self.offset)?, tolerance),
        })
    }
}
