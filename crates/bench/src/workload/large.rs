//! Problems too large for a cost matrix.

use std::path::Path;

use anyhow::Result;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use crate::data::read_bytes;
use crate::{Clouds, Instance};

/// Uniform on the unit square against the same raised to the power 1.3, with masses of 1 and 1.2.
pub fn square(points: usize) -> Instance {
    let mut rng = Pcg64::seed_from_u64(points as u64);
    let [source, target] =
        [1.0, 1.3].map(|power| (0..2 * points).map(|_| rng.random::<f64>().powf(power)).collect());
    Instance::of_clouds(Clouds::squared(2, source, target), [1.0, 1.2])
}

/// N(0, 1) against N(0.5, 1.2^2) in 30-D, scaled so that costs are about 1 at most.
pub fn cells(points: usize) -> Instance {
    gaussians(points, 30, 16.0)
}

/// As [`cells`] in the plane, where the density falls a thousandfold towards the edge.
pub fn blobs(points: usize) -> Instance {
    gaussians(points, 2, 8.0)
}

fn gaussians(points: usize, dimension: usize, width: f64) -> Instance {
    let mut rng = Pcg64::seed_from_u64(points as u64);
    let [source, target] = [(0.0, 1.0), (0.5, 1.2)].map(|(mean, deviation)| {
        (0..dimension * points)
            .map(|_| (mean + deviation * rng.sample::<f64, _>(StandardNormal)) / width)
            .collect()
    });
    Instance::of_clouds(Clouds::squared(dimension, source, target), [1.0; 2])
}

/// A sparse cost: two noisy square images of unit mass, with each pixel allowed to move to the 45
/// nearest places.
pub fn window(pixels: usize) -> Instance {
    let (mut rng, side) = (Pcg64::seed_from_u64(pixels as u64), pixels.isqrt());
    let [a, b] = [0.0, 0.02].map(|shift| {
        let wave = |at: usize| (40.0 * (at as f64 / side as f64 + shift)).sin();
        let light = |k| (2.0 + wave(k / side) * wave(k % side)) * rng.random_range(0.5..1.5);
        let weights: Vec<f64> = (0..side * side).map(light).collect();
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    });
    let mut entries = Vec::new();
    for (y, x) in (0..side * side).map(|k| (k / side, k % side)) {
        let near = |at: usize| at.saturating_sub(3)..side.min(at + 4);
        for (to_y, to_x) in near(y).flat_map(|to_y| near(x).map(move |to_x| (to_y, to_x))) {
            let squared = y.abs_diff(to_y).pow(2) + x.abs_diff(to_x).pow(2);
            let entry = (y * side + x, to_y * side + to_x, squared as f64 / 1000.0);
            entries.extend((squared <= 13).then_some(entry));
        }
    }
    Instance { entries: Some(entries), ..Instance::balanced(Vec::new(), a, b) }
}

/// All pixels of the cat against all of the coffee.
pub fn photographs(data: &Path) -> Result<Instance> {
    let read = |name| -> Result<Vec<f64>> {
        Ok(read_bytes(data, name, 3)?.into_iter().map(|x| f64::from(x) / 255.0).collect())
    };
    let clouds = Clouds::squared(3, read("cat-pixels.npy")?, read("coffee-pixels.npy")?);
    Ok(Instance::of_clouds(clouds, [1.0; 2]))
}
