//! Working sets, as in Blitz and Celer: the method runs on the support and a few entries of least
//! slack per line, until it has closed most of the gap. Then all entries are priced again.
//!
//! Once the gap is small, a safe rule removes entries for good from what must be priced.

use tamis_duals::{
    Boxes, Certificate, Potentials, Quota, Snapshot, c_transform, certify_by, for_each_violated,
    price,
};
use tamis_problem::context::memory::Footprint;
use tamis_problem::{Cost, Problem, Result, Survivors, scan};

use crate::driver::Iterate;

/// The entries of least slack that each row and column brings in.
const PER_LINE: usize = 5;

/// A round ends at this share of the full gap, or when the run has grown by a quarter and this many steps.
const SHARE_LEFT: f64 = 0.1;
const LEAST_STEPS: u64 = 200;

/// An entry joins only if its slack is under this many times the gap per unit of mass.
const JOINS_BELOW: f64 = 3.0;

/// All seeds together raise the value by about this share of the gap.
const SEED_SHARE: f64 = 0.1;

/// The entries that the safe rule leaves are stored once they are at most one in this many. A stored
/// entry takes several times as long to price as one of a full row.
const POOL_FROM: u64 = 12;
const POOL: Footprint = Footprint { bytes_per_entry: 48, advice: "" };

pub(super) struct WorkingSet<'w> {
    problem: &'w Problem<'w>,
    /// The entries that the safe rule has left, if it has been applied.
    pool: Option<Survivors>,
    /// The full gap when this round began, and the gap and the iteration at which it ends.
    gap: f64,
    target: f64,
    last_step: u64,
}

/// The next round's entries.
pub(super) struct Renewal {
    pub entries: Survivors,
    /// For each, the least mass that a method should give it if its zeros cannot grow.
    pub seeds: Vec<f64>,
}

impl<'w> WorkingSet<'w> {
    /// Also gives the first round's entries.
    pub fn new(problem: &'w Problem<'w>, earlier: Option<&Iterate>) -> Result<(Self, Survivors)> {
        let (cost, zeros) = (problem.cost(), Potentials::zeros(problem.shape()));
        let mut entries =
            nearest(cost, earlier.map_or(&zeros, |earlier| &earlier.potentials), f64::INFINITY);
        let support = earlier.iter().flat_map(|earlier| earlier.plan.entries());
        entries.extend(support.map(|(i, j, _)| (i as u32, j as u32, cost.get(i, j))));
        let set =
            Self { problem, pool: None, gap: f64::INFINITY, target: f64::INFINITY, last_step: 0 };
        Ok((set, Survivors::from_entries(problem.shape(), entries)?))
    }

    /// Whether a round is over, at this gap on its own entries.
    pub fn is_due(&self, gap: f64, iterations: u64) -> bool {
        gap <= self.target || iterations >= self.last_step
    }

    /// Whether [`prove`](Self::prove) covers all pairs.
    pub fn prices_all(&self) -> bool {
        self.pool.is_none()
    }

    /// The full gap. It holds on the pool, which contains an optimal plan.
    pub fn prove(&self, Iterate { plan, potentials }: &Iterate) -> Result<Certificate> {
        let cost = self.priced();
        certify_by(self.problem, plan, potentials.clone(), |side, z| c_transform(&cost, side, z))
    }

    fn priced(&self) -> Cost<'_> {
        self.pool.as_ref().map_or_else(|| self.problem.cost().view(), Survivors::as_cost)
    }

    pub fn renew(
        &mut self,
        snapshot: &Snapshot,
        proof: &Certificate,
        tolerance: f64,
        iterations: u64,
    ) -> Result<Renewal> {
        let Snapshot { survivors, masses, marginals, .. } = snapshot;
        let (problem, rows) = (self.problem, self.problem.shape().0);
        // A set that only grows cannot cycle.
        let may_drop = proof.gap < self.gap;
        self.gap = self.gap.min(proof.gap);
        self.target = (SHARE_LEFT * proof.gap).max(0.7 * tolerance * proof.value.abs());
        self.last_step = iterations + iterations / 4 + LEAST_STEPS;
        self.screen(proof, snapshot.margin)?;

        // The value's slope and curvature along one entry.
        let z = problem.suggested_potentials(marginals);
        let stiffness = Vec::from_iter(marginals.iter().enumerate().map(|(node, &r)| {
            let (side, k) = problem.node(node);
            side.divergence().curvature(side.point(k), r).recip()
        }));
        let along =
            |i: usize, j: usize, cost: f64| (cost - z[i] - z[j], stiffness[i] + stiffness[j]);
        let mut heaviest = vec![0.0f64; z.len()];
        survivors.for_each(|at, i, j| {
            [i, j].into_iter().for_each(|k| heaviest[k] = heaviest[k].max(masses[at]))
        });

        let below = JOINS_BELOW * proof.gap / marginals.iter().sum::<f64>();
        let mut entries =
            nearest(&self.priced(), &Potentials::from_nodes(&z, rows), below.min(f64::INFINITY));
        survivors.for_each(|at, i, j| {
            let (mass, cost) = (masses[at], survivors.costs()[at]);
            let (slope, curvature) = along(i, j, cost);
            let is_needed = mass * curvature > slope || mass >= heaviest[i].min(heaviest[j]);
            if !may_drop || (mass > 0.0 && is_needed) {
                entries.push((i as u32, (j - rows) as u32, cost));
            }
        });
        let entries = Survivors::from_entries(problem.shape(), entries)?;

        // Each seed raises the value alike, and shares its lines with the other new entries.
        let budget = SEED_SHARE * self.gap / entries.len() as f64;
        let seeds = entries.map(|at, i, j| {
            let (slope, curvature) = along(i, j, entries.costs()[at]);
            let root = slope.hypot((2.0 * PER_LINE as f64 * curvature * budget).sqrt());
            let seed = if slope > 0.0 {
                2.0 * budget / (root + slope)
            } else {
                (root - slope) / (PER_LINE as f64 * curvature)
            };
            if seed.is_finite() { seed } else { 0.0 }
        });
        Ok(Renewal { entries, seeds })
    }

    /// An entry is zero at the optimum if its cost is above the upper ends of its two boxes.
    fn screen(&mut self, proof: &Certificate, margin: f64) -> Result<()> {
        let (Potentials { u, v }, cost) = (&proof.potentials, self.priced());
        let boxes = Boxes::around(
            self.problem,
            &[&u[..], v].concat(),
            proof.gap + proof.rounding_floor + margin,
        );
        let raised = boxes
            .upper
            .iter()
            .map(|z| if z.is_nan() { f64::INFINITY } else { z + 4.0 * f64::EPSILON * z.abs() });
        let upper = Potentials::from_nodes(&Vec::from_iter(raised), u.len());
        let (own, across) = (upper.side(cost.major()), upper.side(cost.major().other()));
        let left = scan::estimate(&cost, |k, line| {
            let mut count = 0;
            line.for_each(|partner, cost| count += usize::from(cost - across[partner] < own[k]));
            count
        });
        let pays = left * if self.pool.is_some() { 2 } else { POOL_FROM } <= cost.entries();
        if pays && POOL.check(left).is_ok() {
            let mut entries = Vec::new();
            for_each_violated(&cost, [&upper], |i, j, cost| {
                entries.push((i as u32, j as u32, cost))
            });
            self.pool = Some(Survivors::from_entries(cost.shape(), entries)?);
        }
        Ok(())
    }
}

fn nearest(cost: &Cost, potentials: &Potentials, below: f64) -> Vec<(u32, u32, f64)> {
    let entries = price(cost, potentials, Quota::new(PER_LINE).below(below)).into_iter();
    entries.map(|entry| (entry.row, entry.column, entry.cost)).collect()
}
