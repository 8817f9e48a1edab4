//! One module per subcommand, and the options that they share.

pub mod compare;
pub mod data;
mod selection;
pub mod time;
