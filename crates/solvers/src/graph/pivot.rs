//! The network-simplex pivot: push mass round the cycle that an arc closes in its tree.

use tamis_problem::kernel::Sum;

use super::{Arc, Forest, NONE};

/// The paths from the tail and from the head of the entering arc up to where they meet.
#[derive(Clone, Default)]
pub(crate) struct Cycle([Vec<u32>; 2]);

impl Cycle {
    /// Brings `entering` into its tree. Returns the arc that left and the number of nodes touched.
    ///
    /// Nothing changes if only rounding made the arc look violated: if the exact cost of its cycle
    /// is not below `limit`, or no arc limits the flow round it.
    pub fn pivot(&mut self, forest: &mut Forest, entering: Arc, limit: f64) -> Option<(Arc, u32)> {
        let mut cost = Sum::from(entering.cost);
        let [tail_path, head_path] = &mut self.0;
        tail_path.clear();
        head_path.clear();
        let (mut a, mut b) = (entering.tail, entering.head);
        let (mut tail_limit, mut head_limit) = ((f64::INFINITY, NONE), (f64::INFINITY, NONE));
        while a != b {
            // Cunningham's rule against cycling: of equal limits, take the last one met on the way
            // round from the top.
            let (left, right) = (&forest.nodes[a as usize], &forest.nodes[b as usize]);
            if left.size < right.size {
                if left.upward & (left.flow < tail_limit.0) {
                    tail_limit = (left.flow, tail_path.len() as u32);
                }
                cost.add(-left.sign() * left.cost);
                tail_path.push(a);
                a = left.parent;
            } else {
                if !right.upward & (right.flow <= head_limit.0) {
                    head_limit = (right.flow, head_path.len() as u32);
                }
                cost.add(right.sign() * right.cost);
                head_path.push(b);
                b = right.parent;
            }
        }
        if cost.value() >= limit {
            return None;
        }
        let ((amount, place), cut_path, other_path, direction) = match head_limit.0 <= tail_limit.0
        {
            true => (head_limit, &*head_path, &*tail_path, 1.0),
            false => (tail_limit, &*tail_path, &*head_path, -1.0),
        };
        let top = *cut_path.get(place as usize)?;
        let (moved, push) = (forest.nodes[top as usize].size, direction * amount);
        for (at, &k) in cut_path.iter().enumerate() {
            let node = &mut forest.nodes[k as usize];
            node.flow += node.sign() * push;
            node.size -= if at > place as usize { moved } else { 0 };
        }
        for &k in other_path {
            let node = &mut forest.nodes[k as usize];
            node.flow -= node.sign() * push;
            node.size += moved;
        }

        let (leaving, end) = (forest.arc_above(top), cut_path[0]);
        let reduced = entering.reduced_cost(&forest.potential);
        forest.detach(top);
        forest.evert(end);
        forest.attach(end, entering, amount);
        let shifted = forest.shift(end, -direction * reduced);
        Some((leaving, shifted + (cut_path.len() + other_path.len()) as u32))
    }
}
