//! Cityblock distances between the points of a grid, and distances on a line, are the lengths of
//! shortest paths along the grid's edges. Their optimal plans tie so widely that pricing cannot
//! single out the pairs that matter. So the interior method solves for a flow on the edges, which
//! are few, and that flow is then split into paths.

use std::collections::VecDeque;

use tamis_problem::{Grid, Problem};

use super::interior::Interior;
use super::model::Model;
use super::simplex::Simplex;
use super::tuning::grid::{CELLS_PER_NODE, FINAL_MU};
use crate::Status;
use crate::driver::Run;
use crate::graph::{Arc, Forest, cancel_cycles};

/// The grid as a network. Its cells are numbered after the problem's nodes.
pub(super) struct Network {
    arcs: Vec<Arc>,
    cells: usize,
    /// Of an edge, and of the longest axis in cells.
    pub mean_length: f64,
    longest_axis: usize,
}

impl Network {
    /// There is none unless the costs are those of a grid that is not mostly empty.
    pub fn of(problem: &Problem) -> Option<Self> {
        let (n, m) = problem.shape();
        let Grid { axes, places } = problem.cost().grid(CELLS_PER_NODE * (n + m))?;
        let (cells, node) =
            (axes.iter().map(Vec::len).product(), |cell: usize| (n + m + cell) as u32);
        let (mut arcs, mut stride) = (Vec::new(), 1);
        for axis in &axes {
            for cell in (0..cells).filter(|cell| cell / stride % axis.len() + 1 < axis.len()) {
                let (at, ends) = (cell / stride % axis.len(), [node(cell), node(cell + stride)]);
                let cost = axis[at + 1] - axis[at];
                arcs.extend([0, 1].map(|way| Arc { tail: ends[way], head: ends[1 - way], cost }));
            }
            stride *= axis.len();
        }
        let mean_length = arcs.iter().map(|arc| arc.cost).sum::<f64>() / arcs.len() as f64;
        for (k, cell) in (0u32..).zip(places) {
            let (tail, head) = if (k as usize) < n { (k, node(cell)) } else { (node(cell), k) };
            arcs.push(Arc { tail, head, cost: 0.0 });
        }
        let longest_axis = axes.iter().map(Vec::len).max()?;
        mean_length.is_normal().then_some(Self { arcs, cells, mean_length, longest_axis })
    }

    /// A forest for the simplex phase, unless the interior method fails to come near enough.
    pub fn solve(
        self,
        problem: &Problem,
        model: &Model,
        run: &mut Run,
        report: impl Fn(u64, &mut Run),
    ) -> Result<Option<Box<Simplex>>, Status> {
        let network = model.with_junctions(self.cells, self.longest_axis);
        let mut interior = Interior::on_network(&network, self.arcs, self.mean_length);
        interior.solve(None, FINAL_MU, run, |interior, run| {
            report(interior.len() as u64, run);
            false
        })?;
        if !interior.shows_forest() {
            return Ok(None);
        }
        let flows = interior.forest_flows();
        let mut potential = interior.tight_forest(&flows).potential;
        drop(interior);
        let pairs = split_into_paths(model, network.len(), flows).map(|(tail, head, flow)| {
            let cost = problem.cost().get(tail as usize, head as usize - model.rows);
            (Arc { tail, head, cost }, flow)
        });
        let pairs = cancel_cycles(model.len(), pairs.collect());
        let mut forest = Forest::spanning(model.len(), pairs.into_iter().map(|(arc, _)| arc));
        potential.truncate(model.len());
        forest.potential = potential;
        Ok(Some(Box::new(Simplex::new(forest, Vec::new()))))
    }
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
