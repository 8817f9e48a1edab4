//! An interior-point method on the candidates, for problems whose trees grow so large that pivots
//! would take time like n^2.
//!
//! It follows the path `flow * slack = mu * share` on every candidate towards `mu = 0`, by Newton
//! steps whose number hardly depends on n. It proves nothing: its flows only choose the forest from
//! which pivots finish.

mod overshoot;
mod pairs;
mod scales;
mod step;

use tamis_problem::{Problem, Side};

use super::model::Model;
use super::simplex::Simplex;
use super::tuning::interior::{FEW_MISSED, FIRST_MU, FIRST_PER_LINE, NODES_PER_PATIENCE, PATIENCE};
use crate::Status;
use crate::driver::Run;
use crate::graph::{Arc, Forest, cancel_cycles};
use crate::linear::ApproximateCholesky;
use crate::working_set::pricing::{PER_LINE, nearest};
use pairs::Pair;
use scales::Scales;

pub(crate) struct Interior<'i> {
    problem: &'i Problem<'i>,
    model: &'i Model,
    /// One more than there are nodes: the last is the ground, whose potential stays 0.
    potential: Vec<f64>,
    /// In the order of their tails.
    pairs: Vec<Pair>,
    scales: Scales,
    mu: f64,
    system: ApproximateCholesky,
}

impl<'i> Interior<'i> {
    /// Starts just inside the constraints from potentials that roughly meet them.
    pub fn new(problem: &'i Problem<'i>, model: &'i Model, guess: &[f64]) -> Self {
        let reachable = guess.iter().enumerate().map(|(k, &z)| model.nearest_in_domain(k, z));
        let mut potential: Vec<f64> = reachable.chain([0.0]).collect();
        let arcs = nearest(problem.cost(), &potential, FIRST_PER_LINE);
        let scales = Scales::new(model, &arcs, &potential);
        for (k, z) in potential[..model.len()].iter_mut().enumerate() {
            *z -= model.sign(k) * FIRST_MU * scales.spacing[k];
        }
        let (pairs, system) = Default::default();
        let mut interior = Self { problem, model, potential, pairs, scales, mu: FIRST_MU, system };
        interior.admit(arcs);
        interior
    }

    /// Lowers `mu` to `goal`, or as far as it will go.
    pub fn solve(
        &mut self,
        goal: f64,
        run: &mut Run,
        after_step: impl Fn(&Self, &mut Run),
    ) -> Result<(), Status> {
        let (mut interval, mut unpriced) = (1u32, 0);
        let full_patience = PATIENCE + (self.model.len() / NODES_PER_PATIENCE).min(2 * PATIENCE);
        let (mut milestone, mut patience) = (self.mu, full_patience);
        while patience > 0 {
            run.may_continue()?;
            run.iterations += 1;
            if !self.step() {
                break;
            }
            after_step(self, run);
            if self.mu <= goal {
                break;
            }
            (milestone, patience) = match self.mu < 0.5 * milestone {
                true => (self.mu, full_patience),
                false => (milestone, patience - 1),
            };
            unpriced += 1;
            if unpriced >= interval {
                run.has_time()?;
                let missed = self.price();
                let is_calm = (missed as f64) < FEW_MISSED * self.model.len() as f64;
                (interval, unpriced) =
                    (if is_calm { 2 * interval } else { interval.div_ceil(2) }, 0);
            }
        }
        Ok(())
    }

    pub fn potential(&self) -> &[f64] {
        &self.potential[..self.model.len()]
    }

    pub fn typical_spacing(&self) -> f64 {
        self.scales.median
    }

    pub fn flows(&self) -> impl ExactSizeIterator<Item = (Arc, f64)> {
        self.pairs.iter().map(|pair| (pair.arc, pair.flow))
    }

    pub fn mu(&self) -> f64 {
        self.mu
    }

    pub fn into_potential(self) -> Vec<f64> {
        self.potential().to_vec()
    }

    /// A forest on the pairs that keep their flow as `mu` vanishes.
    pub fn cross_over(self) -> Box<Simplex> {
        let Self { model, mut potential, mut pairs, scales, system, .. } = self;
        drop(system);
        let count = model.len();
        pairs.retain(|pair| (pair.arc.tail.max(pair.arc.head) as usize) < count);
        let is_used = |pair: &&Pair| {
            let (mass, spacing) = scales.of(pair.arc);
            pair.flow * spacing > pair.slack * mass
        };
        let used = pairs.iter().filter(is_used).map(|pair| (pair.arc, pair.flow)).collect();
        let used = cancel_cycles(count, used);
        let mut forest = Forest::spanning(count, used.into_iter().map(|(arc, _)| arc));
        potential.truncate(count);
        forest.potential = potential;
        Box::new(Simplex::new(forest, pairs.iter().map(|pair| pair.arc).collect()))
    }

    /// Renews the candidates. Returns how many violated pairs they had missed.
    fn price(&mut self) -> usize {
        let arcs = nearest(self.problem.cost(), &self.potential, PER_LINE);
        let corrections = overshoot::corrections(&arcs, &self.potential, &self.scales.mass);
        let mut moves = vec![0.0; self.potential.len()];
        for (k, correction) in corrections {
            moves[k] = -self.model.sign(k) * correction;
            self.potential[k] += moves[k];
        }
        for pair in &mut self.pairs {
            pair.reduced_cost -= moves[pair.arc.tail as usize] - moves[pair.arc.head as usize];
            if pair.reduced_cost > pair.slack {
                pair.flow *= pair.slack / pair.reduced_cost;
                pair.slack = pair.reduced_cost;
            }
        }
        self.admit(arcs)
    }

    /// Makes `arcs` the candidates, with the old ones that carry flow. Returns how many of the new
    /// ones are violated.
    fn admit(&mut self, mut arcs: Vec<Arc>) -> usize {
        // Under TV a node may trade any mass with the ground, at rho a unit.
        let (rows, ground) = (self.model.rows as u32, self.model.len() as u32);
        for (side, nodes) in [(Side::Source, 0..rows), (Side::Target, rows..ground)] {
            let marginal = self.problem.marginal(side);
            if marginal.bound().is_finite() {
                let ends = nodes.flat_map(|k| [(k, ground), (ground, k)]);
                arcs.extend(ends.map(|(tail, head)| Arc { tail, head, cost: marginal.bound() }));
            }
        }
        self.scales.weigh(self.model, &self.potential);
        pairs::renew(&mut self.pairs, arcs, &self.potential, &self.scales, self.mu)
    }
}
