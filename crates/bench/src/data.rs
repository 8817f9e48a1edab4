//! Reads the data folder.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use anyhow::{Context, Result, ensure};

/// The values of a row-major `uint8` array with `width` values per row.
pub(crate) fn read_bytes(folder: &Path, name: &str, width: u64) -> Result<Vec<u8>> {
    let path = folder.join(name);
    let read = || {
        let file = npyz::NpyFile::new(BufReader::new(File::open(&path)?))?;
        ensure!(file.order() == npyz::Order::C, "the array is not row-major");
        let found: u64 = file.shape().iter().skip(1).product();
        ensure!(found == width, "found {found} values per row, expected {width}");
        Ok(file.into_vec()?)
    };
    read().with_context(|| {
        format!("cannot read {}; `tamis-bench data` makes the data folder", path.display())
    })
}
