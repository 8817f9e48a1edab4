//! The plan and its proof at one rho, rebuilt from the stays or mixed from the knots.
//!
//! Tracing has shown that the potentials are feasible on all pairs along the whole path. So the gap
//! here needs only the pairs that the path stores.

use std::collections::BTreeMap;

use tamis_duals::{Certificate, Potentials, c_transform, measure};
use tamis_problem::kernel::Sum;
use tamis_problem::{Cost, Error, Penalty, Plan, Problem, Result, Side, WEIGHT_ROUNDING};

use super::formulas::{Line, Nodes};
use super::{Path, PathEngine, Stay, record};
use crate::driver::Edit;
use crate::driver::{meet_hard_marginals, settle_soft_marginals};
use crate::graph::{Arc, Forest};
use crate::{Method, Settings, Solution, Status};

/// The potentials are lowered by this share of their size, for pairs that are tied but not stored.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// One segment's forest, with its coefficients.
pub(super) struct Piece {
    forest: Forest,
    lines: Vec<Line>,
    /// For each node, the weight in its subtree.
    magnitudes: Vec<f64>,
    rows: usize,
}

impl Piece {
    pub fn masses(&self, rho: f64) -> impl Iterator<Item = (usize, usize, f64)> {
        let children = (0..self.forest.len()).filter(|&k| self.forest.root[k] != k as u32);
        children.map(move |k| {
            let (Arc { tail, head, .. }, Line { tp, tq, .. }) =
                (self.forest.arc_above(k as u32), self.lines[k]);
            let mass = record::at([tp, tq], rho);
            let is_rounding = mass <= 4.0 * f64::EPSILON * self.magnitudes[k];
            (tail as usize, head as usize - self.rows, if is_rounding { 0.0 } else { mass })
        })
    }
}

impl Path {
    /// The certified solution at `rho`, which must be above 0 and within the [range](Self::range).
    /// Its status is `Approximate` where a tolerance has left a gap above 1e-9.
    ///
    /// At infinity it is the limit of the plans, as the solution of balanced transport between its
    /// own marginals. Those are the weights if the totals agree and the allowed pairs permit.
    pub fn at(&self, rho: f64) -> Result<Solution> {
        self.solution(rho, self.plan_at(rho)?)
    }

    /// The plan of [`at`](Self::at), without its proof.
    pub fn plan_at(&self, rho: f64) -> Result<Plan> {
        let (start, end) = self.range();
        if !(rho >= start.max(f64::MIN_POSITIVE) && rho <= end) {
            return Err(Error::OutsidePath { rho, start, end });
        }
        let index = self.index_at(rho);
        match &self.knots {
            Some(knots) => knots.plan(index, self.segments[index], rho),
            None => Plan::from_entries(self.shape(), self.piece(index).masses(rho))
                .map_err(|_| Error::Overflow),
        }
    }

    /// The solution whose plan has this total mass, at [`rho_for_mass`](Self::rho_for_mass). On an exact
    /// TV path, that plan is the optimal partial transport.
    pub fn at_mass(&self, mass: f64) -> Result<Solution> {
        let Some(rho) = self.rho_for_mass(mass) else {
            let masses = Vec::from_iter(self.curve().iter().map(|point| point.mass));
            let [least, most] =
                [f64::min, f64::max].map(|pick| masses.iter().copied().reduce(pick).unwrap_or(0.0));
            return Err(Error::MassOutsidePath { mass, least, most });
        };
        let (index, rho) = (self.index_at(rho), rho.max(f64::MIN_POSITIVE));
        let mut plan = self.plan_at(rho)?;
        if let Some(knots) = self.knots.as_ref().filter(|knots| knots.penalty == Penalty::Tv) {
            let nothing = Plan::from_entries(self.shape(), [])?;
            let before = index.checked_sub(1).map_or(&nothing, |index| &knots.plans[index]);
            if before.mass() <= mass && mass < plan.mass() {
                plan =
                    before.mixed(&plan, (mass - before.mass()) / (plan.mass() - before.mass()))?;
            }
        }
        self.solution(rho, plan)
    }

    /// `<C,T>` of the plan at `rho`, which is 0 if the path covers none.
    pub fn transport_cost_at(&self, rho: f64) -> f64 {
        self.segments.get(self.index_at(rho)).map_or(0.0, |segment| segment.transport_cost_at(rho))
    }

    fn index_at(&self, rho: f64) -> usize {
        self.segments.partition_point(|segment| segment.start <= rho).saturating_sub(1)
    }

    fn solution(&self, rho: f64, plan: Plan) -> Result<Solution> {
        let index = self.index_at(rho);
        let is_needed = |s: &&Stay| {
            self.knots.is_none() || s.covers(index) || s.covers(index.saturating_sub(1))
        };
        let pairs: BTreeMap<_, _> = self
            .stays
            .iter()
            .filter(is_needed)
            .map(|s| ((s.row as usize, s.column as usize), s.cost))
            .collect();
        let cost =
            Cost::from_entries(self.shape(), pairs.iter().map(|(&(i, j), &cost)| (i, j, cost)))?;
        let guesses = match &self.knots {
            Some(knots) => {
                let weights = Side::BOTH.map(|side| self.weights(side));
                let points = Side::BOTH
                    .into_iter()
                    .flat_map(|side| plan.marginal(side))
                    .zip(weights.into_iter().flatten());
                let left_out = points.map(|(r, w)| {
                    Some((r - w).abs()).filter(|&error| error > WEIGHT_ROUNDING * w).unwrap_or(0.0)
                });
                let mut potentials = knots.potentials(rho, Sum::of(left_out), weights);
                let bound = if knots.penalty == Penalty::Tv { rho } else { f64::INFINITY };
                let soft = potentials
                    .u
                    .iter_mut()
                    .chain(potentials.v.iter_mut().filter(|_| !self.is_semi_relaxed));
                soft.for_each(|z| *z = z.clamp(-bound, bound));
                vec![potentials]
            }
            // The potentials at the segment's start are feasible too. They suit the limit, and any rho that is so
            // large that its product with the weights' rounding shows.
            None => {
                let (piece, rhos) = (self.piece(index), [rho, self.segments[index].start]);
                let finite = rhos.into_iter().filter(|rho| rho.is_finite());
                finite.map(|rho| self.potentials(&piece, &cost, [rhos[1], rho])).collect()
            }
        };
        let [source, target] = match rho.is_finite() {
            true => self.weights.clone(),
            false => Side::BOTH.map(|side| plan.marginal(side)),
        };
        let problem = Problem::builder(cost)
            .source_weights(source)
            .target_weights(target)
            .penalty(self.penalty())
            .rho_per_side(rho, if self.is_semi_relaxed { f64::INFINITY } else { rho })
            .build()?;
        let plan = meet_hard_marginals(&problem, plan, &guesses[0])?;
        let zeros = (self.least_cost >= 0.0).then(|| Potentials::zeros(self.shape()));
        let (plan, proof) = best_proof(&problem, plan, guesses.into_iter().chain(zeros).collect())?;
        let status = if proof.proves(Settings::DEFAULT_TOLERANCE) {
            Status::Optimal
        } else if self.tolerance() > 0.0 {
            Status::Approximate
        } else {
            Status::Stalled
        };
        let counts = (index as u64, pairs.len() as u64);
        let method = match self.engine {
            PathEngine::Forest | PathEngine::Sandwich => Method::Forest,
            PathEngine::Schur => Method::Schur,
        };
        Ok(Solution::new(status, method, plan, proof, self.weights.clone(), counts))
    }

    pub(super) fn piece(&self, index: usize) -> Piece {
        let nodes = Nodes::new(&self.weights[0], &self.weights[1], self.is_semi_relaxed);
        let (count, rows) = (nodes.weights.len(), nodes.rows);
        let stays = self.stays.iter().filter(|stay| stay.covers(index));
        let mut forest = Forest::spanning(
            count,
            stays.map(|s| Arc { tail: s.row, head: rows as u32 + s.column, cost: s.cost }),
        );
        let mut lines = vec![Line::default(); count];
        let mut magnitudes: Vec<f64> = nodes.weights.iter().map(|w| w.abs()).collect();
        for root in forest.roots().collect::<Vec<_>>() {
            // The root absorbs the rounding, so it must be soft, and had best be heavy.
            let rank = |k: &u32| (nodes.softness(*k), magnitudes[*k as usize]);
            let best = forest
                .subtree(root)
                .max_by(|a, b| rank(a).partial_cmp(&rank(b)).expect("weights are finite"));
            let root = best.unwrap_or(root);
            forest.evert(root);
            let order: Vec<u32> = forest.subtree(root).collect();
            nodes.solve(&forest, &order, &mut lines);
            forest.root[root as usize] = root;
            for &k in order[1..].iter().rev() {
                forest.root[k as usize] = root;
                magnitudes[forest.nodes[k as usize].parent as usize] += magnitudes[k as usize];
            }
        }
        if self.segments[index].start == 0.0 {
            lines.iter_mut().for_each(|line| line.tq = 0.0);
        }
        Piece { forest, lines, magnitudes, rows }
    }

    /// The potentials at `rho`, on the segment that begins at `start`.
    fn potentials(&self, piece: &Piece, stored: &Cost, [start, rho]: [f64; 2]) -> Potentials {
        let mut scales = vec![0.0f64; piece.lines.len()];
        for (line, &root) in piece.lines.iter().zip(&piece.forest.root) {
            scales[root as usize] = scales[root as usize].max(line.q.abs() + rho * line.p.abs());
        }
        // Tracing takes no notice of two trees that close in by no more than their weights' rounding. So a
        // pair may be violated by that times rho, or within a tree, times the rho at which it formed.
        let roots = piece.forest.roots().map(|root| {
            let soft = piece
                .forest
                .subtree(root)
                .filter(|&k| !self.is_semi_relaxed || (k as usize) < piece.rows);
            (piece.magnitudes[root as usize] / soft.count().max(1) as f64, root)
        });
        let (weight, heaviest) =
            roots.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there are points");
        let lowered = |k: usize, sign: f64| {
            let root = piece.forest.root[k];
            let drift =
                self.engine.rounding() * weight * if root == heaviest { start } else { 2.0 * rho };
            sign * piece.lines[k].potential(rho) - ROUNDING * scales[root as usize] - drift
        };
        let mut v: Vec<f64> = (piece.rows..piece.lines.len()).map(|k| lowered(k, -1.0)).collect();
        let highest = c_transform(stored, Side::Source, &v);
        let u: Vec<f64> = highest
            .iter()
            .enumerate()
            .map(|(k, highest)| lowered(k, 1.0).min(highest.next_down()))
            .collect();
        // A hard target of no weight only needs a potential that is low enough.
        let safe =
            (self.least_cost - u.iter().copied().fold(f64::MIN, f64::max)).min(0.0).next_down();
        v.iter_mut()
            .zip(&self.weights[1])
            .filter(|(_, w)| self.is_semi_relaxed && **w == 0.0)
            .for_each(|(v, _)| *v = safe);
        Potentials { u, v }
    }
}

/// The first of the feasible `guesses` that proves the `plan`, or else the best. If none does, the plan's
/// marginals are settled, and that is kept if it is much better.
fn best_proof(
    problem: &Problem,
    plan: Plan,
    guesses: Vec<Potentials>,
) -> Result<(Plan, Certificate)> {
    let is_proven = |proof: &Certificate| proof.proves(Settings::DEFAULT_TOLERANCE);
    let prove = |plan: &Plan| {
        let mut best = measure(problem, plan, guesses[0].clone())?;
        for guess in &guesses[1..] {
            if !is_proven(&best) {
                best = std::cmp::min_by(best, measure(problem, plan, guess.clone())?, |a, b| {
                    a.gap.total_cmp(&b.gap)
                });
            }
        }
        Ok::<_, Error>(best)
    };
    let proof = prove(&plan)?;
    if !is_proven(&proof)
        && let Some(settled) = settle_soft_marginals(problem, &plan, &guesses[0])
        && let Some(better) = prove(&settled).ok().filter(|better| better.gap < 0.5 * proof.gap)
    {
        return Ok((settled, better));
    }
    Ok((plan, proof))
}
