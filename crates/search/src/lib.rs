//! Passes over all the pairs of a cost: each line's best pairs, the c-transform, and kernel sums.
//!
//! A [`Search`] picks the way that visits the fewest pairs. Every way gives the same c-transform.
//!
//! | Costs | Way | Module |
//! |---|---|---|
//! | Matrices, small clouds and a user's own | Read every line | `scan` |
//! | Large clouds in few dimensions | Bound the cells of a k-d tree | `tree` |
//! | Large clouds in many dimensions, or where a sample opens too many cells | Bound pairs by matrix products | `products` |
//! | The c-transform on a line | Halve the sorted points | `line` |
//! | A graph | Dijkstra's method | `graph` |
//!
//! An entropic plan that is not stored has passes of its own, in [`gibbs`].
//!
//! Once the [context](tamis_problem::Context) is late, a pass stops and gives a weaker result: fewer
//! pairs, a lower c-transform or a higher sum.
//!
//! This crate serves the other crates of tamis, which depend on its exact version. An item is stable
//! only where one of them exports it too.

mod clouds;
mod dummies;
pub mod gibbs;
mod graph;
mod known;
mod line;
mod order;
mod pairs;
mod potentials;
mod products;
mod scan;
mod search;
mod shortlist;
#[cfg(test)]
mod tests;
mod tree;

pub use clouds::Bounding;
pub use line::Sorted;
pub use order::{compacted, distinct_along_curve, near_in_order};
pub use pairs::{Entry, MOST_PARTNERS, Quota};
pub use potentials::Potentials;
pub use products::Strips;
pub use scan::{for_each_violated, sum_over_pairs, sums_over_partners};
pub use search::{Search, c_transform, price};
pub use shortlist::{Shortlists, Wanted};
