//! Problems that are not convex, solved as a sequence of warm-started transport problems:
//! Gromov-Wasserstein, and free-support barycentres. An answer is stationary at best, never optimal.

mod barycenter;
mod descent;
mod entropy;
mod geometry;
mod gromov;
mod line_search;
mod momentum;
mod problem;
mod space;
mod staircase;

pub use barycenter::{Barycenter, BarycenterProblem};
pub use descent::{Descent, DescentObserver, DescentStatus};
pub use gromov::GromovSolution;
pub use problem::GromovProblem;
pub use space::Space;
