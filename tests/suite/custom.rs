//! Costs of a user's own against their matrix.

use tamis::{Cost, CostSource, Error, PathSettings, Penalty, Problem, SourceError, Status};
use tamis_bench::{Divergence, Instance};

use crate::generate::{Draw, for_all, pairwise, squared_distance, with_equal_totals};
use crate::verify::{assert_optimal, on_one_thread_and_two, settings};

/// With this many points a side, the matrix is not kept.
pub const TOO_MANY_TO_KEEP: usize = 2100;

/// A shape, and the cost of each pair.
pub struct Function<F>(pub (usize, usize), pub F);

impl<F: Fn(usize, usize) -> Result<f64, SourceError> + Sync> CostSource for Function<F> {
    fn shape(&self) -> (usize, usize) {
        self.0
    }

    fn pair(&self, row: usize, column: usize) -> Result<f64, SourceError> {
        self.1(row, column)
    }
}

fn prove(instance: &Instance) {
    let source = Function(instance.shape(), |row, column| Ok(instance.cost_at(row, column)));
    let solution = on_one_thread_and_two(|| {
        let builder = Problem::builder(Cost::custom(&source).unwrap())
            .source_weights(&instance.a)
            .target_weights(&instance.b);
        let builder = builder.penalty(instance.divergence.name().parse::<Penalty>().unwrap());
        tamis::solve(
            &builder.rho_per_side(instance.rho[0], instance.rho[1]).build().unwrap(),
            &settings(),
        )
        .unwrap()
    });
    assert_optimal(instance, &solution);
}

#[test]
fn small_costs_in_every_regime() {
    for_all(20, 30, |draw| {
        let instance = draw.with_forbidden_pairs(0.5);
        draw.regimes(&instance).iter().for_each(prove);
    });
}

#[test]
fn costs_that_are_computed_on_every_pass() {
    let mut draw = Draw::new(0, TOO_MANY_TO_KEEP, TOO_MANY_TO_KEEP);
    let [x, y] = draw.grid_points(1 << 20);
    let instance = with_equal_totals(
        &draw.weighted(pairwise(&x, &y, |x, y| squared_distance(x, y).powf(0.75) - 0.1)),
    );
    prove(&instance);
    let gated =
        instance.cost.iter().map(|&cost| if cost < 0.0 { cost } else { f64::INFINITY }).collect();
    prove(
        &Instance { cost: gated, ..instance.clone() }.relaxed(Divergence::Kl, [0.1, f64::INFINITY]),
    );

    let source = Function(instance.shape(), |row, column| Ok(instance.cost_at(row, column)));
    let builder = Problem::builder(Cost::custom(&source).unwrap())
        .source_weights(&instance.a)
        .target_weights(&instance.b);
    let partial = tamis::solve(&builder.mass(500.0).build().unwrap(), &settings()).unwrap();
    assert!(
        partial.status == Status::Optimal
            && instance.audit_partial(500.0, &partial).unwrap().is_optimal()
    );
}

#[test]
fn a_failure_or_a_nan_names_its_block() {
    for count in [20, TOO_MANY_TO_KEEP] {
        let with =
            |bad: fn() -> Result<f64, SourceError>| {
                let source = Function((count, count), |row, column| {
                    if (row, column) == (7, 11) { bad() } else { Ok(1.0) }
                });
                Cost::custom(&source).unwrap_err().to_string()
            };
        let (failed, invalid) = (with(|| Err("no such road".into())), with(|| Ok(f64::NAN)));
        assert!(failed.contains("sources 0 to ") && failed.ends_with("no such road"), "{failed}");
        assert!(
            invalid.contains(&format!("targets 0 to {}: cost[7, 11] is NaN", count - 1)),
            "{invalid}"
        );
    }
}

#[test]
fn a_failure_in_a_later_pass_ends_a_solve_and_a_path() {
    use std::sync::atomic::{AtomicBool, Ordering};

    let is_broken = AtomicBool::new(false);
    let source = Function((TOO_MANY_TO_KEEP, TOO_MANY_TO_KEEP), |row: usize, column: usize| {
        match row == 900 && is_broken.load(Ordering::Relaxed) {
            true => Err("gone".into()),
            false => Ok(row.abs_diff(column) as f64 + 0.5),
        }
    });
    let builder = Problem::builder(Cost::custom(&source).unwrap()).rho(1.0);
    is_broken.store(true, Ordering::Relaxed);
    let is_failure = |error| matches!(error, Error::CostFunction { cause, .. } if cause == "gone");
    assert!(is_failure(tamis::solve(&builder.clone().build().unwrap(), &settings()).unwrap_err()));
    for penalty in [Penalty::L2, Penalty::Kl] {
        let settings = PathSettings::builder().penalty(penalty).build().unwrap();
        assert!(is_failure(tamis::regularization_path(builder.clone(), &settings).unwrap_err()));
    }
}
