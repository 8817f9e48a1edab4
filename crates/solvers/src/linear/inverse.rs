//! The inverse of a dense matrix, by Gauss-Jordan elimination with partial pivoting.

use ndarray::{Array2, s};

/// The entries are not finite if the square `matrix` is singular.
pub(crate) fn inverse_of(mut matrix: Array2<f64>) -> Array2<f64> {
    let size = matrix.nrows();
    let mut inverse = Array2::eye(size);
    for k in 0..size {
        let weight = |row: usize| matrix[(row, k)].abs();
        let pivot = (k..size).max_by(|&a, &b| weight(a).total_cmp(&weight(b))).unwrap_or(k);
        for column in 0..size {
            matrix.swap((k, column), (pivot, column));
            inverse.swap((k, column), (pivot, column));
        }
        let mut factors = matrix.column(k).to_owned();
        let diagonal = std::mem::take(&mut factors[k]);
        for mut half in [matrix.slice_mut(s![.., k..]), inverse.view_mut()] {
            half.row_mut(k).mapv_inplace(|x| x / diagonal);
            let pivot_row = half.row(k).to_owned();
            for (mut row, &factor) in half.rows_mut().into_iter().zip(&factors) {
                if factor != 0.0 {
                    row.scaled_add(-factor, &pivot_row);
                }
            }
        }
    }
    inverse
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn a_matrix_that_needs_pivoting_is_inverted() {
        let inverse = inverse_of(array![[0.0, 2.0, 0.0], [1.0, 1.0, 0.0], [4.0, 0.0, 8.0]]);
        assert_eq!(inverse, array![[-0.5, 1.0, 0.0], [0.5, 0.0, 0.0], [0.25, -0.5, 0.125]]);
    }
}
