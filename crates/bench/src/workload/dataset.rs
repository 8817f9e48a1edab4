use std::fmt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use crate::Instance;
use crate::data::read_bytes;

const IMAGE_SIDE: usize = 28;
const IMAGE_PIXELS: usize = IMAGE_SIDE * IMAGE_SIDE;

/// The weights of a generated cloud.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weights {
    /// 1/n each.
    Even,
    /// Uniform on [0.1, 1), scaled to a total of 1.
    Uneven,
}

/// Costs and weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dataset {
    /// Two digits as histograms on the 28 x 28 grid; squared distance over 1458.
    Mnist {
        /// The first image with each of these labels is used.
        digits: [u8; 2],
        /// Whether blank pixels stay, as points of zero weight.
        keep_zeros: bool,
    },
    /// N(0, 1) against N(0.5, 1.2^2) in 10-D; squared distance over its maximum.
    Gauss {
        /// On each side.
        points: usize,
        /// On both sides.
        weights: Weights,
    },
    /// As [`Gauss`](Self::Gauss), in 2-D.
    Plane {
        /// On each side.
        points: usize,
        /// On both sides.
        weights: Weights,
    },
    /// Two Gaussian histograms of 100 bins, with means in [20, 80) and deviations in [5, 15);
    /// squared distance over its maximum.
    Histograms {
        /// Picks the means and deviations.
        seed: u64,
    },
    /// Pixels of the cat against pixels of the coffee; squared distance of RGB / 255.
    Colour {
        /// How many are sampled from each photograph.
        pixels: usize,
    },
}

impl Dataset {
    /// Those of the published benchmarks, small ones first.
    pub fn standard() -> Vec<Self> {
        let mut datasets = Vec::new();
        for digits in [[0, 1], [3, 8], [4, 7]] {
            datasets.extend([false, true].map(|keep_zeros| Self::Mnist { digits, keep_zeros }));
        }
        for points in [500, 1000, 4000] {
            for weights in [Weights::Even, Weights::Uneven] {
                datasets.extend([Self::Gauss { points, weights }, Self::Plane { points, weights }]);
            }
        }
        datasets.push(Self::Colour { pixels: 4096 });
        datasets
    }

    /// The balanced problem. Only mnist and colour read the folder `data`.
    pub fn instance(self, data: &Path) -> Result<Instance> {
        match self {
            Self::Mnist { digits, keep_zeros } => mnist(data, digits, keep_zeros),
            Self::Gauss { points, weights } => Ok(normal_clouds(points, 10, weights)),
            Self::Plane { points, weights } => Ok(normal_clouds(points, 2, weights)),
            Self::Histograms { seed } => Ok(histograms(seed)),
            Self::Colour { pixels } => colour(data, pixels),
        }
    }
}

impl fmt::Display for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |weights| if weights == Weights::Even { "even" } else { "uneven" };
        match *self {
            Self::Mnist { digits: [source, target], keep_zeros } => {
                write!(f, "mnist-{source}v{target}-{}", if keep_zeros { "grid" } else { "ink" })
            }
            Self::Gauss { points, weights } => write!(f, "gauss-{points}-{}", name(weights)),
            Self::Plane { points, weights } => write!(f, "plane-{points}-{}", name(weights)),
            Self::Histograms { seed } => write!(f, "histograms-{seed}"),
            Self::Colour { pixels } => write!(f, "colour-{pixels}"),
        }
    }
}

fn mnist(data: &Path, digits: [u8; 2], keep_zeros: bool) -> Result<Instance> {
    let images = read_bytes(data, "mnist-images.npy", IMAGE_PIXELS as u64)?;
    let labels = read_bytes(data, "mnist-labels.npy", 1)?;
    let histogram = |digit: u8| -> Result<(Vec<f64>, Vec<f64>)> {
        let mut labelled = images.chunks_exact(IMAGE_PIXELS).zip(&labels);
        let found = labelled.find(|(_, label)| **label == digit);
        let (image, _) = found.with_context(|| format!("no image has the label {digit}"))?;
        let kept = (0..IMAGE_PIXELS).filter(|&k| keep_zeros || image[k] > 0);
        let points = kept.clone().flat_map(|k| [k / IMAGE_SIDE, k % IMAGE_SIDE].map(|x| x as f64));
        Ok((points.collect(), normalised(kept.map(|k| f64::from(image[k])).collect())))
    };
    let ((source, a), (target, b)) = (histogram(digits[0])?, histogram(digits[1])?);
    let diagonal_squared = (2 * (IMAGE_SIDE - 1).pow(2)) as f64;
    Ok(Instance::balanced(divided(squared_distances(&source, &target, 2), diagonal_squared), a, b))
}

fn normal_clouds(points: usize, dimension: usize, weights: Weights) -> Instance {
    let mut rng = Pcg64::seed_from_u64((1000 * points + dimension) as u64);
    let [source, target] = [(0.0, 1.0), (0.5, 1.2)].map(|(mean, deviation)| -> Vec<f64> {
        let coordinate = |_| mean + deviation * rng.sample::<f64, _>(StandardNormal);
        (0..points * dimension).map(coordinate).collect()
    });
    let [a, b] = [(); 2].map(|()| match weights {
        Weights::Even => vec![1.0 / points as f64; points],
        Weights::Uneven => normalised((0..points).map(|_| rng.random_range(0.1..1.0)).collect()),
    });
    let cost = squared_distances(&source, &target, dimension);
    let largest = cost.iter().copied().fold(0.0, f64::max);
    Instance::balanced(divided(cost, largest), a, b)
}

fn histograms(seed: u64) -> Instance {
    let (mut rng, bins) = (Pcg64::seed_from_u64(seed), Vec::from_iter((0..100).map(f64::from)));
    let [a, b] = [(); 2].map(|()| {
        let (mean, deviation) = (rng.random_range(20.0..80.0), rng.random_range(5.0..15.0));
        normalised(
            bins.iter().map(|x: &f64| (-0.5 * ((x - mean) / deviation).powi(2)).exp()).collect(),
        )
    });
    Instance::balanced(divided(squared_distances(&bins, &bins, 1), 99.0 * 99.0), a, b)
}

fn colour(data: &Path, pixels: usize) -> Result<Instance> {
    let mut rng = Pcg64::seed_from_u64(pixels as u64);
    let mut sample = |name| -> Result<Vec<f64>> {
        let photograph = read_bytes(data, name, 3)?;
        ensure!(photograph.len() >= 3 * pixels, "{name} has fewer than {pixels} pixels");
        let chosen = rand::seq::index::sample(&mut rng, photograph.len() / 3, pixels);
        let channels = chosen.into_iter().flat_map(|k| &photograph[3 * k..][..3]);
        Ok(channels.map(|&channel| f64::from(channel) / 255.0).collect())
    };
    let cost = squared_distances(&sample("cat-pixels.npy")?, &sample("coffee-pixels.npy")?, 3);
    let weights = vec![1.0 / pixels as f64; pixels];
    Ok(Instance::balanced(cost, weights.clone(), weights))
}

fn squared_distances(source: &[f64], target: &[f64], dimension: usize) -> Vec<f64> {
    let mut cost = Vec::with_capacity(source.len() / dimension * (target.len() / dimension));
    for x in source.chunks_exact(dimension) {
        let distance = |y: &[f64]| x.iter().zip(y).map(|(x, y)| (x - y) * (x - y)).sum::<f64>();
        cost.extend(target.chunks_exact(dimension).map(distance));
    }
    cost
}

fn normalised(weights: Vec<f64>) -> Vec<f64> {
    let total = weights.iter().sum();
    divided(weights, total)
}

fn divided(mut values: Vec<f64>, divisor: f64) -> Vec<f64> {
    values.iter_mut().for_each(|value| *value /= divisor);
    values
}
