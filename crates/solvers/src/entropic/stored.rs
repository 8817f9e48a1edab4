//! Sinkhorn's method on a stored kernel, which ends with a stored plan.

use std::time::Duration;

use tamis_duals::{Certificate, Potentials};
use tamis_problem::{Problem, Result, Side};

use super::kernel::Kernel;
use super::sinkhorn::{Sinkhorn, Sweeper, Update};
use super::{depth, truncated_plan, typical_spread};
use crate::driver::iterative::{Iteration, Outlook, certify_rounded};
use crate::driver::{Estimate, Iterate, Run};
use crate::newton::ExactStart;

pub(crate) struct Stored<'s> {
    problem: &'s Problem<'s>,
    kernel: Kernel<'s>,
    reg: f64,
    depth: f64,
    /// About what rounding a hard marginal costs, for each unit of its error.
    rounding_cost: f64,
}

impl<'s> Sinkhorn<'s, Stored<'s>> {
    /// Without a `start`, it takes the `coarse` one if sweeps from zero would take long to find their scale.
    pub fn stored(
        problem: &'s Problem<'s>,
        reg: f64,
        tolerance: f64,
        start: Option<Potentials>,
        coarse: impl FnOnce() -> Result<Potentials>,
        exact: ExactStart,
    ) -> Result<Self> {
        let (spread, depth) = (typical_spread(problem.cost()), depth(problem, tolerance));
        let start = start.map(Ok).or_else(|| super::needs_start(spread, reg).then(coarse));
        let kernel = Kernel::new(problem.cost().view(), reg, depth);
        let stored = Stored { problem, kernel, reg, depth, rounding_cost: spread + reg };
        Ok(Self::new(problem, stored, (reg, depth), start.transpose()?, exact))
    }
}

impl Sweeper for Stored<'_> {
    fn exact_side(&self) -> Side {
        self.problem.cost().major()
    }

    fn sweep(&mut self, across: &[f64], update: &impl Update) -> Result<Option<[Vec<f64>; 2]>> {
        self.kernel.sweep(across, update).map(Some)
    }

    fn estimate(&mut self, z: &[f64], marginals: &[f64], conjugate: f64) -> Estimate {
        Estimate::new(self.problem, z, marginals, conjugate, self.rounding_cost)
    }

    fn makes_way_for_newton(&mut self, _: &Potentials) -> bool {
        self.kernel = Kernel::new(self.problem.cost().view(), self.reg, self.depth);
        true
    }
}

impl Iteration for Sinkhorn<'_, Stored<'_>> {
    fn patience(&self) -> u64 {
        self.steps_without_progress()
    }

    fn step(&mut self, run: &mut Run) -> Result<Outlook> {
        self.advance(run)
    }

    fn iterate(&self) -> Result<Iterate> {
        if let Some(newton) = &self.newton {
            return newton.iterate();
        }
        let Stored { problem, reg, depth, .. } = self.sweeper;
        let plan = truncated_plan(problem.cost(), &self.scalings(), reg, depth)?;
        Ok(Iterate { plan, potentials: self.potentials() })
    }

    fn prove(&mut self, problem: &Problem, run: &mut Run) -> Result<(Iterate, Certificate)> {
        let scalings = self.newton.is_none().then(|| self.scalings());
        let iterate = match scalings.and_then(|scalings| self.sweeper.kernel.take_plan(&scalings)) {
            Some(plan) => Iterate { plan, potentials: self.potentials() },
            None => self.iterate()?,
        };
        certify_rounded(problem, iterate, run.settings.tolerance)
    }

    fn finishing_time(&self) -> Duration {
        // The plan and the proof each take about as long as the kernel did.
        2 * self.sweeper.kernel.building_took
    }

    fn stored(&self) -> u64 {
        self.newton.as_ref().map_or_else(|| self.sweeper.kernel.stored(), Iteration::stored)
    }
}
