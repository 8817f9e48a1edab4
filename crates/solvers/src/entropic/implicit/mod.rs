//! Sinkhorn's method with no stored kernel and no stored plan. The plan is kept as its potentials, and each sweep
//! and each use of it computes the entries again.

mod heaviest;
mod plan;
mod rounding;
mod screened;
mod start;

use std::time::Duration;

use tamis_duals::implicit::Measured;
use tamis_duals::{Certificate, Potentials, certify};
use tamis_problem::{Error, Plan, Problem, Result, Side, context};

use super::depth;
use super::sinkhorn::Sinkhorn;
use crate::Phase;
use crate::driver::iterative::{self, Iteration, Outlook};
use crate::driver::{Guess, Iterate, Outcome, Run};
use crate::newton::ExactStart;
use crate::presolve::stiff;
use crate::presolve::support::Support;
pub(crate) use plan::{ImplicitPlan, Passes};
use screened::Screened;
pub(crate) use start::symmetric_potentials;

/// Gives rough potentials for a problem without its regulariser.
pub(crate) type CoarseStart = fn(&Problem, Option<&Iterate>, &mut Run) -> Result<Guess>;

/// Solves an entropic `problem` on its `support`, which has some pair. The outcome has a proof, and no entries.
pub(crate) fn solve(
    (problem, support): (&Problem, &Support),
    reg: f64,
    start: Option<Potentials>,
    (coarse, exact): (CoarseStart, ExactStart),
    run: &mut Run,
) -> Result<(Outcome, ImplicitPlan)> {
    let selected =
        (!support.is_everything()).then(|| problem.select(&support.rows, &support.columns));
    let part = selected.as_ref().unwrap_or(problem);
    // Only the forest method can tell whether forbidden pairs leave any plan at all.
    if part.is_balanced() && part.cost().may_forbid() {
        exact(part, run).map_err(|error| support.in_whole_terms(error))?;
    }
    // Unlike a stored plan, this one has no second attempt at the true rho.
    let softer = stiff::softer(part, || exact(part, run).ok());
    let part = softer.as_ref().unwrap_or(part);
    let order = tamis_search::near_in_order(
        problem.cost(),
        [support.rows.clone(), support.columns.clone()],
        start::LEAF,
    );
    let start = match start {
        Some(start) => Some(start),
        None => start::from_samples((problem, part), &order, reg, (coarse, exact), run)?,
    };
    run.enter(Phase::Iterative);
    let tolerance = run.settings.tolerance;
    let screened = Screened::new((problem, part), order, reg, tolerance)?;
    let mut sinkhorn = Sinkhorn::new(part, screened, (reg, depth(part, tolerance)), start, exact);
    let outcome = iterative::solve(problem, &mut sinkhorn, run)?;
    let proof = outcome.proof.as_ref().expect("the loop proves its answer");
    // The loop may have kept an earlier proof than the last.
    let remainders =
        sinkhorn.remainders().filter(|_| sinkhorn.sweeper.last_proven == proof.potentials);
    let plan = sinkhorn.sweeper.into_plan(proof, remainders.as_ref());
    let interruption = if context::was_cut() { run.has_time().err() } else { outcome.interruption };
    Ok((Outcome { interruption, ..outcome }, plan))
}

impl Iteration for Sinkhorn<'_, Screened<'_>> {
    fn patience(&self) -> u64 {
        self.steps_without_progress()
    }

    fn step(&mut self, run: &mut Run) -> Result<Outlook> {
        self.advance(run)
    }

    fn iterate(&self) -> Result<Iterate> {
        let potentials = match self.rounded_down() {
            Some([potentials, _]) => potentials,
            None => self.sweeper.support.extend_potentials(&self.potentials()),
        };
        Ok(Iterate { plan: Plan::from_entries(potentials.shape(), [])?, potentials })
    }

    fn stored(&self) -> u64 {
        self.newton.as_ref().map_or(0, Iteration::stored)
    }

    fn finishing_time(&self) -> Duration {
        // The proof's passes skip less than a sweep's, and take twice the precision.
        4 * self.sweeper.sweep_took
    }

    fn reports_estimates(&self) -> bool {
        true
    }

    fn prove(&mut self, problem: &Problem, run: &mut Run) -> Result<(Iterate, Certificate)> {
        let (iterate, tolerance) = (self.iterate()?, run.settings.tolerance);
        if !iterate.potentials.u.iter().chain(&iterate.potentials.v).all(|z| z.is_finite()) {
            return Err(Error::Overflow);
        }
        run.enter(Phase::Certificate);
        if self.newton.is_some() {
            self.sweeper.follow(&iterate.potentials);
        }
        let remainders = self.remainders();
        let Screened { gibbs, bounds, skipped_in_proof, .. } = &mut self.sweeper;
        let measured = Measured::new(
            problem,
            (gibbs, bounds),
            (iterate.potentials.clone(), remainders.as_ref()),
            *skipped_in_proof,
        );
        let proof = match measured {
            Some(measured) => rounding::best_proof(problem, gibbs, &measured, tolerance)?,
            None => self.sweeper.without_proof(problem, &iterate)?,
        };
        self.sweeper.last_proven.clone_from(&proof.potentials);
        if !proof.proves(tolerance) {
            self.sweeper.tighten(&proof)?;
            run.enter(Phase::Iterative);
        }
        Ok((iterate, proof))
    }
}

impl Sinkhorn<'_, Screened<'_>> {
    /// Newton's potentials for the whole problem, rounded down to `f64`, and what they then lack.
    fn rounded_down(&self) -> Option<[Potentials; 2]> {
        let support = &self.sweeper.support;
        let of_whole = |z: Vec<f64>| {
            support.extend_potentials(&Potentials::from_nodes(&z, support.rows.len()))
        };
        Some(self.newton.as_ref()?.rounded_down().map(of_whole))
    }

    fn remainders(&self) -> Option<Potentials> {
        self.rounded_down().map(|[_, remainders]| remainders)
    }
}

impl Screened<'_> {
    /// If there was no time for the passes: the last sweep's marginals, with no finite value.
    fn without_proof(&self, problem: &Problem, iterate: &Iterate) -> Result<Certificate> {
        let mut proof = certify(problem, &iterate.plan, iterate.potentials.clone())?;
        let rows = self.support.rows.len();
        let swept = self.support.extend_potentials(&Potentials::from_nodes(&self.marginals, rows));
        [proof.source_marginal, proof.target_marginal] =
            Side::BOTH.map(|side| swept.side(side).to_vec());
        (proof.is_feasible, proof.transport_cost) = (false, f64::INFINITY);
        Ok(proof)
    }
}
