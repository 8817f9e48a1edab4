//! What people do with a solution.

use approx::assert_relative_eq;
use tamis::{Cost, Error, Penalty, Problem, Settings, Side, Solution};

/// The plan `[[1, 3, 0], [0, 0, 2], [0, 0, 0]]`: the targets are hard, and the last source is too
/// far away.
fn solution() -> Solution {
    let cost = Cost::dense(&[[1.0, 2.0, 50.0], [50.0, 50.0, 3.0], [50.0; 3]]).unwrap();
    let problem = Problem::builder(cost)
        .source_weights([5.0, 1.0, 0.5])
        .target_weights([1.0, 3.0, 2.0])
        .penalty(Penalty::Tv)
        .rho_per_side(1.0, f64::INFINITY);
    tamis::solve(&problem.build().unwrap(), &Settings::default()).unwrap()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    assert_relative_eq!(found, expected, epsilon = 1e-13);
}

#[test]
fn figures() {
    let solution = solution();
    assert_close(&[solution.transport_cost, solution.value], &[13.0, 15.5]);
    assert_close(&[solution.plan.mass()], &[6.0]);
    assert_eq!(solution.relative_gap(), solution.gap / solution.value);
    let pairs: Vec<_> = solution.plan.entries().map(|(row, column, _)| (row, column)).collect();
    assert_eq!(pairs, [(0, 0), (0, 1), (1, 2)]);
}

#[test]
fn marginals_and_unmatched_mass() {
    let solution = solution();
    assert_close(solution.marginal(Side::Source), &[4.0, 2.0, 0.0]);
    assert_close(solution.marginal(Side::Target), &[1.0, 3.0, 2.0]);
    assert_close(&solution.unmatched(Side::Source), &[1.0, -1.0, 0.5]);
    assert_close(&solution.unmatched(Side::Target), &[0.0; 3]);
}

#[test]
fn push_forward_and_pull_back() {
    let solution = solution();
    assert_close(&solution.push_forward(&[1.0, 10.0, 100.0]).unwrap(), &[1.0, 3.0, 20.0]);
    assert_close(&solution.pull_back(&[1.0, 2.0, 5.0]).unwrap(), &[7.0, 10.0, 0.0]);
    for error in [solution.push_forward(&[1.0]), solution.pull_back(&[1.0])] {
        assert!(matches!(error, Err(Error::Shape { found: 1, expected: 3, .. })));
    }
}

#[test]
fn barycentric_map() {
    let solution = solution();
    let images = solution.barycentric_map(&[[0.0, 4.0], [4.0, 0.0], [7.0, 8.0]]).unwrap();
    assert_close(images[0].as_ref().unwrap(), &[3.0, 1.0]);
    assert_close(images[1].as_ref().unwrap(), &[7.0, 8.0]);
    assert_eq!(images[2], None);
    let too_few = solution.barycentric_map(&[[0.0, 4.0]]);
    assert!(matches!(too_few, Err(Error::Shape { found: 1, expected: 3, .. })));
}

#[test]
fn default_weights_are_uniform_and_given_ones_are_kept() {
    let builder = Problem::builder(Cost::dense(&[[0.0; 4]; 2]).unwrap()).rho(1.0);
    let problem = builder.source_weights([3.0, 5.0]).build().unwrap();
    assert_eq!(problem.marginal(Side::Source).weights(), [3.0, 5.0]);
    assert_eq!(problem.marginal(Side::Target).weights(), [0.25; 4]);
    assert_eq!(problem.penalty(), Penalty::Kl);
}
