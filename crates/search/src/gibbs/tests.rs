//! The passes against plain sums, on every instruction set.

use rand::{Rng, SeedableRng, rngs::SmallRng};
use tamis_problem::{Cost, DenseMatrix, Metric, Order, Side};

use super::{Accuracy, Bounds, Gibbs, LINES, Scalings};
use crate::products::InstructionSet;
use crate::{Potentials, near_in_order};

const SHAPE: (usize, usize) = (700, 450);

/// Clusters in three dimensions, as clouds under some metric, or as a matrix or a list with forbidden pairs.
fn costs(case: usize, rng: &mut SmallRng) -> Cost<'static> {
    let [x, y] = [SHAPE.0, SHAPE.1].map(|count| {
        let point = |_| {
            let cluster = f64::from(rng.random_range(1..5));
            [cluster, cluster * cluster, 1.0].map(|centre| centre + 0.3 * rng.random::<f64>())
        };
        Vec::from_iter((0..count).map(point))
    });
    let metric = [Metric::SqEuclidean, Metric::Cosine, Metric::Euclidean, Metric::Wfr][case % 4];
    let clouds = Cost::points(&x[..], &y[..], metric).unwrap();
    let all =
        Vec::from_iter((0..x.len() * y.len()).map(|at| clouds.get(at % x.len(), at / x.len())));
    let matrix =
        Cost::dense(DenseMatrix::from_vec(all, SHAPE, Order::ColumnMajor).unwrap()).unwrap();
    match case / 4 % 4 {
        0 | 1 => clouds,
        2 => if case.is_multiple_of(2) { clouds } else { matrix }.with_max_cost(0.05).unwrap(),
        _ => matrix,
    }
}

fn plain_log_sum_exp(terms: &[f64], reg: f64) -> f64 {
    let top = terms.iter().copied().fold(f64::MIN, f64::max);
    top + reg * terms.iter().map(|term| ((term - top) / reg).exp()).sum::<f64>().ln()
}

#[test]
fn sums_are_as_accurate_as_asked_and_bounds_cover_what_is_skipped() {
    let (rng, mut skipped_pairs) = (&mut SmallRng::seed_from_u64(0), 0);
    for (case, instructions) in
        (0..32).zip(Vec::from_iter(InstructionSet::available()).into_iter().cycle())
    {
        let (cost, reg) = (costs(case, rng), [0.003, 0.05, 2.0][case % 3]);
        let all = [SHAPE.0, SHAPE.1]
            .map(|count| Vec::from_iter((0..count as u32).filter(|k| k % 50 != 7)));
        let gibbs = Gibbs::new(&cost, near_in_order(&cost, all, 8), reg, 1e-9).unwrap();
        let (gibbs, side) = (Gibbs { instructions, ..gibbs }, Side::BOTH[case / 16]);
        let (mut bounds, mut partners) =
            (Bounds::new(&gibbs, side).unwrap(), vec![0.0; cost.points_on(side.other())]);
        let terms = |k: usize, partners: &[f64]| {
            let term = |&j: &u32| {
                let (row, column) = side.first(k, j as usize);
                partners[j as usize] - cost.get(row, column)
            };
            Vec::from_iter(gibbs.order(side.other()).iter().map(term))
        };
        // The scalings move by less and less, and last by far more than the bounds have seen.
        for (step, part) in [(3.0, 1e-2), (1.0, 1e-4), (0.1, 1e-12), (30.0, 0.0)] {
            partners.iter_mut().for_each(|g| *g += reg * step * rng.random_range(-1.0..1.0));
            let Some(found) = (part > 0.0).then(|| {
                gibbs.log_sum_exps(&mut bounds, &partners, Accuracy::within(part)).unwrap()
            }) else {
                break;
            };
            for k in gibbs.order(side).iter().map(|&k| k as usize) {
                let expected = plain_log_sum_exp(&terms(k, &partners), reg);
                let is_near = found[k] == expected
                    || (found[k] - expected).abs() <= (30.0 * part + 1e-10) * reg;
                assert!(is_near, "case {case} at {part}: {} for {expected}", found[k]);
            }
        }
        let (kept, left_out) = bounds.select(&gibbs, &partners, 1e-3);
        let own = Vec::from_iter(
            (0..cost.points_on(side))
                .map(|k| -plain_log_sum_exp(&terms(k, &partners), reg).max(-1e3)),
        );
        let (u, v) = side.first(own.clone(), partners.clone());
        let lines = gibbs.fold_lines(
            &Scalings {
                rounded: Potentials { u, v },
                remainders: (case % 5 == 0).then(|| Potentials::zeros(SHAPE)),
            },
            &kept,
            |k| Some(terms(k, &partners)),
            |terms, strip| {
                for (term, &mass) in terms[strip.first..].iter_mut().zip(strip.masses) {
                    let expected = ((*term + own[strip.point]) / reg).exp();
                    assert!((mass - expected).abs() <= 1e-9 * expected + 1e-300, "case {case}");
                    *term = f64::NEG_INFINITY;
                }
            },
        );
        for (k, unseen) in lines.unwrap() {
            assert!(plain_log_sum_exp(&unseen, reg) <= left_out[k], "case {case}");
            skipped_pairs += unseen.iter().filter(|term| term.is_finite()).count();
        }
    }
    assert!(skipped_pairs > 1_000_000, "only {skipped_pairs} pairs were skipped");
}

fn gibbs_of<'c>(cost: &'c Cost, reg: f64) -> Gibbs<'c> {
    let all = [SHAPE.0, SHAPE.1].map(|count| Vec::from_iter(0..count as u32));
    Gibbs::new(cost, near_in_order(cost, all, 8), reg, 1e-9).unwrap()
}

/// In `reg`: how far each source's sum in a pass is from the plain sum.
fn errors(gibbs: &Gibbs, found: &[f64], partners: &[f64]) -> Vec<f64> {
    let error = |(i, found): (usize, &f64)| {
        let terms = partners.iter().enumerate().map(|(j, g)| g - gibbs.cost.get(i, j));
        let expected = plain_log_sum_exp(&Vec::from_iter(terms), gibbs.reg);
        if *found == expected { 0.0 } else { (found - expected).abs() / gibbs.reg }
    };
    found.iter().enumerate().map(error).collect()
}

#[test]
fn a_pass_is_accurate_however_far_some_partners_have_moved() {
    let rng = &mut SmallRng::seed_from_u64(1);
    for case in 0..16 {
        let (cost, reg) = (costs(case, rng), 0.001);
        let (gibbs, mut partners) = (gibbs_of(&cost, reg), vec![0.0; SHAPE.1]);
        let mut bounds = [(); 2].map(|()| Bounds::new(&gibbs, Side::Source).unwrap());
        for share in [0.0, 0.003, 0.05, 0.5, 1.0] {
            for g in &mut partners {
                *g += if rng.random_bool(share) {
                    reg * rng.random_range(-200.0..200.0)
                } else {
                    0.0
                };
            }
            let [quiet, noisy] = [(0, 1e-3), (1, 0.5)].map(|(at, noise)| {
                let accuracy = Accuracy { skipped: 0.02, noise };
                let found = gibbs.log_sum_exps(&mut bounds[at], &partners, accuracy).unwrap();
                errors(&gibbs, &found, &partners)
            });
            // What is skipped is limited in every line, and the noise in the mean over the lines.
            let name = format!("case {case}, after {share} of the partners moved");
            assert!(quiet.iter().all(|&error| error < 0.1), "{name}");
            assert!(noisy.iter().sum::<f64>() < 0.1 * noisy.len() as f64, "{name}");
        }
    }
}

#[test]
fn a_pass_over_the_heavy_strips_follows_a_small_move() {
    let rng = &mut SmallRng::seed_from_u64(2);
    for case in 0..16 {
        let (cost, reg) = (costs(case, rng), 0.05);
        let (gibbs, accuracy) = (gibbs_of(&cost, reg), Accuracy { skipped: 1e-5, noise: 1e-3 });
        let mut bounds = Bounds::new(&gibbs, Side::Source).unwrap();
        gibbs.log_sum_exps(&mut bounds, &[0.0; SHAPE.1], accuracy).unwrap();
        let moved = [(); SHAPE.1].map(|()| reg * (5.0 + rng.random_range(-0.01..0.01)));
        let found = gibbs.log_sum_exps(&mut bounds, &moved, accuracy).unwrap();
        assert!(bounds.partners.iter().all(|&g| g == 0.0), "case {case} took a whole pass");
        assert!(errors(&gibbs, &found, &moved).iter().all(|&error| error < 1e-3), "case {case}");
    }
}

#[test]
fn bounds_from_the_other_side_cover_every_strip() {
    let rng = &mut SmallRng::seed_from_u64(3);
    for case in 0..16 {
        let (cost, reg) = (costs(case, rng), [0.003, 0.05][case % 2]);
        let gibbs = gibbs_of(&cost, reg);
        let [f, g] = [SHAPE.0, SHAPE.1]
            .map(|count| Vec::from_iter((0..count).map(|_| reg * rng.random_range(-9.0..9.0))));
        let [mut sources, mut targets] = Side::BOTH.map(|side| Bounds::new(&gibbs, side).unwrap());
        gibbs.log_sum_exps(&mut sources, &g, Accuracy::within(1e-9)).unwrap();
        targets.learn_from(&gibbs, &sources, &f);
        assert!(!targets.is_new);
        let blocks = gibbs.order(Side::Source).chunks(gibbs.width(Side::Source));
        for (place, &j) in gibbs.order(Side::Target).iter().enumerate() {
            let shares = &targets.shares[place / LINES * blocks.len()..];
            for (block, shares) in blocks.clone().zip(shares) {
                let terms = block.iter().map(|&i| f[i as usize] - cost.get(i as usize, j as usize));
                let bound = targets.levels[place] + reg * f64::from(shares[place % LINES]);
                let sum = plain_log_sum_exp(&Vec::from_iter(terms), reg);
                assert!(sum <= bound + 1e-6 * reg, "case {case}: {sum} is above {bound}");
            }
        }
    }
}
