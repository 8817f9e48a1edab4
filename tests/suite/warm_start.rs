//! A warm start may save work, and never changes the optimum.

use tamis::{Plan, Potentials, Settings, Solution, Solver};
use tamis_bench::Instance;

use crate::generate::{Draw, for_all, pairwise, regimes};
use crate::verify::{assert_optimal, describe, settings, solved};

#[track_caller]
fn solved_from(instance: &Instance, earlier: &Solution) -> Solution {
    let problem = instance.problem().unwrap();
    let solution = Solver::new(&settings()).warm_start(earlier).solve(&problem).unwrap();
    assert_optimal(instance, &solution);
    solution
}

#[test]
fn from_the_same_or_a_near_problem_saves_iterations() {
    let mut draw = Draw::new(0, 150, 170);
    for instance in regimes(&draw.instance(), [1.0, 2.0]) {
        let noise = draw.uniform(instance.cost.len(), 0.999..1.001);
        let cost = instance.cost.iter().zip(noise).map(|(cost, noise)| cost * noise).collect();
        let near = Instance { cost, rho: instance.rho.map(|rho| 1.01 * rho), ..instance.clone() };
        let cold = solved(&instance);
        for (earlier, saving) in [(&cold, 4), (&solved(&near), 1)] {
            let (warm, cold) = (solved_from(&instance, earlier).iterations, cold.iterations);
            assert!(saving * warm < cold, "{}: {warm} against {cold}", describe(&instance));
        }
    }
}

#[test]
fn from_an_unrelated_problem_in_any_regime() {
    for_all(12, 30, |draw| {
        let starts: Vec<Solution> = draw.problems().iter().map(solved).collect();
        for instance in draw.problems() {
            for earlier in &starts {
                solved_from(&instance, earlier);
            }
        }
    });
}

#[test]
fn from_and_to_forbidden_pairs_and_zero_weights() {
    for_all(48, 30, |draw| {
        let sparse = draw.with_forbidden_pairs(0.15);
        for (sparse, full) in draw.regimes(&sparse).iter().zip(&draw.problems()) {
            solved_from(sparse, &solved(full));
            solved_from(full, &solved(sparse));
        }
    });
}

#[test]
fn from_a_plan_with_cycles_and_wild_potentials() {
    for_all(32, 20, |draw| {
        let (n, m) = (draw.n, draw.m);
        let entries = (0..n * m).zip(draw.uniform(n * m, 0.0..5.0));
        let plan = Plan::from_entries((n, m), entries.map(|(at, x)| (at / m, at % m, x))).unwrap();
        let potentials =
            Potentials { u: draw.uniform(n, -1e6..1e6), v: draw.uniform(m, -1e6..1e6) };
        for instance in draw.problems() {
            let problem = instance.problem().unwrap();
            let outcome = Solver::new(&settings()).start_from(&plan, &potentials).solve(&problem);
            assert_optimal(&instance, &outcome.unwrap());
        }
    });
}

#[test]
fn from_a_run_that_was_cut_short() {
    let short = Settings::builder().max_iter(15).build().unwrap();
    for_all(24, 40, |draw| {
        let [x, y] = [draw.n, draw.m].map(|count| draw.uniform(count, 0.0..1.0));
        let line = draw.weighted(pairwise(&x, &y, |x, y| (x - y).powi(2)));
        for instance in draw.regimes(&line) {
            solved_from(&instance, &tamis::solve(&instance.problem().unwrap(), &short).unwrap());
        }
    });
}
