//! The unbalanced transport problem: validated data, and no solver.
//!
//! ```text
//! minimise over T >= 0:   <C,T> + rho_a D(T 1 | a) + rho_b D(T^T 1 | b) + reg R(T)
//! ```
//!
//! Rows of the n x m cost `C` and of the plan `T` are sources, with weights `a`; columns are
//! targets, with weights `b`. `D` is a [`Penalty`]. An infinite rho makes that marginal hard.

#[doc(hidden)]
pub mod context;
mod cost;
mod disjoint;
mod error;
mod feasibility;
mod interop;
#[doc(hidden)]
pub mod kernel;
mod marginal;
mod matrix;
mod named;
mod penalty;
mod plan;
mod problem;
mod side;
mod survivors;
mod terms;

pub use context::Context;
pub use cost::{Cost, CostSource, Line, Metric, Scale, SourceError};
pub use error::{Error, Result};
pub use marginal::Marginal;
pub use matrix::{DenseMatrix, Order, Real};
pub use penalty::Penalty;
pub use plan::Plan;
pub use problem::{Problem, ProblemBuilder};
pub use side::Side;
pub use survivors::Survivors;
pub use terms::{Concave, Reference, Regulariser};

// For the other crates of tamis, which is why they depend on this exact version.
#[doc(hidden)]
pub use {
    cost::{
        Clouds, Embedded, Formula, Graph, Measure, Norm, Padded, Raised, Scaled, Shifted, Storage,
        scan,
    },
    disjoint::DisjointSets,
    marginal::WEIGHT_ROUNDING,
    penalty::{
        ALREADY_BALANCED, Balance, Divergence, LinearSupplies, Point, Supplies, Supply,
        TOTAL_VARIATION,
    },
    survivors::{Step, Sweep},
};
