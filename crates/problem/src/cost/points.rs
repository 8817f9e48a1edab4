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
    #[inline(always)]
    fn term(self, difference: f64) -> f64 {
        if self == Metric::Cityblock { difference.abs() } else { difference * difference }
    }

    /// The cosine distance is half the squared distance of unit vectors, which does not cancel.
    #[inline(always)]
    fn finish(self, sum: f64) -> f64 {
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
        Self { metric, dimension, source, target: blocks, targets }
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
