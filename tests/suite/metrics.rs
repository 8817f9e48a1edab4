//! Each metric against its textbook formula.

use std::f64::consts::PI;

use tamis::{Cost, DenseMatrix, Error, Metric, Order, Plan, Problem, Settings, Status};
use tamis_bench::{Divergence, Instance};

use crate::generate::Draw;

const SCALE: f64 = 0.1;

fn formula(metric: Metric, x: &[f64], y: &[f64]) -> f64 {
    let differences = || x.iter().zip(y).map(|(x, y)| (x - y).abs());
    let length = |x: &mut dyn Iterator<Item = f64>| x.map(|x| x * x).sum::<f64>().sqrt();
    let distance = length(&mut differences());
    match metric {
        Metric::SqEuclidean => distance * distance,
        Metric::Euclidean => distance,
        Metric::Cityblock => differences().sum(),
        Metric::Chebyshev => differences().fold(0.0, f64::max),
        Metric::Cosine => {
            1.0 - x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>()
                / length(&mut x.iter().copied())
                / length(&mut y.iter().copied())
        }
        Metric::Correlation => {
            let [x, y] = [x, y].map(|point| {
                Vec::from_iter(
                    point.iter().map(|own| own - point.iter().sum::<f64>() / point.len() as f64),
                )
            });
            formula(Metric::Cosine, &x, &y)
        }
        Metric::Wfr if distance < PI * SCALE => -2.0 * (0.5 * distance / SCALE).cos().ln(),
        Metric::Wfr => f64::INFINITY,
        _ => {
            let half = |k: usize| (0.5 * (x[k] - y[k]).to_radians()).sin().powi(2);
            2.0 * 6371.0088
                * (half(0) + x[0].to_radians().cos() * y[0].to_radians().cos() * half(1))
                    .sqrt()
                    .min(1.0)
                    .asin()
        }
    }
}

fn scale_of(metric: Metric) -> f64 {
    if metric == Metric::Wfr { SCALE } else { 1.0 }
}

/// Places include both poles and both sides of the date line.
fn cloud(draw: &mut Draw, metric: Metric, count: usize, dimension: usize) -> Vec<f64> {
    let mut points = draw.uniform(count * dimension, 0.0..1.0 / (dimension as f64).sqrt());
    if metric == Metric::GreatCircle {
        points = draw
            .uniform(2 * count, -1.0..1.0)
            .chunks(2)
            .flat_map(|x| [90.0 * x[0], 180.0 * x[1]])
            .collect();
        points[..8].copy_from_slice(&[90.0, 10.0, -90.0, 0.0, 5.0, 179.9, 5.0, -179.9]);
    }
    points
}

fn matrix(points: &[f64], dimension: usize) -> DenseMatrix<'_> {
    DenseMatrix::new(points, (points.len() / dimension, dimension), Order::RowMajor).unwrap()
}

#[test]
fn clouds_give_the_value_of_their_dense_matrix() {
    let large = [
        (Metric::Chebyshev, 3),
        (Metric::GreatCircle, 2),
        (Metric::Wfr, 2),
        (Metric::SqEuclidean, 2),
    ]
    .map(|case| (case, 1850));
    let small = [
        (Metric::Chebyshev, 2),
        (Metric::Chebyshev, 8),
        (Metric::Wfr, 30),
        (Metric::GreatCircle, 2),
    ]
    .map(|case| (case, 60));
    for ((metric, dimension), count) in large.into_iter().chain(small) {
        let draw = &mut Draw::new(0, count, count);
        let [x, y] = [(); 2].map(|()| cloud(draw, metric, count, dimension));
        let costs = Vec::from_iter(
            x.chunks(dimension)
                .flat_map(|x| y.chunks(dimension).map(move |y| formula(metric, x, y))),
        );
        let typical =
            costs.iter().copied().filter(|cost| cost.is_finite()).take(50).sum::<f64>() / 50.0;
        let gate = if metric == Metric::SqEuclidean || count < 100 {
            0.2 * typical
        } else {
            f64::INFINITY
        };
        let costs =
            costs.into_iter().map(|cost| if cost > gate { f64::INFINITY } else { cost }).collect();
        let dense = draw.weighted(costs).relaxed(Divergence::Kl, [0.1 * typical; 2]);
        let cost = Cost::points_at_scale(
            matrix(&x, dimension),
            matrix(&y, dimension),
            metric,
            scale_of(metric),
        );
        let problem = dense.problem_on(cost.unwrap().with_max_cost(gate).unwrap()).unwrap();
        let (found, expected) = (
            tamis::solve(&problem, &Settings::default()).unwrap(),
            Instance::solve(&dense).unwrap(),
        );
        assert_eq!(found.status, Status::Optimal, "{metric}");
        assert!((found.value / expected.value - 1.0).abs() < 1e-9, "{metric} in {dimension}-D");
    }
}

#[test]
fn gradients_match_differences() {
    for (&metric, dimension) in Metric::ALL.iter().flat_map(|metric| [(metric, 2), (metric, 3)]) {
        let dimension = if metric == Metric::GreatCircle { 2 } else { dimension };
        let all = Draw::new(1, 1, 1).uniform(2 * dimension, 0.1..0.25);
        let plan = Plan::from_entries((1, 1), [(0, 0, 2.0)]).unwrap();
        let (x, y) = all.split_at(dimension);
        let gradients = plan
            .point_gradients(matrix(x, dimension), matrix(y, dimension), metric, scale_of(metric))
            .unwrap();
        for (k, found) in gradients.concat().into_iter().enumerate() {
            let [up, down] = [1e-6, -1e-6].map(|step| {
                let mut moved = all.clone();
                moved[k] += step;
                2.0 * formula(metric, &moved[..dimension], &moved[dimension..])
            });
            assert!((found - (up - down) / 2e-6).abs() < 1e-6 * (1.0 + found.abs()), "{metric}");
        }
    }
}

#[test]
fn what_a_metric_cannot_take_is_refused() {
    let refusal = |x: [f64; 2], metric, scale| {
        Cost::points_at_scale(&[x], &[[1.0, 1.0]], metric, scale).unwrap_err()
    };
    assert!(matches!(
        refusal([120.0, 10.0], Metric::GreatCircle, 1.0),
        Error::Latitude { point: 0, .. }
    ));
    assert!(matches!(refusal([0.0; 2], Metric::Wfr, 0.0), Error::Parameter { .. }));
    assert!(matches!(refusal([0.0; 2], Metric::Euclidean, 2.0), Error::Parameter { .. }));
    assert!(matches!(
        Cost::points(&[[0.0; 3]], &[[0.0; 3]], Metric::GreatCircle),
        Err(Error::Shape { .. })
    ));
    let gated = Cost::dense(&[[1.0, 5.0], [4.0, 6.0]]).unwrap().with_max_cost(2.0).unwrap();
    assert!(matches!(
        Problem::builder(gated).rho(f64::INFINITY).build(),
        Err(Error::Unreachable { index: 1, .. })
    ));
}
