//! The tree, the products and the search on a line against brute force.

use rand::{Rng, SeedableRng, rngs::SmallRng};

use tamis_problem::{Clouds, Cost, DenseMatrix, Error, Formula, Metric, Order, Side};

use crate::clouds::sorted;
use crate::products::{Blocks, InstructionSet, Query};
use crate::tree::{self, TREE_UP_TO};
use crate::{Potentials, Quota, Search, Wanted, line};

#[test]
fn pruning_never_hides_a_better_pair() {
    let (mut rng, mut lines) = (SmallRng::seed_from_u64(0), 0);
    for case in 0..2880 {
        let (dimension, metric) = ([1, 2, 3, 5, 6, 30][case % 6], Metric::ALL[case / 6 % 8]);
        let dimension = if metric == Metric::GreatCircle { 2 } else { dimension };
        let (layout, scale) = (case / 48 % 10, [1.0, 1e-20, 1e40][rng.random_range(0..3)]);
        let [source, target] = [(); 2].map(|()| {
            let count = rng.random_range(1..[120, 120, 500][case / 480 % 3]);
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
        let length = if metric == Metric::Wfr { 0.4 * scale } else { 1.0 };
        let matrix = match Cost::points_at_scale(source.view(), target.view(), metric, length) {
            // On a line, and at a sentinel, a point has no correlation.
            Err(Error::ConstantVector { .. }) => continue,
            matrix => matrix.unwrap(),
        };
        let gate = if case % 5 == 0 { matrix.get(0, 0) } else { f64::INFINITY };
        let formula = Formula::new(metric, length, dimension).unwrap();
        let [x, y] = [&source, &target].map(|cloud| {
            let mut embedded = Vec::new();
            for k in 0..cloud.shape().0 {
                let point = Vec::from_iter((0..dimension).map(|axis| cloud.get(k, axis)));
                formula.embed((Side::Source, k), &point, &mut embedded).unwrap();
            }
            embedded
        });
        let clouds = Clouds::new((formula, gate), x.len() / source.shape().0, x, &y);
        let finite = |cost: f64| if cost.is_finite() { cost } else { 0.0 };
        let cost = |side: Side, k: usize, partner: usize| {
            let (row, column) = side.first(k, partner);
            Some(matrix.get(row, column)).filter(|&cost| cost <= gate).unwrap_or(f64::INFINITY)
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
        let query = Query::new([&u, &v], [3; 2], f64::INFINITY);
        let swept = Vec::from_iter(InstructionSet::available().map(|instructions| {
            query.run(&Blocks::new(&clouds, instructions), &clouds, &[], &mut []).unwrap()
        }));
        for side in Side::BOTH {
            let (partners, zeros) = (side.pick(&v, &u), vec![0.0; clouds.count(side)]);
            let potentials = side.first(&zeros[..], &partners[..]).into();
            let tolerance = 0.01 * finite(cost(side, 0, 0));
            let by_tree = (dimension <= TREE_UP_TO).then(|| {
                let least = [0.0, tolerance].map(|within| {
                    tree::least(&clouds, side, partners, within, f64::INFINITY).unwrap()
                });
                (
                    least,
                    tree::nearest(&clouds, side, potentials, Quota::new(3), f64::INFINITY).unwrap(),
                )
            });
            let is_line = dimension == 1 && gate == f64::INFINITY && !formula.may_forbid();
            let on_line = [0.0, tolerance].map(|within| {
                is_line.then(|| line::least(formula, sorted(&clouds), side, partners, within))?
            });
            lines += usize::from(on_line[0].is_some());
            for k in 0..clouds.count(side) {
                let slack = |j: usize| cost(side, k, j) - partners[j];
                let all = (0..partners.len()).map(slack);
                let mut best = Vec::from_iter(all.filter(|slack| slack.is_finite()));
                best.sort_by(f64::total_cmp);
                best.truncate(3);
                for (swept, instructions) in swept.iter().zip(InstructionSet::available()) {
                    let found = swept[side.pick(0, 1)][k].best().map(|slot| slack(slot.2 as usize));
                    assert_eq!(Vec::from_iter(found), best, "case {case} with {instructions:?}");
                }

                let Some(([exact, rough], nearest)) = &by_tree else { continue };
                let least = best.first().copied().unwrap_or(f64::INFINITY);
                assert_eq!(exact[k], least, "case {case}");
                assert!(
                    (least - 1.01 * tolerance..=least).contains(&rough[k]),
                    "case {case}: {:e} for {least:e}, within {tolerance:e}",
                    rough[k]
                );
                assert!(on_line[0].as_ref().is_none_or(|exact| exact[k] == least), "case {case}");
                let is_within =
                    |rough: &Vec<f64>| (least - 1.01 * tolerance..=least).contains(&rough[k]);
                assert!(on_line[1].as_ref().is_none_or(is_within), "case {case}");
                assert_eq!(nearest.of(k).count(), best.len(), "case {case}");
                for (j, best) in nearest.of(k).map(|j| j as usize).zip(best) {
                    // Each of the two reduced costs rounds with its own pair's cost.
                    let missed = (0..partners.len()).find(|&other| slack(other) == best).unwrap();
                    let size = best.abs()
                        + cost(side, k, j).max(cost(side, k, missed))
                        + 1e3 * if metric == Metric::GreatCircle { 1e2 } else { scale };
                    assert!((slack(j) - best).abs() <= 1e-12 * size, "case {case}");
                }
            }
        }
    }
    assert!(lines > 100, "the search on a line gave up on all but {lines}");
}

#[test]
fn shortlists_have_the_best_pairs_and_know_whether_they_have_all() {
    let mut rng = SmallRng::seed_from_u64(1);
    for (dimension, count, most) in
        [(2, 90, 3), (2, 2000, 3), (2, 2000, 2000), (8, 2000, 3), (8, 2000, 2000)]
    {
        let [x, y] = [(); 2].map(|()| {
            let values = Vec::from_iter((0..count * dimension).map(|_| rng.random::<f64>()));
            DenseMatrix::from_vec(values, (count, dimension), Order::RowMajor).unwrap()
        });
        let cost = Cost::points(x, y, Metric::SqEuclidean).unwrap();
        let reach = if dimension == 2 { 4.0 / count as f64 } else { 0.2 };
        let [u, v] =
            [(); 2].map(|()| Vec::from_iter((0..count).map(|_| reach * rng.random::<f64>())));
        let (potentials, counts) = (Potentials { u, v }, vec![most; count]);
        for search in [Search::new(&cost), Search::forgetful(&cost)] {
            let found = search.shortlists(&potentials, Wanted { counts: &counts, up_to: 0.0 });
            let mut expected = Vec::new();
            for i in 0..count {
                let slack = |j: &usize| cost.get(i, *j) - potentials.v[*j];
                let mut deep = Vec::from_iter((0..count).filter(|j| slack(j) <= potentials.u[i]));
                deep.sort_by(|a, b| slack(a).total_cmp(&slack(b)));
                expected.extend(deep.iter().take(most).map(|&j| (i as u32, j as u32)));
            }
            let mut pairs =
                Vec::from_iter(found.entries.iter().map(|pair| (pair.row, pair.column)));
            pairs.sort_unstable();
            expected.sort_unstable();
            assert!(pairs == expected && pairs.len() > count, "{count} points in {dimension}-D");
            assert_eq!(found.is_whole, most == count);
        }
    }
}
