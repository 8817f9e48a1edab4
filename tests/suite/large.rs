//! Problems large enough for merging, pruned pricing and the interior method.

use std::path::Path;
use std::time::Duration;

use rand::{Rng, SeedableRng, rngs::SmallRng};
use tamis::{Observer, Phase, Progress, Screen, Settings, Solver, Status};
use tamis_bench::workload::large::{blobs, cells, square, window};
use tamis_bench::workload::shapes::shape;
use tamis_bench::{Clouds, Distance, Divergence, Instance};

use crate::generate::{HARD, with_equal_totals};
use crate::verify::{assert_optimal, assert_truthful, on_one_thread_and_two, solved};

const POINTS: usize = 6500;

/// Cancels after a few reports on the whole problem.
struct Impatient(Vec<Progress>);

impl Observer for Impatient {
    fn should_stop(&mut self) -> bool {
        self.0.iter().filter(|report| report.phase != Phase::Multiscale).count() >= 8
    }
    fn report_interval(&self) -> Duration {
        Duration::ZERO
    }
    fn report(&mut self, progress: &Progress) {
        self.0.push(*progress);
    }
}

impl Impatient {
    fn assert_brackets(&self, optimum: f64) {
        assert!(!self.0.is_empty());
        for Progress { dual_value, value, .. } in &self.0 {
            assert!(*dual_value <= optimum * (1.0 + 1e-12) && optimum <= value * (1.0 + 1e-12));
        }
    }
}

#[test]
fn every_kind_of_marginal_in_the_plane() {
    let base = square(POINTS);
    solved(&with_equal_totals(&base));
    for (divergence, rho) in [
        (Divergence::Kl, [0.1, 0.3]),
        (Divergence::L2, [HARD, 500.0]),
        (Divergence::Tv, [0.002; 2]),
    ] {
        solved(&base.clone().relaxed(divergence, rho));
    }
}

/// About ten points of each side in each place.
fn on_a_grid() -> Instance {
    let mut instance = square(POINTS);
    let clouds = instance.clouds.as_mut().unwrap();
    let coordinates = clouds.source.iter_mut().chain(&mut clouds.target);
    coordinates.for_each(|x| *x = (*x * 25.0).round() / 25.0);
    instance
}

#[test]
fn duplicates_of_equal_weight_merge_under_l2() {
    let mut base = on_a_grid();
    base.a.iter_mut().step_by(2).for_each(|weight| *weight = 0.0);
    for rho in [[500.0; 2], [20.0, HARD], [HARD, 5000.0]] {
        let instance = base.clone().relaxed(Divergence::L2, rho);
        let survivors = solved(&instance).survivors;
        assert!(survivors < 3 * POINTS as u64, "{survivors} pairs stored at {rho:?}");
    }
    let instance = base.relaxed(Divergence::L2, [20.0; 2]);
    // Progress is measured on the merged points, and must hold for the caller's.
    let (mut watcher, settings) = (Impatient(Vec::new()), Settings::default());
    Solver::new(&settings).observer(&mut watcher).solve(&instance.problem().unwrap()).unwrap();
    watcher.assert_brackets(solved(&instance).value);
    let screened = Settings::builder().screen(Screen::Gap).build().unwrap();
    assert_optimal(&instance, &tamis::solve(&instance.problem().unwrap(), &screened).unwrap());
}

#[test]
fn duplicates_with_uneven_and_zero_weights() {
    let mut base = on_a_grid();
    base.a.iter_mut().enumerate().for_each(|(k, weight)| *weight *= (k % 9) as f64 / 4.0);
    solved(&with_equal_totals(&base));
    for (divergence, rho) in
        [(Divergence::Kl, [0.1, HARD]), (Divergence::Tv, [0.01; 2]), (Divergence::L2, [50.0; 2])]
    {
        let instance = base.clone().relaxed(divergence, rho);
        let (cold, settings) = (solved(&instance), Settings::default());
        assert_optimal(
            &instance,
            &Solver::new(&settings).warm_start(&cold).solve(&instance.problem().unwrap()).unwrap(),
        );
    }
}

#[test]
fn the_same_bits_on_one_thread_and_two_in_low_and_high_dimension() {
    for instance in
        [square(POINTS), cells(4100)].map(|instance| instance.relaxed(Divergence::Kl, [0.1; 2]))
    {
        on_one_thread_and_two(|| solved(&instance));
    }
}

/// On a busy machine every pass may be cut short, the one that finds a hard point's partner included.
#[test]
fn a_run_that_starts_long_after_its_deadline_still_meets_its_hard_marginals() {
    let context = tamis::Context::new().time_limit(Duration::ZERO);
    std::thread::sleep(Duration::from_secs(2));
    let square = square(POINTS);
    let square = Instance { b: square.a.clone(), ..square };
    for rho in [[1.0, HARD], [HARD, 1.0], [HARD, HARD]] {
        let instance = square.clone().relaxed(Divergence::Kl, rho);
        let problem = instance.problem().unwrap();
        let solution = context.run(|| tamis::solve(&problem, &Settings::default())).unwrap();
        assert_eq!(solution.status, Status::TimeLimit);
        assert_truthful(&instance, &solution);
    }
}

#[test]
fn a_run_cut_short_or_with_a_loose_tolerance_tells_the_truth() {
    let instance: Instance = square(POINTS).relaxed(Divergence::Kl, [1.0, HARD]);
    let (builder, whole) = (Settings::builder, solved(&instance).iterations);
    for (settings, status) in [
        (builder().time_limit(Duration::ZERO), Status::TimeLimit),
        (builder().max_iter(10), Status::IterationLimit),
        (builder().max_iter(whole - 10), Status::IterationLimit),
        (builder().tol(1e-3), Status::Optimal),
    ] {
        let solution =
            tamis::solve(&instance.problem().unwrap(), &settings.build().unwrap()).unwrap();
        let audit = assert_truthful(&instance, &solution);
        assert_eq!(solution.status, status);
        assert!(status != Status::Optimal || audit.relative_gap() <= 1e-3);
    }
}

#[test]
fn a_limit_during_the_coarse_levels_leaves_a_useful_plan() {
    let instance = square(POINTS).relaxed(Divergence::Kl, [1.0; 2]);
    let mut observer = Impatient(Vec::new());
    Solver::new(&Settings::default())
        .observer(&mut observer)
        .solve(&instance.problem().unwrap())
        .unwrap();
    let last = observer.0.iter().rfind(|report| report.phase == Phase::Multiscale).unwrap();
    let settings = Settings::builder().max_iter(last.iterations - 1).build().unwrap();
    let solution = tamis::solve(&instance.problem().unwrap(), &settings).unwrap();
    assert_eq!(solution.status, Status::IterationLimit);
    let gap = assert_truthful(&instance, &solution).relative_gap();
    assert!(gap < 0.5, "{gap}");
}

#[test]
fn a_loose_tolerance_ends_during_the_interior_steps() {
    let instance = square(POINTS).relaxed(Divergence::Kl, [1.0; 2]);
    let loose = Settings::builder().tol(1e-3).build().unwrap();
    let early = tamis::solve(&instance.problem().unwrap(), &loose).unwrap();
    assert_eq!(early.status, Status::Optimal);
    assert!(assert_truthful(&instance, &early).relative_gap() <= 1e-3);
    assert!(early.plan.nnz() > 2 * POINTS, "a forest means that it went on to pivots");
    assert!(early.iterations < solved(&instance).iterations);
}

#[test]
fn the_users_shapes_leave_few_pivots() {
    for name in ["line", "line-w1", "circle", "curve", "clusters"] {
        let instance =
            shape(name, 4000, 1, Path::new("")).unwrap().relaxed(Divergence::Kl, [5.0; 2]);
        let iterations = solved(&instance).iterations;
        assert!(iterations < 2000, "{name}: {iterations} steps");
    }
}

/// Most pairs tie, and with equal weights most flows of the forest are 0.
#[test]
fn distances_on_a_line_leave_few_pivots_under_every_penalty() {
    let line = shape("line-w1", 12_000, 1, Path::new("")).unwrap();
    for (divergence, rho) in [(Divergence::Kl, HARD), (Divergence::Tv, 0.05), (Divergence::Kl, 5.0)]
    {
        let iterations = solved(&line.clone().relaxed(divergence, [rho; 2])).iterations;
        assert!(iterations < 1000, "{iterations} steps under {divergence:?} at {rho}");
    }
}

#[test]
fn the_interior_method_leaves_few_pivots_from_small_rho_to_large() {
    for rho in [0.01, 1.0] {
        let iterations = solved(&blobs(POINTS).relaxed(Divergence::Kl, [rho; 2])).iterations;
        assert!(iterations < POINTS as u64 / 4, "{iterations} at rho {rho}");
    }
    solved(&blobs(POINTS).relaxed(Divergence::Kl, [1e-5; 2]));
}

#[test]
fn clouds_on_a_line_in_tight_clusters_and_with_far_outliers() {
    let layouts: [fn(usize, f64) -> f64; 3] = [
        |at, x| x * (at % 2) as f64,
        |at, x| (at / 2 % 5) as f64 + x * 0.1f64.powi((at / 2 % 3) as i32),
        |at, x| if at % 401 == 0 { 1e6 * x } else { x },
    ];
    for layout in layouts {
        let mut instance = square(POINTS).relaxed(Divergence::Kl, [0.3; 2]);
        let clouds = instance.clouds.as_mut().unwrap();
        for points in [&mut clouds.source, &mut clouds.target] {
            points.iter_mut().enumerate().for_each(|(at, x)| *x = layout(at, *x));
        }
        solved(&instance);
    }
}

#[test]
fn sparse_costs_full_of_ties_and_one_that_is_infeasible() {
    let mut balanced = with_equal_totals(&window(10_000));
    solved(&balanced);
    for (divergence, rho) in [(Divergence::Kl, 100.0), (Divergence::Tv, 1.0), (Divergence::L2, 1e6)]
    {
        solved(&balanced.clone().relaxed(divergence, [rho; 2]));
    }
    balanced.a.sort_by(f64::total_cmp);
    assert!(matches!(balanced.solve(), Err(tamis::Error::Infeasible { .. })));
}

#[test]
fn huge_costs_that_are_never_used() {
    let mut instance = window(10_000);
    instance.b.clone_from(&instance.a);
    let mut rng = SmallRng::seed_from_u64(0);
    for (_, _, cost) in instance.entries.as_mut().unwrap() {
        *cost = if *cost > 0.0015 { 1e32 } else { rng.random() };
    }
    solved(&instance);
    solved(&instance.relaxed(Divergence::Kl, [1e4; 2]));
}

#[test]
fn a_warm_start_from_far_away_still_ends_optimal() {
    let earlier = solved(&square(POINTS).relaxed(Divergence::Kl, [0.001; 2]));
    let (instance, settings) =
        (square(POINTS).relaxed(Divergence::Kl, [10.0; 2]), Settings::default());
    let warm = Solver::new(&settings).warm_start(&earlier).solve(&instance.problem().unwrap());
    assert_optimal(&instance, &warm.unwrap());
}

#[test]
fn interior_steps_report_true_gaps_and_can_be_cancelled() {
    let (instance, settings) =
        (square(POINTS).relaxed(Divergence::Kl, [1.0; 2]), Settings::default());
    let (optimum, mut observer) = (solved(&instance).value, Impatient(Vec::new()));
    let solver = Solver::new(&settings).observer(&mut observer);
    let solution = solver.solve(&instance.problem().unwrap()).unwrap();
    assert_eq!(solution.status, Status::Cancelled);
    assert!(assert_truthful(&instance, &solution).relative_gap() < 0.01);
    observer.assert_brackets(optimum);
}

#[test]
fn a_warm_start_after_a_small_change_needs_no_coarse_level() {
    for (divergence, rho) in [(Divergence::Kl, 1.0), (Divergence::Tv, 0.05), (Divergence::Kl, HARD)]
    {
        let mut instance = with_equal_totals(&square(POINTS)).relaxed(divergence, [rho; 2]);
        let (earlier, mut rng) = (solved(&instance), SmallRng::seed_from_u64(0));
        let sources = &mut instance.clouds.as_mut().unwrap().source;
        sources.iter_mut().for_each(|x| *x += rng.random_range(-1e-4..1e-4));
        let (mut phases, settings) = (Impatient(Vec::new()), Settings::default());
        let problem = instance.problem().unwrap();
        Solver::new(&settings).warm_start(&earlier).observer(&mut phases).solve(&problem).unwrap();
        assert!(phases.0.iter().all(|report| report.phase != Phase::Multiscale));
        let warm = Solver::new(&settings).warm_start(&earlier).solve(&problem);
        assert_optimal(&instance, &warm.unwrap());
    }
}

#[test]
fn a_warm_start_from_another_rho_under_tv_gives_way_to_the_coarse_levels() {
    let at = |rho: f64| square(POINTS).relaxed(Divergence::Tv, [rho; 2]);
    let (instance, settings) = (at(0.05), Settings::default());
    for earlier in [0.04, 0.06].map(|rho| solved(&at(rho))) {
        let mut phases = Impatient(Vec::new());
        let solver = Solver::new(&settings).warm_start(&earlier).observer(&mut phases);
        solver.solve(&instance.problem().unwrap()).unwrap();
        assert_eq!(phases.0[0].phase, Phase::Multiscale);
    }
}

/// Hundreds of outliers with next to no mass are nearest to each corner. On the circle, the potentials
/// of dropped points may run far past the pairs that are not candidates.
#[test]
fn outliers_and_loose_potentials_add_few_interior_steps() {
    let steps = |name: &str, divergence: Divergence, rho: f64| {
        let instance = shape(name, 20_000, 0, Path::new("")).unwrap().relaxed(divergence, [rho; 2]);
        let (mut counter, settings) = (InteriorSteps(0), Settings::default());
        let solver = Solver::new(&settings).observer(&mut counter);
        assert_eq!(solver.solve(&instance.problem().unwrap()).unwrap().status, Status::Optimal);
        counter.0
    };
    assert!((1..28).contains(&steps("outliers", Divergence::Kl, 5.0)));
    assert!((1..45).contains(&steps("circle", Divergence::Tv, 0.05)));
}

struct InteriorSteps(usize);

impl Observer for InteriorSteps {
    fn report_interval(&self) -> Duration {
        Duration::ZERO
    }
    fn report(&mut self, progress: &Progress) {
        self.0 += usize::from(progress.phase == Phase::Interior);
    }
}

#[test]
fn a_matrix_is_sorted_and_passes_on_its_plan() {
    let instance = shape("line", 1500, 1, Path::new("")).unwrap().written_out();
    let settings = Settings::builder()
        .tuning(tamis::Tuning::default().forcing(Phase::Interior))
        .build()
        .unwrap();
    let instance = instance.relaxed(Divergence::Kl, [5.0; 2]);
    let solution = tamis::solve(&instance.problem().unwrap(), &settings).unwrap();
    assert_optimal(&instance, &solution);
    assert!(solution.iterations < 500, "{} steps", solution.iterations);
}

#[test]
fn a_few_forbidden_pairs_keep_the_coarse_levels() {
    let mut instance = with_equal_totals(&square(600)).written_out();
    instance.cost.iter_mut().step_by(7).for_each(|cost| *cost = f64::INFINITY);
    let (mut phases, settings) = (Impatient(Vec::new()), Settings::default());
    Solver::new(&settings).observer(&mut phases).solve(&instance.problem().unwrap()).unwrap();
    assert_eq!(phases.0[0].phase, Phase::Multiscale);
    solved(&instance);
}

/// Products lose the digits of close points that are far from the origin.
#[test]
fn small_clouds_in_many_dimensions_have_accurate_costs() {
    let mut rng = SmallRng::seed_from_u64(0);
    let source = Vec::from_iter((0..40 * 300).map(|_| 1e4 + rng.random::<f64>()));
    let target = Vec::from_iter(source.iter().map(|x| x + rng.random_range(-1e-7..1e-7)));
    for distance in [Distance::SqEuclidean, Distance::Euclidean, Distance::Cityblock] {
        let clouds =
            Clouds { dimension: 300, source: source.clone(), target: target.clone(), distance };
        let instance = Instance::of_clouds(clouds, [1.0; 2]);
        instance.problem().unwrap().cost().for_each(|i, j, cost| {
            assert!((cost / instance.cost_at(i, j) - 1.0).abs() < 1e-12, "{distance:?}: {i}, {j}");
        });
        solved(&instance);
    }
}
