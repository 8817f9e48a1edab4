//! IPOT, for balanced transport: proximal steps in KL, each solved by a single Sinkhorn sweep.
//!
//! After `k` steps of size `beta` the plan is `exp((f + g - C) k / beta)`. The potentials are the
//! last step's change of `k g`.

use tamis_duals::Potentials;
use tamis_problem::{Problem, Result, Side};

use super::{check_size, depth, log_sum_exps, truncated_plan, typical_spread};
use crate::driver::iterative::{Iteration, Outlook};
use crate::driver::{Iterate, Run};

/// The step over the costs' typical spread. Much smaller steps do not converge.
const STEP: f64 = 0.3;

pub(crate) struct Ipot<'i> {
    problem: &'i Problem<'i>,
    beta: f64,
    steps: f64,
    scalings: Potentials,
    v: Vec<f64>,
    depth: f64,
}

impl<'i> Ipot<'i> {
    pub fn new(
        problem: &'i Problem<'i>,
        tolerance: f64,
        start: Option<Potentials>,
    ) -> Result<Self> {
        let mut largest = 0.0f64;
        let mut spread = typical_spread(problem.cost());
        if spread == 0.0 {
            problem.cost().for_each(|_, _, cost| largest = largest.max(cost.abs()));
            spread = if largest > 0.0 { largest } else { 1.0 };
        }
        let (beta, mut scalings) = (STEP * spread, Potentials::zeros(problem.shape()));
        scalings.u.fill(problem.cost().lower_bound());
        let v = start.map_or(scalings.v.clone(), |start| start.v);
        let depth = depth(problem, tolerance);
        check_size(
            problem.cost(),
            &vec![0.0; problem.cost().points_on(problem.cost().major().other())],
            depth * beta,
        )?;
        Ok(Self { problem, beta, steps: 0.0, scalings, v, depth })
    }

    fn fit(&self, side: Side, partners: &[f64], reg: f64) -> Vec<f64> {
        let weights = self.problem.marginal(side).weights().iter();
        weights
            .zip(log_sum_exps(self.problem.cost(), side, partners, reg))
            .map(|(w, log_sum_exp)| reg * w.ln() - log_sum_exp)
            .collect()
    }
}

impl Iteration for Ipot<'_> {
    fn patience(&self) -> u64 {
        20_000
    }

    fn step(&mut self, _: &mut Run) -> Result<Outlook> {
        self.steps += 1.0;
        let (k, reg) = (self.steps, self.beta / self.steps);
        let carried: Vec<f64> =
            self.scalings.v.iter().zip(&self.v).map(|(g, v)| g + (v - g) / k).collect();
        let u = self.fit(Side::Source, &carried, reg);
        let v = self.fit(Side::Target, &u, reg);
        self.v
            .iter_mut()
            .zip(v.iter().zip(carried))
            .for_each(|(z, (new, carried))| *z += k * (new - carried));
        self.scalings = Potentials { u, v };
        Ok(Outlook::Unknown)
    }

    fn iterate(&self) -> Result<Iterate> {
        let plan = truncated_plan(
            self.problem.cost(),
            &self.scalings,
            self.beta / self.steps.max(1.0),
            self.depth,
        )?;
        Ok(Iterate {
            plan,
            potentials: Potentials { u: self.scalings.u.clone(), v: self.v.clone() },
        })
    }

    fn stored(&self) -> u64 {
        0
    }
}
