//! Reads the data folder.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use zip::ZipArchive;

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

/// A NumPy `.npz` file.
pub struct Archive(ZipArchive<BufReader<File>>);

impl Archive {
    /// The file of this name in `folder`.
    pub fn open(folder: &Path, name: &str) -> Result<Self> {
        let path = folder.join(name);
        let open = || anyhow::Ok(Self(ZipArchive::new(BufReader::new(File::open(&path)?))?));
        open().with_context(|| format!("cannot read {}", path.display()))
    }

    /// The values of an array of bytes or floats, row after row.
    pub fn numbers(&mut self, name: &str) -> Result<Vec<f64>> {
        fn widened<T: Into<f64>>(values: Vec<T>) -> Vec<f64> {
            values.into_iter().map(T::into).collect()
        }
        let narrow =
            self.read::<u8>(name).map(widened).or_else(|_| self.read::<f32>(name).map(widened));
        narrow.or_else(|_| self.read(name))
    }

    pub(crate) fn read<T: npyz::Deserialize + Clone>(&mut self, name: &str) -> Result<Vec<T>> {
        let member =
            self.0.by_name(&format!("{name}.npy")).with_context(|| format!("no array {name}"))?;
        let file = npyz::NpyFile::new(BufReader::new(member))?;
        let (order, shape) = (file.order(), file.shape().to_vec());
        let values: Vec<T> = file.into_vec()?;
        match (order, &shape[..]) {
            (npyz::Order::C, _) => Ok(values),
            (_, &[rows, columns]) => {
                let places = (0..rows * columns).map(|at| at % columns * rows + at / columns);
                Ok(places.map(|at| values[at as usize].clone()).collect())
            }
            _ => bail!("the array {name} is not row-major"),
        }
    }
}
