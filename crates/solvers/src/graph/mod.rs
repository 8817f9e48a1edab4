//! Spanning forests on the sources and targets, and the moves of the network simplex.

mod crossover;
mod flows;
mod forest;
mod pivot;
mod share;

pub(crate) use crossover::cancel_cycles;
pub(crate) use flows::{Flows, SUPPLY_ERROR, Top};
pub(crate) use forest::{Arc, Forest, NONE, Node};
pub(crate) use pivot::Cycle;
pub(crate) use share::share_out;
