//! A solution's parts, warm starts, observers and limits.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use tamis::{Error, Plan, Potentials, Result, Side};
use tamis_solvers::{
    Method, Observer, Progress, Settings, SettingsBuilder, Solution, Solver, Status, solve,
};

use crate::example::{
    KL_VALUE, L2_MARGINALS, L2_POTENTIALS, L2_TRANSPORT_COST, L2_VALUE, all_near, check_choices,
    kl, l2, l2_plan, l2_potentials, near, roughly, solved, within,
};

/// MM only ever approaches the optimum, so it is sure to meet a limit.
fn slow() -> SettingsBuilder {
    Settings::builder().method(Method::Mm)
}

#[track_caller]
fn stopped_with_a_true_gap(solution: Solution, status: Status) {
    assert_eq!(solution.status, status);
    assert!(solution.dual_value <= KL_VALUE + 1e-9 && KL_VALUE <= solution.value + 1e-9);
    near(solution.gap, solution.value - solution.dual_value);
    near(solution.relative_gap(), solution.gap / solution.value);
}

#[test]
fn statuses_have_names() {
    check_choices!(Status {
        Optimal => "optimal",
        IterationLimit => "iteration_limit",
        TimeLimit => "time_limit",
        Cancelled => "cancelled",
        Stalled => "stalled",
        Approximate => "approximate",
    });
}

#[test]
fn a_solution_has_the_plan_and_its_proof() -> Result<()> {
    let solution: Solution = solved(&l2());
    near(solution.value, L2_VALUE);
    near(solution.dual_value, L2_VALUE);
    roughly(&[solution.transport_cost], &[L2_TRANSPORT_COST]);
    assert!(solution.gap <= 1e-9 * solution.value + solution.rounding_floor);
    assert!(solution.screenkhorn.is_none());
    let _counts: [u64; 2] = [solution.iterations, solution.survivors];

    all_near(solution.weights(Side::Target), &[0.5; 2]);
    roughly(solution.marginal(Side::Source), &L2_MARGINALS[..3]);
    roughly(&solution.unmatched(Side::Target), &[13.0 / 120.0, 11.0 / 180.0]);
    let (first, second): (f64, f64) = solution.marginal_errors();
    roughly(&[first, second], &[49.0 / 120.0, 61.0 / 360.0]);
    roughly(&solution.push_forward(&[1.0; 3])?, &L2_MARGINALS[3..]);
    roughly(&solution.pull_back(&[1.0; 2])?, &L2_MARGINALS[..3]);
    let images: Vec<Option<Vec<f64>>> = solution.barycentric_map(&[[1.0], [2.0]])?;
    roughly(&images.into_iter().flatten().flatten().collect::<Vec<_>>(), &[1.0, 2.0, 2.0]);

    let (plan, Potentials { u, v }): (Plan, Potentials) = (solution.plan, solution.potentials);
    roughly(&[plan.get(2, 1)], &[2.0 / 45.0]);
    roughly(&[u, v].concat(), &L2_POTENTIALS);
    Ok(())
}

#[test]
fn a_warm_start_reaches_the_same_optimum() -> Result<()> {
    let (settings, earlier) = (Settings::default(), solved(&l2()));
    near(Solver::new(&settings).warm_start(&earlier).solve(&kl())?.value, KL_VALUE);
    let (plan, potentials) = (l2_plan(), l2_potentials());
    near(Solver::new(&settings).start_from(&plan, &potentials).solve(&kl())?.value, KL_VALUE);
    Ok(())
}

#[test]
fn a_limit_is_a_status_and_not_an_error() -> Result<()> {
    stopped_with_a_true_gap(solve(&kl(), &slow().max_iter(1u64).build()?)?, Status::IterationLimit);
    let no_time = slow().time_limit(Duration::ZERO).build()?;
    stopped_with_a_true_gap(solve(&kl(), &no_time)?, Status::TimeLimit);
    assert!(matches!(slow().tol(-1.0).build(), Err(Error::Parameter { .. })));
    Ok(())
}

#[test]
fn an_observer_hears_the_end() -> Result<()> {
    struct Recorder(Duration, Vec<Progress>);
    impl Observer for Recorder {
        fn report_interval(&self) -> Duration {
            self.0
        }

        fn report(&mut self, progress: &Progress) {
            self.1.push(*progress);
        }
    }

    let settings = slow().tol(1e-6).build()?;
    for interval in [Duration::ZERO, Duration::MAX] {
        let mut recorder = Recorder(interval, Vec::new());
        let solution = Solver::new(&settings).observer(&mut recorder).solve(&kl())?;
        let last = *recorder.1.last().unwrap();
        let Progress { elapsed, iterations, value, dual_value, gap, survivors, .. } = last;
        let _: (Duration, u64, u64) = (elapsed, iterations, survivors);
        within(value, KL_VALUE, 1e-5);
        all_near(&[value, dual_value, gap], &[solution.value, solution.dual_value, solution.gap]);
        near(last.relative_gap(), solution.relative_gap());
    }
    Ok(())
}

#[test]
fn an_observer_may_cancel() -> Result<()> {
    /// It is not `Send`, since observers run on the caller's thread.
    struct Switch(Rc<Cell<bool>>);
    impl Observer for Switch {
        fn should_stop(&mut self) -> bool {
            self.0.get()
        }
    }

    let (settings, mut switch) = (slow().build()?, Switch(Rc::new(Cell::new(true))));
    let solution = Solver::new(&settings).observer(&mut switch).solve(&kl())?;
    stopped_with_a_true_gap(solution, Status::Cancelled);
    Ok(())
}

#[test]
fn an_observer_needs_no_methods() -> Result<()> {
    struct Silent;
    impl Observer for Silent {}

    let observer: &mut dyn Observer = &mut Silent;
    assert!(!observer.should_stop());
    near(Solver::new(&Settings::default()).observer(observer).solve(&kl())?.value, KL_VALUE);
    Ok(())
}
