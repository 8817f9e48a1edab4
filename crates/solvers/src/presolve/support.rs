//! The points that can carry mass. Methods never see the others.

use tamis_duals::Potentials;
use tamis_problem::{Error, Plan, Problem, Result, Side};

use crate::driver::Iterate;

/// Some rows and columns of a problem, in increasing order.
pub(crate) struct Support {
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    full_shape: (usize, usize),
}

impl Support {
    pub fn of(problem: &Problem) -> Self {
        let [rows, columns] = Side::BOTH.map(|side| {
            let points = 0..problem.cost().points_on(side) as u32;
            points.filter(|&k| problem.marginal(side).can_carry(k as usize)).collect()
        });
        Self { rows, columns, full_shape: problem.shape() }
    }

    /// These rows and columns, which may come in any order.
    pub fn of_points([mut rows, mut columns]: [Vec<u32>; 2], full_shape: (usize, usize)) -> Self {
        rows.sort_unstable();
        columns.sort_unstable();
        Self { rows, columns, full_shape }
    }

    /// One point from each `run` of this many, in the `order` of each side. Also gives their order.
    pub fn sample(
        order: &[Vec<u32>; 2],
        run: usize,
        full_shape: (usize, usize),
    ) -> (Self, [Vec<u32>; 2]) {
        let order = order.each_ref().map(|side| Vec::from_iter(side.iter().copied().step_by(run)));
        (Self::of_points(order.clone(), full_shape), order)
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.rows.len(), self.columns.len())
    }

    pub fn is_everything(&self) -> bool {
        self.shape() == self.full_shape
    }

    pub fn allows_no_pair(&self) -> bool {
        self.rows.is_empty() || self.columns.is_empty()
    }

    /// The part of an iterate of the whole problem that lies on the support.
    pub fn restrict(&self, plan: &Plan, potentials: &Potentials) -> Result<Iterate> {
        let place = |points: &[u32], k: usize| points.binary_search(&(k as u32)).ok();
        let entries = plan.entries().filter_map(|(row, column, mass)| {
            Some((place(&self.rows, row)?, place(&self.columns, column)?, mass))
        });
        let [u, v] = Side::BOTH.map(|side| self.pick(side, potentials.side(side)));
        Ok(Iterate {
            plan: Plan::from_entries(self.shape(), entries)?,
            potentials: Potentials { u, v },
        })
    }

    /// An iterate of the whole problem. The certificate gives the other points their potentials.
    pub fn extend(&self, iterate: &Iterate) -> Result<Iterate> {
        let entries = iterate.plan.entries();
        let entries = entries.map(|(i, j, t)| (self.rows[i] as usize, self.columns[j] as usize, t));
        let potentials = self.extend_potentials(&iterate.potentials);
        Ok(Iterate { plan: Plan::from_entries(self.full_shape, entries)?, potentials })
    }

    /// The other points get 0.
    pub fn extend_potentials(&self, potentials: &Potentials) -> Potentials {
        let [u, v] = Side::BOTH.map(|side| self.spread(side, potentials.side(side), 0.0));
        Potentials { u, v }
    }

    /// The values of one side's points on the support, out of those of `all` its points.
    pub fn pick(&self, side: Side, all: &[f64]) -> Vec<f64> {
        side.pick(&self.rows, &self.columns).iter().map(|&k| all[k as usize]).collect()
    }

    /// The reverse, where the other points get the value `missing`.
    pub fn spread(&self, side: Side, values: &[f64], missing: f64) -> Vec<f64> {
        let mut all = vec![missing; side.pick(self.full_shape.0, self.full_shape.1)];
        let points = side.pick(&self.rows, &self.columns);
        points.iter().zip(values).for_each(|(&k, &value)| all[k as usize] = value);
        all
    }

    /// An error about the support, with its point numbered as in the whole problem.
    pub fn in_whole_terms(&self, error: Error) -> Error {
        renumbered(error, [&self.rows, &self.columns])
    }
}

/// An error about a problem with these `points` of another, in the numbers of that other.
pub(super) fn renumbered(error: Error, points: [&[u32]; 2]) -> Error {
    match error {
        Error::Infeasible { side, index, shortfall } => {
            Error::Infeasible { side, index: points[side.pick(0, 1)][index] as usize, shortfall }
        }
        other => other,
    }
}
