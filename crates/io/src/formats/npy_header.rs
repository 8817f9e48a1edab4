//! The header of a `.npy` file: a Python dictionary with the keys `descr`, `fortran_order` and `shape`.

use std::io::Read;

use tamis_problem::Order;

use crate::error::{Fault, Parsed, excerpt};
use crate::{Cause, limits};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's own limit.
const MAX_HEADER_BYTES: u64 = 10_000;

/// The one-letter names of dtypes, with their usual names.
const LETTERS: [(&str, &str); 14] = [
    ("e", "f2"),
    ("f", "f4"),
    ("d", "f8"),
    ("b", "i1"),
    ("h", "i2"),
    ("i", "i4"),
    ("l", "i8"),
    ("q", "i8"),
    ("B", "u1"),
    ("H", "u2"),
    ("I", "u4"),
    ("L", "u8"),
    ("Q", "u8"),
    ("?", "b1"),
];

pub(super) struct Header {
    /// The dtype as the file spells it, such as `<f8`.
    pub descr: String,
    pub order: Order,
    /// The product of the extents fits in a `u64`.
    pub extents: Vec<u64>,
    /// The bytes before the data.
    pub length: u64,
}

impl Header {
    pub fn read(reader: &mut dyn Read) -> Parsed<Self> {
        let mut next = |count: u64| -> Parsed<Vec<u8>> {
            let mut bytes = Vec::new();
            let found = (&mut *reader).take(count).read_to_end(&mut bytes)? as u64;
            if found < count { Err(damaged("the file ends inside it")) } else { Ok(bytes) }
        };
        let size_bytes = match next(8)?[MAGIC.len()..] {
            [1, 0] => 2,
            [2 | 3, 0] => 4,
            _ => return Err(damaged("its version is not 1.0, 2.0 or 3.0")),
        };
        let size =
            next(size_bytes)?.iter().rev().fold(0, |size, &byte| size << 8 | u64::from(byte));
        limits::check("the size of the .npy header", size, MAX_HEADER_BYTES)?;
        Self::parse(&String::from_utf8_lossy(&next(size)?), 8 + size_bytes + size)
    }

    fn parse(text: &str, length: u64) -> Parsed<Self> {
        let text = text.replace('"', "'").replace(char::is_whitespace, "");
        if text.contains("[(") {
            return Err(unsupported("a record array"));
        } else if text.matches(['{', '[', '(']).count() > 2 {
            return Err(damaged("it has too many brackets"));
        } else if !(text.starts_with('{') && text.ends_with('}')) {
            return Err(damaged("it is not a dictionary"));
        }
        let after = |key: &str| {
            let found = text.split_once(&format!("'{key}':")).map(|(_, rest)| rest);
            found.ok_or_else(|| damaged(&format!("it has no `{key}`")))
        };
        let descr = after("descr")?.strip_prefix('\'').and_then(|rest| rest.split_once('\''));
        let descr = descr.ok_or_else(|| damaged("its `descr` is not text"))?.0.to_owned();
        let order = match after("fortran_order")?.split([',', '}']).next() {
            Some("False") => Order::RowMajor,
            Some("True") => Order::ColumnMajor,
            _ => return Err(damaged("its `fortran_order` is neither True nor False")),
        };
        let extents =
            extents(after("shape")?).ok_or_else(|| damaged("no array can have its shape"))?;
        Ok(Self { descr, order, extents, length })
    }

    /// The dtype's kind and size, such as `f8`.
    pub fn dtype(&self) -> &str {
        let name = self.descr.strip_prefix(['<', '>', '=', '|']).unwrap_or(&self.descr);
        LETTERS.iter().find(|(letter, _)| *letter == name).map_or(name, |(_, usual)| usual)
    }

    pub fn is_big_endian(&self) -> bool {
        self.descr.starts_with('>') || (cfg!(target_endian = "big") && !self.descr.starts_with('<'))
    }
}

/// From the tuple or list at the start of the `text`. Python 2 wrote an extent as `2L`.
fn extents(text: &str) -> Option<Vec<u64>> {
    let (listed, _) = text.strip_prefix(['(', '['])?.split_once([')', ']'])?;
    let extents =
        listed.split_terminator(',').map(|extent| extent.trim_end_matches('L').parse().ok());
    let extents: Vec<u64> = extents.collect::<Option<_>>()?;
    extents.iter().try_fold(1u64, |size, &extent| size.checked_mul(extent.max(1)))?;
    Some(extents)
}

/// The bytes that begin the file of a vector of this `length`, or else of a scalar. They fill 128 bytes, so that
/// the data is aligned.
pub(crate) fn of_vector(descr: &str, length: Option<usize>) -> Vec<u8> {
    let shape = length.map_or(String::new(), |length| format!("{length},"));
    let text = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape}), }}");
    [MAGIC, &[1, 0, 118, 0], format!("{text:117}\n").as_bytes()].concat()
}

pub(super) fn unsupported(what: &str) -> Fault {
    let advice = "save a plain array with `.astype(float)`";
    Cause::Unsupported { what: what.to_owned(), advice }.into()
}

fn damaged(detail: &str) -> Fault {
    Cause::Malformed(format!("the .npy header is damaged: {}", excerpt(detail))).into()
}
