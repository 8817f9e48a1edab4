//! The crate `tamis-problem`.

mod costs;
mod errors;
mod interop;
mod plans;
mod problems;
mod survivors;
