//! Carries a coarse level's flows to the next finer level.
//!
//! The lifted flows meet the marginals as well as the coarse ones did. So the candidates that they
//! join can carry all the mass, which the best few pairs of each point often cannot.

use tamis_problem::{Problem, Side};

use super::model::Model;
use crate::graph::{Arc, share_out};

/// `flows` join the nodes of `coarse`, which is `model.coarsened()`. A run's mass is shared out as
/// its points' supplies are at `potential`.
pub(super) fn lift(
    problem: &Problem,
    [model, coarse]: [&Model; 2],
    potential: &[f64],
    flows: Vec<(Arc, f64)>,
) -> Vec<(Arc, f64)> {
    let pairs =
        flows.into_iter().filter(|(arc, _)| (arc.tail.max(arc.head) as usize) < coarse.len());
    let mut entries =
        Vec::from_iter(pairs.map(|(arc, flow)| (arc.tail, arc.head - coarse.rows as u32, flow)));
    for side in Side::BOTH {
        let nodes = problem.nodes_on(side);
        let masses =
            Vec::from_iter(nodes.map(|k| model.mass(k, potential[k]).max(f64::MIN_POSITIVE)));
        let (points, run) = (Vec::from_iter(0..masses.len() as u32), model.run_length(side));
        entries = share_out(side, entries, points.chunks(run), |k| masses[k as usize]);
    }
    let arc = |(row, column, flow): (u32, u32, f64)| {
        let cost = problem.cost().get(row as usize, column as usize);
        (Arc { tail: row, head: model.rows as u32 + column, cost }, flow)
    };
    entries.into_iter().map(arc).filter(|(arc, _)| arc.cost.is_finite()).collect()
}
