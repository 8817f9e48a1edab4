//! The costs of the large awkward problems, by formulas of the harness's own.

use std::f64::consts::FRAC_PI_2;

use rayon::prelude::*;
use tamis::Metric;

const EARTH_RADIUS: f64 = 6371.0088;

/// Neighbours are chosen by this many coordinates at most.
const NEIGHBOUR_AXES: usize = 4;

/// Two clouds under a metric.
#[derive(Clone, Debug)]
pub(super) struct Measured {
    /// Point after point.
    pub points: [Vec<f64>; 2],
    pub dimension: usize,
    pub metric: Metric,
    pub length_scale: f64,
}

impl Measured {
    fn point(&self, side: usize, k: usize) -> &[f64] {
        &self.points[side][k * self.dimension..][..self.dimension]
    }

    pub fn cost(&self, row: usize, column: usize) -> f64 {
        self.between(self.point(0, row), self.point(1, column))
    }

    /// The cost under another metric, at a length scale of 1.
    pub fn euclidean(&self, row: usize, column: usize) -> f64 {
        squared(self.point(0, row), self.point(1, column)).sqrt()
    }

    fn between(&self, x: &[f64], y: &[f64]) -> f64 {
        let apart = x.iter().zip(y).map(|(x, y)| (x - y).abs());
        match self.metric {
            Metric::Euclidean => squared(x, y).sqrt(),
            Metric::Cityblock => apart.sum(),
            Metric::Chebyshev => apart.fold(0.0, f64::max),
            Metric::Cosine => {
                let [first, second] =
                    [x, y].map(|point| point.iter().map(|x| x * x).sum::<f64>().sqrt());
                0.5 * x.iter().zip(y).map(|(x, y)| (x / first - y / second).powi(2)).sum::<f64>()
            }
            Metric::GreatCircle => {
                let [north, east] =
                    [0, 1].map(|axis| (0.5 * (x[axis] - y[axis])).to_radians().sin().powi(2));
                let haversine = north + x[0].to_radians().cos() * y[0].to_radians().cos() * east;
                2.0 * EARTH_RADIUS * haversine.sqrt().min(1.0).asin()
            }
            Metric::Wfr => match 0.5 * squared(x, y).sqrt() / self.length_scale {
                FRAC_PI_2.. => f64::INFINITY,
                angle @ ..1.0 => -(-angle.sin().powi(2)).ln_1p(),
                angle => -2.0 * angle.cos().ln(),
            },
            _ => squared(x, y),
        }
    }

    /// How far another correct formula may be from this `cost`, by rounding alone.
    pub fn uncertainty(&self, cost: f64) -> f64 {
        f64::EPSILON
            * match self.metric {
                Metric::Cosine => 16.0 * (cost + cost.sqrt() + f64::EPSILON),
                Metric::GreatCircle => {
                    16.0 * EARTH_RADIUS / (0.5 * cost / EARTH_RADIUS).cos().max(1e-8)
                }
                Metric::Wfr => 16.0 * cost * (0.5 * cost).exp(),
                _ => 0.0,
            }
    }

    /// The (source, target, cost) of each point's `count` nearest partners, in order.
    pub fn nearest_pairs(&self, count: usize) -> Vec<(usize, usize, f64)> {
        let (axes, sizes) = (
            self.dimension.min(NEIGHBOUR_AXES),
            self.points.each_ref().map(|all| all.len() / self.dimension),
        );
        let nearest = |side: usize, k: usize| {
            let mut best = vec![(f64::INFINITY, 0); count];
            for partner in 0..sizes[1 - side] {
                let distance = self
                    .between(&self.point(side, k)[..axes], &self.point(1 - side, partner)[..axes]);
                if distance < best[count - 1].0 {
                    best.insert(
                        best.partition_point(|known| known.0 <= distance),
                        (distance, partner),
                    );
                    best.pop();
                }
            }
            best.into_iter()
                .map(move |(_, partner)| if side == 0 { (k, partner) } else { (partner, k) })
        };
        let of_side =
            |side: usize| (0..sizes[side]).into_par_iter().flat_map_iter(move |k| nearest(side, k));
        let mut pairs: Vec<_> = of_side(0).chain(of_side(1)).collect();
        pairs.sort_unstable();
        pairs.dedup();
        pairs.into_iter().map(|(row, column)| (row, column, self.cost(row, column))).collect()
    }
}

fn squared(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| (x - y) * (x - y)).sum()
}
