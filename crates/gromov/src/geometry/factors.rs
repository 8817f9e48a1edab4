//! Factorisations of small or thin matrices, which often have less than full rank.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, ShapeBuilder, s};

/// Jacobi's method converges quadratically, so only NaN takes this many sweeps.
const MOST_SWEEPS: usize = 40;

/// `matrix = Q R` by Householder's reflections.
pub(super) struct Qr {
    /// The unit normal of each reflection, from its diagonal entry down.
    normals: Vec<Array1<f64>>,
    /// `R`, with as many rows as the matrix has rows or columns, whichever is fewer.
    pub triangle: Array2<f64>,
}

impl Qr {
    pub fn of(matrix: ArrayView2<f64>) -> Self {
        let (mut rest, steps) = (stored_by_columns(matrix), matrix.nrows().min(matrix.ncols()));
        let mut normals = Vec::with_capacity(steps);
        for k in 0..steps {
            let mut normal = rest.slice(s![k.., k]).to_owned();
            let diagonal = -length(normal.view()).copysign(normal[0]);
            normal[0] -= diagonal;
            normal /= length(normal.view()).max(f64::MIN_POSITIVE);
            reflect(rest.slice_mut(s![k.., k + 1..]), &normal);
            rest.slice_mut(s![k.., k]).fill(0.0);
            rest[(k, k)] = diagonal;
            normals.push(normal);
        }
        Self { normals, triangle: rest.slice(s![..steps, ..]).to_owned() }
    }

    /// `Q`, with one column for each row of `R`.
    pub fn basis(&self) -> Array2<f64> {
        let shape = (self.normals.first().map_or(0, Array1::len), self.normals.len());
        let mut basis = Array2::zeros(shape.f());
        basis.diag_mut().fill(1.0);
        for (k, normal) in self.normals.iter().enumerate().rev() {
            reflect(basis.slice_mut(s![k.., k..]), normal);
        }
        basis
    }
}

fn reflect(mut columns: ArrayViewMut2<f64>, normal: &Array1<f64>) {
    for mut column in columns.columns_mut() {
        let along = column.dot(normal);
        column.scaled_add(-2.0 * along, normal);
    }
}

/// `U sqrt(S)` and `V sqrt(S)` from the singular value decomposition `matrix = U S V^T`, by one-sided Jacobi
/// rotations. Singular values under the share `negligible` of the largest are left out, but one column always stays.
pub(super) fn balanced_factors(matrix: ArrayView2<f64>, negligible: f64) -> [Array2<f64>; 2] {
    if matrix.ncols() > matrix.nrows() {
        let [right, left] = balanced_factors(matrix.t(), negligible);
        return [left, right];
    }
    let (count, scale) = (matrix.ncols(), largest(matrix.iter()).max(f64::MIN_POSITIVE));
    // The rotations turn `left` into `U S / scale`, and `right` into `V`.
    let mut left = stored_by_columns(matrix) / scale;
    let mut right = Array2::eye(count).reversed_axes();
    for _ in 0..MOST_SWEEPS {
        let mut has_rotated = false;
        for (p, q) in (0..count).flat_map(|q| (0..q).map(move |p| (p, q))) {
            let (x, y) = (left.column(p), left.column(q));
            let (xx, yy, xy) = (x.dot(&x), y.dot(&y), x.dot(&y));
            let is_rounding = xx.min(yy) < (f64::EPSILON * f64::EPSILON).powi(2);
            if is_rounding || xy.abs() <= 4.0 * f64::EPSILON * (xx * yy).sqrt() {
                continue;
            }
            let cotangent = (yy - xx) / (2.0 * xy);
            let tangent = (cotangent + cotangent.hypot(1.0).copysign(cotangent)).recip();
            rotate(&mut left, (p, q), tangent);
            rotate(&mut right, (p, q), tangent);
            has_rotated = true;
        }
        if !has_rotated {
            break;
        }
    }
    let values = Vec::from_iter(left.columns().into_iter().map(length));
    let mut kept = Vec::from_iter(0..count);
    kept.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    kept.truncate(kept.partition_point(|&k| values[k] > negligible * values[kept[0]]).max(1));
    let roots = Array1::from_iter(kept.iter().map(|&k| values[k].max(f64::MIN_POSITIVE).sqrt()));
    [left.select(Axis(1), &kept) / &roots, right.select(Axis(1), &kept) * &roots]
        .map(|factor| factor * scale.sqrt())
}

fn rotate(matrix: &mut Array2<f64>, (p, q): (usize, usize), tangent: f64) {
    let cosine = tangent.hypot(1.0).recip();
    let (first, second) = matrix.multi_slice_mut((s![.., p], s![.., q]));
    for (x, y) in first.into_iter().zip(second) {
        (*x, *y) = (cosine * (*x - tangent * *y), cosine * (tangent * *x + *y));
    }
}

/// A square `R` with `R^T R` equal to a positive semidefinite `matrix`, by Cholesky's method with pivoting.
pub(super) fn root_of(mut matrix: Array2<f64>) -> Array2<f64> {
    let size = matrix.nrows();
    if !matrix.iter().all(|x| x.is_finite()) {
        return Array2::from_elem((size, size), f64::NAN);
    }
    let (mut root, rounding) = (Array2::zeros((size, size)), f64::EPSILON * &matrix.diag());
    for mut row in root.rows_mut() {
        let left = (0..size).filter(|&k| matrix[(k, k)] > size as f64 * rounding[k].abs());
        let Some(pivot) = left.max_by(|&a, &b| matrix[(a, a)].total_cmp(&matrix[(b, b)])) else {
            break;
        };
        row.assign(&(&matrix.row(pivot) / matrix[(pivot, pivot)].sqrt()));
        for (mut rest, &factor) in matrix.rows_mut().into_iter().zip(&row) {
            rest.scaled_add(-factor, &row);
        }
        matrix.row_mut(pivot).fill(0.0);
        matrix.column_mut(pivot).fill(0.0);
    }
    root
}

/// The Euclidean norm, whose squares neither overflow nor underflow.
pub(super) fn length(values: ArrayView1<f64>) -> f64 {
    let unit = largest(values.iter()).max(f64::MIN_POSITIVE);
    unit * values.iter().map(|x| (x / unit).powi(2)).sum::<f64>().sqrt()
}

pub(super) fn largest<'v>(values: impl Iterator<Item = &'v f64>) -> f64 {
    values.fold(0.0, |most, x| most.max(x.abs()))
}

fn stored_by_columns(matrix: ArrayView2<f64>) -> Array2<f64> {
    matrix.t().as_standard_layout().into_owned().reversed_axes()
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    /// Tall, square and wide matrices of each rank, at three scales.
    fn matrices() -> Vec<(Array2<f64>, usize)> {
        let (mut rng, mut all) = (Pcg64::seed_from_u64(0), Vec::new());
        let mut random = |shape| Array2::from_shape_fn(shape, |_| rng.random_range(-1.0..1.0));
        for (rows, columns) in [(1, 1), (3, 3), (40, 7), (4, 9), (12, 12)] {
            for rank in 0..=rows.min(columns) {
                let matrix = random((rows, rank)).dot(&random((rank, columns)));
                all.extend([1e-100, 1.0, 1e100].map(|scale| (&matrix * scale, rank)));
            }
        }
        all
    }

    fn assert_close(found: Array2<f64>, expected: &Array2<f64>) {
        let allowed = 1e-13 * largest(expected.iter());
        assert!((&found - expected).iter().all(|x| x.abs() <= allowed), "{found}\n{expected}");
    }

    #[test]
    fn an_orthonormal_basis_and_a_triangle_give_the_matrix_back() {
        for (matrix, _) in matrices() {
            let factors = Qr::of(matrix.view());
            let basis = factors.basis();
            assert_close(basis.t().dot(&basis), &Array2::eye(basis.ncols()));
            assert_close(basis.dot(&factors.triangle), &matrix);
            assert!(factors.triangle.indexed_iter().all(|((i, k), &x)| i <= k || x == 0.0));
        }
    }

    #[test]
    fn balanced_factors_have_the_rank_and_equal_diagonal_moments() {
        for (matrix, rank) in matrices() {
            let [left, right] = balanced_factors(matrix.view(), 1e-14);
            assert_eq!(left.ncols(), rank.max(1));
            assert_close(left.dot(&right.t()), &matrix);
            if rank > 0 {
                let moments = Array2::from_diag(&right.t().dot(&right).diag());
                assert_close(left.t().dot(&left), &moments);
            }
        }
    }

    #[test]
    fn a_root_has_the_moments_of_a_singular_matrix() {
        for (matrix, _) in matrices() {
            let moments = matrix.t().dot(&matrix);
            let root = root_of(moments.clone());
            assert_close(root.t().dot(&root), &moments);
        }
    }
}
