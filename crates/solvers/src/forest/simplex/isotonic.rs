//! Solves the problem restricted to one tree's arcs, exactly: isotonic regression on a tree, by
//! recursive partitioning.
//!
//! Shift the tree until its supplies cancel. If no flow is then negative, it is done. Otherwise
//! cut it between the nodes that want to rise and those that want to sink, and do the same to each
//! piece. No cut ever needs undoing.
//!
//! As in [`Flows`], each supply stands for an interval, and a flow is negative only if all of its
//! interval is. Cutting for less would only make the arc violated again.

use std::ops::Range;

use tamis_problem::kernel::{Sum, greater, lesser};
use tamis_problem::{Balance, Supplies, Supply};

use super::Rebalance;
use super::junctions::Junctions;
use crate::forest::model::Model;
use crate::graph::{Arc, Flows, Forest, NONE, SUPPLY_ERROR};

/// A plain sum over this many children is within [`SUPPLY_ERROR`]. Nodes with more are *hubs*.
const MOST_PLAIN_CHILDREN: u32 = 12;

pub(crate) struct Isotonic {
    pub penalty: Box<dyn Supplies>,
    /// The nodes of the side with the larger rho, if the two differ.
    stiffer: Range<usize>,
    junctions: Junctions,
    lightest_root: f64,
    /// The pieces, each a run of nodes in preorder.
    order: Vec<u32>,
    pending: Vec<Range<usize>>,
    /// Each node's place in the piece at hand. The arrays below are indexed by place.
    place: Vec<u32>,
    parents: Vec<u32>,
    signs: Vec<f64>,
    /// The potentials before the shift, as summed and as rounded.
    exact: Vec<Sum>,
    potentials: Vec<f64>,
    supplies: Vec<Supply>,
    /// The least and the most flow above each node, were the negative arcs below it cut.
    flows: Vec<[f64; 2]>,
    children: Vec<u32>,
    /// The same for the hubs, until all of their children are counted.
    hub_flows: Vec<[Sum; 2]>,
    labels: Vec<(u32, bool)>,
    starts: Vec<u32>,
    sorted: Vec<u32>,
}

impl Rebalance for Isotonic {
    fn rebalance(&mut self, forest: &mut Forest, root: u32, cut: &mut Vec<Arc>) {
        self.order.clear();
        self.order.extend(forest.subtree(root));
        let whole = self.order.len();
        self.pending.push(0..whole);
        while let Some(piece) = self.pending.pop() {
            if let [k] = self.order[piece.clone()] {
                if k < self.junctions.first {
                    forest.potential[k as usize] = self.penalty.isolated_potential(k);
                }
                forest.rethread(&[k]);
                continue;
            }
            let mut balance = self.balance(forest, piece.clone());
            if self.bound_flows(piece.len()) && self.split(forest, piece.clone(), cut) {
                continue;
            }
            if piece.len() < whole {
                forest.rethread(&self.order[piece.clone()]);
            }
            // Small flows are differences of large ones unless the root is heavy.
            if let Some(heaviest) = self.heavier_root(piece.clone()) {
                self.move_root(forest, piece.clone(), heaviest);
                balance = self.balance(forest, piece.clone());
                if self.bound_flows(piece.len()) && self.split(forest, piece.clone(), cut) {
                    continue;
                }
            }
            self.store(forest, piece, balance);
        }
    }

    fn finish(&mut self, forest: &mut Forest) {
        let (mut supplies, mut order) = (vec![Supply::default(); forest.len()], Vec::new());
        for root in forest.roots().filter(|&root| forest.nodes[root as usize].size > 1) {
            self.order.clear();
            self.order.extend(forest.subtree(root));
            let unit = self.balance(forest, 0..self.order.len()).unit;
            for (&k, supply) in self.order.iter().zip(&self.supplies) {
                supplies[k as usize] =
                    Supply { net: unit * supply.net, magnitude: unit * supply.magnitude };
            }
            order.extend(&self.order);
        }
        Flows::write(forest, &order, &supplies);
    }
}

impl Isotonic {
    pub fn new(penalty: Box<dyn Supplies>, model: &Model) -> Self {
        let count = model.len();
        Self {
            penalty,
            stiffer: model.stiffer_nodes(),
            junctions: Junctions::new(model),
            lightest_root: model.tuning.lightest_root,
            order: Vec::with_capacity(count),
            pending: Vec::new(),
            place: vec![0; count],
            parents: vec![0; count],
            signs: vec![0.0; count],
            exact: vec![Sum::default(); count],
            potentials: vec![0.0; count],
            supplies: vec![Supply::default(); count],
            flows: vec![Default::default(); count],
            children: vec![0; count],
            hub_flows: vec![Default::default(); count],
            labels: vec![(0, false); count],
            starts: Vec::new(),
            sorted: vec![0; count],
        }
    }

    /// Cuts the arcs that cost more than their ends would pay for any mass at all. One of 1e300 would
    /// round its tree's potentials by enough to overflow the supplies.
    pub fn cut_useless_arcs(&self, forest: &mut Forest) {
        for k in 0..forest.len() as u32 {
            if forest.nodes[k as usize].parent != NONE {
                let Arc { tail, head, cost } = forest.arc_above(k);
                let [highest, lowest] = [tail, head].map(|k| self.penalty.isolated_potential(k));
                if cost > highest - lowest {
                    forest.cut(k);
                }
            }
        }
    }

    /// Recomputes the potentials from the costs, so that rounding never accumulates, and finds the
    /// shift at which the supplies cancel.
    fn balance(&mut self, forest: &Forest, piece: Range<usize>) -> Balance {
        let nodes = &self.order[piece];
        let count = nodes.len();
        let (parents, signs) = (&mut self.parents[..count], &mut self.signs[..count]);
        let (exact, potentials) = (&mut self.exact[..count], &mut self.potentials[..count]);
        // The origin is on the softer side, whose supplies feel the potentials' rounding most.
        let child = &forest.nodes[nodes[1] as usize];
        let is_stiffer = self.stiffer.contains(&(nodes[0] as usize));
        potentials[0] = if is_stiffer { -child.sign() * child.cost } else { 0.0 };
        (self.place[nodes[0] as usize], exact[0], signs[0]) =
            (0, potentials[0].into(), -child.sign());
        let children = &mut self.children[..count];
        children[0] = 0;
        for at in 1..count {
            let node = &forest.nodes[nodes[at] as usize];
            self.place[nodes[at] as usize] = at as u32;
            let parent = self.place[node.parent as usize] as usize;
            (parents[at], signs[at], children[at]) = (parent as u32, node.sign(), 0);
            children[parent] += 1;
            exact[at] = exact[parent].plus(node.sign() * node.cost);
            potentials[at] = exact[at].finite();
        }
        let supplies = &mut self.supplies[..count];
        if self.junctions.are_any() {
            let no_shift = forest.potential[nodes[0] as usize] - potentials[0];
            return self.junctions.balance(
                &mut *self.penalty,
                nodes,
                potentials,
                supplies,
                no_shift,
            );
        }
        self.penalty.balance(nodes, potentials, supplies)
    }

    /// Finds the interval of each flow. Returns whether some flow is negative.
    fn bound_flows(&mut self, count: usize) -> bool {
        if self.junctions.are_any() {
            return self.sum_flows_along_paths(count);
        }
        match self.children[..count].iter().fold(0, |most, &own| own.max(most))
            > MOST_PLAIN_CHILDREN
        {
            true => self.sum_flows::<true>(count),
            false => self.sum_flows::<false>(count),
        }
    }

    fn sum_flows<const HAS_HUBS: bool>(&mut self, count: usize) -> bool {
        let (parents, flows) = (&self.parents[..count], &mut self.flows[..count]);
        let (children, hub_flows) = (&self.children[..count], &mut self.hub_flows[..count]);
        for ((flow, supply), sign) in flows.iter_mut().zip(&self.supplies).zip(&self.signs) {
            let (mass, error) = (sign * supply.net, SUPPLY_ERROR * supply.magnitude);
            *flow = [mass - error, mass + error];
        }
        let mut lowest = 0.0;
        let is_hub = |at: usize| HAS_HUBS && children[at] > MOST_PLAIN_CHILDREN;
        for at in (0..count).rev() {
            if is_hub(at) {
                let taken = std::mem::take(&mut hub_flows[at]);
                flows[at] = [0, 1].map(|end| Sum::from(flows[at][end]).minus(taken[end]));
            }
            let ([least, most], parent) = (flows[at], parents[at] as usize);
            if at == 0 {
                break;
            }
            let taken = [greater(0.0, most), greater(0.0, least)];
            if is_hub(parent) {
                hub_flows[parent] = [0, 1].map(|end| hub_flows[parent][end].plus(taken[end]));
            } else {
                flows[parent] = [flows[parent][0] - taken[0], flows[parent][1] - taken[1]];
            }
            lowest = lesser(lowest, most);
        }
        lowest < 0.0
    }

    /// On a network, two arcs in a row may point the same way, and a long path needs exact sums.
    fn sum_flows_along_paths(&mut self, count: usize) -> bool {
        let mut lowest = 0.0;
        for at in (0..count).rev() {
            let (Supply { net, magnitude }, sign) = (self.supplies[at], self.signs[at]);
            let [least, most] = std::mem::take(&mut self.hub_flows[at]);
            let error = SUPPLY_ERROR * magnitude;
            let sent = [least.plus(net).plus(-error), most.plus(net).plus(error)];
            let [least, most] = sent.map(|sum| sign * sum.finite());
            self.flows[at] = [lesser(least, most), greater(least, most)];
            if at > 0 {
                lowest = lesser(lowest, self.flows[at][1]);
                let received = &mut self.hub_flows[self.parents[at] as usize];
                for end in (0..2).filter(|&end| [least, most][end] > 0.0) {
                    received[end] = received[end].plus_sum(sent[end]);
                }
            }
        }
        lowest < 0.0
    }

    fn heavier_root(&self, piece: Range<usize>) -> Option<u32> {
        let (mut heaviest, mut weight) = (None, self.supplies[0].magnitude / self.lightest_root);
        for (&k, supply) in self.order[piece].iter().zip(&self.supplies) {
            if supply.magnitude > weight {
                (heaviest, weight) = (Some(k), supply.magnitude);
            }
        }
        heaviest
    }

    /// Cuts the piece and queues its parts. Returns `false` if rounding leaves nothing to cut.
    fn split(&mut self, forest: &mut Forest, piece: Range<usize>, cut: &mut Vec<Arc>) -> bool {
        let nodes = &mut self.order[piece.clone()];
        let count = nodes.len();
        let (parents, signs, flows) =
            (&self.parents[..count], &self.signs[..count], &self.flows[..count]);
        let (labels, sizes) = (&mut self.labels[..count], &mut self.starts);
        let has_surplus = signs[0] * (flows[0][0] + flows[0][1]) > 0.0;
        for root_rises in [has_surplus, !has_surplus] {
            labels[0] = (0, root_rises);
            sizes.clear();
            sizes.push(0);
            let (mut part, mut run_start) = (0, 0);
            for at in 1..count {
                let mut label = labels[parents[at] as usize];
                // A row may stay behind when its parent rises, and a column rise without it.
                // The test that seldom holds comes first, so that its branch is predicted.
                if flows[at][1] < 0.0 && label.1 == (signs[at] > 0.0) {
                    label = (sizes.len() as u32, !label.1);
                    sizes.push(0);
                    cut.push(forest.arc_above(nodes[at]));
                    forest.nodes[nodes[at] as usize].parent = NONE;
                }
                labels[at] = label;
                if label.0 != part {
                    sizes[part as usize] += (at - run_start) as u32;
                    (part, run_start) = (label.0, at);
                }
            }
            sizes[part as usize] += (count - run_start) as u32;
            if sizes.len() > 1 {
                break;
            }
        }
        if sizes.len() == 1 {
            return false;
        }
        let mut start = 0;
        for size in sizes.iter_mut() {
            self.pending.push(piece.start + start as usize..piece.start + (start + *size) as usize);
            start += std::mem::replace(size, start);
        }
        // In preorder, the nodes of a part come in long runs.
        let (mut part, mut next) = (0, 0);
        for (&k, label) in nodes.iter().zip(&*labels) {
            if label.0 != part {
                sizes[part as usize] = next;
                (part, next) = (label.0, sizes[label.0 as usize]);
            }
            self.sorted[next as usize] = k;
            next += 1;
        }
        nodes.copy_from_slice(&self.sorted[..count]);
        true
    }

    /// A flow is kept if it may be, and is never 0 if it need not be. Where the marginals are too
    /// stiff to respond, pivots then see one fixed perturbation of them, and cannot cycle.
    fn store(&self, forest: &mut Forest, piece: Range<usize>, Balance { shift, unit }: Balance) {
        for ((&k, exact), flow) in self.order[piece].iter().zip(&self.exact).zip(&self.flows) {
            let [least, most] = flow.map(|end| unit * greater(0.0, end));
            let flow = &mut forest.nodes[k as usize].flow;
            *flow = if (least < *flow) & (*flow <= most) { *flow } else { 0.5 * (least + most) };
            forest.potential[k as usize] = exact.minus(Sum::from(-shift));
        }
    }

    fn move_root(&mut self, forest: &mut Forest, piece: Range<usize>, heaviest: u32) {
        forest.move_root(heaviest);
        for (slot, k) in self.order[piece].iter_mut().zip(forest.subtree(heaviest)) {
            *slot = k;
        }
    }
}
