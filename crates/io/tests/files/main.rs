//! The readers and writers, through real files.

mod broken;
mod fuzz;
mod market;
mod npy;
mod outputs;
mod text;
mod weights;

use std::path::Path;

use tamis_io::{Matrix, Result, Table, TextOptions};

fn with_file<R>(contents: impl AsRef<[u8]>, read: impl FnOnce(&Path) -> R) -> R {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), contents).unwrap();
    read(file.path())
}

fn costs_with(contents: impl AsRef<[u8]>, set: fn(&mut TextOptions)) -> Result<Table<Matrix>> {
    let mut options = TextOptions::default();
    set(&mut options);
    with_file(contents, |path| tamis_io::read_costs(path, &options))
}

fn costs(contents: impl AsRef<[u8]>) -> Result<Table<Matrix>> {
    costs_with(contents, |_| {})
}

/// The costs by rows, infinite where a pair is forbidden.
fn rows(table: Table<Matrix>) -> Vec<Vec<f64>> {
    let cost = table.values.into_cost().unwrap();
    let (n, m) = cost.shape();
    (0..n).map(|i| (0..m).map(|j| cost.get(i, j)).collect()).collect()
}

#[track_caller]
fn assert_refused(contents: impl AsRef<[u8]>, expected: &str) {
    let message = costs(contents).expect_err(expected).to_string();
    assert!(message.contains(expected), "expected `{expected}` in `{message}`");
}
