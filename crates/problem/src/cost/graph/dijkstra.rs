//! Dijkstra's method, with each length summed in two doubles.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::edges::Edges;
use crate::context::{Counter, is_late};
use crate::kernel::Sum;

const NODES_BETWEEN_POLLS: u64 = 1 << 14;

/// For each node, the least of a start's offset plus the length from there. The `starts` are (node,
/// offset). With a `goal`, only that node's label is final. There are none if the context is late.
/// `improved(node, the node before it, the edge's length)` hears of each shorter path.
pub(super) fn shortest_paths(
    edges: &Edges,
    starts: impl IntoIterator<Item = (u32, f64)>,
    goal: Option<u32>,
    mut improved: impl FnMut(u32, u32, f64),
) -> Option<Vec<Sum>> {
    let (mut labels, mut queue) = (vec![Sum::from(f64::INFINITY); edges.nodes()], Vec::new());
    for (node, offset) in starts.into_iter().filter(|start| start.1 < f64::INFINITY) {
        labels[node as usize] = Sum::from(offset);
        queue.push(Reverse((labels[node as usize].rank(), node)));
    }
    let (mut queue, mut settled, mut visited) = (BinaryHeap::from(queue), 0, 0);
    while let Some(Reverse((rank, node))) = queue.pop().filter(|next| Some(next.0.1) != goal) {
        let length = labels[node as usize];
        if rank != length.rank() {
            continue;
        }
        settled += 1;
        if settled % NODES_BETWEEN_POLLS == 0 && is_late() {
            return None;
        }
        for (other, step) in edges.at(node) {
            let (longer, label) = (length.plus(step).normalised(), &mut labels[other as usize]);
            if longer.rank() < label.rank() {
                *label = longer;
                improved(other, node, step);
                queue.push(Reverse((longer.rank(), other)));
            }
            visited += 1;
        }
    }
    Counter::Pairs.add(visited);
    Some(labels)
}
