//! The crate `tamis-gromov`, on problems that have one local minimum.

use std::sync::Mutex;
use std::time::Duration;

use tamis::{
    Barycenter, BarycenterProblem, Cost, Descent, DescentObserver, DescentStatus, Error,
    GromovProblem, GromovSolution, Penalty, Plan, Potentials, Result, Solution, Space,
};

use crate::example::{INF, all_near, check_choices, near, roughly, within};

/// Two points at a distance of 1, and two at a distance of 3.
fn matrices() -> GromovProblem<'static> {
    let (a, b) = (&[[0.0, 1.0], [1.0, 0.0]], &[[0.0, 3.0], [3.0, 0.0]]);
    GromovProblem::new(Space::Distances(a.into()), Space::Distances(b.into()))
}

/// The same, as squared distances.
fn clouds() -> GromovProblem<'static> {
    let (x, y) = (&[[0.0], [1.0]], &[[0.0; 3], [1.0; 3]]);
    GromovProblem::new(Space::Points(x.into()), Space::Points(y.into()))
}

/// Its diagonal plan has a quadratic term of 2 and a linear one of 10.5, before their shares.
fn fused() -> GromovProblem<'static> {
    matrices().linear(Cost::dense(&[[1.0, 40.0], [40.0, 20.0]]).unwrap())
}

#[track_caller]
fn value(problem: GromovProblem) -> f64 {
    let solution = Descent::default().gromov(&problem).unwrap();
    assert!(matches!(solution.status, DescentStatus::Stationary | DescentStatus::Stalled));
    solution.value
}

#[test]
fn the_names_of_the_statuses() {
    check_choices!(DescentStatus {
        Stationary => "stationary",
        Stalled => "stalled",
        IterationLimit => "iteration_limit",
        TimeLimit => "time_limit",
        Cancelled => "cancelled",
    });
}

#[test]
fn every_field_of_a_solution() -> Result<()> {
    let descent = Descent::default().tol(1e-9f64).max_iter(100u64).restarts(2u32).seed(7u64);
    let GromovSolution {
        status,
        plan,
        value,
        value_quad,
        value_linear,
        gap,
        last_decrease,
        iterations,
        potentials,
        ..
    } = descent.time_limit(Duration::from_secs(3600)).gromov(&fused())?;
    let _: (&Plan, Option<f64>, u64, &Potentials) = (&plan, last_decrease, iterations, &potentials);
    assert_eq!((status, plan.shape(), potentials.v.len()), (DescentStatus::Stationary, (2, 2), 2));
    all_near(&[value, value_quad, value_linear, gap.unwrap()], &[6.25, 1.0, 5.25, 0.0]);
    near(plan.entries().filter(|entry| entry.0 == entry.1).map(|entry| entry.2).sum(), 1.0);

    let [in_a, in_b]: [Vec<f64>; 2] = fused().distance_gradients(&plan)?;
    all_near(&[in_a, in_b].concat(), &[0.0, -0.5, -0.5, 0.0, 0.0, 0.5, 0.5, 0.0]);
    Ok(())
}

#[test]
fn each_form_of_the_problem() -> Result<()> {
    for problem in [matrices(), clouds()] {
        near(value(problem.source_weights([0.75, 0.25]).target_weights(&[0.75, 0.25])), 1.5);
    }
    near(value(clouds().features((&[[0.0], [5.0]]).into(), (&[[1.0], [4.0]]).into())?), 1.5);
    near(value(fused().alpha(0.25f64).rho(INF)), 8.375);
    near(value(fused().mass(0.5f64)), 0.25);
    let crossed = Plan::from_entries((2, 2), [(0, 1, 0.5), (1, 0, 0.5)])?;
    near(value(matrices().start_from(&crossed)), 2.0);

    // With one point a side, the square of the mass is a geometric mean of 1 and 16.
    let point = || Space::Points((&[[0.0]]).into());
    let single = GromovProblem::new(point(), point()).target_weights([4.0]);
    within(value(single.clone().rho(1f64)), 4.5, 1e-5);
    within(value(single.clone().rho_per_side(1f64, 3f64)), 8.5, 1e-5);
    assert_eq!(Descent::default().gromov(&single.rho(1.0))?.gap, None);

    let refused = Descent::default().gromov(&fused().alpha(2.0));
    assert!(matches!(refused, Err(Error::Parameter { value: 2.0, .. })));
    Ok(())
}

struct Values(Mutex<Vec<f64>>);

impl DescentObserver for Values {
    fn report(&self, _step: u64, value: f64) {
        self.0.lock().unwrap().push(value);
    }
}

struct Impatient;

impl DescentObserver for Impatient {
    fn should_stop(&self) -> bool {
        true
    }
}

#[test]
fn a_descent_is_watched_and_cut_short() -> Result<()> {
    let values = Values(Mutex::default());
    Descent::default().observer(&values).gromov(&fused())?;
    near(*values.0.lock().unwrap().last().unwrap(), 6.25);
    for (descent, status) in [
        (Descent::default().observer(&Impatient), DescentStatus::Cancelled),
        (Descent::default().time_limit(Duration::ZERO), DescentStatus::TimeLimit),
        (Descent::default().max_iter(1), DescentStatus::IterationLimit),
    ] {
        let solution = descent.gromov(&fused())?;
        assert_eq!(solution.status, status);
        near(solution.plan.mass(), 1.0);
    }
    Ok(())
}

#[test]
fn a_barycentre_on_a_line() -> Result<()> {
    let problem = BarycenterProblem::new(2usize)
        .cloud(&[[0.0], [2.0]], [0.5, 0.5], 0.75f64)
        .cloud(&[[4.0], [10.0]], &[0.5, 0.5], 0.25)
        .weights([0.5, 0.5])
        .start_from(&[[0.0], [1.0]]);
    let Barycenter { status, points, value, last_decrease, solutions, displacements, .. } =
        Descent::default().barycenter(&problem)?;
    let _: (&Vec<f64>, Option<f64>, &Vec<Solution>, &Vec<f64>) =
        (&points, last_decrease, &solutions, &displacements);
    assert_eq!(status, DescentStatus::Stationary);
    roughly(&points, &[1.0, 4.0]);
    roughly(&[value, solutions[0].value, solutions[1].value], &[7.5, 2.5, 22.5]);
    assert!(displacements[0] > 0.0);

    let relaxed = BarycenterProblem::new(1).cloud(&[[3.0]], [4.0], 1.0);
    let found = Descent::default().barycenter(&relaxed.unbalanced(Penalty::Kl, 1f64, 1f64))?;
    roughly(&[found.points[0], found.value], &[3.0, 1.0]);
    Ok(())
}
