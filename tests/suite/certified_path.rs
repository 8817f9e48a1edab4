//! Paths under every penalty, against the checker and fresh solves.

use std::time::Duration;

use tamis::{Error, Method, Path, PathEngine, PathSettings, Penalty, Settings, Side, Status};
use tamis_bench::{Divergence, Instance};

use crate::generate::{Draw, HARD, for_all};

const PENALTIES: [(Penalty, Divergence); 3] =
    [(Penalty::Kl, Divergence::Kl), (Penalty::L2, Divergence::L2), (Penalty::Tv, Divergence::Tv)];

fn trace(instance: &Instance, penalty: Penalty, tolerance: f64, is_semi_relaxed: bool) -> Path {
    let settings =
        PathSettings::builder().penalty(penalty).path_tol(tolerance).semi_relaxed(is_semi_relaxed);
    let problem = instance.clone().relaxed(Divergence::Kl, [1.0; 2]);
    let path = tamis::regularization_path(
        problem.problem().unwrap().to_builder(),
        &settings.build().unwrap(),
    )
    .unwrap();
    assert_eq!(
        (path.status(), path.engine()),
        (Status::Optimal, PathEngine::Sandwich),
        "{penalty}"
    );
    path
}

#[test]
fn at_any_rho_the_gap_is_true_and_within_the_tolerance() {
    for_all(10, 25, |draw| {
        let instance = draw.instance();
        for ((penalty, divergence), is_semi_relaxed) in
            PENALTIES.into_iter().flat_map(|case| [(case, false), (case, true)])
        {
            let path =
                Path::from_bytes(&trace(&instance, penalty, 1e-3, is_semi_relaxed).to_bytes())
                    .unwrap();
            let (start, end) = path.range();
            for rho in
                draw.uniform(15, start.max(1e-5).ln()..end.min(1e4).ln()).into_iter().map(f64::exp)
            {
                let fixed = instance
                    .clone()
                    .relaxed(divergence, [rho, if is_semi_relaxed { HARD } else { rho }]);
                let (solution, optimum) = (path.at(rho).unwrap(), fixed.solve().unwrap().value);
                let (audit, rounding) = (fixed.audit(&solution).unwrap(), 1e-11 * (optimum + rho));
                assert!(
                    (audit.gap - solution.gap).abs() <= rounding
                        && (audit.value - solution.value).abs() <= rounding
                );
                assert!(solution.gap <= 1e-3 * optimum + rounding, "{penalty} at {rho}: {audit:?}");
                assert_eq!(
                    solution.status == Status::Optimal,
                    solution.gap <= 1e-9 * solution.value + solution.rounding_floor
                );
            }
        }
    });
}

#[test]
fn the_exact_tv_path_holds_every_partial_transport() {
    for_all(15, 20, |draw| {
        let mut instance = draw.instance();
        instance.cost.iter_mut().for_each(|cost| *cost = (*cost * 8.0).floor());
        let (path, most) = (
            trace(&instance, Penalty::Tv, 0.0, false),
            instance.a.iter().sum::<f64>().min(instance.b.iter().sum()),
        );
        for mass in draw.uniform(6, 0.0..most).into_iter().chain([most]) {
            let (found, expected) = (
                path.at_mass(mass).unwrap(),
                tamis::solve(&instance.partial(mass).unwrap(), &Settings::default()).unwrap(),
            );
            assert!(
                (found.plan.mass() - mass).abs() < 1e-11
                    && (found.transport_cost - expected.value).abs() < 1e-9
            );
        }
        assert!(
            [1e-3, 0.7, 2.0, 1e6]
                .iter()
                .all(|&rho| path.at(rho).unwrap().status == Status::Optimal)
        );
        assert!(matches!(path.at_mass(1.1 * most), Err(Error::MassOutsidePath { .. })));
    });
}

#[test]
fn the_table_of_values_is_that_of_the_plans_and_bounds_the_optimum() {
    for_all(6, 20, |draw| {
        let instance = draw.instance();
        let problem = instance.clone().relaxed(Divergence::L2, [1.0; 2]);
        let exact = tamis::regularization_path(
            problem.problem().unwrap().to_builder(),
            &PathSettings::default(),
        );
        let certified = PENALTIES
            .map(|(penalty, divergence)| (trace(&instance, penalty, 1e-3, false), divergence));
        for (path, divergence) in certified.into_iter().chain([(exact.unwrap(), Divergence::L2)]) {
            let points = path.values().unwrap();
            assert!(points.is_sorted_by_key(|point| point.rho));
            for point in points.iter().step_by(5).filter(|point| (1e-4..1e4).contains(&point.rho)) {
                let fixed = instance.clone().relaxed(divergence, [point.rho; 2]);
                let (value, optimum) = (
                    point.transport_cost + point.rho * point.divergence,
                    fixed.solve().unwrap().value,
                );
                let rounding = 1e-9 * (optimum + point.rho);
                assert!(
                    (fixed.audit(&path.at(point.rho).unwrap()).unwrap().value - value).abs()
                        <= rounding
                );
                assert!(point.dual_value <= optimum + rounding);
                assert!(value - point.dual_value <= path.tolerance() * optimum + rounding);
            }
        }
    });
}

#[test]
fn a_tv_path_has_no_end_although_pairs_are_forbidden() {
    for_all(20, 15, |draw| {
        let mut instance = draw.instance();
        let chances = draw.uniform(instance.cost.len(), 0.0..1.0);
        for (cost, _) in instance.cost.iter_mut().zip(chances).skip(1).filter(|pair| pair.1 < 0.8) {
            *cost = f64::INFINITY;
        }
        let path = trace(&instance, Penalty::Tv, 0.0, false);
        assert_eq!(path.range().1, f64::INFINITY);
        for rho in [1e3, 1e8] {
            let (fixed, found) =
                (instance.clone().relaxed(Divergence::Tv, [rho; 2]), path.at(rho).unwrap());
            assert!(
                found.status == Status::Optimal
                    && fixed.audit(&found).unwrap().relative_gap() <= 1e-9
            );
        }
    });
}

#[test]
fn queries_and_limits() {
    let mut instance = Draw::new(0, 12, 10).instance();
    instance.cost[..10].iter_mut().for_each(|cost| *cost += 5.0);
    let path = trace(&instance, Penalty::Kl, 1e-3, false);
    let mass = 0.5 * path.curve().last().unwrap().mass;
    assert!((path.at_mass(mass).unwrap().plan.mass() / mass - 1.0).abs() < 1e-12);
    assert!(
        path.onsets(Side::Source)[1..].iter().all(|onset| *onset < path.onsets(Side::Source)[0])
    );
    let onset = path.onsets(Side::Source)[0];
    assert!(
        (path.at(onset).unwrap().marginal(Side::Source)[0] / instance.a[0] - 0.5).abs() < 1e-12
    );
    let stay = path.stays()[0];
    let (rho, mass) = path.history(stay.row as usize, stay.column as usize).unwrap()[1];
    assert!(
        (path.at(rho).unwrap().plan.get(stay.row as usize, stay.column as usize) - mass).abs()
            < 1e-15
    );

    let problem = instance.relaxed(Divergence::L2, [1.0; 2]);
    let traced = |settings: tamis::PathSettingsBuilder| {
        tamis::regularization_path(problem.problem()?.to_builder(), &settings.build()?)
    };
    for penalty in [Penalty::Kl, Penalty::L2, Penalty::Tv] {
        let late =
            traced(PathSettings::builder().penalty(penalty).time_limit(Duration::ZERO)).unwrap();
        assert_eq!(Path::from_bytes(&late.to_bytes()).unwrap().status(), Status::TimeLimit);
    }
    assert!(matches!(
        traced(PathSettings::builder().penalty(Penalty::Kl).path_tol(0.0)),
        Err(Error::Parameter { .. })
    ));
    let schur = Path::from_bytes(
        &traced(PathSettings::builder().engine(PathEngine::Schur)).unwrap().to_bytes(),
    )
    .unwrap();
    assert_eq!((schur.engine(), schur.at(1.0).unwrap().method), (PathEngine::Schur, Method::Schur));
}
