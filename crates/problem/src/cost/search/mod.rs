//! Finds each point's partners of least `cost - potential` in a large cloud, without visiting most
//! pairs. A pair is skipped only when a bound, with its rounding margin, proves that it would lose.

mod kd_tree;
mod products;
mod pruning;

use super::points::Clouds;
use crate::kernel::{map_tasks, split_work};
use crate::{Metric, Side};
pub(super) use kd_tree::{KdTree, sort_along_curve};

/// Searching pays once a pass over all pairs would read this many entries per point.
const SEARCH_FROM: u64 = 2000;

/// Above this dimension a tree prunes too little.
const TREE_UP_TO: usize = 5;

/// The best partners of each point of one side.
#[derive(Clone, Debug)]
pub struct Nearest {
    count: usize,
    places: Vec<u32>,
    slots: Vec<(f64, u32)>,
}

impl Nearest {
    /// The (cost - potential, partner) of point `k`, the least first.
    pub fn of(&self, k: usize) -> impl Iterator<Item = (f64, u32)> {
        let slots = &self.slots[self.places[k] as usize * self.count..][..self.count];
        slots.iter().copied().take_while(|slot| slot.1 != Best::NOBODY)
    }
}

/// One point's slots, in order. An empty one holds the limit.
struct Best<'b>(&'b mut [(f64, u32)]);

impl Best<'_> {
    const NOBODY: u32 = u32::MAX;

    #[inline(always)]
    fn limit(&self) -> f64 {
        self.0[self.0.len() - 1].0
    }

    #[inline(always)]
    fn offer(&mut self, slack: f64, partner: u32) {
        if slack < self.limit() {
            let mut at = self.0.len() - 1;
            while at > 0 && slack < self.0[at - 1].0 {
                self.0[at] = self.0[at - 1];
                at -= 1;
            }
            self.0[at] = (slack, partner);
        }
    }
}

impl Clouds {
    pub(super) fn is_large(&self) -> bool {
        let (n, m) = (self.count(Side::Source) as u64, self.count(Side::Target) as u64);
        n * m >= SEARCH_FROM * (n + m)
    }

    pub(super) fn can_search(&self) -> bool {
        self.dimension() <= TREE_UP_TO
            || matches!(self.metric(), Metric::SqEuclidean | Metric::Cosine)
    }

    pub(super) fn search(
        &self,
        side: Side,
        partners: &[f64],
        limit: impl Fn(usize) -> f64,
        count: usize,
    ) -> Nearest {
        let (own, across) = (self.tree(side), self.tree(side.other()));
        let mut slots = Vec::with_capacity(own.order.len() * count);
        own.order.iter().for_each(|&k| {
            slots.extend(std::iter::repeat_n((limit(k as usize), Best::NOBODY), count))
        });
        let potentials: Vec<f64> = across.order.iter().map(|&k| partners[k as usize]).collect();

        let (work, mut rest) = (1000 * own.order.len() as u64, slots.as_mut_slice());
        let tasks = split_work(own.order.len(), work).into_iter().filter_map(|points| {
            Some((
                &own.coordinates[points.start * own.dimension..points.end * own.dimension],
                rest.split_off_mut(..points.len() * count)?,
            ))
        });
        macro_rules! in_dimension {
            ($dimension:literal) => {{
                let bounded =
                    pruning::Bounded::<$dimension>::new(across, &potentials, self.metric());
                map_tasks(tasks, work, |(points, slots)| bounded.search(points, slots, count))
            }};
        }
        match own.dimension {
            1 => in_dimension!(1),
            2 => in_dimension!(2),
            3 => in_dimension!(3),
            4 => in_dimension!(4),
            5 => in_dimension!(5),
            _ => {
                let lifted = products::Lifted::new(own, across, &potentials, self.metric());
                map_tasks(tasks, work, |(points, slots)| lifted.search(points, slots, count))
            }
        };
        let mut places = vec![0; own.order.len()];
        (0u32..).zip(&own.order).for_each(|(place, &k)| places[k as usize] = place);
        Nearest { count, places, slots }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;
    use crate::{DenseMatrix, Order};

    #[test]
    fn pruning_never_hides_a_better_pair() {
        let mut rng = SmallRng::seed_from_u64(0);
        for case in 0..1200 {
            let (dimension, metric) = ([1, 2, 3, 5, 6, 30][case % 6], Metric::ALL[case / 6 % 4]);
            let (layout, scale) = (case / 24 % 5, [1.0, 1e-20, 1e40][rng.random_range(0..3)]);
            let [source, target] = [(); 2].map(|()| {
                let count = rng.random_range(1..120);
                let mut values = Vec::new();
                for _ in 0..count {
                    let (cluster, along) = (f64::from(rng.random_range(1..4)), rng.random::<f64>());
                    values.extend((0..dimension).map(|axis| {
                        scale
                            * match layout {
                                0 => rng.random::<f64>(),
                                1 => cluster * 100.0 + 1e-3 * rng.random::<f64>(),
                                2 => cluster + f64::from(rng.random_range(0..2)),
                                3 => 0.1 + along * (1 + axis) as f64,
                                _ => 1e9 + rng.random::<f64>(),
                            }
                    }));
                }
                DenseMatrix::from_vec(values, (count, dimension), Order::RowMajor).unwrap()
            });
            let clouds = Clouds::new(&source, &target, metric).unwrap();
            for side in Side::BOTH.into_iter().filter(|_| clouds.can_search()) {
                let cost = |k: usize, partner: usize| {
                    let (row, column) = side.first(k, partner);
                    clouds.get(row, column)
                };
                // Potentials with a steep slope, many ties, a few huge values and some left out.
                let potential = |partner: usize| match rng.random_range(0..40) {
                    0 => f64::NEG_INFINITY,
                    1 if case % 7 == 0 => 1e250,
                    2..20 => cost(0, partner),
                    _ => cost(0, partner) * rng.random_range(0.9..1.0),
                };
                let partners: Vec<f64> = (0..clouds.count(side.other())).map(potential).collect();
                let limit = [f64::INFINITY, 0.0][case % 11 % 2];
                let nearest = clouds.search(side, &partners, |_| limit, 3);
                for k in 0..clouds.count(side) {
                    let mut slacks: Vec<f64> = partners
                        .iter()
                        .enumerate()
                        .map(|(j, z)| cost(k, j) - z)
                        .filter(|&s| s < limit)
                        .collect();
                    slacks.sort_by(f64::total_cmp);
                    slacks.truncate(3);
                    let found: Vec<f64> = nearest
                        .of(k)
                        .map(|(_, j)| cost(k, j as usize) - partners[j as usize])
                        .collect();
                    assert_eq!(found, slacks, "case {case}");
                }
            }
        }
    }
}
