//! The settings, limits and statuses that every descent shares.

use std::time::Duration;

use tamis_duals::Potentials;
use tamis_problem::context::{self, Stop};
use tamis_problem::{Context, Error, Plan, Problem, Result, named_choices};
use tamis_solvers::{Observer, Settings, SettingsBuilder, Solution, Solver};

/// Why a descent ended. None of these says that there is no better plan elsewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DescentStatus {
    /// The Frank-Wolfe gap is within the tolerance, or the last decrease where there is no such gap.
    Stationary,
    /// The last decrease was within the tolerance, and the Frank-Wolfe gap is not, or a transport
    /// problem behind it was not proven optimal.
    Stalled,
    /// The limit on steps came first.
    IterationLimit,
    /// The limit on time came first.
    TimeLimit,
    /// The observer asked to stop.
    Cancelled,
}

named_choices!(DescentStatus, "status", {
    Stationary => "stationary",
    Stalled => "stalled",
    IterationLimit => "iteration_limit",
    TimeLimit => "time_limit",
    Cancelled => "cancelled",
});

/// Watches a descent from any of its threads, and may stop it.
pub trait DescentObserver: Sync {
    /// Asked many times a second. `true` ends the run with its best answer.
    fn should_stop(&self) -> bool {
        false
    }

    /// Receives the objective after each step. The steps count from 1 again at a restart.
    fn report(&self, _step: u64, _value: f64) {}
}

/// The settings of a run. Start it with [`gromov`](Self::gromov) or [`barycenter`](Self::barycenter).
#[must_use]
#[derive(Clone, Copy)]
pub struct Descent<'r> {
    pub(crate) tolerance: f64,
    max_steps: u64,
    time_limit: Duration,
    pub(crate) restarts: u32,
    pub(crate) seed: u64,
    observer: Option<&'r dyn DescentObserver>,
}

impl Default for Descent<'_> {
    fn default() -> Self {
        Self {
            tolerance: 1e-9,
            max_steps: 10_000,
            time_limit: Duration::MAX,
            restarts: 0,
            seed: 0,
            observer: None,
        }
    }
}

impl<'r> Descent<'r> {
    /// The gap or decrease that counts as none, relative to the value; 1e-9 by default.
    pub fn tol(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The most steps from each start; 10,000 by default. The first step is always taken.
    pub fn max_iter(self, max_steps: u64) -> Self {
        Self { max_steps, ..self }
    }

    /// The limit for all starts together.
    pub fn time_limit(self, time_limit: Duration) -> Self {
        Self { time_limit, ..self }
    }

    /// Also runs from this many random starts, and keeps the lowest value.
    pub fn restarts(self, restarts: u32) -> Self {
        Self { restarts, ..self }
    }

    /// Decides the random starts.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Reports each step to `observer`, which may cancel the run.
    pub fn observer(self, observer: &'r dyn DescentObserver) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Does `work` within the time limit.
    pub(crate) fn run<T>(self, work: impl FnOnce(Run<'r>) -> Result<T>) -> Result<T> {
        if !(0.0..f64::INFINITY).contains(&self.tolerance) {
            let requirement = "finite and at least 0";
            return Err(Error::Parameter { argument: "tol", value: self.tolerance, requirement });
        }
        context::attempt(&Context::new().time_limit(self.time_limit), || {
            work(Run { settings: self })
        })
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Run<'r> {
    pub settings: Descent<'r>,
}

impl Run<'_> {
    pub fn interruption(&self) -> Option<DescentStatus> {
        if self.settings.observer.is_some_and(DescentObserver::should_stop) {
            return Some(DescentStatus::Cancelled);
        }
        context::stop().map(|stop| match stop {
            Stop::Deadline => DescentStatus::TimeLimit,
            Stop::Cancelled => DescentStatus::Cancelled,
        })
    }

    /// Reports a step, and says whether a limit makes it the last.
    pub fn after_step(&self, step: u64, value: f64) -> Option<DescentStatus> {
        self.settings.observer.inspect(|observer| observer.report(step, value));
        let is_last = step >= self.settings.max_steps;
        self.interruption().or(is_last.then_some(DescentStatus::IterationLimit))
    }

    /// One transport problem. If the run is interrupted its plan is feasible, but not optimal.
    pub fn solve(
        mut self,
        problem: &Problem,
        start: Option<(&Plan, &Potentials)>,
        tolerance: Option<f64>,
    ) -> Result<Solution> {
        let settings =
            tolerance.into_iter().fold(Settings::builder(), SettingsBuilder::tol).build()?;
        let solver = Solver::new(&settings).observer(&mut self);
        start
            .into_iter()
            .fold(solver, |solver, (plan, z)| solver.start_from(plan, z))
            .solve(problem)
    }

    /// The lowest of `descend(0)` and the restarts. An interruption becomes its status.
    pub fn best_of<T>(
        &self,
        mut descend: impl FnMut(u32) -> Result<T>,
        outcome: impl Fn(&mut T) -> (f64, &mut DescentStatus),
    ) -> Result<T> {
        let mut best = descend(0)?;
        for start in 1..=self.settings.restarts {
            if self.interruption().is_none() {
                let mut other = descend(start)?;
                if outcome(&mut other).0 < outcome(&mut best).0 {
                    best = other;
                }
            }
            if let Some(status) = self.interruption() {
                *outcome(&mut best).1 = status;
                break;
            }
        }
        Ok(best)
    }
}

impl Observer for Run<'_> {
    fn should_stop(&mut self) -> bool {
        self.settings.observer.is_some_and(DescentObserver::should_stop)
    }

    fn report_interval(&self) -> Duration {
        Duration::MAX
    }
}
