//! Newton steps on the entries near the support. After each, every potential in turn takes its exact
//! minimiser, which settles the points that are too light for the line search to see.

use tamis_duals::Potentials;
use tamis_problem::kernel::Sum;
use tamis_problem::{Error, Problem, Result, Side};
use tamis_search::Search;

use super::centre::centred;
use super::line_search::best_length;
use super::{Damping, DualPoint, Separable, Term};
use crate::driver::iterative::{Iteration, Outlook};
use crate::driver::{Estimate, Iterate, Run};

/// Gives the optimal potentials of the problem without its regulariser, by node.
pub(crate) type ExactStart = fn(&Problem, &mut Run) -> Result<Vec<f64>>;

/// The entries are chosen again when the error has fallen to this share, or after this many steps.
const REFRESH_AT: f64 = 0.01;
const REFRESH_STEPS: u32 = 4;

/// If new entries leave the marginals' error below this, the potentials are near the optimum.
const NEAR_BELOW: f64 = 0.3;

/// If new entries leave that error below this, the next new entries would hardly change the gap.
const CALM_BELOW: f64 = 0.02;

/// Entries are dropped only once there are this many times too many.
const MOST_SURPLUS: usize = 3;
const MOST_RETREATS: usize = 8;

/// A start that has not led to the optimum in this many steps gives way to the exact one.
const RESTART_AFTER: u32 = 25;

/// A repaired step is tried at lengths that fall by this factor, and must keep this share of its slope.
const SHORTENING: f64 = 0.5;
const SHORTEST: f64 = 1e-3;
const ARMIJO: f64 = 0.1;

/// A point with no pair sits at this many rho under KL, where it wants exactly nothing.
const VANISHED: f64 = 800.0;

pub(crate) struct Descent<'d, T> {
    problem: &'d Problem<'d>,
    search: Search<'d>,
    term: T,
    point: DualPoint,
    damping: Damping,
    /// Unless the potentials already come from it.
    restart: Option<ExactStart>,
    steps: u32,
    /// Whether the entries hardly changed when they were last chosen, so that a proof is worth trying before the next time.
    is_calm: bool,
    /// The steps and the error when the entries were last chosen.
    refreshed: (u32, f64),
    /// The potentials then.
    checkpoint: Vec<Sum>,
}

/// Where a step began.
struct Start {
    z: Vec<Sum>,
    depths: Vec<f64>,
    marginals: Vec<f64>,
}

impl<'d, T: Term> Descent<'d, T> {
    pub fn new(
        problem: &'d Problem<'d>,
        term: T,
        start: Option<Vec<f64>>,
        exact: ExactStart,
        run: &mut Run,
    ) -> Result<Self> {
        let start = start.filter(|z| z.iter().all(|z| z.is_finite()));
        let mut descent = Self {
            problem,
            search: Search::new(problem.cost()),
            term,
            point: DualPoint::empty(problem.shape())?,
            damping: Damping { radius: 0.0 },
            restart: start.is_some().then_some(exact),
            steps: 0,
            is_calm: false,
            refreshed: (0, 0.0),
            checkpoint: Vec::new(),
        };
        descent.point.is_near_optimum = start.is_some();
        descent.start_at(start.map_or_else(|| exact(problem, run), Ok)?, run)?;
        Ok(descent)
    }

    /// By node.
    pub fn potentials(&self) -> Vec<f64> {
        self.point.potentials()
    }

    /// The potentials rounded down to `f64`, and the remainders. Rounding up could multiply an entropic plan's
    /// masses many times, where `reg` is below the potentials' last digit.
    pub fn rounded_down(&self) -> [Vec<f64>; 2] {
        let split = |z: &Sum| (z.rounded_down(), z.minus(z.rounded_down().into()));
        <(Vec<_>, Vec<_>)>::from_iter(self.point.z.iter().map(split)).into()
    }

    /// The number of entries of positive depth.
    pub fn active(&self) -> usize {
        self.point.depths.iter().filter(|&&depth| depth > 0.0).count()
    }

    fn start_at(&mut self, potentials: Vec<f64>, run: &mut Run) -> Result<()> {
        let usable = |(node, z): (usize, f64)| {
            let (side, k) = self.problem.node(node);
            Sum::from(
                z.min(side.divergence().emptying_potential(side.point(k), VANISHED))
                    .max(-side.bound()),
            )
        };
        self.point.z =
            centred(self.problem, potentials).into_iter().enumerate().map(usable).collect();
        self.damping.radius = self.term.reach(self.problem).max(f64::MIN_POSITIVE);
        self.checkpoint.clear();
        self.measure_depths();
        self.refresh(run)
    }

    fn measure_depths(&mut self) {
        let term = &self.term;
        self.point.measure_depths(|node| term.offset(node));
    }

    /// How far a potential may fall and rise.
    fn room(&self, node: usize) -> (f64, f64) {
        let (low, high) = self.problem.bounds(node);
        let to = |bound: f64| {
            if bound.is_finite() { Sum::from(bound).minus(self.point.z[node]) } else { bound }
        };
        (to(low), to(high))
    }

    /// Changes the potentials from the node `first` on.
    fn advance(&mut self, first: usize, changes: Vec<f64>) {
        for (node, change) in (first..).zip(changes).filter(|(_, change)| change.is_finite()) {
            let ((low, high), (fall, rise)) = (self.problem.bounds(node), self.room(node));
            self.point.z[node] = match change {
                _ if change <= fall => low.into(),
                _ if change >= rise => high.into(),
                _ => self.point.z[node].plus(change).normalised(),
            };
        }
        self.measure_depths();
    }

    fn sweep(&mut self) {
        for side in Side::BOTH {
            let (term, marginal) = (&self.term, self.problem.marginal(side));
            let changes =
                self.point.map_lines(side, |k, z, depths| term.response(marginal, k, z, depths));
            self.advance(self.problem.nodes_on(side).start, changes);
        }
    }

    /// The line search stops at the first entry that gains mass quickly, although its lighter end could
    /// cheaply give way. So longer steps are tried with that repair.
    fn descend(&mut self) {
        let (z, DualPoint { entries, depths, .. }) = (self.point.potentials(), &self.point);
        let room = Vec::from_iter((0..z.len()).map(|node| self.room(node)));
        let (step, safe) =
            self.damping.propose((&self.term, entries, depths), self.problem, &z, &room);
        let scaled = |length: f64| Vec::from_iter(step.iter().map(|change| length * change));
        let mut length = 1.0;
        if safe < SHORTENING {
            let start = self.start();
            let slope: f64 = (0..z.len())
                .map(|k| (start.marginals[k] + self.problem.derivatives(k, z[k]).0) * step[k])
                .sum();
            while SHORTENING * length > safe.max(SHORTEST) {
                self.advance(0, scaled(length));
                self.give_way();
                self.sweep();
                if self.rise_since(&start) <= ARMIJO * length * slope {
                    return self.damping.adapt(&step, length);
                }
                self.point.z.clone_from(&start.z);
                length *= SHORTENING;
            }
        }
        self.advance(0, scaled(safe));
        self.sweep();
        self.damping.adapt(&step, safe);
    }

    /// Where one entry has more mass than an end wants in all, lowers the end that wants less.
    fn give_way(&mut self) {
        let (z, DualPoint { entries, depths, .. }) = (self.point.potentials(), &self.point);
        let wanted = Vec::from_iter(
            z.iter().enumerate().map(|(node, &z)| -self.problem.derivatives(node, z).0),
        );
        let mut changes = vec![0.0f64; z.len()];
        entries.for_each(|at, i, j| {
            if self.term.mass(depths[at]) > wanted[i].min(wanted[j]).max(0.0) {
                let [first, second] = [i, j].map(|node| {
                    let (side, k) = self.problem.node(node);
                    self.term.lone_response(side, k, z[node], depths[at]).max(self.room(node).0)
                });
                let is_row = first < second || (first == second && wanted[i] < wanted[j]);
                let (node, change) = if is_row { (i, first) } else { (j, second) };
                changes[node] = changes[node].min(change);
            }
        });
        self.advance(0, changes);
    }

    /// The change of `h` from a start on the same entries. It is summed from the tangent and
    /// Bregman divergences, so it does not cancel.
    fn rise_since(&self, Start { z, depths, marginals }: &Start) -> f64 {
        let of_node = |(node, (before, after)): (usize, (&Sum, &Sum))| {
            let (side, k) = self.problem.node(node);
            let wanted = side.wanted(k, before.value());
            (marginals[node] - wanted) * after.minus(*before) + side.gap(k, wanted, after.value())
        };
        let entries = depths
            .iter()
            .zip(&self.point.depths)
            .map(|(&before, &after)| self.term.bregman(before, after));
        z.iter().zip(&self.point.z).enumerate().map(of_node).chain(entries).sum()
    }

    /// Takes in the entries that are now near the support. If they show that the steps since the last
    /// time went too far, it goes back along them. So `h` falls on all pairs.
    fn refresh(&mut self, run: &mut Run) -> Result<()> {
        for _ in 0..MOST_RETREATS {
            let near = self.term.near_support(self.problem, &self.search, &self.point, run)?;
            if run.has_time().is_err() {
                return Ok(());
            }
            let is_sparser = self.point.entries.len() > MOST_SURPLUS * near.len();
            let before = self.point.entries.len();
            self.point.set_entries(near.union(&self.point.entries));
            self.measure_depths();
            self.give_way();
            self.sweep();
            if self.point.entries.len() > before && self.retreats() {
                continue;
            } else if is_sparser {
                self.point.set_entries(near);
                self.measure_depths();
            }
            break;
        }
        self.refreshed = (self.steps, self.estimate().error);
        self.point.is_near_optimum = self.refreshed.1 < NEAR_BELOW;
        self.is_calm = self.steps > 0 && self.refreshed.1 < CALM_BELOW;
        self.checkpoint.clone_from(&self.point.z);
        Ok(())
    }

    fn retreats(&mut self) -> bool {
        if self.checkpoint.is_empty() {
            return false;
        }
        let reached = std::mem::replace(&mut self.point.z, self.checkpoint.clone());
        let changes = Vec::from_iter(
            reached.iter().zip(&self.checkpoint).map(|(now, then)| now.minus(*then)),
        );
        self.measure_depths();
        let start = self.start();
        self.point.z = reached;
        self.measure_depths();
        if self.rise_since(&start) <= 0.0 {
            return false;
        }
        self.point.z = start.z;
        let length = best_length(
            (&self.term, &self.point.entries, &start.depths),
            self.problem,
            &self.point.potentials(),
            &changes,
        );
        self.damping.radius = length
            * changes.iter().fold(0.0, |most: f64, change| most.max(change.abs()))
            + self.term.reach(self.problem);
        self.advance(0, changes.iter().map(|change| length * change).collect());
        true
    }

    fn start(&self) -> Start {
        let DualPoint { z, entries, depths, .. } = &self.point;
        Start {
            z: z.clone(),
            depths: depths.clone(),
            marginals: self.term.marginals(entries, depths),
        }
    }

    fn estimate(&self) -> Estimate {
        let (DualPoint { entries, depths, .. }, term) = (&self.point, &self.term);
        let (mut conjugate, mut spent, mut mass) = (0.0, 0.0, f64::MIN_POSITIVE);
        for (&depth, cost) in depths.iter().zip(entries.costs()) {
            let t = term.mass(depth);
            (conjugate, spent, mass) =
                (conjugate + term.conjugate(t), spent + t * cost.abs(), mass + t);
        }
        let (z, marginals) = (self.point.potentials(), term.marginals(entries, depths));
        Estimate::new(self.problem, &z, &marginals, conjugate, (spent + conjugate) / mass)
    }
}

impl<T: Term> Iteration for Descent<'_, T> {
    fn patience(&self) -> u64 {
        200
    }

    fn step(&mut self, run: &mut Run) -> Result<Outlook> {
        self.steps += 1;
        if let Some(exact) = self.restart.take_if(|_| self.steps > RESTART_AFTER) {
            self.start_at(exact(self.problem, run)?, run)?;
        }
        self.descend();
        let (estimate, (steps, error)) = (self.estimate(), self.refreshed);
        let is_due = self.steps >= steps + REFRESH_STEPS || estimate.error <= REFRESH_AT * error;
        let may_prove = estimate.may_prove(run.settings.tolerance);
        if self.stored() == self.problem.cost().entries()
            || (may_prove && std::mem::take(&mut self.is_calm))
        {
            return Ok(Outlook::Estimated(estimate));
        } else if !(is_due || may_prove) {
            return Ok(Outlook::Approaching);
        }
        self.refresh(run)?;
        Ok(Outlook::Estimated(self.estimate()))
    }

    /// The potentials are rounded down. Too deep an entry would cost the dual value far more than too
    /// shallow a one.
    fn iterate(&self) -> Result<Iterate> {
        let (DualPoint { entries, depths, .. }, term) = (&self.point, &self.term);
        let (marginals, share) = (term.marginals(entries, depths), term.negligible());
        let plan = entries.plan(|at, i, j| {
            let mass = term.mass(depths[at]);
            if mass > share * marginals[i].min(marginals[j]) { mass } else { 0.0 }
        });
        let z = Vec::from_iter(
            self.point.potentials().into_iter().map(|z| z - 4.0 * f64::EPSILON * z.abs()),
        );
        let potentials = Potentials::from_nodes(&z, entries.shape().0);
        Ok(Iterate { plan: plan.map_err(|_| Error::Overflow)?, potentials })
    }

    fn stored(&self) -> u64 {
        self.point.entries.len() as u64
    }
}
