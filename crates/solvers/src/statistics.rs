//! Where a run's time and work went.

use std::time::Instant;

use tamis_problem::context::Counter;
use tamis_problem::named_choices;

use crate::Phase;

/// The work of one phase at one level. A phase that runs several times has one record for all of them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// The phase.
    pub phase: Phase,
    /// 0 for the problem itself. Each level of [`Phase::Multiscale`] above that has fewer points.
    pub level: u32,
    /// The time by the clock.
    pub seconds: f64,
    /// Pivots, interior-point steps, or the steps of an iterative method.
    pub steps: u64,
    /// Passes over all pairs.
    pub passes: u64,
    /// The pairs that those passes visited. It may vary a little with the timing of the threads.
    pub pairs: u64,
    /// The most pairs that the phase was seen to store.
    pub candidates: u64,
    /// Steps of conjugate gradients.
    pub linear_steps: u64,
    /// Linear systems on which conjugate gradients ran out of steps.
    pub unfinished_solves: u64,
    /// Why the phase last ended.
    pub ending: Ending,
}

/// Why a phase ended. After any reason but the first two, another start is tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// It did its part.
    Finished,
    /// The run reached a limit, or was cancelled.
    Interrupted,
    /// Pivots were taking longer than the interior-point method would.
    OverBudget,
    /// Its steps no longer came nearer to the optimum.
    NoProgress,
    /// The warm start was too far from the optimum to be of use.
    DistantStart,
}

named_choices!(Ending, "ending", {
    Finished => "finished",
    Interrupted => "interrupted",
    OverBudget => "over_budget",
    NoProgress => "no_progress",
    DistantStart => "distant_start",
});

const COUNTERS: [Counter; 4] =
    [Counter::Passes, Counter::Pairs, Counter::LinearSteps, Counter::UnfinishedSolves];

/// Charges all of a run's time and work to the record that is open.
#[derive(Clone)]
pub(crate) struct Recorder {
    records: Vec<Statistics>,
    open: usize,
    /// The clock and the counters when the open record was last brought up to date.
    since: Instant,
    counts: [u64; 4],
    /// The run's own count of steps then.
    pub steps: u64,
}

impl Recorder {
    pub fn new() -> Self {
        let (since, counts) = (Instant::now(), COUNTERS.map(Counter::get));
        let mut recorder = Self { records: Vec::new(), open: 0, since, counts, steps: 0 };
        recorder.open(Phase::Presolve, 0);
        recorder
    }

    pub fn current(&mut self) -> &mut Statistics {
        &mut self.records[self.open]
    }

    /// Brings the open record up to date. The run has now taken this many `steps`.
    pub fn charge(&mut self, steps: u64) {
        let (now, counts) = (Instant::now(), COUNTERS.map(Counter::get));
        let record = &mut self.records[self.open];
        record.seconds += (now - self.since).as_secs_f64();
        record.steps += steps - self.steps;
        let totals = [
            &mut record.passes,
            &mut record.pairs,
            &mut record.linear_steps,
            &mut record.unfinished_solves,
        ];
        for (k, total) in totals.into_iter().enumerate() {
            *total += counts[k] - self.counts[k];
        }
        (self.since, self.counts, self.steps) = (now, counts, steps);
    }

    pub fn open(&mut self, phase: Phase, level: u32) {
        let known =
            self.records.iter().position(|record| (record.phase, record.level) == (phase, level));
        self.open = known.unwrap_or(self.records.len());
        if known.is_none() {
            let (steps, passes, pairs, candidates, linear_steps, unfinished_solves) =
                Default::default();
            let (seconds, ending) = (0.0, Ending::Finished);
            self.records.push(Statistics {
                phase,
                level,
                seconds,
                steps,
                passes,
                pairs,
                candidates,
                linear_steps,
                unfinished_solves,
                ending,
            });
        }
    }

    /// In the order in which the phases first ran.
    pub fn into_records(self) -> Vec<Statistics> {
        self.records
    }
}
