//! Passes over all pairs, for new candidates.

use tamis_problem::{Cost, scan};
use tamis_search::{Entry, Potentials, Quota, Search};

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

/// The violated arcs among a few scattered ones at each node. Where many costs are tied, all nodes
/// have the same most violated partners, and those alone would take a pass per few nodes.
pub(crate) fn scattered(
    cost: &Cost,
    potential: &[f64],
    tolerance: Tolerance,
    round: u64,
) -> Vec<Arc> {
    const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
    let (n, m) = cost.shape();
    let probes = (0..round.min(16) * n.max(m) as u64).map(|probe| {
        let mixed = (probe + (round << 40)).wrapping_mul(GOLDEN);
        let mixed = (mixed ^ (mixed >> 29)).wrapping_mul(GOLDEN);
        let (row, column) =
            (((mixed >> 32) * n as u64) >> 32, ((mixed & 0xffff_ffff) * m as u64) >> 32);
        (row as u32, column as u32)
    });
    let pairs = Vec::from_iter(probes);
    let probes = pairs.iter().zip(scan::pairs(cost, &pairs));
    let probes = probes.map(|(&(row, column), cost)| arc_of(Entry { row, column, cost }, n));
    probes.filter(|&arc| tolerance.excess(arc, potential) > 1.0).collect()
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
