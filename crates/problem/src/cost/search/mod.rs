//! Finds each point's partners of least `cost - potential` in a large cloud, without visiting most
//! pairs. A pair is skipped only when a bound, with its rounding margin, proves that it would lose.

mod blocks;
mod cells;
mod kd_tree;
mod pruning;
mod sweep;

use super::points::Clouds;
use crate::Side;
pub use blocks::Blocks;
pub(super) use kd_tree::{KdTree, by_lanes, sort_along_curve};
pub use sweep::{Partners, Query, SOURCES_PER_TASK};

/// A tree pays once a pass over all pairs would read this many entries per point.
const TREE_FROM: u64 = 900;

/// Products pay once there are this many entries per point.
const BLOCKS_FROM: u64 = 100;

/// Above this dimension a tree prunes too little.
pub(super) const TREE_UP_TO: usize = 5;

const MOST_PARTNERS: usize = 8;
const NOBODY: u32 = u32::MAX;

/// The best partners of each point of one side.
#[derive(Clone, Debug)]
pub struct Nearest(Vec<[u32; MOST_PARTNERS]>);

impl Nearest {
    /// The partners of point `k`, the best first.
    pub fn of(&self, k: usize) -> impl Iterator<Item = u32> {
        self.0[k].into_iter().take_while(|&partner| partner != NOBODY)
    }

    /// Whether `partner` is one of them.
    #[inline]
    pub fn has(&self, k: usize, partner: u32) -> bool {
        self.0[k].iter().fold(false, |has, &own| has | (own == partner))
    }
}

/// Evaluates `$search` with `$bounded` as the tree of the side across from `$side`.
macro_rules! in_tree {
    ($clouds:ident, $side:ident, $partners:ident, |$bounded:ident| $search:expr) => {
        in_tree!($clouds, $side, $partners, |$bounded| $search, 1 2 3 4 5)
    };
    ($clouds:ident, $side:ident, $partners:ident, |$bounded:ident| $search:expr, $($d:literal)*) => {
        match $clouds.dimension() {
            $($d => {
                let $bounded = pruning::Bounded::<$d>::new($clouds, $side.other(), $partners);
                $search
            })*
            _ => unreachable!("there is no tree above `TREE_UP_TO`"),
        }
    };
}

impl Clouds {
    pub(super) fn wants_tree(&self) -> bool {
        self.dimension() <= TREE_UP_TO && self.pairs_per_point() >= TREE_FROM
    }

    pub(super) fn wants_blocks(&self) -> bool {
        self.dimension() > TREE_UP_TO && self.pairs_per_point() >= BLOCKS_FROM
    }

    fn pairs_per_point(&self) -> u64 {
        let (n, m) = (self.count(Side::Source) as u64, self.count(Side::Target) as u64);
        n * m / (n + m)
    }

    pub(super) fn least(&self, side: Side, partners: &[f64], tolerance: f64) -> Vec<f64> {
        let own = self.tree(side);
        by_point(own, in_tree!(self, side, partners, |bounded| bounded.least(own, tolerance)))
    }

    pub(super) fn nearest(
        &self,
        side: Side,
        [u, v]: [&[f64]; 2],
        below: f64,
        count: usize,
    ) -> Nearest {
        let (own, (potentials, partners), count) =
            (self.tree(side), side.first(u, v), count.min(MOST_PARTNERS));
        let found = in_tree!(self, side, partners, |bounded| bounded
            .nearest(own, potentials, below, count));
        Nearest(by_point(own, found))
    }
}

fn by_point<T: Copy>(tree: &KdTree, in_order: Vec<T>) -> Vec<T> {
    if tree.order.is_sorted() {
        return in_order;
    }
    let mut values = in_order.clone();
    tree.order.iter().zip(in_order).for_each(|(&k, value)| values[k as usize] = value);
    values
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;
    use crate::cost::embedded::Embedded;
    use crate::{DenseMatrix, Metric, Order};

    #[test]
    fn pruning_never_hides_a_better_pair() {
        let mut rng = SmallRng::seed_from_u64(0);
        for case in 0..2520 {
            let (dimension, metric) = ([1, 2, 3, 5, 6, 30][case % 6], Metric::ALL[case / 6 % 7]);
            let dimension = if metric == Metric::GreatCircle { 2 } else { dimension };
            let (layout, scale) = (case / 42 % 10, [1.0, 1e-20, 1e40][rng.random_range(0..3)]);
            let [source, target] = [(); 2].map(|()| {
                let count = rng.random_range(1..[120, 120, 500][case / 420 % 3]);
                let mut values = Vec::new();
                for k in 0..count {
                    let (cluster, along) = (f64::from(rng.random_range(1..4)), rng.random::<f64>());
                    values.extend((0..dimension).map(|axis| {
                        scale
                            * match layout {
                                0 => rng.random::<f64>(),
                                1 => cluster * 100.0 + 1e-3 * rng.random::<f64>(),
                                2 => cluster + f64::from(rng.random_range(0..2)),
                                3 => 0.1 + along * (1 + axis) as f64,
                                4 => 1e9 + rng.random::<f64>(),
                                5 if k % 40 == 0 => 1e17,
                                6 if k % 40 == 0 => -9999.0 * cluster,
                                5 | 6 => rng.random::<f64>(),
                                7 => 1e12 * cluster + 0.1 * f64::from(rng.random_range(1..30)),
                                8 => 0.1 * f64::from(rng.random_range(1..30)),
                                _ => 10f64.powf(rng.random_range(-10.0..10.0)),
                            }
                    }));
                }
                if metric == Metric::GreatCircle {
                    values
                        .iter_mut()
                        .enumerate()
                        .for_each(|(k, x)| *x = x.abs() * 400.0 % [180.0, 360.0][k % 2] - 90.0);
                }
                DenseMatrix::from_vec(values, (count, dimension), Order::RowMajor).unwrap()
            });
            let clouds = Embedded::new(
                &source,
                &target,
                metric,
                if metric == Metric::Wfr { 0.4 * scale } else { 1.0 },
            )
            .unwrap();
            let clouds = Clouds::new(clouds);
            let gate = if case % 5 == 0 { clouds.get(0, 0) } else { f64::INFINITY };
            let clouds = clouds.with_gate(gate);
            let finite = |cost: f64| if cost.is_finite() { cost } else { 0.0 };
            let cost = |side: Side, k: usize, partner: usize| {
                let (row, column) = side.first(k, partner);
                clouds.get(row, column)
            };
            // Potentials with a steep slope, many ties, a few huge values and some left out.
            let [u, v] = Side::BOTH.map(|side| {
                Vec::from_iter((0..clouds.count(side)).map(|k| match rng.random_range(0..40) {
                    0 => f64::NEG_INFINITY,
                    1 if case % 7 == 0 => 1e250,
                    2..20 => finite(cost(side, k, 0)),
                    _ => finite(cost(side, k, 0)) * rng.random_range(0.9..1.0),
                }))
            });
            let query = Query { potentials: [&u, &v], counts: [3; 2], below: f64::INFINITY };
            let swept = clouds.sweep(query, &[], &mut []);
            for side in Side::BOTH {
                let (partners, zeros) = (side.pick(&v, &u), vec![0.0; clouds.count(side)]);
                let potentials = side.first(&zeros[..], &partners[..]).into();
                let tolerance = 0.01 * finite(cost(side, 0, 0));
                let by_tree = (dimension <= TREE_UP_TO).then(|| {
                    let least = [0.0, tolerance].map(|within| clouds.least(side, partners, within));
                    (least, clouds.nearest(side, potentials, f64::INFINITY, 3))
                });
                for k in 0..clouds.count(side) {
                    let slack = |j: usize| cost(side, k, j) - partners[j];
                    let all = (0..partners.len()).map(slack);
                    let mut best = Vec::from_iter(all.filter(|slack| slack.is_finite()));
                    best.sort_by(f64::total_cmp);
                    best.truncate(3);
                    let found = swept[side.pick(0, 1)][k].best().map(|slot| slack(slot.2 as usize));
                    assert_eq!(Vec::from_iter(found), best, "case {case}");

                    let Some(([exact, rough], nearest)) = &by_tree else { continue };
                    let least = best.first().copied().unwrap_or(f64::INFINITY);
                    assert_eq!(exact[k], least, "case {case}");
                    assert!(
                        (least - 1.01 * tolerance..=least).contains(&rough[k]),
                        "case {case}: {:e} for {least:e}, within {tolerance:e}",
                        rough[k]
                    );
                    assert_eq!(nearest.of(k).count(), best.len(), "case {case}");
                    for (j, best) in nearest.of(k).map(|j| j as usize).zip(best) {
                        let size = best.abs()
                            + cost(side, k, j)
                            + 1e3 * if metric == Metric::GreatCircle { 1e2 } else { scale };
                        assert!((slack(j) - best).abs() <= 1e-12 * size, "case {case}");
                    }
                }
            }
        }
    }
}
