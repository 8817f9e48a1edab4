//! The potentials, and the entries near the plan's support on which a method works.

use tamis_duals::{Boxes, Potentials, Quota, price};
use tamis_problem::kernel::{Sum, map_tasks, split_work};
use tamis_problem::{Problem, Result, Survivors};

use super::newton::Coupling;
use crate::driver::Iterate;
use crate::driver::iterative::Estimate;

/// A problem with at most this many entries keeps them all.
const KEEP_ALL: u64 = 4096;

/// A line may hold twice its active entries, and this many more.
const SPARE: usize = 12;

pub(super) struct WorkingSet {
    pub entries: Survivors,
    /// By node.
    pub z: Vec<f64>,
    pub reg: f64,
    /// Whether the entries are proven to contain the optimal support, at this `reg`.
    pub is_complete: bool,
    /// Whether no pair outside the entries was active at the last refresh.
    pub holds_support: bool,
}

impl WorkingSet {
    pub fn new(problem: &Problem, z: Vec<f64>, reg: f64) -> Result<Self> {
        let entries = Survivors::from_entries(problem.shape(), Vec::new())?;
        let mut set = Self { entries, z, reg, is_complete: false, holds_support: false };
        set.refresh(problem)?;
        Ok(set)
    }

    /// All the entries that `boxes` do not rule out.
    pub fn screened(problem: &Problem, boxes: &Boxes, z: Vec<f64>, reg: f64) -> Result<Self> {
        let (rows, upper) = (problem.shape().0, &boxes.upper);
        let entries =
            Survivors::gather(problem.cost(), |i, j, cost| cost < upper[i] + upper[rows + j])?;
        Ok(Self { entries, z, reg, is_complete: true, holds_support: true })
    }

    pub fn coupling(&self) -> Coupling<'_> {
        Coupling { entries: &self.entries, thresholds: self.entries.costs(), reg: self.reg }
    }

    /// Keeps the active entries, and adds those that are closest to being active.
    pub fn refresh(&mut self, problem: &Problem) -> Result<()> {
        if self.is_complete {
            return Ok(());
        }
        let (cost, rows, z) = (problem.cost(), problem.shape().0, &self.z);
        if cost.entries() <= KEEP_ALL {
            self.entries = Survivors::gather(cost, |_, _, _| true)?;
            (self.is_complete, self.holds_support) = (true, true);
            return Ok(());
        }
        let (mut kept, mut degrees, mut depth) = (Vec::new(), vec![0; z.len()], 0.0);
        self.entries.for_each(|at, i, j| {
            let cost = self.entries.costs()[at];
            if z[i] + z[j] > cost {
                kept.push((i as u32, (j - rows) as u32, cost));
                [i, j].into_iter().for_each(|k| degrees[k] += 1);
                depth += z[i] + z[j] - cost;
            }
        });
        let band = 0.5 * depth / kept.len().max(1) as f64;
        // The box is valid only if the gap is that of all pairs, which the pass below confirms.
        let Estimate { value, gap } = self.estimate(problem, &self.coupling().marginals(z));
        let upper = Boxes::around(problem, z, gap + 1e-14 * value.abs()).upper;
        let highest: Vec<f64> =
            z.iter().zip(&upper).map(|(z, upper)| (z + band).min(*upper)).collect();

        let (major, was_active) = (cost.major(), kept.len());
        let (own, across) = (problem.nodes_on(major), problem.nodes_on(major.other()).start);
        let parts = map_tasks(split_work(own.len(), cost.entries()), cost.entries(), |lines| {
            let (mut found, mut line, mut buffer) = (Vec::new(), Vec::new(), Vec::new());
            let (mut active, mut overflows) = (0, false);
            for k in lines {
                let node = own.start + k;
                cost.line(k, &mut buffer).for_each(|partner, cost| {
                    if cost < highest[node] + highest[across + partner] {
                        line.push((cost - z[across + partner], partner as u32, cost));
                        active += usize::from(z[node] + z[across + partner] > cost);
                    }
                });
                let quota = 2 * degrees[node] + SPARE;
                if line.len() > quota {
                    line.select_nth_unstable_by(quota, |a, b| a.0.total_cmp(&b.0));
                    line.truncate(quota);
                    overflows = true;
                }
                found.extend(
                    line.drain(..).map(|(_, partner, cost)| (major.first(k as u32, partner), cost)),
                );
            }
            (found, active, overflows)
        });
        self.holds_support = !parts.iter().any(|part| part.2);
        self.is_complete = self.holds_support
            && highest == upper
            && parts.iter().map(|part| part.1).sum::<usize>() == was_active;
        kept.extend(
            parts
                .into_iter()
                .flat_map(|part| part.0)
                .map(|((row, column), cost)| (row, column, cost)),
        );
        if !self.is_complete {
            let nearest = price(cost, &Potentials::from_nodes(z, rows), Quota::new(4));
            kept.extend(nearest.into_iter().map(|entry| (entry.row, entry.column, entry.cost)));
        }
        self.entries = Survivors::from_entries(problem.shape(), kept)?;
        Ok(())
    }

    /// The dual value and the gap, on these entries. Rounding a hard marginal costs about the
    /// potentials' spread for each unit of error.
    pub fn estimate(&self, problem: &Problem, marginals: &[f64]) -> Estimate {
        let (mut value, mut gap, mut hard_error, coupling) =
            (Sum::default(), 0.0, 0.0, self.coupling());
        for (node, (&r, &z)) in marginals.iter().zip(&self.z).enumerate() {
            let (side, k) = problem.node(node);
            value.add(side.dual(k, z));
            gap += side.gap(k, r, z);
            hard_error += if side.is_hard() { (r - side.weights()[k]).abs() } else { 0.0 };
        }
        let (mut spent, mut mass) = (0.0, f64::MIN_POSITIVE);
        self.entries.for_each(|at, i, j| {
            let t = coupling.mass(&self.z, at, i, j);
            value.add(-0.5 * self.reg * t * t);
            (spent, mass) = (spent + t * (self.entries.costs()[at].abs() + self.reg * t), mass + t);
        });
        let unmet =
            if hard_error > 0.0 && spent == 0.0 { f64::MAX } else { hard_error * spent / mass };
        Estimate { value: value.value(), gap: gap + unmet }
    }

    pub fn iterate(&self) -> Result<Iterate> {
        let (coupling, rows) = (self.coupling(), self.entries.shape().0);
        let plan = self
            .entries
            .plan(|at, i, j| coupling.mass(&self.z, at, i, j))
            .map_err(|_| tamis_problem::Error::Overflow)?;
        Ok(Iterate { plan, potentials: Potentials::from_nodes(&self.z, rows) })
    }
}
