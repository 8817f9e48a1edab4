//! Problems that are not convex, solved as a sequence of exact, warm-started transport problems:
//! Gromov-Wasserstein, and free-support barycentres. An answer is stationary at best, never optimal.

mod barycenter;
mod descent;
mod geometry;
mod gromov;
mod line_search;
mod problem;
mod staircase;

pub use barycenter::{Barycenter, BarycenterProblem};
pub use descent::{Descent, DescentObserver, DescentStatus};
pub use gromov::GromovSolution;
pub use problem::{GromovProblem, Space};
