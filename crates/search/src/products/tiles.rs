//! The fused pass: lower bounds on `cost + depth` are summed and tested in registers, a tile at a time.
//!
//! Let `x` and `y` be offsets from the centres of their blocks, and `d` the offset of the sources'
//! centre from the targets'. The squared distance is then
//!
//! ```text
//! (|x|^2 + |d|^2 + 2 d . x) + (|y|^2 - 2 d . y) - 2 x . y
//! ```
//!
//! Only the last term takes work for each pair. Every product is moved by its greatest error, in the
//! direction that lowers the bound.

use std::array::from_fn;

use tamis_problem::Norm;

use super::blocks::{Block, Encoding, GROUP, Words};
use super::lanes::Lanes;

/// A tile is this many sources against one group of targets.
pub(super) const ROWS: usize = 6;

/// Covers whatever underflows.
const UNDERFLOW: f32 = 1e-30;

/// The bound of a forbidden pair, and the highest limit, which any other bound is far below.
const FORBIDDEN: f32 = 1e38;
pub(super) const NO_LIMIT: f64 = 1e34;

/// Bounds the costs between one block of sources and one of targets.
pub(super) struct Tiles<'t> {
    encoding: Encoding,
    error: u32,
    gate: f32,
    sources: &'t Block,
    targets: &'t Block,
    depths: &'t [f32],
    /// The words of `d`.
    apart: Vec<u32>,
    /// The two brackets above. Unless a root is taken, the second includes the depth.
    row_terms: Vec<f32>,
    column_terms: Vec<f32>,
}

/// What a source's bounds are tested against. One passes if it is at most `limit`, or at most its
/// column's limit plus `lift`.
#[derive(Clone, Copy)]
pub(super) struct RowLimits {
    pub limit: f32,
    pub lift: f32,
}

/// A few sources, on their way through the groups of one block of targets.
pub(super) struct Tile<'t, S: Lanes> {
    /// Each one's group and its place there.
    words: [(&'t [Words], usize); ROWS],
    terms: [f32; ROWS],
    factors: [f32; ROWS],
    pub limits: [RowLimits; ROWS],
    /// By lane: each one's least bound so far.
    pub least: [S::f32s; ROWS],
}

/// The bounds from one source to one group of targets.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Bounds(pub [f32; GROUP]);

impl<'t> Tiles<'t> {
    /// It has no targets until it is [aimed](Self::aim).
    pub fn new(encoding: Encoding, gate: f32, sources: &'t Block) -> Self {
        Self {
            encoding,
            error: encoding.product_error(),
            gate,
            sources,
            targets: sources,
            depths: &[],
            apart: vec![0; encoding.words()],
            row_terms: sources.sizes.clone(),
            column_terms: Vec::new(),
        }
    }

    /// Turns to other `targets`, which have these `depths`.
    #[inline(always)]
    pub fn aim<S: Lanes>(&mut self, simd: S, targets: &'t Block, depths: &'t [f32]) {
        (self.targets, self.depths) = (targets, depths);
        let apart = self.encoding.encode(&self.sources.centre, &targets.centre, &mut self.apart);
        for (term, size) in self.row_terms.iter_mut().zip(&self.sources.sizes) {
            *term = size + (apart.size - UNDERFLOW);
        }
        self.column_terms.clone_from(&targets.sizes);
        if self.encoding.has_products() {
            let (words, error, factor) = (&self.apart[..], self.error, 2.0 * apart.step);
            add_products(
                simd,
                self.sources,
                (words, error.wrapping_neg()),
                factor,
                &mut self.row_terms,
            );
            add_products(simd, targets, (words, error), -factor, &mut self.column_terms);
        }
        if self.encoding.norm != Norm::Length {
            self.column_terms.iter_mut().zip(depths).for_each(|(term, depth)| *term += depth);
        }
    }

    pub fn groups(&self) -> usize {
        self.column_terms.len() / GROUP
    }

    /// `rows` are places in the block of sources.
    #[inline(always)]
    pub fn tile<S: Lanes>(
        &self,
        simd: S,
        rows: [usize; ROWS],
        limits: [RowLimits; ROWS],
    ) -> Tile<'t, S> {
        let length = self.apart.len();
        let mut tile = Tile {
            words: [(&[], 0); ROWS],
            terms: [0.0; ROWS],
            factors: [0.0; ROWS],
            limits,
            least: [simd.splat_f32s(f32::INFINITY); ROWS],
        };
        for (at, row) in rows.into_iter().enumerate() {
            tile.words[at] = (&self.sources.words[row / GROUP * length..][..length], row % GROUP);
            (tile.terms[at], tile.factors[at]) =
                (self.row_terms[row], -2.0 * self.sources.steps[row]);
        }
        tile
    }

    /// Writes the `bounds` against one group, whose columns have these `limits`. Returns a bit for each
    /// source that has a bound which passes.
    #[inline(always)]
    pub fn bound<S: Lanes, const VECTORS: usize>(
        &self,
        simd: S,
        tile: &mut Tile<S>,
        (group, limits): (usize, &[f32; GROUP]),
        bounds: &mut [Bounds; ROWS],
    ) -> u32 {
        let mut passed = 0;
        for first in (0..GROUP).step_by(VECTORS * S::F32_LANES) {
            // Each arm has its own test, so that its values stay in their registers.
            let (tested, at) = ((first, limits, &mut *bounds), (group, first));
            passed |= match self.encoding.norm {
                Norm::Squares if self.gate == f32::INFINITY => {
                    tile.test(simd, self.squares::<S, VECTORS>(simd, tile, group, first), tested)
                }
                Norm::Squares => {
                    let values = self.squares::<S, VECTORS>(simd, tile, group, first);
                    tile.test(simd, self.gated(simd, values, at), tested)
                }
                Norm::Length => {
                    let values = self.lengths::<S, VECTORS>(simd, tile, group, first);
                    tile.test(simd, self.gated(simd, values, at), tested)
                }
                Norm::Sum => {
                    let values = self.differences::<S, VECTORS, false>(simd, tile, group, first);
                    tile.test(simd, self.gated(simd, values, at), tested)
                }
                Norm::Max => {
                    let values = self.differences::<S, VECTORS, true>(simd, tile, group, first);
                    tile.test(simd, self.gated(simd, values, at), tested)
                }
            };
        }
        passed
    }

    /// The `values`, with those raised that are beyond the gate by more than their rounding.
    #[inline(always)]
    fn gated<S: Lanes, const VECTORS: usize>(
        &self,
        simd: S,
        mut values: [[S::f32s; VECTORS]; ROWS],
        (group, first): (usize, usize),
    ) -> [[S::f32s; VECTORS]; ROWS] {
        if self.gate == f32::INFINITY {
            return values;
        }
        let depths = floats::<S, VECTORS>(self.depths, group * GROUP + first);
        for (k, &depth) in depths.iter().enumerate() {
            let highest = simd.add_f32s(depth, simd.splat_f32s(self.gate.max(0.0) + UNDERFLOW));
            let highest = simd.mul_f32s(highest, simd.splat_f32s(1.0 + 16.0 * f32::EPSILON));
            for row in &mut values {
                let is_allowed = simd.less_than_or_equal_f32s(row[k], highest);
                row[k] = simd.select_f32s(is_allowed, row[k], simd.splat_f32s(FORBIDDEN));
            }
        }
        values
    }

    #[inline(always)]
    fn squares<S: Lanes, const VECTORS: usize>(
        &self,
        simd: S,
        tile: &Tile<S>,
        group: usize,
        first: usize,
    ) -> [[S::f32s; VECTORS]; ROWS] {
        let (length, column) = (self.apart.len(), group * GROUP + first);
        let targets = &self.targets.words[group * length..][..length];
        let sources = tile.sources(length);
        let mut sums = [[simd.splat_u32s(self.error); VECTORS]; ROWS];
        for (word, targets) in targets.iter().enumerate() {
            let y = &S::as_simd_u32s(&targets.0[first..]).0[..VECTORS];
            for row in 0..ROWS {
                let x = simd.splat_u32s(sources[row].0[word].0[sources[row].1]);
                for k in 0..VECTORS {
                    sums[row][k] = simd.add_products(sums[row][k], x, y[k]);
                }
            }
        }
        let steps = floats::<S, VECTORS>(&self.targets.steps, column);
        let terms = floats::<S, VECTORS>(&self.column_terms, column);
        let mut values = [terms; ROWS];
        for row in 0..ROWS {
            let (factor, term) =
                (simd.splat_f32s(tile.factors[row]), simd.splat_f32s(tile.terms[row]));
            for k in 0..VECTORS {
                let product = simd.mul_f32s(simd.to_floats(sums[row][k]), steps[k]);
                values[row][k] =
                    simd.mul_add_e_f32s(product, factor, simd.add_f32s(term, terms[k]));
            }
        }
        values
    }

    #[inline(always)]
    fn lengths<S: Lanes, const VECTORS: usize>(
        &self,
        simd: S,
        tile: &Tile<S>,
        group: usize,
        first: usize,
    ) -> [[S::f32s; VECTORS]; ROWS] {
        let mut values = self.squares(simd, tile, group, first);
        let depths = floats::<S, VECTORS>(self.depths, group * GROUP + first);
        for row in &mut values {
            for (value, &depth) in row.iter_mut().zip(&depths) {
                let length = simd.sqrt_f32s(simd.max_f32s(*value, simd.splat_f32s(0.0)));
                *value = simd.add_f32s(length, depth);
            }
        }
        values
    }

    /// The sum of the differences along the axes, or the largest of them.
    #[inline(always)]
    fn differences<S: Lanes, const VECTORS: usize, const IS_MAX: bool>(
        &self,
        simd: S,
        tile: &Tile<S>,
        group: usize,
        first: usize,
    ) -> [[S::f32s; VECTORS]; ROWS] {
        let length = self.apart.len();
        let targets = &self.targets.words[group * length..][..length];
        let sources = tile.sources(length);
        let mut values = [[simd.splat_f32s(0.0); VECTORS]; ROWS];
        for (axis, targets) in targets.iter().enumerate() {
            let y = &S::as_simd_u32s(&targets.0[first..]).0[..VECTORS];
            for row in 0..ROWS {
                let x = f32::from_bits(sources[row].0[axis].0[sources[row].1]);
                let x = simd.splat_f32s(x + f32::from_bits(self.apart[axis]));
                for k in 0..VECTORS {
                    let (total, y) = (values[row][k], simd.transmute_f32s_u32s(y[k]));
                    let apart = simd.abs_f32s(simd.sub_f32s(x, y));
                    values[row][k] = if IS_MAX {
                        simd.max_f32s(total, apart)
                    } else {
                        simd.add_f32s(total, apart)
                    };
                }
            }
        }
        let terms = floats::<S, VECTORS>(&self.column_terms, group * GROUP + first);
        for (row, &own) in values.iter_mut().zip(&tile.terms) {
            for (value, &term) in row.iter_mut().zip(&terms) {
                *value = simd.add_f32s(*value, simd.add_f32s(simd.splat_f32s(own), term));
            }
        }
        values
    }
}

impl<'t, S: Lanes> Tile<'t, S> {
    /// Takes in the `values` from the `first` column of a group on. Returns a bit for each source that has
    /// one which passes.
    #[inline(always)]
    fn test<const VECTORS: usize>(
        &mut self,
        simd: S,
        values: [[S::f32s; VECTORS]; ROWS],
        (first, limits, bounds): (usize, &[f32; GROUP], &mut [Bounds; ROWS]),
    ) -> u32 {
        let (limits, mut passed) = (floats::<S, VECTORS>(limits, first), 0);
        for (row, values) in values.iter().enumerate() {
            S::as_mut_simd_f32s(&mut bounds[row].0[first..]).0[..VECTORS].copy_from_slice(values);
            let (mut least, mut excess) = (values[0], simd.sub_f32s(values[0], limits[0]));
            for k in 1..VECTORS {
                least = simd.min_f32s(least, values[k]);
                excess = simd.min_f32s(excess, simd.sub_f32s(values[k], limits[k]));
            }
            self.least[row] = simd.min_f32s(self.least[row], least);
            passed |= u32::from(self.limits[row].passing(simd, least, excess) != 0) << row;
        }
        passed
    }

    /// Its words, in a form that needs no check of an index in the inner loop.
    #[inline(always)]
    fn sources(&self, length: usize) -> [(&'t [Words], usize); ROWS] {
        let mut sources = self.words;
        for (words, place) in &mut sources {
            (*words, *place) = (&words[..length], *place % GROUP);
        }
        sources
    }
}

impl RowLimits {
    /// A bit for each lane that passes. `excess` is the bound less its column's limit.
    #[inline(always)]
    fn passing<S: Lanes>(self, simd: S, bound: S::f32s, excess: S::f32s) -> u64 {
        let by_row = simd.less_than_or_equal_f32s(bound, simd.splat_f32s(self.limit));
        simd.bits(
            simd.or_m32s(by_row, simd.less_than_or_equal_f32s(excess, simd.splat_f32s(self.lift))),
        )
    }

    /// A bit for each of the `bounds` that passes, where their columns have these `limits`.
    #[inline(always)]
    pub fn passing_in_group<S: Lanes>(
        self,
        simd: S,
        bounds: &Bounds,
        limits: &[f32; GROUP],
    ) -> u64 {
        let (mut passed, pairs) =
            (0, S::as_simd_f32s(&bounds.0).0.iter().zip(S::as_simd_f32s(limits).0));
        for (k, (&bound, &limit)) in pairs.enumerate() {
            passed |= self.passing(simd, bound, simd.sub_f32s(bound, limit)) << (k * S::F32_LANES);
        }
        passed
    }
}

/// Adds to each point's term its product with `other`, which is some words and the sum to start from.
#[inline(always)]
fn add_products<S: Lanes>(
    simd: S,
    block: &Block,
    other: (&[u32], u32),
    factor: f32,
    terms: &mut [f32],
) {
    let groups = block.words.chunks_exact(other.0.len()).zip(block.steps.as_chunks::<GROUP>().0);
    for ((words, steps), terms) in groups.zip(terms.as_chunks_mut::<GROUP>().0) {
        let lanes = S::as_mut_simd_f32s(terms).0.iter_mut().zip(S::as_simd_f32s(steps).0);
        for (k, (term, &step)) in lanes.enumerate() {
            let mut sum = simd.splat_u32s(other.1);
            for (words, &word) in words.iter().zip(other.0) {
                sum = simd.add_products(sum, simd.splat_u32s(word), S::as_simd_u32s(&words.0).0[k]);
            }
            let product = simd.mul_f32s(simd.to_floats(sum), step);
            *term = simd.mul_add_e_f32s(product, simd.splat_f32s(factor), *term);
        }
    }
}

#[inline(always)]
fn floats<S: Lanes, const VECTORS: usize>(values: &[f32], first: usize) -> [S::f32s; VECTORS] {
    let vectors = &S::as_simd_f32s(&values[first..][..VECTORS * S::F32_LANES]).0[..VECTORS];
    from_fn(|k| vectors[k])
}
