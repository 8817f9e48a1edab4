//! Reads a plan and potentials off the forest or the interior point.

use std::cell::LazyCell;

use tamis_duals::{Certificate, Potentials, c_transform, certify, measure};
use tamis_problem::{Error, Plan, Problem, Result, Side};

use super::interior::Interior;
use super::model::Model;
use super::simplex::Simplex;
use crate::graph::Arc;

use crate::Settings;
use crate::driver::meet_hard_marginals;
use crate::driver::{Iterate, Outcome, Run};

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

    pub fn of_flows(
        self,
        flows: impl Iterator<Item = (Arc, f64)>,
        potential: &[f64],
    ) -> Result<Iterate> {
        self.assemble(flows, self.model.potentials(potential, |z| z))
    }

    /// The `latest` plan, unless an `abandoned` one has a lower value.
    pub fn better(self, abandoned: Option<Iterate>, latest: Iterate) -> Iterate {
        abandoned.filter(|earlier| self.value(earlier) < self.value(&latest)).unwrap_or(latest)
    }

    /// The interior point, if it already meets a loose tolerance. A tight one is met sooner by
    /// crossing over, which also makes the plan a forest.
    pub fn proven_early(self, interior: &Interior, tolerance: f64) -> Option<Outcome> {
        if tolerance <= Settings::DEFAULT_TOLERANCE || interior.shows_forest() {
            return None;
        }
        let transport_cost: f64 = interior.flows().map(|(arc, flow)| flow * arc.cost).sum();
        (interior.complementarity() <= tolerance * transport_cost.abs()).then_some(())?;
        let iterate = self.of_flows(interior.flows(), interior.potential()).ok()?;
        let proof = certify(self.problem, &iterate.plan, iterate.potentials.clone()).ok()?;
        let stored = interior.flows().len() as u64;
        proof
            .proves(tolerance)
            .then(|| Outcome { proof: Some(proof), ..Outcome::new(iterate, None, stored) })
    }

    /// For phases whose own figures bound nothing. It takes the number of stored arcs.
    pub fn reporter_of_empty_plan(self) -> impl Fn(u64, &mut Run) {
        let proof = LazyCell::new(move || self.certificate(self.empty_iterate()));
        move |stored, run| run.report_if_due(|| Some((proof.clone()?, stored)))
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
        run.report_if_due(|| {
            Some((self.certificate(self.of_flows(interior.flows(), interior.potential()))?, stored))
        });
    }
}
