//! Large problems in the shapes that users bring. Each side has a total weight of 1.

use std::path::Path;

use anyhow::{Result, bail};
use rand::distr::weighted::WeightedIndex;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use crate::data::{Archive, read_bytes};
use crate::{Clouds, Distance, Instance};

/// The shapes of the table. `cube` and `gauss` are two more.
pub const NAMES: [&str; 19] = [
    "square",
    "euclidean",
    "cityblock",
    "line",
    "line-w1",
    "outliers",
    "depots",
    "depots-1000",
    "circle",
    "curve",
    "clusters",
    "cell-types",
    "lineage",
    "image",
    "image-w1",
    "us-towns",
    "world-depots",
    "lcms",
    "nmr",
];

const COMPONENTS: usize = 30;
const PICTURE_SIDE: usize = 512;

/// Points, and their weights unless those are even.
struct Cloud(Vec<Vec<f64>>, Option<Vec<f64>>);

/// The balanced problem of this shape, with about `n` points a side, or `5 n` against a few depots.
/// The images, places and spectra are read from the folder `data`.
pub fn shape(name: &str, n: usize, seed: u64, data: &Path) -> Result<Instance> {
    let rng = &mut Pcg64::seed_from_u64(seed);
    let sides = match name {
        "square" | "euclidean" | "cityblock" => [1.0, 1.3].map(|power| cube(rng, n, 2, power)),
        "cube" => [1.0, 1.3].map(|power| cube(rng, n, 3, power)),
        "gauss" => {
            [0.0, 0.5].map(|mean| even(n, || around(rng, &[mean; 2], |axis| 0.3 + mean * axis)))
        }
        "line" | "line-w1" => [1.0, 1.3].map(|power| cube(rng, n, 1, power)),
        "outliers" => {
            let mut sides = [1.0, 1.3].map(|power| cube(rng, n, 2, power));
            sides[0].0[..n / 50].fill_with(|| around(rng, &[0.0; 2], |_| 30.0));
            sides
        }
        "depots" => [cube(rng, 5 * n, 2, 1.0), cube(rng, 50, 2, 1.3)],
        "depots-1000" => [cube(rng, 5 * n, 2, 1.0), cube(rng, 1000, 2, 1.3)],
        "circle" => [0.5, 0.0].map(|mean| even(n, || on_sphere(around(rng, &[mean; 2], |_| 1.0)))),
        "curve" => [(1.0, 0.0), (0.8, 0.02)].map(|(power, shift)| {
            even(n, || {
                let t = rng.random::<f64>().powf(power);
                around(rng, &[t * (9.0 * t).cos() + shift, t * (9.0 * t).sin() + shift], |_| 0.002)
            })
        }),
        "clusters" => {
            let centres = cube(rng, 20, 2, 1.0).0;
            [(); 2].map(|()| mixture(rng, n, &centres, |_| 0.005))
        }
        "cell-types" => cell_types(rng, n),
        "lineage" => lineage(rng, n),
        "image" | "image-w1" => [picture(data, "camera.npy", n)?, picture(data, "moon.npy", n)?],
        "us-towns" | "world-depots" => places(rng, name == "us-towns", n, data)?,
        "lcms" => spectra(name, [1400.0, 12_000.0], n, data)?,
        "nmr" => spectra(name, [35.0, 5.0], n, data)?,
        _ => bail!("unknown shape {name}; the shapes are {}, cube and gauss", NAMES.join(", ")),
    };
    let distance = match name {
        "euclidean" | "line-w1" | "world-depots" => Distance::Euclidean,
        "cityblock" | "image-w1" => Distance::Cityblock,
        "circle" => Distance::Cosine,
        _ => Distance::SqEuclidean,
    };
    let dimension = sides[0].0[0].len();
    let [(source, a), (target, b)] = sides.map(|Cloud(points, weights)| {
        let weights = weights.unwrap_or_else(|| vec![1.0; points.len()]);
        let total: f64 = weights.iter().sum();
        (points.concat(), weights.iter().map(|weight| weight / total).collect())
    });
    let clouds = Some(Clouds { dimension, source, target, distance });
    Ok(Instance { clouds, ..Instance::balanced(Vec::new(), a, b) })
}

fn even(n: usize, point: impl FnMut() -> Vec<f64>) -> Cloud {
    Cloud(std::iter::repeat_with(point).take(n).collect(), None)
}

/// Uniform on the unit cube, raised to a power.
fn cube(rng: &mut Pcg64, n: usize, dimension: usize, power: f64) -> Cloud {
    even(n, || (0..dimension).map(|_| rng.random::<f64>().powf(power)).collect())
}

/// A Gaussian point, with this deviation along each axis.
fn around(rng: &mut Pcg64, centre: &[f64], deviation: impl Fn(f64) -> f64) -> Vec<f64> {
    let axes = (0..).map(f64::from).zip(centre);
    axes.map(|(axis, x)| x + deviation(axis) * rng.sample::<f64, _>(StandardNormal)).collect()
}

fn on_sphere(point: Vec<f64>) -> Vec<f64> {
    let length = point.iter().map(|x| x * x).sum::<f64>().sqrt();
    point.iter().map(|x| x / length).collect()
}

/// Gaussian clusters with random shares of the points.
fn mixture(rng: &mut Pcg64, n: usize, centres: &[Vec<f64>], deviation: fn(f64) -> f64) -> Cloud {
    let shares = WeightedIndex::new(centres.iter().map(|_| rng.random::<f64>()));
    let shares = shares.expect("the shares are positive");
    even(n, || {
        let centre = &centres[rng.sample(&shares)];
        around(rng, centre, deviation)
    })
}

fn cell_types(rng: &mut Pcg64, n: usize) -> [Cloud; 2] {
    let mut types =
        even(12, || around(rng, &[0.0; COMPONENTS], |axis| 0.3 * (-axis / 6.0).exp())).0;
    [0.0, 0.01].map(|shift| {
        types.iter_mut().flatten().for_each(|x| *x += shift);
        mixture(rng, n, &types, |axis| 0.1 * (-axis / 10.0).exp())
    })
}

/// A curve that branches in two, with the later sample further along it.
fn lineage(rng: &mut Pcg64, n: usize) -> [Cloud; 2] {
    let axes = even(COMPONENTS, || around(rng, &[0.0; 3], |_| 0.2)).0;
    [1.0, 0.6].map(|power| {
        even(n, || {
            let (t, branch) =
                (rng.random::<f64>().powf(power), if rng.random() { 1.0 } else { -1.0 });
            let course = [t, branch * t * t, (4.0 * t).sin() / 4.0];
            let along = |axis: &Vec<f64>| axis.iter().zip(course).map(|(a, x)| a * x).sum();
            around(rng, &Vec::from_iter(axes.iter().map(along)), |_| 0.005)
        })
    })
}

/// A photograph on the unit square, averaged down to about `n` pixels.
fn picture(data: &Path, name: &str, n: usize) -> Result<Cloud> {
    let (pixels, side) = (read_bytes(data, name, PICTURE_SIDE as u64)?, n.isqrt());
    let span = |k: usize| k * PICTURE_SIDE / side..((k + 1) * PICTURE_SIDE).div_ceil(side);
    let cells = (0..side * side).map(|k| (k / side, k % side));
    let grey = |(y, x): (usize, usize)| {
        let block = span(y).flat_map(|row| &pixels[row * PICTURE_SIDE..][span(x)]);
        let (sum, count) =
            (block.map(|&pixel| f64::from(pixel)).sum::<f64>(), span(y).len() * span(x).len());
        sum / (255 * count) as f64 + 1e-9
    };
    let points = cells.clone().map(|(y, x)| vec![y as f64 / side as f64, x as f64 / side as f64]);
    Ok(Cloud(points.collect(), Some(cells.map(grey).collect())))
}

/// People against an even spread over the towns of the United States, or over the world's 200
/// largest cities.
fn places(rng: &mut Pcg64, is_us: bool, n: usize, data: &Path) -> Result<[Cloud; 2]> {
    let mut archive = Archive::open(data, "places.npz")?;
    let (values, countries) = (archive.numbers("places")?, archive.read::<Vec<u8>>("country")?);
    let all = values.as_chunks::<3>().0.iter().zip(countries);
    let mut places =
        Vec::from_iter(all.filter(|(_, country)| !is_us || country == b"US").map(|place| *place.0));
    let cloud = |places: &[[f64; 3]], count: usize, is_weighted: bool| {
        let places = places.iter().take(count);
        let points = places.clone().map(|place| {
            let [latitude, longitude] = [place[0].to_radians(), place[1].to_radians()];
            vec![latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()]
        });
        Cloud(points.collect(), is_weighted.then(|| places.map(|place| place[2]).collect()))
    };
    if is_us {
        return Ok([cloud(&places, n, true), cloud(&places, n, false)]);
    }
    places.sort_by(|a, b| b[2].total_cmp(&a[2]));
    let depots = cloud(&places, 200, false);
    places.shuffle(rng);
    Ok([cloud(&places, 5 * n, true), depots])
}

/// The `n` strongest peaks of two spectra, each axis over its span.
fn spectra(name: &str, span: [f64; 2], n: usize, data: &Path) -> Result<[Cloud; 2]> {
    let mut archive = Archive::open(data, "spectra.npz")?;
    let sides = [archive.numbers(&format!("{name}_a"))?, archive.numbers(&format!("{name}_b"))?];
    Ok(sides.map(|mut values| {
        let peaks = values.as_chunks_mut::<3>().0;
        peaks.sort_by(|a, b| b[2].total_cmp(&a[2]));
        let points = peaks.iter().take(n).map(|peak| vec![peak[0] / span[0], peak[1] / span[1]]);
        Cloud(points.collect(), Some(peaks.iter().take(n).map(|peak| peak[2]).collect()))
    }))
}
