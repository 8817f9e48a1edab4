//! Gromov-Wasserstein against its four-index sum, and barycentres.

use std::sync::Mutex;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tamis::{
    BarycenterProblem, Cost, DenseMatrix, Descent, DescentObserver, DescentStatus, Error,
    GromovProblem, Order, Penalty, Plan, Side, Space,
};

#[derive(Default)]
struct History(Mutex<Vec<f64>>);

impl DescentObserver for History {
    fn report(&self, _: u64, value: f64) {
        self.0.lock().unwrap().push(value);
    }
}

impl History {
    fn never_rises(self) -> bool {
        self.0.into_inner().unwrap().is_sorted_by(|before, after| after <= before)
    }
}

fn cloud<const D: usize>(rng: &mut Pcg64, count: usize) -> Vec<[f64; D]> {
    (0..count)
        .map(|_| std::array::from_fn(|axis| rng.random::<f64>() / (1 + axis) as f64))
        .collect()
}

fn squared_distances<const D: usize>(x: &[[f64; D]], y: &[[f64; D]]) -> DenseMatrix<'static> {
    let values = x
        .iter()
        .flat_map(|p| y.iter().map(move |q| (0..D).map(|k| (p[k] - q[k]).powi(2)).sum::<f64>()));
    DenseMatrix::from_vec(values.collect(), (x.len(), y.len()), Order::RowMajor).unwrap()
}

fn four_index_sum(first: &DenseMatrix, second: &DenseMatrix, plan: &Plan) -> f64 {
    let pairs = plan.entries().flat_map(|one| plan.entries().map(move |other| (one, other)));
    pairs.map(|((i, j, t), (k, l, s))| (first.get(i, k) - second.get(j, l)).powi(2) * t * s).sum()
}

/// `KL(r r^T | a a^T)`, for uniform weights.
fn product_divergence(masses: &[f64]) -> f64 {
    let weight = (masses.len() as f64).powi(-2);
    let products = masses.iter().flat_map(|r| masses.iter().map(move |s| r * s));
    products.map(|p| if p > 0.0 { p * (p / weight).ln() - p + weight } else { weight }).sum()
}

#[test]
fn the_value_is_the_direct_sum_and_never_rises() {
    for seed in 0..36 {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let (x, y, features) =
            (cloud::<2>(rng, 13), cloud::<3>(rng, 9), [cloud::<1>(rng, 13), cloud::<1>(rng, 9)]);
        let (mut first, second, linear) = (
            squared_distances(&x, &x),
            squared_distances(&y, &y),
            squared_distances(&features[0], &features[1]),
        );
        if seed % 3 == 2 {
            first = squared_distances(&x, &cloud(rng, 13));
        }
        let mut problem = match seed % 3 {
            0 => GromovProblem::new(Space::Points(x[..].into()), Space::Points(y[..].into())),
            _ => {
                GromovProblem::new(Space::Distances(first.view()), Space::Distances(second.view()))
            }
        };
        let (is_fused, rho) = (seed / 9 % 2 == 1, if seed / 3 % 3 == 2 { 0.3 } else { 0.0 });
        if is_fused {
            problem = problem.features(features[0][..].into(), features[1][..].into()).unwrap();
        }
        problem = match seed / 3 % 3 {
            0 => problem,
            1 => problem.mass(0.7),
            _ => problem.rho(rho),
        };
        let history = History::default();
        let found = Descent::default()
            .max_iter(200)
            .observer(&history)
            .gromov(&problem.alpha(0.8))
            .unwrap();
        let cost: f64 = found.plan.entries().map(|(i, j, mass)| mass * linear.get(i, j)).sum();
        let penalty: f64 = Side::BOTH
            .map(|side| 0.5 * rho * product_divergence(&found.plan.marginal(side)))
            .iter()
            .sum();
        let value = 0.8 * four_index_sum(&first, &second, &found.plan)
            + if is_fused { 0.2 * cost } else { 0.0 }
            + penalty;
        assert!((found.value - value).abs() < 1e-12, "seed {seed}: {} for {value}", found.value);
        assert!(history.never_rises(), "seed {seed}");
        assert!(
            rho > 0.0 || (found.plan.mass() - [1.0, 0.7][seed as usize / 3 % 3]).abs() < 1e-12,
            "seed {seed}"
        );
    }
}

/// At a stationary plan, the gradient of the quadratic and entropic terms is a sum `u_i + v_j`.
#[test]
fn a_smooth_plan_has_its_direct_value_and_is_stationary() {
    for seed in 0..24 {
        let (rng, reg) = (&mut Pcg64::seed_from_u64(seed), [0.3, 0.02][seed as usize / 6 % 2]);
        let (x, y) = (cloud::<2>(rng, 13), cloud::<3>(rng, 9));
        let (first, second) = (squared_distances(&x, &x), squared_distances(&y, &y));
        let problem = match seed % 2 {
            0 => GromovProblem::new(Space::Points(x[..].into()), Space::Points(y[..].into())),
            _ => {
                GromovProblem::new(Space::Distances(first.view()), Space::Distances(second.view()))
            }
        };
        let (problem, is_unbalanced) = match seed / 2 % 3 {
            0 => (problem, false),
            1 => (problem.mass(0.7), false),
            _ => (problem.rho(0.3), true),
        };
        let history = History::default();
        let descent = Descent::default().tol(1e-11).observer(&history);
        let found = descent.gromov(&problem.alpha(1.0).reg(reg)).unwrap();
        assert_eq!(found.status, DescentStatus::Stationary, "seed {seed}");
        assert!(history.never_rises(), "seed {seed}");

        let (plan, masses) =
            (&found.plan, Vec::from_iter(found.plan.entries().map(|entry| entry.2)));
        assert_eq!(masses.len(), 13 * 9);
        let rest = match is_unbalanced {
            true => {
                let [r, s] = Side::BOTH.map(|side| product_divergence(&plan.marginal(side)));
                0.5 * (0.3 * (r + s) + reg * product_divergence(&masses))
            }
            false => reg * masses.iter().map(|t| t * t.ln()).sum::<f64>(),
        };
        let value = four_index_sum(&first, &second, plan) + rest;
        assert!((found.value - value).abs() < 1e-12, "seed {seed}: {} for {value}", found.value);

        let weight = if is_unbalanced { reg * plan.mass() } else { reg };
        let slope = |i: usize, j: usize| {
            let terms =
                plan.entries().map(|(k, l, t)| (first.get(i, k) - second.get(j, l)).powi(2) * t);
            2.0 * terms.sum::<f64>() + weight * plan.get(i, j).ln()
        };
        let twists = plan
            .entries()
            .map(|(i, j, t)| t * (slope(i, j) - slope(i, 0) - slope(0, j) + slope(0, 0)).abs());
        assert!(twists.sum::<f64>() < 1e-3 * reg, "seed {seed}");
    }
}

/// Squared distances have thin factors, and their roots have none.
#[test]
fn larger_matrices_of_low_and_of_full_rank() {
    let rng = &mut Pcg64::seed_from_u64(0);
    let (x, y) = (cloud::<3>(rng, 150), cloud::<2>(rng, 130));
    for power in [1.0, 0.5] {
        let [first, second] =
            [squared_distances(&x, &x), squared_distances(&y, &y)].map(|within| {
                let n = within.shape().0;
                let values = (0..n * n).map(|at| within.get(at / n, at % n).powf(power));
                DenseMatrix::from_vec(values.collect(), (n, n), Order::RowMajor).unwrap()
            });
        let [a, b] = [&first, &second].map(|within| Space::Distances(within.view()));
        let found = Descent::default().gromov(&GromovProblem::new(a, b)).unwrap();
        assert_eq!(found.status, DescentStatus::Stationary);
        assert!((found.value - four_index_sum(&first, &second, &found.plan)).abs() < 1e-13);
    }
}

#[test]
fn a_turned_and_shuffled_copy_is_matched_and_its_outliers_are_left_out() {
    let x = cloud::<2>(&mut Pcg64::seed_from_u64(1), 40);
    let mut y = Vec::from_iter(
        (0..40).map(|j| x[j * 7 % 40]).map(|[p, q]| [0.6 * p - 0.8 * q + 5.0, 0.8 * p + 0.6 * q]),
    );
    let problem = |y: &[[f64; 2]]| {
        let target =
            DenseMatrix::from_vec(y.as_flattened().to_vec(), (y.len(), 2), Order::RowMajor)
                .unwrap();
        GromovProblem::new(Space::Points(x[..].into()), Space::Points(target))
            .target_weights(vec![1.0 / 40.0; y.len()])
    };
    let found = Descent::default().gromov(&problem(&y)).unwrap();
    assert_eq!(found.status, DescentStatus::Stationary);
    assert!((0..40).all(|j| found.plan.get(j * 7 % 40, j) > 0.0249));

    y.extend([[8.0, 1.0], [3.0, 3.0], [5.0, -2.5]]);
    for relaxed in [problem(&y).mass(1.0), problem(&y).rho(0.05)] {
        let found = Descent::default().restarts(10).gromov(&relaxed).unwrap();
        assert!(found.plan.marginal(Side::Target)[40..].iter().sum::<f64>() < 1e-6);
        assert!((0..40).all(|j| found.plan.get(j * 7 % 40, j) > 0.024), "{}", found.value);
    }
}

#[test]
fn bad_input_is_refused() {
    let (points, hole) = ([[0.0], [1.0]], [[0.0, f64::NAN], [1.0, 0.0]]);
    let plain =
        || GromovProblem::new(Space::Points((&points).into()), Space::Points((&points).into()));
    for (problem, cause) in [
        (
            GromovProblem::new(Space::Distances((&hole).into()), Space::Points((&points).into())),
            "NaN",
        ),
        (plain().source_weights([1.0]), "source weights"),
        (plain().source_weights([1.0, 1.0]), "infeasible"),
        (plain().rho(-1.0), "rho"),
        (plain().linear(Cost::dense(&points).unwrap()), "linear cost"),
    ] {
        let message = Descent::default().gromov(&problem).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    assert!(matches!(
        Descent::default().barycenter(&BarycenterProblem::new(3)),
        Err(Error::Missing { .. })
    ));
}

#[test]
fn the_barycentre_of_shifted_copies_is_the_cloud_at_their_mean_shift() {
    let x = cloud::<2>(&mut Pcg64::seed_from_u64(2), 30);
    let far = Vec::from_iter(x.iter().map(|[p, q]| [p + 0.4, *q]));
    let problem = BarycenterProblem::new(30).cloud(&x[..], [1.0 / 30.0; 30], 0.75).cloud(
        &far[..],
        [1.0 / 30.0; 30],
        0.25,
    );
    let found = Descent::default().barycenter(&problem.clone().start_from(&x[..])).unwrap();
    assert_eq!(found.status, DescentStatus::Stationary);
    assert!(
        found
            .points
            .chunks(2)
            .zip(&x)
            .all(|(p, x)| (p[0] - x[0] - 0.1).abs() + (p[1] - x[1]).abs() < 1e-12)
    );
    assert!((found.value - 0.03).abs() < 1e-12);

    let history = History::default();
    let relaxed = Descent::default()
        .observer(&history)
        .barycenter(&problem.unbalanced(Penalty::Kl, 0.5, 0.5))
        .unwrap();
    assert!(history.never_rises() && relaxed.value < found.value);
}
