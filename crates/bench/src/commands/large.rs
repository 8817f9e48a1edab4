//! `awkward --large`: times each large awkward problem beside the square of its size.

use std::collections::HashMap;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tamis::{Error, Settings};
use tamis_bench::Divergence;
use tamis_bench::awkward::{Failure, Large};
use tamis_bench::workload::shapes::shape;

use super::phases::main_phases;

/// In times of the square: a problem that takes longer is listed.
const SLOW_FROM: f64 = 10.0;

pub fn run(seeds: impl Iterator<Item = u64>, time_limit: Duration, lists_all: bool) -> Result<()> {
    let settings = Settings::builder().time_limit(time_limit).build()?;
    let (mut squares, mut ratios) = (HashMap::new(), Vec::new());
    let (mut refused, mut unfinished, mut wrong) = (0, 0, 0);
    for problem in seeds.map(|seed| Large::new(seed, usize::MAX)) {
        let started = Instant::now();
        let solved = problem.solve(&settings);
        let seconds = started.elapsed().as_secs_f64();
        let verdict = match &solved {
            Ok(solution) => problem.prove(solution).map(|()| "proven".to_owned()),
            Err(error @ (Error::TooMuchMass { .. } | Error::Unreachable { .. })) => {
                refused += 1;
                Ok(error.to_string())
            }
            Err(error) => Err(Failure::from(error.clone())),
        };
        unfinished += usize::from(matches!(verdict, Err(Failure::Unfinished(_))));
        wrong += usize::from(matches!(verdict, Err(Failure::Wrong(_))));
        let ratio = seconds
            / *squares.entry(problem.size()).or_insert_with(|| time_of_square(problem.size()));
        ratios.push(ratio);
        if lists_all || ratio > SLOW_FROM || verdict.is_err() {
            let verdict = verdict.unwrap_or_else(|failure| failure.to_string());
            println!("{problem}: {verdict} in {seconds:.2} s, {ratio:.1} times the square");
            solved.iter().for_each(|solution| println!("    {}", main_phases(solution, seconds)));
        }
    }
    let count = ratios.len();
    let proven = count - refused - unfinished - wrong;
    println!(
        "{proven} of {count} proven, {refused} refused as infeasible, {unfinished} unfinished and {wrong} wrong"
    );
    let quick =
        100.0 * ratios.iter().filter(|&&ratio| ratio <= SLOW_FROM).count() as f64 / count as f64;
    let slowest = ratios.iter().copied().fold(0.0, f64::max);
    println!(
        "{quick:.1}% within {SLOW_FROM} times the square, and the slowest at {slowest:.0} times"
    );
    ensure!(unfinished + wrong == 0, "{} failed", unfinished + wrong);
    Ok(())
}

/// Under KL at a rho of 5, as the median of three runs.
fn time_of_square(points: usize) -> f64 {
    let square = shape("square", points, 0, Path::new("")).expect("the square needs no data");
    let instance = square.relaxed(Divergence::Kl, [5.0; 2]);
    let mut times = [(); 3].map(|()| {
        let started = Instant::now();
        instance.solve().expect("the square is well posed");
        started.elapsed().as_secs_f64()
    });
    times.sort_by(f64::total_cmp);
    times[1]
}
