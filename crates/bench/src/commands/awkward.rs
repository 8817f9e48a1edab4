//! Solves any number of awkward problems, and lists those that are not proven optimal.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tamis::Regulariser;
use tamis_bench::Term;
use tamis_bench::awkward::Awkward;
use tamis_bench::check::TOLERANCE;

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

    /// Fix the mass, in place of the penalty
    #[arg(long)]
    partial: bool,

    /// Leave out the big costs, sentinels and huge rho that one seed in three has
    #[arg(long)]
    ordinary: bool,

    /// List every problem with its exact figures, to compare two builds bit for bit
    #[arg(long)]
    list: bool,
}

pub fn run(
    &Arguments { count, from, step, time_limit, ref reg_types, partial, ordinary, list }: &Arguments,
) -> Result<()> {
    let problem_of = |seed: u64| match reg_types.get(seed as usize % reg_types.len().max(1)) {
        None => Awkward::new(seed),
        Some(Regulariser::L2) => Awkward::new(seed).regularised(Term::Quadratic),
        Some(Regulariser::Kl) => Awkward::new(seed).regularised(Term::Kl),
        Some(_) => Awkward::new(seed).regularised(Term::Entropy),
    };
    let problem_of =
        |seed: u64| if ordinary { problem_of(seed) } else { problem_of(seed).sometimes_extreme() };
    let problem_of =
        |seed: u64| if partial { problem_of(seed).partial() } else { problem_of(seed) };
    let solve = |seed: u64| {
        let (problem, started) = (problem_of(seed), Instant::now());
        let outcome = problem.prove(Duration::from_secs(time_limit));
        match &outcome {
            Ok(audit) if list => println!("{problem}: {audit:?}"),
            Ok(_) => {}
            Err(failure) => println!("{problem}: FAILED, {failure}"),
        }
        (outcome.ok().map(|audit| audit.relative_gap()), started.elapsed(), seed)
    };
    // Plain threads, since a worker that waits for its own tasks would start another problem on
    // the first one's clock.
    let seeds = std::sync::Mutex::new((0..count).map(|k| from.wrapping_add(k.wrapping_mul(step))));
    let next = || seeds.lock().ok()?.next();
    let results: Vec<_> = std::thread::scope(|scope| {
        let work = || {
            let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build();
            alone.map(|pool| pool.install(|| Vec::from_iter(std::iter::from_fn(next).map(solve))))
        };
        let workers = Vec::from_iter((0..rayon::current_num_threads()).map(|_| scope.spawn(work)));
        let finished = workers.into_iter().map(|worker| worker.join().expect("a solve panicked"));
        finished.collect::<Result<Vec<_>, _>>()
    })?
    .concat();

    let gaps = Vec::from_iter(results.iter().filter_map(|result| result.0));
    let on_the_floor = gaps.iter().filter(|&&gap| gap > TOLERANCE).count();
    println!("{} of {count} optimal, {on_the_floor} of them by the rounding floor", gaps.len());
    if let Some((_, time, seed)) = results.iter().max_by_key(|result| result.1) {
        println!("the slowest took {time:.2?}: {}", problem_of(*seed));
    }
    ensure!(gaps.len() == results.len(), "{} failed", results.len() - gaps.len());
    Ok(())
}
