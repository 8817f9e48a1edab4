//! The whole matrix of two small clouds in high dimension, where each pass would cost more than it.

use std::ops::Range;
use std::sync::OnceLock;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::embedded::Embedded;
use super::metric::Norm;
use super::points::Clouds;
use super::search::TREE_UP_TO;
use crate::kernel::{LANES, map_tasks, vectorised};
use crate::{DenseMatrix, Order};

/// The matrix has at most this many entries, and at most this many per coordinate of the clouds.
const MOST_ENTRIES: usize = 1 << 24;
const MOST_PER_COORDINATE: usize = 64;

/// A squared distance below this share of the two squared lengths has lost too many digits.
const CANCELLED_BELOW: f64 = 1.0 / 16.0;

/// In fewer dimensions, plain sums are as fast as products.
const PRODUCTS_FROM: usize = 24;

const ROWS_PER_TASK: usize = 256;

/// The axes that are recentred and multiplied at a time, so that their copies stay in the cache.
const AXES_PER_PRODUCT: usize = 128;

pub(super) fn matrix_if_small(embedded: &Embedded) -> Option<DenseMatrix<'static>> {
    let Embedded { metric, dimension, ref points } = *embedded;
    let [n, m] = points.each_ref().map(|points| points.len() / dimension);
    let most = MOST_ENTRIES.min(MOST_PER_COORDINATE.saturating_mul((n + m) * dimension));
    let entries = n.checked_mul(m).filter(|&entries| dimension > TREE_UP_TO && entries <= most)?;
    let mut costs = vec![0.0; entries];
    let tasks = costs.chunks_mut(ROWS_PER_TASK * m).zip((0..).step_by(ROWS_PER_TASK));
    let work = entries as u64 * dimension as u64 / 4;
    if matches!(metric.norm(), Norm::Sum | Norm::Max) || dimension < PRODUCTS_FROM {
        let clouds = Clouds::new(embedded.clone());
        map_tasks(tasks, work, |(costs, first)| {
            let mut buffer = Vec::new();
            for (row, costs) in (first..).zip(costs.chunks_exact_mut(m)) {
                costs.copy_from_slice(clouds.line(row, &mut buffer));
            }
        });
    } else {
        let products = Products::new(embedded);
        map_tasks(tasks, work, |(costs, first)| products.fill(first, costs));
    }
    Some(DenseMatrix::of_matching_length(costs.into(), (n, m), Order::RowMajor))
}

/// `|x - y|^2 = |x|^2 + |y|^2 - 2 x . y`, with the origin at the targets' mean.
struct Products<'p> {
    embedded: &'p Embedded<'p>,
    centre: Vec<f64>,
    /// For the plain sums, if any are needed.
    clouds: OnceLock<Clouds>,
}

impl<'p> Products<'p> {
    fn new(embedded: &'p Embedded) -> Self {
        let targets = embedded.points[1].chunks_exact(embedded.dimension);
        let (mut centre, share) = (vec![0.0; embedded.dimension], (targets.len() as f64).recip());
        for y in targets {
            centre.iter_mut().zip(y).for_each(|(centre, y)| *centre += share * y);
        }
        Self { embedded, centre, clouds: OnceLock::new() }
    }

    fn fill(&self, first: usize, costs: &mut [f64]) {
        let Embedded { metric, dimension, points: [ref sources, ref targets] } = *self.embedded;
        let m = targets.len() / dimension;
        let rows = costs.len() / m;
        let sources = &sources[first * dimension..][..rows * dimension];
        let (mut own_lengths, mut lengths) = (vec![0.0; rows], vec![0.0; m]);
        let (mut x, mut y) = (Vec::new(), Vec::new());
        for start in (0..dimension).step_by(AXES_PER_PRODUCT) {
            let axes = start..dimension.min(start + AXES_PER_PRODUCT);
            self.recentre(sources, axes.clone(), &mut x, &mut own_lengths);
            self.recentre(targets, axes.clone(), &mut y, &mut lengths);
            matmul(
                MatMut::from_column_major_slice_mut(costs, m, rows),
                if start == 0 { Accum::Replace } else { Accum::Add },
                MatRef::from_row_major_slice(&y, m, axes.len()),
                MatRef::from_column_major_slice(&x, axes.len(), rows),
                -2.0,
                Par::Seq,
            );
        }
        vectorised(
            #[inline(always)]
            || {
                for ((row, costs), own) in (first..).zip(costs.chunks_exact_mut(m)).zip(own_lengths)
                {
                    let chunks = costs.chunks_mut(LANES).zip(lengths.chunks(LANES));
                    for (block, (costs, lengths)) in chunks.enumerate() {
                        let mut has_cancelled = false;
                        for (cost, length) in costs.iter_mut().zip(lengths) {
                            let squared = *cost + (own + length);
                            has_cancelled |= squared <= CANCELLED_BELOW * (own + length);
                            *cost = metric.finish(squared);
                        }
                        if has_cancelled {
                            let clouds =
                                self.clouds.get_or_init(|| Clouds::new(self.embedded.clone()));
                            costs.copy_from_slice(&clouds.to_lanes(row, block)[..costs.len()]);
                        }
                    }
                }
            },
        );
    }

    /// Writes these `axes` of the `points` less the centre, and adds their squares to the `lengths`.
    fn recentre(
        &self,
        points: &[f64],
        axes: Range<usize>,
        out: &mut Vec<f64>,
        lengths: &mut [f64],
    ) {
        out.resize(lengths.len() * axes.len(), 0.0);
        let points = points.chunks_exact(self.centre.len()).zip(out.chunks_exact_mut(axes.len()));
        for ((point, out), length) in points.zip(lengths) {
            let given = point[axes.clone()].iter().zip(&self.centre[axes.clone()]);
            out.iter_mut().zip(given).for_each(|(out, (x, centre))| *out = x - centre);
            *length += faer::ColRef::from_slice(out).squared_norm_l2();
        }
    }
}
