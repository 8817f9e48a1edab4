//! From bytes to text in which every line ends with `\n` or `\r\n`.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tamis_problem::context::map_tasks;

use crate::{Cause, limits};

/// Files that are mistaken for tables: their first bytes, what they are, and what to do.
const FOREIGN: [(&[u8], &str, &str); 9] = [
    (b"\xff\xd8\xff", "a JPEG picture", "save it as PNG"),
    (b"\xd0\xcf\x11\xe0", "an .xls workbook", CONVERT_WORKBOOK),
    (b"\x1f\x8b", "a gzip file inside another", "decompress it first"),
    (b"\x89HDF", "an HDF5 or .h5ad file", CONVERT_ANNDATA),
    (b"MATLAB 5.0 MAT", "a .mat file", "save it with -ascii or writematrix"),
    (b"MATLAB 7.3 MAT", "a .mat file", "save it with -ascii or writematrix"),
    (b"PAR1\x15", "a Parquet file", CONVERT_PARQUET),
    (b"\xff\xfe\0\0", "UTF-32 text", "save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32 text", "save it as UTF-8"),
];

pub(crate) const CONVERT_WORKBOOK: &str = "convert it: python -c \"import pandas; pandas.read_excel('FILE').to_csv('table.csv', index=False)\"";
const CONVERT_PARQUET: &str =
    "convert it: python -c \"import pandas; pandas.read_parquet('FILE').to_csv('table.csv')\"";
const CONVERT_ANNDATA: &str = "convert it: python -c \"import anndata; a = anndata.read_h5ad('FILE'); a.obs.join(a.obsm.to_df()).to_csv('table.csv')\"";
const SAVE_AGAIN: &str = "save the table as CSV, .npy or Matrix Market";

pub(crate) struct Decoded {
    pub text: String,
    pub encoding: &'static Encoding,
    /// Nothing marked the code page, so letters outside ASCII may be wrong.
    pub is_guess: bool,
}

pub(crate) fn decode(
    mut bytes: Vec<u8>,
    requested: Option<&'static Encoding>,
) -> Result<Decoded, Cause> {
    if let Some(&(_, what, advice)) = FOREIGN.iter().find(|kind| bytes.starts_with(kind.0)) {
        return Err(Cause::Unsupported { what: what.to_owned(), advice });
    }
    let mut known = requested.or_else(|| unmarked_utf16(&bytes));
    if let Some((marked, length)) = Encoding::for_bom(&bytes) {
        // A program that adds a mark without looking leaves two.
        let mark = bytes[..length].to_vec();
        let repeats = bytes.chunks(length).take_while(|chunk| *chunk == mark).count();
        bytes.drain(..repeats * length);
        known = Some(marked);
    }
    let (text, encoding) = match known {
        Some(encoding) if encoding != UTF_8 => (transcode(&bytes, encoding)?, encoding),
        _ => match String::from_utf8(bytes) {
            Ok(text) => (text, UTF_8),
            Err(_) if known.is_some() => return Err(Cause::Encoding { encoding: UTF_8.name() }),
            Err(error) => (transcode(error.as_bytes(), WINDOWS_1252)?, WINDOWS_1252),
        },
    };
    if contains(&text, 0) {
        return Err(Cause::Unsupported { what: "binary data".to_owned(), advice: SAVE_AGAIN });
    }
    Ok(Decoded { text: tidy_ends(text), encoding, is_guess: known.is_none() && encoding != UTF_8 })
}

/// Whether `text` holds `byte`, searched on all threads.
pub(crate) fn contains(text: &str, byte: u8) -> bool {
    let holds = |block| memchr::memchr(byte, block).is_some();
    map_tasks(text.as_bytes().chunks(1 << 20), text.len() as u64 / 16, holds).contains(&true)
}

/// Digits in UTF-16 have a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = &bytes[..bytes.len().min(4096)];
    let zeros = |offset| start.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    let dominates = |offset: usize| zeros(offset) > (start.len() / 4).max(4 * zeros(1 - offset));
    [UTF_16BE, UTF_16LE].into_iter().enumerate().find(|(k, _)| dominates(*k)).map(|(_, e)| e)
}

fn transcode(bytes: &[u8], encoding: &'static Encoding) -> Result<String, Cause> {
    // One byte becomes at most three.
    limits::check_memory(3 * bytes.len() as u64)?;
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    text.map(String::from).ok_or(Cause::Encoding { encoding: encoding.name() })
}

/// Turns each lone `\r` into `\n`, and drops DOS's end-of-file mark.
fn tidy_ends(mut text: String) -> String {
    text.truncate(text.trim_end_matches('\x1a').len());
    let is_lone = |bytes: &[u8], at: usize| bytes.get(at + 1) != Some(&b'\n');
    let mut returns = memchr::memchr_iter(b'\r', text.as_bytes());
    if !contains(&text, b'\r') || !returns.any(|at| is_lone(text.as_bytes(), at)) {
        return text;
    }
    let mut bytes = text.into_bytes();
    for at in 0..bytes.len() {
        if bytes[at] == b'\r' && is_lone(&bytes, at) {
            bytes[at] = b'\n';
        }
    }
    String::from_utf8(bytes).expect("swapping ASCII bytes keeps UTF-8 valid")
}
