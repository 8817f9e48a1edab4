//! Each error has its fields, and bad input gets the error that names it.

use tamis_problem::{Cost, Error, Metric, Penalty, Plan, Problem, Side};

use crate::example::{INF, builder};

macro_rules! refused {
    ($outcome:expr, $($pattern:tt)+) => {{
        let error: Error = $outcome.err().expect("a refusal");
        assert!(matches!(&error, $($pattern)+), "{error:?}");
    }};
}

#[test]
fn every_variant_can_be_built_and_shown() {
    let (row, column, index, value, side) = (1usize, 2usize, 3usize, 0.5f64, Side::Source);
    let (argument, name, choices) = ("x", String::from("y"), vec!["z"]);
    for error in [
        Error::Cost { row, column, value },
        Error::DuplicateEntry { argument, row, column },
        Error::EntryOutOfRange { argument, row, column, shape: (1usize, 1usize) },
        Error::Mass { row, column, value },
        Error::Coordinate { side, point: index, axis: column, value },
        Error::ZeroVector { side, point: index },
        Error::Weight { side, index, value },
        Error::Shape { argument, found: row, expected: column, reason: "why" },
        Error::Empty { side },
        Error::TooLarge { argument, found: 2u64, limit: 1u64 },
        Error::Parameter { argument, value, requirement: "what" },
        Error::Missing { argument },
        Error::UnknownName { argument, name: name.clone(), choices: choices.clone() },
        Error::Unsupported { what: "what" },
        Error::Unfit { argument, name, problem: String::from("which"), choices },
        Error::UnequalTotals { source_total: value, target_total: 1f64 },
        Error::Unreachable { side, index, weight: value },
        Error::Infeasible { side, index, shortfall: value },
        Error::Unbounded { row, column, value },
        Error::OutsidePath { rho: value, start: 1f64, end: 2f64 },
        Error::DamagedPath { cause: "why" },
        Error::NewerFormat { found: 2u32, supported: 1u32 },
        Error::Overflow,
    ] {
        assert!(!error.to_string().is_empty());
    }
}

#[test]
fn bad_entries_are_located() {
    refused!(Cost::dense(&[[1.0, f64::NAN]]), Error::Cost { row: 0, column: 1, .. });
    refused!(
        Cost::from_entries((2, 2), [(1, 0, 1.0), (1, 0, 2.0)]),
        Error::DuplicateEntry { row: 1, column: 0, .. }
    );
    refused!(
        Cost::from_entries((2, 2), [(2, 0, 1.0)]),
        Error::EntryOutOfRange { row: 2, column: 0, shape: (2, 2), .. }
    );
    refused!(
        Plan::from_entries((1, 2), [(0, 1, -1.0)]),
        Error::Mass { row: 0, column: 1, value: -1.0 }
    );
    refused!(
        Cost::points(&[[0.0, 0.0]], &[[0.0, INF]], Metric::Euclidean),
        Error::Coordinate { side: Side::Target, point: 0, axis: 1, .. }
    );
    refused!(
        Cost::points(&[[1.0], [0.0]], &[[1.0]], Metric::Cosine),
        Error::ZeroVector { side: Side::Source, point: 1 }
    );
    refused!(Cost::from_entries((1, 0), []), Error::Empty { side: Side::Target });
}

#[test]
fn bad_parts_are_named() {
    refused!(
        builder().target_weights([1.0, -2.0]).rho(1.0).build(),
        Error::Weight { side: Side::Target, index: 1, value: -2.0 }
    );
    refused!(
        builder().source_weights([1.0]).rho(1.0).build(),
        Error::Shape { found: 1, expected: 3, .. }
    );
    refused!(builder().rho(-1.0).build(), Error::Parameter { value: -1.0, .. });
    refused!(builder().build(), Error::Missing { .. });
    refused!(
        "nonsense".parse::<Penalty>(),
        Error::UnknownName { name, choices, .. } if name == "nonsense" && choices.contains(&"tv")
    );
}

#[test]
fn a_problem_with_no_optimum_is_refused() {
    fn solve<const N: usize>(
        costs: [[f64; N]; N],
        penalty: Penalty,
        rho: f64,
    ) -> tamis::Result<()> {
        let problem = Problem::builder(Cost::dense(&costs)?).penalty(penalty).rho(rho).build()?;
        tamis::solve(&problem, &Default::default()).map(drop)
    }
    refused!(
        builder().target_weights([1.0, 1.0]).rho(INF).build(),
        Error::UnequalTotals { target_total: 2.0, .. }
    );
    refused!(
        solve([[1.0, 1.0], [INF, INF]], Penalty::Kl, INF),
        Error::Unreachable { side: Side::Source, index: 1, weight: 0.5 }
    );
    let two_share_one = [[1.0, INF, INF], [1.0, INF, INF], [1.0, 1.0, 1.0]];
    refused!(solve(two_share_one, Penalty::Kl, INF), Error::Infeasible { .. });
    refused!(
        solve([[-3.0]], Penalty::Tv, 1.0),
        Error::Unbounded { row: 0, column: 0, value: -3.0 }
    );
    refused!(solve([[-1e6]], Penalty::Kl, 1.0), Error::Overflow);
}
