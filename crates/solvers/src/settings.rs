use std::time::Duration;

use tamis_problem::{Context, Error, Result, named_choices};
use tamis_rules::Screen;

use crate::Tuning;

/// An algorithm.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The fastest certified method that fits the problem.
    #[default]
    Auto,
    /// The exact active-set method on forests.
    Forest,
    /// Accelerated projected gradients, for L2.
    Fista,
    /// Majorisation-minimisation: multiplicative updates, for KL and L2, and for concave costs.
    Mm,
    /// Coordinate descent, for L2.
    Cd,
    /// L-BFGS-B, for KL and L2.
    Lbfgsb,
    /// Semismooth Newton, for a quadratic regulariser.
    Newton,
    /// GEM-UOT, for KL with a quadratic regulariser.
    Gem,
    /// GEM-RUOT, which needs gradients alone, for the same.
    GemRuot,
    /// GEM-OT, for balanced transport without a regulariser.
    GemOt,
    /// Inexact proximal point steps, for the same.
    Ipot,
    /// Stabilised, translation-invariant Sinkhorn, for an entropic regulariser.
    Sinkhorn,
    /// An approximation to balanced Sinkhorn that solves for only some of the points.
    Screenkhorn,
    /// Names the solutions on a path of [`PathEngine::Schur`](crate::PathEngine::Schur). It cannot
    /// solve at a single rho.
    Schur,
}

named_choices!(Method, "method", {
    Auto => "auto",
    Forest => "forest",
    Fista => "fista",
    Mm => "mm",
    Cd => "cd",
    Lbfgsb => "lbfgsb",
    Newton => "newton",
    Gem => "gem",
    GemRuot => "gem-ruot",
    GemOt => "gem-ot",
    Ipot => "ipot",
    Sinkhorn => "sinkhorn",
    Screenkhorn => "screenkhorn",
    Schur => "schur",
});

/// The constants of [`Method::Gem`] and [`Method::GemOt`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GemSchedule {
    /// A box of ±rho/2 that is centred again every five steps. It needs far fewer steps.
    #[default]
    MovingBox,
    /// The fixed box and the constants of Nguyen et al., which have a proven rate.
    Paper,
}

named_choices!(GemSchedule, "GEM schedule", { MovingBox => "moving-box", Paper => "paper" });

/// How to solve, and when to stop. Use the default, or [`Settings::builder`].
#[derive(Clone, Debug)]
pub struct Settings {
    pub(crate) method: Method,
    pub(crate) screen: Screen,
    pub(crate) gem_schedule: GemSchedule,
    pub(crate) budget: f64,
    pub(crate) tolerance: f64,
    pub(crate) max_iterations: u64,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) tuning: Tuning,
}

impl Settings {
    pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-9;

    /// Starts from the defaults.
    pub fn builder() -> SettingsBuilder {
        SettingsBuilder(Self::default())
    }

    /// The current context, with the time limit counted from now.
    pub(crate) fn context(&self) -> Context {
        self.time_limit.into_iter().fold(Context::new(), Context::time_limit)
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            screen: Screen::Auto,
            gem_schedule: GemSchedule::default(),
            budget: 0.5,
            tolerance: Self::DEFAULT_TOLERANCE,
            max_iterations: u64::MAX,
            time_limit: None,
            tuning: Tuning::default(),
        }
    }
}

/// Collects and checks [`Settings`].
#[derive(Clone, Debug)]
#[must_use]
pub struct SettingsBuilder(Settings);

impl SettingsBuilder {
    /// The algorithm; [`Method::Auto`] by default.
    pub fn method(mut self, method: Method) -> Self {
        self.0.method = method;
        self
    }

    /// The safe rule that drops entries, or working sets; [`Screen::Auto`] by default.
    pub fn screen(mut self, rule: Screen) -> Self {
        self.0.screen = rule;
        self
    }

    /// The gap that counts as optimal, relative to the value; 1e-9 by default.
    pub fn tol(mut self, tolerance: f64) -> Self {
        self.0.tolerance = tolerance;
        self
    }

    /// Stops after this many iterations. By default only the methods that may close their gap very
    /// slowly have a limit, which the manual lists.
    pub fn max_iter(mut self, iterations: u64) -> Self {
        self.0.max_iterations = iterations;
        self
    }

    /// Stops within about a second after this long; no limit by default. If there is no time for a pass
    /// over all pairs, the gap is from a weaker bound.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.0.time_limit = Some(limit);
        self
    }

    /// The constants of [`Method::Gem`] and [`Method::GemOt`]; the moving box by default.
    pub fn gem_schedule(mut self, schedule: GemSchedule) -> Self {
        self.0.gem_schedule = schedule;
        self
    }

    /// The share of each side that [`Method::Screenkhorn`] solves for; a half by default.
    pub fn budget(mut self, share: f64) -> Self {
        self.0.budget = share;
        self
    }

    /// The forest method's tuned numbers, which are outside the stable interface.
    pub fn tuning(mut self, tuning: Tuning) -> Self {
        self.0.tuning = tuning;
        self
    }

    /// Checks the numbers.
    pub fn build(self) -> Result<Settings> {
        let value = self.0.tolerance;
        if !(value.is_finite() && value >= 0.0) {
            let requirement = "finite and at least 0";
            return Err(Error::Parameter { argument: "tol", value, requirement });
        }
        if !(self.0.budget > 0.0 && self.0.budget <= 1.0) {
            return Err(Error::Parameter {
                argument: "budget",
                value: self.0.budget,
                requirement: "above 0 and at most 1",
            });
        }
        Ok(self.0)
    }
}
