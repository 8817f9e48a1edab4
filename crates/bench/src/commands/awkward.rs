//! Solves any number of awkward problems, and lists those that are not proven optimal.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tamis::Regulariser;
use tamis_bench::Term;
use tamis_bench::awkward::{Awkward, Failure};

use crate::cores::on_each_core;

/// The most points a side for paths and Gromov-Wasserstein.
const SMALL: usize = 40;

#[derive(clap::Args)]
pub struct Arguments {
    /// How many problems to solve
    #[arg(default_value_t = 10_000)]
    count: u64,

    /// The first problem's seed
    #[arg(long, value_name = "SEED", default_value_t = 0)]
    from: u64,

    /// A problem that takes longer than this counts as a failure
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    time_limit: u64,

    /// The step from one seed to the next
    #[arg(long, value_name = "N", default_value_t = 1)]
    step: u64,

    /// Add a regulariser, at 1e-4 to 1 of the costs; with several, the seeds take them in turn
    #[arg(long, value_name = "TYPES", value_delimiter = ',')]
    reg_types: Vec<Regulariser>,

    /// Also solve with no stored plan, which needs an entropic regulariser, and compare the two
    #[arg(long, requires = "reg_types", conflicts_with = "partial")]
    implicit: bool,

    /// Fix the mass, in place of the penalty
    #[arg(long)]
    partial: bool,

    /// Trace the whole path of a problem of up to 40 points a side
    #[arg(long, conflicts_with_all = ["partial", "reg_types"])]
    path: bool,

    /// Match two clouds of up to 40 points by Gromov-Wasserstein
    #[arg(long, conflicts_with_all = ["partial", "reg_types", "path"])]
    gromov: bool,

    /// Leave out the big costs, sentinels and huge rho that one seed in three has
    #[arg(long)]
    ordinary: bool,

    /// Solve problems of 4000 to 40,000 points a side, one at a time, and time each beside the square
    #[arg(long, conflicts_with_all = ["partial", "reg_types", "path", "gromov", "ordinary"])]
    large: bool,

    /// List every problem with its exact figures, to compare two builds bit for bit
    #[arg(long)]
    list: bool,
}

impl Arguments {
    fn problem(&self, seed: u64) -> Awkward {
        let mut problem = match (self.path, self.gromov) {
            (true, _) => Awkward::small(seed, SMALL),
            (_, true) => return Awkward::small_clouds(seed, SMALL, !self.ordinary),
            _ => Awkward::new(seed),
        };
        problem = match self.reg_types.get(seed as usize % self.reg_types.len().max(1)) {
            None => problem,
            Some(Regulariser::L2) => problem.regularised(Term::Quadratic),
            Some(Regulariser::Kl) => problem.regularised(Term::Kl),
            Some(_) => problem.regularised(Term::Entropy),
        };
        problem = if self.ordinary { problem } else { problem.sometimes_extreme() };
        if self.partial { problem.partial() } else { problem }
    }
}

pub fn run(arguments @ &Arguments { count, from, step, list, .. }: &Arguments) -> Result<()> {
    let time_limit = Duration::from_secs(arguments.time_limit);
    let seeds = (0..count).map(|k| from.wrapping_add(k.wrapping_mul(step)));
    if arguments.large {
        return super::large::run(seeds, time_limit, list);
    }
    let solve = |seed: u64| {
        let (problem, started) = (arguments.problem(seed), Instant::now());
        let outcome = match (arguments.path, arguments.gromov) {
            (true, _) => problem.prove_path(time_limit),
            (_, true) => problem.prove_gromov(time_limit),
            _ if arguments.implicit => problem.prove_implicit(time_limit),
            _ => problem.prove(time_limit).map(|audit| {
                if list {
                    println!("{problem}: {audit:?}");
                }
            }),
        };
        let failure = outcome.err().inspect(|failure| println!("{problem}: {failure}"));
        (failure, started.elapsed(), seed)
    };
    let results = on_each_core(seeds, solve)?;

    let failures = Vec::from_iter(results.iter().filter_map(|result| result.0.as_ref()));
    let wrong = failures.iter().filter(|failure| matches!(failure, Failure::Wrong(_))).count();
    let (proven, unfinished) = (results.len() - failures.len(), failures.len() - wrong);
    println!("{proven} of {count} proven, {unfinished} unfinished and {wrong} wrong");
    if let Some((_, time, seed)) = results.iter().max_by_key(|result| result.1) {
        println!("the slowest took {time:.2?}: {}", arguments.problem(*seed));
    }
    ensure!(failures.is_empty(), "{} failed", failures.len());
    Ok(())
}
