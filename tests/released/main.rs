//! Programs written against release 0.1.0, which every later version must compile and pass.
//! They are never edited: see the README beside them.

// So that no later toolchain or deprecation forces an edit.
#![allow(warnings, deprecated, clippy::all, clippy::pedantic, clippy::nursery)]

mod duals;
mod example;
mod facade;
mod io;
mod problem;
mod rules;
mod solvers;
mod traits;
