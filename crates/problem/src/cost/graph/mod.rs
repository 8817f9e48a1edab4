//! Costs that are the lengths of the shortest paths in a graph.
//!
//! A path's length is summed without error and then rounded up. A c-transform is rounded down, so the
//! potentials that it gives are feasible for these costs and for the exact lengths alike.

mod dijkstra;
mod edges;

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use super::{Cost, Line, Source, Storage, Survey, check_shape, selected};
use crate::context::{is_late, memory};
use crate::kernel::Sum;
use crate::{DisjointSets, Problem, Result, Side};
use dijkstra::shortest_paths;
use edges::Edges;

/// By source node and target node.
type Routes = RwLock<HashMap<(u32, u32), f64>>;

/// A graph, and those of its nodes that are sources and targets.
#[derive(Clone, Debug)]
pub struct Graph {
    /// The edges out of each node, and those into it. Both are the same if the graph is undirected.
    edges: [Arc<Edges>; 2],
    /// The node of each source, and of each target.
    points: [Vec<u32>; 2],
    /// The lengths that one run has found, so that measuring its plan takes no search for each entry.
    routes: Option<Arc<Routes>>,
}

impl Graph {
    pub(super) fn cost<'a>(
        nodes: usize,
        edges: impl IntoIterator<Item = (usize, usize, f64)>,
        is_directed: bool,
    ) -> Result<Cost<'a>> {
        let (shape, edges) = (check_shape((nodes, nodes))?, edges::checked(nodes, edges)?);
        memory::reserve("the graph", 64 * (edges.len() + nodes) as u64)?;
        let (forwards, backwards) =
            (edges.iter().copied(), edges.iter().map(|&(from, to, length)| (to, from, length)));
        let edges = match is_directed {
            true => [Edges::new(nodes, forwards), Edges::new(nodes, backwards)].map(Arc::new),
            false => {
                let both_ways = Arc::new(Edges::new(nodes, forwards.chain(backwards)));
                [both_ways.clone(), both_ways]
            }
        };
        let may_forbid = edges.iter().any(|edges| edges.reached_from([0]).contains(&false));
        let graph =
            Self { edges, points: [(); 2].map(|()| (0..nodes as u32).collect()), routes: None };
        Ok(Cost {
            storage: Storage::Graph(graph),
            shape,
            survey: Survey { lower_bound: 0.0, may_forbid },
        })
    }

    /// The same problem with room for the [routes](Self::remember) of one run, if it is on a graph.
    pub fn for_one_run<'p>(problem: &Problem<'p>) -> Option<Problem<'p>> {
        let graph =
            Self { routes: Some(Arc::default()), ..problem.cost.storage().graph()?.clone() };
        Some(problem.with_cost(Cost { storage: Storage::Graph(graph), ..problem.cost }))
    }

    /// Takes the length of some path for each (row, column), in place of a search for the shortest. A plan
    /// is then measured along the paths that its mass takes, which are the shortest if it is optimal. Pairs
    /// with a dummy are passed over.
    pub fn remember(&self, lengths: impl IntoIterator<Item = (usize, usize, f64)>) {
        let Some(routes) = &self.routes else { return };
        let routes = &mut *routes.write().unwrap_or_else(PoisonError::into_inner);
        for (row, column, length) in lengths {
            let (Some(&from), Some(&to)) = (self.points[0].get(row), self.points[1].get(column))
            else {
                continue;
            };
            let known = routes.entry((from, to)).or_insert(length);
            *known = known.min(length);
        }
    }

    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.edges[0].nodes()
    }

    /// The number of edges, counting each direction.
    pub fn arcs(&self) -> usize {
        self.edges[0].len()
    }

    /// The node of each point of one side.
    pub fn points(&self, side: Side) -> &[u32] {
        &self.points[side.pick(0, 1)]
    }

    /// The (node, length) of each edge out of `node`.
    pub fn edges_from(&self, node: u32) -> impl Iterator<Item = (u32, f64)> {
        self.edges[0].at(node)
    }

    /// No shortest path is longer.
    pub fn total_length(&self) -> f64 {
        self.edges[0].total_length()
    }

    /// For each point of `side`, its least `cost - potential`, rounded down. This is one run of Dijkstra's
    /// method, from all the `partners` at once. There is none if the context is late.
    pub fn transform(&self, side: Side, partners: &[f64]) -> Option<Vec<f64>> {
        let starts = self.points(side.other()).iter().zip(partners).map(|(&node, z)| (node, -z));
        let lengths = shortest_paths(&self.edges[side.pick(1, 0)], starts, None, |_, _, _| ())?;
        Some(self.points(side).iter().map(|&node| lengths[node as usize].rounded_down()).collect())
    }

    /// For each point of `side`, the partner that gives its [`transform`](Self::transform), and their cost.
    pub fn nearest(&self, side: Side, partners: &[f64]) -> Option<Vec<Option<(u32, f64)>>> {
        let mut origins = vec![None; self.nodes()];
        let starts = self.points(side.other()).iter().zip(partners).map(|(&node, z)| (node, -z));
        for (partner, (node, offset)) in (0..).zip(starts.clone()) {
            origins[node as usize] = (offset < f64::INFINITY).then_some((partner, Sum::default()));
        }
        shortest_paths(&self.edges[side.pick(1, 0)], starts, None, |node, before, step| {
            let longer = |(partner, length): (u32, Sum)| (partner, length.plus(step).normalised());
            origins[node as usize] = origins[before as usize].map(longer);
        })?;
        let found = self.points(side).iter().map(|&node| origins[node as usize]);
        Some(
            found
                .map(|origin| origin.map(|(partner, length)| (partner, length.rounded_up())))
                .collect(),
        )
    }

    /// Whether each point of `side` has a path to one of the `chosen` partners, or from one.
    pub(crate) fn reaches(&self, side: Side, is_chosen: impl Fn(usize) -> bool) -> Vec<bool> {
        let partners = self.points(side.other()).iter().enumerate();
        let chosen = partners.filter(|partner| is_chosen(partner.0)).map(|partner| *partner.1);
        let reached = self.edges[side.pick(1, 0)].reached_from(chosen);
        self.points(side).iter().map(|&node| reached[node as usize]).collect()
    }

    /// The component of each source and then of each target, whatever the directions of the edges.
    pub(crate) fn components(&self) -> Vec<usize> {
        let mut sets = DisjointSets::new(self.nodes());
        for node in 0..self.nodes() {
            self.edges_from(node as u32)
                .for_each(|(other, _)| _ = sets.unite(node, other as usize));
        }
        self.points.iter().flatten().map(|&node| sets.find(node as usize)).collect()
    }

    /// From one source, as far as the node `goal` or else to every node. They are all infinite if the
    /// context is late.
    fn lengths_from(&self, row: usize, goal: Option<u32>) -> impl Fn(u32) -> f64 {
        let start = [(self.points[0][row], 0.0)];
        let labels = (!is_late())
            .then(|| shortest_paths(&self.edges[0], start, goal, |_, _, _| ()))
            .flatten();
        move |node| {
            labels.as_ref().map_or(f64::INFINITY, |labels| Sum::rounded_up(labels[node as usize]))
        }
    }
}

impl Source for Graph {
    fn get(&self, row: usize, column: usize) -> f64 {
        let pair = (self.points[0][row], self.points[1][column]);
        if pair.0 == pair.1 {
            return 0.0;
        }
        let known = self.routes.as_ref().and_then(|routes| routes.read().ok()?.get(&pair).copied());
        known.unwrap_or_else(|| {
            let length = self.lengths_from(row, Some(pair.1))(pair.1);
            self.remember([(row, column, length)]);
            length
        })
    }

    fn line<'s>(&'s self, k: usize, buffer: &'s mut Vec<f64>) -> Line<'s> {
        buffer.clear();
        buffer.extend(self.points[1].iter().copied().map(self.lengths_from(k, None)));
        Line::Dense(buffer)
    }

    fn select(&self, rows: &[u32], columns: &[u32]) -> Storage<'_> {
        let points =
            [(0, rows), (1, columns)].map(|(side, own)| selected(Some(&self.points[side]), own));
        Storage::Graph(Self { edges: self.edges.clone(), points, routes: self.routes.clone() })
    }
}
