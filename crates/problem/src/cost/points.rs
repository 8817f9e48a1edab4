use std::sync::{Arc, OnceLock};

use super::search::{KdTree, sort_along_curve};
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

/// All combinations of the points' coordinates.
#[derive(Clone, Debug)]
pub struct Grid {
    /// The distinct coordinates along each axis, in increasing order.
    pub axes: Vec<Vec<f64>>,
    /// The cell of each source and then of each target. The first axis varies fastest.
    pub places: Vec<usize>,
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
    /// Built on first use.
    trees: Arc<[OnceLock<KdTree>; 2]>,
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
        let targets = target.len() / dimension;
        let mut blocks = vec![[0.0; LANES]; targets.div_ceil(LANES) * dimension];
        for (k, point) in target.chunks_exact(dimension).enumerate() {
            let block = &mut blocks[k / LANES * dimension..];
            block.iter_mut().zip(point).for_each(|(axis, &y)| axis[k % LANES] = y);
        }
        Self { metric, dimension, source, target: blocks, targets, trees: Arc::default() }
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

    fn coordinates(&self, side: Side) -> Vec<f64> {
        match side {
            Side::Source => self.source.clone(),
            Side::Target => {
                (0..self.targets).flat_map(|column| self.target_point(column)).collect()
            }
        }
    }

    pub fn tree(&self, side: Side) -> &KdTree {
        self.trees[side.pick(0, 1)]
            .get_or_init(|| KdTree::new(self.dimension, &self.coordinates(side)))
    }

    /// The clouds along a space-filling curve, and each point's place in them. Points that coincide
    /// and have the same `kind` share a place.
    pub fn compacted(&self, kind: impl Fn(Side, usize) -> u64 + Sync) -> (Self, [Vec<u32>; 2]) {
        let compact = |side: Side| {
            let (coordinates, count) = (self.coordinates(side), self.count(side) as u32);
            let point = |k: u32| &coordinates[k as usize * self.dimension..][..self.dimension];
            let key = |k: u32| (point(k), kind(side, k as usize));
            let mut sorted = Vec::from_iter(0..count);
            sorted.sort_by(|&a, &b| key(a).partial_cmp(&key(b)).expect("coordinates are finite"));
            let groups = || sorted.chunk_by(|&a, &b| key(a) == key(b));
            let (mut distinct, mut places) =
                (Vec::from_iter(groups().map(|same| same[0])), vec![0; sorted.len()]);
            sort_along_curve(&mut distinct, self.dimension, &coordinates);
            (0..).zip(&distinct).for_each(|(place, &k)| places[k as usize] = place);
            groups().for_each(|same| {
                same.iter().for_each(|&k| places[k as usize] = places[same[0] as usize])
            });
            (Vec::from_iter(distinct.into_iter().flat_map(point).copied()), places)
        };
        let ((source, rows), (target, columns)) =
            rayon::join(|| compact(Side::Source), || compact(Side::Target));
        (Self::from_coordinates(self.metric, self.dimension, source, &target), [rows, columns])
    }

    pub fn grid(&self, most_cells: usize) -> Option<Grid> {
        if self.metric != Metric::Cityblock
            && (self.metric, self.dimension) != (Metric::Euclidean, 1)
        {
            return None;
        }
        let all = Side::BOTH.map(|side| self.coordinates(side)).concat();
        let (mut grid, mut cells) =
            (Grid { axes: Vec::new(), places: vec![0; all.len() / self.dimension] }, 1);
        for axis in 0..self.dimension {
            let coordinates = all[axis..].iter().step_by(self.dimension);
            let mut distinct = Vec::from_iter(coordinates.clone().copied());
            distinct.sort_unstable_by(f64::total_cmp);
            distinct.dedup();
            for (place, x) in grid.places.iter_mut().zip(coordinates) {
                *place += cells * distinct.partition_point(|y| y < x);
            }
            cells = cells.checked_mul(distinct.len()).filter(|&cells| cells <= most_cells)?;
            grid.axes.push(distinct);
        }
        Some(grid)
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
        Self::from_coordinates(self.metric, self.dimension, source, &target)
    }
}

#[inline(always)]
fn distances(metric: Metric, point: &[f64], blocks: &[[f64; LANES]], out: &mut [[f64; LANES]]) {
    for (block, out) in blocks.chunks_exact(point.len()).zip(out) {
        let mut sums = [0.0; LANES];
        for (x, axis) in point.iter().zip(block) {
            for lane in 0..LANES {
                sums[lane] += metric.term(x - axis[lane]);
            }
        }
        for lane in 0..LANES {
            out[lane] = metric.finish(sums[lane]);
        }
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
