//! The clouds of the large awkward problems.

use std::array::from_fn;

use rand::Rng;
use rand_distr::{Poisson, StudentT};
use rand_pcg::Pcg64;

use crate::awkward::{normal, pick};

/// How the two clouds lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Geometry {
    Square,
    /// Many copies of a few points.
    Duplicates,
    Lattice,
    /// A cloud against itself.
    Same,
    /// A cloud against a slight shift of itself.
    Shift,
    /// Two clouds that are 10 to 10,000 widths apart.
    Far,
    /// Clusters whose widths span six orders of magnitude.
    Scales,
    HeavyTails,
    /// A curve or a surface.
    Manifold,
    Binary,
    /// One category, beside one continuous feature.
    OneHot,
    /// Axes whose units span six orders of magnitude.
    Anisotropic,
    /// A kilometre of map coordinates, far from their origin.
    Utm,
    /// Coordinates with one decimal.
    Rounded,
    BlobInCloud,
    Counts,
}

impl Geometry {
    pub const ALL: [Self; 16] = [
        Self::Square,
        Self::Duplicates,
        Self::Lattice,
        Self::Same,
        Self::Shift,
        Self::Far,
        Self::Scales,
        Self::HeavyTails,
        Self::Manifold,
        Self::Binary,
        Self::OneHot,
        Self::Anisotropic,
        Self::Utm,
        Self::Rounded,
        Self::BlobInCloud,
        Self::Counts,
    ];

    /// The two clouds, with this many points each, point after point.
    pub fn draw(self, rng: &mut Pcg64, counts: [usize; 2], dimension: usize) -> [Vec<f64>; 2] {
        let most = counts[0].max(counts[1]);
        let normals = |rng: &mut Pcg64, count: usize| {
            Vec::from_iter((0..count * dimension).map(|_| normal(rng)))
        };
        let power_of_ten =
            |rng: &mut Pcg64, powers: std::ops::Range<i32>| 10f64.powi(rng.random_range(powers));
        // `point(rng, side, index)` gives the coordinates of one point.
        let by_points = |rng: &mut Pcg64, point: &dyn Fn(&mut Pcg64, usize, usize) -> Vec<f64>| {
            from_fn(|side| (0..counts[side]).flat_map(|k| point(rng, side, k)).collect())
        };
        // `coordinate(rng, side, axis)` gives one coordinate, whatever the others are.
        let by_axes = |rng: &mut Pcg64, coordinate: &dyn Fn(&mut Pcg64, usize, usize) -> f64| {
            by_points(rng, &|rng, side, _| {
                (0..dimension).map(|axis| coordinate(rng, side, axis)).collect()
            })
        };
        let skewed = |rng: &mut Pcg64, power: f64| rng.random::<f64>().powf(power);
        let row = |all: &[f64], k: usize| all[k * dimension..][..dimension].to_vec();
        match self {
            Self::Square => by_axes(rng, &|rng, side, _| skewed(rng, [1.0, 1.3][side])),
            Self::Duplicates => {
                let count = pick(rng, &[30, 300, 2000]);
                let distinct = normals(rng, count);
                by_points(rng, &|rng, side, _| {
                    row(&distinct, (skewed(rng, [1.0, 2.0][side]) * count as f64) as usize)
                })
            }
            Self::Lattice => {
                let width = ((most as f64).powf(1.0 / dimension as f64).ceil() as usize).max(2);
                let (shift, is_huge) =
                    (pick(rng, &[0.0, 0.5, 1.0, 3.0]), (width as f64).powi(dimension as i32) > 1e7);
                by_points(rng, &|rng, side, k| {
                    let digit = |axis| {
                        if is_huge {
                            rng.random_range(0..width)
                        } else {
                            k / width.pow(axis) % width
                        }
                    };
                    (0..dimension as u32)
                        .rev()
                        .map(digit)
                        .map(|digit| digit as f64 + side as f64 * shift)
                        .collect()
                })
            }
            Self::Same | Self::Shift => {
                let (cloud, shift) = (
                    normals(rng, most),
                    if self == Self::Same { 0.0 } else { power_of_ten(rng, -9..-1) },
                );
                by_points(rng, &|_, side, k| {
                    row(&cloud, k).iter().map(|x| x + side as f64 * shift).collect()
                })
            }
            Self::Far => {
                let shift = power_of_ten(rng, 1..5);
                by_axes(rng, &|rng, side, _| normal(rng) + side as f64 * shift)
            }
            Self::Scales => {
                let (centres, widths) =
                    (normals(rng, 8), [(); 8].map(|()| 10f64.powf(-6.0 * rng.random::<f64>())));
                by_points(rng, &|rng, _, _| {
                    let cluster = rng.random_range(0..8);
                    row(&centres, cluster)
                        .iter()
                        .map(|x| x + widths[cluster] * normal(rng))
                        .collect()
                })
            }
            Self::HeavyTails => {
                let tails =
                    StudentT::new(pick(rng, &[1.0, 2.0, 3.0])).expect("the degrees are positive");
                by_axes(rng, &|rng, _, _| rng.sample(tails))
            }
            Self::Manifold => {
                let rank = pick(rng, &[1, 2]);
                let (directions, phases) = (
                    normals(rng, rank),
                    Vec::from_iter((0..dimension).map(|_| 6.0 * rng.random::<f64>())),
                );
                by_points(rng, &|rng, side, _| {
                    let place = Vec::from_iter((0..rank).map(|_| skewed(rng, [1.0, 1.5][side])));
                    let angle = |axis: usize| {
                        (0..rank)
                            .map(|k| 3.0 * place[k] * directions[k * dimension + axis])
                            .sum::<f64>()
                    };
                    (0..dimension).map(|axis| (angle(axis) + phases[axis]).sin()).collect()
                })
            }
            Self::Binary => {
                by_axes(rng, &|rng, side, _| f64::from(rng.random_bool([0.3, 0.4][side])))
            }
            Self::OneHot => by_points(rng, &|rng, side, _| {
                let mut point = vec![0.0; dimension];
                point[(skewed(rng, [1.0, 1.5][side]) * dimension as f64) as usize] = 1.0;
                point[0] = rng.random();
                point
            }),
            Self::Anisotropic => {
                let units =
                    Vec::from_iter((0..dimension).map(|_| 10f64.powf(rng.random_range(-2.0..4.0))));
                by_axes(rng, &|rng, side, axis| (normal(rng) + 0.2 * side as f64) * units[axis])
            }
            Self::Utm => by_axes(rng, &|rng, side, axis| {
                [5e5, 5.4e6, 300.0][axis % 3] + 1e3 * skewed(rng, [1.0, 1.3][side])
            }),
            Self::Rounded => by_axes(rng, &|rng, side, _| {
                (10.0 * normal(rng) + 3.0 * side as f64).round() / 10.0
            }),
            Self::BlobInCloud => {
                let width = power_of_ten(rng, -5..-1);
                by_axes(rng, &|rng, side, _| [1.0, width][side] * normal(rng))
            }
            Self::Counts => {
                let means = Vec::from_iter(normals(rng, 1).into_iter().map(f64::exp));
                by_axes(rng, &|rng, side, axis| {
                    rng.sample(
                        Poisson::new([1.0, 1.3][side] * means[axis]).expect("the mean is positive"),
                    )
                })
            }
        }
    }
}
