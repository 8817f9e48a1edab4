//! The points that can carry mass. Methods never see the others.

use tamis_duals::Potentials;
use tamis_problem::{Plan, Problem, Result, Side};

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
        let pick = |points: &[u32], all: &[f64]| points.iter().map(|&k| all[k as usize]).collect();
        let (u, v) = (pick(&self.rows, &potentials.u), pick(&self.columns, &potentials.v));
        Ok(Iterate {
            plan: Plan::from_entries(self.shape(), entries)?,
            potentials: Potentials { u, v },
        })
    }

    /// An iterate of the whole problem. The certificate gives the other points their potentials.
    pub fn extend(&self, iterate: &Iterate) -> Result<Iterate> {
        let entries = iterate.plan.entries();
        let entries = entries.map(|(i, j, t)| (self.rows[i] as usize, self.columns[j] as usize, t));
        let mut potentials = Potentials::zeros(self.full_shape);
        for side in Side::BOTH {
            for (&k, &z) in
                side.pick(&self.rows, &self.columns).iter().zip(iterate.potentials.side(side))
            {
                potentials.side_mut(side)[k as usize] = z;
            }
        }
        Ok(Iterate { plan: Plan::from_entries(self.full_shape, entries)?, potentials })
    }
}
