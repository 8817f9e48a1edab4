//! PNG and TIFF pictures, as matrices of grey levels.

use std::io::Cursor;

use tamis_problem::Order;
use tiff::ColorType;
use tiff::decoder::DecodingResult;

use crate::table::filled;
use crate::{Cause, Matrix, Table, limits};

const PNG: &[u8] = b"\x89PNG\r\n\x1a\n";
const TIFF: [&[u8]; 4] = [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"];

const MAX_PIXELS: u64 = 1 << 24;

pub(crate) fn has_magic(bytes: &[u8]) -> bool {
    TIFF.iter().chain([&PNG]).any(|magic| bytes.starts_with(magic))
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Table<Matrix>, Cause> {
    let (format, (shape, samples)) =
        if bytes.starts_with(PNG) { ("PNG", png(bytes)?) } else { ("TIFF", tiff(bytes)?) };
    let channels = samples.len() / (shape.0 * shape.1);
    if channels == 0 || channels * shape.0 * shape.1 != samples.len() {
        return Err(damaged("its pixels do not fill it"));
    }
    // The weights of ITU-R 601, in 16 bits. Alpha is ignored.
    let grey = |pixel: &[f64]| match *pixel {
        [red, green, blue, ..] => {
            let grey = (19_595.0 * red + 38_470.0 * green + 7471.0 * blue) / 65_536.0;
            if pixel.iter().all(|sample| sample.fract() == 0.0) { grey.round() } else { grey }
        }
        _ => pixel[0],
    };
    let matrix = filled(samples.chunks_exact(channels).map(grey).collect(), shape, Order::RowMajor);
    Ok(Table::unlabelled(
        Matrix::Dense(matrix),
        format!("{format} in {}", if channels > 2 { "colour" } else { "grey" }),
    ))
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

/// The shape, and each pixel's samples.
fn png(bytes: &[u8]) -> Result<((usize, usize), Vec<f64>), Cause> {
    let mut decoder = png::Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(png::Transformations::EXPAND);
    let shape = check_shape(decoder.read_header_info().map_err(damaged)?.size())?;
    let mut reader = decoder.read_info().map_err(damaged)?;
    let mut buffer =
        vec![0; reader.output_buffer_size().ok_or_else(|| damaged("it is too large"))?];
    let frame = reader.next_frame(&mut buffer).map_err(damaged)?;
    let width = if frame.bit_depth == png::BitDepth::Sixteen { 2 } else { 1 };
    let sample =
        |bytes: &[u8]| bytes.iter().fold(0.0, |value, &byte| 256.0 * value + f64::from(byte));
    Ok((shape, buffer[..frame.buffer_size()].chunks_exact(width).map(sample).collect()))
}

fn tiff(bytes: &[u8]) -> Result<((usize, usize), Vec<f64>), Cause> {
    let mut decoder = tiff::decoder::Decoder::new(Cursor::new(bytes)).map_err(damaged)?;
    let shape = check_shape(decoder.dimensions().map_err(damaged)?)?;
    let unsupported =
        |what: &str, advice| Err(Cause::Unsupported { what: what.to_owned(), advice });
    if decoder.more_images() {
        return unsupported("a TIFF file of several pages", "save one page");
    }
    let is_planar = matches!(
        decoder.find_tag_unsigned::<u16>(tiff::tags::Tag::PlanarConfiguration),
        Ok(Some(2))
    );
    match decoder.colortype().map_err(damaged)? {
        ColorType::Gray(8..) => {}
        ColorType::GrayA(8..) | ColorType::RGB(8..) | ColorType::RGBA(8..) if !is_planar => {}
        _ => {
            return unsupported(
                "a TIFF picture in this colour format",
                "save it as grey or RGB, with 8 bits or more",
            );
        }
    }
    fn widened<T: Into<f64>>(samples: Vec<T>) -> Vec<f64> {
        samples.into_iter().map(Into::into).collect()
    }
    let samples = match decoder.read_image().map_err(damaged)? {
        DecodingResult::U8(samples) => widened(samples),
        DecodingResult::U16(samples) => widened(samples),
        DecodingResult::U32(samples) => widened(samples),
        DecodingResult::I8(samples) => widened(samples),
        DecodingResult::I16(samples) => widened(samples),
        DecodingResult::I32(samples) => widened(samples),
        DecodingResult::F16(samples) => widened(samples),
        DecodingResult::F32(samples) => widened(samples),
        DecodingResult::F64(samples) => samples,
        DecodingResult::U64(_) | DecodingResult::I64(_) => {
            return unsupported("a TIFF picture of 64-bit integers", "save it as floats");
        }
    };
    Ok((shape, samples))
}
