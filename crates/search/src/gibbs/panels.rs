//! Squared distances as `|x|^2 + |y|^2 - 2 x . y`, which takes half the work of their differences.

use std::array::from_fn;
use std::ops::Range;

use tamis_problem::{Clouds, Side};

use super::GROUP;
use super::float::{Aligned, Float};
use crate::products::{InstructionSet, Kernel, Lanes};

/// A tile is this many lines against some vectors of partners, and its sums stay in registers.
pub(super) const ROWS: usize = 6;

/// Both clouds, as offsets from their common mean, in the order of a pass.
#[derive(Debug)]
pub(super) struct Panels<T> {
    /// By side, in groups of points. A group is stored axis after axis, and its last axis has each point's
    /// *size*, which is its cost to the mean.
    sides: [Aligned<T>; 2],
    axes: usize,
    /// The cost is this factor times the squared distance.
    factor: f64,
    /// The sum of the two sides' largest sizes, and that of their mean sizes.
    size: f64,
    pub mean_size: f64,
}

impl Panels<f64> {
    /// There are none unless the costs are a multiple of squared distances, with no gate.
    pub fn new(clouds: &Clouds, order: &[Vec<u32>; 2]) -> Option<Self> {
        let (formula, dimension) = (clouds.formula(), clouds.dimension());
        (formula.is_squared() && clouds.gate == f64::INFINITY).then_some(())?;
        let points = [clouds.sources(), &clouds.coordinates(Side::Target)];
        let ordered = |side: usize| {
            order[side].iter().map(move |&k| &points[side][k as usize * dimension..][..dimension])
        };
        let (mut mean, count) = (vec![0.0; dimension], (order[0].len() + order[1].len()) as f64);
        for point in ordered(0).chain(ordered(1)) {
            mean.iter_mut().zip(point).for_each(|(mean, x)| *mean += x / count);
        }
        let (axes, factor, mut largest) = (dimension + 1, formula.slope(0.0), [0.0f64; 2]);
        let mut mean_size = 0.0;
        let sides = [0, 1].map(|side| {
            let mut values = Aligned::filled(0.0, order[side].len().next_multiple_of(GROUP) * axes);
            for (k, point) in ordered(side).enumerate() {
                let group = &mut values.get_mut().as_chunks_mut::<GROUP>().0[k / GROUP * axes..];
                let mut size = 0.0;
                for ((axis, x), mean) in group.iter_mut().zip(point).zip(&mean) {
                    axis[k % GROUP] = x - mean;
                    size += factor * (x - mean) * (x - mean);
                }
                (group[dimension][k % GROUP], largest[side]) = (size, largest[side].max(size));
                mean_size += size / order[side].len() as f64;
            }
            values
        });
        Some(Self { sides, axes, factor, size: largest[0] + largest[1], mean_size })
    }

    pub fn in_single_precision(&self) -> Panels<f32> {
        let sides = self.sides.each_ref().map(|side| {
            let mut values = Aligned::filled(0.0, side.get().len());
            values.get_mut().iter_mut().zip(side.get()).for_each(|(x, &exact)| *x = exact as f32);
            values
        });
        let Self { axes, factor, size, mean_size, .. } = *self;
        Panels { sides, axes, factor, size, mean_size }
    }
}

impl<T: Float> Panels<T> {
    /// No cost is further than this from the true one, where a rounding is within half this `epsilon`.
    pub fn error(&self, epsilon: f64) -> f64 {
        2.0 * (self.axes + 4) as f64 * epsilon * self.size
    }

    /// What [`write_costs`](Self::write_costs) needs of the points at these `places` of one side.
    pub fn lines(&self, side: Side, places: Range<usize>) -> Vec<T> {
        let (groups, axes) = (self.groups(side), self.axes);
        let mut lines = vec![T::rounded(0.0); places.len() * axes];
        for (k, line) in places.zip(lines.chunks_exact_mut(axes)) {
            let group = &groups[k / GROUP * axes..][..axes];
            for (x, axis) in line.iter_mut().zip(group) {
                *x = T::rounded(-2.0 * self.factor * axis[k % GROUP].into());
            }
            line[axes - 1] = group[axes - 1][k % GROUP];
        }
        lines
    }

    /// Writes the `costs` from the `chosen` ones of some `lines` to whole groups of the other `side`, line
    /// after line. A pair has the same bits from either side. There must be room for whole tiles.
    pub fn write_costs(
        &self,
        instructions: InstructionSet,
        (lines, chosen): (&[T], &[usize]),
        (side, places): (Side, Range<usize>),
        costs: &mut [T],
    ) {
        let axes = self.axes;
        let groups = &self.groups(side)[places.start / GROUP * axes..places.end / GROUP * axes];
        instructions.run(Costs { lines, chosen, groups, axes, costs });
    }

    fn groups(&self, side: Side) -> &[[T; GROUP]] {
        self.sides[side.pick(0, 1)].get().as_chunks().0
    }
}

struct Costs<'c, T> {
    lines: &'c [T],
    chosen: &'c [usize],
    groups: &'c [[T; GROUP]],
    axes: usize,
    costs: &'c mut [T],
}

impl<T: Float> Kernel for Costs<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Lanes, const VECTORS: usize>(self, simd: S) {
        let Self { lines, chosen, groups, axes, costs } = self;
        let per_group = size_of::<[T; GROUP]>() / size_of::<T::Vector<S>>();
        let (costs, width) = (T::vectors_mut::<S>(costs), groups.len() / axes * per_group);
        for (at, group) in groups.chunks_exact(axes).enumerate() {
            let (sizes, group) = group.split_last().expect("a point has a size");
            for (some, costs) in chosen.chunks(ROWS).zip(costs.chunks_exact_mut(ROWS * width)) {
                // A tile with too few lines repeats its last.
                let mut own: [(&[T], T); ROWS] = [(&[], lines[0]); ROWS];
                for (row, own) in own.iter_mut().enumerate() {
                    let line = &lines[some[row.min(some.len() - 1)] * axes..];
                    *own = (&line[..group.len()], line[group.len()]);
                }
                for first in (0..per_group).step_by(VECTORS) {
                    let sizes: [_; VECTORS] = from_fn(|k| T::vectors::<S>(sizes)[first + k]);
                    let mut sums = [sizes; ROWS];
                    for row in 0..ROWS {
                        for sum in &mut sums[row] {
                            *sum = T::add(simd, [*sum, own[row].1.splat(simd)]);
                        }
                    }
                    for (axis, y) in group.iter().enumerate() {
                        let y = &T::vectors::<S>(y)[first..][..VECTORS];
                        for row in 0..ROWS {
                            let x = own[row].0[axis].splat(simd);
                            for k in 0..VECTORS {
                                sums[row][k] = T::mul_add(simd, [x, y[k], sums[row][k]]);
                            }
                        }
                    }
                    for (row, sums) in sums.iter().enumerate() {
                        costs[row * width + at * per_group + first..][..VECTORS]
                            .copy_from_slice(sums);
                    }
                }
            }
        }
    }
}
