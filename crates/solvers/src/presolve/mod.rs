//! Makes a problem smaller before a method sees it, and carries the answer back.

pub(crate) mod duplicates;
pub(crate) mod scale;
pub(crate) mod sorted;
pub(crate) mod stiff;
pub(crate) mod support;
