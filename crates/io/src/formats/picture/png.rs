use std::io::Cursor;

use super::{Pixels, check_shape, damaged, unsupported};
use crate::Cause;

pub(super) fn decode(bytes: &[u8]) -> Result<Pixels, Cause> {
    let mut decoder = png::Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(png::Transformations::EXPAND);
    let shape = check_shape(decoder.read_header_info().map_err(damaged)?.size())?;
    let mut reader = decoder.read_info().map_err(damaged)?;
    if reader.info().animation_control.is_some_and(|animation| animation.num_frames > 1) {
        return unsupported("an animated PNG, which is a stack of pictures,", "save one frame");
    }
    let mut buffer =
        vec![0; reader.output_buffer_size().ok_or_else(|| damaged("it is too large"))?];
    let frame = reader.next_frame(&mut buffer).map_err(damaged)?;
    let width = if frame.bit_depth == png::BitDepth::Sixteen { 2 } else { 1 };
    let sample =
        |bytes: &[u8]| bytes.iter().fold(0.0, |value, &byte| 256.0 * value + f64::from(byte));
    let samples = buffer[..frame.buffer_size()].chunks_exact(width).map(sample).collect();
    Ok(Pixels { shape, samples, are_integers: true, opaque: Some(sample(&[255; 2][..width])) })
}
