//! The crate `tamis-solvers`.

mod methods;
mod path;
mod runs;
mod saved_path;
mod sweep;
