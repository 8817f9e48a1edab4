//! Finds the edges whose ends are already joined by a path of far stronger ones.

use tamis_problem::DisjointSets;

use super::Edge;

/// Weights are sorted only into classes, each a factor of 4 wide.
const CLASSES: usize = 1024;

/// The path must be this many classes stronger.
const LEAD: usize = 2;

/// The others, in their order.
pub(super) fn without_weak_edges(count: usize, edges: &[Edge]) -> impl Iterator<Item = Edge> {
    let class = |edge: &Edge| (edge.weight.to_bits() >> 53) as usize % CLASSES;
    let mut ends = vec![0; CLASSES];
    edges.iter().for_each(|edge| ends[class(edge)] += 1);
    ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
    let mut sorted = vec![(0, [0; 2]); edges.len()];
    for (at, edge) in (0u32..).zip(edges) {
        sorted[ends[class(edge)]] = (at, edge.ends);
        ends[class(edge)] += 1;
    }
    let members = |class: usize| &sorted[class.checked_sub(1).map_or(0, |c| ends[c])..ends[class]];
    let (mut sets, mut is_weak) = (DisjointSets::new(count), vec![false; edges.len()]);
    for weak in (0..CLASSES - LEAD).rev().filter(|&weak| ends[weak] > 0) {
        for &(_, [p, q]) in members(weak + LEAD).iter().filter(|edge| !is_weak[edge.0 as usize]) {
            sets.unite(p as usize, q as usize);
        }
        for &(at, [p, q]) in members(weak) {
            is_weak[at as usize] = sets.find(p as usize) == sets.find(q as usize);
        }
    }
    edges
        .iter()
        .zip(is_weak)
        .filter(|(edge, is_weak)| !is_weak && edge.weight > 0.0)
        .map(|edge| *edge.0)
}
