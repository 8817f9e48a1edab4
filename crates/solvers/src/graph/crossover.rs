//! Turns a flow into one on a forest, with the same marginals and no higher cost.
//!
//! Where costs tie, an interior point spreads its mass over all the optimal plans. Dropping the
//! arcs that close cycles would lose that mass, so it is pushed round each cycle instead.

use tamis_problem::context::is_late;

use crate::graph::{Arc, Forest, NONE, Node};

const ARCS_BETWEEN_POLLS: usize = 256;

/// A node's arc to its parent.
#[derive(Clone, Copy)]
struct Above {
    parent: u32,
    arc: u32,
    /// The last entering arc from whose ends a climb has passed here.
    visit: u32,
}

pub(crate) fn cancel_cycles(count: usize, mut flows: Vec<(Arc, f64)>) -> Vec<(Arc, f64)> {
    flows.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
    let forest = Forest::spanning(count, flows.iter().map(|flow| flow.0));
    let above = |node: &Node| Above { parent: node.parent, arc: NONE, visit: NONE };
    let (mut tree, mut closing) = (Vec::from_iter(forest.nodes.iter().map(above)), Vec::new());
    drop(forest);
    for (at, &(Arc { tail, head, .. }, _)) in (0u32..).zip(&flows) {
        match [(tail, head), (head, tail)]
            .iter()
            .find(|ends| tree[ends.0 as usize].parent == ends.1)
        {
            Some(&(child, _)) if tree[child as usize].arc == NONE => tree[child as usize].arc = at,
            _ => closing.push(at),
        }
    }
    let mut paths = [Vec::new(), Vec::new()];
    for (done, at) in closing.into_iter().enumerate() {
        // The mass on the arcs that are left is lost, which only makes the plan worse.
        if done % ARCS_BETWEEN_POLLS == 0 && is_late() {
            break;
        }
        climb(&mut tree, flows[at as usize].0, at, &mut paths);
        push_round(&mut tree, &mut flows, at, &paths);
    }
    tree.iter()
        .filter(|above| above.parent != NONE)
        .map(|above| flows[above.arc as usize])
        .collect()
}

/// The nodes from the tail and from the head of `arc` up to, but without, the one where they meet.
fn climb(tree: &mut [Above], arc: Arc, at: u32, paths: &mut [Vec<u32>; 2]) {
    paths.iter_mut().for_each(Vec::clear);
    let mut ends = [arc.tail, arc.head];
    for side in [0, 1].into_iter().cycle() {
        let k = ends[side];
        let Some(above) = tree.get_mut(k as usize) else { continue };
        if std::mem::replace(&mut above.visit, at) == at {
            let other = &mut paths[1 - side];
            while other.pop() != Some(k) {}
            return;
        }
        paths[side].push(k);
        ends[side] = above.parent;
    }
}

/// Pushes flow the cheaper way round until some arc is empty, and leaves that arc out of the tree.
fn push_round(tree: &mut [Above], flows: &mut [(Arc, f64)], at: u32, paths: &[Vec<u32>; 2]) {
    // Along the entering arc, flow climbs from its head and comes down to its tail.
    let sign =
        |side: usize, k: u32, arc: Arc| if (arc.tail == k) == (side == 1) { 1.0 } else { -1.0 };
    let cycle = || {
        (0..2).flat_map(|side| {
            paths[side].iter().enumerate().map(move |(place, &k)| (side, place, k))
        })
    };
    let (mut cost, mut size) = (flows[at as usize].0.cost, 0.0);
    for (side, _, k) in cycle() {
        let arc = flows[tree[k as usize].arc as usize].0;
        (cost, size) = (cost + sign(side, k, arc) * arc.cost, size + arc.cost.abs());
    }
    let direction = if cost < -4.0 * f64::EPSILON * size { 1.0 } else { -1.0 };
    let (mut amount, mut leaving) =
        (if direction < 0.0 { flows[at as usize].1 } else { f64::INFINITY }, None);
    for (side, place, k) in cycle() {
        let (arc, flow) = flows[tree[k as usize].arc as usize];
        if direction * sign(side, k, arc) < 0.0 && flow < amount {
            (amount, leaving) = (flow, Some((side, place)));
        }
    }
    flows[at as usize].1 += direction * amount;
    for (side, _, k) in cycle() {
        let (arc, flow) = &mut flows[tree[k as usize].arc as usize];
        *flow += direction * sign(side, k, *arc) * amount;
    }
    if let Some((side, place)) = leaving {
        let entering = flows[at as usize].0;
        let (mut parent, mut arc) = ([entering.head, entering.tail][side], at);
        for &k in &paths[side][..=place] {
            tree[k as usize].parent = std::mem::replace(&mut parent, k);
            arc = std::mem::replace(&mut tree[k as usize].arc, arc);
        }
    }
}
