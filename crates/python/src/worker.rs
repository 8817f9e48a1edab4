//! Runs work on a thread pool without the interpreter's lock. The calling thread stays free to
//! notice Ctrl-C and to show progress.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use tamis::{DescentObserver, Observer, Progress};

use crate::refused;

const POLL_EVERY: Duration = Duration::from_millis(50);

/// By process and size. A forked child has none of its parent's threads, so it needs its own pool.
static POOLS: Mutex<BTreeMap<(u32, usize), Arc<ThreadPool>>> = Mutex::new(BTreeMap::new());

pub struct Watch<'w> {
    is_cancelled: &'w AtomicBool,
    is_shown: bool,
    /// (steps, relative gap or rho, phase). Dropping it tells the calling thread that the work is
    /// done.
    sender: Sender<(u64, f64, &'static str)>,
}

impl Watch<'_> {
    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }

    pub fn show(&self, steps: u64, figure: f64, phase: &'static str) {
        if self.is_shown {
            self.sender.send((steps, figure, phase)).ok();
        }
    }
}

impl Observer for Watch<'_> {
    fn should_stop(&mut self) -> bool {
        self.is_cancelled()
    }

    fn report_interval(&self) -> Duration {
        if self.is_shown { Duration::from_millis(200) } else { Duration::MAX }
    }

    fn report(&mut self, progress: &Progress) {
        self.show(progress.iterations, progress.relative_gap(), progress.phase.name());
    }
}

impl DescentObserver for Watch<'_> {
    fn should_stop(&self) -> bool {
        self.is_cancelled()
    }

    fn report(&self, step: u64, value: f64) {
        self.show(step, value, "descent");
    }
}

/// An exception from a signal handler or from `progress` cancels the work, and is then raised.
pub fn run<T: Send>(
    py: Python,
    threads: Option<usize>,
    progress: Option<&Bound<PyAny>>,
    work: impl FnOnce(&mut Watch) -> tamis::Result<T> + Send,
) -> PyResult<T> {
    let (pool, progress) = (pool(threads.unwrap_or(0))?, progress.map(Bound::as_unbound));
    let (is_cancelled, mut result, mut exception) = (AtomicBool::new(false), None, None);
    py.detach(|| {
        let (sender, receiver) = channel();
        let (watch, result) = (
            Watch { is_cancelled: &is_cancelled, is_shown: progress.is_some(), sender },
            &mut result,
        );
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| *result = Some(work(&mut { watch })));
            while exception.is_none() {
                let message = match receiver.recv_timeout(POLL_EVERY) {
                    Err(RecvTimeoutError::Disconnected) => return,
                    message => message.ok(),
                };
                let attend = |py: Python| {
                    message
                        .zip(progress)
                        .map(|(message, progress)| progress.call1(py, message))
                        .transpose()?;
                    py.check_signals()
                };
                exception = Python::attach(attend).err();
            }
            is_cancelled.store(true, Ordering::Relaxed);
        });
    });
    exception.map_or_else(|| result.expect("the work has ended").map_err(refused), Err)
}

/// Runs small `work` on the calling thread, which looks for Ctrl-C itself.
pub fn run_here<T: Send>(
    py: Python,
    work: impl FnOnce(&mut dyn Observer) -> tamis::Result<T> + Send,
) -> PyResult<T> {
    let mut signals = Signals { polled: Instant::now(), exception: None };
    let result = py.detach(|| work(&mut signals));
    signals.exception.map_or_else(|| result.map_err(refused), Err)
}

struct Signals {
    polled: Instant,
    exception: Option<PyErr>,
}

impl Observer for Signals {
    fn should_stop(&mut self) -> bool {
        if self.exception.is_none() && self.polled.elapsed() >= POLL_EVERY {
            self.exception = Python::attach(|py| py.check_signals()).err();
            self.polled = Instant::now();
        }
        self.exception.is_some()
    }

    fn report_interval(&self) -> Duration {
        Duration::MAX
    }
}

/// To rayon, 0 threads means one per core.
fn pool(threads: usize) -> PyResult<Arc<ThreadPool>> {
    let (mut pools, key) =
        (POOLS.lock().unwrap_or_else(PoisonError::into_inner), (std::process::id(), threads));
    if let Some(pool) = pools.get(&key) {
        return Ok(pool.clone());
    }
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    let pool = Arc::new(pool.map_err(|error| PyOSError::new_err(error.to_string()))?);
    pools.insert(key, pool.clone());
    Ok(pool)
}
