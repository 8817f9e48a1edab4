//! A tableau's first tree: greedy flows, joined by arcs without flow.

use tamis_problem::kernel::{lesser, vectorised};

use super::lanes::{NODES, PADDING, least_place, tag_of, tagged};
use super::tableau::{Link, NONE, Tableau, refill};

/// An earlier entry that is this close to what one of its ends has left uses that end up.
const SAME_MASS: f64 = 1e-9;

#[derive(Default)]
pub(super) struct FirstTree {
    /// The weight that each node has yet to place.
    left: Vec<f64>,
    columns_left: usize,
    /// The guessed potential of each column, and the same for those that may still be chosen.
    guess: Vec<f64>,
    open: Vec<f64>,
    /// From the tree so far to each column, tagged with the row that it is measured from.
    distance: Vec<f64>,
}

impl FirstTree {
    /// Takes what it can of the `earlier` (row, column, mass), and fills the rows in turn from their
    /// cheapest columns. Without a `v`, each column's mean cost is its potential.
    pub fn build(
        &mut self,
        tableau: &mut Tableau,
        v: Option<&[f64]>,
        mut earlier: Vec<(usize, usize, f64)>,
    ) {
        vectorised(
            #[inline(always)]
            || {
                let ((n, m), width) = (tableau.shape, tableau.width);
                refill(&mut self.guess, width, 0.0);
                match v {
                    Some(v) => self.guess.iter_mut().zip(v).for_each(|(z, v)| *z = -v),
                    None => self.guess_from_means(tableau),
                }
                self.left.clone_from(&tableau.weights);
                self.open.clone_from(&self.guess);
                self.columns_left = m;
                // Leaves go first, which gives the earlier plan again if the weights are the same.
                let mut count = usize::MAX;
                while earlier.len() < std::mem::replace(&mut count, earlier.len()) {
                    earlier.retain(|&(row, column, mass)| {
                        let most = lesser(self.left[width + row], self.left[column]);
                        let is_leaf = mass >= (1.0 - SAME_MASS) * most;
                        if is_leaf && most > 0.0 {
                            self.fill(tableau, width + row, column);
                        }
                        !is_leaf
                    });
                    earlier.reverse();
                }
                for row in width..width + n {
                    while self.left[row] > 0.0 && self.columns_left > 0 {
                        self.fill(tableau, row, least_place(tableau.row(row), &self.open, 0.0));
                    }
                }
                self.join_trees(tableau);
            },
        );
    }

    #[inline(always)]
    fn guess_from_means(&mut self, tableau: &Tableau) {
        let (width, guess) = (tableau.width, &mut self.guess[..tableau.shape.1]);
        let total: f64 = tableau.weights[width..].iter().sum();
        for (costs, weight) in tableau.costs.chunks_exact(width).zip(&tableau.weights[width..]) {
            let share = weight / total;
            guess.iter_mut().zip(costs).for_each(|(z, cost)| *z -= share * cost);
        }
    }

    /// One end is used up, and becomes a child of the other.
    #[inline(always)]
    fn fill(&mut self, tableau: &mut Tableau, row: usize, column: usize) {
        let (supply, demand) = (self.left[row], self.left[column]);
        let flow = lesser(supply, demand);
        (self.left[row], self.left[column]) = (supply - flow, demand - flow);
        let (child, parent) = if supply <= demand { (row, column) } else { (column, row) };
        tableau.links[child] = Link { parent, flow };
        if demand <= supply {
            (self.open[column], self.columns_left) = (PADDING, self.columns_left - 1);
        }
    }

    /// Hangs each tree on a row of those before it, the nearest first, as Dijkstra's method would.
    #[inline(always)]
    fn join_trees(&mut self, tableau: &mut Tableau) {
        let (Self { guess, distance, .. }, width) = (self, tableau.width);
        tableau.potential[..width].copy_from_slice(guess);
        tableau.rebuild();
        refill(distance, width, PADDING);
        let trees = tableau.order.iter().filter(|&&k| tableau.links[k].parent == NONE).count();
        let (mut top, mut shift) = (tableau.order[0], 0.0);
        for _ in 1..trees {
            // The columns come first.
            for k in tableau.subtrees[top].members() {
                tableau.potential[k] += shift;
                if k < width {
                    (guess[k], distance[k]) = (PADDING, PADDING);
                    continue;
                }
                let (costs, u) = (tableau.row(k), tableau.potential[k]);
                for ((distance, cost), z) in distance.iter_mut().zip(costs).zip(&*guess) {
                    *distance = lesser(*distance, tagged(cost + z - u, k));
                }
            }
            let column = least_place(distance, &[0.0; NODES], 0.0);
            top = column;
            while tableau.links[top].parent != NONE {
                top = tableau.links[top].parent;
            }
            tableau.turn(column, top, Link { parent: tag_of(distance[column]), flow: 0.0 }, 0.0);
            (top, shift) = (column, tableau.tight_potential(column) - tableau.potential[column]);
        }
        tableau.refresh();
    }
}
