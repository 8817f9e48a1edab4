//! Programs written against the second release, which every later version must compile and pass.
//! They are never edited: see the README beside them.

// So that no later toolchain or deprecation forces an edit.
#![allow(warnings, deprecated, clippy::all, clippy::pedantic, clippy::nursery)]

#[path = "../example.rs"]
mod example;

mod costs;
mod duals;
mod gromov;
mod io;
mod path;
mod problems;
mod solvers;
mod traits;
