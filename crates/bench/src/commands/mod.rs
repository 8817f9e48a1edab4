//! One module per subcommand, and the options that they share.

mod selection;
pub mod time;
