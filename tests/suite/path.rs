//! The path against the fixed-rho solver, and its queries against its own solutions.

use rand::Rng;
use tamis::{
    Cost, Error, Metric, Path, PathEngine, PathSettings, PathTracer, Problem, ProblemBuilder,
};
use tamis::{DenseMatrix, Order, RhoSweep, Settings, Side, Status, regularization_path};
use tamis_bench::{Divergence, Instance};

use crate::generate::{Draw, HARD, for_all, pairwise, squared_distance, with_equal_totals};
use crate::screening::awkward;
use crate::verify::{describe, solved};

fn builder(instance: &Instance) -> ProblemBuilder<'_> {
    let cost =
        Cost::dense(DenseMatrix::new(&instance.cost, instance.shape(), Order::RowMajor).unwrap());
    Problem::builder(cost.unwrap()).source_weights(&instance.a).target_weights(&instance.b)
}

fn traced(instance: &Instance) -> Path {
    regularization_path(builder(instance), &PathSettings::default()).unwrap()
}

/// Both engines and both kinds of path, at random rho and on both sides of breakpoints.
fn matches_the_solver(instance: &Instance, draw: &mut Draw) {
    for (engine, is_semi_relaxed) in [PathEngine::Forest, PathEngine::Schur]
        .into_iter()
        .flat_map(|engine| [(engine, false), (engine, true)])
    {
        let settings =
            PathSettings::builder().engine(engine).semi_relaxed(is_semi_relaxed).build().unwrap();
        let path = regularization_path(builder(instance), &settings).unwrap();
        let name = format!("{engine}, semi-relaxed {is_semi_relaxed}, {}", describe(instance));
        assert_eq!(path.status(), Status::Optimal, "{name}");
        let (breakpoints, mut rhos) = (path.breakpoints(), Vec::new());
        for _ in 0..3 {
            rhos.push(10f64.powf(draw.rng.random_range(-2.0..4.0)));
            let near = breakpoints.get(draw.rng.random_range(0..=breakpoints.len()));
            rhos.extend(
                near.into_iter().flat_map(|rho| [rho * (1.0 - 1e-7), *rho, rho * (1.0 + 1e-7)]),
            );
        }
        for rho in rhos.into_iter().filter(|&rho| rho >= path.range().0) {
            let fixed = instance
                .clone()
                .relaxed(Divergence::L2, [rho, if is_semi_relaxed { HARD } else { rho }]);
            let (solution, expected) = (path.at(rho).unwrap(), solved(&fixed).value);
            assert_eq!(solution.status, Status::Optimal, "{name} at {rho}: gap {}", solution.gap);
            let audit =
                fixed.audit(&solution).unwrap_or_else(|fault| panic!("{name} at {rho}: {fault}"));
            let allowed = 1e-9 * expected.abs() + 1e-13;
            assert!(
                (audit.value - expected).abs() <= allowed && audit.gap <= allowed,
                "{name} at {rho}: {audit:?}"
            );
        }
    }
}

#[test]
fn with_ties_zero_weights_and_zero_or_negative_costs() {
    for_all(150, 14, |draw| matches_the_solver(&awkward(draw, Divergence::L2), draw));
}

#[test]
fn with_forbidden_pairs() {
    for_all(60, 20, |draw| matches_the_solver(&draw.with_forbidden_pairs(0.25), draw));
}

#[test]
fn on_clouds_grids_and_equal_costs() {
    let mut draw = Draw::new(0, 70, 60);
    let [source, target] = draw.grid_points(100_000);
    let grid: Vec<[f64; 2]> = (0..64).map(|k| [f64::from(k / 8), f64::from(k % 8)]).collect();
    let moved: Vec<[f64; 2]> = grid.iter().map(|[x, y]| [x + 2.0, y + 1.0]).collect();
    let blob = |centre: f64| {
        grid.iter()
            .map(|[x, y]| (9.0 - (x - centre).powi(2) - (y - 3.0).powi(2)).max(0.0) / 99.0)
            .collect()
    };
    let uniform = |cost| Instance::balanced(cost, vec![1.0 / 64.0; 64], vec![1.0 / 64.0; 64]);
    for instance in [
        draw.weighted(pairwise(&source, &target, squared_distance)),
        uniform(pairwise(&grid, &moved, squared_distance)),
        Instance::balanced(pairwise(&grid, &grid, squared_distance), blob(2.0), blob(4.5)),
        uniform(vec![1.0; 64 * 64]),
        draw.weighted(vec![0.5; 70 * 60]),
        draw.weighted(vec![0.0; 70 * 60]),
    ] {
        matches_the_solver(&instance, &mut draw);
    }
}

#[test]
fn with_equal_totals_it_ends_at_the_balanced_optimum() {
    for_all(60, 25, |draw| {
        let instance = with_equal_totals(&draw.instance());
        let end = traced(&instance).at(f64::INFINITY).unwrap();
        let audit = instance.audit(&end).unwrap();
        assert!(end.status == Status::Optimal && audit.relative_gap() < 1e-9, "{audit:?}");
        assert!((end.value / solved(&instance).value - 1.0).abs() < 1e-9);
    });
}

#[test]
fn every_cost_source_gives_the_same_breakpoints() {
    let [source, target] = Draw::new(1, 30, 25).grid_points(100_000);
    let costs = pairwise(&source, &target, squared_distance);
    let by_column = pairwise(&target, &source, squared_distance);
    let paths = [
        Cost::points(source.as_slice(), target.as_slice(), Metric::SqEuclidean),
        Cost::from_entries(
            (30, 25),
            costs.iter().enumerate().map(|(k, &cost)| (k / 25, k % 25, cost)),
        ),
        Cost::dense(DenseMatrix::new(&by_column, (30, 25), Order::ColumnMajor).unwrap()),
    ]
    .map(|cost| {
        regularization_path(Problem::builder(cost.unwrap()), &PathSettings::default()).unwrap()
    });
    for path in &paths[1..] {
        approx::assert_relative_eq!(
            path.breakpoints()[..],
            paths[0].breakpoints()[..],
            max_relative = 1e-9
        );
    }
}

#[test]
fn queries_agree_with_the_solutions() {
    let path = traced(&Draw::new(2, 25, 20).instance());
    for point in &path.curve()[1..] {
        let (at, after) = (path.at(point.rho).unwrap(), path.at(point.rho * (1.0 + 1e-8)).unwrap());
        assert!(
            (at.plan.mass() - point.mass).abs() + (at.transport_cost - point.transport_cost).abs()
                < 1e-11
        );
        assert_eq!(after.plan.nnz() as u64, point.support);
    }
    let rho = path.rho_for_mass(5.0).unwrap();
    assert!((path.at(rho).unwrap().plan.mass() - 5.0).abs() < 1e-11);
    assert_eq!([path.rho_for_mass(1e3), path.rho_for_mass(f64::NAN)], [None, None]);
    for side in Side::BOTH {
        for (k, onset) in
            path.onsets(side).iter().enumerate().filter(|(_, onset)| onset.is_finite())
        {
            let [before, after] =
                [1.0 - 1e-8, 1.0 + 1e-8].map(|f| path.at(onset * f).unwrap().marginal(side)[k]);
            assert!(before == 0.0 && after > 0.0);
        }
    }
    let stay = path.stays().iter().find(|stay| stay.end != u32::MAX).unwrap();
    let (row, column) = (stay.row as usize, stay.column as usize);
    let history = path.history(row, column).unwrap();
    assert!(history.iter().any(|point| point.1 > 0.0) && path.history(25, 0).is_err());
    assert!(
        history
            .iter()
            .all(|&(rho, mass)| (path.at(rho).unwrap().plan.get(row, column) - mass).abs() < 1e-12)
    );
}

#[test]
fn a_path_stopped_early_is_the_start_of_the_whole() {
    let instance = Draw::new(3, 40, 40).instance();
    let (whole, mut tracer) =
        (traced(&instance), PathTracer::new(builder(&instance), &PathSettings::default()).unwrap());
    let last = tracer.find(|segment| segment.mass_at(segment.end) > 10.0).unwrap();
    let settings =
        PathSettings::builder().rho_min(0.5 * last.start).rho_max(last.end).build().unwrap();
    let bounded = regularization_path(builder(&instance), &settings).unwrap();
    for (part, status) in [(tracer.into_path(), Status::Cancelled), (bounded, Status::Optimal)] {
        assert_eq!((part.status(), part.range().1), (status, last.end));
        assert!(
            (part.at(last.end).unwrap().value - whole.at(last.end).unwrap().value).abs() < 1e-12
        );
        assert!(matches!(part.at(2.0 * last.end), Err(Error::OutsidePath { .. })));
    }
}

#[test]
fn a_sweep_answers_the_same_questions_at_its_grid_points() {
    let rhos = [0.01, 0.1, 1.0, 10.0];
    for divergence in Divergence::ALL {
        let instance = Draw::new(4, 20, 20).instance().relaxed(divergence, [1.0; 2]);
        let problem = instance.problem().unwrap();
        let sweep = RhoSweep::new(&problem, &rhos, &Settings::default()).unwrap();
        for (rho, point) in rhos.into_iter().zip(sweep.curve()) {
            let expected = solved(&instance.clone().relaxed(divergence, [rho; 2]));
            assert!(
                (sweep.at(rho).unwrap().value - expected.value).abs()
                    + (point.mass - expected.plan.mass()).abs()
                    < 1e-9
            );
        }
        let onset = sweep.onsets(Side::Source, 0.1)[0];
        assert!(sweep.at(onset).unwrap().marginal(Side::Source)[0] > 0.1 * instance.a[0]);
        assert!(sweep.at(sweep.rho_for_mass(5.0).unwrap()).unwrap().plan.mass() >= 5.0);
        assert_eq!(sweep.history(0, 0).len(), 4);
        assert!(RhoSweep::new(&problem, &[1.0, 1.0], &Settings::default()).is_err());
    }
}

/// Written by the first release. Never regenerate it.
#[test]
fn a_file_of_version_1_still_opens() {
    let path = Path::from_bytes(include_bytes!("../data/version-1.tamis")).unwrap();
    let instance =
        Instance::balanced(vec![1.0, 4.0, 2.0, 0.0, 9.0, 7.0], vec![1.0 / 3.0; 3], vec![0.5; 2]);
    let expected = solved(&instance.relaxed(Divergence::L2, [20.0; 2]));
    assert!((path.at(20.0).unwrap().value - expected.value).abs() < 1e-12);
    assert_eq!(path.labels(Side::Source).unwrap(), ["near", "même", "far"]);
    assert_eq!(Path::from_bytes(&path.to_bytes()), Ok(path));
}

#[test]
fn no_damage_goes_unnoticed_or_panics() {
    let mut draw = Draw::new(5, 6, 5);
    let saved = traced(&draw.instance()).to_bytes();
    assert!((0..saved.len()).all(|length| Path::from_bytes(&saved[..length]).is_err()));
    for _ in 0..20_000 {
        let (mut bytes, body) = (saved.clone(), saved.len() - 4);
        bytes[draw.rng.random_range(0..body)] ^= draw.rng.random_range(1..=255u8);
        assert!(Path::from_bytes(&bytes).is_err());
        // With the checksum mended, the contents' own checks are reached.
        let checksum = crc32fast::hash(&bytes[..body]);
        bytes[body..].copy_from_slice(&checksum.to_le_bytes());
        if let Ok(path) = Path::from_bytes(&bytes) {
            let answers = [1.0, f64::INFINITY].map(|rho| path.at(rho));
            assert!(answers.iter().flatten().all(|solution| !solution.value.is_nan()));
            drop((path.curve(), path.rho_for_mass(1.0), path.history(0, 0)));
        }
    }
}
