//! One module per subcommand, and the options that they share.

pub mod ablate;
pub mod atlas;
pub mod awkward;
pub mod compare;
pub mod data;
pub mod dotmark;
pub mod fates;
pub mod graph;
mod large;
pub mod path;
mod phases;
pub mod regularised;
pub mod scale;
pub mod screening;
mod selection;
pub mod shapes;
pub mod smooth;
pub mod time;
pub mod variants;
