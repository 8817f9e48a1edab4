//! A matrix of distances within one set, and what is known of its structure.

use ndarray::{Array2, ArrayView1, ArrayView2, s};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::factors::{Qr, largest, length};
use super::products::by_columns;
use crate::Space;

/// The width of thin factors.
pub(super) const RANK: usize = 32;

/// The share of a matrix by which it may differ from its transpose or its factors, and still equal them.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// Factors round by a share of the largest entry, so that entry may be at most this many times a typical entry.
const WIDEST_RANGE: f64 = 1e3;

/// The side of the tiles in which a matrix is compared with its transpose.
const TILE: usize = 32;

/// By columns.
pub(super) struct Square {
    pub values: Vec<f64>,
    pub size: usize,
}

impl Square {
    /// The distances of a `space`, or their transpose. The transpose is read in the order in which distances are
    /// usually stored.
    pub fn new(space: &Space, is_transposed: bool) -> Self {
        let (size, mut values) = (space.len(), Vec::with_capacity(space.len() * space.len()));
        for k in 0..size {
            match space {
                Space::Distances(a) if is_transposed => {
                    values.extend((0..size).map(|i| a.get(k, i)))
                }
                Space::Distances(a) => values.extend((0..size).map(|i| a.get(i, k))),
                Space::Points(x) => values.extend((0..size).map(|i| {
                    (0..x.shape().1)
                        .map(|axis| (x.get(i, axis) - x.get(k, axis)).powi(2))
                        .sum::<f64>()
                })),
            }
        }
        Self { values, size }
    }

    pub fn column(&self, k: usize) -> &[f64] {
        &self.values[k * self.size..][..self.size]
    }

    pub fn view(&self) -> ArrayView2<'_, f64> {
        by_columns(&self.values, self.size)
    }

    pub fn is_symmetric(&self) -> bool {
        let (typical, size) = (self.typical_entry(), self.size);
        let mirrors = |i: usize, k: usize| {
            let (entry, mirrored) = (self.values[k * size + i], self.values[i * size + k]);
            (entry - mirrored).abs() <= ROUNDING * (entry.abs().min(mirrored.abs()) + typical)
        };
        (0..size).step_by(TILE).all(|first| {
            (first..size).all(|k| (first..size.min(first + TILE)).all(|i| mirrors(i, k)))
        })
    }

    /// `U` and `V` with `self = U V^T`, from a sketch of its range, if that leaves out only rounding.
    pub fn thin_factors(&self) -> Option<[Array2<f64>; 2]> {
        let (matrix, mut rng) = (self.view(), Pcg64::seed_from_u64(0));
        (self.size >= 4 * RANK).then_some(())?;
        let most = largest(self.values.iter());
        (most <= WIDEST_RANGE * self.typical_entry()).then_some(())?;
        // If a corner of the matrix has full rank, there are no thin factors. The norm is at most the size times the
        // largest entry.
        let corner = Qr::of(matrix.slice(s![..2 * RANK, ..=RANK])).triangle;
        let is_rounding = |x: &f64| x.abs() <= ROUNDING * self.size as f64 * most;
        corner.diag().iter().any(is_rounding).then_some(())?;
        let random = Array2::from_shape_fn((self.size, RANK), |_| rng.random_range(-1.0..1.0));
        let left = Qr::of(matrix.dot(&random).view()).basis();
        let right = matrix.t().dot(&left);
        let error = (right.dot(&left.t()) - matrix.t()).into_flat();
        let allowed = ROUNDING * length(ArrayView1::from(&self.values));
        (length(error.view()) <= allowed).then_some([left, right])
    }

    /// The median size of a sample, which a few outliers do not move.
    fn typical_entry(&self) -> f64 {
        let size = self.size;
        let mut sample =
            Vec::from_iter((0..size).map(|i| self.column((i + 1 + i * i / 2) % size)[i].abs()));
        *sample.select_nth_unstable_by(size / 2, f64::total_cmp).1
    }
}
