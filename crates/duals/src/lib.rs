//! The dual side of unbalanced transport: feasible potentials, pricing and the gap.
//!
//! Potentials `u` and `v` are in the units of the cost, and are feasible when
//! `u_i + v_j <= C_ij` on every pair. `C_ij - u_i - v_j` is the pair's *reduced cost*.

mod boxes;
mod certificate;
mod entries;
mod entropic;
mod feasible;
#[doc(hidden)]
pub mod implicit;
mod infeasibility;
mod partial;
mod points;
mod projection;
mod quadratic_boxes;
mod snapshot;

pub use boxes::Boxes;
pub use certificate::{Certificate, certify, certify_by, measure};
#[doc(hidden)]
pub use certificate::{ENTROPIC_SCALE, FLOOR_SHARE, gap_scale};
pub use infeasibility::prove_infeasible;
pub use projection::Projection;
pub use snapshot::Snapshot;
pub use tamis_search::{
    Entry, Potentials, Quota, c_transform, c_transform as least_slack, for_each_violated, price,
    sums_over_partners,
};
