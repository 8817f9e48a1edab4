//! Entropic plans that are kept as their potentials, and what is done with them.

use std::time::Duration;

use approx::assert_relative_eq;
use rayon::prelude::*;
use tamis::{
    AnyPlan, Context, Cost, DenseMatrix, Error, Gradients, Method, Metric, Observer, Order,
    Problem, Progress, Reference, Regulariser, Settings, Side, Solution, Solver, Status, StorePlan,
};
use tamis_bench::awkward::Awkward;
use tamis_bench::workload::atlas::atlas;
use tamis_bench::{Clouds, Divergence, Instance, Term};

use crate::generate::{Draw, HARD, regimes, with_equal_totals};
use crate::verify::describe;

fn implicit(problem: &Problem, settings: &Settings) -> Solution<AnyPlan> {
    let solution = Solver::new(settings).solve_with(problem, StorePlan::No).unwrap();
    assert!(solution.plan.as_stored().is_none());
    solution
}

/// The plan of the potentials, by its formula, row after row.
fn by_formula(instance: &Instance, solution: &Solution<AnyPlan>) -> Vec<Vec<f64>> {
    let ((term, reg), z) = (instance.term.unwrap(), &solution.potentials);
    let mass = |i: usize, j: usize| {
        let reference = if term == Term::Kl { instance.a[i] * instance.b[j] } else { 1.0 };
        reference * ((z.u[i] + z.v[j] - instance.cost_at(i, j)) / reg).exp()
    };
    (0..z.u.len()).map(|i| (0..z.v.len()).map(|j| mass(i, j)).collect()).collect()
}

/// Clouds in the plane with uneven weights, some of them 0, at a reg that leaves most strips empty.
fn in_the_plane(seed: u64, (n, m): (usize, usize)) -> Instance {
    let draw = &mut Draw::new(seed, n, m);
    let clouds = Clouds::squared(2, draw.uniform(2 * n, 0.0..3.0), draw.uniform(2 * m, 0.0..3.0));
    let mut instance = Instance { clouds: Some(clouds), ..draw.weighted(Vec::new()) };
    instance.a.iter_mut().chain(&mut instance.b).step_by(17).for_each(|weight| *weight = 0.0);
    instance.relaxed(Divergence::Kl, [0.3, 2.0]).regularised(Term::Kl, 0.02)
}

fn clouds_of(instance: &Instance) -> [DenseMatrix<'_>; 2] {
    let Clouds { source, target, dimension, .. } = instance.clouds.as_ref().unwrap();
    [source, target].map(|all| {
        DenseMatrix::new(all, (all.len() / dimension, *dimension), Order::RowMajor).unwrap()
    })
}

/// The implicit and the stored plan must both be proven, and must agree.
fn assert_both_forms_agree(problem: &Awkward) {
    let outcome = problem.prove_implicit(Duration::from_secs(600));
    outcome.unwrap_or_else(|failure| panic!("{problem}: {failure}"));
}

#[test]
fn awkward_problems_are_proven_and_agree_with_their_stored_plans() {
    (0..400).into_par_iter().for_each(|seed| {
        let problem = Awkward::new(seed).regularised([Term::Kl, Term::Entropy][seed as usize % 2]);
        if problem.instance.a.len() * problem.instance.b.len() < 20_000 {
            assert_both_forms_agree(&problem);
        }
    });
}

#[test]
fn a_value_far_below_the_size_of_the_clouds_is_proven_without_products() {
    let problem = Awkward::new(1178).regularised(Term::Kl);
    assert_both_forms_agree(&problem);
}

/// In the first three, `reg` is below the last digit of the potentials. In the fourth, under TV, totals that differ
/// by rounding drive the exact potentials to their bounds.
#[test]
fn potentials_far_larger_than_reg_are_proven() {
    let terms = [Term::Kl, Term::Entropy];
    [700_536, 710_213, 710_775, 720_377].into_par_iter().for_each(|seed| {
        let problem = Awkward::new(seed).regularised(terms[seed as usize % 2]);
        assert_both_forms_agree(&problem);
    });
}

/// Only the costs within a cluster count as ordinary, but mass must move between the clusters. A huge rho that
/// was softened to suit the ordinary costs would be far from hard.
#[test]
fn a_huge_rho_stays_nearly_hard_between_tight_clusters() {
    let draw = &mut Draw::new(3, 12, 9);
    let mut clustered = |count: usize| {
        let offsets = draw.uniform(count, 0.0..1e-4).into_iter().enumerate();
        Vec::from_iter(offsets.map(|(k, offset)| offset + 100.0 * (k % 2) as f64))
    };
    let clouds = Clouds::squared(1, clustered(12), clustered(9));
    let even = with_equal_totals(&Instance { clouds: Some(clouds), ..draw.weighted(Vec::new()) });
    let seeded = Awkward::new(771_036).regularised(Term::Kl);
    assert_both_forms_agree(&seeded);
    for instance in regimes(&even, [1e12; 2]) {
        let instance = instance.regularised(Term::Kl, 1e-8);
        assert_both_forms_agree(&Awkward { instance, ..seeded.clone() });
    }
}

/// The potentials are near 6e6 and -6e6, and the value is 9.
#[test]
fn a_value_in_which_large_potentials_cancel_is_proven() {
    let instance = Awkward::new(730_901).regularised(Term::Entropy).instance;
    let solution = implicit(&instance.problem().unwrap(), &Settings::default());
    let (entries, z) =
        (Vec::from_iter(instance.solve().unwrap().plan.entries()), &solution.potentials);
    let crossed = tamis_bench::check::audit(&instance, &entries, &z.u, &z.v).unwrap();
    assert_eq!(solution.status, Status::Optimal);
    assert!(crossed.gap.abs() <= 1e-9 * crossed.value, "{crossed:?}");
}

#[test]
fn every_regime_on_clouds_with_skipped_strips() {
    let (instance, settings) = (in_the_plane(0, (520, 400)), Settings::default());
    regimes(&instance, [0.3, 2.0]).into_par_iter().enumerate().for_each(|(k, instance)| {
        let instance = instance.regularised([Term::Kl, Term::Entropy][k % 2], 0.03);
        let (name, solution) =
            (describe(&instance), implicit(&instance.problem().unwrap(), &settings));
        let (stored, plan) = (instance.solve().unwrap(), by_formula(&instance, &solution));
        assert_eq!(solution.status, Status::Optimal, "{name}");
        assert!(solution.plan.nnz() < 520 * 400, "{name}");
        assert_relative_eq!(
            solution.value,
            instance.audit(&stored).unwrap().value,
            max_relative = 2e-9
        );
        assert_relative_eq!(solution.transport_cost, stored.transport_cost, max_relative = 1e-5);
        let apart = (0..520 * 400)
            .map(|at| (plan[at / 400][at % 400] - stored.plan.get(at / 400, at % 400)).abs());
        assert!(apart.sum::<f64>() <= 2e-6 * stored.plan.mass(), "{name}");
    });
}

#[test]
fn the_bounds_are_true_however_early_it_stops() {
    let instance = in_the_plane(1, (300, 260));
    for instance in regimes(&instance, [0.3, 2.0]).iter().step_by(2) {
        let instance = instance.clone().regularised(Term::Kl, 0.05);
        let best = instance.audit(&instance.solve().unwrap()).unwrap();
        for (steps, tolerance) in
            [(0, 1e-9), (1, 1e-9), (4, 1e-9), (u64::MAX, 0.1), (u64::MAX, 1e-4)]
        {
            let settings = Settings::builder().max_iter(steps).tol(tolerance).build().unwrap();
            let found = implicit(&instance.problem().unwrap(), &settings);
            let expected = if steps == u64::MAX { Status::Optimal } else { Status::IterationLimit };
            assert_eq!(found.status, expected, "{}", describe(&instance));
            assert!(
                found.dual_value <= best.value + 1e-12 && best.dual_value <= found.value + 1e-12
            );
        }
    }
}

#[test]
fn each_use_gives_what_the_formula_does() {
    let instance = in_the_plane(2, (600, 330));
    let problem = &instance.problem().unwrap();
    let solution = implicit(problem, &Settings::default());
    let (plan, dense) = (&solution.plan, by_formula(&instance, &solution));
    let entries = dense
        .iter()
        .enumerate()
        .flat_map(|(i, row)| row.iter().enumerate().map(move |(j, &mass)| (i, j, mass)));
    let whole = tamis::Plan::from_entries((600, 330), entries).unwrap();
    let assert_close =
        |found: &[f64], expected: &[f64]| assert_relative_eq!(found, expected, epsilon = 1e-9);
    let [x, y] = clouds_of(&instance);
    for plan in [plan, &AnyPlan::from_potentials(problem, &solution.potentials).unwrap()] {
        assert_close(&plan.push(problem, x.view()).unwrap(), &whole.push(x.view()).unwrap());
        assert_close(&plan.pull(problem, y.view()).unwrap(), &whole.pull(y.view()).unwrap());
        Side::BOTH
            .into_iter()
            .for_each(|side| assert_close(&plan.marginal(side), &whole.marginal(side)));
    }
    let images = [plan.barycentric_map(problem, y.view()), whole.barycentric_map(y.view())]
        .map(Result::unwrap);
    assert!(images[0].iter().map(Option::is_some).eq(images[1].iter().map(Option::is_some)));
    let [found, expected] = images.map(|all| Vec::from_iter(all.into_iter().flatten().flatten()));
    assert_close(&found, &expected);

    for counts in [[5, 3], [2, 7]] {
        let [sources, targets] =
            [0, 1].map(|side| Vec::from_iter((0..[600, 330][side]).map(|k| k * k % counts[side])));
        let tables =
            [plan.transitions(problem, &sources, &targets), whole.transitions(&sources, &targets)];
        let [found, expected] = tables.map(|table| table.unwrap().into_sprs().into_raw_storage());
        assert_eq!((found.0, found.1), (expected.0, expected.1));
        assert_relative_eq!(found.2[..], expected.2[..], max_relative = 1e-9);
    }
    let pairs = |plan: tamis::Plan| Vec::from_iter(plan.entries().map(|(i, j, _)| (i, j)));
    assert_eq!(pairs(plan.top(problem, 3).unwrap()), pairs(whole.top(3).unwrap()));
    let stored = plan.to_stored(problem).unwrap();
    assert!(stored.nnz() < whole.nnz() / 2);
    assert!(whole.entries().all(|(i, j, mass)| (stored.get(i, j) - mass).abs() < 1e-11));

    for metric in [Metric::SqEuclidean, Metric::Euclidean, Metric::Cosine] {
        let found = plan.point_gradients(problem, [x.view(), y.view()], metric, 1.0).unwrap();
        assert_close(
            &found.concat(),
            &whole.point_gradients(x.view(), y.view(), metric, 1.0).unwrap().concat(),
        );
    }
    // Even draws give each band of rows and columns its share of the mass.
    let uniforms = Vec::from_iter((0..=200_000).map(|k| f64::from(k) / 2e5));
    let mut counts = [[0.0; 4]; 4];
    plan.sample(problem, &uniforms)
        .unwrap()
        .into_iter()
        .for_each(|(i, j)| counts[i % 4][j % 4] += 5e-6);
    let [rows, columns] = [600, 330].map(|count| Vec::from_iter((0..count).map(|k| k % 4)));
    for (i, j, mass) in whole.transitions(&rows, &columns).unwrap().entries() {
        assert!((counts[i][j] - mass / whole.mass()).abs() < 1e-3);
    }
}

#[test]
fn a_reference_a_gate_and_a_cost_of_ones_own() {
    let draw = &mut Draw::new(3, 90, 70);
    let (instance, reference) =
        (draw.instance().relaxed(Divergence::Kl, [0.5, HARD]), draw.uniform(6300, 0.1..2.0));
    let matrix = |values| DenseMatrix::new::<f64>(values, (90, 70), Order::RowMajor).unwrap();
    let cost = Cost::dense(matrix(&instance.cost)).unwrap();
    for cost in
        [cost.clone(), cost.clone().with_max_cost(0.4).unwrap(), Cost::custom(&cost).unwrap()]
    {
        let plain = instance.problem_on(cost).unwrap();
        let builder = plain.to_builder().regulariser(Regulariser::Kl, 0.05);
        for problem in [
            builder.clone().build(),
            builder.reference(Reference::Matrix(matrix(&reference))).build(),
        ] {
            let (problem, settings) = (problem.unwrap(), Settings::default());
            let (found, stored) =
                (implicit(&problem, &settings), tamis::solve(&problem, &settings).unwrap());
            assert_eq!(found.status, Status::Optimal);
            assert_relative_eq!(found.value, stored.value, max_relative = 2e-9);
            assert_relative_eq!(found.transport_cost, stored.transport_cost, max_relative = 1e-5);
            let gradients = Gradients::new(&problem, &stored.plan, &stored.potentials).unwrap();
            let [of_sources, _] = found.plan.weight_gradients(&problem, &found.potentials).unwrap();
            assert_relative_eq!(
                of_sources[..],
                gradients.of_weights(Side::Source).unwrap()[..],
                epsilon = 1e-5
            );
        }
    }
}

struct Reports(Vec<Progress>);

impl Observer for Reports {
    fn report_interval(&self) -> Duration {
        Duration::ZERO
    }

    fn report(&mut self, progress: &Progress) {
        self.0.push(*progress);
    }
}

#[test]
fn large_clouds_are_implicit_by_default_whatever_the_threads_and_the_observer() {
    let instance = atlas(4200, 0).regularised(Term::Kl, 0.01);
    let (problem, settings) =
        (instance.problem().unwrap(), Settings::builder().tol(1e-6).build().unwrap());
    let solve = |solver: Solver| solver.solve_with(&problem, StorePlan::Auto).unwrap();
    let (alone, mut reports) =
        (Context::new().threads(1).run(|| solve(Solver::new(&settings))), Reports(Vec::new()));
    let watched =
        Context::new().threads(2).run(|| solve(Solver::new(&settings).observer(&mut reports)));
    assert!(alone.status == Status::Optimal && alone.plan.as_stored().is_none());
    assert_eq!((alone.value, &alone.potentials), (watched.value, &watched.potentials));
    assert!(reports.0.len() as u64 >= alone.iterations && alone.iterations < 40);
    assert_relative_eq!(reports.0[reports.0.len() - 2].value, alone.value, max_relative = 1e-5);
    let z = &alone.potentials;
    for i in (0..4200).step_by(97) {
        let row = (0..4200)
            .map(|j| instance.b[j] * ((z.u[i] + z.v[j] - instance.cost_at(i, j)) / 0.01).exp());
        assert_relative_eq!(
            instance.a[i] * row.sum::<f64>(),
            alone.marginal(Side::Source)[i],
            max_relative = 1e-7
        );
    }
    let empty = tamis::Plan::from_entries((4200, 4200), []).unwrap();
    assert!(solve(Solver::new(&settings).start_from(&empty, z)).iterations < alone.iterations / 2);
}

#[test]
fn a_run_with_no_time_says_so_and_gives_no_nan() {
    let instance = in_the_plane(4, (900, 800));
    let (problem, cancelled) = (instance.problem().unwrap(), Context::new());
    cancelled.cancel();
    // By then no pass may start at all.
    std::thread::sleep(Duration::from_millis(700));
    let late = Settings::builder().time_limit(Duration::ZERO).build().unwrap();
    let stopped = cancelled.run(|| implicit(&problem, &Settings::default()));
    for (found, status) in
        [(implicit(&problem, &late), Status::TimeLimit), (stopped, Status::Cancelled)]
    {
        assert_eq!(found.status, status);
        assert!(
            ![found.value, found.dual_value, found.gap, found.plan.mass()]
                .iter()
                .any(|x| x.is_nan())
        );
        assert_eq!(found.plan.to_stored(&problem).unwrap().nnz(), 0);
    }
}

#[test]
fn what_cannot_be_implicit_is_refused_by_its_cause() {
    let (instance, settings) = (in_the_plane(5, (30, 20)), Settings::default());
    let (problem, mm) =
        (instance.problem().unwrap(), Settings::builder().method(Method::Mm).build().unwrap());
    let quadratic = instance.clone().regularised(Term::Quadratic, 1.0);
    for (problem, settings, cause) in [
        (quadratic.problem().unwrap(), &settings, "sparse"),
        (instance.partial(1.0).unwrap(), &settings, "fixed mass"),
        (instance.problem().unwrap(), &mm, "sinkhorn"),
    ] {
        let refusal = Solver::new(settings).solve_with(&problem, StorePlan::No).unwrap_err();
        assert!(refusal.to_string().contains(cause), "{refusal}");
    }
    let (plan, other) = (implicit(&problem, &settings).plan, in_the_plane(5, (30, 21)));
    assert!(matches!(
        plan.push(&problem, &[[1.0]]),
        Err(Error::Shape { found: 1, expected: 30, .. })
    ));
    assert!(matches!(plan.top(&other.problem().unwrap(), 1), Err(Error::Shape { found: 21, .. })));
    assert!(matches!(plan.top(&problem, 0), Err(Error::Parameter { .. })));
    assert!(matches!(plan.sample(&problem, &[0.5, 1.5]), Err(Error::Parameter { value: 1.5, .. })));
    assert!(matches!(plan.transitions(&problem, &[99; 30], &[0; 20]), Err(Error::TooLarge { .. })));
}
