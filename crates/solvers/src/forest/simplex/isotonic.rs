//! Solves the problem restricted to one tree's arcs, exactly: isotonic regression on a tree, by
//! recursive partitioning.
//!
//! Shift the tree until its supplies cancel. If no flow is then negative, it is done. Otherwise
//! cut it between the nodes that want to rise and those that want to sink, and do the same to each
//! piece. No cut ever needs undoing.

use std::ops::Range;

use tamis_problem::kernel::{greater, lesser};

use tamis_problem::{Supplies, Supply};

use super::Rebalance;
use crate::forest::tuning::simplex::LIGHTEST_ROOT;
use crate::graph::{Arc, Forest, NONE};

/// A flow within this share of the supplies below it is rounding, and counts as zero. Cutting
/// there would only make the arc violated again.
pub(crate) const FLOW_NOISE: f64 = 4.0 * f64::EPSILON;

pub(crate) struct Isotonic {
    pub penalty: Box<dyn Supplies>,
    /// The pieces, each a run of nodes in preorder.
    order: Vec<u32>,
    pending: Vec<Range<usize>>,
    /// Each node's place in the piece at hand. The arrays below are indexed by place.
    place: Vec<u32>,
    parents: Vec<u32>,
    signs: Vec<f64>,
    potentials: Vec<f64>,
    supplies: Vec<Supply>,
    /// The flow above each node, were the arcs below it that would be negative cut.
    gains: Vec<f64>,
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
                forest.potential[k as usize] = self.penalty.isolated_potential(k);
                forest.rethread(&[k]);
                continue;
            }
            let (unit, heaviest) = self.shift(forest, piece.clone());
            if self.sum_subtrees(piece.len()) && self.split(forest, piece.clone(), cut) {
                continue;
            }
            self.store(forest, piece.clone(), unit);
            if piece.len() < whole {
                forest.rethread(&self.order[piece.clone()]);
            }
            if let Some(heaviest) = heaviest {
                self.move_root(forest, piece, heaviest);
            }
        }
    }
}

impl Isotonic {
    pub fn new(penalty: Box<dyn Supplies>, count: usize) -> Self {
        Self {
            penalty,
            order: Vec::with_capacity(count),
            pending: Vec::new(),
            place: vec![0; count],
            parents: vec![0; count],
            signs: vec![0.0; count],
            potentials: vec![0.0; count],
            supplies: vec![Supply::default(); count],
            gains: vec![0.0; count],
            labels: vec![(0, false); count],
            starts: Vec::new(),
            sorted: vec![0; count],
        }
    }

    /// Recomputes the potentials from the root, so that rounding never accumulates, and shifts
    /// them. Returns the unit of the supplies, and a better root if this one is too light.
    fn shift(&mut self, forest: &Forest, piece: Range<usize>) -> (f64, Option<u32>) {
        let nodes = &self.order[piece];
        let count = nodes.len();
        let (parents, signs) = (&mut self.parents[..count], &mut self.signs[..count]);
        let (potentials, supplies) = (&mut self.potentials[..count], &mut self.supplies[..count]);
        (self.place[nodes[0] as usize], potentials[0]) = (0, 0.0);
        for at in 1..count {
            let node = &forest.nodes[nodes[at] as usize];
            self.place[nodes[at] as usize] = at as u32;
            (parents[at], signs[at]) = (self.place[node.parent as usize], node.sign());
            potentials[at] = potentials[parents[at] as usize] + node.sign() * node.cost;
        }
        let unit = self.penalty.balance(nodes, potentials, supplies);
        let (mut heaviest, mut weight) = (None, supplies[0].magnitude / LIGHTEST_ROOT);
        signs[0] = -signs[1];
        for (((supply, sign), gain), &k) in
            supplies.iter().zip(&*signs).zip(&mut self.gains).zip(nodes)
        {
            *gain = sign * supply.net;
            if supply.magnitude > weight {
                (heaviest, weight) = (Some(k), supply.magnitude);
            }
        }
        (unit, heaviest)
    }

    /// Turns supplies into those of whole subtrees. Returns whether some flow is negative.
    fn sum_subtrees(&mut self, count: usize) -> bool {
        let (parents, signs) = (&self.parents[..count], &self.signs[..count]);
        let (supplies, gains) = (&mut self.supplies[..count], &mut self.gains[..count]);
        let mut lowest = 0.0;
        for at in (1..count).rev() {
            let (Supply { net, magnitude }, sign, parent) =
                (supplies[at], signs[at], parents[at] as usize);
            supplies[parent].net += net;
            supplies[parent].magnitude += magnitude;
            gains[parent] -= greater(0.0, gains[at]);
            lowest = lesser(lowest, sign * net + FLOW_NOISE * magnitude);
        }
        lowest < 0.0
    }

    /// Cuts the piece and queues its parts. Returns `false` if rounding leaves nothing to cut.
    fn split(&mut self, forest: &mut Forest, piece: Range<usize>, cut: &mut Vec<Arc>) -> bool {
        let nodes = &mut self.order[piece.clone()];
        let count = nodes.len();
        let (parents, signs, gains) =
            (&self.parents[..count], &self.signs[..count], &self.gains[..count]);
        let (labels, supplies, sizes) =
            (&mut self.labels[..count], &self.supplies[..count], &mut self.starts);
        for root_rises in [signs[0] * gains[0] > 0.0, signs[0] * gains[0] <= 0.0] {
            labels[0] = (0, root_rises);
            sizes.clear();
            sizes.push(1);
            for at in 1..count {
                let mut label = labels[parents[at] as usize];
                // A row may stay behind when its parent rises, and a column rise without it.
                let may_part = label.1 == (signs[at] > 0.0);
                if may_part & (gains[at] < -FLOW_NOISE * supplies[at].magnitude) {
                    label = (sizes.len() as u32, !label.1);
                    sizes.push(0);
                    cut.push(forest.arc_above(nodes[at]));
                    forest.nodes[nodes[at] as usize].parent = NONE;
                }
                labels[at] = label;
                sizes[label.0 as usize] += 1;
            }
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
        for (&k, label) in nodes.iter().zip(&*labels) {
            let next = &mut sizes[label.0 as usize];
            self.sorted[*next as usize] = k;
            *next += 1;
        }
        nodes.copy_from_slice(&self.sorted[..count]);
        true
    }

    fn store(&self, forest: &mut Forest, piece: Range<usize>, unit: f64) {
        let values = self.potentials.iter().zip(&self.supplies).zip(&self.signs);
        for (&k, ((&potential, supply), sign)) in self.order[piece].iter().zip(values) {
            let flow = sign * supply.net;
            forest.nodes[k as usize].flow =
                if flow > FLOW_NOISE * supply.magnitude { flow * unit } else { 0.0 };
            forest.potential[k as usize] = potential;
        }
    }

    /// Roots the piece at `heaviest`, and queues it again: its small flows may have been
    /// differences of large ones.
    fn move_root(&mut self, forest: &mut Forest, piece: Range<usize>, heaviest: u32) {
        forest.evert(heaviest);
        for (slot, k) in self.order[piece.clone()].iter_mut().zip(forest.subtree(heaviest)) {
            *slot = k;
        }
        self.order[piece.clone()].iter().for_each(|&k| forest.root[k as usize] = heaviest);
        self.pending.push(piece);
    }
}
