//! Decompression within a limit, so that a small file cannot take much time or memory.

use std::io::{self, Read};

use flate2::bufread::GzDecoder;

use crate::Cause;
use crate::limits::{self, MAX_BUFFERED_BYTES};

pub(crate) const GZIP: &[u8] = b"\x1f\x8b";
pub(crate) const SIZE: &str = "the unpacked size in bytes";

/// Any file may unpack to the first size, and a larger one to this many times its own.
const ALWAYS_ALLOWED: u64 = 256 << 20;
const MOST_GROWTH: u64 = 100;

pub(crate) fn limit_for(packed: usize) -> u64 {
    (MOST_GROWTH * packed as u64).clamp(ALWAYS_ALLOWED, MAX_BUFFERED_BYTES)
}

pub(crate) fn gunzip(bytes: &[u8]) -> Result<Vec<u8>, Cause> {
    let damaged = |error| Cause::Malformed(format!("the gzip file is damaged: {error}"));
    read(Members(GzDecoder::new(bytes)), limit_for(bytes.len()), damaged)
}

/// The members of a gzip file, one after another. Zeros may follow the last, as on a tape.
struct Members<'b>(GzDecoder<&'b [u8]>);

impl Read for Members<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let (count, rest) = (self.0.read(buffer)?, *self.0.get_ref());
            if count > 0 || buffer.is_empty() || rest.iter().all(|&byte| byte == 0) {
                return Ok(count);
            }
            self.0 = GzDecoder::new(rest);
        }
    }
}

/// Reads to the end, unless that is past `limit` bytes.
pub(crate) fn read(
    mut reader: impl Read,
    limit: u64,
    damaged: impl Fn(io::Error) -> Cause,
) -> Result<Vec<u8>, Cause> {
    let mut bytes = Vec::new();
    loop {
        let more = (bytes.len() as u64).max(1 << 16).min(limit + 1 - bytes.len() as u64);
        limits::check_memory(bytes.len() as u64 + more)?;
        bytes.reserve_exact(more as usize);
        if (reader.by_ref().take(more).read_to_end(&mut bytes).map_err(&damaged)? as u64) < more {
            return Ok(bytes);
        }
        limits::check(SIZE, bytes.len() as u64, limit)?;
    }
}
