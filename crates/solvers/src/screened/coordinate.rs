//! Cyclic coordinate descent for the L2 penalty. Each entry in turn takes its exact minimiser,
//! `T = (T - (C - u - v) / (rho_a + rho_b))+`.
//!
//! Each update reads the one before, so there are no threads. Vectors skip the entries at rest.

use tamis_problem::kernel::{greater, vectorised};
use tamis_problem::{Problem, Side, Survivors};

use super::Stepper;

const RUN: usize = 8;

/// The potentials are recomputed this often, so that their updates' rounding does not add up.
const REFRESH_EVERY: u64 = 256;

pub(super) struct Descent<'d> {
    problem: &'d Problem<'d>,
    masses: Vec<f64>,
    potentials: Vec<f64>,
    steps: u64,
}

impl<'d> Descent<'d> {
    pub fn new(problem: &'d Problem<'d>, masses: Vec<f64>) -> Self {
        Self { problem, masses, potentials: Vec::new(), steps: 0 }
    }
}

impl Stepper for Descent<'_> {
    fn step(&mut self, survivors: &Survivors) {
        let rho = Side::BOTH.map(|side| self.problem.marginal(side).rho());
        let (u, v) = self.potentials.split_at_mut(survivors.shape().0);
        vectorised(
            #[inline(always)]
            || {
                for (row, u) in u.iter_mut().enumerate() {
                    let places = survivors.row(row);
                    let (columns, costs) =
                        (&survivors.columns()[places.clone()], &survivors.costs()[places.clone()]);
                    *u = descend_row(*u, v, columns, costs, &mut self.masses[places], rho);
                }
            },
        );
        self.steps += 1;
        if self.steps.is_multiple_of(REFRESH_EVERY) {
            self.refresh(survivors);
        }
    }

    fn masses(&self) -> &[f64] {
        &self.masses
    }

    fn arrays(&mut self) -> Vec<&mut Vec<f64>> {
        vec![&mut self.masses]
    }

    fn refresh(&mut self, survivors: &Survivors) {
        self.potentials = self.problem.suggested_potentials(&survivors.sums(&self.masses));
    }
}

#[inline(always)]
fn descend_row(
    mut u: f64,
    v: &mut [f64],
    columns: &[u32],
    costs: &[f64],
    masses: &mut [f64],
    rho: [f64; 2],
) -> f64 {
    let step = (rho[0] + rho[1]).recip();
    for ((columns, costs), masses) in
        columns.chunks(RUN).zip(costs.chunks(RUN)).zip(masses.chunks_mut(RUN))
    {
        let first = columns[0] as usize;
        if let (Some(costs), Some(masses), Some(v)) = (
            costs.first_chunk::<RUN>(),
            masses.first_chunk::<RUN>(),
            v[first..].first_chunk::<RUN>(),
        ) && columns[RUN - 1] as usize == first + RUN - 1
            && !(0..RUN).fold(false, |moves, k| moves | (masses[k] > 0.0) | (costs[k] - v[k] < u))
        {
            continue;
        }
        for ((&column, cost), mass) in columns.iter().zip(costs).zip(masses) {
            let v = &mut v[column as usize];
            if *mass > 0.0 || cost - *v < u {
                let change = greater(-*mass, step * (u - (cost - *v)));
                *mass += change;
                u -= rho[0] * change;
                *v -= rho[1] * change;
            }
        }
    }
    u
}
