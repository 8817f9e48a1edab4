//! The whole matrix of two small clouds in high dimension, where each pass would cost more than it.

use super::embedded::Embedded;
use crate::context::{map_tasks, memory};
use crate::kernel::{LANES, by_lanes, vectorised};
use crate::{DenseMatrix, Order, specialised};

/// In fewer dimensions a line is computed as fast as it is read.
const LEAST_DIMENSION: usize = 6;

/// The matrix has at most this many entries, and at most this many per coordinate of the clouds.
const MOST_ENTRIES: usize = 1 << 24;
const MOST_PER_COORDINATE: usize = 64;

/// A block of targets stays in the cache while it meets this many sources.
const ROWS_PER_TASK: usize = 64;

/// Each cost is, bit for bit, what the clouds themselves would give.
pub(super) fn matrix_if_small(embedded: &Embedded) -> Option<DenseMatrix<'static>> {
    let Embedded { formula, dimension, ref points } = *embedded;
    let [n, m] = points.each_ref().map(|points| points.len() / dimension);
    let most = MOST_ENTRIES.min(MOST_PER_COORDINATE.saturating_mul((n + m) * dimension));
    let entries =
        n.checked_mul(m).filter(|&entries| dimension >= LEAST_DIMENSION && entries <= most)?;
    // The solver can do without the matrix, but not without room of its own.
    memory::fits(16 * entries as u64).then_some(())?;
    let (mut costs, targets) = (vec![0.0; entries], by_lanes(dimension, &points[1]));
    let tasks =
        costs.chunks_mut(ROWS_PER_TASK * m).zip(points[0].chunks(ROWS_PER_TASK * dimension));
    map_tasks(tasks, entries as u64 * dimension as u64 / 4, |(costs, sources)| {
        vectorised(
            #[inline(always)]
            || {
                for (first, block) in (0..m).step_by(LANES).zip(targets.chunks_exact(dimension)) {
                    for (row, x) in costs.chunks_exact_mut(m).zip(sources.chunks_exact(dimension)) {
                        let lanes = specialised!(formula, |formula| formula.to_lanes(x, block));
                        match row[first..].first_chunk_mut() {
                            Some(whole) => *whole = lanes,
                            None => row[first..].copy_from_slice(&lanes[..m - first]),
                        }
                    }
                }
            },
        )
    });
    Some(DenseMatrix::of_matching_length(costs.into(), (n, m), Order::RowMajor))
}
