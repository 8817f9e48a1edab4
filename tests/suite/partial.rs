//! Partial transport, checked by weak duality in plain loops.

use std::time::Duration;

use rayon::prelude::*;
use tamis::{Error, Problem, Regulariser, Settings, Side, Solution, Solver, Status};
use tamis_bench::awkward::Awkward;
use tamis_bench::workload::large::{cells, square};
use tamis_bench::{Instance, Term};

use crate::generate::{Draw, FORBIDDEN, for_all};

fn solve(instance: &Instance, mass: f64, settings: &Settings) -> tamis::Result<Solution> {
    tamis::solve(&instance.partial(mass)?, settings)
}

fn most(instance: &Instance) -> f64 {
    instance.a.iter().sum::<f64>().min(instance.b.iter().sum())
}

#[track_caller]
fn assert_optimal(instance: &Instance, mass: f64) -> Solution {
    let solution = solve(instance, mass, &Settings::default()).unwrap();
    let audit = instance.audit_partial(mass, &solution).unwrap();
    assert!(
        solution.status == Status::Optimal && audit.is_optimal(),
        "{} at {mass}, {:?}: {audit:?}",
        solution.status,
        instance.term
    );
    assert!((solution.value - audit.value).abs() <= 1e-11 * (1.0 + audit.value.abs()));
    solution
}

#[test]
fn any_mass_with_negative_costs_zero_weights_and_each_regulariser() {
    for_all(20, 15, |draw| {
        let mut instance = draw.instance();
        instance.cost.iter_mut().for_each(|cost| *cost -= 0.2);
        instance.a.iter_mut().skip(2).step_by(5).for_each(|weight| *weight = 0.0);
        instance.b.iter_mut().skip(3).step_by(5).for_each(|weight| *weight = 0.0);
        for mass in [0.0, 0.01, 0.6, 1.0].map(|share| share * most(&instance)) {
            assert_optimal(&instance, mass);
            for term in [Term::Quadratic, Term::Kl, Term::Entropy] {
                assert_optimal(&instance.clone().regularised(term, 0.05), mass);
            }
        }
    });
}

#[test]
fn large_clouds_and_a_mass_that_is_tiny_beside_the_weights() {
    for instance in [square(4500), cells(900)] {
        assert_optimal(&instance, 0.7 * most(&instance));
    }
    let instance = Draw::new(0, 300, 70).instance();
    for share in [1e-9, 1e-3, 1.0] {
        assert_optimal(&instance, share * most(&instance));
    }
}

#[test]
fn a_warm_start_from_the_same_problem_saves_steps() {
    for (n, m) in [(40, 50), (200, 150)] {
        let instance = Draw::new(0, n, m).instance();
        let (mass, settings) = (0.6 * most(&instance), Settings::default());
        let (cold, problem) = (assert_optimal(&instance, mass), instance.partial(mass).unwrap());
        let warm = Solver::new(&settings).warm_start(&cold).solve(&problem).unwrap();
        assert!(instance.audit_partial(mass, &warm).unwrap().is_optimal());
        assert!(2 * warm.iterations < cold.iterations, "{n} x {m}");
    }
}

#[test]
fn awkward_costs_and_weights() {
    let failure = |seed: u64| {
        let problem = Awkward::new(seed).partial();
        Some(format!("{problem}: {}", problem.prove(Duration::from_secs(300)).err()?))
    };
    let failures: Vec<_> = (0..200).into_par_iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn too_much_mass_is_refused_with_the_most_that_can_move() {
    let gated =
        Instance::balanced(vec![1.0, FORBIDDEN, 2.0, FORBIDDEN], vec![0.5; 2], vec![0.75, 0.5]);
    for instance in [gated.clone(), gated.regularised(Term::Kl, 0.1)] {
        let refusal = |mass| solve(&instance, mass, &Settings::default()).unwrap_err();
        assert_eq!(refusal(1.1), Error::TooMuchMass { mass: 1.1, most: 1.0 });
        assert!(
            matches!(refusal(0.8), Error::TooMuchMass { most, .. } if (most - 0.75).abs() < 1e-9)
        );
        assert!(matches!(refusal(f64::NAN), Error::Parameter { argument: "mass", .. }));
        assert_optimal(&instance, 0.75);
    }
    let instance = Draw::new(0, 7, 9).instance();
    let rounded = solve(&instance, most(&instance) * (1.0 + 1e-15), &Settings::default()).unwrap();
    assert_eq!(rounded.status, Status::Optimal);
    let both = Problem::builder(instance.partial(0.0).unwrap().cost().view())
        .rho(1.0)
        .mass(0.1)
        .regulariser(Regulariser::L2, 0.0)
        .build()
        .map(drop);
    assert!(matches!(both, Err(Error::Unsupported { .. })));
}

#[test]
fn a_run_that_is_cut_short_still_moves_the_mass() {
    let instance = Draw::new(1, 60, 50).instance();
    let mass = 0.7 * most(&instance);
    let solution =
        solve(&instance, mass, &Settings::builder().max_iter(5).build().unwrap()).unwrap();
    let audit = instance.audit_partial(mass, &solution).unwrap();
    assert_eq!(solution.status, Status::IterationLimit);
    assert!(
        (solution.gap - audit.gap).abs() < 1e-12
            && solution.unmatched(Side::Source).iter().all(|&left| left > -1e-15)
    );
}
