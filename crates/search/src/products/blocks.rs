//! Lower bounds on the costs in high dimension, from matrix products in `f32`.
//!
//! The targets are cut into blocks, and a *strip* is one source against one block. With coordinates
//! taken from the block's centre, `|x - y|^2 = |x|^2 + |y|^2 - 2 x . y` cancels little.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use tamis_problem::kernel::gated;
use tamis_problem::{Formula, Norm};

/// In targets: a block is a multiple of this.
pub(super) const LEAST_WIDTH: usize = 64;

/// Blocks widen beyond this many, so that a number per strip takes memory linear in the points.
const MOST_BLOCKS: usize = 320;

/// Far beyond any scaled cost, and safely within `f32`.
pub(super) const HUGE: f64 = 1e30;

/// The targets of a large cloud in high dimension.
#[derive(Debug)]
pub(crate) struct Blocks {
    formula: Formula,
    gate: f64,
    dimension: usize,
    /// Point after point.
    targets: Vec<f64>,
    width: usize,
    /// Coordinates are multiplied by `scale`, and so costs by `units`.
    scale: f64,
    pub(super) units: f64,
    blocks: Vec<Block>,
}

#[derive(Debug)]
struct Block {
    centre: Vec<f64>,
    /// Axis after axis.
    coordinates: Vec<f32>,
    sizes: Vec<f32>,
}

/// The targets' potentials, in the blocks' own terms.
#[derive(Debug)]
pub(crate) struct Depths {
    /// Each block's highest potential.
    pub(super) tops: Vec<f64>,
    /// How far each target is below that, scaled and rounded down.
    pub below_top: Vec<f32>,
}

/// Room for one task's products.
#[derive(Default)]
pub(super) struct Scratch {
    sources: Vec<f32>,
    sizes: Vec<f32>,
    products: Vec<f32>,
}

impl Blocks {
    pub(crate) fn new(
        (formula, gate): (Formula, f64),
        dimension: usize,
        sources: &[f64],
        targets: Vec<f64>,
    ) -> Self {
        let offsets = sources.iter().chain(&targets).zip(targets[..dimension].iter().cycle());
        let scale = offsets
            .fold(1e-150 * formula.scale.max(1.0), |most: f64, (x, y)| most.max((x - y).abs()))
            .recip();
        // The bounds are those of the metric's tangent at 0.
        let units =
            scale * if formula.norm() == Norm::Squares { scale } else { 1.0 } / formula.slope(0.0);
        let units = units.max(1e-300);
        let width = (targets.len() / dimension).div_ceil(MOST_BLOCKS).next_multiple_of(LEAST_WIDTH);
        let blocks = targets.chunks(width * dimension).map(|points| {
            let (mut centre, count) = (vec![0.0; dimension], points.len() / dimension);
            for y in points.chunks_exact(dimension) {
                centre.iter_mut().zip(y).for_each(|(centre, y)| *centre += y / count as f64);
            }
            let (mut coordinates, mut sizes) = (vec![0.0; width * dimension], vec![0.0; width]);
            let mut scaled = vec![0.0; dimension];
            for (at, y) in points.chunks_exact(dimension).enumerate() {
                sizes[at] = rescale(formula, y, &centre, scale, &mut scaled);
                scaled.iter().enumerate().for_each(|(axis, &y)| coordinates[axis * width + at] = y);
            }
            Block { centre, coordinates, sizes }
        });
        let blocks = blocks.collect();
        Self { formula, gate, dimension, targets, width, scale, units, blocks }
    }

    /// The number of blocks.
    pub fn count(&self) -> usize {
        self.blocks.len()
    }

    /// The targets in a block.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Targets at minus infinity, and those that pad the last block, are very deep.
    pub fn depths(&self, v: &[f64]) -> Depths {
        let top = |block: &[f64]| block.iter().copied().fold(f64::MIN, f64::max);
        let tops = Vec::from_iter(v.chunks(self.width).map(top));
        let depth = |(j, z): (usize, &f64)| {
            (((tops[j / self.width] - z) * self.units).min(HUGE) as f32).next_down().max(0.0)
        };
        let mut below_top = Vec::from_iter(v.iter().enumerate().map(depth));
        below_top.resize(self.count() * self.width, HUGE as f32);
        Depths { tops, below_top }
    }

    #[inline(always)]
    pub(super) fn cost(&self, x: &[f64], column: usize) -> f64 {
        let y = &self.targets[column * self.dimension..][..self.dimension];
        gated(self.formula.between(x, y.iter().copied()), self.gate)
    }

    /// Lower bounds on the scaled costs from each of `sources` to one block, strip after strip.
    #[inline(always)]
    pub(super) fn least_costs<'s, 'x>(
        &self,
        block: usize,
        sources: impl ExactSizeIterator<Item = &'x [f64]>,
        scratch: &'s mut Scratch,
    ) -> &'s mut [f32] {
        let (Self { formula, dimension, width, .. }, count) = (self, sources.len());
        let Block { centre, coordinates, sizes } = &self.blocks[block];
        let own = at_least(&mut scratch.sources, count * dimension);
        let own_sizes = at_least(&mut scratch.sizes, count);
        for ((x, scaled), size) in
            sources.zip(own.chunks_exact_mut(*dimension)).zip(&mut *own_sizes)
        {
            *size = rescale(*formula, x, centre, self.scale, scaled);
        }
        let costs = at_least(&mut scratch.products, count * width);
        if !has_products(*formula) {
            costs.fill(0.0);
            for (x, strip) in own.chunks_exact(*dimension).zip(costs.chunks_exact_mut(*width)) {
                for (x, axis) in x.iter().zip(coordinates.chunks_exact(*width)) {
                    let lanes = strip.iter_mut().zip(axis);
                    match formula.norm() {
                        Norm::Max => lanes.for_each(|(most, y)| *most = most.max((x - y).abs())),
                        _ => lanes.for_each(|(sum, y)| *sum += (x - y).abs()),
                    }
                }
            }
        } else {
            matmul(
                MatMut::from_column_major_slice_mut(costs, *width, count),
                Accum::Replace,
                MatRef::from_column_major_slice(coordinates, *width, *dimension),
                MatRef::from_column_major_slice(own, *dimension, count),
                -2.0,
                Par::Seq,
            );
        }
        // The error of the sums, relative to the two sizes. The constant covers what underflows.
        let rounding = (2 * dimension + 16) as f32 * f32::EPSILON;
        let share = if has_products(*formula) { 1.0 - rounding } else { -rounding };
        for (strip, own_size) in costs.chunks_exact_mut(*width).zip(&*own_sizes) {
            for (cost, size) in strip.iter_mut().zip(sizes) {
                let least = *cost + share * (own_size + size) - 1e-30;
                *cost = if least > 0.0 { least } else { 0.0 };
            }
        }
        if formula.norm() == Norm::Length {
            costs.iter_mut().for_each(|cost| *cost = cost.sqrt());
        }
        costs
    }
}

#[inline(always)]
fn has_products(formula: Formula) -> bool {
    matches!(formula.norm(), Norm::Squares | Norm::Length)
}

/// Writes `(x - centre) scale`, and returns its squared length, or without products its cityblock one.
#[inline(always)]
fn rescale(formula: Formula, x: &[f64], centre: &[f64], scale: f64, scaled: &mut [f32]) -> f32 {
    for ((scaled, x), centre) in scaled.iter_mut().zip(x).zip(centre) {
        *scaled = ((x - centre) * scale) as f32;
    }
    let term = |x: &f32| if has_products(formula) { x * x } else { x.abs() };
    let ((chunks, rest), mut sums) = (scaled.as_chunks::<8>(), [0.0; 8]);
    for chunk in chunks {
        sums.iter_mut().zip(chunk).for_each(|(sum, x)| *sum += term(x));
    }
    sums.iter().sum::<f32>() + rest.iter().map(term).sum::<f32>()
}

#[inline(always)]
fn at_least(buffer: &mut Vec<f32>, length: usize) -> &mut [f32] {
    buffer.resize(buffer.len().max(length), 0.0);
    &mut buffer[..length]
}
