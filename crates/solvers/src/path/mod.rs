//! The exact regularisation path of the L2 penalty (Chapel et al.), and sweeps for the others.
//!
//! Between two breakpoints the plan lives on one forest. There each signed potential is
//! `rho p + q` and each flow is `tp + tq / rho`. At a breakpoint a flow reaches zero and its arc
//! leaves, or a pair between two trees becomes tight and enters.

mod evaluate;
mod format;
mod formulas;
mod queries;
mod record;
mod settings;
mod sweep;
mod trace;

pub use queries::{CurvePoint, Path};
pub use record::{Segment, Stay};
pub use settings::{PathEngine, PathSettings, PathSettingsBuilder};
pub use sweep::RhoSweep;
pub use trace::{PathTracer, regularization_path};
