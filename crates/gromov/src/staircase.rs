//! Against a product of weights, the linearised cost is `f_i + g_j - x_i y_j`. Pivots are slow on it,
//! but between hard marginals its optimum only sorts both sides.

use tamis_duals::Potentials;
use tamis_problem::{Cost, Plan, Result};

/// The plan that keeps the order of the `keys`, and potentials that make its pairs tight.
pub(crate) fn solve(
    cost: &Cost,
    [a, b]: &[Vec<f64>; 2],
    keys: [Vec<f64>; 2],
) -> Result<(Plan, Potentials)> {
    let [mut rows, mut columns] = keys.map(|keys| {
        let mut order = Vec::from_iter(0..keys.len());
        order.sort_by(|&i, &k| keys[i].total_cmp(&keys[k]));
        order.into_iter()
    });
    let (mut z, mut entries) = (Potentials::zeros(cost.shape()), Vec::new());
    let (mut i, mut j) = (rows.next().unwrap_or(0), columns.next().unwrap_or(0));
    let (mut supply, mut demand) = (a[i], b[j]);
    z.u[i] = cost.get(i, j);
    loop {
        let mass = supply.min(demand);
        entries.push((i, j, mass));
        (supply, demand) = (supply - mass, demand - mass);
        if let Some(next) = (supply == 0.0 || columns.len() == 0).then(|| rows.next()).flatten() {
            (i, supply, z.u[next]) = (next, a[next], cost.get(next, j) - z.v[j]);
        } else if let Some(next) = columns.next() {
            (j, demand, z.v[next]) = (next, b[next], cost.get(i, next) - z.u[i]);
        } else {
            return Ok((Plan::from_entries(cost.shape(), entries)?, z));
        }
    }
}
