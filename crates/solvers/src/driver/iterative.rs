//! The loop of the methods that do not screen as they go: step, and certify over all pairs when the
//! method expects to be done.

use tamis_duals::{Certificate, certify};
use tamis_problem::{Problem, Result};

use crate::driver::Stall;
use crate::driver::meet_hard_marginals;
use crate::driver::{Iterate, Outcome, Run};

/// A gap that closes like 1 / steps never stalls and never arrives, so a run ends after this many
/// times its patience.
const LONGEST_RUN: u64 = 15;

/// A method's own idea of its value and gap, which is cheap but proves nothing.
#[derive(Clone, Copy)]
pub(crate) struct Estimate {
    pub value: f64,
    pub gap: f64,
}

pub(crate) enum Outlook {
    /// Still at an easier problem than the real one.
    Approaching,
    Estimated(Estimate),
    /// Only the certificate can tell.
    Unknown,
}

pub(crate) trait Iteration {
    /// The steps without progress after which a run has stalled.
    fn patience(&self) -> u64;

    fn step(&mut self) -> Result<Outlook>;

    /// The plan need not meet the hard marginals.
    fn iterate(&self) -> Result<Iterate>;

    fn stored(&self) -> u64;
}

pub(crate) fn solve(
    problem: &Problem,
    method: &mut dyn Iteration,
    run: &mut Run,
) -> Result<Outcome> {
    let tolerance = run.settings.tolerance;
    let mut checks = Checks {
        stall: Stall::after(method.patience()),
        aim: f64::INFINITY,
        next: 1,
        has_stalled: false,
    };
    let mut best: Option<(Iterate, Certificate)> = None;
    loop {
        let interruption = run.may_continue().err();
        let outlook = if interruption.is_none() { method.step()? } else { Outlook::Approaching };
        run.iterations += u64::from(interruption.is_none());
        let is_due = checks.is_due(&outlook, tolerance, run.iterations);
        checks.has_stalled |= run.iterations >= LONGEST_RUN * method.patience();
        let is_due = is_due || checks.has_stalled || interruption.is_some();
        if !(is_due || run.report_is_due()) {
            continue;
        }
        let Iterate { plan, potentials } = method.iterate()?;
        let plan = meet_hard_marginals(problem, plan, &potentials)?;
        let proof = certify(problem, &plan, potentials.clone())?;
        if run.report_is_due() {
            run.report(&proof, method.stored());
        }
        if !is_due {
            continue;
        }
        checks.has_stalled |= matches!(outlook, Outlook::Unknown)
            && checks.stall.is_reached(proof.gap, run.iterations);
        let is_proven = proof.proves(tolerance);
        if is_proven || best.as_ref().is_none_or(|best| proof.gap < best.1.gap) {
            best = Some((Iterate { plan, potentials }, proof));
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

/// Decides when a certificate is worth its pass over all pairs.
struct Checks {
    stall: Stall,
    /// After a failed certificate, the estimated gap at which to try again.
    aim: f64,
    /// Without an estimate, the iteration of the next check.
    next: u64,
    has_stalled: bool,
}

impl Checks {
    fn is_due(&mut self, outlook: &Outlook, tolerance: f64, iterations: u64) -> bool {
        match *outlook {
            Outlook::Approaching => false,
            Outlook::Unknown if iterations < self.next => false,
            Outlook::Unknown => {
                self.next = iterations + iterations / 8 + 2;
                true
            }
            Outlook::Estimated(Estimate { value, gap }) => {
                let is_due = gap < self.aim && gap <= 0.8 * tolerance * value.abs();
                self.aim = if is_due { 0.25 * gap } else { self.aim };
                self.has_stalled = self.stall.is_reached(gap, iterations);
                is_due || self.has_stalled
            }
        }
    }
}
