use tamis_problem::{Error, Result, named_choices};

/// How the path obtains each tree's coefficients. Both engines give the same path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PathEngine {
    /// Closed formulas, in time linear in the tree.
    #[default]
    Forest,
    /// Schur-complement updates of each tree's dense inverse, as in Chapel et al.
    Schur,
}

named_choices!(PathEngine, "engine", { Forest => "forest", Schur => "schur" });

/// Which path to trace. Use the default, or [`PathSettings::builder`].
#[derive(Clone, Debug)]
pub struct PathSettings {
    pub(super) is_semi_relaxed: bool,
    pub(super) rho_min: Option<f64>,
    pub(super) rho_max: f64,
    pub(super) engine: PathEngine,
}

impl PathSettings {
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
    /// over the largest weight.
    pub fn rho_min(mut self, rho: f64) -> Self {
        self.0.rho_min = Some(rho);
        self
    }

    /// Stops here; at infinity by default.
    pub fn rho_max(mut self, rho: f64) -> Self {
        self.0.rho_max = rho;
        self
    }

    /// [`PathEngine::Forest`] by default, which is the faster.
    pub fn engine(mut self, engine: PathEngine) -> Self {
        self.0.engine = engine;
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
        Ok(self.0)
    }
}
