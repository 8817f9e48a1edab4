//! Where the harness keeps its files, wherever it is run from.

use std::path::{Path, PathBuf};

const PACKAGE: &str = env!("CARGO_MANIFEST_DIR");

/// `target/bench/<name>` in the workspace.
pub fn scratch(name: &str) -> PathBuf {
    let workspace = Path::new(PACKAGE).ancestors().nth(2).expect("the package is in crates/");
    workspace.join("target").join("bench").join(name)
}

/// A file of the harness's Python folder.
pub fn python_file(name: &str) -> PathBuf {
    Path::new(PACKAGE).join("python").join(name)
}
