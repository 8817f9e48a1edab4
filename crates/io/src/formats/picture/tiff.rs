use std::io::Cursor;

use tiff::ColorType;
use tiff::decoder::DecodingResult;
use tiff::tags::{ByteOrder, Tag};

use super::{Pixels, check_shape, damaged, unsupported};
use crate::Cause;

type Decoder<'b> = tiff::decoder::Decoder<Cursor<&'b [u8]>>;

/// Values of the tags for how samples are read, for what an extra sample is, and for how they are stored.
const GREY: u16 = 1;
const PALETTE: u16 = 3;
const UNMULTIPLIED_ALPHA: u16 = 2;
const PLANAR: u16 = 2;

pub(super) fn decode(bytes: &[u8]) -> Result<Pixels, Cause> {
    let mut decoder = Decoder::new(Cursor::new(bytes)).map_err(damaged)?;
    let shape = check_shape(decoder.dimensions().map_err(damaged)?)?;
    if decoder.more_images() || describes_a_stack(&mut decoder) {
        return unsupported(
            "a TIFF file of several pages, or a stack of slices,",
            "save one of them",
        );
    }
    let orientation = tag(&mut decoder, Tag::Orientation).unwrap_or(1);
    if tag(&mut decoder, Tag::PhotometricInterpretation) != Some(PALETTE) {
        let (mut pixels, bits) = read_samples(decoder, shape)?;
        if bits < 8 {
            let white = f64::from((1u8 << bits) - 1);
            pixels.samples.iter_mut().for_each(|level| *level *= 255.0 / white);
        }
        return Ok(upright(pixels, orientation));
    }
    let palette = decoder.get_tag_u16_vec(Tag::ColorMap).map_err(damaged)?;
    let grey = with_indices_as_grey(bytes, &mut decoder)
        .ok_or_else(|| damaged("its tags are cut short"))?;
    let (indices, _) = read_samples(Decoder::new(Cursor::new(&grey)).map_err(damaged)?, shape)?;
    let count = palette.len() / 3;
    if indices.samples.len() != shape.0 * shape.1
        || indices.samples.iter().any(|index| !(0.0..count as f64).contains(index))
    {
        return Err(damaged("its pixels do not fit its palette"));
    }
    let colour = |&index: &f64| {
        [0, 1, 2].map(|channel| f64::from(palette[channel * count + index as usize] >> 8))
    };
    Ok(upright(
        Pixels { samples: indices.samples.iter().flat_map(colour).collect(), ..indices },
        orientation,
    ))
}

fn tag(decoder: &mut Decoder, tag: Tag) -> Option<u16> {
    decoder.find_tag_unsigned_vec(tag).ok()??.first().copied()
}

/// ImageJ and tifffile may store a whole stack under the tags of its first slice.
fn describes_a_stack(decoder: &mut Decoder) -> bool {
    let text = decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let images =
        text.lines().find_map(|line| line.strip_prefix("images=")?.trim().parse::<u64>().ok());
    images.is_some_and(|count| count > 1) || text.contains("\"truncated\": true")
}

/// Also gives the bits of a sample.
fn read_samples(mut decoder: Decoder, shape: (usize, usize)) -> Result<(Pixels, u8), Cause> {
    let is_planar = tag(&mut decoder, Tag::PlanarConfiguration) == Some(PLANAR);
    let has_alpha = tag(&mut decoder, Tag::ExtraSamples) == Some(UNMULTIPLIED_ALPHA);
    let bits = match decoder.colortype().map_err(damaged)? {
        ColorType::Gray(bits @ (1 | 2 | 4 | 8..)) => bits,
        ColorType::GrayA(bits @ 8..) | ColorType::RGB(bits @ 8..) | ColorType::RGBA(bits @ 8..)
            if !is_planar =>
        {
            bits
        }
        ColorType::Multiband { bit_depth: bits @ 8.., num_samples: 2 }
            if has_alpha && !is_planar =>
        {
            bits
        }
        _ => return unsupported("a TIFF picture in this colour format", "save it as grey or RGB"),
    };
    let decoded = decoder.read_image().map_err(damaged)?;
    let are_integers = !matches!(
        decoded,
        DecodingResult::F16(_) | DecodingResult::F32(_) | DecodingResult::F64(_)
    );
    fn widened<T: Into<f64>>(samples: Vec<T>) -> Vec<f64> {
        samples.into_iter().map(Into::into).collect()
    }
    let samples = match decoded {
        DecodingResult::U8(packed) if bits < 8 => unpacked(&packed, bits.into(), shape.1),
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
    let opaque = has_alpha.then(|| if are_integers { 2f64.powi(bits.into()) - 1.0 } else { 1.0 });
    Ok((Pixels { shape, samples, are_integers, opaque }, bits))
}

/// Samples of fewer than 8 `bits`, whose rows start on whole bytes.
fn unpacked(packed: &[u8], bits: usize, width: usize) -> Vec<f64> {
    let sample =
        |row: &[u8], k: usize| f64::from((row[k * bits / 8] << (k * bits % 8)) >> (8 - bits));
    packed
        .chunks_exact((width * bits).div_ceil(8))
        .flat_map(|row| (0..width).map(move |k| sample(row, k)))
        .collect()
}

/// The library reads no palette. So this copy of the file calls the indices grey levels, which it does read.
fn with_indices_as_grey(bytes: &[u8], decoder: &mut Decoder) -> Option<Vec<u8>> {
    let is_little = decoder.byte_order() == ByteOrder::LittleEndian;
    let in_order =
        |number: u16| if is_little { number.to_le_bytes() } else { number.to_be_bytes() };
    // The bytes before the first tag, of each tag, and before its value. BigTIFF's are wider.
    let (before, size, value) = if bytes[2..4] == in_order(43) { (8, 20, 12) } else { (2, 12, 8) };
    let (mut copy, wanted) = (bytes.to_vec(), in_order(Tag::PhotometricInterpretation.to_u16()));
    let first = usize::try_from(decoder.ifd_pointer()?.0).ok()?.checked_add(before)?;
    let entry = copy.get_mut(first..)?.chunks_exact_mut(size).find(|entry| entry[..2] == wanted)?;
    entry[value..][..2].copy_from_slice(&in_order(GREY));
    Some(copy)
}

/// Turned and mirrored as its `orientation` says, from 1 to 8.
fn upright(pixels: Pixels, orientation: u16) -> Pixels {
    let ((rows, columns), is_transposed) = (pixels.shape, orientation >= 5);
    let channels = pixels.samples.len() / (rows * columns);
    if !(2..=8).contains(&orientation) {
        return pixels;
    }
    let shape = if is_transposed { (columns, rows) } else { (rows, columns) };
    let stored = |at: usize| {
        let (down, across) = (at / shape.1, at % shape.1);
        let (row, column) = if is_transposed { (across, down) } else { (down, across) };
        let row = if matches!(orientation, 3 | 4 | 6 | 7) { rows - 1 - row } else { row };
        let column =
            if matches!(orientation, 2 | 3 | 7 | 8) { columns - 1 - column } else { column };
        &pixels.samples[(row * columns + column) * channels..][..channels]
    };
    Pixels { shape, samples: (0..rows * columns).flat_map(stored).copied().collect(), ..pixels }
}
