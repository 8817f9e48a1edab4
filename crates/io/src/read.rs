//! Opens a file, picks its parser by content, and shapes the result for its role.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use tamis_problem::{DenseMatrix, Order};

use crate::content::Content;
use crate::error::Parsed;
use crate::limits::{self, MAX_BUFFERED_BYTES};
use crate::table::filled;
use crate::{Cause, Error, Matrix, Result, Table, TextOptions, decode, market, npy, text};

#[cfg(unix)]
const BLOCK_BYTES: usize = 1 << 20;

/// Reads a cost matrix with one row per source.
pub fn read_costs(path: &Path, options: &TextOptions) -> Result<Table<Matrix>> {
    read(path, options, Content::Costs).map_err(|fault| fault.in_file(path))
}

/// Reads points, one per row. What a sparse matrix leaves out is 0.
pub fn read_points(path: &Path, options: &TextOptions) -> Result<Table<DenseMatrix<'static>>> {
    let Table { values, row_labels, column_labels, description } =
        read(path, options, Content::Points).map_err(|fault| fault.in_file(path))?;
    let values = limits::check_solvable(values.shape().0 as u64).and_then(|()| densify(values));
    let values = values.map_err(|cause| Error::new(path, cause))?;
    Ok(Table { values, row_labels, column_labels, description })
}

/// Reads `count` weights from one row or one column. Either way, their names are the `row_labels`.
pub fn read_weights(path: &Path, options: &TextOptions, count: usize) -> Result<Table<Vec<f64>>> {
    let table =
        read(path, options, Content::Weights { count }).map_err(|fault| fault.in_file(path))?;
    flatten(table, count).map_err(|cause| Error::new(path, cause))
}

/// Reads a regularisation path that was saved from [`tamis::Path::to_bytes`].
pub fn read_path(path: &Path) -> Result<tamis::Path> {
    let parse = || -> Parsed<tamis::Path> {
        let file = File::open(path)?;
        let bytes = read_whole(BufReader::new(&file), file.metadata()?.len())?;
        Ok(tamis::Path::from_bytes(&bytes).map_err(|error| Cause::Malformed(error.to_string()))?)
    };
    parse().map_err(|fault| fault.in_file(path))
}

fn read(path: &Path, options: &TextOptions, content: Content) -> Parsed<Table<Matrix>> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    let length = metadata.is_file().then_some(metadata.len());
    let mut reader = BufReader::with_capacity(1 << 16, file);
    if let Some(length) = length
        && reader.fill_buf()?.starts_with(npy::MAGIC)
    {
        return npy::parse(reader, length, content);
    }
    let bytes = match length {
        #[cfg(unix)]
        Some(length) if length > BLOCK_BYTES as u64 => read_blocks(reader.get_ref(), length)?,
        _ => read_whole(reader, length.unwrap_or(0))?,
    };
    if bytes.starts_with(npy::MAGIC) {
        return npy::parse(bytes.as_slice(), bytes.len() as u64, content);
    }
    let decoded = decode::decode(bytes, options.encoding.map(|encoding| encoding.0))?;
    if market::has_banner(&decoded.text) {
        return market::parse(&decoded.text, content);
    }
    // Without its banner, a list of entries would pass for a table of three columns.
    match path.extension().and_then(|extension| extension.to_str()) {
        Some("mtx") => Err(Cause::Malformed("expected `%%MatrixMarket`".to_owned()).on_line(1)),
        Some("npy") => Err(Cause::Malformed("not a NumPy array".to_owned()).into()),
        _ => text::parse(&decoded, options, content),
    }
}

/// Reads on all threads, because touching fresh memory takes about as long as parsing.
#[cfg(unix)]
fn read_blocks(file: &File, length: u64) -> Parsed<Vec<u8>> {
    use rayon::prelude::*;
    use std::os::unix::fs::FileExt;

    limits::check("the size in bytes", length, MAX_BUFFERED_BYTES)?;
    limits::check_memory(length)?;
    let mut bytes = vec![0; length as usize];
    let blocks = bytes.par_chunks_mut(BLOCK_BYTES).enumerate();
    blocks.try_for_each(|(k, block)| file.read_exact_at(block, (k * BLOCK_BYTES) as u64))?;
    Ok(bytes)
}

/// Reads to the end, growing within the limits when a pipe gives more than `expected`.
fn read_whole(mut reader: impl BufRead, expected: u64) -> Parsed<Vec<u8>> {
    let (mut bytes, mut room) = (Vec::new(), expected);
    loop {
        limits::check("the size in bytes", room, MAX_BUFFERED_BYTES)?;
        let mut larger = limits::allocate(room)?;
        larger.append(&mut bytes);
        bytes = larger;
        reader.by_ref().take(room - bytes.len() as u64).read_to_end(&mut bytes)?;
        if reader.fill_buf()?.is_empty() {
            return Ok(bytes);
        }
        room = (2 * room).clamp(1 << 16, MAX_BUFFERED_BYTES).max(room + 1);
    }
}

fn densify(matrix: Matrix) -> std::result::Result<DenseMatrix<'static>, Cause> {
    let (shape, mut entries) = match matrix {
        Matrix::Dense(dense) => return Ok(dense),
        Matrix::Sparse { shape, entries } => (shape, entries),
    };
    entries.sort_unstable_by_key(|&(row, column, _)| (row, column));
    if let Some(pair) = entries.windows(2).find(|e| (e[0].0, e[0].1) == (e[1].0, e[1].1)) {
        let (row, column) = (pair[0].0 + 1, pair[0].1 + 1);
        return Err(Cause::Malformed(format!("the entry {row} {column} is given more than once")));
    }
    let mut values = limits::allocate(shape.0 as u64 * shape.1 as u64)?;
    values.resize(shape.0 * shape.1, 0.0);
    entries.into_iter().for_each(|(row, column, value)| values[row * shape.1 + column] = value);
    Ok(filled(values, shape, Order::RowMajor))
}

fn flatten(table: Table<Matrix>, count: usize) -> std::result::Result<Table<Vec<f64>>, Cause> {
    let Table { values, row_labels, column_labels, description } = table;
    let (rows, columns) = values.shape();
    if (rows, columns) != (count, 1) && (rows, columns) != (1, count) {
        let expected = format!("{count} weights, one per point, in one row or one column");
        return Err(Cause::Shape { found: format!("{rows} x {columns} numbers"), expected });
    }
    let matrix = densify(values)?;
    let values = (0..count).map(|k| matrix.get(k / columns, k % columns)).collect();
    let row_labels = if columns == 1 { row_labels } else { column_labels };
    Ok(Table { values, row_labels, column_labels: None, description })
}
