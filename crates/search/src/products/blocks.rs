//! Both clouds cut into blocks, in the short numbers from which the fused pass bounds their costs.
//!
//! Each point is stored as its offset from its block's centre, so that far clusters lose no digits. For
//! a Euclidean norm the offset is rounded to 16-bit multiples of a *step*, which is the point's own.

use tamis_problem::context::map_tasks;
use tamis_problem::kernel::gated;
use tamis_problem::{Clouds, Formula, Norm, Side};

use super::lanes::InstructionSet;

/// The points of a block are stored in groups of this many, each group word after word.
pub(super) const GROUP: usize = 64;

/// The sources of one block, which is one thread's task.
pub(super) const SOURCES_PER_BLOCK: usize = 6 * GROUP;

/// The targets' blocks widen beyond this many, so that a number per strip takes memory linear in the points.
const MOST_BLOCKS: usize = 320;

/// Far beyond any scaled cost, and safely within `f32`.
pub(super) const HUGE: f64 = 1e30;

/// In steps: the length of an offset. Its coordinates then fit in 16 bits, and any product in 31.
const LENGTH: f64 = 32_000.0;

/// The product of two steps must not underflow.
const LEAST_STEP: f32 = 2e-19;

/// One word for each point of a group. A word holds two rounded coordinates, or the bits of one `f32`.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Words(pub [u32; GROUP]);

#[derive(Debug)]
pub(crate) struct Blocks {
    pub(super) instructions: InstructionSet,
    pub(super) encoding: Encoding,
    formula: Formula,
    gate: f64,
    /// A pair whose scaled bound is above this is forbidden.
    pub(super) scaled_gate: f32,
    /// Point after point.
    target_points: Vec<f64>,
    /// The targets in a block.
    pub(super) width: usize,
    /// Costs are multiplied by this.
    pub(super) units: f64,
    pub(super) sources: Vec<Block>,
    pub(super) targets: Vec<Block>,
}

/// Its last group is filled up with points at the centre.
#[derive(Debug)]
pub(super) struct Block {
    pub centre: Vec<f64>,
    pub words: Vec<Words>,
    pub steps: Vec<f32>,
    /// See [`Encoded::size`].
    pub sizes: Vec<f32>,
}

/// How offsets are turned into words.
#[derive(Clone, Copy, Debug)]
pub(super) struct Encoding {
    pub norm: Norm,
    dimension: usize,
    /// Coordinates are multiplied by this, which brings them all within 1 of one target.
    scale: f64,
}

/// What goes with an offset's words.
#[derive(Clone, Copy, Default)]
pub(super) struct Encoded {
    pub step: f32,
    /// What the offset adds to a bound by itself: its squared length if there are products, less a
    /// margin for the rounding of all sums in `f32`.
    pub size: f32,
}

/// The targets' potentials, in the blocks' own terms.
#[derive(Debug)]
pub(super) struct Depths {
    /// Each block's highest potential.
    pub tops: Vec<f64>,
    /// How far each target is below that, scaled and rounded down.
    pub below_top: Vec<f32>,
}

impl Blocks {
    pub(crate) fn new(clouds: &Clouds, instructions: InstructionSet) -> Self {
        let (formula, dimension) = (clouds.formula(), clouds.dimension());
        let (sources, targets) = (clouds.sources(), clouds.coordinates(Side::Target));
        let points = sources.chunks(dimension).chain(targets.chunks(dimension));
        let offsets = points.flat_map(|x| x.iter().zip(&targets).map(|(x, y)| (x - y).abs()));
        let scale = offsets.fold(1e-150 * formula.scale.max(1.0), f64::max).recip();
        // The bounds are those of the metric's tangent at 0.
        let units =
            scale * if formula.norm() == Norm::Squares { scale } else { 1.0 } / formula.slope(0.0);
        let encoding = Encoding { norm: formula.norm(), dimension, scale };
        let width = clouds.count(Side::Target).div_ceil(MOST_BLOCKS).next_multiple_of(GROUP);
        let cut = |points: &[f64], count: usize| {
            let work = 10 * points.len() as u64;
            map_tasks(points.chunks(count * dimension), work, |own| Block::new(own, encoding))
        };
        Self {
            instructions,
            encoding,
            formula,
            gate: clouds.gate,
            scaled_gate: ((clouds.gate.min(formula.tangent_at_end()) * units.max(1e-300)) as f32)
                .next_up(),
            width,
            units: units.max(1e-300),
            sources: cut(sources, SOURCES_PER_BLOCK),
            targets: cut(&targets, width),
            target_points: targets,
        }
    }

    /// Targets at minus infinity, and those that fill up the last block, are very deep.
    pub(super) fn depths(&self, v: &[f64]) -> Depths {
        let top = |block: &[f64]| block.iter().copied().fold(f64::MIN, f64::max);
        let tops = Vec::from_iter(v.chunks(self.width).map(top));
        let mut below_top = Vec::with_capacity(tops.len() * self.width);
        for (block, top) in v.chunks(self.width).zip(&tops) {
            let depth = |z: &f64| (((top - z) * self.units).min(HUGE) as f32).next_down().max(0.0);
            below_top.extend(block.iter().map(depth));
        }
        below_top.resize(tops.len() * self.width, HUGE as f32);
        Depths { tops, below_top }
    }

    /// The true cost from the point `x` to a target.
    #[inline(always)]
    pub(super) fn cost(&self, x: &[f64], column: usize) -> f64 {
        let y = &self.target_points[column * x.len()..][..x.len()];
        gated(self.formula.between(x, y.iter().copied()), self.gate)
    }
}

impl Block {
    fn new(points: &[f64], encoding: Encoding) -> Self {
        let (dimension, length) = (encoding.dimension, encoding.words());
        let count = points.len() / dimension;
        // A far point would move a mean so far that the other points' offsets lost their digits.
        let median = |axis: usize| {
            let sample = points[axis..].iter().step_by(dimension * count.div_ceil(15));
            let mut sample = Vec::from_iter(sample.copied());
            let middle = sample.len() / 2;
            *sample.select_nth_unstable_by(middle, f64::total_cmp).1
        };
        let groups = count.div_ceil(GROUP);
        let mut block = Self {
            centre: (0..dimension).map(median).collect(),
            words: vec![Words([0; GROUP]); groups * length],
            steps: vec![0.0; groups * GROUP],
            sizes: vec![0.0; groups * GROUP],
        };
        let mut own = vec![0; length];
        for (at, x) in points.chunks_exact(dimension).enumerate() {
            let Encoded { step, size } = encoding.encode(x, &block.centre, &mut own);
            (block.steps[at], block.sizes[at]) = (step, size);
            for (words, &word) in block.words[at / GROUP * length..].iter_mut().zip(&own) {
                words.0[at % GROUP] = word;
            }
        }
        block
    }
}

impl Encoding {
    #[inline(always)]
    pub fn has_products(self) -> bool {
        matches!(self.norm, Norm::Squares | Norm::Length)
    }

    /// The words of one point.
    #[inline(always)]
    pub fn words(self) -> usize {
        if self.has_products() { self.dimension.div_ceil(2) } else { self.dimension }
    }

    /// In the product of their steps: the most by which rounding two offsets changes their product.
    /// Each moves by at most half a step along each axis, and Cauchy-Schwarz gives the rest.
    pub fn product_error(self) -> u32 {
        let moved = 0.501 * (self.dimension as f64).sqrt();
        (moved * (2.0 * LENGTH + moved)).ceil() as u32
    }

    /// Writes the `words` of the offset from `centre` to `x`.
    #[inline(always)]
    pub fn encode(self, x: &[f64], centre: &[f64], words: &mut [u32]) -> Encoded {
        let offsets = x.iter().zip(centre).map(|(x, centre)| (x - centre) * self.scale);
        let epsilon = f64::from(f32::EPSILON);
        if !self.has_products() {
            words
                .iter_mut()
                .zip(offsets.clone())
                .for_each(|(word, x)| *word = (x as f32).to_bits());
            let margin =
                (self.dimension + 16) as f64 * epsilon * offsets.map(f64::abs).sum::<f64>();
            return Encoded { step: 0.0, size: -margin as f32 };
        }
        let squared: f64 = offsets.clone().map(|x| x * x).sum();
        let step = ((squared.sqrt() / LENGTH) as f32).next_up().max(LEAST_STEP);
        let per_step = f64::from(step).recip();
        let mut rounded = offsets.map(|x| (x * per_step).round_ties_even() as i16);
        for word in words {
            *word = pulp::cast([rounded.next().unwrap_or(0), rounded.next().unwrap_or(0)]);
        }
        // A bound takes at most 20 roundings, of terms within 3 times the sum of three such squares.
        Encoded { step, size: ((1.0 - 32.0 * epsilon) * squared) as f32 }
    }
}
