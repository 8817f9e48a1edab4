//! Safe screening: proofs that an entry is zero in every optimal plan.
//!
//! An entry carries mass only if `u*_i + v*_j = C_ij` at the optimal potentials. A [`Rule`] gives
//! an upper bound on that sum, and [`screen`] drops the entries whose bound is below their cost.
//! Every rule here is safe, rounding included. They fit the KL and L2 penalties with finite rho.
//!
//! [`Strips`] screens the passes over all pairs instead, and fits every penalty.

mod cycle;
mod ellipse;
mod named;
mod planes;
mod region;
mod rule;
mod statics;

pub use ellipse::Ellipse;
pub use named::Screen;
pub use planes::Cut;
pub use region::{Region, Shape};
pub use rule::{Bounds, Rule, is_smooth, screen};
pub use statics::static_survivors;
#[doc(hidden)]
pub use statics::static_survivors_within;
pub use tamis_duals::{Boxes, Snapshot};
pub use tamis_search::Strips;
