//! The whole matrix of two small clouds in high dimension, where each pass would cost more than it.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::metric::Norm;
use super::points::Clouds;
use super::search::TREE_UP_TO;
use crate::kernel::{LANES, map_tasks, vectorised};
use crate::{DenseMatrix, Order, Side};

/// The matrix has at most this many entries, and at most this many per coordinate of the clouds.
const MOST_ENTRIES: usize = 1 << 24;
const MOST_PER_COORDINATE: usize = 64;

/// A squared distance below this share of the two squared lengths has lost too many digits.
const CANCELLED_BELOW: f64 = 1.0 / 16.0;

/// In fewer dimensions, plain sums are as fast as products.
const PRODUCTS_FROM: usize = 24;

const ROWS_PER_TASK: usize = 256;

pub(super) fn matrix_if_small(clouds: &Clouds) -> Option<DenseMatrix<'static>> {
    let ([n, m], dimension) = (Side::BOTH.map(|side| clouds.count(side)), clouds.dimension());
    let most = MOST_ENTRIES.min(MOST_PER_COORDINATE.saturating_mul((n + m) * dimension));
    let entries = n.checked_mul(m).filter(|&entries| dimension > TREE_UP_TO && entries <= most)?;
    let mut costs = vec![0.0; entries];
    let tasks = costs.chunks_mut(ROWS_PER_TASK * m).zip((0..).step_by(ROWS_PER_TASK));
    let work = entries as u64 * dimension as u64 / 4;
    if matches!(clouds.metric().norm(), Norm::Sum | Norm::Max) || dimension < PRODUCTS_FROM {
        map_tasks(tasks, work, |(costs, first)| {
            let mut buffer = Vec::new();
            for (row, costs) in (first..).zip(costs.chunks_exact_mut(m)) {
                costs.copy_from_slice(clouds.line(row, &mut buffer));
            }
        });
    } else {
        let products = Products::new(clouds);
        map_tasks(tasks, work, |(costs, first)| products.fill(first, costs));
    }
    Some(DenseMatrix::of_matching_length(costs.into(), (n, m), Order::RowMajor))
}

/// `|x - y|^2 = |x|^2 + |y|^2 - 2 x . y`, with the origin at the targets' mean.
struct Products<'p> {
    clouds: &'p Clouds,
    centre: Vec<f64>,
    targets: Vec<f64>,
    lengths: Vec<f64>,
}

impl<'p> Products<'p> {
    fn new(clouds: &'p Clouds) -> Self {
        let (mut targets, mut centre) =
            (clouds.coordinates(Side::Target), vec![0.0; clouds.dimension()]);
        let share = (clouds.count(Side::Target) as f64).recip();
        for y in targets.chunks_exact(centre.len()) {
            centre.iter_mut().zip(y).for_each(|(centre, y)| *centre += share * y);
        }
        let lengths = recentre(&mut targets, &centre);
        Self { clouds, centre, targets, lengths }
    }

    fn fill(&self, first: usize, costs: &mut [f64]) {
        let (dimension, m, metric) = (self.centre.len(), self.lengths.len(), self.clouds.metric());
        let rows = costs.len() / m;
        let mut sources = self.clouds.source_points(first..first + rows).to_vec();
        let lengths = recentre(&mut sources, &self.centre);
        matmul(
            MatMut::from_column_major_slice_mut(costs, m, rows),
            Accum::Replace,
            MatRef::from_row_major_slice(&self.targets, m, dimension),
            MatRef::from_column_major_slice(&sources, dimension, rows),
            -2.0,
            Par::Seq,
        );
        vectorised(
            #[inline(always)]
            || {
                for ((row, costs), own) in (first..).zip(costs.chunks_exact_mut(m)).zip(lengths) {
                    let chunks = costs.chunks_mut(LANES).zip(self.lengths.chunks(LANES));
                    for (block, (costs, lengths)) in chunks.enumerate() {
                        let mut has_cancelled = false;
                        for (cost, length) in costs.iter_mut().zip(lengths) {
                            let squared = *cost + (own + length);
                            has_cancelled |= squared <= CANCELLED_BELOW * (own + length);
                            *cost = metric.finish(squared);
                        }
                        if has_cancelled {
                            costs.copy_from_slice(&self.clouds.to_lanes(row, block)[..costs.len()]);
                        }
                    }
                }
            },
        );
    }
}

/// Returns the squared lengths.
fn recentre(points: &mut [f64], centre: &[f64]) -> Vec<f64> {
    let recentre = |x: &mut [f64]| {
        x.iter_mut().zip(centre).for_each(|(x, centre)| *x -= centre);
        faer::ColRef::from_slice(x).squared_norm_l2()
    };
    points.chunks_exact_mut(centre.len()).map(recentre).collect()
}
