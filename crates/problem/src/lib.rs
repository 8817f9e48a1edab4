//! The unbalanced transport problem: validated data, and no solver.
//!
//! ```text
//! minimise over T >= 0:   <C,T> + rho_a D(T 1 | a) + rho_b D(T^T 1 | b) + reg R(T)
//! ```
//!
//! Rows of the n x m cost `C` and of the plan `T` are sources, with weights `a`; columns are
//! targets, with weights `b`. `D` is a [`Penalty`]. An infinite rho makes that marginal hard.

mod cost;
mod disjoint;
mod error;
mod feasibility;
mod interop;
pub mod kernel;
mod marginal;
mod matrix;
mod named;
mod plan;
mod problem;
mod side;
mod survivors;
mod terms;

pub use cost::{Cost, Line, Metric, Nearest};
#[doc(hidden)]
pub use disjoint::DisjointSets;
pub use error::{Error, Result};
pub use marginal::{Law, Marginal, Penalty};
pub use matrix::{DenseMatrix, Order, Real};
pub use plan::Plan;
pub use problem::{Problem, ProblemBuilder};
pub use side::Side;
pub use survivors::{Step, Survivors, Sweep};
pub use terms::{Concave, Regulariser};
