//! Long arrays of numbers as base 64, which takes half the room of JSON's digits.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

/// The bytes of all the `items`, which are little-endian numbers.
pub(super) fn packed<const N: usize>(items: impl IntoIterator<Item = [u8; N]>) -> String {
    STANDARD.encode(Vec::from_iter(items.into_iter().flatten()))
}

/// Seven bits to a byte, the lowest first. The top bit says that more follow.
pub(super) fn short_bytes(number: usize) -> impl Iterator<Item = [u8; 1]> {
    let rests =
        std::iter::successors(Some(number), |rest| Some(rest >> 7).filter(|&rest| rest > 0));
    rests.map(|rest| [(rest & 127) as u8 | u8::from(rest > 127) << 7])
}
