use std::time::Duration;

use tamis_problem::{Error, Penalty, Result, named_choices};

/// How a path is made. The first two give the same exact L2 path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PathEngine {
    /// Closed formulas, in time linear in the tree.
    #[default]
    Forest,
    /// Schur-complement updates of each tree's dense inverse, as in Chapel et al.
    Schur,
    /// Exact solves at some rho, and proven bounds between them. KL, TV and a tolerance imply it.
    Sandwich,
}

named_choices!(PathEngine, "engine", { Forest => "forest", Schur => "schur", Sandwich => "sandwich" });

/// Which path to trace. Use the default, or [`PathSettings::builder`].
#[derive(Clone, Debug)]
pub struct PathSettings {
    pub(super) is_semi_relaxed: bool,
    pub(super) rho_min: Option<f64>,
    pub(super) rho_max: f64,
    pub(super) engine: PathEngine,
    pub(super) penalty: Penalty,
    tolerance: Option<f64>,
    pub(super) time_limit: Duration,
}

impl PathSettings {
    const DEFAULT_TOLERANCE: f64 = 1e-3;

    /// There is none for the exact L2 path.
    pub(super) fn certified_tolerance(&self) -> Option<f64> {
        let is_exact = self.penalty == Penalty::L2
            && self.engine != PathEngine::Sandwich
            && self.tolerance.unwrap_or(0.0) == 0.0;
        (!is_exact).then(|| self.tolerance.unwrap_or(Self::DEFAULT_TOLERANCE))
    }

    /// Starts from the defaults.
    pub fn builder() -> PathSettingsBuilder {
        PathSettingsBuilder(Self::default())
    }
}

impl Default for PathSettings {
    fn default() -> Self {
        Self {
            is_semi_relaxed: false,
            rho_min: None,
            rho_max: f64::INFINITY,
            engine: PathEngine::default(),
            penalty: Penalty::L2,
            tolerance: None,
            time_limit: Duration::MAX,
        }
    }
}

/// Collects and checks [`PathSettings`].
#[derive(Clone, Debug)]
#[must_use]
pub struct PathSettingsBuilder(PathSettings);

impl PathSettingsBuilder {
    /// Makes the targets' marginal hard. By default both sides have the same rho.
    pub fn semi_relaxed(mut self, is_semi_relaxed: bool) -> Self {
        self.0.is_semi_relaxed = is_semi_relaxed;
        self
    }

    /// Starts here, from the fixed-rho solver. The default is 0. With a negative cost the plan
    /// grows without limit as rho falls, so the default is then a thousandth of that cost's size
    /// over the largest weight. A certified path under KL or L2 starts at 1e-4 of a typical cost.
    pub fn rho_min(mut self, rho: f64) -> Self {
        self.0.rho_min = Some(rho);
        self
    }

    /// Stops here; at infinity by default, or at 100 typical costs on a certified path under KL or L2.
    pub fn rho_max(mut self, rho: f64) -> Self {
        self.0.rho_max = rho;
        self
    }

    /// [`PathEngine::Forest`] by default, which is the faster.
    pub fn engine(mut self, engine: PathEngine) -> Self {
        self.0.engine = engine;
        self
    }

    /// L2 by default.
    pub fn penalty(mut self, penalty: Penalty) -> Self {
        self.0.penalty = penalty;
        self
    }

    /// The gap allowed at every rho, relative to the value. It is 1e-3 by default, but 0 under L2.
    /// A tolerance of 0 gives the exact path, which KL does not have.
    pub fn path_tol(mut self, tolerance: f64) -> Self {
        self.0.tolerance = Some(tolerance);
        self
    }

    /// Stops after this long, with the path so far; no limit by default.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.0.time_limit = limit;
        self
    }

    /// Checks the numbers.
    pub fn build(self) -> Result<PathSettings> {
        let PathSettings { rho_min, rho_max, .. } = self.0;
        if let Some(value) = rho_min.filter(|rho| !(rho.is_normal() && *rho > 0.0)) {
            return Err(Error::Parameter {
                argument: "rho_min",
                value,
                requirement: "finite and above 0",
            });
        }
        if rho_max.is_nan() || rho_max <= rho_min.unwrap_or(0.0) {
            let requirement = "above 0 and above rho_min";
            return Err(Error::Parameter { argument: "rho_max", value: rho_max, requirement });
        }
        if let Some(value) = self.0.certified_tolerance() {
            let (least, requirement) = match self.0.penalty {
                Penalty::Tv => (0.0, "from 0 to 1"),
                _ => (1e-8, "from 1e-8 to 1; only l2 and tv have an exact path, at 0"),
            };
            if !(least..=1.0).contains(&value) {
                return Err(Error::Parameter { argument: "path_tol", value, requirement });
            } else if self.0.engine == PathEngine::Schur {
                return Err(Error::Unsupported {
                    what: "the engine `schur` traces only the exact l2 path",
                });
            }
        }
        Ok(self.0)
    }
}

impl PathEngine {
    /// The error of an exact path's flows, relative to the weights that they are summed from.
    pub(super) fn rounding(self) -> f64 {
        f64::EPSILON * if self == Self::Schur { 64.0 } else { 4.0 }
    }
}
