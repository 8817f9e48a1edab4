//! Conjugate gradients with an approximate Cholesky factor (Kyng and Sachdeva, 2016).
//!
//! Eliminating a node joins all of its neighbours. Here that clique is replaced by a random tree
//! with the same expectation, so the graph never gains an edge. Nothing is subtracted, so the
//! weights may span any range. The random numbers are the same in every run.

use super::Edge;
use super::conjugate_gradients::{Preconditioned, dot, improve};
use super::sparsify::drop_weak_edges;

const END: u32 = u32::MAX;

/// A neighbour with less than this share of a node's weight is moved onto the heaviest one.
const NEGLIGIBLE: f64 = 0.01;

const MOST_STEPS: usize = 60;

/// One factor, and the buffers that the next will use again.
#[derive(Default)]
pub(crate) struct ApproximateCholesky {
    edges: Vec<Edge>,
    excess: Vec<f64>,
    /// In the order of elimination: a node, a later neighbour, and the latter's share.
    factor: Vec<Edge>,
    inverse_pivots: Vec<f64>,
    graph: Graph,
}

/// The graph that is left. Half `2 e + side` of edge `e` is in the list of the node at that side.
#[derive(Default)]
struct Graph {
    links: Vec<Link>,
    nodes: Vec<Node>,
    neighbours: Vec<Neighbour>,
    random: u64,
}

#[derive(Clone, Copy)]
struct Link {
    ends: [u32; 2],
    next: [u32; 2],
    /// 0 once the edge is gone.
    weight: f64,
}

#[derive(Clone, Copy)]
struct Node {
    first: u32,
    degree: u32,
    /// Its place among the neighbours at hand, if it is one of them.
    place: u32,
}

#[derive(Clone, Copy)]
struct Neighbour {
    node: u32,
    /// The half at the node being eliminated.
    half: u32,
    weight: f64,
}

impl ApproximateCholesky {
    /// An empty list with the room that the last edges took.
    pub fn spare_edges(&mut self) -> Vec<Edge> {
        self.edges.clear();
        std::mem::take(&mut self.edges)
    }

    /// Edges that make next to no difference are left out of the system.
    pub fn factorise(&mut self, mut edges: Vec<Edge>, excess: Vec<f64>) {
        drop_weak_edges(excess.len(), &mut edges);
        (self.edges, self.excess) = (edges, excess);
        let (graph, excess) = (&mut self.graph, &mut self.inverse_pivots);
        graph.reset(self.excess.len(), &self.edges);
        excess.clone_from(&self.excess);
        self.factor.clear();
        // Sweeps in index order keep to the cache, where a strict order by degree would not.
        let (mut left, mut most) = (Vec::from_iter(0..excess.len() as u32), 2);
        while !left.is_empty() {
            let before = left.len();
            left.retain(|&k| {
                let stays = graph.nodes[k as usize].degree > most;
                if !stays {
                    graph.eliminate(k, excess, &mut self.factor);
                }
                stays
            });
            if 8 * left.len() > 7 * before {
                most += most.div_ceil(3);
            }
        }
    }

    /// Improves `x` until the energy of its error is about `enough`.
    pub fn solve(&self, mut b: Vec<f64>, x: &mut [f64], enough: f64) {
        let mut image = vec![0.0; x.len()];
        self.multiply(x, &mut image);
        b.iter_mut().zip(image).for_each(|(b, image)| *b -= image);
        improve(self, x, b, MOST_STEPS, |_| enough);
    }
}

impl Preconditioned for ApproximateCholesky {
    fn multiply(&self, x: &[f64], image: &mut [f64]) -> f64 {
        let mut energy = 0.0;
        for ((image, x), excess) in image.iter_mut().zip(x).zip(&self.excess) {
            *image = excess * x;
            energy += *image * x;
        }
        for &Edge { ends: [p, q], weight } in &self.edges {
            let difference = x[p as usize] - x[q as usize];
            image[p as usize] += weight * difference;
            image[q as usize] -= weight * difference;
            energy += weight * difference * difference;
        }
        energy
    }

    fn precondition(&self, r: &[f64], x: &mut [f64]) -> f64 {
        x.copy_from_slice(r);
        for &Edge { ends: [k, later], weight } in &self.factor {
            x[later as usize] += weight * x[k as usize];
        }
        x.iter_mut().zip(&self.inverse_pivots).for_each(|(x, inverse)| *x *= inverse);
        for &Edge { ends: [k, later], weight } in self.factor.iter().rev() {
            x[k as usize] += weight * x[later as usize];
        }
        dot(x, r)
    }
}

impl Graph {
    fn reset(&mut self, count: usize, edges: &[Edge]) {
        self.nodes.clear();
        self.nodes.resize(count, Node { first: END, degree: 0, place: 0 });
        self.links.clear();
        self.links.extend((0u32..).zip(edges).map(|(at, &Edge { ends, weight })| {
            let next = [0, 1].map(|side| {
                let node = &mut self.nodes[ends[side] as usize];
                node.degree += 1;
                std::mem::replace(&mut node.first, 2 * at + side as u32)
            });
            Link { ends, next, weight: weight.max(f64::MIN_POSITIVE) }
        }));
    }

    /// Leaves the inverse of the pivot in place of the node's excess.
    fn eliminate(&mut self, k: u32, excess: &mut [f64], factor: &mut Vec<Edge>) {
        self.gather(k);
        let Self { links, nodes, neighbours, random } = self;
        neighbours.sort_unstable_by_key(|neighbour| std::cmp::Reverse(neighbour.weight.to_bits()));
        let joined: f64 = neighbours.iter().map(|neighbour| neighbour.weight).sum();
        let own = excess[k as usize];
        let inverse = (own + joined).recip();
        excess[k as usize] = inverse;
        let Some(&heaviest) = neighbours.first() else { return };

        let (mut heavier, mut kept) = (heaviest.weight, heaviest.weight);
        for at in 1..neighbours.len() {
            let Neighbour { node, half, weight } = neighbours[at];
            excess[node as usize] += weight * inverse * own;
            let (partner, others) = if weight < NEGLIGIBLE * heaviest.weight {
                kept += weight;
                (heaviest.node, joined)
            } else {
                factor.push(Edge { ends: [k, node], weight: weight * inverse });
                let partner = draw(&neighbours[..at], heavier, random);
                heavier += weight;
                (partner, heavier - weight)
            };
            // The edge keeps its place in the neighbour's list, and its other end moves.
            let (link, side) = (&mut links[half as usize / 2], half as usize % 2);
            let target = &mut nodes[partner as usize];
            (link.ends[side], link.next[side]) = (partner, target.first);
            link.weight = (others * inverse * weight).max(f64::MIN_POSITIVE);
            (target.first, target.degree) = (half, target.degree + 1);
        }
        excess[heaviest.node as usize] += heaviest.weight * inverse * own;
        factor.push(Edge { ends: [k, heaviest.node], weight: kept * inverse });
        links[heaviest.half as usize / 2].weight = 0.0;
        nodes[heaviest.node as usize].degree -= 1;
    }

    /// Lists the neighbours of `k`, merging parallel edges.
    fn gather(&mut self, k: u32) {
        self.neighbours.clear();
        let mut next = self.nodes[k as usize].first;
        while next != END {
            let (half, link) = (next, &mut self.links[next as usize / 2]);
            next = link.next[half as usize % 2];
            if link.weight == 0.0 {
                continue;
            }
            let node = link.ends[1 - half as usize % 2];
            let other = &mut self.nodes[node as usize];
            match self.neighbours.get_mut(other.place as usize).filter(|seen| seen.node == node) {
                Some(seen) => {
                    seen.weight += std::mem::take(&mut link.weight);
                    other.degree -= 1;
                }
                None => {
                    other.place = self.neighbours.len() as u32;
                    self.neighbours.push(Neighbour { node, half, weight: link.weight });
                }
            }
        }
    }
}

/// One of the `neighbours`, whose weights add up to `total`, with a chance that follows its weight.
fn draw(neighbours: &[Neighbour], total: f64, random: &mut u64) -> u32 {
    *random = random.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
    let mut left = f64::from((*random >> 32) as u32) / 4_294_967_296.0 * total;
    let is_passed = |neighbour: &&Neighbour| {
        left -= neighbour.weight;
        left > 0.0
    };
    neighbours[neighbours[..neighbours.len() - 1].iter().take_while(is_passed).count()].node
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;

    #[test]
    fn it_recovers_a_known_solution_whatever_the_range_of_the_weights() {
        let mut rng = SmallRng::seed_from_u64(0);
        for (count, decades) in [(2, 0.0), (50, 0.0), (900, 0.0), (900, 3.0), (900, 12.0)] {
            let mut edge = |k: u32| Edge {
                ends: [k % count, (k % count + rng.random_range(1..count.min(30))) % count],
                weight: 10f64.powf(decades * rng.random::<f64>()),
            };
            let edges = Vec::from_iter((0..3 * count).map(&mut edge));
            let mut system = ApproximateCholesky::default();
            system.factorise(edges, vec![1e-3; count as usize]);
            let known = Vec::from_iter((0..count).map(|_| rng.random::<f64>()));
            let (mut b, mut x) = (vec![0.0; known.len()], vec![0.0; known.len()]);
            let energy = system.multiply(&known, &mut b);
            system.solve(b.clone(), &mut x, 1e-16 * energy);
            x.iter_mut().zip(&known).for_each(|(x, known)| *x -= known);
            assert!(system.multiply(&x, &mut b) < 1e-14 * energy, "{count} nodes");
        }
    }
}
