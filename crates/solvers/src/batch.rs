//! Many problems at once, spread over the threads.

use std::borrow::Borrow;
use std::time::Duration;

use tamis_problem::context::map_tasks;
use tamis_problem::{Context, Problem, Result};

use crate::{Observer, Settings, Solution, Solver};

/// Solves each of `problems` on the threads of the current [`Context`]. Each result is the one that
/// [`solve`](crate::solve) gives.
pub fn solve_batch(problems: &[Problem], settings: &Settings) -> Vec<Result<Solution>> {
    map_tasks(problems, u64::MAX, |problem| crate::solve(problem, settings))
}

/// [`solve_batch`] for problems that are too many to hold at once, or that may be cancelled.
#[must_use]
#[derive(Clone, Copy)]
pub struct Batch<'r> {
    settings: &'r Settings,
    should_stop: &'r (dyn Fn() -> bool + Sync),
}

impl<'r> Batch<'r> {
    /// A batch that runs to its end. The limits in `settings` apply to each problem.
    pub fn new(settings: &'r Settings) -> Self {
        Self { settings, should_stop: &|| false }
    }

    /// Once this is true, or the context is cancelled, the problems under way are cancelled and the rest are not begun.
    pub fn stop_when(self, should_stop: &'r (dyn Fn() -> bool + Sync)) -> Self {
        Self { should_stop, ..self }
    }

    /// Builds and solves the problems from 0 to `count`, and returns what `keep` takes from each
    /// result. A problem that was never begun gives `None`.
    pub fn map<'p, P: Borrow<Problem<'p>>, T: Send>(
        self,
        count: usize,
        problem: impl Fn(usize) -> Result<P> + Sync,
        keep: impl Fn(Result<Solution>) -> T + Sync,
    ) -> Vec<Option<T>> {
        let solve = |k| {
            let mut observer = self;
            Solver::new(self.settings).observer(&mut observer).solve(problem(k)?.borrow())
        };
        let context = Context::new();
        let may_begin = || !(context.is_cancelled() || (self.should_stop)());
        map_tasks(0..count, u64::MAX, |k| may_begin().then(|| keep(solve(k))))
    }
}

impl Observer for Batch<'_> {
    fn should_stop(&mut self) -> bool {
        (self.should_stop)()
    }

    fn report_interval(&self) -> Duration {
        Duration::MAX
    }
}
