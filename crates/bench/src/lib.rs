//! What the benchmarks and the tests of tamis share.
//!
//! - [`Instance`] is a problem as plain data, and [`check`] audits an answer to it with no code
//!   from the solver's crates.
//! - [`workload`] makes the seeded benchmark problems, and [`awkward`] those that test robustness.
//! - [`timing`] times tamis on one of them.
//!
//! The program `tamis-bench` has one subcommand per experiment.

mod adapter;
pub mod awkward;
pub mod check;
pub mod data;
mod instance;
pub mod timing;
pub mod workload;

pub use instance::{Clouds, Distance, Divergence, Instance, Term};
