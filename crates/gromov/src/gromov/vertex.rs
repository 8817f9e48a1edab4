//! One step's transport problem, whose costs are the gradient at the current plan.

use tamis_duals::{ENTROPIC_SCALE, Potentials};
use tamis_problem::context::memory;
use tamis_problem::{Cost, Plan, Result, Side};
use tamis_solvers::Status;

use super::Search;
use super::iterate::Iterate;
use crate::geometry::{Entry, Precision};
use crate::problem::Marginals;
use crate::{GromovProblem, staircase};

/// No transport problem is solved to a looser tolerance than this.
const LOOSEST_TOLERANCE: f64 = 0.5;

/// The bytes of the other plans that a step holds, for each entry of its transport problem's plan.
const BYTES_PER_ENTRY: u64 = 4 * size_of::<Entry>() as u64;

/// A step's plan, and the potentials of the whole gradient per unit of the mass that it came from.
pub(super) struct Vertex {
    pub plan: Plan,
    pub potentials: Potentials,
    pub iterate: Iterate,
    /// The gap of its transport problem, and whether that problem was proven optimal.
    pub gap: f64,
    pub is_optimal: bool,
    /// Whether it was solved too loosely, or for another plan's gradient, to show that nothing is left to gain.
    pub is_rough: bool,
}

/// What led to a linearised cost.
#[derive(Clone, Copy)]
pub(super) enum Before<'b> {
    Nothing,
    Product,
    Step {
        last: &'b Vertex,
        /// The gap that the next transport problem may leave, if it is smooth.
        allowed_gap: f64,
        /// See [`Vertex::is_rough`].
        is_rough: bool,
    },
}

impl Search<'_> {
    /// Solves the transport problem on the gradient at a plan of this `mass`.
    pub(super) fn vertex(
        &self,
        linearised: &[f64],
        mass: f64,
        before: Before,
        precision: Precision,
    ) -> Result<Vertex> {
        let (last, allowed_gap, is_rough) = match before {
            Before::Step { last, allowed_gap, is_rough } => (Some(last), allowed_gap, is_rough),
            Before::Nothing | Before::Product => (None, 0.0, false),
        };
        let unit = if self.penalty.is_some() && mass > 0.0 { mass } else { 1.0 };
        let (cost, left_out) = self.geometry.cost(linearised, precision)?;
        let shifted = |z: &Potentials, scale: f64, sign: f64| {
            let [u, v] = Side::BOTH.map(|side| {
                z.side(side)
                    .iter()
                    .zip(left_out.side(side))
                    .map(|(z, f)| scale * z + sign * f)
                    .collect()
            });
            Potentials { u, v }
        };
        let sorted = matches!(before, Before::Product).then(|| self.sorted_start(&cost)).flatten();
        let start = last.map(|last| (&last.plan, shifted(&last.potentials, unit, -1.0)));
        let start = start.or(sorted.as_ref().map(|(plan, z)| (plan, z.clone())));
        let tolerance = (self.problem.is_smooth() && allowed_gap > 0.0).then(|| {
            (allowed_gap / (ENTROPIC_SCALE * self.problem.reg * mass * unit)).min(LOOSEST_TOLERANCE)
        });
        let solution = self.run.solve(
            &self.problem.step(cost, unit)?,
            start.as_ref().map(|(plan, z)| (*plan, z)),
            tolerance,
        )?;
        memory::reserve("Gromov-Wasserstein", BYTES_PER_ENTRY * solution.plan.nnz() as u64)?;
        let moved = solution.plan.mass();
        let is_scaled = self.penalty.is_some() && moved > 0.0;
        let scaled = |(i, j, t): Entry| (i, j, if is_scaled { t / moved * mass } else { t });
        let mut entries = Vec::with_capacity(solution.plan.nnz());
        solution.plan.entries().for_each(|entry| entries.push(scaled(entry)));
        let iterate = self.iterate(entries, last.map(|last| &last.iterate), precision);
        Ok(Vertex {
            potentials: shifted(&solution.potentials, 1.0 / unit, 1.0),
            gap: solution.gap,
            is_optimal: solution.status == Status::Optimal,
            is_rough: is_rough && self.problem.is_smooth(),
            // Sinkhorn's method starts from the potentials alone.
            plan: match self.problem.is_smooth() {
                true => Plan::from_entries(self.problem.shape(), [])?,
                false => solution.plan,
            },
            iterate,
        })
    }

    /// The optimum for the `cost` at the product of the weights, where sorting gives it.
    fn sorted_start(&self, cost: &Cost) -> Option<(Plan, Potentials)> {
        let GromovProblem { weights, marginals, .. } = self.problem;
        let is_plain = self.problem.fused().is_none() && !self.problem.is_smooth();
        (*marginals == Marginals::Hard && is_plain).then_some(())?;
        let keys = self.geometry.product_factors([&weights[0], &weights[1]])?;
        staircase::solve(cost, weights, keys).ok()
    }
}
