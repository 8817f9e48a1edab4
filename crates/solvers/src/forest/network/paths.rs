//! Splits a flow on a network into the pairs of a plan.

use std::collections::VecDeque;

use tamis_problem::kernel::Sum;
use tamis_problem::{Graph, scan};

use crate::forest::level::Level;
use crate::forest::model::Model;
use crate::graph::{Arc, Forest, NONE};

/// The difference of two heights is as accurate as a sum of the lengths between them, unless it is
/// below this share of them.
const LEAST_RESOLVED: f64 = 1e-12;

/// The `flows` lie on a forest of the first `count` nodes.
pub(super) fn pairs_of(
    Level { problem, model, .. }: Level,
    count: usize,
    flows: Vec<(Arc, f64)>,
) -> Vec<(Arc, f64)> {
    let graph = problem.cost().storage().unpadded().graph();
    let heights = graph.map(|graph| (graph, heights(count, &flows)));
    let paths = Vec::from_iter(split_into_paths(model, count, flows));
    let pairs =
        Vec::from_iter(paths.iter().map(|&(tail, head, _)| (tail, head - model.rows as u32)));
    heights.inspect(|(graph, heights)| remember_lengths(graph, heights, model.rows, &pairs));
    let costs = scan::pairs(problem.cost(), &pairs);
    let arcs = paths
        .into_iter()
        .zip(costs)
        .map(|((tail, head, flow), cost)| (Arc { tail, head, cost }, flow));
    arcs.filter(|(arc, _)| arc.cost.is_finite()).collect()
}

/// Each arc's tail is higher than its head by the arc's cost.
fn heights(count: usize, flows: &[(Arc, f64)]) -> Vec<Sum> {
    let forest = Forest::spanning(count, flows.iter().map(|flow| flow.0));
    let mut heights = vec![Sum::default(); count];
    for k in forest.roots().flat_map(|root| forest.subtree(root)) {
        let node = &forest.nodes[k as usize];
        if node.parent != NONE {
            heights[k as usize] =
                heights[node.parent as usize].plus(node.sign() * node.cost).normalised();
        }
    }
    heights
}

/// Spares the `graph` a search for each of the `pairs`.
fn remember_lengths(graph: &Graph, heights: &[Sum], rows: usize, pairs: &[(u32, u32)]) {
    graph.remember(pairs.iter().filter_map(|&(row, column)| {
        let [source, target] = [heights[row as usize], heights[rows + column as usize]];
        let length = source.plus_sum(target.negated()).normalised().rounded_up();
        let is_resolved =
            length > LEAST_RESOLVED * source.value().abs() || source.rank() == target.rank();
        is_resolved.then_some((row as usize, column as usize, length))
    }));
}

/// The (source, target, mass) of paths that add up to `flows`, which lie on a forest. Each node
/// hands on the sources' shares of its inflow in the order in which they came.
fn split_into_paths(
    model: &Model,
    count: usize,
    mut flows: Vec<(Arc, f64)>,
) -> impl Iterator<Item = (u32, u32, f64)> {
    flows.sort_unstable_by(|a, b| a.0.tail.cmp(&b.0.tail).then(a.1.total_cmp(&b.1)));
    let mut awaited = vec![0u32; count];
    flows.iter().for_each(|(arc, _)| awaited[arc.head as usize] += 1);
    let mut ready = Vec::from_iter((0..count as u32).filter(|&k| awaited[k as usize] == 0));
    let mut shares = vec![VecDeque::new(); count];
    while let Some(k) = ready.pop() {
        let first = flows.partition_point(|flow| flow.0.tail < k);
        let outflows = &flows[first..flows.partition_point(|flow| flow.0.tail <= k)];
        for (at, &(arc, flow)) in outflows.iter().enumerate() {
            let own = &mut shares[k as usize];
            // The largest outflow takes what is left without copying it.
            let mut sent = match () {
                () if (k as usize) < model.rows => VecDeque::from([(k, flow)]),
                () if at + 1 == outflows.len() => std::mem::take(own),
                () => take_front(own, flow),
            };
            let received = &mut shares[arc.head as usize];
            if sent.len() > received.len() {
                std::mem::swap(&mut sent, received);
            }
            received.append(&mut sent);
            awaited[arc.head as usize] -= 1;
            ready.extend((awaited[arc.head as usize] == 0).then_some(arc.head));
        }
    }
    let targets = (0u32..).zip(shares).take(model.len()).skip(model.rows);
    targets
        .flat_map(|(head, shares)| shares.into_iter().map(move |(tail, mass)| (tail, head, mass)))
}

fn take_front(shares: &mut VecDeque<(u32, f64)>, mut wanted: f64) -> VecDeque<(u32, f64)> {
    let mut taken = VecDeque::new();
    while let Some((source, mass)) = shares.front_mut().filter(|_| wanted > 0.0) {
        let part = mass.min(wanted);
        taken.push_back((*source, part));
        (*mass, wanted) = (*mass - part, wanted - part);
        if *mass == 0.0 {
            shares.pop_front();
        }
    }
    taken
}
