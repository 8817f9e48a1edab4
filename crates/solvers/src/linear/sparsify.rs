//! Drops the edges whose ends are already joined by a path of far stronger ones.

use tamis_problem::DisjointSets;

use super::Edge;

/// Weights are sorted only into classes, each a factor of 4 wide.
const CLASSES: usize = 1024;

/// The path must be this many classes stronger.
const LEAD: usize = 4;

pub(super) fn drop_weak_edges(count: usize, edges: &mut Vec<Edge>) {
    let class = |edge: &Edge| (edge.weight.to_bits() >> 53) as usize % CLASSES;
    let mut ends = vec![0; CLASSES];
    edges.iter().for_each(|edge| ends[class(edge)] += 1);
    ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
    let mut sorted = vec![(0, [0; 2]); edges.len()];
    for (at, edge) in (0u32..).zip(&*edges) {
        sorted[ends[class(edge)]] = (at, edge.ends);
        ends[class(edge)] += 1;
    }
    let members = |class: usize| &sorted[class.checked_sub(1).map_or(0, |c| ends[c])..ends[class]];
    let mut sets = DisjointSets::new(count);
    for weak in (0..CLASSES - LEAD).rev().filter(|&weak| ends[weak] > 0) {
        for &(at, [p, q]) in members(weak + LEAD) {
            if edges[at as usize].weight > 0.0 {
                sets.unite(p as usize, q as usize);
            }
        }
        for &(at, [p, q]) in members(weak) {
            if sets.find(p as usize) == sets.find(q as usize) {
                edges[at as usize].weight = 0.0;
            }
        }
    }
    edges.retain(|edge| edge.weight > 0.0);
    edges.shrink_to_fit();
}
