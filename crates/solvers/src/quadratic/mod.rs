//! The GEM methods, for the regulariser `reg ||T||^2 / 2`. They minimise the negated dual
//!
//! ```text
//! h(z) = sum ((u_i + v_j - C_ij)+)^2 / (2 reg) - sum_k dual_k(z_k)
//! ```
//!
//! The gap of the plan `T(z) = (u_i + v_j - C_ij)+ / reg` is the sum of the nodes' gaps.

mod gem;
mod gem_ot;
mod ruot;
mod working_set;

pub(crate) use gem::Gem;
pub(crate) use gem_ot::GemOt;
pub(crate) use ruot::Ruot;
