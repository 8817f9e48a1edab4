//! Reads a plan and potentials off the forest or the interior point.

use tamis_duals::{Certificate, Potentials, c_transform, certify, measure};
use tamis_problem::{Error, Plan, Problem, Result, Side};

use super::interior::Interior;
use super::model::Model;
use super::simplex::Simplex;
use crate::graph::Arc;

use crate::driver::meet_hard_marginals;
use crate::driver::{Iterate, Run};

#[derive(Clone, Copy)]
pub(crate) struct Readout<'r> {
    pub problem: &'r Problem<'r>,
    pub model: &'r Model,
}

impl Readout<'_> {
    /// The plan meets the hard marginals even if the forest does not yet.
    pub fn iterate(self, simplex: &Simplex) -> Result<Iterate> {
        // The rounding of an outlier's huge potential must not pull its partners' down.
        let (usual, rounding) = (2.0 * simplex.potential_scale(), 2.0 * simplex.tolerance.relative);
        let lower = |z: f64| z - rounding * (z.abs() - usual).max(0.0);
        let mut potentials = self.model.potentials(&simplex.forest.potential, lower);
        // The certificate takes any violation out of `u`. It belongs on the side with the larger
        // rho, where it moves the marginals least.
        if self.model.stiffer_nodes().contains(&self.model.rows) {
            let highest = c_transform(self.problem.cost(), Side::Target, &potentials.u);
            potentials
                .v
                .iter_mut()
                .zip(highest)
                .for_each(|(v, highest)| *v = v.min(highest.next_down()));
        }
        self.assemble(simplex.forest.arcs(), potentials)
    }

    fn interior_iterate(self, interior: &Interior) -> Result<Iterate> {
        self.assemble(interior.flows(), self.model.potentials(interior.potential(), |z| z))
    }

    /// The interior point, unless an `abandoned` plan has a lower value.
    pub fn better(self, abandoned: Option<Iterate>, interior: &Interior) -> Result<Iterate> {
        let latest = self.interior_iterate(interior)?;
        Ok(abandoned.filter(|earlier| self.value(earlier) < self.value(&latest)).unwrap_or(latest))
    }

    pub fn empty_iterate(self) -> Result<Iterate> {
        self.assemble(std::iter::empty(), Potentials::zeros(self.problem.shape()))
    }

    fn assemble(
        self,
        flows: impl Iterator<Item = (Arc, f64)>,
        potentials: Potentials,
    ) -> Result<Iterate> {
        let Self { problem, model } = self;
        let arcs = flows.map(|(arc, flow)| (arc.tail as usize, arc.head as usize, flow));
        let pairs = arcs.filter(|&(tail, head, _)| tail.max(head) < model.len());
        let entries = pairs.map(|(tail, head, flow)| (tail, head - model.rows, flow));
        let plan = Plan::from_entries(problem.shape(), entries).map_err(|_| Error::Overflow)?;
        Ok(Iterate { plan: meet_hard_marginals(problem, plan, &potentials)?, potentials })
    }

    pub fn certificate(self, iterate: Result<Iterate>) -> Option<Certificate> {
        let Iterate { plan, potentials } = iterate.ok()?;
        certify(self.problem, &plan, potentials).ok()
    }

    /// Infinite unless the plan is feasible.
    fn value(self, Iterate { plan, potentials }: &Iterate) -> f64 {
        let figures = measure(self.problem, plan, potentials.clone()).ok();
        figures.filter(|figures| figures.is_feasible).map_or(f64::INFINITY, |figures| figures.value)
    }

    pub fn report_forest(self, simplex: &Simplex, run: &mut Run) {
        run.report_if_due(|| {
            Some((self.certificate(self.iterate(simplex))?, simplex.stored_arcs()))
        });
    }

    pub fn report_interior(self, interior: &Interior, run: &mut Run) {
        let stored = interior.flows().len() as u64;
        run.report_if_due(|| Some((self.certificate(self.interior_iterate(interior))?, stored)));
    }
}
