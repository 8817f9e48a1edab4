//! One level of a problem, and how a plan and its proof are read off its forest or interior point.

use std::cell::LazyCell;

use tamis_duals::{Certificate, Potentials, certify_by, measure};
use tamis_problem::{Error, Plan, Problem, Result, Side};
use tamis_search::{Search, Sorted};

use super::interior::Interior;
use super::model::Model;
use super::simplex::Simplex;
use super::starts::Outline;
use crate::Settings;
use crate::driver::meet_hard_marginals;
use crate::driver::{Iterate, Outcome, Run};
use crate::graph::Arc;

/// Relative to the transport cost: what a proof may add to the gap by passing over tied pairs.
const TIES_MAY_COST: f64 = 1e-10;

#[derive(Clone, Copy)]
pub(crate) struct Level<'r> {
    pub problem: &'r Problem<'r>,
    pub model: &'r Model,
    pub search: &'r Search<'r>,
}

impl Level<'_> {
    pub fn outline(self, is_sorted: bool, has_warm_start: bool) -> Outline {
        let is_graph = self.problem.cost().storage().unpadded().graph().is_some();
        Outline {
            is_line: Sorted::of(self.problem.cost()).is_some() && self.model.is_smooth(),
            nodes: self.model.len(),
            aspect: self.model.aspect(),
            is_sorted,
            is_graph,
            has_warm_start,
        }
    }

    /// The node of this side's dummy, if it has one.
    pub fn dummy(self, side: Side) -> Option<u32> {
        let dummy = self.problem.cost().storage().padded()?.dummy(side)?;
        Some((self.problem.nodes_on(side).start + dummy) as u32)
    }

    /// Every pair that has a dummy at either end.
    pub fn arcs_with_dummies(self) -> Vec<Arc> {
        let (problem, rows) = (self.problem, self.model.rows);
        let arc = |(tail, head): (u32, u32)| Arc {
            tail,
            head,
            cost: problem.cost().get(tail as usize, head as usize - rows),
        };
        let mut arcs = Vec::new();
        for side in Side::BOTH {
            let Some(dummy) = self.dummy(side.other()) else { continue };
            // The pair of the two dummies goes with the sources.
            let points = problem
                .nodes_on(side)
                .map(|k| k as u32)
                .filter(|&k| side == Side::Source || Some(k) != self.dummy(side));
            arcs.extend(points.map(|k| arc(side.first(k, dummy))));
        }
        arcs
    }

    /// The plan meets the hard marginals even if the forest does not yet.
    pub fn iterate(self, simplex: &Simplex) -> Result<Iterate> {
        // The rounding of an outlier's huge potential must not pull its partners' down.
        let (usual, rounding) = (2.0 * simplex.potential_scale(), 2.0 * simplex.tolerance.relative);
        let lower = |z: f64| z - rounding * (z.abs() - usual).max(0.0);
        let mut potentials = self.model.potentials(&simplex.forest.potential, lower);
        // The certificate takes any violation out of `u`. It belongs on the side with the larger
        // rho, where it moves the marginals least.
        if self.model.stiffer_nodes().contains(&self.model.rows) {
            let highest = self.search.c_transform_within(
                Side::Target,
                &potentials.u,
                simplex.tolerance.absolute,
            );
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
        let is_tight = tolerance < self.model.tuning.crossover_below && interior.shows_forest();
        if tolerance <= Settings::DEFAULT_TOLERANCE || is_tight {
            return None;
        }
        let flows = interior.flows_within(tolerance)?;
        let outcome = self.if_proven(flows.into_iter(), interior.potential(), tolerance)?;
        Some(Outcome { survivors: interior.len() as u64, ..outcome })
    }

    /// The outcome of these flows, if they are proven within the `tolerance`.
    pub fn if_proven(
        self,
        flows: impl Iterator<Item = (Arc, f64)>,
        potential: &[f64],
        tolerance: f64,
    ) -> Option<Outcome> {
        let iterate = self.of_flows(flows, potential).ok()?;
        let (proof, stored) = (self.prove(&iterate, tolerance).ok()?, iterate.plan.nnz() as u64);
        proof
            .proves(tolerance)
            .then(|| Outcome { proof: Some(proof), ..Outcome::new(iterate, None, stored) })
    }

    /// For phases whose own figures bound nothing. It takes the number of stored arcs.
    pub fn reporter_of_empty_plan(self) -> impl Fn(u64, &mut Run) {
        let bounds = LazyCell::new(move || self.bounds(std::iter::empty()));
        move |stored, run| run.report_if_due(|| Some((bounds.clone()?, stored)))
    }

    fn assemble(
        self,
        flows: impl Iterator<Item = (Arc, f64)>,
        potentials: Potentials,
    ) -> Result<Iterate> {
        let plan = meet_hard_marginals(self.problem, self.plan_of(flows)?, &potentials)?;
        Ok(Iterate { plan, potentials })
    }

    fn plan_of(self, flows: impl Iterator<Item = (Arc, f64)>) -> Result<Plan> {
        let Self { problem, model, .. } = self;
        let arcs = flows.map(|(arc, flow)| (arc.tail as usize, arc.head as usize, flow));
        let pairs = arcs.filter(|&(tail, head, _)| tail.max(head) < model.len());
        let entries = pairs.map(|(tail, head, flow)| (tail, head - model.rows, flow));
        Plan::from_entries(problem.shape(), entries).map_err(|_| Error::Overflow)
    }

    pub fn certificate(self, iterate: Result<Iterate>) -> Option<Certificate> {
        self.prove(&iterate.ok()?, 1.0).ok()
    }

    /// The certificate for a run with this `tolerance`.
    pub fn prove(self, iterate: &Iterate, tolerance: f64) -> Result<Certificate> {
        prove(self.problem, self.search, iterate, tolerance)
    }

    /// Infinite unless the plan is feasible.
    fn value(self, Iterate { plan, potentials }: &Iterate) -> f64 {
        let figures = measure(self.problem, plan, potentials.clone()).ok();
        figures.filter(|figures| figures.is_feasible).map_or(f64::INFINITY, |figures| figures.value)
    }

    /// True bounds on the optimum for a report, from these `flows` and from the last pricing pass. They
    /// take no pass of their own.
    fn bounds(self, flows: impl Iterator<Item = (Arc, f64)>) -> Option<Certificate> {
        let Self { problem, model, search } = self;
        let mut potentials = search.feasible_potentials();
        potentials.v.iter_mut().for_each(|v| *v -= model.offset);
        let mut plan = self.plan_of(flows).ok()?;
        // With one hard side, a point that has no partner yet would need a pass to find one.
        let is_placed =
            |side: Side| !(problem.marginal(side).is_hard() && plan.marginal(side).contains(&0.0));
        if problem.is_balanced() || Side::BOTH.into_iter().all(is_placed) {
            plan = meet_hard_marginals(problem, plan, &potentials).ok()?;
        }
        certify_by(problem, &plan, potentials, |side, partners| {
            search.known_transform(side, partners)
        })
        .ok()
    }

    pub fn report_forest(self, simplex: &Simplex, run: &mut Run) {
        run.report_if_due(|| Some((self.bounds(simplex.forest.arcs())?, simplex.stored_arcs())));
    }

    pub fn report_interior(self, interior: &Interior, run: &mut Run) {
        run.report_if_due(|| Some((self.bounds(interior.flows())?, interior.len() as u64)));
    }
}

/// The certificate for a run with this `tolerance`.
pub(super) fn prove(
    problem: &Problem,
    search: &Search,
    Iterate { plan, potentials }: &Iterate,
    tolerance: f64,
) -> Result<Certificate> {
    let mean_cost = LazyCell::new(|| {
        let terms = plan.entries().map(|(i, j, mass)| (mass * problem.cost().get(i, j), mass));
        let (cost, mass) = terms.fold((0.0, 0.0), |sum, term| (sum.0 + term.0, sum.1 + term.1));
        Some(cost / mass).filter(|mean: &f64| mean.is_finite()).unwrap_or(0.0)
    });
    let share = TIES_MAY_COST.min(0.1 * tolerance);
    certify_by(problem, plan, potentials.clone(), |side, partners| {
        let allowed = if search.may_tie() { share * *mean_cost } else { 0.0 };
        search.c_transform_within(side, partners, allowed)
    })
}
