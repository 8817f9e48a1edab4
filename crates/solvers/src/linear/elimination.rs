//! Approximate Gaussian elimination on a Laplacian (Kyng and Sachdeva, 2016).
//!
//! Eliminating a node joins all of its neighbours. Here that clique is replaced by a random tree
//! with the same expectation, so the graph never gains an edge. Nothing is subtracted, so the
//! weights may span any range. The random numbers are the same in every run.

use tamis_problem::context::is_late;

use super::Edge;

const END: u32 = u32::MAX;

const ENTRIES_PER_CHUNK: usize = 2048;

/// The factor of some nodes.
#[derive(Default)]
pub(super) struct Factor {
    /// In the order of elimination: a node, a later neighbour, and the latter's share. They come in
    /// chunks, since their number is not known beforehand and one list would be copied as it grew.
    entries: Vec<Vec<Edge>>,
    inverse_pivots: Vec<f64>,
}

impl Factor {
    /// Eliminates the first `count` nodes. Returns the edges between the others, numbered from 0,
    /// and adds to their `excess`. If the context is late, the factor is left unfinished.
    pub fn eliminate(
        &mut self,
        count: usize,
        edges: impl Iterator<Item = Edge>,
        excess: &mut [f64],
    ) -> Vec<Edge> {
        let mut graph = Graph::new(excess.len(), edges);
        self.entries.clear();
        // Sweeps in index order keep to the cache, where a strict order by degree would not.
        let (mut left, mut most) = (Vec::from_iter(0..count as u32), 2);
        while !left.is_empty() {
            if is_late() {
                return Vec::new();
            }
            let before = left.len();
            left.retain(|&k| {
                let degree = graph.nodes[k as usize].degree;
                if degree <= most {
                    graph.eliminate(k, excess, self.room_for(degree as usize));
                }
                degree > most
            });
            if 8 * left.len() > 7 * before {
                most += most.div_ceil(3);
            }
        }
        excess[..count].clone_into(&mut self.inverse_pivots);
        let links = graph.links.iter().filter(|link| link.weight > 0.0);
        links
            .map(|link| Edge { ends: link.ends.map(|k| k - count as u32), weight: link.weight })
            .collect()
    }

    fn room_for(&mut self, count: usize) -> &mut Vec<Edge> {
        if self.entries.last().is_none_or(|chunk| chunk.len() + count > chunk.capacity()) {
            self.entries.push(Vec::with_capacity(count.max(ENTRIES_PER_CHUNK)));
        }
        self.entries.last_mut().expect("there is a chunk")
    }

    /// Substitutes forwards. Returns the eliminated nodes' part of the energy.
    pub fn forward(&self, x: &mut [f64]) -> f64 {
        self.entries.iter().flatten().for_each(|&Edge { ends: [k, later], weight }| {
            x[later as usize] += weight * x[k as usize];
        });
        let mut energy = 0.0;
        for (x, inverse) in x.iter_mut().zip(&self.inverse_pivots) {
            let scaled = *x * inverse;
            (energy, *x) = (energy + *x * scaled, scaled);
        }
        energy
    }

    pub fn backward(&self, x: &mut [f64]) {
        self.entries.iter().flatten().rev().for_each(|&Edge { ends: [k, later], weight }| {
            x[k as usize] += weight * x[later as usize];
        });
    }
}

/// The graph that is left. Half `2 e + side` of edge `e` is in the list of the node at that side.
struct Graph {
    links: Vec<Link>,
    nodes: Vec<Node>,
    neighbours: Vec<Neighbour>,
    /// Room for the neighbours in order, and for the running sums of their weights.
    sorted: Vec<Neighbour>,
    sums: Vec<f64>,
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

impl Graph {
    fn new(count: usize, edges: impl Iterator<Item = Edge>) -> Self {
        let mut nodes = vec![Node { first: END, degree: 0, place: 0 }; count];
        let mut links = Vec::with_capacity(edges.size_hint().1.unwrap_or(0));
        links.extend((0u32..).zip(edges).map(|(at, Edge { ends, weight })| {
            let next = [0, 1].map(|side| {
                let node = &mut nodes[ends[side] as usize];
                node.degree += 1;
                std::mem::replace(&mut node.first, 2 * at + side as u32)
            });
            Link { ends, next, weight: weight.max(f64::MIN_POSITIVE) }
        }));
        Self {
            links,
            nodes,
            neighbours: Vec::new(),
            sorted: Vec::new(),
            sums: Vec::new(),
            random: 0,
        }
    }

    /// Leaves the inverse of the pivot in place of the node's excess.
    fn eliminate(&mut self, k: u32, excess: &mut [f64], factor: &mut Vec<Edge>) {
        self.gather(k);
        let Self { links, nodes, neighbours, sorted, sums, random } = self;
        let (neighbours, mut joined) = (heaviest_first(neighbours, sorted), 0.0);
        sums.clear();
        sums.extend(neighbours.iter().map(|neighbour| {
            joined += neighbour.weight;
            joined
        }));
        let own = excess[k as usize];
        let inverse = (own + joined).recip();
        excess[k as usize] = inverse;
        let Some(&heaviest) = neighbours.first() else { return };

        for at in 1..neighbours.len() {
            let Neighbour { node, half, weight } = neighbours[at];
            excess[node as usize] += weight * inverse * own;
            factor.push(Edge { ends: [k, node], weight: weight * inverse });
            let (partner, heavier) = (neighbours[draw(sums, at, random)].node, sums[at - 1]);
            // The edge keeps its place in the neighbour's list, and its other end moves.
            let (link, side) = (&mut links[half as usize / 2], half as usize % 2);
            let target = &mut nodes[partner as usize];
            (link.ends[side], link.next[side]) = (partner, target.first);
            link.weight = (heavier * inverse * weight).max(f64::MIN_POSITIVE);
            (target.first, target.degree) = (half, target.degree + 1);
        }
        excess[heaviest.node as usize] += heaviest.weight * inverse * own;
        factor.push(Edge { ends: [k, heaviest.node], weight: heaviest.weight * inverse });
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

/// A short list is put in order by counting, which has no branch to mispredict. Weights that agree to five
/// digits keep their order.
fn heaviest_first<'n>(
    neighbours: &'n mut [Neighbour],
    room: &'n mut Vec<Neighbour>,
) -> &'n [Neighbour] {
    const MOST_COUNTED: usize = 16;
    if neighbours.len() > MOST_COUNTED {
        neighbours.sort_unstable_by_key(|neighbour| std::cmp::Reverse(neighbour.weight.to_bits()));
        return neighbours;
    }
    let key = |at: usize, neighbour: &Neighbour| {
        ((neighbour.weight.to_bits() >> 36 << 4) as i32) + (MOST_COUNTED - 1 - at) as i32
    };
    let (mut keys, mut ranks) = ([0; MOST_COUNTED], [0u32; MOST_COUNTED]);
    keys.iter_mut()
        .zip(neighbours.iter().enumerate())
        .for_each(|(own, (at, neighbour))| *own = key(at, neighbour));
    for &other in &keys[..neighbours.len()] {
        ranks = std::array::from_fn(|at| ranks[at] + u32::from(other > keys[at]));
    }
    room.resize(MOST_COUNTED, Neighbour { node: 0, half: 0, weight: 0.0 });
    neighbours.iter().zip(ranks).for_each(|(&neighbour, rank)| room[rank as usize] = neighbour);
    &room[..neighbours.len()]
}

/// One of the first `count` places, with a chance that follows its weight. `sums` are the running sums of
/// the weights. Searching them all takes the same steps for every `count`, so its branches are predicted.
fn draw(sums: &[f64], count: usize, random: &mut u64) -> usize {
    *random = random.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
    let drawn = f64::from((*random >> 32) as u32) / 4_294_967_296.0 * sums[count - 1];
    sums.partition_point(|&sum| sum < drawn).min(count - 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_path_is_factorised_exactly() {
        let count = 5000;
        let edges = (1..count as u32).map(|k| Edge { ends: [k - 1, k], weight: 1.0 });
        let (mut factor, mut excess, mut x) =
            (Factor::default(), vec![0.0; count], vec![0.0; count]);
        // The far end is held back by a weak edge, which makes each node's two neighbours unequal.
        let edges = edges.chain([Edge { ends: [0, count as u32 - 1], weight: 1e-30 }]);
        (excess[0], x[count - 1]) = (1.0, 1.0);
        factor.eliminate(count, edges, &mut excess);
        factor.forward(&mut x);
        factor.backward(&mut x);
        assert!(x.iter().zip(1..).all(|(x, k)| (x - f64::from(k)).abs() < 1e-6));
    }
}
