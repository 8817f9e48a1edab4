//! Bad input gets an error that names the argument, the index and the value.

use std::fmt::Debug;

use tamis::{
    Cost, DenseMatrix, Error, Method, Metric, Order, Penalty, Plan, Potentials, Problem,
    ProblemBuilder, Settings, Side, Solver,
};
use tamis_bench::{Divergence, Instance};

use crate::generate::{FORBIDDEN, HARD};

#[track_caller]
fn assert_refused(outcome: tamis::Result<impl Debug>, opening: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.starts_with(opening), "`{message}` does not open with `{opening}`");
}

fn two_by_three() -> ProblemBuilder<'static> {
    Problem::builder(Cost::dense(&[[1.0; 3]; 2]).unwrap()).rho(1.0)
}

#[test]
fn costs_that_are_nan_or_minus_infinity() {
    let (n, m) = (300, 401);
    for value in [f64::NAN, f64::NEG_INFINITY] {
        for at in [0, 77_777, n * m - 1] {
            let mut double = vec![1.0; n * m];
            double[at] = value;
            let single: Vec<f32> = double.iter().map(|&cost| cost as f32).collect();
            for (order, row, column) in
                [(Order::RowMajor, at / m, at % m), (Order::ColumnMajor, at % n, at / n)]
            {
                let opening = format!("cost[{row}, {column}] is {value}");
                let double = DenseMatrix::new(&double, (n, m), order).unwrap();
                let single = DenseMatrix::new(&single, (n, m), order).unwrap();
                assert_refused(Cost::dense(double), &opening);
                assert_refused(Cost::dense(single), &opening);
                assert_refused(Cost::from_entries((n, m), [(row, column, value)]), &opening);
            }
        }
    }
}

#[test]
fn sparse_entries() {
    let repeated = [(1, 2, 1.0), (0, 0, 1.0), (1, 2, 3.0)];
    assert_refused(Cost::from_entries((2, 3), repeated), "cost[1, 2] is given more than once");
    assert_refused(Cost::from_entries((2, 3), [(2, 0, 1.0)]), "cost[2, 0] is outside the 2 x 3");
    assert_refused(Plan::from_entries((2, 3), [(1, 0, -0.5)]), "plan[1, 0] is -0.5");
}

#[test]
fn points() {
    let (good, metric) = (&[[1.0, 2.0]], Metric::Euclidean);
    let undefined = &[[0.0, 0.0], [1.0, f64::NAN]];
    assert_refused(Cost::points(undefined, good, metric), "source points[1, 1] is NaN");
    assert_refused(Cost::points(good, &[[1e200, 0.0]], metric), "target points[0, 0] is 1e200");
    assert_refused(
        Cost::points(good, &[[0.0; 2]], Metric::Cosine),
        "target points[0] is all zeros",
    );
    assert_refused(
        Cost::points(good, &[[0.0; 3]], metric),
        "the dimension of the target points: found 3, expected 2",
    );
}

#[test]
fn weights() {
    for value in [-0.5, f64::NAN, f64::INFINITY] {
        let source = two_by_three().source_weights([1.0, value]).build();
        assert_refused(source, &format!("source weights[1] is {value}"));
        let target = two_by_three().target_weights([1.0, 1.0, value]).build();
        assert_refused(target, &format!("target weights[2] is {value}"));
    }
}

#[test]
fn shapes() {
    assert_refused(
        two_by_three().source_weights([1.0; 3]).build(),
        "the number of source weights: found 3, expected 2",
    );
    assert_refused(
        two_by_three().target_weights([1.0; 2]).build(),
        "the number of target weights: found 2, expected 3",
    );
    let short = DenseMatrix::new(&[1.0; 5], (2, 3), Order::RowMajor);
    assert_refused(short, "matrix values: found 5, expected 6");
    assert_refused(Cost::dense(&[[1.0; 3]; 0]), "the source side is empty");
    assert_refused(Cost::from_entries((3, 0), []), "the target side is empty");
    let huge = Cost::from_entries((1, 1 << 31), []);
    assert_refused(huge, "the number of targets is 2147483648, past the limit");
}

#[test]
fn rho() {
    for value in [0.0, -1.0, f64::NAN, f64::NEG_INFINITY] {
        assert_refused(two_by_three().rho(value).build(), &format!("source rho is {value:?}"));
        let target = two_by_three().rho_per_side(1.0, value).build();
        assert_refused(target, &format!("target rho is {value:?}"));
    }
    assert_refused(Problem::builder(Cost::dense(&[[1.0]]).unwrap()).build(), "rho is required");
}

#[test]
fn settings_and_names() {
    for value in [-1e-3, f64::NAN, f64::INFINITY] {
        let settings = Settings::builder().tol(value).build();
        assert_refused(settings, &format!("tol is {value:?}"));
    }
    assert_refused("l1".parse::<Penalty>(), "unknown penalty `l1`; the choices are kl, l2, tv");
    assert_refused("taxi".parse::<Metric>(), "unknown metric `taxi`");
    assert_refused("guess".parse::<Method>(), "unknown method `guess`");
}

#[test]
fn warm_starts() {
    let (problem, settings) = (two_by_three().build().unwrap(), Settings::default());
    let start = |shape, potentials: Potentials| {
        let plan = Plan::from_entries(shape, []).unwrap();
        Solver::new(&settings).start_from(&plan, &potentials).solve(&problem)
    };
    assert_refused(start((2, 4), Potentials::zeros((2, 3))), "warm start: found 4, expected 3");
    assert_refused(start((2, 3), Potentials::zeros((1, 3))), "warm start: found 1, expected 2");
    let undefined = Potentials { u: vec![0.0, f64::NAN], v: vec![0.0; 3] };
    assert_refused(start((2, 3), undefined), "a potential of the warm start is NaN");
}

#[test]
fn unequal_totals_with_two_hard_marginals() {
    let instance = Instance::balanced(vec![1.0; 2], vec![1.0], vec![0.5, 0.5 + 1.0 / 1024.0]);
    let expected = Error::UnequalTotals { source_total: 1.0, target_total: 1.0 + 1.0 / 1024.0 };
    assert_eq!(instance.solve().unwrap_err(), expected);
}

#[test]
fn a_hard_point_with_no_partner() {
    let cost = vec![1.0, 1.0, FORBIDDEN, FORBIDDEN];
    let forbidden = Instance::balanced(cost, vec![1.0, 2.0], vec![1.0; 2]);
    let error = forbidden.relaxed(Divergence::L2, [HARD, 1.0]).solve().unwrap_err();
    assert_eq!(error, Error::Unreachable { side: Side::Source, index: 1, weight: 2.0 });

    // Under KL a source of no weight cannot send.
    let weightless = Instance::balanced(vec![1.0], vec![0.0], vec![3.0]);
    let error = weightless.relaxed(Divergence::Kl, [1.0, HARD]).solve().unwrap_err();
    assert_eq!(error, Error::Unreachable { side: Side::Target, index: 0, weight: 3.0 });
}

#[test]
fn groups_that_forbidden_pairs_leave_with_unequal_totals() {
    let cost = vec![1.0, FORBIDDEN, FORBIDDEN, 1.0];
    let error = Instance::balanced(cost, vec![1.0, 3.0], vec![2.0, 2.0]).solve().unwrap_err();
    assert!(matches!(error, Error::Infeasible { shortfall: 1.0, .. }), "{error}");
}

/// The pairs connect all points, so only solving can show that there is no plan.
#[test]
fn two_sources_that_share_one_small_target() {
    let (weightless, open, narrow) = ([1.0; 3], [1.0; 3], [1.0, FORBIDDEN, FORBIDDEN]);
    let cost = [weightless, open, narrow, narrow].concat();
    let instance = Instance::balanced(cost, vec![0.0, 1.0, 1.0, 1.0], vec![1.0; 3]);
    let error = instance.solve().unwrap_err();
    let Error::Infeasible { side, index, shortfall } = error else { panic!("{error}") };
    assert!(side.pick([2, 3], [1, 2]).contains(&index), "{error}");
    assert!((shortfall - 1.0).abs() < 1e-12, "{error}");
}

#[test]
fn a_cost_below_both_rhos_is_unbounded_under_tv() {
    let instance = Instance::balanced(vec![-3.0, -3.5], vec![1.0], vec![1.0; 2]);
    let error = instance.relaxed(Divergence::Tv, [1.0, 2.0]).solve().unwrap_err();
    assert_eq!(error, Error::Unbounded { row: 0, column: 1, value: -3.5 });
}

#[test]
fn overflow() {
    let heavy = two_by_three().source_weights([f64::MAX; 2]).build();
    assert_eq!(heavy.unwrap_err(), Error::Overflow);
    // The optimal mass is e^5000.
    let rewarding = Instance::balanced(vec![-1e4, 1.0], vec![1.0], vec![1.0; 2]);
    assert_eq!(rewarding.relaxed(Divergence::Kl, [1.0; 2]).solve().unwrap_err(), Error::Overflow);
}
