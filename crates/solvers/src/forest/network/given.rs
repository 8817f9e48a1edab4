//! A user's own graph as a network.

use tamis_problem::{Graph, Side};

use super::{Edge, Network};
use crate::forest::start::quantile;

/// The sites are the nodes in the order of a breadth-first search, so that most edges join near numbers.
pub(super) fn of(graph: &Graph) -> Network {
    let (mut sites, mut order) = (vec![u32::MAX; graph.nodes()], Vec::with_capacity(graph.nodes()));
    let mut unseen = 0..graph.nodes() as u32;
    for next in 0..graph.nodes() {
        let first = (next == order.len())
            .then(|| unseen.find(|&node| sites[node as usize] == u32::MAX))
            .flatten();
        let node = first.unwrap_or_else(|| order[next]);
        for node in first.into_iter().chain(graph.edges_from(node).map(|edge| edge.0)) {
            if sites[node as usize] == u32::MAX {
                sites[node as usize] = order.len() as u32;
                order.push(node);
            }
        }
    }
    let mut edges = Vec::with_capacity(graph.arcs());
    for (site, &node) in (0..).zip(&order) {
        let edge = |(other, length): (u32, f64)| Edge {
            ends: [site, sites[other as usize]],
            length,
            is_local: true,
        };
        edges.extend(graph.edges_from(node).map(edge));
    }
    let mut lengths =
        Vec::from_iter(edges.iter().map(|edge| edge.length).filter(|length| length.is_normal()));
    let spacing = Some(quantile(&mut lengths, 0.5)).filter(|&median| median > 0.0).unwrap_or(1.0);
    let points = Side::BOTH.into_iter().flat_map(|side| graph.points(side));
    let places = points.map(|&node| sites[node as usize] as usize).collect();
    Network {
        sites: order.len(),
        places,
        edges,
        is_one_way: true,
        spacing,
        width: order.len().isqrt(),
    }
}
