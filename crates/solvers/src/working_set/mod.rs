//! The few pairs that a method works on: how they are found, searched and ruled out.

mod candidates;
pub(crate) mod pricing;
mod screening;

pub(crate) use candidates::{Candidates, Tolerance};
pub(crate) use screening::Screening;
