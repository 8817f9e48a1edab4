//! The exact regularisation path of the L2 penalty (Chapel et al.), a certified path for every
//! penalty, and sweeps.
//!
//! Between two breakpoints the exact L2 plan lives on one forest. There each signed potential is
//! `rho p + q` and each flow is `tp + tq / rho`. At a breakpoint a flow reaches zero and its arc
//! leaves, or a pair between two trees becomes tight and enters.

mod evaluate;
mod format;
mod formulas;
mod knots;
mod queries;
mod record;
mod sandwich;
mod settings;
mod sweep;
mod trace;
mod tracer;
mod values;

pub use queries::{CurvePoint, Path};
pub use record::{Segment, Stay};
pub use settings::{PathEngine, PathSettings, PathSettingsBuilder};
pub use sweep::RhoSweep;
pub use tracer::{PathTracer, regularization_path};
pub use values::ValuePoint;
