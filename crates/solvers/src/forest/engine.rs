//! The inner loop: link and pivot on the candidates until none is violated, settling trees lazily.

use tamis_problem::Problem;

use super::candidates::{Candidates, Tolerance};
use super::pivot::Cycle;
use super::tree::{Arc, Forest, NONE};
use crate::Status;
use crate::run::Run;

/// The violation that counts as rounding at first, relative to the potentials compared.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// A violation below this many tolerances is probably noise.
const NOISE: f64 = 1024.0;

/// The limits and the observer are consulted after touching this many nodes.
const WORK_BETWEEN_POLLS: u64 = 200_000;

/// A tree is settled once moves have touched as many nodes as it holds. Finding a move counts as
/// touching this many.
const MOVE_OVERHEAD: u64 = 10;

/// The candidates per node that are kept when the list is thinned.
const KEPT_PER_NODE: usize = 6;

/// What makes a tree's flows and potentials agree with the marginals.
pub(crate) trait Regime {
    /// Recomputes the tree of `root`, pushing any arcs that it loses onto `cut`.
    fn settle(&mut self, forest: &mut Forest, root: u32, cut: &mut Vec<Arc>);

    /// Called after each pricing, which found nothing if `_is_spent`. Returns whether the regime
    /// was only a stand-in for the problem, and has now changed.
    fn advance(
        &mut self,
        _: &Problem,
        _: &mut Engine,
        _is_spent: bool,
    ) -> tamis_problem::Result<bool> {
        Ok(false)
    }
}

pub(crate) struct Engine {
    pub forest: Forest,
    pub candidates: Candidates,
    pub tolerance: Tolerance,
    /// The node whose arcs pricing cannot find again, if there is one.
    pub hub: u32,
    /// The nodes that moves have touched.
    pub work: u64,
    /// Past this much work, a descent stops as [`Status::Stalled`].
    pub allowance: u64,
    cycle: Cycle,
    /// For each root, the nodes touched since its tree was settled.
    debts: Vec<u64>,
    indebted: Vec<u32>,
    /// The [`potential_scale`](Self::potential_scale) when this descent began.
    scale: f64,
    noisy_moves: usize,
    admissions: usize,
}

impl Engine {
    pub fn new(forest: Forest, arcs: Vec<Arc>) -> Self {
        let mut candidates = Candidates::default();
        candidates.arcs = arcs;
        Self {
            debts: vec![0; forest.len()],
            forest,
            candidates,
            tolerance: Tolerance { relative: ROUNDING, absolute: 0.0 },
            cycle: Cycle::default(),
            indebted: Vec::new(),
            scale: 0.0,
            noisy_moves: 0,
            admissions: 0,
            hub: NONE,
            work: 0,
            allowance: u64::MAX,
        }
    }

    /// The mean size of the potentials, weighted by flow. Rounding on that scale reaches every
    /// node, however small its own potential.
    pub fn potential_scale(&self) -> f64 {
        let (mut weighted, mut mass) = (0.0, f64::MIN_POSITIVE);
        for (node, potential) in self.forest.nodes.iter().zip(&self.forest.potential) {
            if node.parent != NONE {
                weighted += node.flow * (potential.abs() + node.cost.abs());
                mass += node.flow;
            }
        }
        0.5 * weighted / mass
    }

    pub fn is_exhausted(&self) -> bool {
        self.work > self.allowance
    }

    pub fn stored_arcs(&self) -> u64 {
        (self.candidates.arcs.len() + self.forest.arcs().count()) as u64
    }

    /// Adds candidates, first dropping the least promising if the list has grown long. The list may
    /// still grow a little each time, so that the same arcs cannot come and go for ever.
    pub fn admit(&mut self, found: Vec<Arc>) {
        let (arcs, potential) = (&mut self.candidates.arcs, &self.forest.potential);
        let keep = (KEPT_PER_NODE + self.admissions / 8) * potential.len();
        self.admissions += 1;
        if arcs.len() > 2 * keep {
            let mut slacks: Vec<_> = arcs.iter().map(|arc| arc.reduced_cost(potential)).collect();
            let limit = *slacks.select_nth_unstable_by(keep, f64::total_cmp).1;
            let hub = self.hub;
            arcs.retain(|arc| {
                arc.reduced_cost(potential) <= limit || arc.tail == hub || arc.head == hub
            });
        }
        arcs.extend(found);
    }

    /// Enters a new regime.
    pub fn settle_all(&mut self, regime: &mut impl Regime) {
        self.tolerance.relative = ROUNDING;
        for root in self.forest.roots().collect::<Vec<_>>() {
            regime.settle(&mut self.forest, root, &mut self.candidates.arcs);
        }
    }

    /// Removes every violation beyond `slack` and rounding from the candidates. All trees are
    /// settled before and after, even when the run is cut short.
    pub fn optimise(
        &mut self,
        regime: &mut impl Regime,
        slack: f64,
        run: &mut Run,
    ) -> Result<(), Status> {
        self.scale = self.potential_scale();
        loop {
            self.tolerance.absolute = slack + self.tolerance.relative * self.scale;
            let outcome = self.descend(regime, run);
            self.pay_debts(regime);
            outcome?;
            // A huge cost that has now left the forest must not go on loosening the tolerance.
            let before = self.scale;
            self.scale = self.potential_scale();
            if self.scale.is_nan() || 4.0 * self.scale >= before {
                return Ok(());
            }
        }
    }

    fn descend(&mut self, regime: &mut impl Regime, run: &mut Run) -> Result<(), Status> {
        let budget = 500 * self.forest.len() as u64 + 10_000;
        let (first, mut next_poll) = (run.iterations, self.work);

        loop {
            let Some(slot) = self.candidates.next_violated(&self.forest.potential, self.tolerance)
            else {
                if self.pay_debts(regime) {
                    continue;
                }
                return Ok(());
            };
            if self.work >= next_poll || run.iterations_left() == 0 {
                run.may_continue()?;
                next_poll = self.work + WORK_BETWEEN_POLLS;
                if self.is_exhausted() {
                    return Err(Status::Stalled);
                }
            }
            run.iterations += 1;
            let (root, touched) = self.enter(slot).ok_or(Status::Stalled)?;
            let touched = u64::from(touched) + MOVE_OVERHEAD;
            self.work += touched;

            // Settling after every move descends strictly, so it is the way out of a long stall.
            let is_eager = match (run.iterations - first) / budget {
                0 => false,
                1 => true,
                _ => return Err(Status::Stalled),
            };
            let debt = &mut self.debts[root as usize];
            if *debt == 0 {
                self.indebted.push(root);
            }
            *debt += touched;
            if is_eager || *debt > u64::from(self.forest.nodes[root as usize].size) {
                *debt = 0;
                regime.settle(&mut self.forest, root, &mut self.candidates.arcs);
            }
        }
    }

    /// Brings a candidate into the forest. Returns its root and the number of nodes touched.
    fn enter(&mut self, slot: usize) -> Option<(u32, u32)> {
        let arc = self.candidates.arcs[slot];
        self.widen_tolerance_if_noisy(arc);
        let roots = [arc.tail, arc.head].map(|k| self.forest.root[k as usize]);
        if roots[0] == roots[1] {
            let (leaving, touched) = self.cycle.pivot(&mut self.forest, arc)?;
            self.candidates.arcs[slot] = leaving;
            return Some((roots[0], touched));
        }
        self.candidates.arcs.swap_remove(slot);
        let (root, touched) = self.forest.link(arc);
        self.debts[(roots[0] ^ roots[1] ^ root) as usize] = 0;
        Some((root, touched))
    }

    /// Tied costs in a deep tree can look violated for ever, each pivot making new rounding errors.
    fn widen_tolerance_if_noisy(&mut self, arc: Arc) {
        let rounding =
            Tolerance { absolute: self.tolerance.relative * self.scale, ..self.tolerance };
        self.noisy_moves += usize::from(rounding.excess(arc, &self.forest.potential) < NOISE);
        if self.noisy_moves > self.forest.len() / 4 + 64 {
            self.noisy_moves = 0;
            self.tolerance.relative *= 4.0;
            self.tolerance.absolute += 3.0 * rounding.absolute;
        }
    }

    /// Settles the trees that moves have touched. Returns whether there were any.
    fn pay_debts(&mut self, regime: &mut impl Regime) -> bool {
        let mut paid = false;
        while let Some(root) = self.indebted.pop() {
            if std::mem::take(&mut self.debts[root as usize]) > 0 {
                regime.settle(&mut self.forest, root, &mut self.candidates.arcs);
                paid = true;
            }
        }
        paid
    }
}
