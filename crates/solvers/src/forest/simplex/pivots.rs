//! The inner loop: link and pivot on the candidates until none is violated, rebalancing trees lazily.

use tamis_problem::context::memory;

use crate::Status;
use crate::driver::Run;
use crate::forest::level::Level;
use crate::forest::tuning::Tuning;
use crate::graph::{Arc, Cycle, Forest, NONE};
use crate::working_set::pricing::PER_LINE;
use crate::working_set::{Candidates, Tolerance};

/// In nodes touched: the work between two looks at the limits and the observer.
const WORK_BETWEEN_POLLS: u64 = 200_000;

/// Rounding may make pivots cycle. After this many, per node and in all, trees are rebalanced at every
/// pivot, and after twice as many the pivots end.
const LAZY_PIVOTS: (u64, u64) = (500, 10_000);

/// If an arc is linked and cut this many times running, its tree gets another root each time.
const REPEATED_LINKS: u32 = 16;

/// The violation that counts as rounding, relative to the potentials compared.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// What makes a tree's flows and potentials agree with the marginals.
pub(crate) trait Rebalance {
    /// Recomputes the tree of `root`, pushing any arcs that it loses onto `cut`. Each potential is
    /// then within an ulp or two of the exact sum of the costs that lead to it.
    fn rebalance(&mut self, forest: &mut Forest, root: u32, cut: &mut Vec<Arc>);

    /// In nodes touched per node of a tree: how much work it may go without.
    fn period(&self) -> u64 {
        1
    }

    /// The nodes that a pivot must touch, for the next search to look at one more arc.
    fn touched_per_searched(&self) -> usize {
        1
    }

    /// Called after each pricing pass, which found nothing if `_is_optimal`. Returns whether
    /// artificial constraints were still binding, and have now been relaxed.
    fn relax(
        &mut self,
        _: Level,
        _: &mut Simplex,
        _is_optimal: bool,
    ) -> tamis_problem::Result<bool> {
        Ok(false)
    }

    /// As [`relax`](Self::relax), as far as is sensible without a pricing pass.
    fn relax_on_candidates(&mut self, _: &mut Simplex) -> bool {
        false
    }

    /// Writes the final flows, which meet each marginal to within its own rounding.
    fn finish(&mut self, forest: &mut Forest);
}

/// Why pivoting ended with some candidate still violated.
pub(crate) enum Halt {
    /// The run must stop, with this status.
    Limit(Status),
    OverBudget,
    Checkpoint,
    NoProgress,
}

#[derive(Clone)]
pub(crate) struct Simplex {
    pub tuning: Tuning,
    pub forest: Forest,
    pub candidates: Candidates,
    pub tolerance: Tolerance,
    /// The node whose arcs pricing cannot find again, if there is one.
    pub root: u32,
    /// The nodes that moves have touched.
    pub work: u64,
    /// Past this much work, pivoting halts.
    pub budget: u64,
    /// Past this much work, it pauses.
    pub checkpoint: u64,
    /// In spacings, about how far the first potentials are from the optimum; at most 1.
    pub distance: f64,
    cycle: Cycle,
    /// For each root, the artificial one included, the nodes touched since its tree was balanced.
    touched: Vec<u64>,
    touched_roots: Vec<u32>,
    admissions: usize,
    /// For each node, the head of its last link, and how many times in a row that was made again.
    last_links: Vec<(u32, u32)>,
}

impl Simplex {
    pub fn new(forest: Forest, arcs: Vec<Arc>, tuning: &Tuning) -> Self {
        let mut candidates = Candidates::default();
        candidates.arcs = arcs;
        Self {
            touched: vec![0; forest.len() + 1],
            last_links: vec![(NONE, 0); forest.len() + 1],
            tuning: *tuning,
            forest,
            candidates,
            tolerance: Tolerance { relative: ROUNDING, absolute: 0.0 },
            cycle: Cycle::default(),
            touched_roots: Vec::new(),
            admissions: 0,
            root: NONE,
            work: 0,
            distance: 1.0,
            budget: u64::MAX,
            checkpoint: u64::MAX,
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

    pub fn is_over_budget(&self) -> bool {
        self.work > self.budget
    }

    pub fn stored_arcs(&self) -> u64 {
        (self.candidates.arcs.len() + self.forest.arcs().count()) as u64
    }

    /// Adds candidates, first dropping the least promising if the list has grown long. The list may
    /// still grow a little each time, so that the same arcs cannot come and go for ever.
    pub fn admit(&mut self, found: Vec<Arc>) {
        let (arcs, potential) = (&mut self.candidates.arcs, &self.forest.potential);
        let keep = (PER_LINE + self.admissions.isqrt()) * potential.len();
        self.admissions += 1;
        if arcs.len() > 2 * keep {
            let mut slacks: Vec<_> = arcs.iter().map(|arc| arc.reduced_cost(potential)).collect();
            let limit = *slacks.select_nth_unstable_by(keep, f64::total_cmp).1;
            let root = self.root;
            arcs.retain(|arc| {
                arc.reduced_cost(potential) <= limit || arc.tail == root || arc.head == root
            });
        }
        if memory::require(
            "the candidates",
            2 * size_of::<Arc>() as u64 * (arcs.len() + found.len()) as u64,
        )
        .is_some()
        {
            arcs.extend(found);
        }
    }

    /// Starts on new marginals.
    pub fn rebalance_all(&mut self, trees: &mut dyn Rebalance) {
        for root in self.forest.roots().collect::<Vec<_>>() {
            trees.rebalance(&mut self.forest, root, &mut self.candidates.arcs);
        }
    }

    /// Removes every violation beyond `slack` and rounding from the candidates. All trees are
    /// balanced before and after, even when the run is cut short.
    pub fn optimise(
        &mut self,
        trees: &mut dyn Rebalance,
        slack: f64,
        run: &mut Run,
    ) -> Result<(), Halt> {
        let mut scale = self.potential_scale();
        loop {
            self.tolerance.absolute = slack + self.tolerance.relative * scale;
            let outcome = self.descend(trees, run);
            self.rebalance_touched(trees);
            run.stores((self.candidates.arcs.len() + self.forest.len()) as u64);
            debug_assert_eq!(self.forest.check(), Ok(()));
            outcome?;
            // A huge cost that has now left the forest must not go on loosening the tolerance.
            let before = scale;
            scale = self.potential_scale();
            if scale.is_nan() || 4.0 * scale >= before {
                return Ok(());
            }
        }
    }

    fn descend(&mut self, trees: &mut dyn Rebalance, run: &mut Run) -> Result<(), Halt> {
        let lazy_pivots = LAZY_PIVOTS.0 * self.forest.len() as u64 + LAZY_PIVOTS.1;
        let (first, period, mut next_poll) = (run.iterations, trees.period(), self.work);

        // The dearer a pivot, the longer it pays to search for a good one.
        let (mut block, touched_per_searched) = (0, trees.touched_per_searched());
        loop {
            let Some(slot) =
                self.candidates.next_violated(&self.forest.potential, self.tolerance, block)
            else {
                if self.rebalance_touched(trees) {
                    continue;
                }
                return Ok(());
            };
            if self.work >= next_poll || run.iterations_left() == 0 {
                run.may_continue().map_err(Halt::Limit)?;
                next_poll = self.work + WORK_BETWEEN_POLLS;
                if self.is_over_budget() {
                    return Err(Halt::OverBudget);
                }
                if self.work > self.checkpoint {
                    return Err(Halt::Checkpoint);
                }
            }
            let Some((root, touched)) = self.enter(slot) else {
                // The potentials have drifted. If they are fresh, they cannot resolve this arc.
                if !self.rebalance_touched(trees) {
                    self.candidates.arcs.swap_remove(slot);
                }
                continue;
            };
            run.iterations += 1;
            block = touched as usize / touched_per_searched;
            let touched = u64::from(touched) + self.tuning.search_work;
            self.work += touched;

            // Rebalancing after every move descends strictly, so it is the way out of a long stall.
            let is_eager = match (run.iterations - first) / lazy_pivots {
                0 => false,
                1 => true,
                _ => return Err(Halt::NoProgress),
            };
            let work = &mut self.touched[root as usize];
            if *work == 0 {
                self.touched_roots.push(root);
            }
            *work += touched;
            if is_eager || *work > period * u64::from(self.forest.nodes[root as usize].size) {
                *work = 0;
                trees.rebalance(&mut self.forest, root, &mut self.candidates.arcs);
            }
        }
    }

    /// Brings a candidate into the forest, unless its pivot is refused. Returns its root and the
    /// number of nodes touched.
    fn enter(&mut self, slot: usize) -> Option<(u32, u32)> {
        let arc = self.candidates.arcs[slot];
        let roots = [arc.tail, arc.head].map(|k| self.forest.root[k as usize]);
        if roots[0] == roots[1] {
            let [tail, head] = [arc.tail, arc.head].map(|k| self.forest.potential[k as usize]);
            let limit = -0.5 * self.tolerance.at(tail, head);
            let (leaving, touched) = self.cycle.pivot(&mut self.forest, arc, limit)?;
            self.candidates.arcs[slot] = leaving;
            return Some((roots[0], touched));
        }
        self.candidates.arcs.swap_remove(slot);
        let (root, touched) = self.forest.link(arc);
        self.touched[(roots[0] ^ roots[1] ^ root) as usize] = 0;
        Some((self.root_after_link(arc, root), touched))
    }

    /// Rounding errors can add up, on the way to the root, to a flow that looks negative. The same arc would then be
    /// added and cut for ever. So after `REPEATED_LINKS` times its tree gets a new root, which changes how the flows round.
    fn root_after_link(&mut self, arc: Arc, root: u32) -> u32 {
        let (head, repeats) = &mut self.last_links[arc.tail as usize];
        *repeats = if std::mem::replace(head, arc.head) == arc.head { *repeats + 1 } else { 0 };
        if *repeats < REPEATED_LINKS {
            return root;
        }
        let size = self.forest.nodes[root as usize].size;
        let place = (repeats.wrapping_mul(0x9e37_79b9) >> 8) % size;
        let other = self.forest.subtree(root).nth(place as usize).unwrap_or(root);
        self.forest.move_root(other);
        self.touched[root as usize] = 0;
        other
    }

    /// Rebalances the trees that moves have touched. Returns whether there were any.
    fn rebalance_touched(&mut self, trees: &mut dyn Rebalance) -> bool {
        let mut were_any = false;
        while let Some(root) = self.touched_roots.pop() {
            if std::mem::take(&mut self.touched[root as usize]) > 0 {
                trees.rebalance(&mut self.forest, root, &mut self.candidates.arcs);
                were_any = true;
            }
        }
        were_any
    }
}
