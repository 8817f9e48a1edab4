//! Solvers for unbalanced transport. Each one hands a plan and potentials to the certificate of
//! `tamis-duals`, which alone decides whether the answer is called optimal.

mod choice;
mod forest;
mod observer;
mod path;
mod rounding;
mod run;
mod screened;
mod settings;
mod solution;
mod solver;
mod stall;
mod support;

pub use observer::{Observer, Progress};
pub use path::{
    CurvePoint, Engine, Path, PathSettings, PathSettingsBuilder, PathTracer, RhoSweep, Segment,
    Stay, regularization_path,
};
pub use settings::{Method, Settings, SettingsBuilder};
pub use solution::{Solution, Status};
pub use solver::{Solver, solve};
