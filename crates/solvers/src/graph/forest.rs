//! A forest of rooted trees in flat arrays, threaded in preorder as in the network simplex.
//!
//! Nodes `0..n` are the rows and `n..n + m` the columns. Potentials are signed, `u` on a row and
//! `-v` on a column, so that an arc's reduced cost is `cost - potential[tail] + potential[head]`
//! whatever its ends, and shifting a tree adds one number to all of its nodes.

use tamis_problem::DisjointSets;

pub(crate) const NONE: u32 = u32::MAX;

/// A way for mass to move from `tail` to `head`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Arc {
    pub tail: u32,
    pub head: u32,
    pub cost: f64,
}

impl Arc {
    #[inline(always)]
    pub fn reduced_cost(self, potential: &[f64]) -> f64 {
        self.cost - potential[self.tail as usize] + potential[self.head as usize]
    }
}

/// A node's place in its tree, and the arc that joins it to its parent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub parent: u32,
    /// The number of nodes in its subtree.
    pub size: u32,
    /// The last node of its subtree in preorder.
    last: u32,
    /// Whether the arc points at the parent.
    pub upward: bool,
    pub cost: f64,
    pub flow: f64,
}

impl Node {
    /// 1 if the arc points at the parent, and otherwise -1.
    #[inline(always)]
    pub fn sign(&self) -> f64 {
        f64::from_bits((-1f64).to_bits() ^ (u64::from(self.upward) << 63))
    }
}

#[derive(Clone)]
pub(crate) struct Forest {
    pub nodes: Vec<Node>,
    pub potential: Vec<f64>,
    /// The root of each node's tree.
    pub root: Vec<u32>,
    /// Each tree is one cycle of `next`, in preorder from its root.
    next: Vec<u32>,
    previous: Vec<u32>,
}

impl Forest {
    /// Takes `arcs` in order, with zero flow, skipping those that would close a cycle.
    pub fn spanning(count: usize, arcs: impl IntoIterator<Item = Arc>) -> Self {
        let lone = |k| Node { parent: NONE, size: 1, last: k, upward: true, cost: 0.0, flow: 0.0 };
        let own: Vec<u32> = (0..count as u32).collect();
        let mut forest = Self {
            nodes: own.iter().copied().map(lone).collect(),
            potential: vec![0.0; count],
            root: own.clone(),
            next: own.clone(),
            previous: own,
        };
        let mut sets = DisjointSets::new(count);
        let arcs: Vec<Arc> = arcs
            .into_iter()
            .filter(|arc| sets.unite(arc.tail as usize, arc.head as usize))
            .collect();

        // With the XOR of a node's arcs at hand, leaves can be peeled without adjacency lists.
        let mut incident = vec![(0u32, 0u32); count];
        for (index, arc) in (0u32..).zip(&arcs) {
            for end in [arc.tail, arc.head] {
                let (degree, mixed) = &mut incident[end as usize];
                (*degree, *mixed) = (*degree + 1, *mixed ^ index);
            }
        }
        let mut peeled = Vec::with_capacity(arcs.len());
        for mut leaf in 0..count as u32 {
            while let (1, index) = incident[leaf as usize] {
                let arc = arcs[index as usize];
                let parent = arc.tail ^ arc.head ^ leaf;
                incident[leaf as usize].0 = 0;
                let (degree, mixed) = &mut incident[parent as usize];
                (*degree, *mixed) = (*degree - 1, *mixed ^ index);
                forest.attach(leaf, arc, 0.0);
                forest.nodes[parent as usize].size += forest.nodes[leaf as usize].size;
                peeled.push(leaf as usize);
                leaf = parent;
            }
        }
        for &k in peeled.iter().rev() {
            forest.root[k] = forest.root[forest.nodes[k].parent as usize];
        }
        forest
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn roots(&self) -> impl Iterator<Item = u32> {
        (0u32..).zip(&self.nodes).filter(|(_, node)| node.parent == NONE).map(|(k, _)| k)
    }

    /// The subtree of `top`, in preorder.
    pub fn subtree(&self, top: u32) -> impl Iterator<Item = u32> {
        let mut k = top;
        (0..self.nodes[top as usize].size).map(move |_| {
            let next = self.next[k as usize];
            std::mem::replace(&mut k, next)
        })
    }

    /// The arc between `k` and its parent.
    #[inline]
    pub fn arc_above(&self, k: u32) -> Arc {
        let Node { parent, upward, cost, .. } = self.nodes[k as usize];
        let (tail, head) = if upward { (k, parent) } else { (parent, k) };
        Arc { tail, head, cost }
    }

    /// Every arc of the forest, with its flow.
    pub fn arcs(&self) -> impl Iterator<Item = (Arc, f64)> {
        let children = (0u32..).zip(&self.nodes).filter(|(_, node)| node.parent != NONE);
        children.map(|(k, node)| (self.arc_above(k), node.flow))
    }

    /// The first invariant that does not hold, for debug builds. Numbers that have overflowed pass.
    pub fn check(&self) -> Result<(), &'static str> {
        let holds = |holds: bool, invariant| if holds { Ok(()) } else { Err(invariant) };
        let (mut sizes, mut threaded) = (vec![1; self.len()], 0);
        let largest = self.potential.iter().fold(0.0, |most: f64, z| most.max(z.abs()));
        for root in self.roots() {
            let order = Vec::from_iter(self.subtree(root));
            for &k in order.iter().rev() {
                let node = &self.nodes[k as usize];
                holds(self.root[k as usize] == root, "each node knows its root")?;
                holds(node.size == sizes[k as usize], "each thread lists its tree in preorder")?;
                if k != root {
                    let arc = self.arc_above(k);
                    let size =
                        self.potential[k as usize].abs() + arc.cost.abs() + f64::EPSILON * largest;
                    let is_slack =
                        arc.reduced_cost(&self.potential).abs() > 1e-12 * size + f64::MIN_POSITIVE;
                    holds(!is_slack, "the potentials are tight on each arc")?;
                    holds(node.flow >= 0.0 || node.flow.is_nan(), "no flow is negative")?;
                    sizes[node.parent as usize] += node.size;
                }
            }
            threaded += order.len();
        }
        holds(threaded == self.len(), "every node is in one tree")
    }

    /// Gives `k` the potential that makes the arc to its parent tight.
    #[inline(always)]
    pub fn tighten(&mut self, k: u32) -> f64 {
        let node = &self.nodes[k as usize];
        let potential = self.potential[node.parent as usize] + node.sign() * node.cost;
        self.potential[k as usize] = potential;
        potential
    }

    /// Makes every arc tight, keeping the potentials of the roots.
    pub fn tighten_all(&mut self) {
        for root in 0..self.len() as u32 {
            let (mut k, node) = (root, self.nodes[root as usize]);
            for _ in 1..if node.parent == NONE { node.size } else { 0 } {
                k = self.next[k as usize];
                self.tighten(k);
            }
        }
    }

    /// Makes one tree of `order`, which lists it in preorder with the parents already set.
    pub fn rethread(&mut self, order: &[u32]) {
        let mut following = order[0];
        for &k in order {
            self.root[k as usize] = order[0];
            self.nodes[k as usize].size = 1;
        }
        for (place, &k) in order.iter().enumerate().rev() {
            self.chain(k, following);
            following = k;
            let Node { parent, size, .. } = self.nodes[k as usize];
            self.nodes[k as usize].last = order[place + size as usize - 1];
            if place > 0 {
                self.nodes[parent as usize].size += size;
            }
        }
    }

    /// Joins two trees by `arc`, with zero flow, moving the smaller. Returns the common root and
    /// the number of nodes moved.
    pub fn link(&mut self, arc: Arc) -> (u32, u32) {
        let size = |k: u32| self.nodes[self.root[k as usize] as usize].size;
        let (moved, stays) = if size(arc.tail) <= size(arc.head) {
            (arc.tail, arc.head)
        } else {
            (arc.head, arc.tail)
        };
        let (count, root) = (size(moved), self.root[stays as usize]);
        self.evert(moved);
        self.attach(moved, arc, 0.0);
        let mut k = stays;
        while k != NONE {
            self.nodes[k as usize].size += count;
            k = self.nodes[k as usize].parent;
        }
        let mut k = moved;
        for _ in 0..count {
            self.root[k as usize] = root;
            self.tighten(k);
            k = self.next[k as usize];
        }
        (root, count)
    }

    /// Makes `top` the root of its tree.
    pub fn move_root(&mut self, top: u32) {
        self.evert(top);
        let mut k = top;
        for _ in 0..self.nodes[top as usize].size {
            self.root[k as usize] = top;
            k = self.next[k as usize];
        }
    }

    /// Removes the arc above `top`, which becomes a root.
    pub fn cut(&mut self, top: u32) {
        let Node { mut parent, size, .. } = self.nodes[top as usize];
        self.detach(top);
        while parent != NONE {
            self.nodes[parent as usize].size -= size;
            parent = self.nodes[parent as usize].parent;
        }
        let mut k = top;
        for _ in 0..size {
            self.root[k as usize] = top;
            k = self.next[k as usize];
        }
    }

    /// Adds `amount` to the potentials of the subtree of `top`, or takes it from the rest of the
    /// tree if that is smaller. Returns the number of nodes changed.
    pub fn shift(&mut self, top: u32, amount: f64) -> u32 {
        let Node { size, last, .. } = self.nodes[top as usize];
        let rest = self.nodes[self.root[top as usize] as usize].size - size;
        let (count, amount, mut front, mut back) = match size <= rest {
            true => (size, amount, top, last),
            false => (rest, -amount, self.next[last as usize], self.previous[top as usize]),
        };
        // Walking in from both ends overlaps the two chains of loads.
        for _ in 0..count / 2 {
            self.potential[front as usize] += amount;
            self.potential[back as usize] += amount;
            (front, back) = (self.next[front as usize], self.previous[back as usize]);
        }
        if count % 2 == 1 {
            self.potential[front as usize] += amount;
        }
        count
    }

    /// Makes the subtree of `top` a tree of its own. The caller corrects sizes and roots.
    pub fn detach(&mut self, top: u32) {
        let Node { mut parent, last, .. } = self.nodes[top as usize];
        let before = self.previous[top as usize];
        self.chain(before, self.next[last as usize]);
        self.chain(last, top);
        self.nodes[top as usize].parent = NONE;
        while parent != NONE && self.nodes[parent as usize].last == last {
            self.nodes[parent as usize].last = before;
            parent = self.nodes[parent as usize].parent;
        }
    }

    /// Hangs the tree of `top` on the other end of `arc`. The caller corrects sizes and roots.
    pub fn attach(&mut self, top: u32, arc: Arc, flow: f64) {
        let parent = arc.tail ^ arc.head ^ top;
        let node = &mut self.nodes[top as usize];
        *node = Node { parent, upward: arc.tail == top, cost: arc.cost, flow, ..*node };
        let last = node.last;
        self.chain(last, self.next[parent as usize]);
        self.chain(parent, top);
        let mut k = parent;
        while k != NONE && self.nodes[k as usize].last == parent {
            self.nodes[k as usize].last = last;
            k = self.nodes[k as usize].parent;
        }
    }

    /// Makes `top` the root of its tree, by turning the path above it round. The caller corrects
    /// the roots.
    pub fn evert(&mut self, top: u32) {
        let (mut child, mut below) = (top, self.nodes[top as usize]);
        let (mut before, mut after) = (self.previous[top as usize], self.next[below.last as usize]);
        let mut end = below.last;
        while below.parent != NONE {
            // What the parent has beside this child goes to the end of the new order.
            let (k, node) = (below.parent, self.nodes[below.parent as usize]);
            let own_before = self.previous[k as usize];
            self.chain(end, k);
            end = before;
            if node.last != below.last {
                let own_after = self.next[node.last as usize];
                self.chain(before, after);
                (end, after) = (node.last, own_after);
            }
            self.nodes[k as usize] = Node { parent: child, upward: !below.upward, ..below };
            (child, below, before) = (k, node, own_before);
        }
        self.chain(end, top);
        let total = below.size;
        while child != top {
            let node = &mut self.nodes[child as usize];
            (node.size, node.last, child) = (total - node.size, end, node.parent);
        }
        let node = &mut self.nodes[top as usize];
        (node.parent, node.size, node.last) = (NONE, total, end);
    }

    #[inline(always)]
    fn chain(&mut self, first: u32, second: u32) {
        self.next[first as usize] = second;
        self.previous[second as usize] = first;
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;
    use crate::graph::Cycle;

    fn ancestors(forest: &Forest, k: u32) -> Vec<u32> {
        let parent = |&k: &u32| Some(forest.nodes[k as usize].parent).filter(|&p| p != NONE);
        std::iter::successors(Some(k), parent).collect()
    }

    fn assert_consistent(forest: &Forest) {
        for k in 0..forest.len() as u32 {
            let all = 0..forest.len() as u32;
            let below: Vec<_> = all.filter(|&j| ancestors(forest, j).contains(&k)).collect();
            let mut threaded: Vec<_> = forest.subtree(k).collect();
            assert_eq!(threaded.last(), Some(&forest.nodes[k as usize].last));
            threaded.sort_unstable();
            assert_eq!(threaded, below);
            assert_eq!(forest.previous[forest.next[k as usize] as usize], k);
            assert_eq!(ancestors(forest, k).last(), Some(&forest.root[k as usize]));
        }
    }

    #[test]
    fn links_and_pivots_keep_the_thread_and_the_potentials() {
        let mut rng = SmallRng::seed_from_u64(1);
        let mut arc =
            || Arc { tail: rng.random_range(0..9), head: rng.random_range(9..20), cost: 0.0 };
        for _ in 0..30 {
            let mut forest = Forest::spanning(20, (0..12).map(|_| arc()));
            for step in 0..40 {
                assert_consistent(&forest);
                let arc = Arc { cost: f64::from(step), ..arc() };
                if forest.root[arc.tail as usize] == forest.root[arc.head as usize] {
                    Cycle::default().pivot(&mut forest, arc, f64::INFINITY);
                } else {
                    forest.link(arc);
                }
                for (Arc { tail, head, cost }, _) in forest.arcs() {
                    assert_eq!(
                        forest.potential[tail as usize] - forest.potential[head as usize],
                        cost
                    );
                }
            }
        }
    }
}
