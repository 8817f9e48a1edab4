//! NumPy's `.npy`.

use std::io::Read;

use half::f16;
use tamis_problem::{DenseMatrix, Real};

use super::npy_header::{Header, unsupported};
use crate::content::Content;
use crate::error::{Parsed, excerpt};
use crate::table::filled;
use crate::{Cause, Matrix, Table, limits};

/// The values that are read at once.
const CHUNK: usize = 8192;

/// `length` is that of the whole file.
pub(crate) fn parse(reader: &mut dyn Read, length: u64, content: Content) -> Parsed<Table<Matrix>> {
    let header = &Header::read(reader)?;
    let shape = matrix_shape(&header.extents, content)?;
    let array = Array { reader, header, shape, held: length.saturating_sub(header.length) };
    // Whatever fits an f32 exactly is kept in one, which halves a large cost matrix.
    let (name, matrix) = match header.dtype() {
        "f8" => ("float64", array.read(f64::from_le_bytes)),
        "f4" => ("float32", array.read(f32::from_le_bytes)),
        "f2" => ("float16", array.read(|x| f16::from_le_bytes(x).to_f32())),
        "i8" => ("int64", array.read(|x| i64::from_le_bytes(x) as f64)),
        "i4" => ("int32", array.read(|x| f64::from(i32::from_le_bytes(x)))),
        "i2" => ("int16", array.read(|x| f32::from(i16::from_le_bytes(x)))),
        "i1" => ("int8", array.read(|x| f32::from(i8::from_le_bytes(x)))),
        "u8" => ("uint64", array.read(|x| u64::from_le_bytes(x) as f64)),
        "u4" => ("uint32", array.read(|x| f64::from(u32::from_le_bytes(x)))),
        "u2" => ("uint16", array.read(|x| f32::from(u16::from_le_bytes(x)))),
        "u1" => ("uint8", array.read(|[x]| f32::from(x))),
        // NumPy takes any byte but 0 as true.
        "b1" => ("bool", array.read(|[x]| f32::from(x != 0))),
        _ => return Err(unsupported(&format!("the dtype `{}`", excerpt(&header.descr)))),
    };
    Ok(Table::unlabelled(Matrix::Dense(matrix?), format!("NumPy {name}")))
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

struct Array<'a> {
    reader: &'a mut dyn Read,
    header: &'a Header,
    shape: (usize, usize),
    /// The number of bytes after the header.
    held: u64,
}

impl Array<'_> {
    /// `convert` gives a value from its bytes, in little-endian order.
    fn read<const BYTES: usize, T: Real>(
        self,
        convert: impl Fn([u8; BYTES]) -> T,
    ) -> Result<DenseMatrix<'static>, Cause> {
        let count = self.shape.0 as u64 * self.shape.1 as u64;
        let declared = count * BYTES as u64;
        if declared != self.held {
            return Err(Cause::Length { declared, found: self.held, unit: "bytes of data" });
        }
        let (mut values, mut buffer) = (limits::allocate(count)?, vec![[0; BYTES]; CHUNK]);
        while values.len() < count as usize {
            let chunk = &mut buffer[..CHUNK.min(count as usize - values.len())];
            self.reader.read_exact(chunk.as_flattened_mut())?;
            if self.header.is_big_endian() {
                chunk.iter_mut().for_each(|bytes| bytes.reverse());
            }
            values.extend(chunk.iter().copied().map(&convert));
        }
        Ok(filled(values, self.shape, self.header.order))
    }
}
