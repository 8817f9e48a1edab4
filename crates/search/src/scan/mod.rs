//! Passes that read every line.

mod best;
mod shortlists;
mod sums;
mod transform;
mod violated;

pub(crate) use best::best_pairs;
pub(crate) use shortlists::shortlists;
pub use sums::{sum_over_pairs, sums_over_partners};
pub(crate) use transform::{least, least_rounded_down};
pub use violated::for_each_violated;
