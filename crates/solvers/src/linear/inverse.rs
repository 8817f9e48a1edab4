//! The inverse of a dense matrix, on one thread.
//!
//! faer's own shortcuts use every core once any crate of a program turns on its `rayon` feature.
//! Our results would then depend on the number of threads.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::{factor, inverse};
use faer::{Mat, Par};

/// The entries are not finite if the square `matrix` is singular.
pub(crate) fn inverse_of(mut matrix: Mat<f64>) -> Mat<f64> {
    let size = matrix.nrows();
    let scratch =
        factor::lu_in_place_scratch::<usize, f64>(size, size, Par::Seq, Default::default())
            .or(inverse::inverse_scratch::<usize, f64>(size, Par::Seq));
    let mut buffer = MemBuffer::new(scratch);
    let stack = MemStack::new(&mut buffer);
    let (mut forward, mut backward) = (vec![0usize; size], vec![0; size]);
    let (_, rows) = factor::lu_in_place(
        matrix.as_mut(),
        &mut forward,
        &mut backward,
        Par::Seq,
        stack,
        Default::default(),
    );
    let mut result = Mat::zeros(size, size);
    inverse::inverse(result.as_mut(), matrix.as_ref(), matrix.as_ref(), rows, Par::Seq, stack);
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_that_needs_pivoting_is_inverted() {
        let inverse = inverse_of(faer::mat![[0.0, 2.0, 0.0], [1.0, 1.0, 0.0], [4.0, 0.0, 8.0]]);
        assert_eq!(inverse, faer::mat![[-0.5, 1.0, 0.0], [0.5, 0.0, 0.0], [0.25, -0.5, 0.125]]);
    }
}
