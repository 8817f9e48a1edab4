//! Unbalanced Sinkhorn: each side in turn takes the potentials at which its marginal is the one that
//! it wants. After each sweep the two sides are translated against each other to the best dual
//! value, which removes the slow mode of a large rho. Anderson's acceleration speeds up the others.
//! Where sweeps still crawl, Newton steps finish the run.

use tamis_duals::Potentials;
use tamis_problem::kernel::{Sum, exp};
use tamis_problem::{Error, Marginal, Problem, Result, Side};

use super::anderson::{Anderson, Sweep};
use crate::driver::iterative::{Iteration, Outlook};
use crate::driver::{Estimate, Run};
use crate::newton::{Descent, Entropic, ExactStart};

/// At this many `reg` below every cost, an entry underflows.
const EMPTY_DEPTH: f64 = 2200.0;

/// Sweeps crawl if this many of them leave more than this share of the marginals' error.
const WINDOW: u32 = 50;
const CRAWLING: f64 = 0.3;

/// Gives a point's new scaling, from its index and its log-sum-exp.
pub(crate) trait Update: Fn(usize, f64) -> f64 + Sync {}

impl<F: Fn(usize, f64) -> f64 + Sync> Update for F {}

/// How a sweep gets its sums: from a stored kernel, or from passes that store nothing.
pub(crate) trait Sweeper {
    /// The side whose marginal a sweep leaves as it is wanted.
    fn exact_side(&self) -> Side;

    /// Updates that side at the scalings `across`. Returns its scalings, and the log-sum-exps that they give the
    /// other side. There may be none if the context is late.
    fn sweep(&mut self, across: &[f64], update: &impl Update) -> Result<Option<[Vec<f64>; 2]>>;

    /// See [`Estimate::new`].
    fn estimate(&mut self, z: &[f64], marginals: &[f64], conjugate: f64) -> Estimate;

    /// Whether Newton steps may take over at these `scalings`. They store the pairs near the support.
    fn makes_way_for_newton(&mut self, scalings: &Potentials) -> bool;
}

pub(crate) struct Sinkhorn<'s, S> {
    problem: &'s Problem<'s>,
    pub(super) sweeper: S,
    /// The logs of the reference `Q = p q^T`.
    logs: Potentials,
    /// The potentials after the last sweep, at which the exact side's marginal is met. `next` has the other side's
    /// potentials for the next sweep.
    potentials: Potentials,
    next: Vec<f64>,
    anderson: Anderson,
    reg: f64,
    /// How many `reg` below the largest entry of its lines Newton's method may leave an entry out.
    depth: f64,
    sweeps: u32,
    /// The marginals' error at the end of the last window.
    error: f64,
    /// Unless Newton steps have been tried.
    exact: Option<ExactStart>,
    pub(super) newton: Option<Descent<'s, Entropic>>,
}

impl<'s, S: Sweeper> Sinkhorn<'s, S> {
    pub(super) fn new(
        problem: &'s Problem<'s>,
        sweeper: S,
        (reg, depth): (f64, f64),
        start: Option<Potentials>,
        exact: ExactStart,
    ) -> Self {
        let [u, v] = Side::BOTH.map(|side| problem.log_reference(side));
        let mut potentials = Potentials::zeros(problem.shape());
        let next =
            start.as_ref().unwrap_or(&potentials).side(sweeper.exact_side().other()).to_vec();
        // Until the first sweep, the plan is empty.
        potentials.u.fill(problem.cost().lower_bound().min(0.0) - EMPTY_DEPTH * reg);
        Self {
            problem,
            sweeper,
            logs: Potentials { u, v },
            potentials,
            next,
            anderson: Anderson::default(),
            reg,
            depth,
            sweeps: 0,
            error: f64::INFINITY,
            exact: Some(exact),
            newton: None,
        }
    }

    pub(super) fn steps_without_progress(&self) -> u64 {
        self.newton.as_ref().map_or(20_000, |newton| u64::from(self.sweeps) + newton.patience())
    }

    /// One sweep, or one Newton step.
    pub(super) fn advance(&mut self, run: &mut Run) -> Result<Outlook> {
        if let Some(newton) = &mut self.newton {
            return newton.step(run);
        }
        let Some(estimate) = self.sweep()? else { return Ok(Outlook::Approaching) };
        self.sweeps = self.sweeps.wrapping_add(1);
        if self.sweeps.is_multiple_of(WINDOW) || self.sweeps == 1 {
            let is_fast =
                estimate.error < CRAWLING * std::mem::replace(&mut self.error, estimate.error);
            if let Some(exact) = self.exact.take_if(|_| !is_fast) {
                self.start_newton(exact, run)?;
                return Ok(Outlook::Restarted);
            }
        }
        Ok(Outlook::Estimated(estimate))
    }

    pub(super) fn potentials(&self) -> Potentials {
        let rows = self.problem.shape().0;
        let of_newton = |newton: &Descent<_>| Potentials::from_nodes(&newton.potentials(), rows);
        self.newton.as_ref().map_or_else(|| self.potentials.clone(), of_newton)
    }

    /// The scalings of the last sweep.
    pub(super) fn scalings(&self) -> Potentials {
        let [u, v] = Side::BOTH.map(|side| self.with_reference(side, self.potentials.side(side)));
        Potentials { u, v }
    }

    /// Sweeps go on if Newton's arrays do not fit.
    fn start_newton(&mut self, exact: ExactStart, run: &mut Run) -> Result<()> {
        let Self { problem, reg, depth, .. } = *self;
        if !self.sweeper.makes_way_for_newton(&self.scalings()) {
            return Ok(());
        }
        let start = [&self.potentials.u[..], &self.potentials.v].concat();
        match Descent::new(problem, Entropic::new(problem, reg, depth), Some(start), exact, run) {
            Ok(newton) => self.newton = run.has_time().is_ok().then_some(newton),
            Err(Error::Memory { .. } | Error::OutOfMemory { .. } | Error::TooLarge { .. }) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn with_reference(&self, side: Side, potentials: &[f64]) -> Vec<f64> {
        potentials.iter().zip(self.logs.side(side)).map(|(z, log)| z + self.reg * log).collect()
    }

    /// The amount to add to the `own` potentials, and take from those `across`.
    fn translation(&self, exact: Side, own: &[f64], across: &[f64]) -> f64 {
        let sides =
            [(self.problem.marginal(exact), own), (self.problem.marginal(exact.other()), across)];
        let wanted = |(side, z): (&Marginal, &[f64])| {
            Sum::of(z.iter().enumerate().map(|(k, &z)| side.wanted(k, z)))
        };
        let totals @ [sent, received] = sides.map(wanted);
        let (points, rho) = (sides.map(|side| side.1.len() as f64), sides.map(|side| side.0.rho()));
        let smooth =
            sides.iter().find_map(|side| side.0.divergence().dual_shift(totals, points, rho));
        let shift = match smooth {
            Some(shift) => shift,
            // The dual is linear in the shift, up to the first bound that it meets.
            None if !self.problem.is_balanced() && (sent - received).abs() > 1e-12 * sent => {
                let sign = (sent - received).signum();
                let room = |(side, z): (&Marginal, &[f64]), sign: f64| {
                    z.iter().map(|z| side.bound() - sign * z).fold(f64::MAX, f64::min)
                };
                sign * room(sides[0], sign).min(room(sides[1], -sign))
            }
            None => 0.0,
        };
        if shift.is_finite() { shift } else { 0.0 }
    }

    /// There is no estimate, and no change, if the context is late.
    pub(super) fn sweep(&mut self) -> Result<Option<Estimate>> {
        let (problem, reg, exact) = (self.problem, self.reg, self.sweeper.exact_side());
        let (other, marginal) = (exact.other(), problem.marginal(exact.other()));
        let (own_logs, across) = (self.logs.side(exact), self.with_reference(other, &self.next));
        let update = |k: usize, log_sum_exp: f64| {
            let offset = reg * own_logs[k];
            offset + respond(problem.marginal(exact), k, log_sum_exp + offset, reg)
        };
        let Some([own, log_sum_exps]) = self.sweeper.sweep(&across, &update)? else {
            return Ok(None);
        };
        *self.potentials.side_mut(exact) =
            own.iter().zip(own_logs).map(|(f, log)| f - reg * log).collect();
        let start = std::mem::take(&mut self.next);
        self.potentials.side_mut(other).clone_from(&start);

        // The exact side has the marginal that it wants.
        let z = [&self.potentials.u[..], &self.potentials.v].concat();
        let mut marginals = Vec::from_iter(z.iter().enumerate().map(|(node, &z)| {
            let (side, k) = problem.node(node);
            side.wanted(k, z).max(0.0)
        }));
        let (masses, mut slopes, mut result) =
            (&mut marginals[problem.nodes_on(other)], Vec::new(), Vec::new());
        for (k, log_sum_exp) in log_sum_exps.into_iter().enumerate() {
            let wanted = std::mem::replace(&mut masses[k], exp((across[k] + log_sum_exp) / reg));
            slopes.push(wanted - masses[k]);
            result.push(respond(marginal, k, log_sum_exp + reg * self.logs.side(other)[k], reg));
        }
        let steps = result.iter().zip(&start).map(|(after, before)| after - before).collect();
        let shift = self.translation(exact, self.potentials.side(exact), &result);
        result.iter_mut().for_each(|z| *z -= shift);
        self.next = self.anderson.next(Sweep { start, steps, result, slopes }, masses, reg);
        let bound = marginal.bound().min(f64::MAX);
        self.next.iter_mut().for_each(|z| *z = z.clamp(-bound, bound));
        let conjugate = reg * masses.iter().sum::<f64>();
        Ok(Some(self.sweeper.estimate(&z, &marginals, conjugate)))
    }
}

/// The potential `z` at which point `k` wants the mass `exp((z + log_sum_exp) / reg)`.
pub(super) fn respond(side: &Marginal, k: usize, log_sum_exp: f64, reg: f64) -> f64 {
    side.divergence().entropic_update(side.point(k), log_sum_exp, reg)
}
