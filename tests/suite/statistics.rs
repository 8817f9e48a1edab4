//! The statistics of a run account for all of it.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use tamis::{Ending, Phase, Settings, Solution, Statistics, Tuning};
use tamis_bench::awkward::Large;
use tamis_bench::workload::large::square;
use tamis_bench::{Divergence, Term};

fn record(solution: &Solution, phase: Phase) -> Statistics {
    *solution.statistics.iter().find(|record| (record.phase, record.level) == (phase, 0)).unwrap()
}

#[test]
fn a_large_solve_has_one_record_for_each_phase_and_level() {
    let instance = square(5000).relaxed(Divergence::Kl, [1.0; 2]);
    let (problem, started) = (instance.problem().unwrap(), Instant::now());
    let solution = tamis::solve(&problem, &Settings::default()).unwrap();
    let (records, elapsed) = (&solution.statistics, started.elapsed());
    assert!(Duration::from_secs_f64(records.iter().map(|record| record.seconds).sum()) <= elapsed);
    assert_eq!(records.iter().map(|record| record.steps).sum::<u64>(), solution.iterations);
    assert_eq!(
        HashSet::<_>::from_iter(records.iter().map(|record| (record.phase.name(), record.level)))
            .len(),
        records.len()
    );
    assert!(records.iter().any(|record| record.level == 3 && record.steps > 0));
    let interior = record(&solution, Phase::Interior);
    assert!(
        interior.passes > 0
            && interior.linear_steps > interior.steps
            && interior.candidates > 10_000
    );
    assert!(interior.pairs < interior.passes * 5000 * 5000 / 10, "the tree skips most pairs");
    assert_eq!((interior.ending, interior.unfinished_solves), (Ending::Finished, 0));
    assert!(record(&solution, Phase::Certificate).passes > 0);
}

#[test]
fn a_phase_that_gives_up_says_why() {
    let problem = square(5000).relaxed(Divergence::Kl, [1e-2; 2]);
    let solve = |settings: tamis::SettingsBuilder| {
        tamis::solve(&problem.problem().unwrap(), &settings.build().unwrap()).unwrap()
    };
    let limited = solve(Settings::builder().max_iter(500));
    assert!(limited.statistics.iter().any(|record| record.ending == Ending::Interrupted));
    let tuning =
        Tuning::default().with("pivot_budget", 0.0).unwrap().with("large_trees_from", 1e9).unwrap();
    let handed_over = solve(Settings::builder().tuning(tuning).max_iter(u64::MAX));
    assert!(record(&handed_over, Phase::Interior).steps > 0);
    assert!(handed_over.statistics.iter().any(|record| record.ending == Ending::OverBudget));
}

#[test]
fn other_methods_count_their_own_steps() {
    let instance = square(100).relaxed(Divergence::Kl, [1.0; 2]).regularised(Term::Kl, 0.1);
    let solution = instance.solve().unwrap();
    assert_eq!(record(&solution, Phase::Iterative).steps, solution.iterations);
}

#[test]
fn there_are_few_tuned_numbers() {
    // Two more are constants, since they shape arrays.
    assert!(Tuning::NAMES.len() + 2 <= 70, "{}", Tuning::NAMES.len());
    assert!(Tuning::default().with("no_such_number", 1.0).is_none());
}

#[test]
fn the_large_awkward_problems_pass_their_checker_at_a_small_size() {
    for problem in (0..120).map(|seed| Large::new(seed, 400)) {
        match problem.solve(&Settings::default()) {
            Ok(solution) => {
                problem.prove(&solution).unwrap_or_else(|failure| panic!("{problem}: {failure}"))
            }
            Err(error) => {
                assert!(matches!(error, tamis::Error::TooMuchMass { .. }), "{problem}: {error}")
            }
        }
    }
}
