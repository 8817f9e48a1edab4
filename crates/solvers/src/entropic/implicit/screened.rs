//! Sweeps that compute the kernel again in each pass. The larger the marginals' error still is, the rougher a pass
//! may be.

use std::time::{Duration, Instant};

use tamis_duals::implicit::scalings;
use tamis_duals::{Certificate, ENTROPIC_SCALE, Potentials};
use tamis_problem::kernel::lesser;
use tamis_problem::{Marginal, Problem, Result, Side, scan};
use tamis_search::gibbs::{Accuracy, Bounds, Gibbs};

use super::ImplicitPlan;
use super::rounding::{is_rigid, stiffness};
use crate::driver::Estimate;
use crate::entropic::depth;
use crate::entropic::sinkhorn::{Sweeper, Update};
use crate::presolve::support::Support;

/// In parts of the marginals' error: how far a sweep's sums may be off.
const IN_SWEEP: Accuracy = Accuracy { skipped: 0.1, noise: 0.5 };

/// A hundredth of what a hard marginal may be off by.
pub(super) const LEAST_SKIPPED: f64 = 1e-14;

/// After a proof has failed, the next one skips this many times less.
const TIGHTENING: f64 = 30.0;

/// If the estimated gap is at most this many times the tolerance, the next sweep may be the last.
const NEARLY_DONE: f64 = 2.0;

/// Newton's method may store this many pairs for each point, or this many in all.
const NEWTON_PAIRS_PER_POINT: u64 = 200;
const NEWTON_PAIRS: u64 = 1 << 22;

pub(crate) struct Screened<'s> {
    /// The passes are over the points of the whole problem, and the sweeps over those of its part.
    whole: &'s Problem<'s>,
    part: &'s Problem<'s>,
    pub(super) support: Support,
    pub(super) gibbs: Gibbs<'s>,
    pub(super) bounds: [Bounds; 2],
    reg: f64,
    tolerance: f64,
    /// By side: the accuracy of its pass in the next sweep.
    accuracies: [Accuracy; 2],
    /// The part of each point's mass that the next proof may leave out.
    pub(super) skipped_in_proof: f64,
    /// See [`error_of_products`]. It is 0 once products have spoilt a proof.
    error_of_products: f64,
    /// By node, from the last sweep.
    pub(super) marginals: Vec<f64>,
    pub(super) sweep_took: Duration,
    /// The potentials of the last proof.
    pub(super) last_proven: Potentials,
}

/// The most by which a cost from products may change a mass, as a part of it.
pub(super) fn error_of_products(tolerance: f64) -> f64 {
    (0.1 * tolerance).min(1e-9)
}

/// The part of a point's mass that adds a hundredth of the tolerance to the gap, if this side's marginal is
/// off by it.
fn harmless_error(side: &Marginal, reg: f64, tolerance: f64) -> f64 {
    (0.02 * ENTROPIC_SCALE * tolerance / stiffness(side, reg).max(1.0)).sqrt()
}

impl<'s> Screened<'s> {
    /// The `part` has the points of this `order`.
    pub(super) fn new(
        (whole, part): (&'s Problem<'s>, &'s Problem<'s>),
        order: [Vec<u32>; 2],
        reg: f64,
        tolerance: f64,
    ) -> Result<Self> {
        let support = Support::of_points(order.clone(), whole.shape());
        let gibbs = Gibbs::new(whole.cost(), order, reg, error_of_products(tolerance))?;
        let bounds = [Bounds::new(&gibbs, Side::Source)?, Bounds::new(&gibbs, Side::Target)?];
        let harmless = Side::BOTH.map(|side| match whole.marginal(side) {
            side if is_rigid(side, reg) => 0.0,
            side => harmless_error(side, reg, tolerance),
        });
        let skipped_in_proof = (0.01 * tolerance).min(harmless[0]).min(harmless[1]);
        Ok(Self {
            whole,
            part,
            marginals: vec![0.0; support.rows.len() + support.columns.len()],
            support,
            gibbs,
            bounds,
            reg,
            tolerance,
            accuracies: [Accuracy::within(IN_SWEEP.skipped); 2],
            error_of_products: error_of_products(tolerance),
            skipped_in_proof: skipped_in_proof.max(LEAST_SKIPPED),
            sweep_took: Duration::ZERO,
            last_proven: Potentials::zeros((0, 0)),
        })
    }

    /// Brings the bounds up to these potentials of the whole problem, which are not those of the last sweep.
    pub(super) fn follow(&mut self, potentials: &Potentials) {
        let scalings = scalings(self.whole, potentials, None).rounded;
        for side in Side::BOTH {
            let (bounds, across) = (&mut self.bounds[side.pick(0, 1)], scalings.side(side.other()));
            self.gibbs.log_sum_exps(
                bounds,
                across,
                Accuracy { skipped: self.skipped_in_proof, noise: 0.0 },
            );
        }
    }

    /// Makes the next proof more accurate than this one, which has failed.
    pub(super) fn tighten(&mut self, proof: &Certificate) -> Result<()> {
        self.skipped_in_proof = (self.skipped_in_proof / TIGHTENING).max(LEAST_SKIPPED);
        // Products round by a part of the clouds' size, which matters where the value is far smaller.
        let mass: f64 = proof.source_marginal.iter().sum();
        if TIGHTENING * self.gibbs.cost_error() * mass > proof.gap {
            let order = Side::BOTH.map(|side| self.gibbs.order(side).to_vec());
            self.error_of_products = 0.0;
            self.gibbs = Gibbs::new(self.whole.cost(), order, self.reg, 0.0)?;
        }
        Ok(())
    }

    pub(super) fn into_plan(
        self,
        proof: &Certificate,
        remainders: Option<&Potentials>,
    ) -> ImplicitPlan {
        let scalings = scalings(self.whole, &proof.potentials, remainders);
        let marginals = [proof.source_marginal.clone(), proof.target_marginal.clone()];
        let parts = (self.skipped_in_proof, self.error_of_products);
        ImplicitPlan::new((&self.gibbs, &self.bounds), scalings, marginals, parts)
    }

    /// Between the points of the part.
    fn log_sum_exps(&mut self, side: Side, partners: &[f64]) -> Option<Vec<f64>> {
        let partners = self.support.spread(side.other(), partners, f64::NEG_INFINITY);
        let [sources, targets] = &mut self.bounds;
        let (bounds, other) = side.first(sources, targets);
        bounds.learn_from(&self.gibbs, other, &partners);
        let accuracy = self.accuracies[side.pick(0, 1)];
        let found = self.gibbs.log_sum_exps(bounds, &partners, accuracy)?;
        Some(self.support.pick(side, &found))
    }
}

impl Sweeper for Screened<'_> {
    /// The stiffer side is met exactly, since an error there adds more to the gap.
    fn exact_side(&self) -> Side {
        let [source, target] = Side::BOTH.map(|side| stiffness(self.part.marginal(side), self.reg));
        if target > source || self.part.marginal(Side::Target).is_hard() {
            Side::Target
        } else {
            Side::Source
        }
    }

    fn sweep(&mut self, across: &[f64], update: &impl Update) -> Result<Option<[Vec<f64>; 2]>> {
        let (started, side) = (Instant::now(), self.exact_side());
        let Some(mut own) = self.log_sum_exps(side, across) else { return Ok(None) };
        own.iter_mut().enumerate().for_each(|(k, z)| *z = update(k, *z));
        let across = self.log_sum_exps(side.other(), &own);
        self.sweep_took = started.elapsed();
        Ok(across.map(|across| [own, across]))
    }

    fn estimate(&mut self, z: &[f64], marginals: &[f64], conjugate: f64) -> Estimate {
        let Self { part, reg, tolerance, .. } = *self;
        // Rounding moves the errors of up to all the points along one entry, and the gap grows with the square.
        let most_error = (ENTROPIC_SCALE * tolerance).sqrt() / z.len() as f64;
        let unit = ENTROPIC_SCALE * reg * (tolerance / most_error).max(1.0);
        let mut estimate =
            Estimate::with_gaps(part, z, marginals, conjugate, |side, missed, gap| {
                if is_rigid(side, reg) { unit * missed } else { gap }
            });
        let error = lesser(1.0, estimate.error);
        let [skipped, noise] =
            [IN_SWEEP.skipped, IN_SWEEP.noise].map(|part| (part * error).max(LEAST_SKIPPED));
        let exact = part.marginal(self.exact_side());
        let for_proof = match is_rigid(exact, reg) {
            true => most_error,
            false => 3.0 * harmless_error(exact, reg, tolerance),
        };
        let (for_proof, at) = (for_proof.max(LEAST_SKIPPED), self.exact_side().pick(0, 1));
        let last = std::mem::replace(&mut self.accuracies, [Accuracy { skipped, noise }; 2])[at];
        if estimate.may_prove(NEARLY_DONE * tolerance) {
            // This renews the bounds of all the strips that the proof might otherwise have to compute.
            self.accuracies[1 - at].skipped = skipped.min(self.skipped_in_proof);
            self.accuracies[at] = Accuracy::within(for_proof.min(skipped));
        }
        // The estimate takes the exact side's marginal as met, which a rough pass does not show.
        if last.noise > for_proof {
            estimate = estimate.short_of(tolerance);
        }
        marginals.clone_into(&mut self.marginals);
        estimate
    }

    fn makes_way_for_newton(&mut self, scalings: &Potentials) -> bool {
        let (cost, reach) = (self.part.cost(), depth(self.part, self.tolerance) * self.reg);
        let across = scalings.side(cost.major().other());
        let pairs =
            scan::estimate(cost, |_, line| crate::entropic::count_near_least(line, across, reach));
        pairs <= NEWTON_PAIRS.max(NEWTON_PAIRS_PER_POINT * self.marginals.len() as u64)
    }
}
