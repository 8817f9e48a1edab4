use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::search::{Blocks, KdTree, Partners, Query, by_lanes, sort_along_curve};
use crate::kernel::{LANES, vectorised};
use crate::{DenseMatrix, Error, Result, Side, named_choices};

/// Larger coordinates could overflow when squared.
const MAX_COORDINATE: f64 = 1e150;

/// The cost between two points `x` and `y`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// `||x - y||^2`.
    #[default]
    SqEuclidean,
    /// `||x - y||`.
    Euclidean,
    /// `||x - y||_1`.
    Cityblock,
    /// `1 - <x,y> / (||x|| ||y||)`.
    Cosine,
}

named_choices!(Metric, "metric", {
    SqEuclidean => "sqeuclidean",
    Euclidean => "euclidean",
    Cityblock => "cityblock",
    Cosine => "cosine",
});

impl Metric {
    /// Bit for bit what a line gives.
    #[inline(always)]
    pub(super) fn between(self, x: &[f64], y: &[f64]) -> f64 {
        self.finish(x.iter().zip(y).fold(0.0, |sum, (x, y)| sum + self.term(x - y)))
    }

    /// The same from one point to a block of them, which is given axis after axis.
    #[inline(always)]
    pub(super) fn to_lanes(self, x: &[f64], block: &[[f64; LANES]]) -> [f64; LANES] {
        let mut sums = [0.0; LANES];
        for (x, axis) in x.iter().zip(block) {
            for lane in 0..LANES {
                sums[lane] += self.term(x - axis[lane]);
            }
        }
        for sum in &mut sums {
            *sum = self.finish(*sum);
        }
        sums
    }

    /// A distance adds up along a path, so whole regions can tie.
    pub(super) fn may_tie(self) -> bool {
        matches!(self, Metric::Euclidean | Metric::Cityblock)
    }

    /// On a line, the Euclidean distance is the cityblock one.
    pub(super) fn is_cityblock(self, dimension: usize) -> bool {
        self == Metric::Cityblock || (self, dimension) == (Metric::Euclidean, 1)
    }

    #[inline(always)]
    fn term(self, difference: f64) -> f64 {
        if self == Metric::Cityblock { difference.abs() } else { difference * difference }
    }

    /// The cosine distance is half the squared distance of unit vectors, which does not cancel.
    #[inline(always)]
    pub(super) fn finish(self, sum: f64) -> f64 {
        match self {
            Metric::SqEuclidean | Metric::Cityblock => sum,
            Metric::Euclidean => sum.sqrt(),
            Metric::Cosine => 0.5 * sum,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Clouds {
    metric: Metric,
    dimension: usize,
    /// Point after point.
    source: Vec<f64>,
    /// Blocks of `LANES` points, each block axis after axis, so that a line is computed by lanes.
    target: Vec<[f64; LANES]>,
    targets: usize,
    /// Whether the points are already in the order of a k-d tree.
    is_sorted: bool,
    /// Built on first use.
    trees: Arc<[OnceLock<KdTree>; 2]>,
    blocks: Arc<OnceLock<Blocks>>,
}

impl Clouds {
    pub fn new(source: &DenseMatrix, target: &DenseMatrix, metric: Metric) -> Result<Self> {
        let (dimension, found) = (source.shape().1, target.shape().1);
        if dimension == 0 {
            let argument = "the dimension of the source points";
            return Err(Error::Parameter { argument, value: 0.0, requirement: "at least 1" });
        }
        if found != dimension {
            let (argument, reason) = ("the dimension of the target points", "as the source points");
            return Err(Error::Shape { argument, found, expected: dimension, reason });
        }
        let source = coordinates(Side::Source, source, metric)?;
        let target = coordinates(Side::Target, target, metric)?;
        Ok(Self::from_coordinates(metric, dimension, source, &target))
    }

    fn from_coordinates(
        metric: Metric,
        dimension: usize,
        source: Vec<f64>,
        target: &[f64],
    ) -> Self {
        let (targets, target) = (target.len() / dimension, by_lanes(dimension, target));
        let (is_sorted, trees, blocks) = Default::default();
        Self { metric, dimension, source, target, targets, is_sorted, trees, blocks }
    }

    pub fn metric(&self) -> Metric {
        self.metric
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    pub fn count(&self, side: Side) -> usize {
        side.pick(self.source.len() / self.dimension, self.targets)
    }

    pub fn coordinates(&self, side: Side) -> Vec<f64> {
        match side {
            Side::Source => self.source.clone(),
            Side::Target => {
                (0..self.targets).flat_map(|column| self.target_point(column)).collect()
            }
        }
    }

    pub fn tree(&self, side: Side) -> &KdTree {
        self.trees[side.pick(0, 1)]
            .get_or_init(|| KdTree::new(self.dimension, &self.coordinates(side), self.is_sorted))
    }

    pub fn blocks(&self) -> &Blocks {
        self.blocks.get_or_init(|| {
            Blocks::new(self.metric, self.dimension, &self.source, self.coordinates(Side::Target))
        })
    }

    pub fn sweep(
        &self,
        query: Query,
        known: &[(u32, u32, f64)],
        bounds: &mut [f32],
    ) -> [Vec<Partners>; 2] {
        query.run(self.blocks(), &self.source, known, bounds)
    }

    /// The clouds along a space-filling curve, and each point's place in them. Points that coincide
    /// and have the same `kind` share a place.
    pub fn compacted(&self, kind: impl Fn(Side, usize) -> u64 + Sync) -> (Self, [Vec<u32>; 2]) {
        let compact = |side: Side| {
            let (coordinates, count) = (self.coordinates(side), self.count(side) as u32);
            let point = |k: u32| &coordinates[k as usize * self.dimension..][..self.dimension];
            let key = |k: u32| (point(k), kind(side, k as usize));
            let mut sorted = Vec::from_iter(0..count);
            sorted.sort_unstable_by(|&a, &b| {
                key(a).partial_cmp(&key(b)).expect("coordinates are finite")
            });
            let groups = || sorted.chunk_by(|&a, &b| key(a) == key(b));
            let (mut distinct, mut places) =
                (Vec::from_iter(groups().map(|same| same[0])), vec![0; sorted.len()]);
            sort_along_curve(&mut distinct, 2, self.dimension, &coordinates);
            (0..).zip(&distinct).for_each(|(place, &k)| places[k as usize] = place);
            groups().for_each(|same| {
                same.iter().for_each(|&k| places[k as usize] = places[same[0] as usize])
            });
            (Vec::from_iter(distinct.into_iter().flat_map(point).copied()), places)
        };
        let ((source, rows), (target, columns)) =
            rayon::join(|| compact(Side::Source), || compact(Side::Target));
        let clouds = Self::from_coordinates(self.metric, self.dimension, source, &target);
        (Self { is_sorted: true, ..clouds }, [rows, columns])
    }

    /// Other points, under the same metric.
    pub fn with_points(&self, source: Vec<f64>, target: &[f64]) -> Self {
        Self::from_coordinates(self.metric, self.dimension, source, target)
    }

    pub fn source_points(&self, rows: Range<usize>) -> &[f64] {
        &self.source[rows.start * self.dimension..rows.end * self.dimension]
    }

    /// The costs from one source to the `block`-th [`LANES`] targets.
    #[inline(always)]
    pub fn to_lanes(&self, row: usize, block: usize) -> [f64; LANES] {
        let block = &self.target[block * self.dimension..][..self.dimension];
        self.metric.to_lanes(self.source_point(row), block)
    }

    fn source_point(&self, row: usize) -> &[f64] {
        &self.source[row * self.dimension..][..self.dimension]
    }

    fn target_point(&self, column: usize) -> impl Iterator<Item = f64> {
        let block = &self.target[column / LANES * self.dimension..][..self.dimension];
        block.iter().map(move |axis| axis[column % LANES])
    }

    #[inline]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        let axes = self.source_point(row).iter().zip(self.target_point(column));
        self.metric.finish(axes.fold(0.0, |sum, (x, y)| sum + self.metric.term(x - y)))
    }

    pub fn line<'s>(&self, row: usize, buffer: &'s mut Vec<f64>) -> &'s [f64] {
        buffer.resize(self.targets.next_multiple_of(LANES), 0.0);
        let (point, out) = (self.source_point(row), buffer.as_chunks_mut().0);
        vectorised(
            #[inline(always)]
            || match self.metric {
                // Spelt out so that each arm is compiled for its constant metric.
                Metric::SqEuclidean => distances(Metric::SqEuclidean, point, &self.target, out),
                Metric::Euclidean => distances(Metric::Euclidean, point, &self.target, out),
                Metric::Cityblock => distances(Metric::Cityblock, point, &self.target, out),
                Metric::Cosine => distances(Metric::Cosine, point, &self.target, out),
            },
        );
        &buffer[..self.targets]
    }

    pub fn select(&self, rows: &[u32], columns: &[u32]) -> Self {
        let source = rows.iter().flat_map(|&i| self.source_point(i as usize)).copied().collect();
        let target: Vec<_> = columns.iter().flat_map(|&j| self.target_point(j as usize)).collect();
        let clouds = Self::from_coordinates(self.metric, self.dimension, source, &target);
        Self { is_sorted: self.is_sorted, ..clouds }
    }
}

#[inline(always)]
fn distances(metric: Metric, point: &[f64], blocks: &[[f64; LANES]], out: &mut [[f64; LANES]]) {
    for (block, out) in blocks.chunks_exact(point.len()).zip(out) {
        *out = metric.to_lanes(point, block);
    }
}

/// The checked coordinates, point after point; scaled to unit length for the cosine distance.
fn coordinates(side: Side, cloud: &DenseMatrix, metric: Metric) -> Result<Vec<f64>> {
    let (count, dimension) = cloud.shape();
    let mut all = vec![0.0; count * dimension];
    for (point, out) in all.chunks_exact_mut(dimension).enumerate() {
        for (axis, x) in out.iter_mut().enumerate() {
            *x = cloud.get(point, axis);
            if x.is_nan() || x.abs() > MAX_COORDINATE {
                return Err(Error::Coordinate { side, point, axis, value: *x });
            }
        }
        if metric == Metric::Cosine {
            let length = out.iter().fold(0.0, |length: f64, &x| length.hypot(x));
            if length == 0.0 {
                return Err(Error::ZeroVector { side, point });
            }
            out.iter_mut().for_each(|x| *x /= length);
        }
    }
    Ok(all)
}
