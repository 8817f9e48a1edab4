//! The flows on a tree that meet each node's supply to within that node's own rounding.
//!
//! Summing the supplies from the leaves would pass the rounding errors of heavy nodes through light
//! ones, which cannot carry them. So each supply stands for an interval. Going up, each arc gets
//! the interval of the flows that its subtree allows. Going down, one flow is picked from each.

use tamis_problem::Supply;
use tamis_problem::kernel::Sum;

use super::{Forest, NONE};

/// A supply is uncertain by this share of its magnitude.
pub(crate) const SUPPLY_ERROR: f64 = 8.0 * f64::EPSILON;

/// The net supply of a subtree, which leaves it by the arc above.
#[derive(Clone, Copy, Default)]
struct Subtree {
    lowest: Sum,
    highest: Sum,
    /// The node's supply plus its children's `net`.
    sum: Sum,
    net: f64,
    /// How far `sum` may fall and rise, through the node itself and the arcs that have flow, and
    /// then through the arcs that have none.
    room: [[f64; 2]; 2],
    /// The share of each of those that is taken.
    taken: [[f64; 2]; 2],
    magnitude: f64,
    is_top: bool,
}

/// A subtree that does not pass its supply to a parent.
#[derive(Clone, Copy)]
pub(crate) struct Top {
    pub node: u32,
    /// Exactly 0 if rounding explains it.
    pub net: f64,
    pub magnitude: f64,
}

/// Flows for some trees, by node.
pub(crate) struct Flows(Vec<Subtree>);

impl Flows {
    /// The upward pass. `order` lists whole subtrees in preorder, whose tops are roots or children of
    /// `root`. An arc that would need a negative flow is left out, and its subtree is a top too.
    pub fn new(forest: &Forest, order: &[u32], root: u32, supplies: &[Supply]) -> Self {
        let mut subtrees = vec![Subtree::default(); forest.len()];
        for &k in order.iter().rev() {
            let (node, own) = (&forest.nodes[k as usize], &mut subtrees[k as usize]);
            own.add_supply(supplies[k as usize]);
            let (mut lowest, mut highest) = (own.lowest.value(), own.highest.value());
            let is_backwards = if node.upward { highest < 0.0 } else { lowest > 0.0 };
            own.is_top = node.parent == NONE || node.parent == root || is_backwards;
            // No flow is best, where that is possible: the plan is sparser, and the arc may be dear.
            let may_be_empty = lowest <= 0.0 && 0.0 <= highest;
            own.net = if may_be_empty { 0.0 } else { own.sum.value().max(lowest).min(highest) };
            if !own.is_top {
                *(if node.upward { &mut lowest } else { &mut highest }) *= f64::from(!may_be_empty);
                (own.lowest, own.highest) = (Sum::from(lowest), Sum::from(highest));
                let child = *own;
                subtrees[node.parent as usize].add_child(&child);
            }
        }
        Self(subtrees)
    }

    /// Gives the trees in `order` the flows that meet these supplies, which cancel in each tree.
    pub fn write(forest: &mut Forest, order: &[u32], supplies: &[Supply]) {
        let mut flows = Self::new(forest, order, NONE, supplies);
        forest.roots().for_each(|root| flows.absorb(root));
        flows.distribute(forest, order);
        for &k in order {
            let node = &mut forest.nodes[k as usize];
            // A sum that has overflowed must not become finite again.
            let flow = node.sign() * flows.net(k);
            node.flow = if node.flow.is_finite() { flow.max(0.0) } else { node.flow };
        }
    }

    pub fn top(&self, node: u32) -> Option<Top> {
        let Subtree { net, magnitude, is_top, .. } = self.0[node as usize];
        is_top.then_some(Top { node, net, magnitude })
    }

    /// The least share of their own magnitudes by which the nodes below a top must stray to take up its
    /// net supply. A heavy node behind an arc without flow may be unable to take any.
    pub fn strain(&self, top: u32) -> f64 {
        let Subtree { net, room, .. } = self.0[top as usize];
        let [first, second] = room.map(|room| room[usize::from(net < 0.0)]);
        if net.abs() <= second { 0.0 } else { SUPPLY_ERROR * (net.abs() - second) / first }
    }

    /// Makes the nodes below a top share its net supply between them, however large it is.
    pub fn absorb(&mut self, top: u32) {
        self.0[top as usize].net = 0.0;
    }

    /// The downward pass, after which [`net`](Self::net) gives the flows.
    pub fn distribute(&mut self, forest: &Forest, order: &[u32]) {
        for &k in order {
            let mut own = self.0[k as usize];
            if !own.is_top {
                let taken = self.0[forest.nodes[k as usize].parent as usize].taken;
                for (taken, [fall, rise]) in taken.into_iter().zip(own.offered_room()) {
                    own.net += taken[1] * rise - taken[0] * fall;
                }
            }
            own.sum.add(-own.net);
            let excess = own.sum.value();
            let (needed, way) = (excess.abs(), usize::from(excess < 0.0));
            let [first, second] = own.room.map(|room| room[way]);
            let beyond = (needed - first).min(second).max(0.0);
            let share =
                |part: f64, room: f64| if room > 0.0 { (part / room).min(f64::MAX) } else { 0.0 };
            own.taken[0][way] = share(needed - beyond, first);
            own.taken[1][way] = share(beyond, second);
            self.0[k as usize] = own;
        }
    }

    /// What the subtree of `k` sends up.
    pub fn net(&self, k: u32) -> f64 {
        self.0[k as usize].net
    }
}

impl Subtree {
    fn add_supply(&mut self, Supply { net, magnitude }: Supply) {
        let error = SUPPLY_ERROR * magnitude;
        self.add(net, [net - error, net + error], [[error; 2], [0.0; 2]], magnitude);
    }

    fn add_child(&mut self, child: &Self) {
        let interval = [child.lowest.value(), child.highest.value()];
        self.add(child.net, interval, child.offered_room(), child.magnitude);
    }

    fn add(&mut self, net: f64, [lowest, highest]: [f64; 2], room: [[f64; 2]; 2], magnitude: f64) {
        self.sum.add(net);
        self.lowest.add(lowest);
        self.highest.add(highest);
        self.room = [0, 1].map(|tier| [0, 1].map(|way| self.room[tier][way] + room[tier][way]));
        self.magnitude += magnitude;
    }

    /// How far `net` may fall and rise without giving flow to an arc that has none, and then beyond that.
    fn offered_room(&self) -> [[f64; 2]; 2] {
        let whole = [self.net - self.lowest.value(), self.highest.value() - self.net];
        let first =
            [0, 1].map(|way| if self.net == 0.0 { 0.0 } else { whole[way].min(self.room[0][way]) });
        [first, [whole[0] - first[0], whole[1] - first[1]]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Arc;

    /// A light target between two heavy pairs, one of which is out of balance by rounding.
    #[test]
    fn rounding_does_not_pass_through_a_light_node() {
        let nets = [0.1 + 0.2, 0.7, -0.3, -0.7, -1e-40];
        let arcs =
            [(0, 2), (0, 4), (1, 4), (1, 3)].map(|(tail, head)| Arc { tail, head, cost: 0.0 });
        let supplies = nets.map(|net: f64| Supply { net, magnitude: net.abs() });
        for root in 0..5 {
            let mut forest = Forest::spanning(5, arcs);
            forest.evert(root);
            let order = Vec::from_iter(forest.subtree(root));
            let mut flows = Flows::new(&forest, &order, NONE, &supplies);
            flows.distribute(&forest, &order);
            let mut sent = [0.0; 5];
            for &k in &order[1..] {
                let node = forest.nodes[k as usize];
                assert!(flows.top(k).is_none() && node.sign() * flows.net(k) >= 0.0);
                sent[k as usize] += flows.net(k);
                sent[node.parent as usize] -= flows.net(k);
            }
            for (sent, net) in sent.iter().zip(nets) {
                assert!((sent / net - 1.0).abs() <= 2.0 * SUPPLY_ERROR, "{sent:e} from {root}");
            }
        }
    }
}
