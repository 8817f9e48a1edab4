//! Sizes that are refused before anything is allocated for them.

use crate::Cause;

/// Text, and anything from a pipe, is held whole while it is parsed.
pub(crate) const MAX_BUFFERED_BYTES: u64 = 8 << 30;

/// The most points that a side of a problem can have.
const MAX_EXTENT: u64 = 1 << 30;

/// A low estimate of what solving takes for each source and target, entries aside.
const BYTES_PER_POINT: u64 = 200;

pub(crate) fn check(what: &'static str, found: u64, limit: u64) -> Result<(), Cause> {
    if found > limit { Err(Cause::TooLarge { what, found, limit }) } else { Ok(()) }
}

/// Rows and columns within the limits, so that their product fits in a `u64`.
pub(crate) fn check_shape(rows: u64, columns: u64) -> Result<(usize, usize), Cause> {
    check("the number of rows", rows, MAX_EXTENT)?;
    check("the number of columns", columns, MAX_EXTENT)?;
    if rows == 0 || columns == 0 {
        return Err(Cause::Empty);
    }
    Ok((rows as usize, columns as usize))
}

/// An empty vector with room for `count` values.
pub(crate) fn allocate<T>(count: u64) -> Result<Vec<T>, Cause> {
    let bytes = count.saturating_mul(size_of::<T>() as u64);
    let mut values = Vec::new();
    // Linux grants more than it has, and kills the process that then uses it.
    let fits = tamis_problem::context::memory::fits(bytes)
        && usize::try_from(count).is_ok_and(|count| values.try_reserve_exact(count).is_ok());
    if fits { Ok(values) } else { Err(Cause::OutOfMemory { bytes }) }
}

/// Checks that there is memory to solve a problem with this many points.
pub(crate) fn check_solvable(points: u64) -> Result<(), Cause> {
    check_memory(points * BYTES_PER_POINT)
}

/// Checks that `bytes` could be allocated, for memory that other code will ask for.
pub(crate) fn check_memory(bytes: u64) -> Result<(), Cause> {
    allocate::<u8>(bytes).map(|probe| drop(std::hint::black_box(probe)))
}
