//! Every way of giving the same costs has the same optimum.

use tamis::{Cost, DenseMatrix, Metric, Order};
use tamis_bench::Instance;

use crate::generate::{Draw, for_all, pairwise, squared_distance, transposed};
use crate::verify::{assert_optimal, assert_value, settings, solved};

/// Solves on each of `costs` in every regime, and checks the answers against the plain matrix.
#[track_caller]
fn assert_agree(draw: &mut Draw, instance: &Instance, costs: &[Cost]) {
    for instance in draw.regimes(instance) {
        let expected = solved(&instance).value;
        for cost in costs {
            let problem = instance.problem_on(cost.clone()).unwrap();
            let solution = tamis::solve(&problem, &settings()).unwrap();
            assert_optimal(&instance, &solution);
            assert_value(&instance, &solution, expected);
        }
    }
}

fn assert_matrices_agree(draw: &mut Draw, mut instance: Instance) {
    instance.cost.iter_mut().for_each(|cost| *cost = f64::from(*cost as f32));
    let (shape, by_columns) = (instance.shape(), transposed(&instance).cost);
    let single = |costs: &[f64]| costs.iter().map(|&cost| cost as f32).collect();
    let matrices = [
        DenseMatrix::new(&by_columns, shape, Order::ColumnMajor),
        DenseMatrix::from_vec::<f32>(single(&instance.cost), shape, Order::RowMajor),
        DenseMatrix::from_vec::<f32>(single(&by_columns), shape, Order::ColumnMajor),
    ];
    let mut costs = Vec::from(matrices.map(|matrix| Cost::dense(matrix.unwrap()).unwrap()));
    let entries = by_columns.iter().enumerate().map(|(at, &c)| (at % shape.0, at / shape.0, c));
    costs.push(Cost::from_entries(shape, entries.filter(|entry| entry.2.is_finite())).unwrap());
    assert_agree(draw, &instance, &costs);
}

#[test]
fn full_matrices() {
    for_all(16, 70, |draw| {
        let instance = draw.instance();
        assert_matrices_agree(draw, instance);
    });
}

#[test]
fn matrices_with_forbidden_pairs_and_zero_weights() {
    for_all(24, 70, |draw| {
        let instance = draw.with_forbidden_pairs(0.1);
        assert_matrices_agree(draw, instance);
    });
}

#[test]
fn matrices_large_enough_for_threads() {
    let mut draw = Draw::new(0, 420, 370);
    let mut instance = draw.instance();
    (instance.a[7], instance.b[11]) = (0.0, 0.0);
    assert_matrices_agree(&mut draw, instance);
}

fn distance(metric: Metric, x: [f64; 2], y: [f64; 2]) -> f64 {
    let unit = |p: [f64; 2]| p.map(|coordinate| coordinate / (p[0] * p[0] + p[1] * p[1]).sqrt());
    match metric {
        Metric::SqEuclidean => squared_distance(x, y),
        Metric::Euclidean => squared_distance(x, y).sqrt(),
        Metric::Cityblock => (x[0] - y[0]).abs() + (x[1] - y[1]).abs(),
        Metric::Cosine => 0.5 * squared_distance(unit(x), unit(y)),
        _ => panic!("{metric} has no formula in this test"),
    }
}

#[test]
fn point_clouds_agree_with_their_matrices() {
    for_all(12, 70, |draw| {
        let [source, target] = draw.grid_points(1000);
        for metric in [Metric::SqEuclidean, Metric::Euclidean, Metric::Cityblock, Metric::Cosine] {
            let cost = Cost::points(&source[..], &target[..], metric).unwrap();
            // The potentials are tight to the last bit, so audit them on the very same costs.
            let mut matrix = Vec::new();
            cost.for_each(|row, column, value| {
                let expected = distance(metric, source[row], target[column]);
                assert!((value - expected).abs() < 1e-14, "{metric}: {value}, not {expected}");
                matrix.push(value);
            });
            let instance = draw.weighted(matrix);
            assert_agree(draw, &instance, &[cost]);
        }
    });
}

#[test]
fn point_clouds_with_duplicates_and_zero_weights() {
    let mut draw = Draw::new(0, 300, 260);
    let [source, target] = draw.grid_points(16);
    let mut instance = draw.weighted(pairwise(&source, &target, squared_distance));
    instance.a.iter_mut().chain(&mut instance.b).step_by(9).for_each(|weight| *weight = 0.0);
    let cost = Cost::points(&source[..], &target[..], Metric::SqEuclidean).unwrap();
    assert_agree(&mut draw, &instance, &[cost]);
}
