//! Costs that are distances between two clouds of points.

mod embedded;
mod formed;
mod gradients;
mod metric;

use std::any::Any;
use std::panic::RefUnwindSafe;
use std::sync::{Arc, OnceLock};

use super::{Dense, Line, Source, Storage};
use crate::kernel::{LANES, by_lanes, gated, vectorised};
use crate::{DenseMatrix, Result, Side, specialised};
pub use embedded::Embedded;
pub use metric::{Formula, Metric, Norm};

/// Two clouds, in the coordinates from which their costs are computed.
#[derive(Clone, Debug)]
pub struct Clouds {
    formula: Formula,
    /// Pairs that cost more are forbidden.
    pub gate: f64,
    dimension: usize,
    /// Point after point.
    source: Vec<f64>,
    /// Blocks of `LANES` points, each block axis after axis, so that a line is computed by lanes.
    target: Vec<[f64; LANES]>,
    targets: usize,
    /// Whether the points are already in the order of a k-d tree.
    pub is_sorted: bool,
    index: Arc<OnceLock<Box<dyn Index>>>,
}

/// What a search keeps between its passes. Its type belongs to the crate of the searches.
trait Index: Any + Send + Sync + RefUnwindSafe + std::panic::UnwindSafe + std::fmt::Debug {}

impl<T: Any + Send + Sync + RefUnwindSafe + std::panic::UnwindSafe + std::fmt::Debug> Index for T {}

/// The clouds, or their matrix if that is small, and whether they may forbid a pair.
pub(super) fn storage(
    source: &DenseMatrix,
    target: &DenseMatrix,
    metric: Metric,
    scale: f64,
) -> Result<(Storage<'static>, bool)> {
    let embedded = Embedded::new(source, target, metric, scale)?;
    let sides = embedded.points.each_ref().map(|points| &points[..]);
    let may_forbid = embedded.formula.may_forbid()
        && across_box(embedded.formula, embedded.dimension, sides) == f64::INFINITY;
    let matrix =
        formed::matrix_if_small(&embedded).map(|matrix| Storage::Dense(Dense::new(matrix)));
    let Embedded { formula, dimension, points: [source, target] } = embedded;
    let clouds = || Clouds::new((formula, f64::INFINITY), dimension, source.into_owned(), &target);
    Ok((matrix.unwrap_or_else(|| Storage::Clouds(clouds())), may_forbid))
}

/// The cost between the far corners of the box that holds all the points. No pair costs more.
fn across_box(formula: Formula, dimension: usize, sides: [&[f64]; 2]) -> f64 {
    let (mut lowest, mut highest) = (vec![f64::MAX; dimension], vec![f64::MIN; dimension]);
    for point in sides.into_iter().flat_map(|side| side.chunks_exact(dimension)) {
        for ((lowest, highest), &x) in lowest.iter_mut().zip(&mut highest).zip(point) {
            (*lowest, *highest) = (lowest.min(x), highest.max(x));
        }
    }
    formula.between(&lowest, highest)
}

impl Clouds {
    /// From a formula and its gate, and the points one after another.
    pub fn new(
        (formula, gate): (Formula, f64),
        dimension: usize,
        source: Vec<f64>,
        target: &[f64],
    ) -> Self {
        let (targets, target) = (target.len() / dimension, by_lanes(dimension, target));
        Self {
            formula,
            gate,
            dimension,
            source,
            target,
            targets,
            is_sorted: false,
            index: Arc::default(),
        }
    }

    pub(super) fn with_gate(self, gate: f64) -> Self {
        Self { gate, index: Arc::default(), ..self }
    }

    /// The same clouds with their sides swapped. Every formula is symmetric, so the costs are the transpose.
    pub(super) fn transposed(&self) -> Self {
        let source = self.coordinates(Side::Target);
        Self::new((self.formula, self.gate), self.dimension, source, &self.source)
    }

    /// A value that is made on first use, and that clones share. It has one type in all of tamis.
    pub fn index<T>(&self) -> &T
    where
        T: Any + Default + Send + Sync + RefUnwindSafe + std::panic::UnwindSafe + std::fmt::Debug,
    {
        let index: &dyn Any = &**self.index.get_or_init(|| Box::new(T::default()));
        index.downcast_ref().expect("the index has one type")
    }

    /// No allowed pair costs more than this.
    pub fn ceiling(&self) -> f64 {
        self.across_box().min(self.formula.ceiling()).min(self.gate)
    }

    pub(super) fn forbids_by_metric(&self) -> bool {
        self.formula.may_forbid() && self.across_box() == f64::INFINITY
    }

    fn across_box(&self) -> f64 {
        across_box(self.formula, self.dimension, [self.sources(), &self.coordinates(Side::Target)])
    }

    /// The cost as a function of two points.
    pub fn formula(&self) -> Formula {
        self.formula
    }

    /// The coordinates per point.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The points of one side.
    pub fn count(&self, side: Side) -> usize {
        side.pick(self.source.len() / self.dimension, self.targets)
    }

    /// A copy of one side's points, one after another.
    pub fn coordinates(&self, side: Side) -> Vec<f64> {
        match side {
            Side::Source => self.source.clone(),
            Side::Target => {
                (0..self.targets).flat_map(|column| self.target_point(column)).collect()
            }
        }
    }

    /// The sources, one after another.
    pub fn sources(&self) -> &[f64] {
        &self.source
    }

    /// The costs from `x` to the targets from `LANES * block` on. The lanes past the last target hold no meaningful
    /// cost.
    #[inline(never)]
    pub fn to_lanes(&self, x: &[f64], block: usize) -> [f64; LANES] {
        let block = &self.target[block * self.dimension..][..self.dimension];
        vectorised(
            #[inline(always)]
            || {
                let mut costs = specialised!(self.formula, |formula| formula.to_lanes(x, block));
                costs.iter_mut().for_each(|cost| *cost = gated(*cost, self.gate));
                costs
            },
        )
    }

    fn source_point(&self, row: usize) -> &[f64] {
        &self.source[row * self.dimension..][..self.dimension]
    }

    fn target_point(&self, column: usize) -> impl Iterator<Item = f64> {
        let block = &self.target[column / LANES * self.dimension..][..self.dimension];
        block.iter().map(move |axis| axis[column % LANES])
    }
}

impl Source for Clouds {
    #[inline]
    fn get(&self, row: usize, column: usize) -> f64 {
        gated(self.formula.between(self.source_point(row), self.target_point(column)), self.gate)
    }

    fn line<'s>(&'s self, row: usize, buffer: &'s mut Vec<f64>) -> Line<'s> {
        buffer.resize(self.targets.next_multiple_of(LANES), 0.0);
        let (point, out) = (self.source_point(row), buffer.as_chunks_mut().0);
        vectorised(
            #[inline(always)]
            || specialised!(self.formula, |formula| distances(formula, point, &self.target, out)),
        );
        if self.gate < f64::INFINITY {
            buffer.iter_mut().for_each(|cost| *cost = gated(*cost, self.gate));
        }
        Line::Dense(&buffer[..self.targets])
    }

    fn select(&self, rows: &[u32], columns: &[u32]) -> Storage<'_> {
        let source = rows.iter().flat_map(|&i| self.source_point(i as usize)).copied().collect();
        let target: Vec<_> = columns.iter().flat_map(|&j| self.target_point(j as usize)).collect();
        let clouds = Self::new((self.formula, self.gate), self.dimension, source, &target);
        Storage::Clouds(Self { is_sorted: self.is_sorted, ..clouds })
    }
}

#[inline(always)]
fn distances(formula: Formula, point: &[f64], blocks: &[[f64; LANES]], out: &mut [[f64; LANES]]) {
    for (block, out) in blocks.chunks_exact(point.len()).zip(out) {
        *out = formula.to_lanes(point, block);
    }
}
