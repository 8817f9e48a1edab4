//! What the searches keep with two clouds, and the coordinates in which they bound costs.

use std::borrow::Cow;
use std::sync::OnceLock;

use tamis_problem::{Clouds, Formula, Metric, Side};

use crate::Sorted;
use crate::products::{Blocks, InstructionSet};
use crate::tree::KdTree;

/// Each part is built on first use.
#[derive(Debug, Default)]
struct Index {
    trees: [OnceLock<KdTree>; 2],
    blocks: OnceLock<Blocks>,
    sorted: OnceLock<[Sorted; 2]>,
}

pub(crate) fn tree(clouds: &Clouds, side: Side) -> &KdTree {
    clouds.index::<Index>().trees[side.pick(0, 1)].get_or_init(|| {
        let points = clouds.coordinates(side);
        KdTree::new(clouds.dimension(), [&clouds.for_bounds(&points), &points], clouds.is_sorted)
    })
}

pub(crate) fn blocks(clouds: &Clouds) -> &Blocks {
    clouds.index::<Index>().blocks.get_or_init(|| Blocks::new(clouds, InstructionSet::fastest()))
}

pub(crate) fn sorted(clouds: &Clouds) -> &[Sorted; 2] {
    let sort = || Sorted::both([clouds.sources(), &clouds.coordinates(Side::Target)]);
    clouds.index::<Index>().sorted.get_or_init(sort)
}

pub(crate) fn pairs_per_point(clouds: &Clouds) -> u64 {
    let [n, m] = Side::BOTH.map(|side| clouds.count(side) as u64);
    n * m / (n + m)
}

/// In the plane, Chebyshev's distance is the cityblock one after a turn by 45 degrees, which has tighter
/// bounds and a network. The turn rounds, so no cost is computed from it.
pub trait Bounding {
    /// Whether the clouds are turned.
    fn is_turned(&self) -> bool;

    /// The formula between points in the coordinates [for bounds](Self::for_bounds).
    fn formula_for_bounds(&self) -> Formula;

    /// These `points` of either side, turned about a central source if the clouds are.
    fn for_bounds<'p>(&self, points: &'p [f64]) -> Cow<'p, [f64]>;
}

impl Bounding for Clouds {
    fn is_turned(&self) -> bool {
        self.formula().metric == Metric::Chebyshev && self.dimension() == 2
    }

    fn formula_for_bounds(&self) -> Formula {
        if self.is_turned() { Formula::of(Metric::Cityblock) } else { self.formula() }
    }

    fn for_bounds<'p>(&self, points: &'p [f64]) -> Cow<'p, [f64]> {
        if !self.is_turned() {
            return points.into();
        }
        let sources = self.sources().as_chunks::<2>().0;
        let centre = [0, 1].map(|axis| {
            let mut sample =
                Vec::from_iter(sources.iter().step_by(sources.len() / 16 + 1).map(|x| x[axis]));
            sample.sort_by(f64::total_cmp);
            sample[sample.len() / 2]
        });
        let turn = |point: &[f64; 2]| {
            let [x, y] = [0, 1].map(|axis| 0.5 * (point[axis] - centre[axis]));
            [x + y, x - y]
        };
        points.as_chunks().0.iter().flat_map(turn).collect()
    }
}
