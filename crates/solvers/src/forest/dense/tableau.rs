//! The network simplex on a whole small matrix, between two hard marginals.
//!
//! Each node holds its subtree as a set of bits. A pivot then needs no order of the nodes, and
//! shifts the potentials of a subtree by vectors. An arc without flow points away from the root, and
//! pivots keep that, so they cannot cycle (Cunningham, 1976).

use std::array::from_fn;
use std::hint::select_unpredictable;

use tamis_problem::kernel::{Sum, greater, lesser, vectorised};

use super::lanes::{
    LANES, NODES, NodeSet, PADDING, lanes, least_lane, least_place, tag_of, tagged,
};

use crate::forest::tuning::ROWS_PER_BLOCK;

/// The parent of a root.
pub(super) const NONE: usize = NODES;

/// The violation that counts as rounding, relative to the largest potential.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// A node's arc to its parent.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub parent: usize,
    pub flow: f64,
}

/// The nodes are the columns, padded to whole lanes, and then the rows.
#[derive(Default)]
pub(super) struct Tableau {
    pub shape: (usize, usize),
    /// The first row's node.
    pub width: usize,
    pub costs: Vec<f64>,
    pub weights: Vec<f64>,
    /// `-v` and then `u`, so that one shift serves a whole subtree.
    pub potential: Vec<f64>,
    pub links: Vec<Link>,
    pub subtrees: Vec<NodeSet>,
    /// Parents before children, as of the last [`refresh`](Self::refresh).
    pub order: Vec<usize>,
    next_row: usize,
    tolerance: f64,
}

impl Tableau {
    pub fn fits((n, m): (usize, usize)) -> bool {
        n + m.next_multiple_of(LANES) <= NODES
    }

    /// Starts on a problem that [`fits`](Self::fits). `line` writes each row's costs, or gives up.
    pub fn load(
        &mut self,
        [a, b]: [&[f64]; 2],
        mut line: impl FnMut(usize, &mut [f64]) -> Option<()>,
    ) -> Option<()> {
        let width = b.len().next_multiple_of(LANES);
        (self.shape, self.width, self.next_row) = ((a.len(), b.len()), width, 0);
        refill(&mut self.costs, a.len() * width, PADDING);
        refill(&mut self.weights, width, 0.0);
        self.weights[..b.len()].copy_from_slice(b);
        self.weights.extend_from_slice(a);
        refill(&mut self.potential, self.weights.len().next_multiple_of(LANES), 0.0);
        refill(&mut self.links, self.weights.len(), Link { parent: NONE, flow: 0.0 });
        let mut rows = self.costs.chunks_exact_mut(width).enumerate();
        rows.try_for_each(|(row, costs)| line(row, &mut costs[..b.len()]))
    }

    /// The costs of the row at node `k`.
    #[inline(always)]
    pub fn row(&self, k: usize) -> &[f64] {
        &self.costs[(k - self.width) * self.width..][..self.width]
    }

    /// The potential that makes the arc above `k` tight.
    #[inline(always)]
    pub fn tight_potential(&self, k: usize) -> f64 {
        let (parent, width) = (self.links[k].parent, self.width);
        let cost = self.costs[(k.max(parent) - width) * width + k.min(parent)];
        self.potential[parent] + if k >= width { cost } else { -cost }
    }

    /// Finds the order and the subtrees from the links, and the potentials from those of the roots.
    #[inline(always)]
    pub fn rebuild(&mut self) {
        let ((n, m), width, mut children) = (self.shape, self.width, [0u16; NONE + 1]);
        self.links.iter().for_each(|link| children[link.parent] += 1);
        refill(&mut self.subtrees, self.links.len(), NodeSet::default());
        refill(&mut self.order, n + m + 1, 0);
        let mut count = 0;
        for k in (0..m).chain(width..width + n) {
            self.subtrees[k].insert(k);
            self.order[count] = k;
            count += usize::from(children[k] == 0);
        }
        for at in 0..n + m {
            let (k, parent) = (self.order[at], self.links[self.order[at]].parent);
            if parent != NONE {
                let subtree = self.subtrees[k];
                self.subtrees[parent].toggle(subtree);
                (children[parent], self.order[count]) = (children[parent] - 1, parent);
                count += usize::from(children[parent] == 0);
            }
        }
        self.order.truncate(n + m);
        self.order.reverse();
        for &k in &self.order {
            if self.links[k].parent != NONE {
                self.potential[k] = self.tight_potential(k);
            }
        }
    }

    /// Recomputes the potentials of the one tree, which drift as they are shifted.
    #[inline(always)]
    pub fn refresh(&mut self) {
        self.potential.fill(0.0);
        self.rebuild();
        let largest = self.potential.iter().map(|z| z.abs()).fold(0.0, greater);
        self.tolerance = (ROUNDING * largest).max(f64::MIN_POSITIVE);
    }

    /// Takes up to `most` pivots. Returns how many, and whether no pair is violated any more.
    pub fn optimise(&mut self, most: u64) -> (u64, bool) {
        vectorised(
            #[inline(always)]
            || {
                let (mut pivots, mut refreshed_at) = (0, 0);
                loop {
                    match self.entering() {
                        Some((row, column, slack)) if pivots < most => {
                            self.pivot(row, column, slack);
                            pivots += 1;
                        }
                        entering if refreshed_at == pivots => return (pivots, entering.is_none()),
                        _ => {
                            self.refresh();
                            refreshed_at = pivots;
                        }
                    }
                }
            },
        )
    }

    /// The most violated pair of the next block of rows that has one, and its reduced cost.
    #[inline(always)]
    fn entering(&mut self) -> Option<(usize, usize, f64)> {
        let (n, width, mut next) = (self.shape.0, self.width, self.next_row);
        let columns = &self.potential[..width];
        for _ in 0..n.div_ceil(ROWS_PER_BLOCK) {
            let mut best = [PADDING; LANES];
            for _ in 0..ROWS_PER_BLOCK {
                let (row, mut least) = (width + next, [PADDING; LANES]);
                for (costs, z) in lanes(self.row(row)).zip(lanes(columns)) {
                    least = from_fn(|lane| lesser(least[lane], costs[lane] + z[lane]));
                }
                let u = self.potential[row];
                best = from_fn(|lane| lesser(best[lane], tagged(least[lane] - u, row)));
                next = if next + 1 == n { 0 } else { next + 1 };
            }
            let best = least_lane(best);
            if best < -self.tolerance {
                let (costs, u) = (self.row(tag_of(best)), self.potential[tag_of(best)]);
                let column = least_place(costs, columns, u);
                let entering = (tag_of(best), column, costs[column] + columns[column] - u);
                self.next_row = next;
                return Some(entering);
            }
        }
        None
    }

    #[inline(always)]
    fn pivot(&mut self, row: usize, column: usize, slack: f64) {
        let Self { links, subtrees, .. } = self;
        // The flow falls at the rows above `row`, and at the columns above `column`. Of equal flows,
        // the first on the way round from the apex leaves. Flows order as their bits do.
        let (mut apex, mut row_limit) = (row, (u64::MAX, row));
        while !subtrees[apex].contains(column) {
            let (parent, flow) = (links[apex].parent, links[apex].flow.to_bits());
            row_limit = select_unpredictable(flow <= row_limit.0, (flow, apex), row_limit);
            if subtrees[parent].contains(column) {
                apex = parent;
                break;
            }
            apex = links[parent].parent;
        }
        let (mut k, mut column_limit) = (column, (u64::MAX, column));
        while k != apex {
            let (parent, flow) = (links[k].parent, links[k].flow.to_bits());
            column_limit = select_unpredictable(flow < column_limit.0, (flow, k), column_limit);
            if parent == apex {
                break;
            }
            k = links[parent].parent;
        }
        let ((flow, top), end, other, shift) = select_unpredictable(
            row_limit.0 <= column_limit.0,
            (row_limit, row, column, slack),
            (column_limit, column, row, -slack),
        );
        let (flow, moved) = (f64::from_bits(flow), subtrees[top]);
        for (mut k, mut change) in [(other, -flow), (links[top].parent, flow)] {
            while k != apex {
                links[k].flow += change;
                subtrees[k].toggle(moved);
                (k, change) = (links[k].parent, -change);
            }
        }
        self.turn(end, top, Link { parent: other, flow }, -flow);
        moved.add_to(&mut self.potential, shift);
    }

    /// Makes `end` the top of the subtree of `top`, below this `link`. The flows between them change
    /// by plus and minus `change` in turn.
    #[inline(always)]
    pub fn turn(&mut self, end: usize, top: usize, mut link: Link, mut change: f64) {
        let (whole, mut k, mut below) = (self.subtrees[top], end, NodeSet::default());
        loop {
            let old = std::mem::replace(&mut self.links[k], link);
            below.toggle(whole);
            below = std::mem::replace(&mut self.subtrees[k], below);
            if k == top {
                return;
            }
            (link, k, change) = (Link { parent: k, flow: old.flow + change }, old.parent, -change);
        }
    }

    /// Each (row, column, mass). They are found afresh from the weights.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let (Self { order, links, width, .. }, mut weights) = (self, self.weights.clone());
        let rounding = f64::EPSILON * Sum::of_slice(&weights[..*width]);
        order[1..].iter().rev().for_each(|&k| weights[links[k].parent] -= weights[k]);
        let flows = order[1..].iter().map(move |&k| (k, links[k].parent, weights[k]));
        flows
            .map(move |(k, parent, flow)| (k, parent, if flow > rounding { flow } else { 0.0 }))
            .map(|(k, parent, flow)| (k.max(parent) - *width, k.min(parent), flow))
    }
}

pub(super) fn refill<T: Clone>(values: &mut Vec<T>, count: usize, value: T) {
    values.clear();
    values.resize(count, value);
}
