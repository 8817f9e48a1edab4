//! What the benchmarks and the tests of tamis share.
//!
//! - [`Instance`] is a problem as plain data, and [`check`] audits an answer to it with no code
//!   from the solver's crates.
//! - [`workload`] makes the seeded benchmark problems.
//! - [`timing`] times tamis on one of them.
//!
//! The program `tamis-bench` has one subcommand per experiment.

mod adapter;
pub mod check;
mod data;
mod instance;
pub mod timing;
pub mod workload;

pub use instance::{Clouds, Divergence, Instance, Term};
