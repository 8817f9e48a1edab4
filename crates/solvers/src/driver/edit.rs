//! The changes that methods make to a finished plan.

use tamis_problem::{Error, Plan, Result, Side};

pub(crate) trait Edit: Sized {
    /// Replaces each mass by `mass(source, target, mass)`, and adds `more`.
    fn changed(
        self,
        mass: impl FnMut(usize, usize, f64) -> f64,
        more: Option<&Plan>,
    ) -> Result<Plan>;

    /// Gives some of the plan's own pairs new masses, which may be 0.
    fn with_masses(self, entries: &[(usize, usize, f64)]) -> Result<Plan>;

    /// `(1 - share) self + share other`, for a plan of the same shape.
    fn mixed(&self, other: &Plan, share: f64) -> Result<Plan>;

    /// Scales down the lines of `side` that carry more than their `weights`.
    fn within(self, side: Side, weights: &[f64]) -> Result<Plan>;
}

impl Edit for Plan {
    fn changed(
        self,
        mut mass: impl FnMut(usize, usize, f64) -> f64,
        more: Option<&Plan>,
    ) -> Result<Plan> {
        let most = self.nnz() + more.map_or(0, Plan::nnz);
        let (mut ends, mut columns, mut masses) =
            (vec![0], Vec::with_capacity(most), Vec::with_capacity(most));
        for row in 0..self.shape().0 {
            let mut push = |(column, mass): (usize, f64)| {
                if mass != 0.0 {
                    columns.push(column);
                    masses.push(mass);
                }
            };
            let mut added = more.into_iter().flat_map(|more| more.row(row)).peekable();
            for (column, old) in self.row(row) {
                std::iter::from_fn(|| added.next_if(|new| new.0 < column)).for_each(&mut push);
                let extra = added.next_if(|new| new.0 == column).map_or(0.0, |new| new.1);
                push((column, mass(row, column, old) + extra));
            }
            added.for_each(push);
            ends.push(masses.len());
        }
        Plan::from_lines(self.shape(), Side::Source, ends, columns, masses)
    }

    fn with_masses(self, entries: &[(usize, usize, f64)]) -> Result<Plan> {
        let (shape, mut matrix) = (self.shape(), self.into_sprs());
        for &(row, column, value) in entries {
            if !(0.0..f64::INFINITY).contains(&value) {
                return Err(Error::Mass { row, column, value });
            }
            matrix.set(row, column, value);
        }
        let (starts, columns, masses) = matrix.into_raw_storage();
        let plan = Plan::from_lines(shape, Side::Source, starts, columns, masses)?;
        if entries.iter().all(|entry| entry.2 > 0.0) {
            Ok(plan)
        } else {
            plan.changed(|_, _, mass| mass, None)
        }
    }

    fn mixed(&self, other: &Plan, share: f64) -> Result<Plan> {
        let part = other.clone().changed(|_, _, mass| share * mass, None)?;
        self.clone().changed(|_, _, mass| (1.0 - share) * mass, Some(&part))
    }

    fn within(self, side: Side, weights: &[f64]) -> Result<Plan> {
        let masses = self.marginal(side);
        let shrink = |k: usize| (weights[k] / masses[k]).min(1.0);
        self.changed(|i, j, mass| mass * shrink(side.pick(i, j)), None)
    }
}
