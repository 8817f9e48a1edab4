//! Solvers for unbalanced transport. Each one hands a plan and potentials to the certificate of
//! `tamis-duals`, which alone decides whether the answer is called optimal.

mod certified;
mod choice;
mod compact;
mod dispatch;
mod entropic;
mod forest;
mod inverse;
mod laplacian;
mod newton;
mod observer;
mod path;
mod quadratic;
mod rounding;
mod run;
mod screened;
mod settings;
mod solution;
mod solver;
mod stall;
mod support;

pub use entropic::ScreenkhornReport;
pub use observer::{Observer, Progress};
pub use path::{
    CurvePoint, Path, PathEngine, PathSettings, PathSettingsBuilder, PathTracer, RhoSweep, Segment,
    Stay, regularization_path,
};
pub use settings::{GemSchedule, Method, Settings, SettingsBuilder};
pub use solution::{Solution, Status};
pub use solver::{Solver, solve};
