//! Ctrl-C, and the progress bar.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tamis::{Context, DescentObserver, Observer, Progress};

use crate::{EXIT_STOPPED_EARLY, console};

const BAR_STEPS: u64 = 1000;
const REDRAW_EVERY: Duration = Duration::from_millis(200);

static HAS_WORK_TO_SAVE: AtomicBool = AtomicBool::new(false);

/// Ctrl-C ends the program at once until there is a [`Watch`], and from then on it cancels the `context`.
/// A second one always ends it.
pub fn handle_interrupts(context: Context) {
    let installed = ctrlc::set_handler(move || {
        if context.is_cancelled() {
            console::complain(
                "error",
                "interrupted twice; the best plan may not have been written",
            );
            std::process::exit(EXIT_STOPPED_EARLY.into());
        }
        if !HAS_WORK_TO_SAVE.load(Ordering::SeqCst) {
            console::complain("error", "interrupted before solving; nothing was written");
            std::process::exit(EXIT_STOPPED_EARLY.into());
        }
        context.cancel();
    });
    if let Err(error) = installed {
        console::complain("warning", format_args!("Ctrl-C will not save the best plan: {error}"));
    }
}

/// Shows the gap closing if standard error is a terminal.
pub struct Watch {
    bar: ProgressBar,
    tolerance: f64,
    /// Every check, if a trace was asked for.
    checks: Option<Vec<Progress>>,
}

impl Watch {
    pub fn start(tolerance: f64, is_traced: bool) -> Self {
        HAS_WORK_TO_SAVE.store(true, Ordering::SeqCst);
        let style = ProgressStyle::with_template("{elapsed:>4} [{bar:24}] {wide_msg}")
            .expect("the template is valid")
            .progress_chars("=> ");
        let bar =
            ProgressBar::new(BAR_STEPS).with_style(style).with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.set_message("solving");
            bar.enable_steady_tick(REDRAW_EVERY);
        }
        Self { bar, tolerance, checks: is_traced.then(Vec::new) }
    }

    /// For work with no gap to show.
    pub fn spinner() -> Self {
        let watch = Self::start(1.0, false);
        watch.bar.set_style(
            ProgressStyle::with_template("{elapsed:>4} {spinner} {wide_msg}")
                .expect("the template is valid"),
        );
        watch
    }

    pub fn say(&self, message: impl FnOnce() -> String) {
        if !self.bar.is_hidden() {
            self.bar.set_message(message());
        }
    }

    pub fn into_checks(self) -> Vec<Progress> {
        self.checks.unwrap_or_default()
    }
}

impl Observer for Watch {
    fn report_interval(&self) -> Duration {
        match self.checks {
            Some(_) => Duration::ZERO,
            None if self.bar.is_hidden() => Duration::MAX,
            None => REDRAW_EVERY,
        }
    }

    fn report(&mut self, progress: &Progress) {
        self.checks.iter_mut().for_each(|checks| checks.push(*progress));
        let gap = progress.relative_gap();
        // The bar counts the digits that are proven, out of those asked for.
        let share = gap.ln() / self.tolerance.clamp(f64::EPSILON, 0.5).ln();
        self.bar.set_position((share.clamp(0.0, 1.0) * BAR_STEPS as f64) as u64);
        let Progress { phase, iterations, .. } = progress;
        self.bar.set_message(format!("{phase}: relative gap {gap:.1e}, {iterations} iterations"));
    }
}

impl DescentObserver for Watch {
    fn report(&self, step: u64, value: f64) {
        self.say(|| format!("step {step}: value {value:.6e}"));
    }
}
