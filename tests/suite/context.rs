//! Threads, cancellation and memory, as a [`Context`] limits them.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tamis::{
    Context, Cost, Error, Method, Metric, PathSettings, Problem, Regulariser, Settings, Status,
};
use tamis_bench::workload::large::square;
use tamis_bench::{Divergence, Instance};

use crate::custom::{Function, TOO_MANY_TO_KEEP};
use crate::generate::{Draw, pairwise, squared_distance};
use crate::verify::{assert_identical, settings};

fn slope(row: usize, column: usize) -> f64 {
    (row as f64 * 1e-3 - (column as f64 * 1e-3).powf(1.2)).powi(2)
}

#[test]
fn one_thread_means_the_calling_one() {
    let solve = |threads: usize| {
        let seen = Mutex::new(HashSet::new());
        let source = Function((TOO_MANY_TO_KEEP, TOO_MANY_TO_KEEP), |row, column| {
            if column == 0 {
                seen.lock().unwrap().insert(std::thread::current().id());
            }
            Ok(slope(row, column))
        });
        let solve = || {
            tamis::solve(&Problem::builder(Cost::custom(&source)?).rho(0.01).build()?, &settings())
        };
        (Context::new().threads(threads).run(solve).unwrap(), seen.into_inner().unwrap())
    };
    let [(one, seen), (three, others)] = [1, 3].map(solve);
    assert_eq!(seen, HashSet::from([std::thread::current().id()]));
    assert!(others.len() > 1);
    assert_identical(&one, &three);
}

/// The source cancels the run after some of its work, and then waits until no more passes may run.
#[test]
fn a_cancelled_run_gives_up_its_passes_and_keeps_true_bounds() {
    let n = TOO_MANY_TO_KEEP;
    let instance = Instance::balanced(
        (0..n * n).map(|at| slope(at / n, at % n)).collect(),
        vec![1.0 / n as f64; n],
        vec![1.0 / n as f64; n],
    );
    let optimum = instance.clone().relaxed(Divergence::Kl, [0.01; 2]).solve().unwrap().value;
    let runs = [
        (Method::Forest, 0.0, 3),
        (Method::Forest, 0.0, 6),
        (Method::Mm, 0.0, 3),
        (Method::Sinkhorn, 0.01, 3),
        (Method::Newton, 1.0, 4),
    ];
    let cancel = |(method, reg, half_passes): (Method, f64, u64)| {
        let (context, asked, last) =
            (Context::new().threads(1), AtomicU64::new(0), half_passes * (n * n / 2) as u64);
        let source = Function((n, n), |row, column| {
            if asked.fetch_add(1, Ordering::Relaxed) == last {
                context.cancel();
                std::thread::sleep(Duration::from_secs(1));
            }
            Ok(slope(row, column))
        });
        let regulariser = if method == Method::Newton { Regulariser::L2 } else { Regulariser::Kl };
        let solve = || {
            let problem = Problem::builder(Cost::custom(&source)?)
                .rho(0.01)
                .regulariser(regulariser, reg)
                .build()?;
            tamis::solve(&problem, &Settings::builder().method(method).build()?)
        };
        let solution = context.run(solve).unwrap();
        assert_eq!(solution.status, Status::Cancelled, "{method}");
        assert!(asked.into_inner() - last < (n * n / 4) as u64, "{method} went on");
        assert!(
            solution.value >= optimum && (reg > 0.0 || solution.dual_value <= optimum),
            "{method}"
        );
    };
    std::thread::scope(|scope| runs.map(|run| scope.spawn(move || cancel(run))).map(drop));
}

#[test]
fn a_deadline_that_has_passed_ends_a_solve_and_a_path() {
    let [x, y] = Draw::new(0, 300, 300).grid_points(1000);
    let builder =
        Problem::builder(Cost::points(&x[..], &y[..], Metric::SqEuclidean).unwrap()).rho(1.0);
    Context::new().time_limit(Duration::ZERO).run(|| {
        assert_eq!(
            tamis::solve(&builder.clone().build().unwrap(), &settings()).unwrap().status,
            Status::TimeLimit
        );
        for settings in
            [PathSettings::builder(), PathSettings::builder().semi_relaxed(true).rho_min(1.0)]
        {
            let path = tamis::regularization_path(builder.clone(), &settings.build().unwrap());
            assert_eq!(path.unwrap().status(), Status::TimeLimit);
        }
    });
}

#[cfg(target_os = "linux")]
#[test]
fn a_limit_on_memory_refuses_what_cannot_fit() {
    let large = square(2_000_000).relaxed(Divergence::Kl, [1.0; 2]);
    let problem = large.problem().unwrap();
    let refusal = Context::new().memory_limit(20 << 20).run(|| tamis::solve(&problem, &settings()));
    assert!(matches!(refusal, Err(Error::OutOfMemory { .. })));

    let mut draw = Draw::new(0, 40, 40);
    let [x, y] = draw.grid_points(1000);
    let small = draw.weighted(pairwise(&x, &y, squared_distance)).relaxed(Divergence::Kl, [1.0; 2]);
    assert_eq!(
        Context::new().memory_limit(8 << 30).run(|| small.solve()).unwrap().status,
        Status::Optimal
    );
}
