//! Balances a tree of a network, whose junctions supply nothing and only pass mass on.

use tamis_problem::{Balance, Supplies, Supply};

use crate::forest::model::Model;

pub(super) struct Junctions {
    /// The nodes from here on are junctions.
    pub first: u32,
    count: usize,
    rows: u32,
    /// The sources and targets of the tree at hand, with their potentials and supplies.
    points: Vec<u32>,
    potentials: Vec<f64>,
    supplies: Vec<Supply>,
}

impl Junctions {
    pub fn new(model: &Model) -> Self {
        let (points, potentials, supplies) = Default::default();
        let (first, count) = (model.points() as u32, model.len() - model.points());
        Self { first, count, rows: model.rows as u32, points, potentials, supplies }
    }

    pub fn are_any(&self) -> bool {
        self.count > 0
    }

    /// As [`Supplies::balance`]. A tree that lacks sources or targets moves until it supplies nothing,
    /// and one of junctions alone stays where it is, which takes `no_shift`.
    pub fn balance(
        &mut self,
        penalty: &mut dyn Supplies,
        nodes: &[u32],
        potentials: &[f64],
        supplies: &mut [Supply],
        no_shift: f64,
    ) -> Balance {
        let places = || (0..nodes.len()).filter(|&at| nodes[at] < self.first);
        self.points.clear();
        self.potentials.clear();
        for at in places() {
            self.points.push(nodes[at]);
            self.potentials.push(potentials[at]);
        }
        supplies.fill(Supply::default());
        let sources = self.points.iter().filter(|&&k| k < self.rows).count();
        if sources == 0 || sources == self.points.len() {
            let emptying =
                places().map(|at| penalty.isolated_potential(nodes[at]) - potentials[at]);
            let shift = emptying.reduce(if sources == 0 { f64::min } else { f64::max });
            return Balance { shift: shift.unwrap_or(no_shift), unit: 1.0 };
        }
        self.supplies.resize(self.points.len(), Supply::default());
        let balance = penalty.balance(&self.points, &self.potentials, &mut self.supplies);
        places().zip(&self.supplies).for_each(|(at, supply)| supplies[at] = *supply);
        balance
    }
}
