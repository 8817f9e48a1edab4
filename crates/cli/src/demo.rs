//! `tamis demo`: two overlapping discs of points, each with a far cluster of outliers.

use std::f64::consts::PI;
use std::time::Instant;

use tamis::{Cost, Metric, Problem, Settings, Side, Solution, Status};

use crate::report::Summary;
use crate::{Failure, console};

const INLIERS: usize = 950;
const OUTLIERS: usize = 50;
const RHO: f64 = 1.0;

pub fn run() -> Result<Status, Failure> {
    let source = [disc(INLIERS, [0.0, 0.0], 1.0), disc(OUTLIERS, [-6.0, 5.0], 0.5)].concat();
    let target = [disc(INLIERS, [0.3, 0.1], 1.1), disc(OUTLIERS, [7.0, -4.0], 0.5)].concat();
    let started = Instant::now();
    let cost = Cost::points(source.as_slice(), target.as_slice(), Metric::SqEuclidean)?;
    let problem = Problem::builder(cost).rho(RHO).build()?;
    let solution = tamis::solve(&problem, &Settings::default())?;

    let mut summary = Summary::default();
    summary.add_solution(&problem, &solution.clone().map_plan(Into::into), started.elapsed());
    for side in Side::BOTH {
        let (inliers, outliers) = matched_percentages(&problem, &solution, side);
        let shares =
            format!("{inliers:.1}% of the inliers' weight, {outliers:.1}% of the outliers'");
        summary.add(side.pick("sources send", "targets take"), shares);
    }
    console::print(format_args!(
        "Matching two clouds of {} points in the plane. In each, {OUTLIERS} are far outliers.\n\n\
         {summary}\n\n\
         The plan leaves the outliers where they are, and the gap proves that none is better.\n\
         For your own points: tamis solve --source a.csv --target b.csv --rho 1 --plan plan.csv",
        INLIERS + OUTLIERS
    ))?;
    Ok(solution.status)
}

/// Points spread evenly, like the seeds of a sunflower.
fn disc(count: usize, centre: [f64; 2], radius: f64) -> Vec<[f64; 2]> {
    let golden_angle = PI * (3.0 - 5f64.sqrt());
    let point = |k: f64| {
        let (distance, angle) = (radius * ((k + 0.5) / count as f64).sqrt(), k * golden_angle);
        [centre[0] + distance * angle.cos(), centre[1] + distance * angle.sin()]
    };
    (0..count).map(|k| point(k as f64)).collect()
}

/// How much of the inliers' and of the outliers' weight the plan moves.
fn matched_percentages(problem: &Problem, solution: &Solution, side: Side) -> (f64, f64) {
    let percentage = |moved: &[f64], weights: &[f64]| {
        100.0 * moved.iter().sum::<f64>() / weights.iter().sum::<f64>()
    };
    let moved = solution.marginal(side).split_at(INLIERS);
    let weights = problem.marginal(side).weights().split_at(INLIERS);
    (percentage(moved.0, weights.0), percentage(moved.1, weights.1))
}
