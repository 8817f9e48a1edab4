//! What every method runs under: the clock, the limits, progress reports, the rounding of
//! unfinished plans, and the one loop of the iterative methods.

mod edit;
mod estimate;
pub(crate) mod iterative;
mod rounding;
mod run;
mod stall;

pub(crate) use edit::Edit;
pub(crate) use estimate::Estimate;
pub(crate) use rounding::{
    Entry, Errors, fill_both_sides, meet_hard_marginals, settle_soft_marginals,
};
pub(crate) use run::{Guess, Iterate, Outcome, Run};
pub(crate) use stall::Stall;
