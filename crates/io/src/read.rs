//! Opens a file, picks its parser by content, and shapes the result for its role.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::ops::RangeInclusive;
use std::path::Path;

use tamis_problem::{DenseMatrix, Order};

use crate::content::Content;
use crate::decode::Decoded;
use crate::error::{Parsed, listed};
use crate::formats::{foreign, market, mesh, npy, npy_header, npz, picture, ply};
use crate::limits::{self, MAX_BUFFERED_BYTES};
use crate::table::filled;
use crate::text::edges::Ends;
use crate::{
    Cause, Matrix, Points, Result, Selection, Table, TextOptions, columns, decode, text, unpack,
};

#[cfg(unix)]
const BLOCK_BYTES: usize = 1 << 20;

/// Reads a cost matrix with one row per source.
pub fn read_costs(path: &Path, options: &TextOptions) -> Result<Table<Matrix>> {
    Input::new(path, options).costs()
}

/// Reads points, one per row. What a sparse matrix leaves out is 0.
pub fn read_points(path: &Path, options: &TextOptions) -> Result<Table<DenseMatrix<'static>>> {
    Ok(Input::new(path, options).points()?.table)
}

/// Reads `count` weights from one row or one column. Either way, their names are the `row_labels`.
pub fn read_weights(path: &Path, options: &TextOptions, count: usize) -> Result<Table<Vec<f64>>> {
    Input::new(path, options).weights(count..=count)
}

/// A file, how to read it, and which of its parts to take.
#[derive(Clone, Debug)]
#[must_use]
pub struct Input<'i> {
    path: &'i Path,
    options: TextOptions,
    selection: Selection,
}

/// A file once its format is known.
enum Opened {
    Parsed(Table<Matrix>),
    Text(Decoded),
}

impl<'i> Input<'i> {
    /// The whole of this file.
    pub fn new(path: &'i Path, options: &TextOptions) -> Self {
        Self { path, options: *options, selection: Selection::default() }
    }

    /// Takes only these parts. Costs and weights heed only its array.
    pub fn select(self, selection: Selection) -> Self {
        Self { selection, ..self }
    }

    /// As [`read_costs`].
    pub fn costs(&self) -> Result<Table<Matrix>> {
        self.located(self.matrix(Content::Costs))
    }

    /// Reads rows of a source, a target and a cost, which are the selection's columns if it has any.
    pub fn edges(&self) -> Result<Table<Matrix>> {
        self.located(self.open(Content::Costs).and_then(|opened| match opened {
            Opened::Text(text) => {
                text::edges::parse(&text, &self.options, &self.selection, Ends::TwoSides)
            }
            Opened::Parsed(_) => {
                let what = "an edge list that is not delimited text".to_owned();
                Err(Cause::Unsupported { what, advice: "a sparse matrix is read as costs" }.into())
            }
        }))
    }

    /// Reads the edges of a graph as a square, sparse matrix of lengths, whose entries may repeat. The file
    /// has rows of two nodes and a length, or of two nodes alone, or is such a matrix itself.
    pub fn graph(&self) -> Result<Table<Matrix>> {
        self.located(self.open(Content::Costs).and_then(|opened| match opened {
            Opened::Text(text) => {
                text::edges::parse(&text, &self.options, &self.selection, Ends::Nodes)
            }
            Opened::Parsed(table) => match table.values {
                Matrix::Sparse { shape: (n, m), .. } if n == m => Ok(table),
                _ => {
                    let what = "a graph that is a dense matrix, or is not square".to_owned();
                    Err(Cause::Unsupported { what, advice: "list its edges" }.into())
                }
            },
        }))
    }

    /// As [`read_points`], with what the table's other columns say of them.
    pub fn points(&self) -> Result<Points> {
        let read = || -> Parsed<Points> {
            let mut points = match self.open(Content::Points)? {
                Opened::Text(text) => text::parse_points(&text, &self.options, &self.selection)?,
                Opened::Parsed(table) => columns::select(dense(table)?, &self.selection)?,
            };
            let Table { values, column_labels, description, .. } = &mut points.table;
            limits::check_solvable(values.shape().0 as u64)?;
            description.details.extend(
                column_labels.as_deref().map(|names| format!("coordinates {}", listed(names))),
            );
            description.doubts.extend(columns::suspects(
                values,
                column_labels.as_deref(),
                !self.selection.columns.is_empty(),
            ));
            Ok(points)
        };
        self.located(read())
    }

    /// Reads a picture, or any matrix, as points at (row, column) whose weights are its values.
    pub fn image(&self) -> Result<Points> {
        let read = || -> Parsed<Points> {
            let table = dense(self.matrix(Content::Image)?)?;
            let (rows, columns) = table.values.shape();
            limits::check_solvable(rows as u64 * columns as u64)?;
            let pixels = || (0..rows).flat_map(|row| (0..columns).map(move |column| [row, column]));
            let weights =
                Some(pixels().map(|[row, column]| table.values.get(row, column)).collect());
            let values = filled(
                pixels().flatten().map(|k| k as f64).collect(),
                (rows * columns, 2),
                Order::RowMajor,
            );
            Ok(Points {
                table: Table { values, row_labels: None, column_labels: None, ..table },
                weights,
                groups: None,
                rows: None,
            })
        };
        self.located(read())
    }

    /// As [`read_weights`], for any number of them in this range.
    pub fn weights(&self, counts: RangeInclusive<usize>) -> Result<Table<Vec<f64>>> {
        let table = self.matrix(Content::Weights { count: *counts.start() });
        self.located(table.and_then(|table| Ok(flatten(table, counts)?)))
    }

    fn located<T>(&self, outcome: Parsed<T>) -> Result<T> {
        outcome.map_err(|fault| fault.in_file(self.path))
    }

    fn matrix(&self, content: Content) -> Parsed<Table<Matrix>> {
        match self.open(content)? {
            Opened::Parsed(table) => Ok(table),
            Opened::Text(text) => text::parse(&text, &self.options, content),
        }
    }

    fn open(&self, content: Content) -> Parsed<Opened> {
        let file = File::open(self.path)?;
        let metadata = file.metadata()?;
        let length = metadata.is_file().then_some(metadata.len());
        let mut reader = BufReader::with_capacity(1 << 16, file);
        if let Some(length) = length
            && reader.fill_buf()?.starts_with(npy_header::MAGIC)
        {
            return npy::parse(&mut reader, length, content).map(Opened::Parsed);
        }
        let bytes = unpacked(match length {
            #[cfg(unix)]
            Some(length) if length > BLOCK_BYTES as u64 => read_blocks(reader.get_ref(), length)?,
            _ => read_whole(reader, length.unwrap_or(0))?,
        })?;
        let only_as = |wanted: Content, what: &str, advice| match content == wanted {
            true => Ok(()),
            false => Err(Cause::Unsupported { what: format!("{what} in this role"), advice }),
        };
        let name = self.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let has_extension = |extension: &str| name.trim_end_matches(".gz").ends_with(extension);
        let table = if bytes.starts_with(npy_header::MAGIC) {
            npy::parse(&mut bytes.as_slice(), bytes.len() as u64, content)?
        } else if bytes.starts_with(npz::MAGIC) {
            npz::parse(&bytes, self.selection.array.as_deref(), content)?
        } else if picture::has_magic(&bytes) {
            only_as(
                Content::Image,
                "a picture",
                "give it as an image (--source-image or --target-image)",
            )?;
            picture::parse(&bytes)?
        } else if ply::is_ply(&bytes) {
            only_as(Content::Points, "a PLY file", "give it as points")?;
            ply::parse(&bytes)?
        } else {
            let decoded = decode::decode(bytes, self.options.encoding.map(|encoding| encoding.0))?;
            if market::has_banner(&decoded.text) {
                market::parse(&decoded.text, content)?
            } else if has_extension(".obj") || mesh::is_obj(&decoded.text) {
                only_as(Content::Points, "an OBJ file", "give it as points")?;
                mesh::parse_obj(&decoded.text)?
            } else if has_extension(".off") || mesh::is_off(&decoded.text) {
                only_as(Content::Points, "an OFF file", "give it as points")?;
                mesh::parse_off(&decoded.text)?
            } else if content == Content::Points && mesh::is_xyz(&decoded.text) {
                mesh::parse_xyz(&decoded.text)?
            } else if has_extension(".mtx") {
                // Without its banner, a list of entries would pass for a table of three columns.
                return Err(Cause::Malformed("expected `%%MatrixMarket`".to_owned()).on_line(1));
            } else if has_extension(".npy") {
                return Err(Cause::Malformed("not a NumPy array".to_owned()).into());
            } else {
                foreign::check(&decoded.text)?;
                return Ok(Opened::Text(decoded));
            }
        };
        Ok(Opened::Parsed(table))
    }
}

fn unpacked(bytes: Vec<u8>) -> std::result::Result<Vec<u8>, Cause> {
    if bytes.starts_with(unpack::GZIP) { unpack::gunzip(&bytes) } else { Ok(bytes) }
}

/// Reads a regularisation path that was saved from [`tamis::Path::to_bytes`].
pub fn read_path(path: &Path) -> Result<tamis::Path> {
    let parse = || -> Parsed<tamis::Path> {
        let file = File::open(path)?;
        let bytes = unpacked(read_whole(BufReader::new(&file), file.metadata()?.len())?)?;
        Ok(tamis::Path::from_bytes(&bytes).map_err(|error| Cause::Malformed(error.to_string()))?)
    };
    parse().map_err(|fault| fault.in_file(path))
}

/// Reads on all threads, because touching fresh memory takes about as long as parsing.
#[cfg(unix)]
fn read_blocks(file: &File, length: u64) -> Parsed<Vec<u8>> {
    use std::os::unix::fs::FileExt;

    use tamis_problem::context::map_tasks;

    limits::check("the size in bytes", length, MAX_BUFFERED_BYTES)?;
    limits::check_memory(length)?;
    let mut bytes = vec![0; length as usize];
    let read = |(k, block): (usize, &mut [u8])| file.read_exact_at(block, (k * BLOCK_BYTES) as u64);
    let results = map_tasks(bytes.chunks_mut(BLOCK_BYTES).enumerate(), length, read);
    results.into_iter().collect::<std::io::Result<()>>()?;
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

/// What a sparse matrix leaves out is 0.
fn dense(table: Table<Matrix>) -> std::result::Result<Table<DenseMatrix<'static>>, Cause> {
    let Table { values, row_labels, column_labels, description } = table;
    Ok(Table { values: densify(values)?, row_labels, column_labels, description })
}

fn densify(matrix: Matrix) -> std::result::Result<DenseMatrix<'static>, Cause> {
    let (shape, entries) = match matrix {
        Matrix::Dense(dense) => return Ok(dense),
        Matrix::Sparse { shape, entries } => (shape, entries),
    };
    if let Some((row, column)) = market::repeated(&entries) {
        return Err(Cause::Malformed(format!(
            "the entry [{row}, {column}] is given more than once"
        )));
    }
    let mut values = limits::allocate(shape.0 as u64 * shape.1 as u64)?;
    values.resize(shape.0 * shape.1, 0.0);
    entries.into_iter().for_each(|(row, column, value)| values[row * shape.1 + column] = value);
    Ok(filled(values, shape, Order::RowMajor))
}

fn flatten(
    table: Table<Matrix>,
    counts: RangeInclusive<usize>,
) -> std::result::Result<Table<Vec<f64>>, Cause> {
    let Table { values, row_labels, column_labels, description } = table;
    let (rows, columns) = values.shape();
    let count = rows.max(columns);
    if rows.min(columns) != 1 || !counts.contains(&count) {
        let count = counts.start();
        let expected = format!("{count} weights, one per point, in one row or one column");
        return Err(Cause::Shape { found: format!("{rows} x {columns} numbers"), expected });
    }
    let matrix = densify(values)?;
    let values = (0..count).map(|k| matrix.get(k / columns, k % columns)).collect();
    let row_labels = if columns == 1 { row_labels } else { column_labels };
    Ok(Table { values, row_labels, column_labels: None, description })
}
