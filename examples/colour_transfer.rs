//! Gives each of two photographs the colours of the other.
//!
//! A sample of pixels is matched under a quadratic regulariser, which makes the map smooth, and
//! every pixel moves as the sampled pixel of the nearest colour does.
//!
//! The arguments are the folder that `tamis-bench data` fills, and the PNG file to write.

use std::error::Error;
use std::fs::File;
use std::path::Path;

use tamis::{Cost, Metric, Problem, Regulariser, Settings};
use tamis_io::{TextOptions, read_points};

type Colour = [f64; 3];
type Outcome<T> = Result<T, Box<dyn Error>>;

const SAMPLE: usize = 2000;

/// Each picture is shown at this size.
const WIDTH: usize = 300;
const HEIGHT: usize = 200;

fn read(file: &Path) -> Outcome<Vec<Colour>> {
    let pixels = read_points(file, &TextOptions::default())?.values;
    Ok((0..pixels.shape().0)
        .map(|k| [0, 1, 2].map(|channel| pixels.get(k, channel) / 255.0))
        .collect())
}

fn recolour(picture: &[Colour], palette: &[Colour]) -> Outcome<Vec<Colour>> {
    let [source, target] = [picture, palette]
        .map(|pixels| Vec::from_iter((0..SAMPLE).map(|k| pixels[k * 7919 % pixels.len()])));
    let cost = Cost::points(source.as_slice(), target.as_slice(), Metric::SqEuclidean)?;
    let problem = Problem::builder(cost).rho(1.0).regulariser(Regulariser::L2, 100.0).build()?;
    let solution = tamis::solve(&problem, &Settings::default())?;
    println!(
        "{} by {}: {} nonzeros, gap {:.0e}",
        solution.status,
        solution.method,
        solution.plan.nnz(),
        solution.gap
    );
    let images = solution.barycentric_map(target.as_slice())?;
    let moved = |pixel: &Colour| {
        let distance = |k: &usize| (0..3).map(|c| (source[*k][c] - pixel[c]).powi(2)).sum::<f64>();
        let nearest = (0..SAMPLE).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
        images[nearest]
            .as_ref()
            .map_or(*pixel, |image| [0, 1, 2].map(|c| pixel[c] + image[c] - source[nearest][c]))
    };
    Ok(picture.iter().map(moved).collect())
}

/// Writes pictures, each with its width, two to a row.
fn write(file: &Path, pictures: [(&[Colour], usize); 4]) -> Outcome<()> {
    let mut bytes = Vec::new();
    for (y, x) in (0..2 * HEIGHT).flat_map(|y| (0..2 * WIDTH).map(move |x| (y, x))) {
        let (pixels, width) = pictures[y / HEIGHT * 2 + x / WIDTH];
        let (row, column) =
            (y % HEIGHT * (pixels.len() / width) / HEIGHT, x % WIDTH * width / WIDTH);
        bytes.extend(pixels[row * width + column].map(|channel| (255.0 * channel).round() as u8));
    }
    let mut encoder = png::Encoder::new(File::create(file)?, 2 * WIDTH as u32, 2 * HEIGHT as u32);
    encoder.set_color(png::ColorType::Rgb);
    Ok(encoder.write_header()?.write_image_data(&bytes)?)
}

fn main() -> Outcome<()> {
    let argument = |k: usize, default: &str| std::env::args().nth(k).unwrap_or(default.into());
    let (folder, file) = (argument(1, "target/bench/data"), argument(2, "target/colour.png"));
    let (cat, coffee) = (
        read(&Path::new(&folder).join("cat-pixels.npy"))?,
        read(&Path::new(&folder).join("coffee-pixels.npy"))?,
    );
    let (new_cat, new_coffee) = (recolour(&cat, &coffee)?, recolour(&coffee, &cat)?);
    write(Path::new(&file), [(&cat, 451), (&coffee, 600), (&new_cat, 451), (&new_coffee, 600)])?;
    println!("wrote {file}");
    Ok(())
}
