//! FISTA for the L2 penalty, with adaptive restarts.
//!
//! `d_ij = rho_a deg_i + rho_b deg_j` is a row sum of the Hessian, where `deg` counts a line's
//! survivors. So `1 / d_ij` is a valid step, and it grows as entries are dropped.

use tamis_problem::kernel::{greater, vectorised};
use tamis_problem::{Problem, Step, Survivors, Sweep};

use super::Stepper;

pub(super) struct Fista {
    rho: Vec<f64>,
    weights: Vec<f64>,
    /// The current iterate and the one before, and their marginals.
    masses: [Vec<f64>; 2],
    marginals: [Vec<f64>; 2],
    potentials: Vec<f64>,
    steps: Steps,
    momentum: f64,
}

enum Steps {
    /// While all pairs are left, this saves reading an array.
    Uniform(f64),
    PerEntry(Vec<f64>),
}

impl Fista {
    pub fn new(problem: &Problem, start: Vec<f64>) -> Self {
        Self {
            rho: problem.map_nodes(|side, _| side.rho()),
            weights: problem.map_nodes(|side, k| side.weights()[k]),
            masses: [start.clone(), start],
            marginals: [Vec::new(), Vec::new()],
            potentials: problem.map_nodes(|_, _| 0.0),
            steps: Steps::Uniform(0.0),
            momentum: 1.0,
        }
    }
}

impl Stepper for Fista {
    fn step(&mut self, survivors: &Survivors) {
        let next = 0.5 + (0.25 + self.momentum * self.momentum).sqrt();
        let inertia = (self.momentum - 1.0) / next;
        let ([current, older], [r, older_r]) = (&mut self.masses, &mut self.marginals);
        let nodes = self
            .potentials
            .iter_mut()
            .zip(&self.rho)
            .zip(&self.weights)
            .zip(r.iter().zip(&*older_r));
        vectorised(
            #[inline(always)]
            || {
                for (((z, rho), w), (r, older)) in nodes {
                    *z = rho * (w - (r + inertia * (r - older)));
                }
            },
        );
        let (nodes, costs) = (self.potentials.as_slice(), survivors.costs());
        let overshoot = match &self.steps {
            &Steps::Uniform(step) => survivors.sweep(
                Sweep { nodes, read: [costs, current], write: [older], sums: older_r },
                |u, v, [cost, mass], [older]| update(cost - u - v, step, inertia, mass, older),
            ),
            Steps::PerEntry(steps) => survivors.sweep(
                Sweep { nodes, read: [costs, current, steps], write: [older], sums: older_r },
                |u, v, [cost, mass, step], [older]| {
                    update(cost - u - v, step, inertia, mass, older)
                },
            ),
        };
        self.masses.swap(0, 1);
        self.marginals.swap(0, 1);
        self.momentum = if overshoot > 0.0 { 1.0 } else { next };
    }

    fn masses(&self) -> &[f64] {
        &self.masses[0]
    }

    fn arrays(&mut self) -> Vec<&mut Vec<f64>> {
        self.masses.iter_mut().collect()
    }

    fn refresh(&mut self, survivors: &Survivors) {
        self.marginals = self.masses.each_ref().map(|masses| survivors.sums(masses));
        let ((n, m), mut stiffness) = (survivors.shape(), vec![0.0; survivors.nodes()]);
        survivors.for_each(|_, i, j| [i, j].into_iter().for_each(|k| stiffness[k] += self.rho[k]));
        self.steps = match survivors.len() == n * m {
            true => Steps::Uniform((stiffness[0] + stiffness[n]).recip()),
            false => {
                Steps::PerEntry(survivors.map(|_, i, j| (stiffness[i] + stiffness[j]).recip()))
            }
        };
    }

    /// The steps to come fall with the square root of the degrees.
    fn outlook(&self, survivors: &Survivors, keep: &dyn Fn(usize) -> bool) -> f64 {
        let kept = (0..survivors.len()).filter(|&at| keep(at)).count();
        // Ragged rows also read an array of steps.
        let (n, m) = survivors.shape();
        Sweep::work(survivors, keep) as f64
            * (kept as f64).sqrt()
            * if kept < n * m { 1.7 } else { 1.0 }
    }
}

/// The tally is positive when the momentum points uphill.
#[inline(always)]
fn update(gradient: f64, step: f64, inertia: f64, mass: f64, older: f64) -> Step<1> {
    let ahead = mass + inertia * (mass - older);
    let next = greater(0.0, ahead - step * gradient);
    Step { write: [next], mass: next, tally: (ahead - next) * (next - mass) }
}
