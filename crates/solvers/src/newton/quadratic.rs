//! The quadratic regulariser: `psi(t) = (t+)^2 / (2 reg)`.

use tamis_problem::kernel::greater;
use tamis_problem::{Marginal, Problem, Result, Side, Survivors};
use tamis_search::Search;

use super::{Coupling, DualPoint, Term, unbounded};
use crate::driver::Run;
use crate::working_set::Active;

/// A line's active entries are found by elimination, which seldom takes more than three passes.
const MOST_PASSES: usize = 30;

#[derive(Clone, Copy)]
pub(crate) struct Quadratic {
    reg: f64,
    rate: f64,
}

impl Quadratic {
    pub fn new(reg: f64) -> Self {
        Self { reg, rate: reg.recip() }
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
    fn responses(&self, problem: &Problem, side: Side, point: &DualPoint) -> Vec<f64> {
        let (marginal, nodes) = (problem.marginal(side), problem.nodes_on(side));
        let (z, deepest) = (&point.z[nodes.clone()], point.deepest(side, nodes));
        let (mut changes, mut counts) = (vec![0.0; z.len()], vec![0.0; z.len()]);
        for _ in 0..MOST_PASSES {
            let (mut active, mut is_settled) = (vec![(0.0, 0.0); z.len()], true);
            point.for_each_depth(side, |k, depth| {
                if depth + changes[k] > 0.0 || depth == deepest[k] {
                    active[k] = (active[k].0 + 1.0, active[k].1 + depth);
                }
            });
            for (k, (count, sum)) in active.into_iter().enumerate().filter(|(_, line)| line.0 > 0.0)
            {
                changes[k] = Self::new(self.reg / count).lone_response(
                    marginal,
                    k,
                    z[k].value(),
                    sum / count,
                );
                is_settled &= std::mem::replace(&mut counts[k], count) == count;
            }
            if is_settled {
                break;
            }
        }
        changes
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
        _: &Problem,
        search: &Search,
        point: &DualPoint,
        run: &mut Run,
    ) -> Result<Survivors> {
        let (z, active) = (point.potentials(), Active::among(&point.entries, &point.depths));
        let highest =
            Vec::from_iter(z.iter().map(|z| z + active.band + 4.0 * f64::EPSILON * z.abs()));
        Ok(active.with_nearest(search, &z, &highest, run)?.0)
    }

    fn negligible(&self) -> f64 {
        0.0
    }
}
