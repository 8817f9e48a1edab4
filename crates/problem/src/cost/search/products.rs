//! The search in high dimension. `|x - y|^2 - z = |x|^2 + (-2x, 1) . (y, |y|^2 - z)`, so blocked
//! products in `f32` give a lower bound, and the few pairs that pass it are measured in `f64`.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

use super::{Best, KdTree};
use crate::Metric;
use crate::kernel::vectorised;

/// A block of products is this many partners by this many queries.
const BLOCK: (usize, usize) = (512, 96);
const CHUNK: usize = 32;

/// Far beyond any scaled distance, and safely within `f32`.
const HUGE: f64 = 1e30;

pub(super) struct Lifted<'l> {
    across: &'l KdTree,
    potentials: &'l [f64],
    metric: Metric,
    /// Coordinates are taken from this centre and multiplied by `scale`, and costs by `units`.
    centre: Vec<f64>,
    scale: f64,
    units: f64,
    /// The error of a product, relative to the squared lengths.
    rounding: f64,
    /// One partner per row, padded to whole blocks.
    partners: Mat<f32>,
}

impl<'l> Lifted<'l> {
    pub fn new(own: &KdTree, across: &'l KdTree, potentials: &'l [f64], metric: Metric) -> Self {
        let (dimension, count) = (across.dimension, potentials.len());
        let mut centre = vec![0.0; dimension];
        across
            .coordinates
            .iter()
            .enumerate()
            .for_each(|(at, y)| centre[at % dimension] += y / count as f64);
        let offsets = own.coordinates.iter().chain(&across.coordinates).zip(centre.iter().cycle());
        let scale =
            offsets.fold(1e-150, |most: f64, (x, centre)| most.max((x - centre).abs())).recip();
        let (units, rounding) =
            (scale * scale / metric.finish(1.0), (dimension + 8) as f64 * f64::from(f32::EPSILON));
        let mut partners = Mat::zeros(count.next_multiple_of(BLOCK.0), dimension + 1);
        partners.col_mut(dimension).fill(f32::MAX);
        for (row, (y, z)) in across.coordinates.chunks_exact(dimension).zip(potentials).enumerate()
        {
            let mut squared = 0.0;
            for (axis, y) in
                y.iter().zip(&centre).map(|(y, centre)| (y - centre) * scale).enumerate()
            {
                (partners[(row, axis)], squared) = (y as f32, squared + y * y);
            }
            let level = (squared - z * units).min(HUGE);
            partners[(row, dimension)] = if level < -HUGE {
                f32::MIN
            } else {
                (level - rounding * (squared + level.abs())) as f32
            };
        }
        Self { across, potentials, metric, centre, scale, units, rounding, partners }
    }

    pub fn search(&self, queries: &[f64], slots: &mut [(f64, u32)], count: usize) {
        let dimension = self.across.dimension;
        let mut products = Mat::<f32>::zeros(BLOCK.0, BLOCK.1);
        for (queries, slots) in
            queries.chunks(BLOCK.1 * dimension).zip(slots.chunks_mut(BLOCK.1 * count))
        {
            let width = queries.len() / dimension;
            let scaled = |query: usize, axis: usize| {
                (queries[query * dimension + axis] - self.centre[axis]) * self.scale
            };
            let lifted = Mat::from_fn(dimension + 1, width, |axis, query| {
                if axis < dimension { (-2.0 * scaled(query, axis)) as f32 } else { 1.0 }
            });
            let lengths =
                Vec::from_iter((0..width).map(|query| {
                    (0..dimension).map(|axis| scaled(query, axis).powi(2)).sum::<f64>()
                }));
            for first in (0..self.potentials.len()).step_by(BLOCK.0) {
                matmul(
                    products.subcols_mut(0, width),
                    Accum::Replace,
                    self.partners.subrows(first, BLOCK.0),
                    &lifted,
                    1.0,
                    Par::Seq,
                );
                vectorised(
                    #[inline(always)]
                    || {
                        for (query, (x, slots)) in queries
                            .chunks_exact(dimension)
                            .zip(slots.chunks_exact_mut(count))
                            .enumerate()
                        {
                            self.sift(
                                x,
                                lengths[query],
                                first,
                                products.col_as_slice(query),
                                Best(slots),
                            );
                        }
                    },
                );
            }
        }
    }

    #[inline(always)]
    fn sift(&self, x: &[f64], squared: f64, first: usize, products: &[f32], mut best: Best) {
        let threshold = |best: &Best| {
            let limit = (best.limit() * self.units).max(-HUGE);
            // The constant covers what underflows in `f32`.
            (limit - squared + self.rounding * (squared + limit.abs()) + 1e-30) as f32
        };
        let mut below = threshold(&best);
        for (start, chunk) in (first..).step_by(CHUNK).zip(products.as_chunks::<CHUNK>().0) {
            if chunk.iter().fold(false, |any, &product| any | (product <= below)) {
                for (at, _) in (start..self.potentials.len())
                    .zip(chunk)
                    .filter(|(_, product)| **product <= below)
                {
                    let y = &self.across.coordinates[at * x.len()..][..x.len()];
                    best.offer(
                        self.metric.between(x, y) - self.potentials[at],
                        self.across.order[at],
                    );
                }
                below = threshold(&best);
            }
        }
    }
}
