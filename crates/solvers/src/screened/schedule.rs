//! Decides when a check, a rule and a drop will pay. It counts work and never reads the clock, so
//! that runs are reproducible. The unit is that of [`Survivors::sweep_work`].

use tamis_duals::Snapshot;
use tamis_problem::{Survivors, Sweep};

use crate::driver::Stall;

/// A check costs about this many sweeps, and a rule this much for each entry and node.
const CHECK_SWEEPS: u64 = 16;
const RULE_WORK: (u64, u64) = (80, 2500);

/// Checks are at least this many times their cost apart.
const CHECK_SPACING: u64 = 4;

/// The same for rules, after one that paid and after one that did not.
const RULE_SPACING: (u64, u64) = (2, 10);

/// A check comes at the latest when the work since the last drop has grown by one part in this.
const OVERSHOOT: u64 = 12;

/// After a fruitless rule, the gap must fall to this share before the next.
const RETRY_AT: f64 = 0.6;

const WORK_BETWEEN_POLLS: u64 = 20_000_000;

pub(super) struct Schedule {
    tolerance: f64,
    /// After a failed certificate over all pairs, the gap at which to try again.
    aim: f64,
    sweeps_per_step: u64,
    sweep_work: u64,
    rule_work: u64,
    since_drop: u64,
    since_rule: u64,
    rule_below: f64,
    rule_spacing: u64,
    stall: Stall,
}

impl Schedule {
    pub fn new(tolerance: f64, survivors: &Survivors, sweeps_per_step: u64) -> Self {
        let mut schedule = Self {
            tolerance,
            aim: f64::INFINITY,
            sweeps_per_step,
            sweep_work: 0,
            rule_work: 0,
            since_drop: 0,
            since_rule: 0,
            rule_below: f64::INFINITY,
            rule_spacing: RULE_SPACING.1,
            stall: Stall::after(40_000 / sweeps_per_step),
        };
        schedule.resize(survivors);
        schedule
    }

    pub fn resize(&mut self, survivors: &Survivors) {
        let before = self.sweep_work.max(1) as f64;
        self.sweep_work = Sweep::work(survivors, |_| true);
        self.rule_work =
            RULE_WORK.0 * survivors.len() as u64 + RULE_WORK.1 * survivors.nodes() as u64;
        // A large drop lowers the gap, so the next may follow soon.
        let kept = (self.sweep_work as f64 / before).min(1.0);
        self.since_drop = (self.since_drop as f64 * kept * kept) as u64;
    }

    /// The steps to the next check, and between polls of the limits.
    pub fn steps(&mut self) -> (u64, u64) {
        let step_work = self.sweep_work * self.sweeps_per_step;
        let work =
            (CHECK_SPACING * CHECK_SWEEPS * self.sweep_work).max(self.since_drop / OVERSHOOT);
        self.since_drop += work;
        self.since_rule += work;
        (work.div_ceil(step_work), WORK_BETWEEN_POLLS.div_ceil(step_work))
    }

    pub fn may_be_done(&self, snapshot: &Snapshot) -> bool {
        snapshot.gap <= self.aim.min(self.tolerance * snapshot.value.abs() + snapshot.margin)
    }

    pub fn aim_below(&mut self, gap: f64) {
        self.aim = 0.7 * gap;
    }

    pub fn has_stalled(&mut self, gap: f64, iterations: u64) -> bool {
        self.stall.is_reached(gap, iterations)
    }

    pub fn screening_is_due(&mut self, gap: f64) -> bool {
        let is_due = gap < self.rule_below && self.since_rule >= self.rule_spacing * self.rule_work;
        if is_due {
            (self.rule_below, self.since_rule) = (RETRY_AT * gap, 0);
        }
        is_due
    }

    /// Holes in full rows break up their vectors, so a small drop can slow the steps down.
    pub fn drop_pays(
        &mut self,
        keep: &[bool],
        outlook: impl Fn(&dyn Fn(usize) -> bool) -> f64,
    ) -> bool {
        let pays = keep.contains(&false) && outlook(&|at| keep[at]) < 0.97 * outlook(&|_| true);
        if pays {
            self.rule_below = f64::INFINITY;
        }
        self.rule_spacing = if pays { RULE_SPACING.0 } else { RULE_SPACING.1 };
        pays
    }
}
