//! A run cut short returns a feasible plan with its true gap, and says why it stopped.

use std::time::Duration;

use tamis::{Method, Settings, SettingsBuilder, Solution, Status};
use tamis_bench::Instance;

use crate::generate::{Draw, pairwise, regimes, squared_distance};
use crate::verify::{assert_identical, assert_truthful, describe, solved};

/// Problems in every regime that take hundreds of iterations.
pub fn slow_problems() -> Vec<Instance> {
    let mut draw = Draw::new(0, 160, 140);
    let [x, y] = draw.grid_points(1000);
    let cost = pairwise(&x, &y, squared_distance);
    regimes(&draw.weighted(cost), [2.0, 3.0])
}

/// The run ended with `status`, and its bounds enclose the optimum.
#[track_caller]
pub fn assert_cut_short(instance: &Instance, solution: &Solution, status: Status) {
    let name = describe(instance);
    assert_eq!(solution.status, status, "{name}");
    let (audit, optimum) = (assert_truthful(instance, solution), solved(instance).value);
    let slack = 1e-12 * optimum.abs();
    assert!(audit.dual_value <= optimum + slack && optimum <= audit.value + slack, "{name}");
}

fn solve(instance: &Instance, settings: SettingsBuilder) -> Solution {
    tamis::solve(&instance.problem().unwrap(), &settings.build().unwrap()).unwrap()
}

#[test]
fn iteration_limit() {
    for instance in slow_problems() {
        let needed = solved(&instance).iterations;
        for limit in [0, 1, needed / 10, needed / 2] {
            let solution = solve(&instance, Settings::builder().max_iter(limit));
            assert_cut_short(&instance, &solution, Status::IterationLimit);
            assert!(solution.iterations <= limit, "{} of {limit}", solution.iterations);
        }
    }
}

#[test]
fn time_limit() {
    for instance in slow_problems() {
        let solution = solve(&instance, Settings::builder().time_limit(Duration::ZERO));
        assert_cut_short(&instance, &solution, Status::TimeLimit);
    }
}

#[test]
fn limits_that_are_not_reached_change_nothing() {
    for instance in slow_problems() {
        let free = solve(&instance, Settings::builder());
        assert_eq!((free.status, free.method), (Status::Optimal, Method::Forest));
        let limits = Settings::builder().max_iter(free.iterations + 1);
        let limited = solve(&instance, limits.time_limit(Duration::MAX).method(Method::Forest));
        assert_identical(&free, &limited);
    }
}

#[test]
fn the_status_follows_from_the_gap_and_the_tolerance() {
    for instance in slow_problems() {
        for tolerance in [0.0, 1e-14, 1e-3, 0.5] {
            let settings = Settings::builder().tol(tolerance).max_iter(5_000_000);
            let solution = solve(&instance, settings);
            assert_truthful(&instance, &solution);
            let proven = solution.gap <= tolerance * solution.value.abs() + solution.rounding_floor;
            assert_eq!(solution.status, if proven { Status::Optimal } else { Status::Stalled });
            assert!(proven || tolerance < 1e-9, "{} at {tolerance}", describe(&instance));
            assert!(solution.rounding_floor < 1e-9 * solution.value, "the floor hides the gap");
        }
    }
}

#[test]
fn statuses_keep_their_names() {
    let names: Vec<_> = Status::ALL.iter().map(Status::to_string).collect();
    assert_eq!(
        names,
        ["optimal", "iteration_limit", "time_limit", "cancelled", "stalled", "approximate"]
    );
}
