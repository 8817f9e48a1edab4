//! What all methods share while they run: the clock, the limits and the observer.

use std::time::{Duration, Instant};

use tamis_duals::{Certificate, Potentials};
use tamis_problem::context::{self, Stop, memory::Footprint};
use tamis_problem::{Cost, Plan, Problem, Side, Survivors, WEIGHT_ROUNDING};

use crate::statistics::Recorder;
use crate::{Ending, Observer, Phase, Progress, ScreenkhornReport, Settings, Statistics, Status};

/// Between two reports a method works at least this many times as long as one takes.
const WORK_PER_REPORT: u32 = 30;

/// A plan and potentials, neither of them checked.
#[derive(Clone, Debug)]
pub(crate) struct Iterate {
    pub plan: Plan,
    pub potentials: Potentials,
}

/// First potentials, and the scale on which they are uncertain.
pub(crate) struct Guess {
    /// By node.
    pub potentials: Vec<f64>,
    /// How far a potential typically moves before its node gains another pair.
    pub spacing: f64,
}

/// What a method hands over to be certified.
pub(crate) struct Outcome {
    pub iterate: Iterate,
    /// The limit that cut the run short, if any.
    pub interruption: Option<Status>,
    pub survivors: u64,
    /// The certificate of this very plan, if the method has had it made.
    pub proof: Option<Certificate>,
    pub screenkhorn: Option<ScreenkhornReport>,
}

impl Outcome {
    pub fn new(iterate: Iterate, interruption: Option<Status>, survivors: u64) -> Self {
        Self { iterate, interruption, survivors, proof: None, screenkhorn: None }
    }

    /// Whether it is proven, or there is no time to do better.
    pub fn is_final(&self, tolerance: f64) -> bool {
        self.interruption.is_some()
            || self.proof.as_ref().is_some_and(|proof| proof.proves(tolerance))
    }

    /// Whether each point of a balanced `problem` has its weight, to within its own rounding. The tolerance of
    /// a hard marginal alone could hide a light point.
    pub fn places_every_point(&self, problem: &Problem) -> bool {
        let Some(proof) = &self.proof else { return false };
        Side::BOTH.into_iter().all(|side| {
            let (marginal, masses) =
                (problem.marginal(side), side.pick(&proof.source_marginal, &proof.target_marginal));
            masses.iter().zip(marginal.weights()).all(|(r, w)| (r - w).abs() <= WEIGHT_ROUNDING * w)
        })
    }

    /// This outcome or a `later` one, whichever has the better proof. Either way, it reports any limit that ended the
    /// later attempt.
    pub fn or_better(self, later: Self, tolerance: f64) -> Self {
        let rank = |outcome: &Self| {
            let rank =
                |proof: &Certificate| (!proof.proves(tolerance), !proof.is_feasible, proof.gap);
            outcome.proof.as_ref().map_or((true, true, f64::INFINITY), rank)
        };
        if rank(&later) < rank(&self) {
            later
        } else {
            Self { interruption: later.interruption, ..self }
        }
    }
}

pub(crate) struct Run<'r> {
    pub settings: &'r Settings,
    /// The phase that reports name.
    phase: Phase,
    recorder: Recorder,
    pub iterations: u64,
    /// Reports divide their figures by this.
    pub cost_scale: f64,
    is_counting: bool,
    is_quiet: bool,
    /// An observer need ask only once.
    is_cancelled: bool,
    observer: Option<&'r mut dyn Observer>,
    started: Instant,
    reported_at: Duration,
    /// How long the last report's own certificate took.
    report_took: Duration,
}

impl<'r> Run<'r> {
    pub fn new(settings: &'r Settings, observer: Option<&'r mut dyn Observer>) -> Self {
        let (started, reported_at) = (Instant::now(), Duration::ZERO);
        Self {
            settings,
            phase: Phase::Iterative,
            recorder: Recorder::new(),
            iterations: 0,
            cost_scale: 1.0,
            is_counting: true,
            is_quiet: false,
            is_cancelled: false,
            observer,
            started,
            reported_at,
            report_took: Duration::ZERO,
        }
    }

    /// From here on, time and work are charged to this phase of the problem itself.
    pub fn enter(&mut self, phase: Phase) {
        self.enter_level(phase, 0);
    }

    pub fn enter_level(&mut self, phase: Phase, level: u32) {
        self.recorder.charge(self.iterations);
        self.recorder.open(phase, level);
        if !matches!(phase, Phase::Presolve | Phase::Certificate) {
            self.phase = phase;
        }
    }

    /// Records why the current phase ends.
    pub fn end(&mut self, ending: Ending) {
        self.recorder.current().ending = ending;
    }

    /// Records that the current phase stores this many pairs.
    pub fn stores(&mut self, candidates: u64) {
        let most = &mut self.recorder.current().candidates;
        *most = candidates.max(*most);
    }

    /// Gives the last report, and the statistics.
    pub fn finish(mut self, proof: &Certificate, survivors: u64) -> Vec<Statistics> {
        self.phase = Phase::Certificate;
        self.report(proof, survivors);
        self.recorder.charge(self.iterations);
        self.recorder.into_records()
    }

    pub fn iterations_left(&self) -> u64 {
        if self.is_counting {
            self.settings.max_iterations.saturating_sub(self.iterations)
        } else {
            u64::MAX
        }
    }

    /// Does another method's `work`, whose steps are neither counted nor reported.
    pub fn uncounted<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (phase, iterations) = (self.phase, self.iterations);
        let was_counting = std::mem::replace(&mut self.is_counting, false);
        let result = work(self);
        self.enter(phase);
        (self.iterations, self.recorder.steps, self.is_counting) =
            (iterations, iterations, was_counting);
        result
    }

    /// Does `work` on another problem, whose figures are not reported.
    pub fn quietly<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let was_quiet = std::mem::replace(&mut self.is_quiet, true);
        let result = work(self);
        self.is_quiet = was_quiet;
        result
    }

    /// Does `work` as a run of its own, with this tolerance and what is left of the limits. Its steps
    /// count, but its figures are not those of this run's problem, and are not reported.
    pub fn nested<T>(&mut self, tolerance: f64, work: impl FnOnce(&mut Run) -> T) -> T {
        let max_iterations = if self.settings.max_iterations == u64::MAX {
            u64::MAX
        } else {
            self.iterations_left()
        };
        let settings = Settings { tolerance, max_iterations, ..self.settings.clone() };
        let observer = self.observer.as_mut().map(|observer| &mut **observer as &mut dyn Observer);
        self.recorder.charge(self.iterations);
        let mut inner = Run {
            recorder: self.recorder.clone(),
            started: self.started,
            is_cancelled: self.is_cancelled,
            is_quiet: true,
            ..Run::new(&settings, observer)
        };
        inner.recorder.steps = 0;
        let result = work(&mut inner);
        inner.recorder.steps += self.iterations;
        self.recorder = inner.recorder;
        let (phase, iterations, is_cancelled) = (inner.phase, inner.iterations, inner.is_cancelled);
        (self.phase, self.iterations, self.is_cancelled) =
            (phase, self.iterations + iterations, is_cancelled);
        result
    }

    /// Call only when there is more to do: an error is the status to stop with.
    pub fn may_continue(&mut self) -> Result<(), Status> {
        if self.iterations_left() == 0 {
            self.end(Ending::Interrupted);
            return Err(Status::IterationLimit);
        }
        self.has_time()
    }

    /// As [`may_continue`](Self::may_continue), for work that is not an iteration.
    pub fn has_time(&mut self) -> Result<(), Status> {
        let stop = context::stop();
        if stop.is_none() {
            self.is_cancelled = self.is_cancelled
                || self.observer.as_mut().is_some_and(|observer| observer.should_stop());
            if !self.is_cancelled {
                return Ok(());
            }
        }
        context::begin_wrap_up();
        self.end(Ending::Interrupted);
        Err(if stop == Some(Stop::Deadline) { Status::TimeLimit } else { Status::Cancelled })
    }

    /// The pairs for which `keep(row, column, cost)` holds, if they fit in memory. There are none if
    /// time runs out first, which the next [`may_continue`](Self::may_continue) tells.
    pub fn gather(
        &mut self,
        cost: &Cost,
        footprint: Footprint,
        keep: impl Fn(usize, usize, f64) -> bool,
    ) -> tamis_problem::Result<Survivors> {
        Survivors::gather_within(cost, keep, Some(footprint))?
            .map_or_else(|| Survivors::from_entries(cost.shape(), Vec::new()), Ok)
    }

    /// Whether any report but the last may be due.
    pub fn is_watched(&self) -> bool {
        self.observer.as_ref().is_some_and(|observer| observer.report_interval() < Duration::MAX)
    }

    pub fn report_is_due(&self) -> bool {
        let is_due = |interval: Duration| {
            let spared =
                if interval.is_zero() { interval } else { WORK_PER_REPORT * self.report_took };
            self.started.elapsed() - self.reported_at >= interval.max(spared)
        };
        self.is_counting
            && !self.is_quiet
            && context::stop().is_none()
            && self.observer.as_ref().is_some_and(|observer| is_due(observer.report_interval()))
    }

    /// For a method that needs no certificate of its own. `prove` also counts the stored entries.
    pub fn report_if_due(&mut self, prove: impl FnOnce() -> Option<(Certificate, u64)>) {
        if self.report_is_due() {
            let started = Instant::now();
            if let Some((proof, survivors)) = prove() {
                self.report_took = started.elapsed();
                self.report(&proof, survivors);
            }
        }
    }

    pub fn report(&mut self, proof: &Certificate, survivors: u64) {
        let (value, gap) = if proof.is_feasible {
            (proof.value, proof.gap)
        } else {
            (f64::INFINITY, f64::INFINITY)
        };
        self.report_figures(value, proof.dual_value, gap, survivors);
    }

    pub fn report_figures(&mut self, value: f64, dual_value: f64, gap: f64, survivors: u64) {
        if let Some(observer) = &mut self.observer {
            self.reported_at = self.started.elapsed();
            let (phase, elapsed, iterations) = (self.phase, self.reported_at, self.iterations);
            observer.report(&Progress {
                phase,
                elapsed,
                iterations,
                value: value / self.cost_scale,
                dual_value: dual_value / self.cost_scale,
                gap: gap / self.cost_scale,
                survivors,
            });
        }
    }
}
