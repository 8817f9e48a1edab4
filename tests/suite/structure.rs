//! Forbidden pairs, zero weights and negative costs, each in every regime.

use rand::Rng;
use tamis::{Error, Side};
use tamis_bench::Instance;

use crate::generate::{Draw, FORBIDDEN, for_all, regimes, scaled};
use crate::verify::{assert_optimal, assert_value, settings, solve_all, solved};

#[test]
fn forbidden_pairs() {
    for_all(96, 40, |draw| {
        let share = draw.rng.random_range(0.03..0.6);
        let instance = draw.with_forbidden_pairs(share);
        solve_all(&draw.regimes(&instance));
    });
}

#[test]
fn forbidden_pairs_with_soft_weights_that_cannot_be_met() {
    for_all(64, 40, |draw| {
        let feasible = draw.with_forbidden_pairs(0.08);
        for mut instance in draw.regimes(&feasible) {
            for (weights, rho) in [&mut instance.a, &mut instance.b].into_iter().zip(instance.rho) {
                if rho.is_finite() {
                    *weights = draw.uniform(weights.len(), 0.1..1.0);
                }
            }
            solved(&instance);
        }
    });
}

/// With unit weights, a plan exists if and only if every set of rows has as many partners.
#[test]
fn infeasible_exactly_when_halls_condition_fails() {
    for_all(400, 8, |draw| {
        let n = draw.n;
        let forbid = |cost| if cost < 0.4 { cost } else { FORBIDDEN };
        let cost = draw.uniform(n * n, 0.0..1.0).into_iter().map(forbid).collect();
        let instance = Instance::balanced(cost, vec![1.0; n], vec![1.0; n]);
        let has_enough_partners = |rows: u32| {
            let reaches = |i: usize, j| rows >> i & 1 == 1 && instance.cost_at(i, j) < FORBIDDEN;
            (0..n).filter(|&j| (0..n).any(|i| reaches(i, j))).count() >= rows.count_ones() as usize
        };
        let outcome = instance.problem().and_then(|problem| tamis::solve(&problem, &settings()));
        if (0..1 << n).all(has_enough_partners) {
            assert_optimal(&instance, &outcome.unwrap());
        } else {
            let error = outcome.unwrap_err();
            assert!(
                matches!(error, Error::Infeasible { .. } | Error::Unreachable { .. }),
                "{error}"
            );
        }
    });
}

#[test]
fn zero_weights() {
    for_all(96, 30, |draw| {
        let mut instance = draw.instance();
        for weights in [&mut instance.a, &mut instance.b] {
            let kept = draw.rng.random_range(0..weights.len());
            for k in (0..weights.len()).filter(|&k| k != kept && draw.rng.random_bool(0.4)) {
                weights[k] = 0.0;
            }
        }
        solve_all(&draw.regimes(&instance));
    });
}

/// Large enough for the solver to read the remaining points through a view instead of a copy.
#[test]
fn zero_weights_in_a_large_matrix() {
    let mut draw = Draw::new(0, 330, 300);
    let mut instance = draw.instance();
    instance.a.iter_mut().chain(&mut instance.b).step_by(13).for_each(|weight| *weight = 0.0);
    solve_all(&regimes(&instance, [0.5, 2.0]));
}

#[test]
fn negative_costs() {
    for_all(96, 30, |draw| {
        let cost = draw.uniform(draw.n * draw.m, -1.0..0.5);
        // TV is bounded as long as no cost is below -(rho_a + rho_b).
        let rho = draw.rho().map(|rho| rho + 0.5);
        solve_all(&regimes(&draw.weighted(cost), rho));
    });
}

#[test]
fn a_constant_added_to_the_costs_is_paid_on_the_hard_mass() {
    for_all(24, 30, |draw| {
        for instance in draw.problems().iter().filter(|instance| instance.rho[0].is_infinite()) {
            let before = solved(instance);
            let mass: f64 = before.marginal(Side::Source).iter().sum();
            for shift in [-1e3, 1e3] {
                let cost = instance.cost.iter().map(|cost| cost + shift).collect();
                let shifted = Instance { cost, ..instance.clone() };
                assert_value(&shifted, &solved(&shifted), before.value + shift * mass);
            }
        }
    });
}

#[test]
fn totals_that_differ_by_f32_rounding_are_feasible() {
    let normalised_in_f32 = |weights: &[f64]| -> Vec<f64> {
        let total = weights.iter().sum::<f64>() as f32;
        weights.iter().map(|&weight| f64::from(weight as f32 / total)).collect()
    };
    for_all(48, 60, |draw| {
        let mut instance = draw.instance();
        (instance.a, instance.b) = (normalised_in_f32(&instance.a), normalised_in_f32(&instance.b));
        let solution = tamis::solve(&instance.problem().unwrap(), &settings()).unwrap();
        let excess = instance.a.iter().sum::<f64>() / instance.b.iter().sum::<f64>();
        assert_optimal(&Instance { b: scaled(&instance.b, excess), ..instance }, &solution);
    });
}
