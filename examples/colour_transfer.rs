//! Gives each of two photographs the colours of the other.
//!
//! All pixels are matched at once, and each colour becomes the mean of those it is matched with.
//!
//! The arguments are the folder that `tamis-bench data` fills, and the PNG file to write.

use std::collections::HashMap;
use std::error::Error;
use std::fs::File;
use std::path::Path;

use tamis::{Cost, Metric, Plan, Problem, Settings, Side};
use tamis_io::{TextOptions, read_points};

type Colour = [f64; 3];
type Outcome<T> = Result<T, Box<dyn Error>>;

/// Each picture is shown at this size.
const WIDTH: usize = 300;
const HEIGHT: usize = 200;

fn read(file: &Path) -> Outcome<Vec<Colour>> {
    let pixels = read_points(file, &TextOptions::default())?.values;
    Ok((0..pixels.shape().0)
        .map(|k| [0, 1, 2].map(|channel| pixels.get(k, channel) / 255.0))
        .collect())
}

/// Pixels of one colour may have different partners, so those are pooled to keep flat areas flat.
fn recolour(plan: &Plan, side: Side, picture: &[Colour], palette: &[Colour]) -> Vec<Colour> {
    let mut pools = HashMap::<[u64; 3], (f64, Colour)>::new();
    for (source, target, mass) in plan.entries() {
        let (own, partner) = if side == Side::Source { (source, target) } else { (target, source) };
        let (total, sum) = pools.entry(picture[own].map(f64::to_bits)).or_default();
        *total += mass;
        *sum = [0, 1, 2].map(|channel| sum[channel] + mass * palette[partner][channel]);
    }
    let moved = |pixel: &Colour| {
        pools.get(&pixel.map(f64::to_bits)).map_or(*pixel, |(total, sum)| sum.map(|x| x / total))
    };
    picture.iter().map(moved).collect()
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
    let cost = Cost::points(cat.as_slice(), coffee.as_slice(), Metric::SqEuclidean)?;
    let solution = tamis::solve(&Problem::builder(cost).rho(1.0).build()?, &Settings::default())?;
    println!("{}: {} nonzeros, gap {:.0e}", solution.status, solution.plan.nnz(), solution.gap);
    let new_cat = recolour(&solution.plan, Side::Source, &cat, &coffee);
    let new_coffee = recolour(&solution.plan, Side::Target, &coffee, &cat);
    write(Path::new(&file), [(&cat, 451), (&coffee, 600), (&new_cat, 451), (&new_coffee, 600)])?;
    println!("wrote {file}");
    Ok(())
}
