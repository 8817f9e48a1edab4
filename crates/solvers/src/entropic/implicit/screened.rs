//! Sweeps by passes over the kernel, each only as accurate as the error that is left makes it worth.

use std::time::{Duration, Instant};

use tamis_duals::implicit::scalings;
use tamis_duals::{Certificate, ENTROPIC_SCALE, Potentials};
use tamis_problem::kernel::lesser;
use tamis_problem::{Marginal, Problem, Result, Side, scan};
use tamis_search::gibbs::{Bounds, Gibbs};

use super::ImplicitPlan;
use super::rounding::{is_rigid, stiffness};
use crate::driver::Estimate;
use crate::entropic::depth;
use crate::entropic::sinkhorn::{Sweeper, Update};
use crate::presolve::support::Support;

/// A sweep's sums may be off by this part of the marginals' error.
const SKIPPED_IN_SWEEP: f64 = 0.02;

/// A hundredth of what a hard marginal may be off by.
pub(super) const LEAST_SKIPPED: f64 = 1e-14;

/// In tolerances: with this estimated gap, the next sweep may be the last.
const NEARLY_DONE: f64 = 6.0;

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
    /// The parts of each point's mass that the next sweep, and the next proof, may leave out.
    skipped_in_sweep: f64,
    pub(super) skipped_in_proof: f64,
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
            skipped_in_sweep: SKIPPED_IN_SWEEP,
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
            self.gibbs.log_sum_exps(bounds, across, self.skipped_in_proof);
        }
    }

    pub(super) fn into_plan(
        self,
        proof: &Certificate,
        remainders: Option<&Potentials>,
    ) -> ImplicitPlan {
        let scalings = scalings(self.whole, &proof.potentials, remainders);
        let marginals = [proof.source_marginal.clone(), proof.target_marginal.clone()];
        let parts = (self.skipped_in_proof, error_of_products(self.tolerance));
        ImplicitPlan::new((&self.gibbs, &self.bounds), scalings, marginals, parts)
    }

    /// Between the points of the part.
    fn log_sum_exps(&mut self, side: Side, partners: &[f64]) -> Option<Vec<f64>> {
        let partners = self.support.spread(side.other(), partners, f64::NEG_INFINITY);
        let bounds = &mut self.bounds[side.pick(0, 1)];
        let found = self.gibbs.log_sum_exps(bounds, &partners, self.skipped_in_sweep)?;
        Some(self.support.pick(side, &found))
    }
}

impl Sweeper for Screened<'_> {
    /// An error costs more on the stiffer side.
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
        let estimate = Estimate::with_gaps(part, z, marginals, conjugate, |side, missed, gap| {
            if is_rigid(side, reg) { unit * missed } else { gap }
        });
        let mut skipped = SKIPPED_IN_SWEEP * estimate.error;
        if estimate.may_prove(NEARLY_DONE * tolerance) {
            let exact = part.marginal(self.exact_side());
            skipped = skipped.min(match is_rigid(exact, reg) {
                true => most_error,
                false => 3.0 * harmless_error(exact, reg, tolerance),
            });
        }
        self.skipped_in_sweep = lesser(SKIPPED_IN_SWEEP, skipped).max(LEAST_SKIPPED);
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
