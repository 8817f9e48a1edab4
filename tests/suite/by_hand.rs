//! Problems whose plan, value and potentials follow from a line of algebra.

use approx::assert_relative_eq;
use tamis::Solution;
use tamis_bench::Divergence::{self, Kl, L2, Tv};
use tamis_bench::Instance;

use crate::generate::{FORBIDDEN, HARD};
use crate::verify::solved;

fn solve(cost: &[f64], a: &[f64], b: &[f64], divergence: Divergence, rho: [f64; 2]) -> Solution {
    solved(&Instance::balanced(cost.into(), a.into(), b.into()).relaxed(divergence, rho))
}

#[track_caller]
fn assert_answer(solution: &Solution, plan: &[f64], value: f64) {
    let (n, m) = solution.plan.shape();
    let found: Vec<f64> = (0..n * m).map(|at| solution.plan.get(at / m, at % m)).collect();
    assert_relative_eq!(found[..], plan, epsilon = 1e-13, max_relative = 1e-13);
    assert_relative_eq!(solution.value, value, epsilon = 1e-13, max_relative = 1e-13);
    assert_relative_eq!(solution.dual_value, value, epsilon = 1e-13, max_relative = 1e-12);
}

#[test]
fn one_pair_under_kl() {
    // c + log(t/2) + 3 log(t/5) = 0, and the value is sum rho (w - t).
    for cost in [0.7, 0.0, -0.7] {
        let solution = solve(&[cost], &[2.0], &[5.0], Kl, [1.0, 3.0]);
        let mass = (250.0 * f64::exp(-cost)).powf(0.25);
        assert_answer(&solution, &[mass], 17.0 - 4.0 * mass);
        assert_relative_eq!(solution.potentials.u[0], (2.0 / mass).ln(), max_relative = 1e-12);
    }
}

#[test]
fn one_pair_under_l2() {
    // 1 + (t - 2) + 3 (t - 5) = 0.
    let solution = solve(&[1.0], &[2.0], &[5.0], L2, [1.0, 3.0]);
    assert_answer(&solution, &[4.0], 7.5);
    assert_relative_eq!(solution.potentials.u[0], -2.0, max_relative = 1e-13);
    assert_relative_eq!(solution.potentials.v[0], 3.0, max_relative = 1e-13);
    assert_answer(&solve(&[18.0], &[2.0], &[5.0], L2, [1.0, 3.0]), &[0.0], 39.5);
}

#[test]
fn one_pair_under_tv() {
    // The slope in t is c - 4 up to 2, c - 2 up to 5, and c + 4 beyond.
    for (cost, mass, value) in [(1.0, 5.0, 8.0), (3.0, 2.0, 15.0), (5.0, 0.0, 17.0)] {
        assert_answer(&solve(&[cost], &[2.0], &[5.0], Tv, [1.0, 3.0]), &[mass], value);
    }
}

#[test]
fn a_hard_source_splits_by_softmax_under_kl() {
    let solution = solve(&[0.0, 3f64.ln()], &[1.0], &[1.0, 1.0], Kl, [HARD, 1.0]);
    assert_answer(&solution, &[0.75, 0.25], 1.0 + 0.75f64.ln());
}

#[test]
fn balanced_transport_beats_the_greedy_choice() {
    let solution = solve(&[1.0, 2.0, 2.0, 9.0], &[3.0, 1.0], &[2.0, 2.0], Kl, [HARD; 2]);
    assert_answer(&solution, &[1.0, 2.0, 1.0, 0.0], 7.0);
}

#[test]
fn a_forbidden_pair_forces_the_dear_route() {
    let solution = solve(&[0.0, 5.0, 7.0, FORBIDDEN], &[1.0; 2], &[1.0; 2], Kl, [HARD; 2]);
    assert_answer(&solution, &[0.0, 1.0, 1.0, 0.0], 12.0);
}

#[test]
fn a_zero_weight_carries_mass_except_under_kl() {
    let solve = |divergence| solve(&[0.0], &[0.0], &[4.0], divergence, [1.0, 3.0]);
    assert_answer(&solve(Kl), &[0.0], 12.0);
    assert_answer(&solve(L2), &[3.0], 6.0);
    assert_answer(&solve(Tv), &[4.0], 4.0);
}

#[test]
fn a_point_with_no_partner_pays_for_all_its_weight() {
    for (divergence, price) in [(Kl, 6.0), (L2, 9.0), (Tv, 6.0)] {
        let solution = solve(&[0.0, FORBIDDEN], &[1.0, 3.0], &[1.0], divergence, [2.0; 2]);
        assert_answer(&solution, &[1.0, 0.0], price);
    }
}

#[test]
fn a_mass_that_underflows_leaves_a_finite_answer() {
    assert_answer(&solve(&[0.0, 1e4], &[1.0, 3.0], &[1.0], Kl, [1.0; 2]), &[1.0, 0.0], 3.0);
    assert_answer(&solve(&[1e4], &[1.0], &[3.0], Kl, [1.0; 2]), &[0.0], 4.0);
}

#[test]
fn a_hard_source_moves_however_dear_it_is() {
    assert_answer(&solve(&[1e4], &[1.0], &[1.0], Kl, [HARD, 1.0]), &[1.0], 1e4);
}

#[test]
fn no_weight_gives_the_empty_plan() {
    for divergence in Divergence::ALL {
        for rho in [[1.0; 2], [HARD, 1.0], [HARD; 2]] {
            assert_answer(&solve(&[1.0, 2.0], &[0.0], &[0.0; 2], divergence, rho), &[0.0; 2], 0.0);
        }
    }
}
