//! The engine of Chapel et al.: the inverse of the active system, updated by Schur complements.
//!
//! The unknowns are the active flows, and a multiplier for each hard column. The system is block
//! diagonal by tree, so only the blocks that an event touches change. The complement of an arc is
//! known to be `1/K1 + 1/K2`, for the soft nodes on its two sides; when the computed one strays
//! from that, the block is factored afresh.

use std::collections::HashMap;

use ndarray::{Array1, Array2, s};

use crate::graph::{Arc, Forest, NONE};
use crate::linear::inverse_of;
use crate::path::formulas::{Line, Nodes};

const DRIFT: f64 = 1e-9;

/// An arc, or with no tail the multiplier of its head.
type Unknown = Arc;

#[derive(Clone)]
struct Block {
    unknowns: Vec<Unknown>,
    inverse: Array2<f64>,
}

/// Each tree's block, by root. A missing block is factored when it is next needed.
#[derive(Clone, Default)]
pub(super) struct Schur(HashMap<u32, Block>);

fn coupling(nodes: &Nodes, a: &Unknown, b: &Unknown) -> f64 {
    let (same_row, same_column) =
        (f64::from(u8::from(a.tail == b.tail)), f64::from(u8::from(a.head == b.head)));
    match (a.tail == NONE, b.tail == NONE) {
        (false, false) => same_row + same_column * nodes.softness(a.head),
        (true, true) => 0.0,
        _ => same_column,
    }
}

/// Whether `computed` is the complement of an arc between the trees of these roots.
fn is_accurate(computed: f64, nodes: &Nodes, forest: &Forest, roots: [u32; 2]) -> bool {
    let soft = |root: u32| forest.subtree(root).map(|k| nodes.softness(k)).sum::<f64>();
    (computed / (soft(roots[0]).recip() + soft(roots[1]).recip()) - 1.0).abs() < DRIFT
}

impl Block {
    fn factored(nodes: &Nodes, forest: &Forest, order: &[u32]) -> Self {
        let hard = order.iter().filter(|&&k| nodes.softness(k) == 0.0);
        let arcs = order[1..].iter().map(|&k| forest.arc_above(k));
        let unknowns: Vec<_> =
            arcs.chain(hard.map(|&head| Arc { tail: NONE, head, cost: 0.0 })).collect();
        let system = Array2::from_shape_fn((unknowns.len(), unknowns.len()), |(i, j)| {
            coupling(nodes, &unknowns[i], &unknowns[j])
        });
        Self { inverse: inverse_of(system), unknowns }
    }

    fn add_outer_product(&mut self, vector: &Array1<f64>, factor: f64) {
        for (mut row, x) in self.inverse.rows_mut().into_iter().zip(vector) {
            row.scaled_add(factor * x, vector);
        }
    }
}

impl Schur {
    /// Call just before `arc` links the trees of `roots`. Returns a function to file the new block
    /// under the common root.
    pub fn link(
        &mut self,
        nodes: &Nodes,
        forest: &Forest,
        arc: Arc,
        roots: [u32; 2],
    ) -> impl FnOnce(&mut Self, u32) + use<> {
        let block = self.0.remove(&roots[0]).zip(self.0.remove(&roots[1])).and_then(|(a, b)| {
            let (split, size) = (a.unknowns.len(), a.unknowns.len() + b.unknowns.len());
            let mut block = Block {
                unknowns: [a.unknowns, b.unknowns].concat(),
                inverse: Array2::zeros((size + 1, size + 1)),
            };
            block.inverse.slice_mut(s![..split, ..split]).assign(&a.inverse);
            block.inverse.slice_mut(s![split..size, split..size]).assign(&b.inverse);
            let border = Array1::from_shape_fn(size + 1, |k| {
                block.unknowns.get(k).map_or(0.0, |other| coupling(nodes, other, &arc))
            });
            let mut solved = block.inverse.dot(&border);
            let complement = coupling(nodes, &arc, &arc) - border.dot(&solved);
            solved[size] = -1.0;
            block.add_outer_product(&solved, complement.recip());
            block.unknowns.push(arc);
            is_accurate(complement, nodes, forest, roots).then_some(block)
        });
        move |schur, root| schur.0.extend(block.map(|block| (root, block)))
    }

    /// Call just after `arc` has left the tree of `roots[0]`, making that of `roots[1]`.
    pub fn cut(&mut self, nodes: &Nodes, forest: &Forest, arc: Arc, roots: [u32; 2]) {
        let Some(mut block) = self.0.remove(&roots[0]) else { return };
        let Some(gone) = block.unknowns.iter().position(|&unknown| unknown == arc) else { return };
        let column = block.inverse.column(gone).to_owned();
        if !is_accurate(column[gone].recip(), nodes, forest, roots) {
            return;
        }
        block.add_outer_product(&column, -column[gone].recip());
        for root in roots {
            let belongs =
                |&k: &usize| k != gone && forest.root[block.unknowns[k].head as usize] == root;
            let kept: Vec<usize> = (0..block.unknowns.len()).filter(belongs).collect();
            let inverse = Array2::from_shape_fn((kept.len(), kept.len()), |(i, j)| {
                block.inverse[(kept[i], kept[j])]
            });
            self.0.insert(
                root,
                Block { unknowns: kept.iter().map(|&k| block.unknowns[k]).collect(), inverse },
            );
        }
    }

    /// Writes the lines of the tree that `order` lists in preorder.
    pub fn solve(&mut self, nodes: &Nodes, forest: &Forest, order: &[u32], lines: &mut [Line]) {
        if order.len() == 1 && nodes.softness(order[0]) == 0.0 {
            return nodes.solve(forest, order, lines);
        }
        let Block { unknowns, inverse } =
            self.0.entry(order[0]).or_insert_with(|| Block::factored(nodes, forest, order));
        let mut solution = [(); 2].map(|()| Array1::<f64>::zeros(unknowns.len()));
        // The second round refines the first, so that an inverse that has drifted does no harm.
        for round in 0..3 {
            // What is left of each node's weight: a soft node's potential, and a hard one's residual.
            order.iter().for_each(|&k| {
                lines[k as usize] = Line { p: nodes.weights[k as usize], ..Line::default() }
            });
            for (at, arc) in unknowns.iter().enumerate().filter(|(_, arc)| arc.tail != NONE) {
                let (tp, tq) = (solution[0][at], solution[1][at]);
                for (k, sign) in [(arc.tail, -1.0), (arc.head, 1.0)] {
                    lines[k as usize].p += sign * tp;
                    lines[k as usize].q += sign * tq;
                }
                let is_tail_below = forest.nodes[arc.tail as usize].parent == arc.head;
                let child = &mut lines[if is_tail_below { arc.tail } else { arc.head } as usize];
                (child.tp, child.tq) = (tp, tq);
            }
            let mut residual = [(); 2].map(|()| Array1::<f64>::zeros(unknowns.len()));
            for (at, multiplier) in unknowns.iter().enumerate().filter(|(_, arc)| arc.tail == NONE)
            {
                let line = &mut lines[multiplier.head as usize];
                (residual[0][at], residual[1][at]) = (-line.p, -line.q);
                (line.p, line.q) = (solution[0][at], solution[1][at]);
            }
            for (at, arc) in unknowns.iter().enumerate().filter(|(_, arc)| arc.tail != NONE) {
                let (tail, head) = (lines[arc.tail as usize], lines[arc.head as usize]);
                (residual[0][at], residual[1][at]) = (tail.p - head.p, tail.q - head.q - arc.cost);
            }
            if round < 2 {
                solution.iter_mut().zip(&residual).for_each(|(x, left)| *x += &inverse.dot(left));
            }
        }
    }
}
