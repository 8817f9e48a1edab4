//! The search on a graph, where one run of Dijkstra's method finds the best partner of every point.

use tamis_problem::context::join;
use tamis_problem::{Graph, Side};

use crate::{Entry, Potentials, Quota};

/// Only the best pair of each line, whatever the `quota` allows.
pub(crate) fn best_pairs(
    graph: &Graph,
    Potentials { u, v }: &Potentials,
    quota: Quota,
) -> Vec<Entry> {
    let found = join(
        20 * graph.arcs() as u64,
        || graph.nearest(Side::Source, v),
        || graph.nearest(Side::Target, u),
    );
    let (Some(rows), Some(columns)) = found else { return Vec::new() };
    let of_rows = (0..)
        .zip(&rows)
        .filter_map(|(row, best)| best.map(|(column, cost)| Entry { row, column, cost }));
    let of_columns = (0..)
        .zip(&columns)
        .filter_map(|(column, best)| best.map(|(row, cost)| Entry { row, column, cost }));
    let is_new = |entry: &Entry| rows[entry.row as usize].is_none_or(|best| best.0 != entry.column);
    let is_wanted =
        |entry: &Entry| entry.cost - v[entry.column as usize] - u[entry.row as usize] < quota.below;
    let entries = Vec::from_iter(of_rows.chain(of_columns.filter(is_new)).filter(is_wanted));
    graph.remember(
        entries.iter().map(|entry| (entry.row as usize, entry.column as usize, entry.cost)),
    );
    entries
}
