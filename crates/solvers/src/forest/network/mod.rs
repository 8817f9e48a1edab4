//! Cityblock distances, and distances on a line, are the lengths of shortest paths in a sparse graph.
//! Their optimal plans tie so widely that pricing cannot single out the pairs that matter. So the
//! interior method solves for a flow on the graph's edges, and that flow is then split into paths.

mod spanner;

use std::collections::VecDeque;

use super::interior::Interior;
use super::level::Level;
use super::model::Model;
use super::multiscale::Coarse;
use super::simplex::{Isotonic, Rebalance, Simplex};
use super::tuning::network::*;
use super::tuning::phases::PIVOT_BUDGET;
use crate::Status;
use crate::driver::Run;
use crate::graph::{Arc, Forest, cancel_cycles};
use spanner::Edge;
pub(super) use spanner::Network;

/// How the phase ends.
pub(super) enum Routed {
    Forest(Box<Simplex>),
    /// The interior method did not come near enough.
    Failed,
    Stopped(Coarse, Status),
}

/// There is none unless the reach is at least this many of its `spacings`.
pub(super) fn of(Level { problem, model, .. }: Level, spacings: f64) -> Option<Network> {
    spanner::of(problem.cost(), CELLS_PER_NODE * model.len(), model.reach() / spacings)
}

/// The network's sites become junctions, which are numbered after the problem's nodes.
pub(super) fn solve(
    level @ Level { model, .. }: Level,
    network: &Network,
    run: &mut Run,
) -> Routed {
    let junction = |site: usize| (model.len() + site) as u32;
    let both_ways = |edge: &Edge| {
        let ends = edge.ends.map(|site| junction(site as usize));
        [0, 1].map(|way| Arc { tail: ends[way], head: ends[1 - way], cost: edge.length })
    };
    let at_points =
        (0u32..).zip(&network.places).map(|(k, &site)| match (k as usize) < model.rows {
            true => Arc { tail: k, head: junction(site), cost: 0.0 },
            false => Arc { tail: junction(site), head: k, cost: 0.0 },
        });
    let local = network.edges.iter().filter(|edge| edge.is_local).flat_map(both_ways);
    let renewal = |potential: &[f64], mu: f64| {
        let close = |edge: &Edge| {
            let slack = if edge.is_local { LOCAL_SLACK } else { ADMITTED_SLACK * mu };
            let is_close = move |arc: &Arc| arc.reduced_cost(potential) < slack * network.spacing;
            both_ways(edge).into_iter().filter(is_close)
        };
        network.edges.iter().flat_map(close).chain(at_points.clone()).collect()
    };
    let is_all_local = network.edges.iter().all(|edge| edge.is_local);

    let extended = model.with_junctions(network.sites, network.width);
    let mut interior =
        Interior::on_network(&extended, local.chain(at_points.clone()).collect(), network.spacing);
    let report = level.reporter_of_empty_plan();
    let undecided = UNDECIDED_FLOW / (JUNCTION_LOAD * network.width as f64);
    let outcome = interior.solve(
        (!is_all_local).then(|| Box::new(renewal) as _),
        FINAL_MU.min(undecided * undecided),
        run,
        |interior, run| {
            report(interior.len() as u64, run);
            false
        },
    );
    if let Err(status) = outcome {
        let flows = pairs_of(level, extended.len(), interior.all_flows_on_a_forest());
        return Routed::Stopped(
            Coarse { flows, ..Coarse::at(interior.potential()[..model.len()].to_vec()) },
            status,
        );
    }
    if !interior.shows_forest() {
        return Routed::Failed;
    }
    let (flows, mut potential) = exact_flows(&extended, interior, run);
    let pairs = cancel_cycles(model.len(), pairs_of(level, extended.len(), flows));
    let mut forest = Forest::spanning(model.len(), pairs.into_iter().map(|(arc, _)| arc));
    potential.truncate(model.len());
    forest.potential = potential;
    Routed::Forest(Box::new(Simplex::new(forest, Vec::new())))
}

/// Flows on a forest, and their potentials. Under a smooth penalty one wrong edge changes every mass,
/// and so thousands of pairs. On the network it takes a single pivot, so those are made here.
fn exact_flows(model: &Model, interior: Interior, run: &mut Run) -> (Vec<(Arc, f64)>, Vec<f64>) {
    let flows = interior.forest_flows();
    let rough = interior.tight_forest(&flows).potential;
    let Some(supplies) = model.supplies() else { return (flows, rough) };
    let (mut simplex, mut trees) = (interior.cross_over(), Isotonic::new(supplies, model));
    simplex.budget = PIVOT_BUDGET * model.len() as u64;
    simplex.rebalance_all(&mut trees);
    if simplex.optimise(&mut trees, 0.0, run).is_err() {
        return (flows, rough);
    }
    trees.finish(&mut simplex.forest);
    (simplex.forest.arcs().filter(|flow| flow.1 > 0.0).collect(), simplex.forest.potential)
}

fn pairs_of(
    Level { problem, model, .. }: Level,
    count: usize,
    flows: Vec<(Arc, f64)>,
) -> Vec<(Arc, f64)> {
    let pair = |(tail, head, flow): (u32, u32, f64)| {
        let cost = problem.cost().get(tail as usize, head as usize - model.rows);
        (Arc { tail, head, cost }, flow)
    };
    split_into_paths(model, count, flows).map(pair).collect()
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
