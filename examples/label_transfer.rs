//! Label transfer with outliers, after Chapel et al. The sources are labelled images of the digits
//! 0 to 3. The targets are other images of 0 and 1, and outliers: images of 8 and 9. A target takes
//! the label that sends it most mass, and is called an outlier while it receives none.
//!
//! The argument is the folder that `tamis-bench data` fills.

use std::error::Error;
use std::path::PathBuf;

use tamis::{Cost, DenseMatrix, Metric, Order, PathSettings, Problem, Side};
use tamis_io::{TextOptions, read_points, read_weights};

fn main() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(std::env::args().nth(1).unwrap_or("target/bench/data".into()));
    let images = read_points(&folder.join("mnist-images.npy"), &TextOptions::default())?.values;
    let digits =
        read_weights(&folder.join("mnist-labels.npy"), &TextOptions::default(), images.shape().0)?
            .values;
    // Even images may be sources and odd ones targets, so none is on both sides.
    let chosen = |parity: usize, classes: [f64; 4]| -> Vec<usize> {
        (parity..digits.len()).step_by(2).filter(|&k| classes.contains(&digits[k])).collect()
    };
    let (sources, targets) = (chosen(0, [0.0, 1.0, 2.0, 3.0]), chosen(1, [0.0, 1.0, 8.0, 9.0]));
    let cloud = |chosen: &[usize]| {
        let pixels = chosen.iter().flat_map(|&k| (0..784).map(move |pixel| (k, pixel)));
        let pixels: Vec<f64> = pixels.map(|(k, pixel)| images.get(k, pixel)).collect();
        DenseMatrix::from_vec(pixels, (chosen.len(), 784), Order::RowMajor)
    };
    let cost = Cost::points(cloud(&sources)?, cloud(&targets)?, Metric::Cosine)?;
    let path = tamis::regularization_path(Problem::builder(cost), &PathSettings::default())?;

    let is_outlier = |j: usize| digits[targets[j]] > 1.0;
    let outliers = (0..targets.len()).filter(|&j| is_outlier(j)).count();
    println!(
        "{} targets, {outliers} of them outliers; {} breakpoints",
        targets.len(),
        path.breakpoints().len()
    );
    println!("mass      rho  labelled  correctly  outliers found  accuracy");
    for mass in [0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 1.0] {
        let rho = path.rho_for_mass(mass).ok_or("the path never moves that mass")?;
        let solution = path.at(rho)?;
        let mut votes = vec![[0.0; 4]; targets.len()];
        solution
            .plan
            .entries()
            .for_each(|(i, j, mass)| votes[j][digits[sources[i]] as usize] += mass);
        let (mut labelled, mut correct, mut found) = (0, 0, 0);
        for (j, votes) in votes.iter().enumerate() {
            let label = (0..4).max_by(|&a, &b| votes[a].total_cmp(&votes[b])).unwrap_or(0);
            if solution.marginal(Side::Target)[j] > 0.0 {
                labelled += 1;
                correct += usize::from(label as f64 == digits[targets[j]]);
            } else {
                found += usize::from(is_outlier(j));
            }
        }
        let accuracy = 100.0 * (correct + found) as f64 / targets.len() as f64;
        println!("{mass:4} {rho:8.1} {labelled:9} {correct:10} {found:15} {accuracy:8.1}%");
    }
    Ok(())
}
