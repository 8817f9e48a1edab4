//! The starts that `auto` takes for lines, grids, a modest rho and forbidden pairs.

use std::path::Path;

use rand::{Rng, SeedableRng, rngs::SmallRng};
use tamis::{
    Cost, DenseMatrix, Ending, Error, Metric, Order, Phase, Problem, Settings, Solution, Status,
};
use tamis_bench::workload::atlas::atlas;
use tamis_bench::workload::shapes::shape;
use tamis_bench::{Clouds, Distance, Divergence, Instance};

use crate::generate::{HARD, with_equal_totals};
use crate::verify::{on_one_thread_and_two, solved};

fn steps(solution: &Solution, phase: Phase) -> Option<u64> {
    let records = solution.statistics.iter().filter(|record| record.phase == phase);
    records.map(|record| record.steps).reduce(|all, own| all + own)
}

/// Even, uneven, with zeros, or over twelve orders of magnitude.
fn weights(rng: &mut SmallRng, count: usize, kind: u64) -> Vec<f64> {
    let weight = |k| match kind % 4 {
        0 => 1.0 / count as f64,
        1 => rng.random::<f64>(),
        2 => f64::from(k == 0 || rng.random_bool(0.6)),
        _ => 10f64.powf(-12.0 * rng.random::<f64>()),
    };
    (0..count).map(weight).collect()
}

/// The places are spread evenly, or repeat, or have a heavy tail.
fn on_a_line(seed: u64, most: usize) -> Instance {
    let rng = &mut SmallRng::seed_from_u64(seed);
    let counts = [(); 2].map(|()| rng.random_range(1..most));
    let [source, target] = counts.map(|count| {
        let place = |_| match (seed / 4 % 3, rng.random::<f64>()) {
            (0, x) => x - 0.3,
            (1, x) => (20.0 * x).round(),
            (_, x) => (1.0 - x).recip(),
        };
        Vec::from_iter((0..count).map(place))
    });
    let distance = [Distance::SqEuclidean, Distance::Euclidean][(seed / 12 % 2) as usize];
    let [a, b] = counts.map(|count| weights(rng, count, seed));
    let clouds = Some(Clouds { dimension: 1, source, target, distance });
    with_equal_totals(&Instance { clouds, ..Instance::balanced(Vec::new(), a, b) })
}

#[test]
fn a_balanced_problem_on_a_line_is_only_sorted() {
    for seed in 0..96 {
        let solution = solved(&on_a_line(seed, [8, 3000][seed as usize / 48]));
        assert_eq!(
            (steps(&solution, Phase::Line), solution.iterations),
            (Some(0), 0),
            "seed {seed}"
        );
    }
}

#[test]
fn the_value_on_a_line_is_that_of_the_matrix_under_every_power() {
    for (seed, power) in (0..60).zip([1.0, 1.5, 2.0, 3.0, 7.25].into_iter().cycle()) {
        let Instance { a, b, clouds, .. } = on_a_line(seed, 40);
        let Clouds { source, target, .. } = clouds.unwrap();
        let found = tamis::wasserstein_1d([&source, &target], [&a, &b], power).unwrap();
        let costs =
            source.iter().flat_map(|x| target.iter().map(move |y| (x - y).abs().powf(power)));
        let expected = solved(&Instance::balanced(costs.collect(), a, b)).value;
        assert!((found - expected).abs() <= 1e-9 * expected, "seed {seed}: {found} {expected}");
    }
}

#[test]
fn bad_input_on_a_line_is_refused_by_its_cause() {
    let refusal = |x: &[f64], a: &[f64], power| {
        tamis::wasserstein_1d([x, &[0.0]], [a, &[1.0]], power).unwrap_err()
    };
    assert!(matches!(refusal(&[1.0], &[1.0], 0.5), Error::Parameter { .. }));
    assert!(matches!(refusal(&[1.0], &[1.0], f64::NAN), Error::Parameter { .. }));
    assert!(matches!(refusal(&[f64::NAN], &[1.0], 1.0), Error::Coordinate { .. }));
    assert!(matches!(refusal(&[1.0, 2.0], &[1.0], 1.0), Error::Shape { .. }));
    assert!(matches!(refusal(&[1.0, 2.0], &[2.0, -1.0], 1.0), Error::Weight { .. }));
    assert!(matches!(refusal(&[1.0], &[2.0], 1.0), Error::UnequalTotals { .. }));
    assert!(matches!(refusal(&[], &[], 1.0), Error::Empty { .. }));
    assert_eq!(refusal(&[1e100], &[1.0], 4.0), Error::Overflow);
    let beside_nothing = tamis::wasserstein_1d([&[2.0, 1e100], &[0.0]], [&[1.0, 0.0], &[1.0]], 4.0);
    assert_eq!(beside_nothing, Ok(16.0));
}

#[test]
fn smooth_penalties_on_a_line() {
    for (seed, rho) in (0..72).zip([1e-4, 0.03, 1.0, 1e3, 1e7].into_iter().cycle()) {
        for divergence in [Divergence::Kl, Divergence::L2] {
            let rho = [[rho; 2], [HARD, rho], [rho, HARD]][seed as usize / 24];
            let solution = solved(&on_a_line(seed, 700).relaxed(divergence, rho));
            assert!(steps(&solution, Phase::Line).is_some(), "seed {seed}");
        }
    }
    let line = shape("line", 20_000, 0, Path::new("")).unwrap();
    let solution = solved(&line.relaxed(Divergence::Kl, [0.5; 2]));
    assert!(solution.iterations < 200, "{:?}", solution.statistics);
}

#[test]
fn two_grids_need_no_other_phase() {
    for seed in 0..24 {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let [source, target] = [(); 2].map(|()| {
            let [width, height] = [(); 2].map(|()| rng.random_range(22..34));
            let (step, offset) =
                ([1.0, 0.1][seed as usize / 4 % 2], f64::from(rng.random_range(-9..9)) / 4.0);
            let point = |k: u32| [k % width, k / width].map(|at| offset + step * f64::from(at));
            Vec::from_iter((0..width * height).flat_map(point))
        });
        let [a, b] = [&source, &target].map(|points| weights(rng, points.len() / 2, seed));
        let clouds = Some(Clouds::squared(2, source, target));
        let solution = solved(&with_equal_totals(&Instance {
            clouds,
            ..Instance::balanced(Vec::new(), a, b)
        }));
        assert!(steps(&solution, Phase::Grid) > Some(0), "seed {seed}");
        assert_eq!(steps(&solution, Phase::Multiscale), None, "seed {seed}");
    }
}

#[test]
fn scaling_leaves_few_pivots_whatever_the_threads() {
    let instance = atlas(6000, 3);
    on_one_thread_and_two(|| {
        let solution = solved(&instance);
        assert!(
            steps(&solution, Phase::Scaling) > Some(0)
                && steps(&solution, Phase::Simplex) < Some(1200)
        );
        assert!(solution.statistics.iter().all(|record| record.ending == Ending::Finished));
        solution
    });
}

#[test]
fn a_gate_that_the_optimum_does_not_touch_keeps_the_coarse_levels() {
    let Clouds { source, target, .. } =
        shape("square", 2500, 0, Path::new("")).unwrap().clouds.unwrap();
    let cloud = |points| DenseMatrix::new(points, (2500, 2), Order::RowMajor).unwrap();
    let clouds = Cost::points(cloud(&source[..]), cloud(&target[..]), Metric::SqEuclidean).unwrap();
    let values = Vec::from_iter((0..2500 * 2500).map(|at| clouds.get(at / 2500, at % 2500)));
    let matrix =
        Cost::dense(DenseMatrix::new(&values, (2500, 2500), Order::RowMajor).unwrap()).unwrap();
    for mass in [None, Some(0.9)] {
        let solve = |cost: Cost| {
            let builder = Problem::builder(cost);
            let builder =
                if let Some(mass) = mass { builder.mass(mass) } else { builder.rho(HARD) };
            tamis::solve(&builder.build().unwrap(), &Settings::default()).unwrap()
        };
        let free = solve(clouds.view());
        for cost in [&clouds, &matrix] {
            let gated = solve(cost.view().with_max_cost(0.08).unwrap());
            assert_eq!(gated.status, Status::Optimal);
            assert!((gated.value / free.value - 1.0).abs() < 1e-9);
            assert!(gated.statistics.iter().any(|record| record.level > 0 && record.steps > 0));
        }
    }
}

#[test]
fn only_lines_of_a_matrix_that_are_equal_throughout_are_merged() {
    const SIDE: usize = 2100;
    let mut rng = SmallRng::seed_from_u64(0);
    let kinds = Vec::from_iter((0..40 * 30).map(|_| 1.0 + rng.random::<f64>()));
    let mut cost =
        Vec::from_iter((0..SIDE * SIDE).map(|at| kinds[at / SIDE % 40 * 30 + at % SIDE % 30]));
    // Each of these bargains sets one row and one column apart from their copies.
    (0..12).for_each(|k| cost[(101 + 77 * k) * SIDE + 53 + 91 * k] = 0.0);
    let instance = Instance::balanced(cost, vec![1.0; SIDE], vec![1.0; SIDE]);
    let tuning = tamis::Tuning::default().with("large_from", 4000.0).unwrap();
    let settings = Settings::builder().tuning(tuning).build().unwrap();
    let solution = tamis::solve(&instance.problem().unwrap(), &settings).unwrap();
    crate::verify::assert_optimal(&instance, &solution);
    assert!(solution.survivors < SIDE as u64, "{} pairs are stored", solution.survivors);
}

#[test]
fn near_copies_with_other_weights_are_not_taken_for_a_problem_with_huge_costs() {
    let (mut instance, rng) =
        (shape("cube", 3500, 0, Path::new("")).unwrap(), &mut SmallRng::seed_from_u64(0));
    let clouds = instance.clouds.as_mut().unwrap();
    clouds.target = clouds.source.iter().map(|x| x + 1e-9).collect();
    [instance.a, instance.b] = [(); 2].map(|()| weights(rng, 3500, 1));
    let solution = solved(&with_equal_totals(&instance).relaxed(Divergence::L2, [1e3; 2]));
    assert!(
        steps(&solution, Phase::Interior) > Some(0) && solution.iterations < 10_000,
        "{:?}",
        solution.statistics
    );
}
