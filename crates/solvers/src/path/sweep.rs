use tamis_problem::{Error, Problem, Result, Side};

use super::CurvePoint;
use crate::{Observer, Settings, Solution, Solver};

/// Solutions on a grid of rho, each started from the one before. It answers the questions of a
/// [`Path`](crate::Path) at its grid points, under a regulariser too.
#[derive(Clone, Debug)]
pub struct RhoSweep {
    rhos: Vec<f64>,
    solutions: Vec<Solution>,
}

impl RhoSweep {
    /// Solves `problem` with each of the increasing `rhos` on its sides that are not hard.
    pub fn new(problem: &Problem, rhos: &[f64], settings: &Settings) -> Result<Self> {
        Self::observed(problem, rhos, settings, None)
    }

    /// As [`new`](Self::new), with an observer of each solve.
    pub fn observed(
        problem: &Problem,
        rhos: &[f64],
        settings: &Settings,
        mut observer: Option<&mut dyn Observer>,
    ) -> Result<Self> {
        if rhos.is_empty() {
            return Err(Error::Missing { argument: "a grid of rho" });
        }
        if let Some(pair) = rhos.windows(2).find(|pair| pair[0] >= pair[1]) {
            let (argument, requirement) = ("a rho of the grid", "above the one before it");
            return Err(Error::Parameter { argument, value: pair[1], requirement });
        }
        let mut solutions: Vec<Solution> = Vec::with_capacity(rhos.len());
        for &rho in rhos {
            let [source, target] = Side::BOTH
                .map(|side| if problem.marginal(side).is_hard() { f64::INFINITY } else { rho });
            let solver =
                solutions.last().into_iter().fold(Solver::new(settings), Solver::warm_start);
            let solver = observer
                .iter_mut()
                .fold(solver, |solver, observer| solver.observer(&mut **observer));
            let solution = solver.solve(&problem.with_rho(source, target)?)?;
            solutions.push(solution);
        }
        Ok(Self { rhos: rhos.to_vec(), solutions })
    }

    /// Each grid point and its solution, which has its own status.
    pub fn iter(&self) -> impl Iterator<Item = (f64, &Solution)> {
        self.rhos.iter().copied().zip(&self.solutions)
    }

    /// The solution at a grid point.
    pub fn at(&self, rho: f64) -> Option<&Solution> {
        self.iter().find(|point| point.0 == rho).map(|point| point.1)
    }

    /// The totals at each grid point.
    pub fn curve(&self) -> Vec<CurvePoint> {
        let point = |(rho, solution): (f64, &Solution)| CurvePoint {
            rho,
            mass: solution.plan.mass(),
            transport_cost: solution.transport_cost,
            support: solution.plan.nnz() as u64,
        };
        self.iter().map(point).collect()
    }

    /// The first grid point whose plan has at least this mass.
    pub fn rho_for_mass(&self, mass: f64) -> Option<f64> {
        self.iter().find(|(_, solution)| solution.plan.mass() >= mass).map(|point| point.0)
    }

    /// For each point of one side, the first grid point at which it has more than `share` of its
    /// weight, or infinity. Under KL every point has some mass at every rho, so use a share above 0.
    pub fn onsets(&self, side: Side, share: f64) -> Vec<f64> {
        let onset = |(k, weight): (usize, &f64)| {
            let has_mass =
                |(_, solution): &(f64, &Solution)| solution.marginal(side)[k] > share * weight;
            self.iter().find(has_mass).map_or(f64::INFINITY, |point| point.0)
        };
        self.solutions[0].weights(side).iter().enumerate().map(onset).collect()
    }

    /// The (rho, mass) of one pair at each grid point.
    pub fn history(&self, row: usize, column: usize) -> Vec<(f64, f64)> {
        self.iter().map(|(rho, solution)| (rho, solution.plan.get(row, column))).collect()
    }
}
