//! Solvers for unbalanced transport. Each one hands a plan and potentials to the certificate of
//! `tamis-duals`, which alone decides whether the answer is called optimal.

// The public face.
mod any_plan;
mod batch;
mod choice;
mod dispatch;
mod divergence;
mod gradients;
mod observer;
mod partial;
mod settings;
mod smoothing;
mod solution;
mod solver;
mod statistics;

// What the methods share.
mod driver;
mod graph;
mod linear;
mod newton;
mod presolve;
mod working_set;

// The methods, none of which imports another.
mod entropic;
mod forest;
mod path;
mod quadratic;
mod screened;

pub use any_plan::{AnyPlan, StorePlan};
pub use batch::{Batch, solve_batch};
pub use divergence::{DivergenceSolution, SinkhornDivergence};
pub use entropic::ScreenkhornReport;
pub use forest::{Tuning, wasserstein_1d};
pub use gradients::{Gradients, PlanGradients};
pub use observer::{Observer, Phase, Progress};
pub use path::{
    CurvePoint, Path, PathEngine, PathSettings, PathSettingsBuilder, PathTracer, RhoSweep, Segment,
    Stay, ValuePoint, regularization_path,
};
pub use settings::{GemSchedule, Method, Settings, SettingsBuilder};
pub use smoothing::smooth;
pub use solution::{Solution, Status};
pub use solver::{Solver, solve};
pub use statistics::{Ending, Statistics};
