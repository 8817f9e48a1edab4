//! The vertices of a PLY file. Only their coordinates are parsed, so its other properties may hold anything.

use super::mesh::{AXES, table};
use crate::content::Content;
use crate::error::{Parsed, excerpt};
use crate::number::parse_strict;
use crate::{Cause, Matrix, Table, limits};

/// A type's names, its size, and its value from little-endian bytes.
type Scalar = ([&'static str; 2], usize, fn([u8; 8]) -> f64);

const SCALARS: [Scalar; 8] = [
    (["char", "int8"], 1, |bytes| (bytes[0] as i8).into()),
    (["uchar", "uint8"], 1, |bytes| bytes[0].into()),
    (["short", "int16"], 2, |bytes| (u64::from_le_bytes(bytes) as i16).into()),
    (["ushort", "uint16"], 2, |bytes| (u64::from_le_bytes(bytes) as u16).into()),
    (["int", "int32"], 4, |bytes| (u64::from_le_bytes(bytes) as i32).into()),
    (["uint", "uint32"], 4, |bytes| (u64::from_le_bytes(bytes) as u32).into()),
    (["float", "float32"], 4, |bytes| f32::from_bits(u64::from_le_bytes(bytes) as u32).into()),
    (["double", "float64"], 8, f64::from_le_bytes),
];

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Text,
    LittleEndian,
    BigEndian,
}

struct Header {
    format: Format,
    count: usize,
    /// The properties of a vertex, with their names.
    properties: Vec<(Scalar, String)>,
    lines: usize,
}

pub(crate) fn is_ply(bytes: &[u8]) -> bool {
    bytes.starts_with(b"ply\n") || bytes.starts_with(b"ply\r")
}

pub(crate) fn parse(bytes: &[u8]) -> Parsed<Table<Matrix>> {
    let (header, body) = read_header(bytes)?;
    let place = |axis: &&str| header.properties.iter().position(|property| property.1 == *axis);
    let places = Vec::from_iter(AXES.iter().map_while(place));
    if places.len() < 2 {
        return Err(damaged("its vertices have no x and y").into());
    }
    limits::check_solvable(header.count.min(body.len()) as u64)?;
    let values = match header.format {
        Format::Text => read_text(body, &header, &places)?,
        _ => read_binary(body, &header, &places)?,
    };
    let (declared, found) = (header.count as u64, (values.len() / places.len()) as u64);
    if found < declared {
        return Err(Cause::Length { declared, found, unit: "vertices" }.into());
    }
    table(values, places.len(), "PLY vertices")
}

fn damaged(cause: &str) -> Cause {
    Cause::Malformed(format!("the PLY file is damaged: {cause}"))
}

/// Reads the header, and also gives the bytes that follow it.
fn read_header(mut bytes: &[u8]) -> Parsed<(Header, &[u8])> {
    let (mut format, mut counts, mut properties) = (None, Vec::new(), Vec::new());
    let unsupported = || {
        let what = "a PLY file that does not start with vertices of plain numbers".to_owned();
        Cause::Unsupported { what, advice: "save its vertices alone" }
    };
    let line_end =
        if bytes.starts_with(b"ply\r") && !bytes.starts_with(b"ply\r\n") { b'\r' } else { b'\n' };
    for lines in 1.. {
        let end =
            memchr::memchr(line_end, bytes).ok_or_else(|| damaged("its header has no end"))?;
        let line = String::from_utf8_lossy(&bytes[..end]);
        bytes = &bytes[end + 1..];
        match line.split_ascii_whitespace().take(5).collect::<Vec<_>>()[..] {
            ["format", "ascii", _] => format = Some(Format::Text),
            ["format", "binary_little_endian", _] => format = Some(Format::LittleEndian),
            ["format", "binary_big_endian", _] => format = Some(Format::BigEndian),
            ["element", name, _] if counts.is_empty() && name != "vertex" => {
                return Err(unsupported().into());
            }
            ["element", _, count] => counts.push(
                count.parse().map_err(|_| damaged("a count is no whole number").on_line(lines))?,
            ),
            ["property", kind, name, ..] if counts.len() == 1 => {
                let scalar = SCALARS.into_iter().find(|scalar| scalar.0.contains(&kind));
                properties.push((scalar.ok_or_else(unsupported)?, name.to_owned()));
            }
            [] | ["ply"] | ["comment" | "obj_info" | "property", ..] => {}
            ["end_header"] => {
                let format = format.ok_or_else(|| damaged("it names no format"))?;
                let count = *counts.first().ok_or_else(unsupported)?;
                return Ok((Header { format, count, properties, lines }, bytes));
            }
            _ => {
                return Err(damaged(&format!("`{}` is no part of a header", excerpt(line.trim())))
                    .on_line(lines));
            }
        }
    }
    unreachable!("the bytes end before the count of lines does")
}

fn read_text(body: &[u8], header: &Header, places: &[usize]) -> Parsed<Vec<f64>> {
    let (text, mut values) = (String::from_utf8_lossy(body), Vec::new());
    let line_end = if text.contains('\n') { '\n' } else { '\r' };
    let lines =
        (header.lines + 1..).zip(text.split(line_end)).filter(|(_, line)| !line.trim().is_empty());
    for (number, line) in lines.take(header.count) {
        let (found, expected) = (line.split_ascii_whitespace().count(), header.properties.len());
        if found != expected {
            return Err(damaged(&format!(
                "a vertex has {found} numbers for {expected} properties"
            ))
            .on_line(number));
        }
        for &place in places {
            let word = line.split_ascii_whitespace().nth(place).unwrap_or("");
            // A text file then gives the same points as its binary twin.
            let is_single = header.properties[place].0.0[0] == "float";
            let value = parse_strict(word)
                .map(|value| if is_single { f64::from(value as f32) } else { value });
            values
                .push(Content::Points.check(word, value).map_err(|cause| cause.at(number, place))?);
        }
    }
    Ok(values)
}

fn read_binary(body: &[u8], header: &Header, places: &[usize]) -> Parsed<Vec<f64>> {
    let size_before = |place: usize| {
        header.properties[..place].iter().map(|property| property.0.1).sum::<usize>()
    };
    let fields = Vec::from_iter(
        places.iter().map(|&place| (size_before(place), header.properties[place].0)),
    );
    let mut values = Vec::new();
    for (vertex, record) in
        body.chunks_exact(size_before(header.properties.len())).take(header.count).enumerate()
    {
        for &(offset, (_, size, value_of)) in &fields {
            let mut bytes = [0; 8];
            bytes[..size].copy_from_slice(&record[offset..][..size]);
            if header.format == Format::BigEndian {
                bytes[..size].reverse();
            }
            let value = Some(value_of(bytes)).filter(|value| value.is_finite());
            values.push(value.ok_or_else(|| {
                damaged(&format!("vertex {vertex} has a coordinate that is not finite"))
            })?);
        }
    }
    Ok(values)
}
