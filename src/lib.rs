//! Exact, sparse unbalanced optimal transport, with a proof of optimality.
//!
//! tamis matches two weighted sets when mass may be created or dropped at a price:
//!
//! ```text
//! minimise over T >= 0:   <C,T> + rho_a D(T 1 | a) + rho_b D(T^T 1 | b) + reg R(T)
//! ```
//!
//! Build a [`Problem`] on a [`Cost`], call [`solve`] with [`Settings`], and read the [`Solution`].
//!
//! ```
//! use tamis::{Cost, Metric, Problem, Settings, Side, Status};
//!
//! let source = [[0.0, 0.0], [1.0, 0.0], [9.0, 9.0]];
//! let target = [[0.0, 0.1], [1.0, 0.1]];
//! let cost = Cost::points(&source, &target, Metric::SqEuclidean)?;
//! let problem = Problem::builder(cost).rho(1.0).build()?;
//! let solution = tamis::solve(&problem, &Settings::default())?;
//!
//! assert_eq!(solution.status, Status::Optimal);
//! assert!(solution.marginal(Side::Source)[2] < 1e-12, "the outlier stays where it is");
//! # Ok::<(), tamis::Error>(())
//! ```
//!
//! # Features
//! - `nalgebra` (default): `DMatrix`, `DVector`, `CsrMatrix` and `CooMatrix` in and out.
//! - `ndarray`: array views in, and arrays out.

pub use tamis_duals::Potentials;
pub use tamis_gromov::{
    Barycenter, BarycenterProblem, Descent, DescentObserver, DescentStatus, GromovProblem,
    GromovSolution, Space,
};
pub use tamis_problem::{
    Concave, Context, Cost, CostSource, DenseMatrix, Error, Line, Marginal, Metric, Order, Penalty,
    Plan, Problem, ProblemBuilder, Real, Reference, Regulariser, Result, Scale, Side, SourceError,
};
pub use tamis_rules::{Rule, Screen};
pub use tamis_solvers::{
    AnyPlan, Batch, CurvePoint, DivergenceSolution, Ending, GemSchedule, Gradients, Method,
    Observer, Path, PathEngine, PathSettings, PathSettingsBuilder, PathTracer, Phase,
    PlanGradients, Progress, RhoSweep, ScreenkhornReport, Segment, Settings, SettingsBuilder,
    SinkhornDivergence, Solution, Solver, Statistics, Status, Stay, StorePlan, Tuning, ValuePoint,
    regularization_path, smooth, solve, solve_batch, wasserstein_1d,
};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ReadmeExamples;

#[cfg(doctest)]
#[doc = include_str!("../docs/path.md")]
struct PathExamples;
