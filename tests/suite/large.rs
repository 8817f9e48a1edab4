//! Clouds large enough for merging and pruned pricing.

use std::time::Duration;

use tamis::{Settings, Solver, Status};
use tamis_bench::workload::large::{cells, square};
use tamis_bench::{Divergence, Instance};

use crate::generate::{HARD, with_equal_totals};
use crate::verify::{assert_optimal, assert_truthful, on_one_thread_and_two, solved};

const POINTS: usize = 6500;

#[test]
fn every_kind_of_marginal_in_the_plane() {
    let base = square(POINTS);
    solved(&with_equal_totals(&base));
    for (divergence, rho) in [
        (Divergence::Kl, [0.1, 0.3]),
        (Divergence::L2, [HARD, 500.0]),
        (Divergence::Tv, [0.002; 2]),
    ] {
        solved(&base.clone().relaxed(divergence, rho));
    }
}

#[test]
fn duplicates_with_uneven_and_zero_weights() {
    let mut base = square(POINTS);
    let clouds = base.clouds.as_mut().unwrap();
    clouds
        .source
        .iter_mut()
        .chain(&mut clouds.target)
        .for_each(|x| *x = (*x * 25.0).round() / 25.0);
    base.a.iter_mut().enumerate().for_each(|(k, weight)| *weight *= (k % 9) as f64 / 4.0);
    solved(&with_equal_totals(&base));
    for (divergence, rho) in
        [(Divergence::Kl, [0.1, HARD]), (Divergence::Tv, [0.01; 2]), (Divergence::L2, [50.0; 2])]
    {
        let instance = base.clone().relaxed(divergence, rho);
        let (cold, settings) = (solved(&instance), Settings::default());
        assert_optimal(
            &instance,
            &Solver::new(&settings).warm_start(&cold).solve(&instance.problem().unwrap()).unwrap(),
        );
    }
}

#[test]
fn the_same_bits_on_one_thread_and_two_in_low_and_high_dimension() {
    for instance in
        [square(POINTS), cells(4100)].map(|instance| instance.relaxed(Divergence::Kl, [0.01; 2]))
    {
        on_one_thread_and_two(|| solved(&instance));
    }
}

#[test]
fn a_run_cut_short_or_with_a_loose_tolerance_tells_the_truth() {
    let instance: Instance = square(POINTS).relaxed(Divergence::Kl, [1.0, HARD]);
    let builder = Settings::builder;
    for (settings, status) in [
        (builder().time_limit(Duration::ZERO), Status::TimeLimit),
        (builder().max_iterations(10_000), Status::IterationLimit),
        (builder().tolerance(1e-3), Status::Optimal),
    ] {
        let solution =
            tamis::solve(&instance.problem().unwrap(), &settings.build().unwrap()).unwrap();
        let audit = assert_truthful(&instance, &solution);
        assert_eq!(solution.status, status);
        assert!(status != Status::Optimal || audit.relative_gap() <= 1e-3);
    }
}
