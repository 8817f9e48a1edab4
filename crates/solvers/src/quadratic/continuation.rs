//! Semismooth Newton, with the regulariser lowered in stages to the one asked for.

use tamis_problem::{Problem, Result};

use super::newton::{Newton, Separable};
use super::working_set::WorkingSet;
use crate::driver::Guess;
use crate::driver::Iterate;
use crate::driver::iterative::{Iteration, Outlook};

/// At the first stage, a typical weight lifts a potential by this many spacings.
const FIRST_DEPTH: f64 = 30.0;
const LOWERING: f64 = 5.0;

/// A stage ends when its marginals are off by this share of the mass, or after this many steps.
const STAGE_ERROR: f64 = 0.02;
const STAGE_STEPS: u32 = 60;

/// The entries are refreshed when the error has fallen to this share, or after this many steps.
const REFRESH_AT: f64 = 0.1;
const REFRESH_STEPS: u32 = 6;

pub(crate) struct Continuation<'c> {
    problem: &'c Problem<'c>,
    set: WorkingSet,
    final_reg: f64,
    newton: Newton,
    marginals: Vec<f64>,
    refreshed_error: f64,
    steps_since_refresh: u32,
    steps_in_stage: u32,
}

impl<'c> Continuation<'c> {
    pub fn new(problem: &'c Problem<'c>, final_reg: f64, guess: Guess) -> Result<Self> {
        let weights = problem.map_nodes(|side, k| side.weights()[k]);
        let first_reg =
            FIRST_DEPTH * guess.spacing * weights.len() as f64 / weights.iter().sum::<f64>();
        let reg = if first_reg.is_finite() && !guess.is_warm {
            first_reg.max(final_reg)
        } else {
            final_reg
        };
        let heaviest = weights.iter().copied().fold(0.0, f64::max);
        let newton =
            Newton { radius: (4.0 * guess.spacing + reg * heaviest).max(f64::MIN_POSITIVE) };
        let set = WorkingSet::new(problem, guess.potentials, reg)?;
        let marginals = set.coupling().marginals(&set.z);
        Ok(Self {
            problem,
            set,
            final_reg,
            newton,
            marginals,
            refreshed_error: f64::INFINITY,
            steps_since_refresh: 0,
            steps_in_stage: 0,
        })
    }

    /// The share of the mass by which the marginals miss what the potentials want.
    fn error(&self) -> f64 {
        let (mut error, mut mass) = (0.0, f64::MIN_POSITIVE);
        for (k, (&r, &z)) in self.marginals.iter().zip(&self.set.z).enumerate() {
            let (gradient, (low, high)) =
                (r + self.problem.derivatives(k, z).0, self.problem.bounds(k));
            error += if (gradient > 0.0 && z <= low) || (gradient < 0.0 && z >= high) {
                0.0
            } else {
                gradient.abs()
            };
            mass += r;
        }
        error / mass
    }
}

impl Iteration for Continuation<'_> {
    fn patience(&self) -> u64 {
        100
    }

    fn step(&mut self) -> Result<Outlook> {
        let WorkingSet { entries, z, reg, .. } = &mut self.set;
        let coupling = super::newton::Coupling { entries, thresholds: entries.costs(), reg: *reg };
        let has_moved = self.newton.step(coupling, self.problem, z, &self.marginals);
        self.marginals = coupling.marginals(z);
        (self.steps_since_refresh, self.steps_in_stage) =
            (self.steps_since_refresh + 1, self.steps_in_stage + 1);
        let is_due = self.steps_since_refresh >= REFRESH_STEPS
            || self.error() <= REFRESH_AT * self.refreshed_error.min(1.0);
        if !(is_due || !has_moved || self.set.is_complete) {
            return Ok(Outlook::Approaching);
        }
        self.set.refresh(self.problem)?;
        self.marginals = self.set.coupling().marginals(&self.set.z);
        (self.refreshed_error, self.steps_since_refresh) = (self.error(), 0);
        if self.set.reg == self.final_reg {
            return Ok(Outlook::Estimated(self.set.estimate(self.problem, &self.marginals)));
        }
        if self.refreshed_error <= STAGE_ERROR || self.steps_in_stage >= STAGE_STEPS || !has_moved {
            (self.set.reg, self.set.is_complete) =
                ((self.set.reg / LOWERING).max(self.final_reg), false);
            self.marginals = self.set.coupling().marginals(&self.set.z);
            (self.refreshed_error, self.steps_in_stage) = (2.0 * STAGE_ERROR / REFRESH_AT, 0);
        }
        Ok(Outlook::Approaching)
    }

    fn iterate(&self) -> Result<Iterate> {
        self.set.iterate()
    }

    fn stored(&self) -> u64 {
        self.set.entries.len() as u64
    }
}
