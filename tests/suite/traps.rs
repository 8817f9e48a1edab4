//! Inputs that break solvers through rounding or ties, each in every regime.

use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use tamis_bench::{Divergence, Instance};

use crate::generate::{
    Draw, for_all, pairwise, regimes, scaled, squared_distance, transposed, with_equal_totals,
};
use crate::verify::{assert_value, solve_all, solved};

const EXTREME_RHO: [f64; 6] = [1e-6, 1e-3, 1.0, 1e3, 1e6, 1e9];

/// `changed` has `factor` times the value of `instance`.
#[track_caller]
fn assert_equivalent(instance: &Instance, changed: &Instance, factor: f64) {
    assert_value(changed, &solved(changed), factor * solved(instance).value);
}

#[test]
fn rho_from_tiny_to_huge() {
    for_all(24, 30, |draw| {
        let instance = draw.instance();
        EXTREME_RHO.into_iter().for_each(|rho| solve_all(&regimes(&instance, [rho; 2])));
    });
}

/// With equal totals the value stays small while rho magnifies every error in the marginals.
#[test]
fn rho_from_tiny_to_huge_with_equal_totals() {
    for_all(24, 30, |draw| {
        let instance = with_equal_totals(&draw.instance());
        EXTREME_RHO.into_iter().for_each(|rho| solve_all(&regimes(&instance, [rho; 2])));
    });
}

#[test]
fn a_different_extreme_rho_on_each_side() {
    for_all(96, 30, |draw| {
        let rho = [(); 2].map(|()| *EXTREME_RHO.choose(&mut draw.rng).unwrap());
        solve_all(&regimes(&draw.instance(), rho));
    });
}

#[test]
fn rescaling_the_costs_and_rho() {
    for_all(32, 30, |draw| {
        for instance in draw.problems() {
            for factor in [1e-12, 1e12] {
                let (cost, rho) =
                    (scaled(&instance.cost, factor), instance.rho.map(|r| r * factor));
                assert_equivalent(&instance, &Instance { cost, rho, ..instance.clone() }, factor);
            }
        }
    });
}

#[test]
fn rescaling_the_weights() {
    for_all(32, 30, |draw| {
        for instance in draw.problems() {
            for factor in [1e-12, 1e12] {
                let (a, b) = (scaled(&instance.a, factor), scaled(&instance.b, factor));
                // The L2 penalty is quadratic in the mass, and the others are linear.
                let unit = if instance.divergence == Divergence::L2 { factor } else { 1.0 };
                let rho = instance.rho.map(|rho| rho / unit);
                assert_equivalent(&instance, &Instance { a, b, rho, ..instance.clone() }, factor);
            }
        }
    });
}

#[test]
fn unused_costs_of_1e32() {
    for_all(48, 30, |draw| {
        let share = *[0.01, 0.3, 1.0].choose(&mut draw.rng).unwrap();
        for mut instance in draw.problems() {
            let before = solved(&instance);
            for (at, cost) in instance.cost.iter_mut().enumerate() {
                if before.plan.get(at / draw.m, at % draw.m) == 0.0 && draw.rng.random_bool(share) {
                    *cost = 1e32;
                }
            }
            assert_value(&instance, &solved(&instance), before.value);
        }
    });
}

#[test]
fn permutation() {
    for_all(48, 30, |draw| {
        let [rows, columns] = [draw.n, draw.m].map(|count| {
            let mut order: Vec<usize> = (0..count).collect();
            order.shuffle(&mut draw.rng);
            order
        });
        for instance in draw.problems() {
            let cost = pairwise(&rows, &columns, |row, column| instance.cost_at(row, column));
            let a = rows.iter().map(|&row| instance.a[row]).collect();
            let b = columns.iter().map(|&column| instance.b[column]).collect();
            assert_equivalent(&instance, &Instance { cost, a, b, ..instance.clone() }, 1.0);
        }
    });
}

#[test]
fn transposition() {
    for_all(48, 30, |draw| {
        for instance in draw.problems() {
            assert_equivalent(&instance, &transposed(&instance), 1.0);
        }
    });
}

/// Solves with random weights, then with equal ones, which tie the flows too.
fn solve_tied(draw: &mut Draw, cost: Vec<f64>) {
    let [a, b] = [draw.n, draw.m].map(|count| vec![1.0 / count as f64; count]);
    for instance in [draw.weighted(cost.clone()), Instance::balanced(cost, a, b)] {
        solve_all(&draw.regimes(&instance));
    }
}

#[test]
fn all_costs_tied() {
    for_all(24, 40, |draw| {
        for cost in [0.0, 0.3] {
            solve_tied(draw, vec![cost; draw.n * draw.m]);
        }
    });
}

#[test]
fn three_distinct_costs() {
    for_all(48, 40, |draw| {
        let cost = draw.uniform(draw.n * draw.m, 0.0..3.0).into_iter().map(f64::floor).collect();
        solve_tied(draw, cost);
    });
}

#[test]
fn duplicate_points() {
    for_all(48, 60, |draw| {
        let steps = draw.rng.random_range(2..6);
        let [source, target] = draw.grid_points(steps);
        solve_tied(draw, pairwise(&source, &target, squared_distance));
    });
}

/// The optimum is 0 with equal weights, so no relative gap can hide an error.
#[test]
fn a_cloud_against_itself() {
    for_all(32, 60, |draw| {
        draw.m = draw.n;
        let [points, _] = draw.grid_points(8);
        solve_tied(draw, pairwise(&points, &points, squared_distance));
    });
}

/// Long chains, on which many plans cost the same.
#[test]
fn points_on_a_line() {
    for_all(24, 80, |draw| {
        let [source, target] = [draw.n, draw.m]
            .map(|count| (0..count).map(|k| k as f64 / count as f64).collect::<Vec<_>>());
        solve_tied(draw, pairwise(&source, &target, |x, y| (x - y).abs()));
    });
}

#[test]
fn lopsided_shapes() {
    for (n, m) in [(1, 1), (1, 2), (1, 300), (300, 1), (5, 960), (960, 5)] {
        for seed in 0..3 {
            let mut draw = Draw::new(seed, n, m);
            solve_all(&draw.problems());
            let [source, target] = draw.grid_points(16);
            solve_tied(&mut draw, pairwise(&source, &target, squared_distance));
        }
    }
}

#[test]
fn weights_over_twelve_orders_of_magnitude() {
    for_all(96, 40, |draw| {
        let mut instance = draw.instance();
        for weight in instance.a.iter_mut().chain(&mut instance.b) {
            *weight = 10f64.powf(draw.rng.random_range(-12.0..0.0));
        }
        solve_all(&draw.regimes(&instance));
    });
}
