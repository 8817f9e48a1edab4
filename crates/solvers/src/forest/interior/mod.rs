//! An interior-point method on the candidates, for problems whose trees grow so large that pivots
//! would take time like n^2.
//!
//! It follows the path `flow * slack = mu * share` on every candidate towards `mu = 0`, by Newton
//! steps whose number hardly depends on n. It proves nothing: its flows only choose the forest from
//! which pivots finish.

mod early;
mod pairs;
mod scales;
mod step;
mod warm;

use tamis_problem::context::memory;
use tamis_search::{MOST_PARTNERS, Search};

use super::level::Level;
use super::model::Model;
use super::simplex::Simplex;
use crate::Status;
use crate::driver::Run;
use crate::graph::{Arc, Forest, cancel_cycles};
use crate::working_set::pricing::{PER_LINE, nearest};
use pairs::{Pair, Pairs};
use scales::Scales;
pub(crate) use warm::Earlier;

/// What a step takes at its peak, and what a refusal for lack of memory calls that.
const BYTES_PER_PAIR: u64 = 200;
const PAIRS: &str = "the interior-point method";

/// Gives the next candidates, for these potentials and this `mu`.
pub(crate) type Renewal<'r> = Box<dyn Fn(&[f64], f64) -> Vec<Arc> + 'r>;

pub(crate) struct Interior<'i> {
    model: &'i Model,
    /// One more than there are nodes: the last is the ground, whose potential stays 0.
    potential: Vec<f64>,
    pairs: Pairs,
    scales: Scales,
    mu: f64,
}

impl<'i> Interior<'i> {
    /// Starts from potentials that roughly meet the constraints, and any `lifted` flows.
    pub fn new(
        level @ Level { model, search, .. }: Level<'i>,
        guess: &[f64],
        lifted: &[(Arc, f64)],
    ) -> Self {
        let reachable = guess.iter().enumerate().map(|(k, &z)| model.nearest_in_domain(k, z));
        let potential = Vec::from_iter(reachable.chain([0.0]));
        // The first potentials are the least certain, so they get as many candidates as a search gives.
        let mut arcs = nearest(search, &potential, MOST_PARTNERS);
        let mut scales = Scales::new(level, &arcs, &potential, lifted);
        scales.weigh(model, &potential);
        if let Some(handicapped) = scales.handicapped(model, &potential) {
            arcs = nearest(search, &handicapped, MOST_PARTNERS);
        }
        let pairs = Pairs::bipartite(level);
        arcs.retain(|&arc| !pairs.is_with_dummy(arc));
        arcs.extend(level.arcs_with_dummies());
        Self { model, potential, pairs, scales, mu: model.tuning.first_mu }.inside(arcs, lifted)
    }

    /// For a flow on just these `arcs`, whose costs are at least 0 and about `spacing`.
    pub fn on_network(model: &'i Model, arcs: Vec<Arc>, spacing: f64) -> Self {
        let (potential, pairs) = (vec![0.0; model.len() + 1], Pairs::of_network(model, &arcs));
        let scales = Scales::even(model, spacing);
        Self { model, potential, pairs, scales, mu: model.tuning.first_mu }.inside(arcs, &[])
    }

    /// Moves the potentials just inside the constraints.
    fn inside(mut self, mut arcs: Vec<Arc>, lifted: &[(Arc, f64)]) -> Self {
        let Self { model, potential, scales, pairs, mu, .. } = &mut self;
        for (k, z) in potential[..model.points()].iter_mut().enumerate() {
            *z -= model.sign(k) * *mu * scales.spacing[k];
        }
        arcs.extend(ground_arcs(model));
        if memory::require(PAIRS, BYTES_PER_PAIR * (arcs.len() + lifted.len()) as u64).is_none() {
            return self;
        }
        scales.weigh(model, potential);
        let least_slack = model.tuning.first_slack * *mu;
        pairs.start(&arcs, lifted, |arc, flow| {
            let pair = Pair::centred(arc, potential, scales, *mu, least_slack);
            Pair { flow: pair.flow.max(flow), ..pair }
        });
        self
    }

    /// Lowers `mu` to `goal`, or as far as it will go, or until `after_step` says that is enough.
    pub fn solve(
        &mut self,
        renewal: Option<Renewal>,
        goal: f64,
        run: &mut Run,
        mut after_step: impl FnMut(&Self, &mut Run) -> bool,
    ) -> Result<(), Status> {
        let tuning = &self.model.tuning;
        let (mut interval, mut unpriced) = (1u32, 0);
        let full_patience = tuning.patience
            + (self.model.len() / tuning.nodes_per_patience).min(2 * tuning.patience);
        let (mut milestone, mut patience) = (self.mu, full_patience);
        while patience > 0 {
            run.may_continue()?;
            run.iterations += 1;
            let before = self.mu;
            run.stores(self.len() as u64);
            if !self.step() {
                return run.has_time();
            }
            debug_assert!(self.pairs.iter().all(|pair| pair.flow >= 0.0 && pair.slack > 0.0));
            // Below the final `mu`, only rounding makes it rise.
            if after_step(self, run) || self.mu <= goal || before < self.mu.min(tuning.final_mu) {
                break;
            }
            (milestone, patience) = match self.mu < 0.5 * milestone {
                true => (self.mu, full_patience),
                false => (milestone, patience - 1),
            };
            let Some(renewal) = &renewal else {
                if self.model.is_smooth() {
                    self.scales.weigh(self.model, &self.potential);
                    self.pairs.weigh(&self.scales);
                }
                continue;
            };
            unpriced += 1;
            // At the end of the path, pivots find a missed pair sooner than more steps would.
            if unpriced >= interval && (self.is_network() || self.mu >= tuning.final_mu) {
                run.has_time()?;
                let missed = self.renew(renewal) as f64;
                let is_calm = missed < tuning.few_missed * self.model.len() as f64;
                interval = if is_calm { 2 * interval } else { interval.div_ceil(2) };
                unpriced = 0;
            }
        }
        Ok(())
    }

    pub fn final_mu(&self) -> f64 {
        let undecided_share = self.model.tuning.undecided_at_end / self.model.len() as f64;
        self.model.tuning.final_mu.min(undecided_share.powi(2)) * self.model.aspect()
    }

    /// Whether the potentials may be worse than those that it started from.
    pub fn is_lost(&self) -> bool {
        self.mu >= self.model.tuning.keep_potentials_below
    }

    /// Whether the flows are a better start for pivots than none.
    pub fn has_advanced(&self) -> bool {
        self.mu < self.model.tuning.first_mu
    }

    pub fn shows_forest(&self) -> bool {
        self.mu < self.model.tuning.crossover_below
    }

    pub fn typical_spacing(&self) -> f64 {
        self.scales.median
    }

    pub fn potential(&self) -> &[f64] {
        &self.potential[..self.model.len()]
    }

    pub fn into_potential(self) -> Vec<f64> {
        self.potential().to_vec()
    }

    /// The number of candidates.
    pub fn len(&self) -> usize {
        self.pairs.len()
    }

    pub fn flows(&self) -> impl Iterator<Item = (Arc, f64)> {
        self.pairs.iter().map(|pair| (pair.arc, pair.flow))
    }

    /// The flows that are not small for their ends.
    pub fn main_flows(&self) -> Vec<(Arc, f64)> {
        self.flows()
            .filter(|&(arc, flow)| flow > self.model.tuning.least_lifted * self.scales.of(arc).0)
            .collect()
    }

    /// The flows that stay as `mu` vanishes, moved onto a forest.
    pub fn forest_flows(&self) -> Vec<(Arc, f64)> {
        let is_used = |pair: &&Pair| {
            let (mass, spacing) = self.scales.of(pair.arc);
            self.joins_nodes(pair.arc) && pair.flow * spacing > pair.slack * mass
        };
        let used = self.pairs.iter().filter(is_used).map(|pair| (pair.arc, pair.flow));
        cancel_cycles(self.model.len(), used.collect())
    }

    /// For a run that is cut short: the flows as they are, moved onto a forest.
    pub fn all_flows_on_a_forest(&self) -> Vec<(Arc, f64)> {
        cancel_cycles(
            self.model.len(),
            self.flows().filter(|flow| self.joins_nodes(flow.0)).collect(),
        )
    }

    pub fn cross_over(self) -> Box<Simplex> {
        let forest = self.tight_forest(&self.forest_flows());
        let arcs = self.pairs.iter().map(|pair| pair.arc).filter(|&arc| self.joins_nodes(arc));
        let mut simplex = Box::new(Simplex::new(forest, arcs.collect(), &self.model.tuning));
        simplex.distance = self.mu.sqrt();
        simplex.candidates.masses = self.scales.mass;
        simplex
    }

    /// Only the candidates, for pivots that must start afresh. Potentials of 0 are feasible on a network.
    pub fn into_empty_forest(self) -> Box<Simplex> {
        let arcs = self.pairs.iter().map(|pair| pair.arc).filter(|&arc| self.joins_nodes(arc));
        Box::new(Simplex::new(
            Forest::spanning(self.model.len(), []),
            arcs.collect(),
            &self.model.tuning,
        ))
    }

    /// The forest of `flows`, with its potentials made exact. Otherwise each tied pair between two
    /// of its subtrees would look slightly violated.
    pub fn tight_forest(&self, flows: &[(Arc, f64)]) -> Forest {
        let mut forest = Forest::spanning(self.model.len(), flows.iter().map(|flow| flow.0));
        forest.potential = self.potential().to_vec();
        forest.tighten_all();
        forest
    }

    fn joins_nodes(&self, arc: Arc) -> bool {
        (arc.tail.max(arc.head) as usize) < self.model.len()
    }

    /// Renews the candidates. Returns how many violated pairs they had missed.
    fn renew(&mut self, renewal: &Renewal) -> usize {
        let handicapped =
            (!self.is_network()).then(|| self.scales.handicapped(self.model, &self.potential));
        let arcs = &renewal(handicapped.flatten().as_ref().unwrap_or(&self.potential), self.mu);
        self.scales.weigh(self.model, &self.potential);
        let growth = arcs.len().max(self.len()) as u64;
        if memory::require(PAIRS, BYTES_PER_PAIR * growth).is_none() {
            return 0;
        }
        self.pairs.renew(arcs, &self.potential, &self.scales, self.mu)
    }

    fn is_network(&self) -> bool {
        self.model.len() > self.model.points()
    }
}

/// Under TV a node may trade any mass with the ground, at rho a unit.
fn ground_arcs(model: &Model) -> impl Iterator<Item = Arc> {
    let ground = model.len() as u32;
    let bounded = (0..ground).map(|k| (k, model.bound(k as usize))).filter(|arc| arc.1.is_finite());
    bounded.flat_map(move |(k, cost)| {
        [(k, ground), (ground, k)].map(|(tail, head)| Arc { tail, head, cost })
    })
}

/// Renews the candidates with each point's best pairs, unless they are all the pairs already.
pub(crate) fn best_pairs<'r>(search: &'r Search<'r>) -> Option<Renewal<'r>> {
    let renewal = move |potential: &[f64], _| nearest(search, potential, PER_LINE);
    let (n, m) = search.cost().shape();
    (n.min(m) > PER_LINE).then(|| Box::new(renewal) as Renewal)
}
