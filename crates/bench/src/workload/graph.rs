//! A graph like a road map or a mesh.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

/// An undirected graph, with two sets of weights on its nodes.
#[derive(Clone, Debug)]
pub struct Mesh {
    /// Each (node, node, length).
    pub edges: Vec<(usize, usize, f64)>,
    /// The sources' weights and the targets'. Each has a total of 1.
    pub weights: [Vec<f64>; 2],
}

impl Mesh {
    /// Triangles on a jittered grid in the unit square, with three edges a node. The nodes are in random
    /// order, and each has weight on both sides.
    pub fn new(nodes: usize) -> Self {
        let (rng, side) = (&mut Pcg64::seed_from_u64(nodes as u64), nodes.isqrt());
        let mut numbers = Vec::from_iter(0..side * side);
        numbers.shuffle(rng);
        let mut places = vec![[0.0; 2]; side * side];
        for (cell, &node) in numbers.iter().enumerate() {
            places[node] = [cell / side, cell % side]
                .map(|k| (k as f64 + rng.random_range(0.1..0.9)) / side as f64);
        }
        let mut edges = Vec::new();
        for (y, x) in (0..side * side).map(|cell| (cell / side, cell % side)) {
            let diagonal =
                if rng.random() { [(y, x), (y + 1, x + 1)] } else { [(y + 1, x), (y, x + 1)] };
            for ends in [[(y, x), (y, x + 1)], [(y, x), (y + 1, x)], diagonal] {
                if ends.iter().all(|&(y, x)| y < side && x < side) {
                    let [from, to] = ends.map(|(y, x)| numbers[y * side + x]);
                    edges.push((
                        from,
                        to,
                        f64::hypot(
                            places[from][0] - places[to][0],
                            places[from][1] - places[to][1],
                        ),
                    ));
                }
            }
        }
        let weights = [0.0, 1.5].map(|phase: f64| {
            let density = |[y, x]: &[f64; 2]| {
                (1.2 + (9.0 * x + phase).sin() * (7.0 * y - phase).cos())
                    * rng.random_range(0.5..1.5)
            };
            let weights = Vec::from_iter(places.iter().map(density));
            let total: f64 = weights.iter().sum();
            weights.iter().map(|weight| weight / total).collect()
        });
        Self { edges, weights }
    }

    /// Each node's neighbours and the lengths to them.
    pub fn neighbours(&self) -> Vec<Vec<(usize, f64)>> {
        let mut neighbours = vec![Vec::new(); self.weights[0].len()];
        for &(from, to, length) in &self.edges {
            neighbours[from].push((to, length));
            neighbours[to].push((from, length));
        }
        neighbours
    }
}

/// For each node, the least of a start's offset plus the length from there. No offset may be negative.
pub fn distances(
    neighbours: &[Vec<(usize, f64)>],
    starts: impl Iterator<Item = (usize, f64)>,
) -> Vec<f64> {
    let mut distances = vec![f64::INFINITY; neighbours.len()];
    // The bits of numbers that are not negative are in their order.
    let mut queue =
        BinaryHeap::from_iter(starts.map(|(node, offset)| Reverse((offset.to_bits(), node))));
    while let Some(Reverse((bits, node))) = queue.pop() {
        if distances[node].is_infinite() {
            distances[node] = f64::from_bits(bits);
            let open = neighbours[node].iter().filter(|edge| distances[edge.0].is_infinite());
            queue.extend(open.map(|&(other, length)| {
                Reverse(((f64::from_bits(bits) + length).to_bits(), other))
            }));
        }
    }
    distances
}
