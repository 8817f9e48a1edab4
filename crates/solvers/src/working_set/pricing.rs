//! Passes over all pairs, for new candidates.

use tamis_search::{Potentials, Quota, Search};

use super::candidates::{Tolerance, arc_of};
use crate::graph::Arc;

/// The usual number of candidates per row and column.
pub(crate) const PER_LINE: usize = 6;

/// The arcs of lowest reduced cost at each node, violated or not.
pub(crate) fn nearest(search: &Search, potential: &[f64], per_line: usize) -> Vec<Arc> {
    let shape = search.cost().shape();
    let entries = search.best_pairs(&unsigned(shape, potential, |z| z), Quota::new(per_line));
    entries.into_iter().map(|entry| arc_of(entry, shape.0)).collect()
}

/// The most violated arcs at each node, if there are any.
pub(crate) fn violated(search: &Search, potential: &[f64], tolerance: Tolerance) -> Vec<Arc> {
    let shape = search.cost().shape();
    let lowered = unsigned(shape, potential, |z| z - tolerance.relative * z.abs());
    let quota = Quota::new(4).below(-tolerance.absolute);
    let arcs = search.best_pairs(&lowered, quota).into_iter().map(|entry| arc_of(entry, shape.0));
    arcs.filter(|&arc| tolerance.excess(arc, potential) > 1.0).collect()
}

/// `u` and `v` from the signed potentials, each passed through `adjust`.
pub(crate) fn unsigned(
    shape: (usize, usize),
    potential: &[f64],
    adjust: impl Fn(f64) -> f64,
) -> Potentials {
    let (rows, columns) = potential[..shape.0 + shape.1].split_at(shape.0);
    Potentials {
        u: rows.iter().map(|&z| adjust(z)).collect(),
        v: columns.iter().map(|&z| adjust(-z)).collect(),
    }
}
