//! Reads a plan and potentials off the forest.

use tamis_duals::{Certificate, certify};
use tamis_problem::{Error, Plan, Problem, Result};

use super::engine::Engine;
use super::model::Model;

use crate::rounding::meet_hard_marginals;
use crate::run::{Iterate, Run};

#[derive(Clone, Copy)]
pub(crate) struct Reader<'r> {
    pub problem: &'r Problem<'r>,
    pub model: &'r Model,
}

impl Reader<'_> {
    /// The plan meets the hard marginals even if the forest does not yet.
    pub fn iterate(self, engine: &Engine) -> Result<Iterate> {
        let Self { problem, model } = self;
        let arcs =
            engine.forest.arcs().map(|(arc, flow)| (arc.tail as usize, arc.head as usize, flow));
        let pairs = arcs.filter(|&(tail, head, _)| tail.max(head) < model.len());
        let entries = pairs.map(|(tail, head, flow)| (tail, head - model.rows, flow));
        let plan = Plan::from_entries(problem.shape(), entries).map_err(|_| Error::Overflow)?;

        // The rounding of an outlier's huge potential must not pull its partners' down.
        let (huge, rounding) = (1e3 * engine.potential_scale(), engine.tolerance.relative);
        let lower = |z: f64| if z.abs() > huge { z - 2.0 * rounding * z.abs() } else { z };
        let potentials = model.potentials(&engine.forest.potential, lower);
        Ok(Iterate { plan: meet_hard_marginals(problem, plan, &potentials)?, potentials })
    }

    pub fn certificate(self, engine: &Engine) -> Option<Certificate> {
        let Iterate { plan, potentials } = self.iterate(engine).ok()?;
        certify(self.problem, &plan, potentials).ok()
    }

    pub fn report_if_due(self, engine: &Engine, run: &mut Run) {
        if let Some(proof) = run.report_is_due().then(|| self.certificate(engine)).flatten() {
            run.report(&proof, engine.stored_arcs());
        }
    }
}
