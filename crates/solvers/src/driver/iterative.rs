//! The loop of the methods that do not screen as they go: step, and certify over all pairs when the
//! method expects to be done.

use std::time::Duration;

use tamis_duals::{Certificate, certify};
use tamis_problem::{Error, Problem, Result, context};

use crate::Status;
use crate::driver::{
    Estimate, Iterate, Outcome, Run, Stall, meet_hard_marginals, settle_soft_marginals,
};

/// A gap that closes like 1 / steps never stalls and never arrives. So without a limit from the
/// user, a run's is this many times its patience.
const LONGEST_RUN: u64 = 15;

pub(crate) enum Outlook {
    /// Still at an easier problem than the real one.
    Approaching,
    /// The estimates to come are not comparable with those so far.
    Restarted,
    Estimated(Estimate),
    /// Only the certificate can tell.
    Unknown,
}

pub(crate) trait Iteration {
    /// The steps without progress after which a run has stalled.
    fn patience(&self) -> u64;

    fn step(&mut self, run: &mut Run) -> Result<Outlook>;

    /// The plan need not meet the hard marginals.
    fn iterate(&self) -> Result<Iterate>;

    fn stored(&self) -> u64;

    /// About how long it takes to write and prove a plan, if that is far longer than a step.
    fn finishing_time(&self) -> Duration {
        Duration::ZERO
    }

    /// Whether a proof takes so long that reports before the last give the estimate of an entropic method instead.
    fn reports_estimates(&self) -> bool {
        false
    }

    fn prove(&mut self, problem: &Problem, run: &mut Run) -> Result<(Iterate, Certificate)> {
        certify_rounded(problem, self.iterate()?, run.settings.tolerance)
    }
}

pub(crate) fn solve(
    problem: &Problem,
    method: &mut dyn Iteration,
    run: &mut Run,
) -> Result<Outcome> {
    let tolerance = run.settings.tolerance;
    let mut checks = Checks::new(method.patience(), 0);
    let mut best: Option<(Iterate, Certificate)> = None;
    let has_limit = run.settings.max_iterations < u64::MAX;
    loop {
        let is_capped = !has_limit && run.iterations >= LONGEST_RUN * method.patience();
        let interruption = run.may_continue().err().or(is_capped.then_some(Status::IterationLimit));
        let must_finish = context::time_left() < method.finishing_time();
        let interruption = interruption.or(must_finish.then_some(Status::TimeLimit));
        run.stores(method.stored());
        let outlook = if interruption.is_none() { method.step(run)? } else { Outlook::Approaching };
        run.iterations += u64::from(interruption.is_none());
        if matches!(outlook, Outlook::Restarted) {
            checks = Checks::new(method.patience(), run.iterations);
        }
        let is_due = checks.is_due(&outlook, tolerance, run.iterations);
        let is_due = is_due || checks.has_stalled || interruption.is_some();
        if !(is_due || run.report_is_due()) {
            continue;
        }
        if !is_due && method.reports_estimates() {
            if let (Outlook::Estimated(estimate), Some((_, reg))) = (outlook, problem.regulariser())
            {
                let dual_value = estimate.varying + reg * problem.reference_mass();
                run.report_figures(
                    dual_value + estimate.gap,
                    dual_value,
                    estimate.gap,
                    method.stored(),
                );
            }
            continue;
        }
        let is_last = checks.has_stalled || interruption.is_some();
        let (iterate, proof) = match method.prove(problem, run) {
            // An unfinished plan may overflow, or not fit, although the answer would.
            Err(Error::Overflow) if !is_last => continue,
            Err(Error::Memory { .. }) if !is_due => continue,
            proven => proven?,
        };
        if run.report_is_due() {
            run.report(&proof, method.stored());
        }
        if !is_due {
            continue;
        }
        checks.has_stalled |= matches!(outlook, Outlook::Unknown)
            && checks.stall.is_reached(proof.gap, run.iterations);
        let is_proven = proof.proves(tolerance);
        let merit = |proof: &Certificate| (!proof.is_feasible, proof.gap);
        if is_proven || best.as_ref().is_none_or(|best| merit(&proof) < merit(&best.1)) {
            best = Some((iterate, proof));
        }
        if let Some((iterate, proof)) =
            best.take_if(|_| is_proven || checks.has_stalled || interruption.is_some())
        {
            return Ok(Outcome {
                proof: Some(proof),
                ..Outcome::new(iterate, interruption, method.stored())
            });
        }
    }
}

/// As [`certify_settled`], once the plan has been rounded to the hard marginals.
pub(crate) fn certify_rounded(
    problem: &Problem,
    Iterate { plan, potentials }: Iterate,
    tolerance: f64,
) -> Result<(Iterate, Certificate)> {
    let plan = meet_hard_marginals(problem, plan, &potentials)?;
    certify_settled(problem, Iterate { plan, potentials }, tolerance)
}

/// The certificate of the `iterate`, or of one with settled marginals if that is much better.
pub(crate) fn certify_settled(
    problem: &Problem,
    iterate: Iterate,
    tolerance: f64,
) -> Result<(Iterate, Certificate)> {
    let proof = certify(problem, &iterate.plan, iterate.potentials.clone())?;
    if !proof.proves(tolerance)
        && let Some(plan) = settle_soft_marginals(problem, &iterate.plan, &iterate.potentials)
        && let Ok(settled) = certify(problem, &plan, iterate.potentials.clone())
        && (settled.proves(tolerance) || settled.gap < 0.5 * proof.gap)
    {
        return Ok((Iterate { plan, ..iterate }, settled));
    }
    Ok((iterate, proof))
}

/// Decides when a certificate is worth its pass over all pairs.
struct Checks {
    stall: Stall,
    /// After a failed certificate, the estimated gap at which to try again.
    aim: f64,
    /// The iteration at which to try again in any case.
    next: u64,
    has_stalled: bool,
}

impl Checks {
    fn new(patience: u64, iterations: u64) -> Self {
        Self {
            stall: Stall::after(patience + iterations),
            aim: f64::INFINITY,
            next: 1,
            has_stalled: false,
        }
    }

    fn is_due(&mut self, outlook: &Outlook, tolerance: f64, iterations: u64) -> bool {
        match *outlook {
            Outlook::Approaching | Outlook::Restarted => false,
            Outlook::Unknown if iterations < self.next => false,
            Outlook::Unknown => {
                self.next = iterations + iterations / 8 + 2;
                true
            }
            Outlook::Estimated(estimate @ Estimate { gap, .. }) => {
                let is_due =
                    (gap < self.aim || iterations >= self.next) && estimate.may_prove(tolerance);
                if is_due {
                    (self.aim, self.next) = (0.25 * gap, iterations + iterations / 4 + 2);
                }
                self.has_stalled = self.stall.is_reached(gap, iterations);
                is_due || self.has_stalled
            }
        }
    }
}
