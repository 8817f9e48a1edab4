//! Zip archives of NumPy arrays: those of `numpy.savez`, and the sparse matrices of `scipy.sparse`.

use std::io::{self, Cursor, Write};

use tamis_problem::Plan;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::{npy, npy_header};
use crate::content::Content;
use crate::decode::CONVERT_WORKBOOK;
use crate::error::{Parsed, excerpt, listed};
use crate::{Cause, Matrix, Table, limits, unpack};

pub(crate) const MAGIC: &[u8] = b"PK\x03\x04";

/// SciPy's conversions decide what the zeros mean without saying so, and in opposite ways.
const ZEROS_MAY_BE_PADDING: &str = "its zeros may be padding, so save the allowed pairs as a COO \
    or CSR matrix, where a stored 0 is a cost of 0; `.tocsr()` drops every zero of a DIA matrix, \
    and keeps every zero of a BSR matrix";

struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// The bytes that its members may still unpack to.
    room: u64,
}

/// Reads the `array` of this name, or the only one.
pub(crate) fn parse(bytes: &[u8], array: Option<&str>, content: Content) -> Parsed<Table<Matrix>> {
    let zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut archive = Archive { zip, room: unpack::limit_for(bytes.len()) };
    let names = archive.names();
    let has = |name: &str| names.iter().any(|known| known == name);
    let name = match (array, &names[..]) {
        (_, []) => {
            let what =
                "a zip archive with no NumPy array, such as an .xlsx or .ods workbook,".to_owned();
            return Err(Cause::Unsupported { what, advice: CONVERT_WORKBOOK }.into());
        }
        (None, _) if has("format") && has("shape") && has("data") => return archive.sparse(),
        (None, [only]) => only,
        (Some(name), _) if has(name) => name,
        _ => return Err(Cause::Array { choices: listed(&names) }.into()),
    };
    let bytes = archive.member(name)?;
    let mut table = npy::parse(&mut bytes.as_slice(), bytes.len() as u64, content)?;
    table.description.details.push(format!("the array `{}`", excerpt(name)));
    Ok(table)
}

fn damaged(error: impl std::fmt::Display) -> Cause {
    Cause::Malformed(format!("the .npz archive is damaged: {error}"))
}

impl Archive<'_> {
    fn names(&mut self) -> Vec<String> {
        let members = (0..self.zip.len()).filter_map(|k| {
            Some(String::from_utf8_lossy(self.zip.by_index_raw(k).ok()?.name_raw()).into_owned())
        });
        members.filter_map(|name| Some(name.strip_suffix(".npy")?.to_owned())).collect()
    }

    fn member(&mut self, name: &str) -> Parsed<Vec<u8>> {
        let member = self
            .zip
            .by_name(&format!("{name}.npy"))
            .map_err(|error| damaged(format!("`{}`: {error}", excerpt(name))))?;
        limits::check(unpack::SIZE, member.size(), self.room)?;
        let bytes = unpack::read(member, self.room, damaged)?;
        self.room -= bytes.len() as u64;
        Ok(bytes)
    }

    fn numbers(&mut self, name: &str) -> Parsed<Vec<f64>> {
        let bytes = self.member(name)?;
        let Matrix::Dense(array) =
            npy::parse(&mut bytes.as_slice(), bytes.len() as u64, Content::Points)?.values
        else {
            return Err(damaged("an array is sparse").into());
        };
        let (rows, columns) = array.shape();
        let mut numbers = limits::allocate((rows * columns) as u64)?;
        numbers.extend((0..rows * columns).map(|at| array.get(at / columns, at % columns)));
        Ok(numbers)
    }

    /// Whole numbers below `end`.
    fn indices(&mut self, name: &str, end: usize) -> Parsed<Vec<usize>> {
        let index = |x: f64| (x >= 0.0 && x < end as f64 && x.fract() == 0.0).then_some(x as usize);
        let indices: Option<_> = self.numbers(name)?.into_iter().map(index).collect();
        Ok(indices.ok_or_else(|| damaged(format!("`{name}` has an index outside the matrix")))?)
    }

    fn sparse(mut self) -> Parsed<Table<Matrix>> {
        // Its last bytes are three letters, of one byte each or of four.
        let format = self.member("format")?;
        let format = String::from_iter(
            format
                .iter()
                .rev()
                .filter(|&&byte| byte != 0)
                .take(3)
                .map(|&byte| char::from(byte))
                .collect::<Vec<_>>()
                .into_iter()
                .rev(),
        );
        let [rows, columns] = self.indices("shape", usize::MAX)?[..] else {
            return Err(Cause::Shape {
                found: "a sparse array that is not a matrix".to_owned(),
                expected: "2 dimensions".to_owned(),
            }
            .into());
        };
        let shape = limits::check_shape(rows as u64, columns as u64)?;
        limits::check_solvable((rows + columns) as u64)?;
        if !matches!(&*format, "csr" | "csc" | "coo") {
            let what = format!("the sparse format `{}`", excerpt(&format));
            let advice = match &*format {
                "dia" | "bsr" => ZEROS_MAY_BE_PADDING,
                _ => "save it after `.tocsr()`",
            };
            return Err(Cause::Unsupported { what, advice }.into());
        }
        let values = self.numbers("data")?;
        limits::check_memory(48 * values.len() as u64)?;
        let (rows, columns) = match &*format {
            "csr" => (self.lines(rows, values.len())?, self.indices("indices", columns)?),
            "csc" => (self.indices("indices", rows)?, self.lines(columns, values.len())?),
            _ => (self.indices("row", rows)?, self.indices("col", columns)?),
        };
        if [rows.len(), columns.len()] != [values.len(); 2] {
            return Err(damaged("its arrays differ in length").into());
        }
        let entries = Vec::from_iter(
            rows.into_iter()
                .zip(columns)
                .zip(values)
                .map(|((row, column), value)| (row, column, value)),
        );
        let details = format!("SciPy {format} with {} entries", entries.len());
        Ok(Table::unlabelled(Matrix::Sparse { shape, entries }, details))
    }

    /// The line of each of the `entries`, from where the `count` lines start.
    fn lines(&mut self, count: usize, entries: usize) -> Parsed<Vec<usize>> {
        let starts = self.indices("indptr", entries + 1)?;
        if starts.len() != count + 1 || !starts.is_sorted() {
            return Err(damaged("`indptr` does not fit the shape").into());
        }
        Ok(starts
            .windows(2)
            .enumerate()
            .flat_map(|(line, ends)| std::iter::repeat_n(line, ends[1] - ends[0]))
            .collect())
    }
}

/// As `scipy.sparse.save_npz` writes a CSR array, without compression.
pub(crate) fn write(out: &mut dyn Write, plan: &Plan) -> io::Result<()> {
    let (matrix, mut zip) = (plan.as_sprs(), ZipWriter::new_stream(out));
    let options = zip::write::SimpleFileOptions::default()
        .compression_method(CompressionMethod::Stored)
        .large_file(true);
    let integers =
        |values: &[usize]| Vec::from_iter(values.iter().flat_map(|&k| (k as i64).to_le_bytes()));
    let members = [
        ("format", "|S3", None, b"csr".to_vec()),
        ("_is_array", "|b1", None, vec![1]),
        ("shape", "<i8", Some(2), integers(&<[usize; 2]>::from(plan.shape()))),
        ("indptr", "<i8", Some(plan.shape().0 + 1), integers(matrix.indptr().raw_storage())),
        ("indices", "<i8", Some(plan.nnz()), integers(matrix.indices())),
        (
            "data",
            "<f8",
            Some(plan.nnz()),
            matrix.data().iter().flat_map(|mass| mass.to_le_bytes()).collect(),
        ),
    ];
    for (name, dtype, length, bytes) in members {
        zip.start_file(format!("{name}.npy"), options)?;
        zip.write_all(&npy_header::of_vector(dtype, length))?;
        zip.write_all(&bytes)?;
    }
    zip.finish().map(drop).map_err(io::Error::from)
}
