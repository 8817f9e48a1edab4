//! L-BFGS-B on the plan, for the KL and L2 penalties.
//!
//! The variables are the masses divided by `(rho_a / a_i + rho_b / b_j)^-1/2` under KL, and by a
//! constant under L2, so that the Hessian's diagonal is about 1 however uneven the weights are.

mod model;

use tamis_problem::{Penalty, Problem, Step, Survivors, Sweep};

use super::Stepper;
use super::mm::positive_start;
use model::{History, Variable};

const ARMIJO: f64 = 1e-4;

/// KL's gradient is infinite at an empty point, so a step leaves each at least this share.
const LEAST_SHRINKAGE: f64 = 1e-3;

pub(super) struct Lbfgsb<'l> {
    problem: &'l Problem<'l>,
    masses: Vec<f64>,
    scales: Vec<f64>,
    gradient: Vec<f64>,
    marginals: Vec<f64>,
    potentials: Vec<f64>,
    history: History,
}

impl<'l> Lbfgsb<'l> {
    pub fn new(problem: &'l Problem<'l>, survivors: &Survivors, warm: Option<Vec<f64>>) -> Self {
        let masses = match problem.penalty() == Penalty::Kl {
            true => positive_start(problem, survivors, warm),
            false => warm.unwrap_or_else(|| vec![0.0; survivors.len()]),
        };
        let [scales, gradient, marginals, potentials] = Default::default();
        Self { problem, masses, scales, gradient, marginals, potentials, history: History::new(0) }
    }

    /// Writes the gradient's change to the history's oldest slot, and returns its squared length.
    fn update_gradient(&mut self, survivors: &Survivors) -> f64 {
        self.marginals = survivors.sums(&self.masses);
        self.potentials = self.problem.suggested_potentials(&self.marginals);
        let slot = self.history.oldest();
        let sweep = Sweep {
            nodes: &self.potentials,
            read: [survivors.costs(), &self.scales],
            write: [&mut self.gradient, &mut self.history.changes[slot]],
            sums: &mut vec![0.0; survivors.nodes()],
        };
        survivors.sweep(sweep, |u, v, [cost, scale], [old, _]| {
            let new = scale * (cost - u - v);
            Step { write: [new, new - old], mass: 0.0, tally: (new - old) * (new - old) }
        })
    }

    /// Backtracks. The value's change is summed from the nodes' divergences, so it does not cancel.
    fn step_length(&self, slope: f64, changes: &[f64]) -> Option<f64> {
        let moved = || changes.iter().enumerate().filter(|(_, change)| **change != 0.0);
        let mut length = 1.0f64;
        if self.problem.penalty() == Penalty::Kl {
            let room = |(node, change): (usize, &f64)| {
                (1.0 - LEAST_SHRINKAGE) * self.marginals[node] / -change
            };
            length = moved().filter(|(_, change)| **change < 0.0).map(room).fold(length, f64::min);
        }
        let bregman = |length: f64| -> f64 {
            let divergence = |(node, change): (usize, &f64)| {
                let (side, k) = self.problem.node(node);
                side.gap(
                    k,
                    (self.marginals[node] + length * change).max(0.0),
                    self.potentials[node],
                )
            };
            moved().map(divergence).sum()
        };
        let mut lengths = std::iter::successors(Some(length), |length| Some(0.5 * length)).take(60);
        lengths.find(|&length| slope < 0.0 && bregman(length) <= (ARMIJO - 1.0) * length * slope)
    }
}

impl Stepper for Lbfgsb<'_> {
    fn step(&mut self, survivors: &Survivors) {
        let (mut places, mut variables) = (Vec::new(), Vec::new());
        survivors.for_each(|at, i, j| {
            let (mass, gradient) = (self.masses[at], self.gradient[at]);
            if mass > 0.0 || gradient < 0.0 {
                places.push((at, i, j));
                variables.push(Variable {
                    x: mass / self.scales[at],
                    gradient,
                    row: self.history.row(at),
                });
            }
        });
        let target = self.history.minimise(&variables);
        let (mut slope, mut changes) = (0.0, vec![0.0; survivors.nodes()]);
        for ((&(at, i, j), variable), x) in places.iter().zip(&variables).zip(&target) {
            slope += variable.gradient * (x - variable.x);
            [i, j].into_iter().for_each(|k| changes[k] += self.scales[at] * (x - variable.x));
        }
        let Some(length) = self.step_length(slope, &changes) else { return self.history.forget() };
        let mut step = Vec::with_capacity(places.len());
        for ((&(at, ..), variable), x) in places.iter().zip(&variables).zip(&target) {
            step.push((at, length * (x - variable.x)));
            self.masses[at] = self.scales[at] * (variable.x + length * (x - variable.x)).max(0.0);
        }
        let squared_change = self.update_gradient(survivors);
        self.history.record(&step, squared_change);
    }

    fn masses(&self) -> &[f64] {
        &self.masses
    }

    fn arrays(&mut self) -> Vec<&mut Vec<f64>> {
        vec![&mut self.masses]
    }

    /// The remembered products were over the old entries.
    fn refresh(&mut self, survivors: &Survivors) {
        let curvatures = self.problem.map_nodes(|side, k| {
            side.divergence().curvature(side.point(k), side.weights()[k]).recip()
        });
        self.scales = survivors.map(|_, i, j| (curvatures[i] + curvatures[j]).sqrt().recip());
        (self.gradient, self.history) = (vec![0.0; survivors.len()], History::new(survivors.len()));
        self.update_gradient(survivors);
    }

    fn outlook(&self, survivors: &Survivors, keep: &dyn Fn(usize) -> bool) -> f64 {
        // A drop costs the history, so it must remove a fifth of the entries.
        let kept = (0..survivors.len()).filter(|&at| keep(at)).count();
        kept as f64 * if kept < survivors.len() { 1.25 } else { 1.0 }
    }

    fn sweeps_per_step(&self) -> u64 {
        16
    }
}
