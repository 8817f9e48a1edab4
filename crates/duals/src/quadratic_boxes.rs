//! Boxes that contain the optimal potentials under the regulariser `reg ||T||^2 / 2`. An entry with
//! `hi_i + hi_j <= C_ij` is zero at the optimum, for this `reg` only.

use tamis_problem::{Problem, Side, scan};

use crate::Boxes;

impl Boxes {
    /// From any `potentials`, by node, and their gap. A hard or TV side gets no bound.
    pub fn around(problem: &Problem, potentials: &[f64], gap: f64) -> Self {
        let interval = |(node, &z): (usize, &f64)| {
            let (side, k) = problem.node(node);
            side.divergence().safe_interval(side.point(k), z, gap)
        };
        let (lower, upper) = potentials.iter().enumerate().map(interval).unzip();
        Self { lower, upper }
    }

    /// For KL marginals, from a bound on the plan's mass.
    pub fn of_quadratic(problem: &Problem, reg: f64) -> Self {
        let [a, b] = Side::BOTH.map(|side| problem.marginal(side));
        let log_mass = (a.rho() * a.total().ln() + b.rho() * b.total().ln()
            - problem.cost().lower_bound().min(0.0))
            / (a.rho() + b.rho());
        let lower = problem.map_nodes(|side, k| side.rho() * (side.weights()[k].ln() - log_mass));
        let mut boxes = Self::above(lower).propagated(problem, problem.cost());
        boxes.upper.iter_mut().for_each(|upper| *upper += reg * log_mass.exp());
        boxes
    }

    /// The box of Nguyen et al., for KL marginals and costs that are finite and at least 0.
    pub fn of_quadratic_paper(problem: &Problem, reg: f64) -> Self {
        let mass = 0.5 * Side::BOTH.iter().map(|&side| problem.marginal(side).total()).sum::<f64>();
        let lower = problem.map_nodes(|side, k| side.rho() * (side.weights()[k] / mass).ln());
        let mut largest = 0.0f64;
        let pass = scan::all_pairs(problem.cost(), |_, _, cost| largest = largest.max(cost));
        let largest = pass.map_or(f64::INFINITY, |()| largest);
        let upper = largest + reg * mass - lower.iter().copied().fold(0.0, f64::min);
        Self { upper: vec![upper; lower.len()], lower }
    }
}
