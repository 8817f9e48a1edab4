//! The vertices of PLY and OBJ files. Faces, normals and colours are left out.

use ply_rs_bw::parser::{Parser, Reader};
use ply_rs_bw::ply::{Property, PropertyAccess, PropertyAccessResult, PropertyType};
use tamis_problem::Order;

use crate::content::Content;
use crate::error::Parsed;
use crate::number::parse_strict;
use crate::table::filled;
use crate::{Cause, Matrix, Table, limits};

const AXES: [&str; 3] = ["x", "y", "z"];

/// The statements that an OBJ file starts with.
const OBJ_KEYWORDS: [&str; 9] = ["v", "vn", "vt", "o", "g", "s", "f", "mtllib", "usemtl"];

pub(crate) fn is_ply(bytes: &[u8]) -> bool {
    bytes.starts_with(b"ply\n") || bytes.starts_with(b"ply\r")
}

/// A table may have one row labelled `v`, but not two.
pub(crate) fn is_obj(text: &str) -> bool {
    let lines = text.lines().take(1000).filter(|line| !line.starts_with('#'));
    let mut keywords = lines.filter_map(|line| line.split_ascii_whitespace().next());
    keywords.clone().take(8).all(|word| OBJ_KEYWORDS.contains(&word))
        && keywords.by_ref().filter(|&word| word == "v").nth(1).is_some()
}

struct Vertex([f64; 3]);

impl PropertyAccess for Vertex {
    fn new() -> Self {
        Self([f64::NAN; 3])
    }

    fn set_property(&mut self, name: &str, property: Property) -> PropertyAccessResult {
        let Some(axis) = AXES.iter().position(|&axis| axis == name) else {
            return PropertyAccessResult::Ignored;
        };
        self.0[axis] = match property {
            Property::Char(x) => x.into(),
            Property::UChar(x) => x.into(),
            Property::Short(x) => x.into(),
            Property::UShort(x) => x.into(),
            Property::Int(x) => x.into(),
            Property::UInt(x) => x.into(),
            Property::Float(x) => x.into(),
            Property::Double(x) => x,
            _ => return PropertyAccessResult::Ignored,
        };
        PropertyAccessResult::Set
    }
}

pub(crate) fn parse_ply(bytes: &[u8]) -> Parsed<Table<Matrix>> {
    let damaged = |error: &dyn std::fmt::Display| {
        Cause::Malformed(format!(
            "the PLY file is damaged: {}",
            crate::error::excerpt(&error.to_string())
        ))
    };
    let (parser, mut reader) = (Parser::<Vertex>::new(), Reader::new(bytes));
    let header = parser.read_header(&mut reader).map_err(|error| damaged(&error))?;
    let vertex = header.elements.values().next().filter(|element| element.name == "vertex");
    // A list's length is read from the file, and trusted.
    let is_scalar = |property: &ply_rs_bw::ply::PropertyDef| {
        matches!(property.data_type, PropertyType::Scalar(_))
    };
    let Some(vertex) = vertex.filter(|vertex| vertex.properties.values().all(is_scalar)) else {
        let what = "a PLY file that does not start with vertices of plain numbers".to_owned();
        return Err(Cause::Unsupported { what, advice: "save its vertices alone" }.into());
    };
    let dimension = AXES.iter().take_while(|&&axis| vertex.properties.contains_key(axis)).count();
    if dimension < 2 {
        return Err(damaged(&"its vertices have no x and y").into());
    }
    if vertex.count > bytes.len() / dimension {
        return Err(Cause::Length {
            declared: vertex.count as u64,
            found: (bytes.len() / dimension) as u64,
            unit: "vertices at most",
        }
        .into());
    }
    limits::check_solvable(vertex.count as u64)?;
    let vertices = parser
        .read_payload_for_element(&mut reader, vertex, &header)
        .map_err(|error| damaged(&error))?;
    table(
        vertices.iter().flat_map(|vertex| &vertex.0[..dimension]).copied().collect(),
        dimension,
        "PLY",
    )
}

/// Readers of whole meshes leave out the vertices that no face uses, which is all of a point cloud.
pub(crate) fn parse_obj(text: &str) -> Parsed<Table<Matrix>> {
    let mut values = Vec::new();
    limits::check_memory(4 * text.len() as u64)?;
    for (number, line) in (1..).zip(text.lines()) {
        let mut words = line.split_ascii_whitespace();
        if words.next() == Some("v") {
            for cell in 1..=3 {
                let word = words.next().unwrap_or("");
                values.push(
                    Content::Points
                        .check(word, parse_strict(word))
                        .map_err(|cause| cause.at(number, cell))?,
                );
            }
        }
    }
    table(values, 3, "OBJ")
}

fn table(values: Vec<f64>, dimension: usize, format: &str) -> Parsed<Table<Matrix>> {
    let shape = limits::check_shape((values.len() / dimension) as u64, dimension as u64)?;
    let table = Table::unlabelled(
        Matrix::Dense(filled(values, shape, Order::RowMajor)),
        format!("{format} vertices"),
    );
    Ok(Table {
        column_labels: Some(AXES[..dimension].iter().map(|&axis| axis.to_owned()).collect()),
        ..table
    })
}
