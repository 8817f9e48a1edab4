//! The entries that screening has left.

use std::ops::Range;

use tamis_problem::{Cost, Plan, Result, Survivors};

use crate::example::{COSTS, INF};

fn cheap() -> Result<Survivors> {
    Survivors::gather(&Cost::dense(&COSTS)?, |_row: usize, _column: usize, cost: f64| cost < 3.0)
}

#[test]
fn survivors_are_stored_by_rows() -> Result<()> {
    let listed = vec![(1u32, 1u32, 0f64), (0, 0, 1.0), (1, 0, 2.0), (1, 1, 0.0)];
    for survivors in [cheap()?, Survivors::from_entries((3, 2), listed)?] {
        assert_eq!(survivors.shape(), (3usize, 2usize));
        assert_eq!([survivors.nodes(), survivors.len()], [5usize, 3]);
        assert!(!survivors.is_empty());
        let places: Range<usize> = survivors.row(1);
        assert_eq!(places, 1..3);
        assert_eq!(survivors.columns(), [0u32, 0, 1]);
        assert_eq!(survivors.costs(), [1f64, 2.0, 0.0]);
        let cost: Cost = survivors.as_cost();
        assert_eq!([cost.get(1, 0), cost.get(0, 1)], [2.0, INF]);

        let mut visited: Vec<(usize, usize, usize)> = Vec::new();
        survivors.for_each(|place, row, column| visited.push((place, row, column)));
        assert_eq!(visited, [(0, 0, 3), (1, 1, 3), (2, 1, 4)]);
    }
    Ok(())
}

#[test]
fn arrays_follow_the_places() -> Result<()> {
    let mut survivors = cheap()?;
    let mut count = 0.0;
    let mut masses: Vec<f64> = survivors.map(|_place, _row, _column| {
        count += 1.0;
        count
    });
    assert_eq!(survivors.sums(&masses), vec![1.0, 5.0, 0.0, 3.0, 3.0]);
    let plan: Plan = survivors.plan(|place, _row, _column| masses[place])?;
    assert_eq!(plan.get(1, 0), 2.0);
    assert_eq!(survivors.masses_of(&plan), masses);

    survivors.retain(&[true, false, true], [&mut masses]);
    assert_eq!(survivors.costs(), [1.0, 0.0]);
    assert_eq!(masses, [1.0, 3.0]);
    Ok(())
}
