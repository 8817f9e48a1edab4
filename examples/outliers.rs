//! Matches two rings of points, one of them with strays, and finds the strays by their unmatched
//! mass. Then raises rho, starting from the earlier solution.

use std::f64::consts::TAU;

use tamis::{Cost, Metric, Problem, Settings, Side, Solver};

fn ring(count: u32, radius: f64) -> Vec<[f64; 2]> {
    let angles = (0..count).map(|k| TAU * f64::from(k) / f64::from(count));
    angles.map(|angle| [radius * angle.cos(), radius * angle.sin()]).collect()
}

fn main() -> tamis::Result<()> {
    let mut source = ring(300, 1.0);
    source.extend([[4.0, 0.0], [-3.0, 3.0], [0.0, -5.0]]);
    let target = ring(200, 1.1);
    let cost = Cost::points(source.as_slice(), target.as_slice(), Metric::SqEuclidean)?;

    let problem = Problem::builder(cost.clone()).rho(1.0).build()?;
    let solution = tamis::solve(&problem, &Settings::default())?;
    println!("{}: value {:.6}, gap {:.0e}", solution.status, solution.value, solution.gap);
    println!("{} of {} pairs carry mass", solution.plan.nnz(), source.len() * target.len());
    for (k, dropped) in solution.unmatched(Side::Source).iter().enumerate() {
        let share = dropped * source.len() as f64;
        if share > 0.9 {
            println!("source {k} at {:?} drops {:.1}% of its mass", source[k], 100.0 * share);
        }
    }

    let stiffer = Problem::builder(cost).rho(2.0).build()?;
    let next = Solver::new(&Settings::default()).warm_start(&solution).solve(&stiffer)?;
    println!("mass moved: {:.4} at rho 1, {:.4} at rho 2", solution.plan.mass(), next.plan.mass());
    Ok(())
}
