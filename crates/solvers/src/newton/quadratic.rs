//! The quadratic regulariser: `psi(t) = (t+)^2 / (2 reg)`.

use std::hint::select_unpredictable;

use tamis_problem::kernel::greater;
use tamis_problem::{Marginal, Problem, Result, Survivors};
use tamis_search::Search;

use super::{Coupling, DualPoint, Term, unbounded};
use crate::driver::Run;
use crate::working_set::Active;

/// A line's active entries are found by elimination, which seldom takes more than three passes.
const MOST_PASSES: usize = 30;

/// The lines from which the first number of active entries is estimated.
const SAMPLED_LINES: usize = 32;

#[derive(Clone, Copy)]
pub(crate) struct Quadratic {
    reg: f64,
    rate: f64,
}

impl Quadratic {
    pub fn new(reg: f64) -> Self {
        Self { reg, rate: reg.recip() }
    }

    /// What to expect of the active entries before any are known. Each line of a sample responds to all its pairs.
    fn expected_active(&self, problem: &Problem, z: &[f64]) -> Active {
        let (cost, side) = (problem.cost(), problem.cost().major());
        let (own, across) = (&z[problem.nodes_on(side)], &z[problem.nodes_on(side.other())]);
        let (mut degrees, mut rises, mut buffer) = (Vec::new(), Vec::new(), Vec::new());
        for k in (0..own.len()).step_by(own.len().div_ceil(SAMPLED_LINES)) {
            let mut depths = Vec::new();
            cost.line(k, &mut buffer).for_each(|j, cost| depths.push(own[k] + across[j] - cost));
            let change = self.response(problem.marginal(side), k, own[k], &depths);
            depths.retain(|depth| depth + change > 0.0);
            let mean_depth = change + depths.iter().sum::<f64>() / depths.len().max(1) as f64;
            degrees.push(depths.len() as f64);
            rises.push(greater(0.0, change + mean_depth));
        }
        let typical = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            values[values.len() * 3 / 4]
        };
        Active::expected(z.len(), typical(degrees) as usize, 0.5 * typical(rises))
    }
}

impl Coupling for Quadratic {
    #[inline(always)]
    fn mass(&self, depth: f64) -> f64 {
        greater(0.0, depth) * self.rate
    }

    #[inline(always)]
    fn curvature(&self, mass: f64) -> f64 {
        if mass > 0.0 { self.rate } else { 0.0 }
    }
}

impl Term for Quadratic {
    fn conjugate(&self, mass: f64) -> f64 {
        0.5 * self.reg * mass * mass
    }

    fn offset(&self, _: usize) -> f64 {
        0.0
    }

    fn reach(&self, problem: &Problem) -> f64 {
        self.reg * problem.map_nodes(|side, k| side.weights()[k]).into_iter().fold(0.0, f64::max)
    }

    /// Taking any set of entries as the active ones gives too high a potential. Those that are active
    /// there are the next set (Michelot's method).
    fn response(&self, side: &Marginal, k: usize, z: f64, depths: &[f64]) -> f64 {
        let deepest = depths.iter().copied().fold(f64::NEG_INFINITY, greater);
        let (mut change, mut active) = (0.0, 0);
        for _ in 0..MOST_PASSES {
            let (mut count, mut sum) = (0, 0.0);
            for &depth in depths {
                let is_active = (depth + change > 0.0) | (depth == deepest);
                count += usize::from(is_active);
                sum += select_unpredictable(is_active, depth, 0.0);
            }
            if std::mem::replace(&mut active, count) == count || count == 0 {
                break;
            }
            change =
                Self::new(self.reg / count as f64).lone_response(side, k, z, sum / count as f64);
        }
        change
    }

    fn lone_response(&self, side: &Marginal, k: usize, z: f64, depth: f64) -> f64 {
        side.divergence().quadratic_update(unbounded(side, k), z - depth, self.reg) - depth
    }

    fn bregman(&self, before: f64, after: f64) -> f64 {
        let rise = greater(0.0, after) - greater(0.0, before);
        self.rate * (0.5 * rise * rise + greater(0.0, before) * greater(0.0, -after))
    }

    fn near_support(
        &self,
        problem: &Problem,
        search: &Search,
        point: &DualPoint,
        run: &mut Run,
    ) -> Result<Survivors> {
        let z = point.potentials();
        let active = match point.entries.is_empty() {
            true => self.expected_active(problem, &z),
            false => Active::among(&point.entries, &point.depths),
        };
        let active = if point.is_near_optimum { active.near_optimum() } else { active };
        let highest =
            Vec::from_iter(z.iter().map(|z| z + active.band + 4.0 * f64::EPSILON * z.abs()));
        Ok(active.with_nearest(search, &z, &highest, run)?.0)
    }

    fn negligible(&self) -> f64 {
        0.0
    }
}
