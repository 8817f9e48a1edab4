//! Transport as a flow on the edges of a sparse graph, whose shortest paths are the costs.
//!
//! The graph is the user's own, or one that gives cityblock distances or distances on a line. Optimal
//! plans then tie so widely that pricing cannot single out the pairs that matter. So the interior method
//! and then pivots solve for a flow on the edges, and that flow is split into paths.

mod given;
mod paths;
mod spanner;

use tamis_problem::context::memory;
use tamis_problem::{Result, Side};

use super::interior::Interior;
use super::level::Level;
use super::model::Model;
use super::multiscale::Coarse;
use super::simplex::{self, Simplex};
use crate::Status;
use crate::driver::{Outcome, Run};
use crate::graph::{Arc, Forest, cancel_cycles};
use paths::pairs_of;

/// For each site and each edge of a user's graph, until the interior method asks for its own.
const BYTES_PER_ELEMENT: u64 = 100;

/// A graph whose sites include all the points, and whose shortest paths have the costs as lengths.
#[derive(Clone, Debug)]
pub(crate) struct Network {
    /// The number of sites. Those with near numbers are near in space.
    pub sites: usize,
    /// The site of each source and then of each target, without any dummies.
    pub places: Vec<usize>,
    /// Each at most once.
    pub edges: Vec<Edge>,
    /// Whether an edge leads only from its first end to its second.
    pub is_one_way: bool,
    /// A typical distance between neighbours.
    pub spacing: f64,
    /// About how many sites lie along the longest axis.
    pub width: usize,
}

/// Joins two sites.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub ends: [u32; 2],
    /// The cost between them.
    pub length: f64,
    /// The local edges are few and short, and connect all the sites.
    pub is_local: bool,
}

/// How the phase ends.
pub(super) enum Routed {
    /// The flow on a user's graph is proven as it is.
    Proven(Box<Outcome>),
    Forest(Box<Simplex>),
    /// The interior method did not come near enough.
    Failed,
    Stopped(Coarse, Status),
}

/// For clouds there is none unless the reach is at least this many of its `spacings`.
pub(super) fn of(Level { problem, model, .. }: Level, spacings: f64) -> Option<Network> {
    match problem.cost().storage().unpadded().graph() {
        Some(graph) => {
            let needed = BYTES_PER_ELEMENT * (graph.nodes() + graph.arcs()) as u64;
            memory::require("the network", needed).map(|()| given::of(graph))
        }
        None => spanner::of(
            problem.cost(),
            model.tuning.cells_per_node * model.len(),
            model.reach() / spacings,
        ),
    }
}

/// The network's sites become junctions, which are numbered after the problem's nodes.
pub(super) fn solve(
    level @ Level { problem, model, .. }: Level,
    network: Network,
    run: &mut Run,
) -> Result<Routed> {
    let (extended, at_points) =
        (model.with_junctions(network.sites, network.width), arcs_at_points(level, &network));
    let arcs_of = |edge: &Edge| {
        let ends = edge.ends.map(|site| model.len() as u32 + site);
        let arcs =
            [0, 1].map(|way| Arc { tail: ends[way], head: ends[1 - way], cost: edge.length });
        arcs.into_iter().take(if network.is_one_way { 1 } else { 2 })
    };
    let renewal = |potential: &[f64], mu: f64| {
        let close = |edge: &Edge| {
            arcs_of(edge).filter(move |arc| arc.reduced_cost(potential) < mu * network.spacing)
        };
        network.edges.iter().flat_map(close).chain(at_points.iter().copied()).collect()
    };
    let local = network.edges.iter().filter(|edge| edge.is_local).flat_map(arcs_of);
    let mut interior = Interior::on_network(
        &extended,
        local.chain(at_points.iter().copied()).collect(),
        network.spacing,
    );

    let is_all_local = network.edges.iter().all(|edge| edge.is_local);
    let (report, undecided) = (
        level.reporter_of_empty_plan(),
        model.tuning.undecided_flow / (model.tuning.junction_load * network.width as f64),
    );
    let limit = interior.solve(
        (!is_all_local).then(|| Box::new(renewal) as _),
        interior.final_mu().min(undecided * undecided),
        run,
        |interior, run| {
            report(interior.len() as u64, run);
            false
        },
    );
    if let Err(status) = limit {
        let flows = pairs_of(level, extended.len(), interior.all_flows_on_a_forest());
        let potential = interior.potential()[..model.len()].to_vec();
        return Ok(Routed::Stopped(Coarse { flows, ..Coarse::at(potential) }, status));
    }
    // A user's graph has no other phase to turn to.
    let is_given = problem.cost().storage().unpadded().graph().is_some();
    if !(interior.shows_forest() || is_given) {
        return Ok(Routed::Failed);
    }

    let (flows, mut potential) = exact_flows(level, &extended, interior, is_given, run);
    potential.truncate(model.len());
    let pairs = cancel_cycles(model.len(), pairs_of(level, extended.len(), flows));
    if let Err(status) = run.has_time() {
        return Ok(Routed::Stopped(Coarse { flows: pairs, ..Coarse::at(potential) }, status));
    }
    if is_given
        && let Some(outcome) =
            level.if_proven(pairs.iter().copied(), &potential, run.settings.tolerance)
    {
        return Ok(Routed::Proven(Box::new(outcome)));
    }
    let mut forest = Forest::spanning(model.len(), pairs.into_iter().map(|(arc, _)| arc));
    forest.potential = potential;
    Ok(Routed::Forest(Box::new(Simplex::new(forest, Vec::new(), &model.tuning))))
}

/// Joins each point to its site, and to the other side's dummy if there is one.
fn arcs_at_points(level @ Level { problem, model, .. }: Level, network: &Network) -> Vec<Arc> {
    let (mut arcs, mut places) = (level.arcs_with_dummies(), network.places.iter());
    for side in Side::BOTH {
        let points =
            problem.nodes_on(side).map(|k| k as u32).filter(|&k| Some(k) != level.dummy(side));
        for (k, site) in points.zip(&mut places) {
            let (tail, head) = side.first(k, (model.len() + site) as u32);
            arcs.push(Arc { tail, head, cost: 0.0 });
        }
    }
    arcs
}

/// Flows on a forest, and their potentials. One wrong edge may change thousands of pairs. On the network
/// it takes a single pivot, so those are made here.
fn exact_flows(
    level: Level,
    model: &Model,
    interior: Interior,
    is_given: bool,
    run: &mut Run,
) -> (Vec<(Arc, f64)>, Vec<f64>) {
    let flows = interior.forest_flows();
    let rough = interior.tight_forest(&flows).potential;
    if !(is_given || model.is_smooth()) {
        return (flows, rough);
    }
    let spacing = interior.typical_spacing();
    let mut simplex =
        if interior.shows_forest() { interior.cross_over() } else { interior.into_empty_forest() };
    if !is_given {
        simplex.budget = model.tuning.pivot_budget.saturating_mul(model.len() as u64);
    }
    if simplex::solve_network(level.problem, model, &mut simplex, spacing, run).is_none() {
        return (flows, rough);
    }
    let is_used =
        |(arc, flow): &(Arc, f64)| *flow > 0.0 && (arc.tail.max(arc.head) as usize) < model.len();
    (simplex.forest.arcs().filter(is_used).collect(), simplex.forest.potential)
}
