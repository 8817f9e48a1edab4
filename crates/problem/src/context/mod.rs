//! The threads, the deadline and the memory that a piece of work may use.
//!
//! A [`Context`] is installed for the length of [`Context::run`], and follows the work onto every
//! thread. Only this module starts threads, reads the deadline or asks the system for memory.
//!
//! A pass over all pairs asks [`is_late`] as it goes. Once that is true the pass may return a weaker
//! result, which is still safe to use in a proof. The run then ends at its next poll.

pub mod memory;
mod threads;

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crate::{Error, Result};
pub use threads::{join, map_tasks, on_threads, split_work};

/// A pass that is under way at the deadline may go on for this long, so that short ones finish.
const GRACE: Duration = Duration::from_millis(150);

/// A run that is told to stop has this long from then to prove its best plan.
const WRAP_UP: Duration = Duration::from_millis(600);

thread_local! {
    static CURRENT: RefCell<Option<Context>> = const { RefCell::new(None) };
}

/// Limits on everything that tamis does inside [`run`](Self::run): building costs and problems,
/// solving, tracing paths and reading files. Clones share one cancellation.
///
/// ```
/// use std::time::Duration;
/// use tamis_problem::{Context, Cost, Metric};
///
/// let context = Context::new().threads(1).time_limit(Duration::from_secs(3));
/// let cost = context.run(|| Cost::points(&[[0.0]], &[[1.0]], Metric::Euclidean))?;
/// # Ok::<(), tamis_problem::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Context {
    threads: Option<usize>,
    deadline: Option<Instant>,
    /// The most memory that the process may hold.
    ceiling: Option<u64>,
    cancelled_at: Arc<OnceLock<Instant>>,
    ledger: Arc<Ledger>,
}

/// What has happened in one [`attempt`].
#[derive(Debug, Default)]
struct Ledger {
    failure: OnceLock<Error>,
    /// Set once the run has noticed that it must stop.
    stopped_at: OnceLock<Instant>,
    was_cut: AtomicBool,
    counts: [AtomicU64; 4],
}

impl Context {
    /// The limits of the context in which this is called. Outside any there are none, and the threads
    /// are those of the current rayon pool.
    pub fn new() -> Self {
        Self { ledger: Arc::default(), ..current().unwrap_or_default() }
    }

    /// Uses this many threads, or one per core for 0. With 1, all work stays on the calling thread.
    #[must_use]
    pub fn threads(self, count: usize) -> Self {
        Self { threads: Some(count), ..self }
    }

    /// Ends each run within about a second of this long from now, with the status `time_limit`. A
    /// problem that is built after that skips its checks of feasibility.
    #[must_use]
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { deadline: earlier(self.deadline, Instant::now().checked_add(limit)), ..self }
    }

    /// Refuses work that would make the process grow by more than this many bytes from now.
    #[must_use]
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { ceiling: earlier(self.ceiling, memory::held().checked_add(bytes)), ..self }
    }

    /// Ends each run within about a second, with the status `cancelled`. Any thread may call this.
    pub fn cancel(&self) {
        self.cancelled_at.get_or_init(Instant::now);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.cancelled_at.get().is_some()
    }

    /// Whether the time limit has passed.
    pub fn is_past_deadline(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Does `work` on the calling thread, within these limits.
    pub fn run<R>(&self, work: impl FnOnce() -> R) -> R {
        installed(Some(self.clone()), work)
    }

    /// As [`run`](Self::run), on this context's threads. Meanwhile the calling thread does `watch`, which
    /// may show progress or cancel. If no thread can be started, `watch` comes after the work.
    pub fn run_watched<R: Send>(&self, work: impl FnOnce() -> R + Send, watch: impl FnOnce()) -> R {
        threads::beside(self.threads.unwrap_or(0), || self.run(work), watch)
    }

    /// The deadline, or the cancellation if that is earlier.
    fn stops_at(&self) -> Option<Instant> {
        earlier(self.deadline, self.cancelled_at.get().copied())
    }

    fn is_late(&self) -> bool {
        let cut_at = match self.ledger.stopped_at.get() {
            Some(stop) => stop.checked_add(WRAP_UP),
            None => self.stops_at().and_then(|stop| stop.checked_add(GRACE)),
        };
        let is_late =
            self.ledger.failure.get().is_some() || cut_at.is_some_and(|at| Instant::now() >= at);
        if is_late {
            self.ledger.was_cut.store(true, Ordering::Relaxed);
        }
        is_late
    }
}

fn earlier<T: Ord>(first: Option<T>, second: Option<T>) -> Option<T> {
    first.into_iter().chain(second).min()
}

fn current() -> Option<Context> {
    CURRENT.with_borrow(Clone::clone)
}

fn read<T>(read: impl FnOnce(&Context) -> T) -> Option<T> {
    CURRENT.with_borrow(|context| context.as_ref().map(read))
}

fn installed<R>(context: Option<Context>, work: impl FnOnce() -> R) -> R {
    struct Restore(Option<Context>);

    impl Drop for Restore {
        fn drop(&mut self) {
            CURRENT.set(self.0.take());
        }
    }
    let _restore = Restore(CURRENT.replace(context));
    work()
}

/// Whether the context is *late*: its time has run out or it was cancelled, so a long loop should give up now.
pub fn is_late() -> bool {
    read(Context::is_late).unwrap_or(false)
}

/// Whether some loop of the current [`attempt`] has given up, so that its result may be a weaker one.
pub fn was_cut() -> bool {
    read(|context| context.ledger.was_cut.load(Ordering::Relaxed)).unwrap_or(false)
}

/// Why a run must stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The time limit has passed.
    Deadline,
    /// The context was cancelled, or the attempt has failed.
    Cancelled,
}

/// Why the run must stop, if it must. A run asks this between its steps.
pub fn stop() -> Option<Stop> {
    let stop = |context: &Context| match context.is_past_deadline() {
        true => Some(Stop::Deadline),
        false => (context.is_cancelled() || context.ledger.failure.get().is_some())
            .then_some(Stop::Cancelled),
    };
    read(stop).flatten()
}

/// The time until the deadline.
pub fn time_left() -> Duration {
    let left = |deadline: Instant| deadline.saturating_duration_since(Instant::now());
    read(|context| context.deadline).flatten().map_or(Duration::MAX, left)
}

/// Tells the context that a run has stopped, and gives the passes of its proof a little more time.
pub fn begin_wrap_up() {
    let now = Instant::now();
    read(|context| {
        *context.ledger.stopped_at.get_or_init(|| context.stops_at().map_or(now, |at| at.min(now)))
    });
}

/// Does `work` in the `context`, with counts of its own. Any [`fail`] inside becomes its result.
pub fn attempt<T>(context: &Context, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let result = context.run(work);
    context.ledger.failure.get().cloned().map_or(result, Err)
}

/// As [`attempt`], as a part of the current one if there is any.
pub fn checked<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    attempt(&current().unwrap_or_default(), work)
}

/// As [`attempt`], for work whose result must be whole however long it takes.
pub fn without_deadline<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    attempt(&Context { deadline: None, cancelled_at: Arc::default(), ..Context::new() }, work)
}

/// Ends the current [`attempt`] with this error, from code that cannot return one.
pub fn fail(error: Error) {
    read(|context| context.ledger.failure.set(error).ok());
}

/// Whether the current [`attempt`] has failed.
pub fn has_failed() -> bool {
    read(|context| context.ledger.failure.get().is_some()).unwrap_or(false)
}

/// The work that an [`attempt`] counts.
#[derive(Clone, Copy, Debug)]
pub enum Counter {
    /// Passes over all pairs.
    Passes,
    /// The pairs whose costs, or bounds on them, those passes computed.
    Pairs,
    /// Steps of conjugate gradients.
    LinearSteps,
    /// Linear systems on which conjugate gradients ran out of steps.
    UnfinishedSolves,
}

impl Counter {
    /// Adds to the count.
    pub fn add(self, amount: u64) {
        read(|context| context.ledger.counts[self as usize].fetch_add(amount, Ordering::Relaxed));
    }

    /// The count so far.
    pub fn get(self) -> u64 {
        read(|context| context.ledger.counts[self as usize].load(Ordering::Relaxed)).unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn one_thread_means_the_calling_one() {
        let ids = Context::new()
            .threads(1)
            .run(|| map_tasks(0..64, u64::MAX, |_| thread::current().id()));
        assert!(ids.iter().all(|&id| id == thread::current().id()));
    }

    #[test]
    fn a_failure_on_any_thread_ends_its_own_attempt_alone() {
        let context = Context::new().threads(2);
        let result = attempt(&context, || {
            map_tasks(0..64, u64::MAX, |task| (task == 63).then(|| fail(Error::Overflow)));
            assert!(is_late() && !Context::new().run(is_late));
            Ok(())
        });
        assert_eq!((result, is_late()), (Err(Error::Overflow), false));
    }

    #[test]
    fn an_inner_context_keeps_the_outer_limits() {
        let outer = Context::new().time_limit(Duration::ZERO);
        let inner = outer.run(|| Context::new().time_limit(Duration::MAX));
        outer.cancel();
        assert!(inner.is_past_deadline() && inner.is_cancelled());
        assert!(!Context::new().is_cancelled());
    }
}
