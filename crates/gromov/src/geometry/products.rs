//! Products of a matrix of distances with a plan or with a vector.

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2, ShapeBuilder};
use tamis_problem::context::{is_late, map_tasks};
use tamis_problem::kernel::vectorised;

use super::Entry;

/// The columns of a product that one task computes.
pub(super) const COLUMNS_PER_TASK: usize = 128;

/// A dense product does this many multiplications in the time of one sparse one.
const DENSE_GAIN: usize = 6;

/// The entries of one source.
pub(super) type Row<'r> = &'r [Entry];

pub(super) fn rows_of(entries: &[Entry]) -> Vec<Row<'_>> {
    let (mut rows, mut rest) = (Vec::new(), entries);
    while let Some(first) = rest.first() {
        let (row, later) = rest.split_at(rest.partition_point(|entry| entry.0 == first.0));
        rows.push(row);
        rest = later;
    }
    rows
}

/// For each of the `rows` a column: the sum of the `matrix`'s columns at its targets, times their masses.
/// The `matrix` and the result are by columns of this `height`. Once the context is late, the rest stays 0.
pub(super) fn mixed_columns(matrix: &[f64], height: usize, rows: &[Row]) -> Vec<f64> {
    let (mut mixed, width) = (vec![0.0; height * rows.len()], matrix.len() / height);
    let count = |rows: &[Row]| rows.iter().map(|row| row.len()).sum::<usize>();
    let tasks = mixed.chunks_mut(height * COLUMNS_PER_TASK).zip(rows.chunks(COLUMNS_PER_TASK));
    map_tasks(tasks, count(rows) as u64 * height as u64, |(block, rows)| {
        if is_late() {
            return;
        }
        if DENSE_GAIN * count(rows) < width * rows.len() {
            for (column, row) in block.chunks_mut(height).zip(rows) {
                row.iter().for_each(|&(_, l, mass)| add(column, mass, &matrix[l * height..]));
            }
            return;
        }
        let mut masses = vec![0.0; width * rows.len()];
        for (column, row) in masses.chunks_mut(width).zip(rows) {
            row.iter().for_each(|&(_, l, mass)| column[l] = mass);
        }
        add_product(block, 1.0, by_columns(matrix, height), by_columns(&masses, width));
    });
    mixed
}

pub(super) fn by_columns(values: &[f64], height: usize) -> ArrayView2<'_, f64> {
    ArrayView2::from_shape((height, values.len() / height).f(), values).expect("whole columns")
}

/// Adds `factor` times the product of `left` and `right` to some `sums`, which are by columns.
pub(super) fn add_product(
    sums: &mut [f64],
    factor: f64,
    left: ArrayView2<f64>,
    right: ArrayView2<f64>,
) {
    let shape = (left.nrows(), right.ncols()).f();
    let mut sums = ArrayViewMut2::from_shape(shape, sums).expect("one sum for each entry");
    general_mat_mul(factor, &left, &right, 1.0, &mut sums);
}

/// The sum of `term(entry)` over each row of a square `matrix` by columns, with these `weights`.
pub(super) fn times(matrix: &[f64], weights: &[f64], term: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut sums = vec![0.0; weights.len()];
    let columns = matrix.chunks(weights.len()).zip(weights);
    vectorised(
        #[inline(always)]
        || {
            for (column, &weight) in columns.filter(|(_, weight)| **weight != 0.0) {
                sums.iter_mut().zip(column).for_each(|(sum, &value)| *sum += weight * term(value));
            }
        },
    );
    sums
}

pub(super) fn add(sums: &mut [f64], factor: f64, values: &[f64]) {
    vectorised(
        #[inline(always)]
        || sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value),
    );
}
