//! Majorisation-minimisation (Chapel et al.): multiplicative updates that never raise the value.
//!
//! ```text
//! KL:  T' = T exp(-C / W) (a / r)^(rho_a / W) (b / s)^(rho_b / W),    W = rho_a + rho_b
//! L2:  T' = T (rho_a a + rho_b b - C)+ / (rho_a r + rho_b s + reg T)
//! ```

use tamis_problem::kernel::{exp, greater, vectorised};
use tamis_problem::{Penalty, Problem, Side, Step, Survivors, Sweep};

use super::Stepper;

/// A zero would stay zero for ever, and subnormal numbers are slow. So masses stay above this share
/// of the total, and factors above the other.
const LEAST_MASS: f64 = 1e-150;
const LEAST_FACTOR: f64 = 1e-100;

/// A warm start gets this much of the cold one, so that its zeros can grow.
const COLD_SHARE: f64 = 1e-6;

pub(super) struct Mm<'m> {
    problem: &'m Problem<'m>,
    masses: Vec<f64>,
    /// The part of each entry's update that never changes.
    factors: Vec<f64>,
    marginals: Vec<f64>,
    nodes: Vec<f64>,
    floor: f64,
}

/// A positive plan of about the right mass. Under L2 a point of no weight may carry mass.
pub(super) fn positive_start(
    problem: &Problem,
    survivors: &Survivors,
    warm: Option<Vec<f64>>,
) -> Vec<f64> {
    let (total, (n, m)) = (typical_mass(problem), problem.shape());
    let shares = match problem.penalty() {
        Penalty::Kl => problem.map_nodes(|side, k| side.weights()[k] / total),
        _ => vec![(n as f64 * m as f64).sqrt().recip(); n + m],
    };
    survivors.map(|at, i, j| {
        let cold = total * (shares[i] * shares[j]).max(LEAST_MASS);
        warm.as_ref().map_or(cold, |warm| warm[at] + COLD_SHARE * cold)
    })
}

fn typical_mass(problem: &Problem) -> f64 {
    let [a, b] = Side::BOTH.map(|side| problem.marginal(side).total());
    [a.sqrt() * b.sqrt(), a + b].into_iter().find(|&mass| mass > 0.0).unwrap_or(1.0)
}

impl<'m> Mm<'m> {
    pub fn new(problem: &'m Problem<'m>, survivors: &Survivors, warm: Option<Vec<f64>>) -> Self {
        let (masses, floor) =
            (positive_start(problem, survivors, warm), LEAST_MASS * typical_mass(problem));
        let nodes = vec![0.0; survivors.nodes()];
        Self { problem, masses, factors: Vec::new(), marginals: Vec::new(), nodes, floor }
    }

    pub fn set_costs(&mut self, survivors: &Survivors, costs: &[f64]) {
        let (problem, caps) = (self.problem, self.problem.map_nodes(|side, k| side.cap(k)));
        let rate = Side::BOTH.iter().map(|&side| problem.marginal(side).rho()).sum::<f64>().recip();
        self.factors = match problem.penalty() {
            Penalty::Kl => costs.iter().map(|cost| exp(-cost * rate).max(LEAST_FACTOR)).collect(),
            _ => survivors.map(|at, i, j| (caps[i] + caps[j] - costs[at]).max(0.0)),
        };
    }

    fn update_nodes(&mut self) {
        for side in Side::BOTH {
            let (own, nodes) = (self.problem.marginal(side), self.problem.nodes_on(side));
            let power = own.rho() / (own.rho() + self.problem.marginal(side.other()).rho());
            let nodes =
                self.nodes[nodes.clone()].iter_mut().zip(own.weights()).zip(&self.marginals[nodes]);
            match self.problem.penalty() {
                Penalty::Kl if power == 0.5 => {
                    vectorised(
                        #[inline(always)]
                        || nodes.for_each(|((node, w), r)| *node = (w / r).sqrt()),
                    );
                }
                Penalty::Kl => nodes.for_each(|((node, w), r)| *node = (w / r).powf(power)),
                _ => nodes.for_each(|((node, _), r)| *node = own.rho() * r),
            }
        }
    }
}

impl Stepper for Mm<'_> {
    fn step(&mut self, survivors: &Survivors) {
        self.update_nodes();
        let Self { problem, masses, factors, marginals, nodes, floor } = self;
        let (sweep, floor) =
            (Sweep { nodes, read: [factors], write: [masses], sums: marginals }, *floor);
        let keep = move |mass: f64| {
            let mass = greater(floor, mass);
            Step { write: [mass], mass, tally: 0.0 }
        };
        let reg = problem.regulariser().map_or(0.0, |(_, reg)| reg);
        match problem.penalty() {
            Penalty::Kl => survivors
                .sweep(sweep, move |a, b, [factor], [mass]| keep((mass * factor) * (a * b))),
            _ => survivors.sweep(sweep, move |a, b, [factor], [mass]| {
                keep(mass * factor / (a + b + reg * mass))
            }),
        };
    }

    fn masses(&self) -> &[f64] {
        &self.masses
    }

    fn arrays(&mut self) -> Vec<&mut Vec<f64>> {
        vec![&mut self.masses]
    }

    fn refresh(&mut self, survivors: &Survivors) {
        self.set_costs(survivors, survivors.costs());
        self.marginals = survivors.sums(&self.masses);
    }

    fn seed(&mut self, seeds: &[f64]) {
        self.masses
            .iter_mut()
            .zip(seeds)
            .for_each(|(mass, seed)| *mass = mass.max(*seed).max(self.floor));
    }

    fn floor(&self) -> f64 {
        self.floor
    }
}
