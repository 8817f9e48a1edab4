//! The scaling phase: Sinkhorn's iterations on the candidates, at ever lower temperatures.
//!
//! At the temperature `T`, a pair carries `exp(-reduced cost / T)` of a mean weight. Under KL an
//! over-relaxed sweep shrinks the error by about `2 sqrt(T / rho)` of itself, whatever the graph is. So
//! while rho is not too many spacings, a few hundred sweeps leave next to nothing for pivots to do. Unlike
//! pivots, they run on all threads.

mod lines;

use tamis_problem::Side;
use tamis_problem::context::{join, map_tasks, memory, on_threads, split_work};
use tamis_problem::kernel::exp;
use tamis_search::{MOST_PARTNERS, Search};

use super::level::Level;
use super::model::Model;
use super::simplex::Simplex;
use crate::Status;
use crate::driver::Run;
use crate::graph::{Arc, Forest};
use crate::working_set::pricing::{PER_LINE, nearest};
use lines::{Lines, NEGLIGIBLE_FROM};

/// For each candidate, as an arc and on the lines of both sides.
const BYTES_PER_PAIR: u64 = 80;

const SWEEPS_BETWEEN_POLLS: usize = 16;

/// In entries of a cost matrix: the work of a sweep, for each candidate.
const WORK_PER_PAIR: u64 = 4;

pub(super) struct Scaling<'s> {
    model: &'s Model,
    potential: Vec<f64>,
    arcs: Vec<Arc>,
    lines: [Lines; 2],
    spacing: f64,
    temperature: f64,
}

impl<'s> Scaling<'s> {
    /// In spacings of the coarse level: from this reach on, the interior method is faster. In few dimensions
    /// that is as soon as trees are large. In many, its factors are dense, and the spacing hardly shrinks from
    /// one level to the next.
    pub fn most_reach(Level { model, search, .. }: Level) -> f64 {
        if search.has_few_dimensions() {
            model.tuning.large_trees_from
        } else {
            model.tuning.large_fine_trees_from()
        }
    }

    /// Starts from potentials that roughly meet the constraints. There is no start if rho is too many
    /// spacings, or if memory is short.
    pub fn new(level @ Level { model, search, .. }: Level<'s>, guess: &[f64]) -> Option<Self> {
        let reachable = guess.iter().enumerate().map(|(k, &z)| model.nearest_in_domain(k, z));
        let potential = Vec::from_iter(reachable);
        memory::require(
            "the scaling phase",
            BYTES_PER_PAIR * (MOST_PARTNERS * model.len()) as u64,
        )?;
        let arcs = nearest(search, &potential, MOST_PARTNERS);
        let lines = lines_of(model, &arcs);
        let spacing = lines[usize::from(2 * model.rows < model.len())].spacing(&potential);
        // Pairs that are never used, such as those of a huge cost, must not set the temperature.
        let spacing = spacing.min(model.tuning.largest_spacing * model.reach());
        let most = model.tuning.run_length as f64 * Self::most_reach(level);
        let temperature = model.tuning.first_mu * spacing;
        (model.reach() < most * spacing * model.aspect()).then_some(Self {
            model,
            potential,
            arcs,
            lines,
            spacing,
            temperature,
        })
    }

    /// Lowers the temperature to `goal` spacings. Returns `false` if it gives up, because the potentials have
    /// further to go than their candidates can follow.
    pub fn cool_to(
        &mut self,
        search: &Search,
        goal: f64,
        run: &mut Run,
        report: &dyn Fn(u64, &mut Run),
    ) -> bool {
        let (tuning, mut missed) = (&self.model.tuning, 1.0);
        loop {
            run.stores(self.arcs.len() as u64);
            if self.converge(run).is_err() || self.temperature <= goal * self.spacing {
                return true;
            }
            report(self.arcs.len() as u64, run);
            if missed >= tuning.few_missed {
                let before = std::mem::replace(&mut missed, self.renew(search));
                if missed > 0.5 * before {
                    return false;
                }
            }
            self.temperature = (self.temperature / tuning.growth).max(goal * self.spacing);
        }
    }

    /// Renews the candidates. Returns the share of the nodes that had missed a clearly better pair.
    fn renew(&mut self, search: &Search) -> f64 {
        let before = self.least_slacks();
        // The search needs the room.
        (self.arcs, self.lines) = (Vec::new(), lines_of(self.model, &[]));
        self.arcs = nearest(search, &self.potential, PER_LINE);
        self.lines = lines_of(self.model, &self.arcs);
        let missed = self
            .least_slacks()
            .into_iter()
            .zip(&before)
            .filter(|&(now, before)| now < before - self.temperature);
        missed.count() as f64 / before.len() as f64
    }

    fn least_slacks(&self) -> Vec<f64> {
        map_tasks(&self.lines, self.work(), |lines| lines.least_slacks(&self.potential)).concat()
    }

    fn work(&self) -> u64 {
        WORK_PER_PAIR * self.arcs.len() as u64
    }

    /// Sweeps at one temperature.
    fn converge(&mut self, run: &mut Run) -> Result<(), Status> {
        let work = self.work();
        let Self { model, potential, temperature, .. } = self;
        let [sources, targets] = &mut self.lines;
        let damping = Side::BOTH.map(|side| (1.0 + *temperature / model.rho(side)).recip());
        // Young's best factor, since plain sweeps shrink the error by the product of the dampings.
        let relaxation = 2.0 / (1.0 + (1.0 - damping[0] * damping[1]).sqrt());
        let sweeps = (model.tuning.shrinkage / (2.0 - relaxation)).ceil() as usize;
        sources.start(model, potential, *temperature, work);
        targets.start(model, potential, *temperature, work);
        for done in (0..sweeps).step_by(SWEEPS_BETWEEN_POLLS) {
            run.may_continue()?;
            let count = (SWEEPS_BETWEEN_POLLS.min(sweeps - done) as u64).min(run.iterations_left());
            on_threads(work, || {
                for _ in 0..count {
                    sources.scale(targets, damping[0], relaxation, work);
                    targets.scale(sources, damping[1], relaxation, work);
                }
            });
            run.iterations += count;
        }
        for (k, (z, step)) in
            potential.iter_mut().zip(sources.steps().chain(targets.steps())).enumerate()
        {
            *z += model.sign(k) * *temperature * step;
        }
        Ok(())
    }

    pub fn spacing(&self) -> f64 {
        self.spacing
    }

    pub fn into_potential(self) -> Vec<f64> {
        self.potential
    }

    /// The flows that are not small for their ends.
    pub fn main_flows(&self) -> Vec<(Arc, f64)> {
        let (model, potential) = (self.model, &self.potential);
        let masses = Vec::from_iter((0..model.len()).map(|k| model.mass(k, potential[k])));
        let with_flow = |&arc: &Arc| {
            let exponent = -arc.reduced_cost(potential) / self.temperature;
            let [tail, head] = [arc.tail, arc.head].map(|k| masses[k as usize]);
            let flow = (model.mean_weight() * exp(exponent)).min(tail.max(head));
            (flow > model.tuning.least_lifted * tail.min(head)).then_some((arc, flow))
        };
        let parts = split_work(self.arcs.len(), self.work());
        map_tasks(parts, self.work(), |part| {
            Vec::from_iter(self.arcs[part].iter().filter_map(with_flow))
        })
        .concat()
    }

    /// The forest of the heaviest flows, with the candidates that are nearly tight.
    pub fn cross_over(self) -> Box<Simplex> {
        let model = self.model;
        let heaviest = || {
            let mut flows = self.main_flows();
            flows.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
            Forest::spanning(model.len(), flows.into_iter().map(|flow| flow.0))
        };
        let nearly_tight = || {
            let least = self.least_slacks();
            let is_near = |arc: &Arc| {
                let least = least[arc.tail as usize].max(least[arc.head as usize]);
                arc.reduced_cost(&self.potential) <= least + NEGLIGIBLE_FROM * self.temperature
            };
            self.arcs.iter().copied().filter(is_near).collect()
        };
        let (mut forest, arcs) = join(self.work(), heaviest, nearly_tight);
        forest.potential = self.potential;
        Box::new(Simplex::new(forest, arcs, &model.tuning))
    }
}

fn lines_of(model: &Model, arcs: &[Arc]) -> [Lines; 2] {
    let lines = |side: Side| Lines::new(side, (model.rows, model.len() - model.rows), arcs);
    join(WORK_PER_PAIR * arcs.len() as u64, || lines(Side::Source), || lines(Side::Target)).into()
}
