//! NumPy's `.npy`, through npyz.

use std::io::Read;

use npyz::half::f16;
use npyz::{DType, Deserialize, NpyFile, NpyHeader, TypeChar};
use tamis_problem::{DenseMatrix, Order, Real};

use crate::content::Content;
use crate::error::{Fault, Parsed, excerpt};
use crate::table::filled;
use crate::{Cause, Matrix, Table, limits};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's own limit.
const MAX_HEADER_BYTES: u64 = 10_000;

/// `length` is that of the whole file.
pub(crate) fn parse(mut reader: impl Read, length: u64, content: Content) -> Parsed<Table<Matrix>> {
    let (header, header_bytes, is_boolean) = read_header(&mut reader)?;
    let DType::Plain(dtype) = header.dtype() else { return Err(unsupported("a record array")) };
    let shape = matrix_shape(header.shape(), content)?;
    let array = Array { file: NpyFile::with_header(header, reader), shape };
    let held = length.saturating_sub(header_bytes);
    // Whatever fits an f32 exactly is kept in one, which halves a large cost matrix.
    let (name, matrix) = match (dtype.type_char(), dtype.size_field()) {
        (TypeChar::Float, 8) => ("float64", array.read(held, |x: f64| x)),
        (TypeChar::Float, 4) => ("float32", array.read(held, |x: f32| x)),
        (TypeChar::Float, 2) => ("float16", array.read(held, f16::to_f32)),
        (TypeChar::Int, 8) => ("int64", array.read(held, |x: i64| x as f64)),
        (TypeChar::Int, 4) => ("int32", array.read::<i32, _>(held, f64::from)),
        (TypeChar::Int, 2) => ("int16", array.read::<i16, _>(held, f32::from)),
        (TypeChar::Int, 1) => ("int8", array.read::<i8, _>(held, f32::from)),
        (TypeChar::Uint, 8) => ("uint64", array.read(held, |x: u64| x as f64)),
        (TypeChar::Uint, 4) => ("uint32", array.read::<u32, _>(held, f64::from)),
        (TypeChar::Uint, 2) => ("uint16", array.read::<u16, _>(held, f32::from)),
        (TypeChar::Uint, 1) if is_boolean => ("bool", array.read(held, |x: u8| f32::from(x != 0))),
        (TypeChar::Uint, 1) => ("uint8", array.read::<u8, _>(held, f32::from)),
        _ => return Err(unsupported(&format!("the dtype `{dtype}`"))),
    };
    Ok(Table::unlabelled(Matrix::Dense(matrix?), format!("NumPy {name}")))
}

fn unsupported(what: &str) -> Fault {
    let advice = "save a plain array with `.astype(float)`";
    Cause::Unsupported { what: what.to_owned(), advice }.into()
}

fn damaged(detail: &str) -> Cause {
    Cause::Malformed(format!("the .npy header is damaged: {}", excerpt(detail)))
}

/// The header, its length in bytes, and whether its bytes are booleans. NumPy takes any but 0 as true.
fn read_header(reader: &mut impl Read) -> Parsed<(NpyHeader, u64, bool)> {
    let mut bytes = Vec::new();
    let mut extend = |bytes: &mut Vec<u8>, count: u64| -> Parsed<()> {
        let found = reader.by_ref().take(count).read_to_end(bytes)? as u64;
        if found < count { Err(damaged("the file ends inside it").into()) } else { Ok(()) }
    };
    extend(&mut bytes, 8)?;
    let size_bytes = if bytes[MAGIC.len()] == 1 { 2 } else { 4 };
    extend(&mut bytes, size_bytes)?;
    let size = bytes[8..].iter().rev().fold(0, |size, &byte| size << 8 | u64::from(byte));
    limits::check("the size of the .npy header", size, MAX_HEADER_BYTES)?;
    let text_start = bytes.len();
    extend(&mut bytes, size)?;
    let text = modernised(&String::from_utf8_lossy(&bytes[text_start..]));
    let (is_boolean, text) = (text.contains("b1'"), text.replace("b1'", "u1'"));
    screen_header(&text)?;
    let length = (text.len() as u32).to_le_bytes();
    let rewritten = [&bytes[..8], &length[..size_bytes as usize], text.as_bytes()].concat();
    let header =
        NpyHeader::from_reader(rewritten.as_slice()).map_err(|e| damaged(&e.to_string()))?;
    Ok((header, bytes.len() as u64, is_boolean))
}

/// Respells what NumPy reads and npyz does not: the extents `2L` of Python 2, a dtype that
/// leaves its byte order to the machine, and one that is a single letter.
fn modernised(text: &str) -> String {
    let native = if cfg!(target_endian = "big") { '>' } else { '<' };
    let mut text = text.replace("L,", ",").replace("L)", ")");
    let dtypes =
        ["f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "b1", "i8", "u8"];
    for (dtype, letter) in dtypes.into_iter().zip("efdbhiqBHIQ?lL".chars()) {
        for order in ["", "=", "|", "<", ">"] {
            let modern = format!(
                "'{}{dtype}'",
                order.chars().find(|mark| "<>".contains(*mark)).unwrap_or(native)
            );
            text = text
                .replace(&format!("'{order}{dtype}'"), &modern)
                .replace(&format!("'{order}{letter}'"), &modern);
        }
    }
    text
}

/// Keeps from npyz what it does not survive: nested brackets take it exponential time, and it
/// multiplies the extents unchecked.
fn screen_header(text: &str) -> Parsed<()> {
    if text.contains("[(") {
        return Err(unsupported("a record array"));
    }
    if text.matches(['{', '[', '(']).count() > 2 {
        return Err(damaged("it has too many brackets").into());
    }
    let extents = text.split(['(', '[']).nth(1).and_then(|rest| rest.split([')', ']']).next());
    let extents = extents.unwrap_or("").split(',').map(str::trim).filter(|e| !e.is_empty());
    let size = extents
        .map(|extent| extent.parse::<u64>().ok())
        .try_fold(1u64, |size, extent| size.checked_mul(extent?.max(1)));
    size.map(drop).ok_or_else(|| damaged("no array can have its shape").into())
}

fn matrix_shape(extents: &[u64], content: Content) -> Result<(usize, usize), Cause> {
    let expected = match (extents, content) {
        (&[rows, columns], _) => return limits::check_shape(rows, columns),
        (_, Content::Costs) => "2 dimensions, sources by targets",
        (_, Content::Image) => "2 dimensions, of grey levels",
        (&[rows], _) => return limits::check_shape(rows, 1),
        (_, Content::Points) => "one point per row; reshape it to (points, coordinates)",
        (_, Content::Weights { .. }) => "a vector",
    };
    let found = format!("an array of shape {}", excerpt(&format!("{extents:?}")));
    Err(Cause::Shape { found, expected: expected.to_owned() })
}

struct Array<R: Read> {
    file: NpyFile<R>,
    shape: (usize, usize),
}

impl<R: Read> Array<R> {
    /// `held` is the number of bytes after the header.
    fn read<Stored: Deserialize, T: Real>(
        self,
        held: u64,
        convert: impl Fn(Stored) -> T,
    ) -> Result<DenseMatrix<'static>, Cause> {
        let declared = self.file.len() * size_of::<Stored>() as u64;
        if declared != held {
            return Err(Cause::Length { declared, found: held, unit: "bytes of data" });
        }
        let order = match self.file.order() {
            npyz::Order::C => Order::RowMajor,
            npyz::Order::Fortran => Order::ColumnMajor,
        };
        let mut values = limits::allocate(self.file.len())?;
        for stored in self.file.data().map_err(|error| damaged(&error.to_string()))? {
            values.push(convert(stored?));
        }
        Ok(filled(values, self.shape, order))
    }
}
