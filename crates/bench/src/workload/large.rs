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
    Instance::of_clouds(Clouds { dimension: 2, source, target }, [1.0, 1.2])
}

/// N(0, 1) against N(0.5, 1.2^2) in 30-D, scaled so that costs are about 1 at most.
pub fn cells(points: usize) -> Instance {
    let mut rng = Pcg64::seed_from_u64(points as u64);
    let [source, target] = [(0.0, 1.0), (0.5, 1.2)].map(|(mean, deviation)| {
        (0..30 * points)
            .map(|_| (mean + deviation * rng.sample::<f64, _>(StandardNormal)) / 16.0)
            .collect()
    });
    Instance::of_clouds(Clouds { dimension: 30, source, target }, [1.0; 2])
}

/// All pixels of the cat against all of the coffee.
pub fn photographs(data: &Path) -> Result<Instance> {
    let read = |name| -> Result<Vec<f64>> {
        Ok(read_bytes(data, name, 3)?.into_iter().map(|x| f64::from(x) / 255.0).collect())
    };
    Ok(Instance::of_clouds(
        Clouds {
            dimension: 3,
            source: read("cat-pixels.npy")?,
            target: read("coffee-pixels.npy")?,
        },
        [1.0; 2],
    ))
}
