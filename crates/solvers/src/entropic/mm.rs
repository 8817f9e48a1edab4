//! Majorisation-minimisation for KL marginals with an entropic term (Chapel et al.):
//!
//! ```text
//! W log T' = (rho_a + rho_b) log T + rho_a log(a / r) + rho_b log(b / s) + reg log Q - C
//! ```
//!
//! with `W = rho_a + rho_b + reg`. From `T = a b^T`, `log T = f + g - rate C` throughout, so `f`,
//! `g` and `rate` are the whole state.

use tamis_duals::Potentials;
use tamis_problem::{Problem, Result, Side};

use super::{check_size, depth, log_sum_exps, truncated_plan};
use crate::driver::iterative::{Iteration, Outlook};
use crate::driver::{Iterate, Run};

pub(crate) struct EntropicMm<'m> {
    problem: &'m Problem<'m>,
    reg: f64,
    logs: Potentials,
    rate: f64,
    depth: f64,
}

impl<'m> EntropicMm<'m> {
    pub fn new(problem: &'m Problem<'m>, reg: f64, tolerance: f64) -> Result<Self> {
        let [u, v] = Side::BOTH
            .map(|side| problem.marginal(side).weights().iter().map(|w| w.ln()).collect());
        // A rate above 0 keeps the forbidden pairs empty.
        let rate = (total_rho(problem) + reg + problem.cost().lower_bound().min(0.0).abs()).recip();
        let mm = Self {
            problem,
            reg,
            logs: Potentials { u, v },
            rate,
            depth: depth(problem, tolerance),
        };
        check_size(
            problem.cost(),
            mm.scalings().side(problem.cost().major().other()),
            mm.depth / rate,
        )?;
        Ok(mm)
    }

    fn scalings(&self) -> Potentials {
        let [u, v] =
            Side::BOTH.map(|side| self.logs.side(side).iter().map(|log| log / self.rate).collect());
        Potentials { u, v }
    }

    /// `rho log(w / r)` for each point.
    fn potentials(&self) -> Potentials {
        let scalings = self.scalings();
        let [u, v] = Side::BOTH.map(|side| {
            let marginal = self.problem.marginal(side);
            let log_sum_exps = log_sum_exps(
                self.problem.cost(),
                side,
                scalings.side(side.other()),
                self.rate.recip(),
            );
            let log_masses = self
                .logs
                .side(side)
                .iter()
                .zip(log_sum_exps)
                .map(|(log, log_sum_exp)| log + log_sum_exp * self.rate);
            let potential = |(w, log_mass): (&f64, f64)| {
                marginal.rho() * if log_mass.is_finite() { w.ln() - log_mass } else { 800.0 }
            };
            marginal.weights().iter().zip(log_masses).map(potential).collect()
        });
        Potentials { u, v }
    }
}

fn total_rho(problem: &Problem) -> f64 {
    Side::BOTH.iter().map(|&side| problem.marginal(side).rho()).sum()
}

impl Iteration for EntropicMm<'_> {
    fn patience(&self) -> u64 {
        20_000
    }

    fn step(&mut self, _: &mut Run) -> Result<Outlook> {
        let (rho, potentials) = (total_rho(self.problem), self.potentials());
        for side in Side::BOTH {
            let points = self
                .logs
                .side_mut(side)
                .iter_mut()
                .zip(potentials.side(side))
                .zip(self.problem.log_reference(side));
            points.for_each(|((log, z), reference)| {
                *log = (rho * *log + z + self.reg * reference) / (rho + self.reg)
            });
        }
        self.rate = (rho * self.rate + 1.0) / (rho + self.reg);
        Ok(Outlook::Unknown)
    }

    fn iterate(&self) -> Result<Iterate> {
        let plan =
            truncated_plan(self.problem.cost(), &self.scalings(), self.rate.recip(), self.depth)?;
        Ok(Iterate { plan, potentials: self.potentials() })
    }

    fn stored(&self) -> u64 {
        0
    }
}
