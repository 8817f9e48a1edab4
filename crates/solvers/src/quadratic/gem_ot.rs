//! GEM-OT (Nguyen et al.): balanced transport to an accuracy `eps`, by GEM-UOT with a large rho and
//! a small regulariser, and then sparse rounding. `eps` is lowered until the certificate holds.

use tamis_problem::{Penalty, Problem, Regulariser, Result, Side, scan};

use super::Gem;
use crate::driver::iterative::{Iteration, Outlook};
use crate::driver::{Estimate, Guess, Iterate, Run};

const LOWERING: f64 = 8.0;

/// Relative to the costs' range. Below this the masses `(u + v - C) / reg` are mostly rounding.
const LEAST_REG: f64 = 1e-7;
const LEAST_ACCURACY: f64 = 1e-13;

pub(crate) struct GemOt<'g> {
    problem: &'g Problem<'g>,
    range: f64,
    /// `eps` over the range, for a mass of 1.
    accuracy: f64,
    gem: Gem<'g>,
    steps_in_stage: u64,
    is_stage_over: bool,
}

impl<'g> GemOt<'g> {
    pub fn new(problem: &'g Problem<'g>, guess: Guess, run: &mut Run) -> Result<Self> {
        let (mut least, mut most) = (f64::MAX, f64::MIN);
        let include = |_, _, cost: f64| (least, most) = (least.min(cost), most.max(cost));
        scan::all_pairs(problem.cost(), include);
        let range =
            [most - least, most.abs()].into_iter().find(|&range| range > 0.0).unwrap_or(1.0);
        let gem = Self::stage(problem, range, 1.0, guess, run)?;
        Ok(Self { problem, range, accuracy: 1.0, gem, steps_in_stage: 0, is_stage_over: false })
    }

    fn stage(
        problem: &'g Problem<'g>,
        range: f64,
        accuracy: f64,
        guess: Guess,
        run: &mut Run,
    ) -> Result<Gem<'g>> {
        let ((n, m), mass) = (problem.shape(), problem.marginal(Side::Source).total());
        let reg = (accuracy / 16.0).max(LEAST_REG * n.max(m) as f64);
        let rho = 16.0 * n.max(m) as f64 * range * (1.0 + reg) / accuracy;
        let relaxed = problem
            .to_builder()
            .penalty(Penalty::Kl)
            .rho(rho)
            .regulariser(Regulariser::L2, reg * range / mass);
        Gem::new(relaxed.build()?, reg * range / mass, guess, run)
    }
}

impl Iteration for GemOt<'_> {
    /// That of one stage.
    fn patience(&self) -> u64 {
        self.gem.patience() / 2
    }

    fn step(&mut self, run: &mut Run) -> Result<Outlook> {
        if self.is_stage_over && self.accuracy > LEAST_ACCURACY {
            self.accuracy /= LOWERING;
            let guess =
                Guess { potentials: self.gem.potentials().to_vec(), spacing: 0.1 * self.range };
            (self.gem, self.steps_in_stage) =
                (Self::stage(self.problem, self.range, self.accuracy, guess, run)?, 0);
        }
        self.steps_in_stage += 1;
        let eps = self.accuracy * self.range * self.problem.marginal(Side::Source).total();
        let is_solved = matches!(self.gem.step(run)?, Outlook::Estimated(Estimate { gap, .. }) if gap <= 0.01 * eps);
        self.is_stage_over = is_solved || self.steps_in_stage >= self.patience();
        Ok(if self.is_stage_over { Outlook::Unknown } else { Outlook::Approaching })
    }

    fn iterate(&self) -> Result<Iterate> {
        self.gem.iterate()
    }

    fn stored(&self) -> u64 {
        self.gem.stored()
    }
}
