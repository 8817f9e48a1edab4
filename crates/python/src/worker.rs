//! Runs work without the interpreter's lock, in a [`Context`]. The calling thread stays free to notice
//! Ctrl-C and to show progress.

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use tamis::{Context, DescentObserver, Observer, Progress};

use crate::refused;

const POLL_EVERY: Duration = Duration::from_millis(50);

pub struct Watch {
    is_shown: bool,
    /// (steps, relative gap or rho, phase). Dropping it tells the calling thread that the work is
    /// done.
    sender: Sender<(u64, f64, &'static str)>,
}

impl Watch {
    pub fn show(&self, steps: u64, figure: f64, phase: &'static str) {
        if self.is_shown {
            self.sender.send((steps, figure, phase)).ok();
        }
    }
}

impl Observer for Watch {
    fn report_interval(&self) -> Duration {
        if self.is_shown { Duration::from_millis(200) } else { Duration::MAX }
    }

    fn report(&mut self, progress: &Progress) {
        self.show(progress.iterations, progress.relative_gap(), progress.phase.name());
    }
}

impl DescentObserver for Watch {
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
    let (progress, mut exception) = (progress.map(Bound::as_unbound), None);
    let result = py.detach(|| {
        let (context, (sender, receiver)) =
            (Context::new().threads(threads.unwrap_or(0)), channel());
        let watch = Watch { is_shown: progress.is_some(), sender };
        let attend = || {
            while exception.is_none() {
                let message = match receiver.recv_timeout(POLL_EVERY) {
                    Err(RecvTimeoutError::Disconnected) => return,
                    message => message.ok().zip(progress),
                };
                let show = |py: Python| {
                    message.map(|(message, progress)| progress.call1(py, message)).transpose()?;
                    py.check_signals()
                };
                exception = Python::attach(show).err();
            }
            context.cancel();
        };
        context.run_watched(move || work(&mut { watch }), attend)
    });
    exception.map_or_else(|| result.map_err(refused), Err)
}

/// Runs small `work` on the calling thread alone, which looks for Ctrl-C itself.
pub fn run_here<T: Send>(
    py: Python,
    work: impl FnOnce(&mut dyn Observer) -> tamis::Result<T> + Send,
) -> PyResult<T> {
    let mut signals = Signals { polled: Instant::now(), exception: None };
    let result = py.detach(|| Context::new().threads(1).run(|| work(&mut signals)));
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
