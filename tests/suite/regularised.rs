//! Quadratic and entropic terms, concave costs, and Screenkhorn.

use tamis::{
    Concave, Cost, DenseMatrix, Error, GemSchedule, Method, Order, Plan, Reference, Regulariser,
    Settings, Side, Solution, Solver, Status,
};
use tamis_bench::{Divergence, Instance, Term};

use crate::generate::{
    Draw, FORBIDDEN, HARD, for_all, pairwise, regimes, squared_distance, transposed,
    with_equal_totals,
};
use crate::verify::{assert_truthful, describe, on_one_thread_and_two};

const TERMS: [Term; 3] = [Term::Quadratic, Term::Kl, Term::Entropy];

/// The status is `optimal` only if the recomputed gap agrees.
#[track_caller]
fn honest(instance: &Instance, settings: &Settings, tolerance: f64) -> Solution {
    let solution = tamis::solve(&instance.problem().unwrap(), settings)
        .unwrap_or_else(|error| panic!("{}: {error}", describe(instance)));
    let audit = assert_truthful(instance, &solution);
    let is_close = audit.gap <= 1.1 * tolerance * audit.value.abs() + audit.rounding_floor + 1e-13;
    assert!(solution.status != Status::Optimal || is_close, "{}: {audit:?}", describe(instance));
    solution
}

#[track_caller]
fn optimal(instance: &Instance) -> Solution {
    let solution = honest(instance, &Settings::default(), 1e-9);
    assert_eq!(solution.status, Status::Optimal, "{}: gap {:e}", describe(instance), solution.gap);
    solution
}

fn clouds(draw: &mut Draw) -> Instance {
    let [source, target] = draw.grid_points(100_000);
    draw.weighted(pairwise(&source, &target, squared_distance))
}

#[test]
fn auto_solves_every_penalty_with_every_regulariser() {
    for_all(25, 20, |draw| {
        let (mut instance, reg) = (draw.instance(), 10f64.powf(draw.uniform(1, -1.7..1.0)[0]));
        instance.cost.iter_mut().for_each(|cost| *cost -= 0.05);
        instance
            .a
            .iter_mut()
            .chain(&mut instance.b)
            .skip(1)
            .step_by(7)
            .for_each(|weight| *weight *= f64::from(u8::from(draw.m > 1)));
        for instance in draw.regimes(&instance) {
            TERMS
                .into_iter()
                .for_each(|term| drop(optimal(&instance.clone().regularised(term, reg))));
        }
    });
}

#[test]
fn with_forbidden_pairs() {
    for_all(15, 16, |draw| {
        let mut instance = draw.instance();
        instance
            .cost
            .iter_mut()
            .step_by(5)
            .filter(|_| draw.n > 5 && draw.m > 5 && draw.m % 5 != 0)
            .for_each(|cost| *cost = FORBIDDEN);
        for instance in draw.regimes(&instance) {
            TERMS
                .into_iter()
                .for_each(|term| drop(optimal(&instance.clone().regularised(term, 0.1))));
        }
        let sparse = draw.with_forbidden_pairs(0.2);
        for instance in draw.regimes(&sparse) {
            TERMS
                .into_iter()
                .for_each(|term| drop(optimal(&instance.clone().regularised(term, 0.1))));
        }
    });
    // Only a plan with an empty pair is feasible here, so the potentials have no limit.
    let barely = Instance::balanced(vec![1.0, FORBIDDEN, 1.0, 1.0], vec![0.5; 2], vec![0.5; 2]);
    assert!(optimal(&barely.regularised(Term::Kl, 1.0)).plan.get(1, 0) < 1e-11);
    let cut_off =
        Instance::balanced(vec![1.0, FORBIDDEN, 1.0, 1.0], vec![0.9, 0.1], vec![0.5, 0.5]);
    assert!(matches!(cut_off.regularised(Term::Kl, 1.0).solve(), Err(Error::Infeasible { .. })));
}

#[test]
fn from_tiny_to_huge_reg_with_zero_weights_and_a_far_outlier() {
    let mut instance = clouds(&mut Draw::new(0, 14, 11));
    instance.cost[..11].iter_mut().for_each(|cost| *cost += 1e3);
    (instance.a[3], instance.b[5]) = (0.0, 0.0);
    for (instance, term) in regimes(&instance, [0.5, 2.0])
        .iter()
        .flat_map(|instance| TERMS.map(|term| (instance, term)))
    {
        for reg in [1e-6, 1e-4, 1e-2, 1.0, 1e3] {
            let instance = instance.clone().regularised(term, reg);
            for &method in Method::ALL.iter().filter(|&&method| method != Method::Screenkhorn) {
                let settings = Settings::builder().method(method).max_iter(1500).build().unwrap();
                if !matches!(
                    tamis::solve(&instance.problem().unwrap(), &settings),
                    Err(Error::Unfit { .. })
                ) {
                    honest(&instance, &settings, 1e-9);
                }
            }
        }
    }
}

#[test]
fn large_plans_stay_sparse_and_do_not_depend_on_threads_or_storage() {
    let cloud = clouds(&mut Draw::new(1, 700, 600));
    for (term, reg, most) in [(Term::Quadratic, 0.003, 30), (Term::Kl, 0.001, 130)] {
        let instance = cloud.clone().relaxed(Divergence::Kl, [0.2, 0.1]).regularised(term, reg);
        let one = on_one_thread_and_two(|| optimal(&instance));
        assert!(
            one.plan.nnz() < most * 700 && one.survivors < 3 * most as u64 * 700,
            "{} and {}",
            one.plan.nnz(),
            one.survivors
        );

        let by_column = transposed(&instance).cost;
        let cost =
            Cost::dense(DenseMatrix::new(&by_column, (700, 600), Order::ColumnMajor).unwrap())
                .unwrap();
        let (problem, settings) = (instance.problem_on(cost).unwrap(), Settings::default());
        let [cold, warm] = [Solver::new(&settings), Solver::new(&settings).warm_start(&one)]
            .map(|solver| solver.solve(&problem).unwrap());
        assert!((cold.value / one.value - 1.0).abs() < 2e-9 && warm.status == Status::Optimal);
        assert!(warm.iterations < cold.iterations);
    }
}

#[test]
fn newton_solves_larger_problems_of_every_kind() {
    for instance in regimes(&clouds(&mut Draw::new(2, 150, 130)), [0.3, 5.0]) {
        [1e-3, 3.0]
            .into_iter()
            .for_each(|reg| drop(optimal(&instance.clone().regularised(Term::Quadratic, reg))));
    }
}

#[test]
fn the_moving_box_needs_far_fewer_steps_than_the_papers_schedule() {
    let mut instance = Draw::new(3, 8, 8)
        .instance()
        .relaxed(Divergence::Kl, [1.0; 2])
        .regularised(Term::Quadratic, 0.1);
    instance
        .a
        .iter_mut()
        .chain(&mut instance.b)
        .for_each(|weight| *weight = (1.0 + *weight) / 12.0);
    let [moving, paper] = [GemSchedule::MovingBox, GemSchedule::Paper].map(|schedule| {
        let settings = Settings::builder()
            .method(Method::Gem)
            .gem_schedule(schedule)
            .tol(1e-6)
            .build()
            .unwrap();
        honest(&instance, &settings, 1e-6)
    });
    assert_eq!([moving.status, paper.status], [Status::Optimal; 2]);
    assert!(10 * moving.iterations < paper.iterations);
}

#[test]
fn a_method_that_is_cut_short_never_returns_the_exact_plan() {
    let instance = with_equal_totals(&Draw::new(7, 30, 30).with_forbidden_pairs(0.3));
    let (problem, exact) = (instance.problem().unwrap(), instance.solve().unwrap());
    for method in [Method::Ipot, Method::GemOt] {
        let solution = tamis::solve(
            &problem,
            &Settings::builder().method(method).max_iter(1).build().unwrap(),
        )
        .unwrap();
        assert_eq!((solution.status, solution.method), (Status::IterationLimit, method));
        assert!(
            solution.value > 1.000_001 * exact.value && solution.plan != exact.plan,
            "{method}"
        );
    }
}

#[test]
fn gem_ot_heeds_its_schedule() {
    let instance = with_equal_totals(&Draw::new(8, 6, 6).instance());
    let [moving, paper] = [GemSchedule::MovingBox, GemSchedule::Paper].map(|schedule| {
        let settings =
            Settings::builder().method(Method::GemOt).gem_schedule(schedule).max_iter(20);
        honest(&instance, &settings.build().unwrap(), 1e-9)
    });
    assert!(moving.gap < paper.gap);
}

#[test]
fn a_reference_measure_gives_the_plan_of_the_shifted_costs() {
    let (draw, reg) = (&mut Draw::new(9, 12, 9), 0.3);
    let (base, reference) = (draw.instance(), draw.uniform(12 * 9, 0.01..0.5));
    let cases = [(Regulariser::L2, Term::Quadratic), (Regulariser::Kl, Term::Entropy)];
    for (instance, (regulariser, term)) in
        draw.regimes(&base).iter().flat_map(|instance| cases.map(|case| (instance, case)))
    {
        let (is_quadratic, mut shifted) =
            (term == Term::Quadratic, instance.clone().regularised(term, reg));
        let mut constant = 0.0;
        for (cost, q) in shifted.cost.iter_mut().zip(&reference) {
            *cost -= reg * if is_quadratic { *q } else { q.ln() };
            constant += reg * if is_quadratic { 0.5 * q * q } else { q - 1.0 };
        }
        let (plain, matrix) = (
            instance.problem().unwrap(),
            DenseMatrix::new(&reference, (12, 9), Order::RowMajor).unwrap(),
        );
        let problem =
            plain.to_builder().regulariser(regulariser, reg).reference(Reference::Matrix(matrix));
        let solution = tamis::solve(&problem.build().unwrap(), &Settings::default()).unwrap();
        let audit = shifted.audit(&solution).unwrap();
        assert!(solution.status == Status::Optimal && audit.is_optimal(), "{}", describe(&shifted));
        assert!((solution.value - (audit.value + constant)).abs() < 1e-11);
        let paid: f64 =
            solution.plan.entries().map(|(i, j, mass)| mass * instance.cost_at(i, j)).sum();
        assert!((solution.transport_cost - paid).abs() < 1e-12);
    }
}

/// Clamped sweeps on the dense kernel, over all points.
fn plain_screenkhorn(instance: &Instance, reg: f64) -> Vec<f64> {
    let ((n, m), mass) = (instance.shape(), instance.a.iter().sum::<f64>());
    let kernel = |i: usize, j: usize| (-instance.cost_at(i, j) / reg).exp();
    let row_ratios = |y: &[f64]| {
        Vec::from_iter(
            (0..n).map(|i| instance.a[i] / mass / (0..m).map(|j| kernel(i, j) * y[j]).sum::<f64>()),
        )
    };
    let column_ratios = |x: &[f64]| {
        Vec::from_iter(
            (0..m).map(|j| instance.b[j] / mass / (0..n).map(|i| kernel(i, j) * x[i]).sum::<f64>()),
        )
    };
    let [xi, zeta] = [row_ratios(&vec![1.0; m]), column_ratios(&vec![1.0; n])].map(|mut ratios| {
        ratios.sort_by(|a, b| b.total_cmp(a));
        ratios[ratios.len() / 2 - 1]
    });
    let (epsilon, kappa) = ((xi * zeta).powf(0.25), (zeta / xi).sqrt());
    let (mut x, mut y) = (vec![epsilon / kappa; n], Vec::new());
    for _ in 0..500 {
        y = column_ratios(&x).iter().map(|ratio| (ratio / kappa).max(epsilon * kappa)).collect();
        x = row_ratios(&y).iter().map(|ratio| (ratio * kappa).max(epsilon / kappa)).collect();
    }
    let plan: Vec<f64> =
        (0..n * m).map(|at| x[at / m] * kernel(at / m, at % m) * y[at % m]).collect();
    plan.iter().map(|entry| entry * mass / plan.iter().sum::<f64>()).collect()
}

#[test]
fn screenkhorn_is_approximate_and_reports_its_errors() {
    let instance =
        with_equal_totals(&Draw::new(4, 30, 40).instance()).regularised(Term::Entropy, 0.1);
    let run = |instance: &Instance, budget| {
        tamis::solve(
            &instance.problem().unwrap(),
            &Settings::builder().method(Method::Screenkhorn).budget(budget).build().unwrap(),
        )
        .unwrap()
    };
    let (half, full) = (run(&instance, 0.5), run(&instance, 1.0));
    assert_eq!([half.status, full.status], [Status::Approximate; 2]);
    assert_eq!(half.screenkhorn.unwrap().active, (15, 20));
    let expected = plain_screenkhorn(&instance, 0.1);
    assert!(
        expected
            .iter()
            .enumerate()
            .all(|(at, mass)| (half.plan.get(at / 40, at % 40) - mass).abs() < 1e-8)
    );
    let error: f64 = expected
        .chunks(40)
        .zip(&instance.a)
        .map(|(row, a)| (row.iter().sum::<f64>() - a).abs())
        .sum();
    assert!((half.marginal_errors().0 - error).abs() < 1e-7 && error > 0.1);
    assert!(
        (full.value - optimal(&instance).value).abs() < 1e-6 && full.marginal_errors().1 < 1e-10
    );
    for reg in [1e-6, 1e3] {
        let mut awkward = instance.clone();
        (awkward.cost[7], awkward.a[2]) = (1e9, 0.0);
        let solution = run(&with_equal_totals(&awkward).regularised(Term::Kl, reg), 0.5);
        assert!((solution.value + solution.gap + solution.marginal_errors().0).is_finite());
    }
}

#[test]
fn a_concave_cost_falls_at_every_step_and_is_approximate() {
    for (divergence, concave) in [
        (Divergence::Kl, Concave::Log { scale: 0.01 }),
        (Divergence::L2, Concave::Power { offset: 0.01, power: 0.5 }),
    ] {
        let instance = Draw::new(5, 9, 8).instance().relaxed(divergence, [1.0, 2.0]);
        let plain = instance.problem().unwrap();
        let problem = plain.to_builder().concave(concave).build().unwrap();
        let after = |steps| {
            tamis::solve(&problem, &Settings::builder().max_iter(steps).build().unwrap()).unwrap()
        };
        assert!((1..30).map(|steps| after(steps).value).is_sorted_by(|a, b| a >= b));
        let solution = after(u64::MAX);
        assert_eq!((solution.status, solution.method), (Status::Approximate, Method::Mm));
        let g = |x: f64| {
            if divergence == Divergence::Kl {
                0.01 * (1.0 + 100.0 * x).ln()
            } else {
                (x + 0.01).sqrt() - 0.1
            }
        };
        let bent: f64 =
            solution.plan.entries().map(|(i, j, mass)| g(instance.cost_at(i, j) * mass)).sum();
        let audit = instance.audit(&solution).unwrap();
        assert!((solution.value - (audit.value - audit.transport_cost + bent)).abs() < 1e-12);
        assert!(solution.marginal(Side::Source).iter().all(|&mass| mass >= 0.0));
        let hard = plain.to_builder().rho_per_side(1.0, HARD).concave(concave).build().unwrap();
        assert!(matches!(
            tamis::solve(&hard, &Settings::default()),
            Err(Error::Unsupported { .. })
        ));
    }
}

#[test]
fn a_bad_reg_is_refused() {
    for reg in [-1.0, f64::NAN, f64::INFINITY] {
        let instance = Draw::new(6, 2, 2)
            .instance()
            .relaxed(Divergence::Kl, [1.0; 2])
            .regularised(Term::Kl, reg);
        assert!(matches!(instance.solve(), Err(Error::Parameter { argument: "reg", .. })));
    }
}

/// A dense plan is measured by whole rows, with a series that holds only near the optimum.
#[test]
fn the_figures_of_a_dense_entropic_plan_are_true_at_any_distance() {
    for_all(6, 150, |draw| {
        let instance =
            draw.instance().relaxed(Divergence::Kl, [1.0; 2]).regularised(Term::Kl, 0.03);
        let (problem, mut solution) = (instance.problem().unwrap(), optimal(&instance));
        let (exact, potentials) = (solution.plan.clone(), solution.potentials.clone());
        for error in [1e-7, 9e-4, 0.5] {
            let factors = draw.uniform(exact.nnz(), 1.0 - error..1.0 + error);
            let entries = exact.entries().zip(factors).map(|((i, j, t), x)| (i, j, t * x));
            let kept = entries.filter(|&(i, j, _)| (i + j) % 7 != 1);
            solution.plan = Plan::from_entries(exact.shape(), kept).unwrap();
            let proof = tamis_duals::certify(&problem, &solution.plan, potentials.clone()).unwrap();
            let audit = instance.audit(&solution).unwrap();
            for (ours, theirs) in [(proof.value, audit.value), (proof.gap, audit.gap)] {
                assert!((ours - theirs).abs() <= 1e-12 * (1.0 + audit.value), "{ours}, {theirs}");
            }
        }
    });
}
