//! The few pairs that a method works on: how they are found, searched and ruled out.

mod active;
mod candidates;
pub(crate) mod pricing;
mod screening;

pub(crate) use active::Active;
pub(crate) use candidates::{Candidates, Tolerance};
pub(crate) use screening::Screening;
