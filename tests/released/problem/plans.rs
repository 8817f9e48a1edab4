//! Plans, and what they carry.

use tamis_problem::{Plan, Result, Side};

fn plan() -> Result<Plan> {
    Plan::from_entries((3, 2), [(1, 1, 3.0), (0, 0, 2.0), (1, 0, 1.0), (2, 1, 0.0)])
}

#[test]
fn a_plan_lists_its_positive_entries_in_order() -> Result<()> {
    let plan = plan()?;
    assert_eq!((plan.shape(), plan.nnz(), plan.mass()), ((3usize, 2usize), 3usize, 6f64));
    assert_eq!([plan.get(1, 1), plan.get(0, 1)], [3f64, 0.0]);
    let entries: Vec<(usize, usize, f64)> = plan.entries().clone().collect();
    assert_eq!(entries, [(0, 0, 2.0), (1, 0, 1.0), (1, 1, 3.0)]);
    let row: Vec<(usize, f64)> = plan.row(1).clone().collect();
    assert_eq!(row, [(0, 1.0), (1, 3.0)]);
    let marginals: [Vec<f64>; 2] = Side::BOTH.map(|side| plan.marginal(side));
    assert_eq!(marginals, [vec![2.0, 4.0, 0.0], vec![3.0, 3.0]]);
    Ok(())
}

#[test]
fn a_plan_carries_values_and_points() -> Result<()> {
    let plan = plan()?;
    assert_eq!(plan.push_forward(&[1.0, 10.0, 100.0])?, vec![12.0, 30.0]);
    assert_eq!(plan.pull_back(&[1.0, 10.0])?, vec![2.0, 31.0, 0.0]);
    let images: Vec<Option<Vec<f64>>> = plan.barycentric_map(&[[0.0, 4.0], [8.0, 0.0]])?;
    assert_eq!(images, [Some(vec![0.0, 4.0]), Some(vec![6.0, 1.0]), None]);
    Ok(())
}
