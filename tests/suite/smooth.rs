//! Smoothing, scaled costs, the Sinkhorn divergence, and the quadratic regulariser on large clouds.

use approx::assert_relative_eq;
use tamis::{
    Cost, Error, Metric, Plan, Problem, Reference, Regulariser, Scale, Settings,
    SinkhornDivergence, Solver, Status, StorePlan,
};
use tamis_bench::workload::atlas::{TimeCourse, atlas};
use tamis_bench::workload::fates::{Matching, error};
use tamis_bench::{Clouds, Divergence, Instance, Term};

use crate::generate::{Draw, HARD, for_all, pairwise, regimes, scaled, squared_distance};
use crate::verify::assert_truthful;

fn points<const D: usize>(draw: &mut Draw, count: usize) -> Vec<[f64; D]> {
    draw.uniform(D * count, 0.0..1.0).as_chunks().0.to_vec()
}

fn assert_smoothed_as_by_brute_force<const D: usize>(count: usize) {
    let draw = &mut Draw::new(0, count, 40);
    let (sources, masses) = (points::<D>(draw, count), draw.uniform(count, -0.2..1.0));
    let plan = Plan::from_entries((count, 40), (0..count).map(|i| (i, i % 40, masses[i].max(0.0))))
        .unwrap();
    let smoothed = tamis::smooth(&plan, &sources[..], Metric::Euclidean, 15).unwrap();
    for i in (0..count).step_by(count / 50) {
        let distance = |k: &usize| {
            (0..D).map(|axis| (sources[i][axis] - sources[*k][axis]).powi(2)).sum::<f64>()
        };
        let (mut nearest, mut row) =
            (Vec::from_iter((0..count).map(|k| (distance(&k), k))), [0.0; 40]);
        nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
        nearest[..15].iter().for_each(|&(_, k)| row[k % 40] += masses[k].max(0.0));
        let expected = scaled(&row, masses[i].max(0.0) / row.iter().sum::<f64>());
        assert_relative_eq!(
            Vec::from_iter((0..40).map(|j| smoothed.get(i, j)))[..],
            expected[..],
            epsilon = 1e-14
        );
    }
}

#[test]
fn smoothing_takes_the_nearest_sources_by_every_way_of_searching() {
    assert_smoothed_as_by_brute_force::<2>(100);
    assert_smoothed_as_by_brute_force::<2>(2500);
    assert_smoothed_as_by_brute_force::<8>(2500);
}

#[test]
fn smoothing_keeps_a_source_among_its_copies_and_refuses_bad_input() {
    let plan = Plan::from_entries((9, 9), (0..9).map(|i| (i, i, 1.0))).unwrap();
    let smooth =
        |points: &[[f64; 1]], count| tamis::smooth(&plan, points, Metric::SqEuclidean, count);
    assert_eq!(smooth(&[[0.0]; 9], 1).unwrap(), plan);
    assert!((0..9).all(|i| smooth(&[[0.0]; 9], 2).unwrap().get(i, i) == 0.5));
    assert_eq!(smooth(&[[0.0]; 9], usize::MAX).unwrap().nnz(), 81);
    assert!(matches!(smooth(&[[0.0]; 9], 0), Err(Error::Parameter { .. })));
    assert!(matches!(smooth(&[[0.0]; 8], 2), Err(Error::Shape { .. })));
    assert!(matches!(smooth(&[[f64::NAN]; 9], 2), Err(Error::Coordinate { .. })));
}

#[test]
fn smoothing_lowers_the_error_of_the_fates_by_a_third() {
    let course = TimeCourse::new(1000, 0);
    let [exact, smoothed] = [Matching::Exact, Matching::Smoothed(15)]
        .map(|matching| error(&matching.fates(&course).unwrap().0, &course.true_fates));
    assert!(smoothed < exact * 2.0 / 3.0, "{smoothed} for {exact}");
}

#[test]
fn the_top_of_a_stored_plan() {
    let entries = [(0, 0, 5.0), (0, 1, 4.0), (0, 2, 1.0), (1, 0, 3.0), (1, 1, 3.0), (1, 2, 0.5)];
    let top = Plan::from_entries((3, 3), entries).unwrap().top(1).unwrap();
    assert_eq!(Vec::from_iter(top.entries()), entries[..4]);
}

#[test]
fn scaled_costs_give_the_answer_of_the_divided_matrix() {
    for_all(12, 25, |draw| {
        let [x, y] = [draw.n, draw.m].map(|count| points::<2>(draw, count));
        let [x, y] = [x, y]
            .map(|cloud| Vec::from_iter(cloud.iter().map(|point| point.map(|x| 1e4 + 70.0 * x))));
        let given = pairwise(&x, &y, squared_distance);
        let (mean, most) = (
            given.iter().sum::<f64>() / given.len() as f64,
            given.iter().copied().fold(0.0, f64::max),
        );
        for (scale, size) in [(Scale::Mean, mean), (Scale::Max, most), (Scale::By(300.0), 300.0)] {
            let cost =
                Cost::points(&x[..], &y[..], Metric::SqEuclidean).unwrap().scaled(scale).unwrap();
            assert_relative_eq!(cost.scale(), size, max_relative = 1e-12);
            let instance = draw.weighted(given.iter().map(|given| given / cost.scale()).collect());
            for (k, instance) in regimes(&instance, [0.2, 0.7]).into_iter().enumerate() {
                let term = [None, Some((Term::Quadratic, 0.5)), Some((Term::Kl, 0.1))][k % 3];
                let (instance, settings) = (Instance { term, ..instance }, Settings::default());
                let problem = instance.problem_on(cost.view()).unwrap();
                let found = tamis::solve(&problem, &settings).unwrap();
                assert!(
                    found.status == Status::Optimal
                        && assert_truthful(&instance, &found).is_optimal()
                );
                if k % 3 == 2 {
                    let implicit = Solver::new(&settings)
                        .warm_start(&found)
                        .solve_with(&problem, StorePlan::No)
                        .unwrap();
                    assert_relative_eq!(implicit.value, found.value, max_relative = 2e-9);
                    assert_relative_eq!(
                        implicit.plan.to_stored(&problem).unwrap().mass(),
                        found.plan.mass(),
                        max_relative = 1e-5
                    );
                }
            }
        }
    });
}

#[test]
fn the_scale_is_over_the_allowed_pairs_and_comes_before_a_gate() {
    let cost = Cost::dense(&[[2.0, HARD], [4.0, 12.0]]).unwrap();
    let gated = cost.clone().scaled("Mean".parse().unwrap()).unwrap().with_max_cost(1.0).unwrap();
    assert_eq!([gated.scale(), gated.get(1, 0), gated.get(1, 1)], [6.0, 4.0 / 6.0, HARD]);
    assert_eq!(
        cost.clone().scaled(Scale::Max).unwrap().scaled(Scale::By(0.5)).unwrap().scale(),
        6.0
    );
    for scale in [0.0, -1.0, f64::NAN, HARD] {
        assert!(matches!(cost.clone().scaled(Scale::By(scale)), Err(Error::Parameter { .. })));
    }
    assert!(matches!(
        Cost::dense(&[[0.0]]).unwrap().scaled(Scale::Mean),
        Err(Error::Parameter { .. })
    ));
    assert!(matches!("median".parse::<Scale>(), Err(Error::UnknownName { .. })));
}

#[test]
fn the_divergence_is_its_three_values_and_has_the_gradients_of_differences() {
    let (draw, settings) =
        (&mut Draw::new(1, 14, 11), Settings::builder().tol(1e-11).build().unwrap());
    let [x, y] = [14, 11].map(|count| points::<2>(draw, count));
    let [a, b] = [14, 11].map(|count| draw.uniform(count, 0.05..0.2));
    for rho in [0.4, HARD] {
        let b = scaled(
            &b,
            if rho == HARD { a.iter().sum::<f64>() / b.iter().sum::<f64>() } else { 1.0 },
        );
        let solve = |x: &[[f64; 2]], y: &[[f64; 2]], a: &[f64], b: &[f64]| {
            let found = SinkhornDivergence::new(x, y, 0.05)
                .weights(a, b)
                .rho(rho)
                .solve(&settings)
                .unwrap();
            assert_eq!(found.status, Status::Optimal);
            (found.value, found.point_gradients().unwrap(), found.weight_gradients().unwrap())
        };
        let entropic = |x: &[[f64; 2]], y: &[[f64; 2]], a: &[f64], b: &[f64]| {
            let instance =
                Instance::balanced(pairwise(x, y, squared_distance), a.to_vec(), b.to_vec());
            let instance = instance.relaxed(Divergence::Kl, [rho; 2]).regularised(Term::Kl, 0.05);
            instance.audit(&instance.solve().unwrap()).unwrap().value
        };
        let (value, of_points, of_weights) = solve(&x, &y, &a, &b);
        let apart = a.iter().sum::<f64>() - b.iter().sum::<f64>();
        let own = entropic(&x, &x, &a, &a) + entropic(&y, &y, &b, &b);
        assert_relative_eq!(
            value,
            entropic(&x, &y, &a, &b) - 0.5 * own + 0.025 * apart * apart,
            epsilon = 1e-9
        );
        assert!(solve(&x, &x, &a, &a).0.abs() < 1e-10);

        // One source and one target move, and each gains the same weight.
        let [less, more] = [-1e-4, 1e-4].map(|step| {
            let (mut x, mut y, mut a, mut b) = (x.clone(), y.clone(), a.clone(), b.clone());
            (x[3][1], y[5][0], a[2], b[7]) =
                (x[3][1] + step, y[5][0] + 2.0 * step, a[2] + step, b[7] + step);
            solve(&x, &y, &a, &b).0
        });
        let slope = of_points[0][7] + 2.0 * of_points[1][10] + of_weights[0][2] + of_weights[1][7];
        assert_relative_eq!(slope, (more - less) / 2e-4, epsilon = 1e-6);
    }
}

#[test]
fn quadratic_plans_on_large_clouds_are_found_by_a_search() {
    let draw = &mut Draw::new(2, 2000, 1900);
    let plane = Instance::of_clouds(
        Clouds::squared(2, draw.uniform(4000, 0.0..1.0), draw.uniform(3800, 0.1..1.1)),
        [1.0; 2],
    );
    for (instance, reg) in
        [(plane.relaxed(Divergence::Kl, [0.1; 2]), 20.0), (atlas(4000, 1), 4000.0)]
    {
        let instance = instance.regularised(Term::Quadratic, reg);
        let found = instance.solve().unwrap();
        assert!(found.status == Status::Optimal && instance.audit(&found).unwrap().is_optimal());
        let [pairs, passes] = [|r: &tamis::Statistics| r.pairs, |r: &tamis::Statistics| r.passes]
            .map(|count| {
                found.statistics.iter().filter(|record| record.level == 0).map(count).sum::<u64>()
            });
        assert!(
            2 * pairs < passes * (instance.a.len() * instance.b.len()) as u64,
            "{pairs} in {passes} passes"
        );
    }
}

#[test]
fn quadratic_plans_that_start_from_a_sample_are_proven_under_every_penalty() {
    let draw = &mut Draw::new(4, 4100, 4000);
    let clouds = Clouds::squared(3, draw.uniform(12_300, 0.0..1.0), draw.uniform(12_000, 0.1..1.1));
    let mut instance = Instance::of_clouds(clouds, [1.0; 2]);
    // Every eighth source takes the weight of the next one.
    instance.a.chunks_exact_mut(8).for_each(|run| (run[0], run[1]) = (2.0 * run[0], 0.0));
    let regimes = [(Divergence::Kl, HARD), (Divergence::L2, 300.0), (Divergence::Tv, 0.05)];
    for (divergence, rho) in regimes {
        let instance =
            instance.clone().relaxed(divergence, [rho; 2]).regularised(Term::Quadratic, 800.0);
        let found = instance.solve().unwrap();
        assert!(found.status == Status::Optimal && instance.audit(&found).unwrap().is_optimal());
        assert!(found.plan.nnz() > 16 * 4000, "the sample's plan would be nearly exact");
    }
}

#[test]
fn a_quadratic_plan_at_a_fixed_mass_and_one_that_is_pulled_to_the_weights() {
    let draw = &mut Draw::new(3, 1500, 1500);
    let clouds = Clouds::squared(2, draw.uniform(3000, 0.0..1.0), draw.uniform(3000, 0.1..1.1));
    let instance = Instance::of_clouds(clouds, [1.0; 2]).regularised(Term::Quadratic, 50.0);
    let found = tamis::solve(&instance.partial(0.8).unwrap(), &Settings::default()).unwrap();
    assert!(
        found.status == Status::Optimal
            && instance.audit_partial(0.8, &found).unwrap().is_optimal()
    );

    let [x, y] = [2000, 1900].map(|count| points::<2>(draw, count));
    let a = draw.uniform(2000, 0.0..1e-3);
    let builder = Problem::builder(Cost::points(&x[..], &y[..], Metric::SqEuclidean).unwrap())
        .source_weights(&a);
    let builder = builder.rho(0.1).regulariser(Regulariser::L2, 20.0).reference(Reference::Weights);
    let found = tamis::solve(&builder.build().unwrap(), &Settings::default()).unwrap();
    // The reference lowers each cost by `reg a_i b_j`, and adds a constant.
    let costs = pairwise(&x, &y, squared_distance)
        .into_iter()
        .enumerate()
        .map(|(at, cost)| cost - 20.0 * a[at / 1900] / 1900.0);
    let lowered = Instance::balanced(costs.collect(), a.clone(), vec![1.0 / 1900.0; 1900]);
    let audit = lowered
        .relaxed(Divergence::Kl, [0.1; 2])
        .regularised(Term::Quadratic, 20.0)
        .audit(&found)
        .unwrap();
    assert!(found.status == Status::Optimal && audit.is_optimal(), "{audit:?}");
}
