//! The new metrics, the gate on costs, and the ways to read costs and to use plans.

use std::f64::consts::PI;

use tamis::{Cost, DenseMatrix, Error, Metric, Order, Plan, Result, Side};
use tamis_problem::Line;

use crate::example::{COSTS, INF, all_near, check_choices, l2_plan, near, within};

#[test]
fn the_new_metrics() -> Result<()> {
    check_choices!(Metric { Chebyshev => "chebyshev", GreatCircle => "greatcircle", Wfr => "wfr" });
    near(Cost::points(&[[1.0, 0.0]], &[[4.0, 4.0]], Metric::Chebyshev)?.get(0, 0), 4.0);
    let globe = Cost::points(&[[0.0, 10.0]], &[[90.0, 0.0]], Metric::GreatCircle)?;
    within(globe.get(0, 0), 6371.0088 * PI / 2.0, 1e-5);

    let wfr = Cost::points(&[[0.0]], &[[1.0], [4.0]], Metric::Wfr)?;
    all_near(&[wfr.get(0, 0), wfr.get(0, 1)], &[-2.0 * 0.5f64.cos().ln(), INF]);
    let wider: Cost = Cost::points_at_scale(&[[0.0]], &[[4.0]], Metric::Wfr, 2f64)?;
    near(wider.get(0, 0), -2.0 * 1f64.cos().ln());
    near(Cost::points_at_scale(&[[0.0]], &[[4.0]], Metric::Euclidean, 1.0)?.get(0, 0), 4.0);
    assert!(Cost::points_at_scale(&[[0.0]], &[[4.0]], Metric::Euclidean, 2.0).is_err());
    assert!(matches!(
        Cost::points(&[[0.0, 0.0]], &[[0.0, 0.0], [91.0, 0.0]], Metric::GreatCircle),
        Err(Error::Latitude { side: Side::Target, point: 1, value: 91.0 })
    ));
    Ok(())
}

#[test]
fn a_gate_forbids_the_pairs_that_cost_more() -> Result<()> {
    let mut allowed = Vec::new();
    let gated: Cost = Cost::dense(&COSTS)?.with_max_cost(2f64)?;
    gated.for_each(|row: usize, column: usize, cost: f64| allowed.push((row, column, cost)));
    allowed.sort_by_key(|entry| (entry.0, entry.1));
    assert_eq!(allowed, [(0, 0, 1.0), (1, 0, 2.0), (1, 1, 0.0)]);

    let clouds =
        Cost::points(&[[0.0]], &[[1.0], [3.0]], Metric::SqEuclidean)?.with_max_cost(2.0)?;
    all_near(&[clouds.get(0, 0), clouds.get(0, 1)], &[1.0, INF]);
    Ok(())
}

#[test]
fn costs_are_read_line_by_line() -> Result<()> {
    let by_columns =
        DenseMatrix::new(&[1f32, 2.0, 9.0, 4.0, 0.0, 7.0], (3, 2), Order::ColumnMajor)?;
    let (cost, mut buffer) = (Cost::dense(by_columns)?, Vec::<f64>::new());
    assert_eq!([Cost::dense(&COSTS)?.major(), cost.major()], [Side::Source, Side::Target]);
    let line: Line = cost.line(1usize, &mut buffer);
    assert_eq!([0usize, 1, 2].map(|partner| line.get(partner)), [4f64, 0.0, 7.0]);

    for (line, expected) in [
        (Line::Dense(&[5f64, INF, 6.0]), [5.0, INF, 6.0]),
        (Line::Sparse(&[0u32, 2], &[5f64, 6.0]), [5.0, INF, 6.0]),
    ] {
        // This enum is exhaustive, so a program may match it with no wildcard.
        let (Line::Dense(stored) | Line::Sparse(_, stored)) = line;
        let mut visited = [INF; 3];
        line.for_each(|partner: usize, cost: f64| visited[partner] = cost);
        assert_eq!((visited, line.get(1), stored[0]), (expected, INF, 5.0));
    }
    Ok(())
}

#[test]
fn a_plan_is_built_from_lines_and_given_up() -> Result<()> {
    let (starts, partners) = (vec![0usize, 1, 3], vec![0usize, 1, 2]);
    let masses = vec![47.0 / 120.0, 71.0 / 180.0, 2.0 / 45.0];
    let plan: Plan = Plan::from_lines((3, 2), Side::Target, starts, partners, masses)?;
    assert_eq!(plan, l2_plan());
    let matrix: sprs::CsMat<f64> = plan.into_sprs();
    assert_eq!((matrix.shape(), matrix.get(2, 1)), ((3, 2), Some(&(2.0 / 45.0))));
    assert_eq!(
        [Side::Source.first('s', 't'), Side::Target.first('s', 't')],
        [('s', 't'), ('t', 's')]
    );
    Ok(())
}

#[test]
fn a_plan_carries_values_and_is_sampled_and_summed() -> Result<()> {
    let plan = Plan::from_entries((3, 2), [(0, 0, 1.0), (1, 1, 2.0), (2, 1, 5.0)])?;
    let pushed: Vec<f64> = plan.push(&[[1.0, 10.0], [2.0, 20.0], [3.0, 30.0]])?;
    all_near(&pushed, &[1.0, 10.0, 19.0, 190.0]);
    let pulled: Vec<f64> = plan.pull(&[[1.0, 10.0], [2.0, 20.0]])?;
    all_near(&pulled, &[1.0, 10.0, 4.0, 40.0, 10.0, 100.0]);
    assert!(matches!(plan.push(&[[1.0]]), Err(Error::Shape { .. })));

    let pairs: Vec<(usize, usize)> = plan.sample((0..8).map(|k| (k as f64 + 0.5) / 8.0))?;
    let count = |pair| pairs.iter().filter(|&&drawn| drawn == pair).count();
    assert_eq!([(0, 0), (1, 1), (2, 1)].map(count), [1, 2, 5]);

    let groups: Plan = plan.transitions(&[1usize, 0, 0], &[0usize, 1])?;
    assert_eq!(Vec::from_iter(groups.entries()), [(0, 1, 7.0), (1, 0, 1.0)]);
    Ok(())
}

#[test]
fn the_gradients_in_two_clouds() -> Result<()> {
    let plan = Plan::from_entries((1, 1), [(0, 0, 2.0)])?;
    let [source, target]: [Vec<f64>; 2] =
        plan.point_gradients(&[[1.0, 0.0]], &[[4.0, 4.0]], Metric::SqEuclidean, 1f64)?;
    all_near(&[source, target].concat(), &[-12.0, -16.0, 12.0, 16.0]);
    let [_, target] = plan.point_gradients(&[[0.0]], &[[4.0]], Metric::Wfr, 2.0)?;
    all_near(&target, &[1f64.tan()]);
    Ok(())
}
