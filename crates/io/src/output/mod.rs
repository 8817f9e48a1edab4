//! Results, written so that a failure leaves earlier files intact.

mod destination;
mod plan;
mod vector;

pub use destination::{Destination, StagedFile};
pub use plan::PlanFile;
pub use vector::VectorFile;

use std::path::Path;

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
