//! Each iterative method, with each rule that fits, against the forest method.

use tamis::{Error, Method, Observer, Progress, Screen, Settings, Solver, Status};
use tamis_bench::{Divergence, Instance};

use crate::generate::{Draw, HARD, for_all};
use crate::screening::awkward;
use crate::verify::{assert_truthful, describe, on_one_thread_and_two, solved};

const PAIRS: [(Method, Divergence); 8] = [
    (Method::Fista, Divergence::L2),
    (Method::Cd, Divergence::L2),
    (Method::Lbfgsb, Divergence::L2),
    (Method::Mm, Divergence::L2),
    (Method::Forest, Divergence::L2),
    (Method::Mm, Divergence::Kl),
    (Method::Lbfgsb, Divergence::Kl),
    (Method::Forest, Divergence::Kl),
];

const TOLERANCE: f64 = 1e-6;

fn settings(method: Method, rule: Screen) -> Settings {
    Settings::builder().method(method).screen(rule).tol(TOLERANCE).build().unwrap()
}

fn reaches_the_optimum(instance: &Instance, method: Method, rules: &[Screen]) {
    let (problem, optimum) = (instance.problem().unwrap(), solved(instance).value);
    for &rule in rules {
        let solution = match tamis::solve(&problem, &settings(method, rule)) {
            Err(Error::Unfit { argument: "screening rule", .. }) => continue,
            outcome => outcome.unwrap(),
        };
        let name = format!("{method} with {rule} on {}", describe(instance));
        assert_eq!((solution.status, solution.method), (Status::Optimal, method), "{name}");
        let audit = assert_truthful(instance, &solution);
        assert!(audit.value - optimum <= 1.01 * TOLERANCE * optimum.abs() + 1e-14, "{name}");
    }
}

#[test]
fn each_method_with_each_rule_reaches_the_optimum() {
    for_all(20, 14, |draw| {
        for (method, divergence) in PAIRS {
            reaches_the_optimum(&awkward(draw, divergence), method, Screen::ALL);
        }
    });
}

#[test]
fn with_forbidden_pairs_and_zero_weights() {
    for_all(20, 20, |draw| {
        for (method, divergence) in PAIRS {
            let instance = draw.with_forbidden_pairs(0.3).relaxed(divergence, draw.rho());
            reaches_the_optimum(&instance, method, &[Screen::Auto, Screen::None, Screen::GapCtp]);
        }
    });
}

#[test]
fn survivors_only_fall_and_end_near_the_support() {
    struct Counts(Vec<u64>);
    impl Observer for Counts {
        fn report_interval(&self) -> std::time::Duration {
            std::time::Duration::ZERO
        }

        fn report(&mut self, progress: &Progress) {
            self.0.push(progress.survivors);
        }
    }
    for (method, divergence) in [(Method::Fista, Divergence::L2), (Method::Mm, Divergence::Kl)] {
        let instance = Draw::new(1, 60, 60).instance().relaxed(divergence, [5.0, 5.0]);
        let (problem, mut counts) = (instance.problem().unwrap(), Counts(Vec::new()));
        Solver::new(&settings(method, Screen::Cycle))
            .observer(&mut counts)
            .solve(&problem)
            .unwrap();
        assert!(
            counts.0.is_sorted_by(|a, b| a >= b) && counts.0[counts.0.len() - 1] < 360,
            "{:?}",
            counts.0
        );
        assert_eq!(
            tamis::solve(&problem, &settings(method, Screen::None)).unwrap().survivors,
            3600
        );
    }
}

#[test]
fn a_run_cut_short_tells_the_truth_on_any_number_of_threads() {
    for (method, divergence) in PAIRS {
        let instance = Draw::new(2, 700, 650).instance().relaxed(divergence, [50.0, 20.0]);
        let settings = Settings::builder().method(method).max_iter(7).build().unwrap();
        let one = on_one_thread_and_two(|| {
            tamis::solve(&instance.problem().unwrap(), &settings).unwrap()
        });
        assert_eq!((one.status, one.iterations), (Status::IterationLimit, 7), "{method}");
        assert_truthful(&instance, &one);
    }
}

#[test]
fn a_hopeless_run_stalls_instead_of_hanging() {
    let instance = Draw::new(3, 6, 6).instance();
    let instance = crate::generate::with_equal_totals(&instance).relaxed(Divergence::Kl, [1e12; 2]);
    let solution =
        tamis::solve(&instance.problem().unwrap(), &settings(Method::Mm, Screen::Auto)).unwrap();
    assert_eq!(solution.status, Status::Stalled);
    assert_truthful(&instance, &solution);
}

#[test]
fn a_warm_start_saves_steps() {
    for (method, divergence) in PAIRS {
        let instance = Draw::new(4, 30, 30).instance().relaxed(divergence, [5.0, 5.0]);
        let (problem, settings) = (instance.problem().unwrap(), settings(method, Screen::Auto));
        let warm = Solver::new(&settings).warm_start(&solved(&instance)).solve(&problem).unwrap();
        assert_eq!(warm.status, Status::Optimal);
        assert!(
            warm.iterations < tamis::solve(&problem, &settings).unwrap().iterations,
            "{method}"
        );
    }
}

#[test]
fn what_does_not_fit_is_refused_with_the_choices() {
    let refusal = |divergence, rho, method, rule| {
        let instance = Draw::new(5, 3, 3).instance().relaxed(divergence, rho);
        tamis::solve(&instance.problem().unwrap(), &settings(method, rule)).unwrap_err().to_string()
    };
    for (message, ending) in [
        (
            refusal(Divergence::Kl, [1.0; 2], Method::Fista, Screen::Auto),
            "auto, forest, mm, lbfgsb",
        ),
        (refusal(Divergence::L2, [1.0, HARD], Method::Mm, Screen::Auto), "are auto, forest"),
        (refusal(Divergence::Tv, [1.0; 2], Method::Auto, Screen::Gap), "are auto, none"),
        (
            refusal(Divergence::Kl, [1.0; 2], Method::Mm, Screen::Sasvi),
            "gap-ctp, ellipse, ellipse-ctp, midpoint, cycle, working-set",
        ),
    ] {
        assert!(message.ends_with(ending), "{message}");
    }
}
