//! PNG and TIFF pictures, as matrices of grey levels.

mod png;
mod tiff;

use tamis_problem::Order;

use crate::table::filled;
use crate::{Cause, Matrix, Table, limits};

const PNG: &[u8] = b"\x89PNG\r\n\x1a\n";
const TIFF: [&[u8]; 4] = [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"];

const MAX_PIXELS: u64 = 1 << 24;

pub(crate) fn has_magic(bytes: &[u8]) -> bool {
    TIFF.iter().chain([&PNG]).any(|magic| bytes.starts_with(magic))
}

/// A decoded picture.
struct Pixels {
    shape: (usize, usize),
    /// Row after row. A pixel has a grey level or three colours, and then may have an alpha.
    samples: Vec<f64>,
    are_integers: bool,
    /// The alpha of an opaque pixel, if the colours have yet to be multiplied by alpha.
    opaque: Option<f64>,
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Table<Matrix>, Cause> {
    let (format, Pixels { shape, samples, are_integers, opaque }) = if bytes.starts_with(PNG) {
        ("PNG", png::decode(bytes)?)
    } else {
        ("TIFF", tiff::decode(bytes)?)
    };
    let channels = samples.len() / (shape.0 * shape.1);
    if channels == 0 || channels * shape.0 * shape.1 != samples.len() {
        return Err(damaged("its pixels do not fill it"));
    }
    let grey = |pixel: &[f64]| match *pixel {
        // The weights of ITU-R 601, in 16 bits.
        [red, green, blue, ..] => {
            let grey = (19_595.0 * red + 38_470.0 * green + 7471.0 * blue) / 65_536.0;
            if are_integers { grey.round() } else { grey }
        }
        _ => pixel[0],
    };
    let opaque = opaque.filter(|_| channels.is_multiple_of(2));
    let mass =
        |pixel: &[f64]| grey(pixel) * opaque.map_or(1.0, |opaque| pixel[channels - 1] / opaque);
    let matrix = filled(samples.chunks_exact(channels).map(mass).collect(), shape, Order::RowMajor);
    let colours = if channels > 2 { "colour" } else { "grey" };
    let alpha = if opaque.is_some() { ", times its alpha" } else { "" };
    Ok(Table::unlabelled(Matrix::Dense(matrix), format!("{format} in {colours}{alpha}")))
}

fn unsupported<T>(what: &str, advice: &'static str) -> Result<T, Cause> {
    Err(Cause::Unsupported { what: what.to_owned(), advice })
}

fn damaged(error: impl std::fmt::Display) -> Cause {
    Cause::Malformed(format!("the picture cannot be read: {error}"))
}

fn check_shape((width, height): (u32, u32)) -> Result<(usize, usize), Cause> {
    let pixels = u64::from(width) * u64::from(height);
    limits::check("the number of pixels", pixels, MAX_PIXELS)?;
    limits::check_solvable(pixels)?;
    limits::check_shape(height.into(), width.into())
}
