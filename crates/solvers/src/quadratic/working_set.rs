//! The potentials, and the entries near the plan's support on which a method works.

use tamis_duals::{Boxes, Potentials};
use tamis_problem::context::memory::Footprint;
use tamis_problem::{Error, Problem, Result, Survivors};
use tamis_search::Search;

use crate::driver::{Estimate, Iterate, Run};
use crate::newton::{Coupling, Quadratic, Term};
use crate::working_set::Active;

const FOOTPRINT: Footprint = Footprint { bytes_per_entry: 52, advice: "use the method `newton`" };

pub(super) struct WorkingSet {
    pub entries: Survivors,
    /// By node.
    pub z: Vec<f64>,
    pub term: Quadratic,
    /// Whether the entries are proven to contain the optimal support.
    pub is_complete: bool,
}

impl WorkingSet {
    pub fn new(problem: &Problem, z: Vec<f64>, reg: f64, run: &mut Run) -> Result<Self> {
        let entries = Survivors::from_entries(problem.shape(), Vec::new())?;
        let mut set = Self { entries, z, term: Quadratic::new(reg), is_complete: false };
        set.refresh(problem, run)?;
        Ok(set)
    }

    /// All the entries that `boxes` do not rule out.
    pub fn screened(
        problem: &Problem,
        boxes: &Boxes,
        z: Vec<f64>,
        reg: f64,
        run: &mut Run,
    ) -> Result<Self> {
        let (rows, upper) = (problem.shape().0, &boxes.upper);
        let entries =
            run.gather(problem.cost(), FOOTPRINT, |i, j, cost| cost < upper[i] + upper[rows + j])?;
        Ok(Self { entries, z, term: Quadratic::new(reg), is_complete: true })
    }

    /// `u_i + v_j - C_ij` for each entry.
    pub fn depths(&self) -> Vec<f64> {
        self.entries.map(|at, i, j| self.z[j] - self.entries.costs()[at] + self.z[i])
    }

    /// Keeps the active entries, and adds those that are closest to being active.
    pub fn refresh(&mut self, problem: &Problem, run: &mut Run) -> Result<()> {
        if self.is_complete {
            return Ok(());
        }
        let (z, active) = (&self.z, Active::among(&self.entries, &self.depths()));
        // The box is valid only if the gap is that of all pairs, which the pass below confirms.
        let rounding: f64 =
            problem.map_nodes(|side, k| 1e-14 * side.rho() * side.weights()[k]).iter().sum();
        let upper = Boxes::around(problem, z, self.estimate(problem).gap + rounding).upper;
        let highest =
            Vec::from_iter(z.iter().zip(&upper).map(|(z, upper)| (z + active.band).min(*upper)));
        let search = Search::forgetful(problem.cost());
        let (entries, is_whole) = active.with_nearest(&search, z, &highest, run)?;
        self.is_complete =
            (is_whole && highest == upper) || entries.len() as u64 == problem.cost().entries();
        self.entries = entries;
        Ok(())
    }

    /// On these entries, under KL marginals.
    pub fn estimate(&self, problem: &Problem) -> Estimate {
        let (depths, term) = (self.depths(), &self.term);
        let conjugate = depths.iter().map(|&depth| term.conjugate(term.mass(depth))).sum();
        Estimate::new(problem, &self.z, &term.marginals(&self.entries, &depths), conjugate, 0.0)
    }

    pub fn iterate(&self) -> Result<Iterate> {
        let depths = self.depths();
        let plan = self
            .entries
            .plan(|at, _, _| self.term.mass(depths[at]))
            .map_err(|_| Error::Overflow)?;
        Ok(Iterate { plan, potentials: Potentials::from_nodes(&self.z, self.entries.shape().0) })
    }
}
