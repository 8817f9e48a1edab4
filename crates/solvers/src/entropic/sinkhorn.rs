//! Unbalanced Sinkhorn: each side in turn takes the potentials at which its marginal is the one that
//! it wants. After each sweep the two sides are translated against each other to the best dual
//! value, which removes the slow mode of a large rho. Momentum with restarts speeds up the others.
//! Where sweeps still crawl, Newton steps finish the run.

use std::time::Duration;

use tamis_duals::Potentials;
use tamis_problem::kernel::{Sum, exp};
use tamis_problem::{Error, Marginal, Problem, Result, Side};

use super::kernel::Kernel;
use super::{depth, truncated_plan, typical_spread};
use crate::driver::iterative::{Iteration, Outlook};
use crate::driver::{Estimate, Iterate, Run};
use crate::newton::{Descent, Entropic, ExactStart};

/// A `reg` this far below the costs' spread needs first potentials.
const DIRECT_UP_TO: f64 = 200.0;

/// At this many `reg` below every cost, an entry underflows.
const EMPTY_DEPTH: f64 = 2200.0;

/// Sweeps crawl if this many of them leave more than this share of the marginals' error.
const WINDOW: u32 = 50;
const CRAWLING: f64 = 0.3;

pub(crate) struct Sinkhorn<'s> {
    problem: &'s Problem<'s>,
    kernel: Kernel<'s>,
    /// The logs of the reference `Q = p q^T`.
    logs: Potentials,
    /// The pair whose major marginal is exact, and the other side's next potentials.
    potentials: Potentials,
    next: Vec<f64>,
    /// Those potentials before momentum was added, and the sweeps since it was last dropped.
    plain: Vec<f64>,
    momentum: f64,
    reg: f64,
    spread: f64,
    depth: f64,
    sweeps: u32,
    /// The marginals' error at the end of the last window.
    error: f64,
    /// Unless Newton steps have been tried.
    exact: Option<ExactStart>,
    newton: Option<Descent<'s, Entropic>>,
}

impl<'s> Sinkhorn<'s> {
    /// Without a `start`, it takes the `coarse` one if sweeps from zero would take long to find their scale.
    pub fn new(
        problem: &'s Problem<'s>,
        reg: f64,
        tolerance: f64,
        start: Option<Potentials>,
        coarse: impl FnOnce() -> Result<Potentials>,
        exact: ExactStart,
    ) -> Result<Self> {
        let spread = typical_spread(problem.cost());
        let start =
            start.map(Ok).or_else(|| (spread > DIRECT_UP_TO * reg).then(coarse)).transpose()?;
        let (depth, minor) = (depth(problem, tolerance), problem.cost().major().other());
        let [u, v] = Side::BOTH.map(|side| problem.log_reference(side));
        let mut potentials = Potentials::zeros(problem.shape());
        let next = start.as_ref().unwrap_or(&potentials).side(minor).to_vec();
        // Until the first sweep, the plan is empty.
        potentials.u.fill(problem.cost().lower_bound().min(0.0) - EMPTY_DEPTH * reg);
        Ok(Self {
            problem,
            kernel: Kernel::new(problem.cost().view(), reg, depth),
            logs: Potentials { u, v },
            potentials,
            plain: next.clone(),
            momentum: 0.0,
            next,
            reg,
            spread,
            depth,
            sweeps: 0,
            error: f64::INFINITY,
            exact: Some(exact),
            newton: None,
        })
    }

    /// Sweeps go on if Newton's arrays do not fit.
    fn start_newton(&mut self, exact: ExactStart, run: &mut Run) -> Result<()> {
        let Self { problem, reg, depth, .. } = *self;
        self.kernel = Kernel::new(problem.cost().view(), reg, depth);
        let start = [&self.potentials.u[..], &self.potentials.v].concat();
        match Descent::new(problem, Entropic::new(problem, reg, depth), Some(start), exact, run) {
            Ok(newton) => self.newton = run.has_time().is_ok().then_some(newton),
            Err(Error::Memory { .. } | Error::OutOfMemory { .. } | Error::TooLarge { .. }) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn scalings(&self, side: Side, potentials: &[f64]) -> Vec<f64> {
        potentials.iter().zip(self.logs.side(side)).map(|(z, log)| z + self.reg * log).collect()
    }

    /// Carries the next potentials on along their last change, unless that points uphill.
    fn extrapolate(&mut self, side: Side) {
        let marginal = self.problem.marginal(side);
        let points = self
            .next
            .iter()
            .zip(&self.plain)
            .zip(self.potentials.side(side))
            .zip(marginal.weights());
        let agreement: f64 =
            points.map(|(((next, plain), used), w)| w * (next - used) * (next - plain)).sum();
        self.momentum = if agreement > 0.0 { self.momentum + 1.0 } else { 0.0 };
        let inertia = (self.momentum - 1.0).max(0.0) / (self.momentum + 2.0);
        let bound = marginal.bound().min(f64::MAX);
        for (next, plain) in self.next.iter_mut().zip(&mut self.plain) {
            // The limit keeps a light point's mass within a factor that the kernel can follow.
            let change = (*next - std::mem::replace(plain, *next)).clamp(-self.reg, self.reg);
            *next = (*next + inertia * change).clamp(-bound, bound);
        }
    }

    /// The amount to add to the `own` potentials, and take from those `across`.
    fn translation(&self, major: Side, own: &[f64], across: &[f64]) -> f64 {
        let sides =
            [(self.problem.marginal(major), own), (self.problem.marginal(major.other()), across)];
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

    fn sweep(&mut self) -> Result<Estimate> {
        let (problem, reg, major) = (self.problem, self.reg, self.problem.cost().major());
        let minor = major.other();
        let (own_logs, across) = (self.logs.side(major), self.scalings(minor, &self.next));
        let [own, across_log_sum_exps] = self.kernel.sweep(&across, |k, log_sum_exp| {
            let offset = reg * own_logs[k];
            offset + respond(problem.marginal(major), k, log_sum_exp + offset, reg)
        })?;
        *self.potentials.side_mut(major) =
            own.iter().zip(own_logs).map(|(f, log)| f - reg * log).collect();
        self.potentials.side_mut(minor).clone_from(&self.next);

        // The major side has the marginal that it wants.
        let z = [&self.potentials.u[..], &self.potentials.v].concat();
        let mut marginals = Vec::from_iter(z.iter().enumerate().map(|(node, &z)| {
            let (side, k) = problem.node(node);
            side.wanted(k, z).max(0.0)
        }));
        let masses = &mut marginals[problem.nodes_on(minor)];
        for (k, log_sum_exp) in across_log_sum_exps.into_iter().enumerate() {
            masses[k] = exp((across[k] + log_sum_exp) / reg);
            let offset = reg * self.logs.side(minor)[k];
            self.next[k] = respond(problem.marginal(minor), k, log_sum_exp + offset, reg);
        }
        let conjugate = reg * masses.iter().sum::<f64>();
        let shift = self.translation(major, self.potentials.side(major), &self.next);
        self.next.iter_mut().for_each(|z| *z -= shift);
        self.extrapolate(minor);
        Ok(Estimate::new(problem, &z, &marginals, conjugate, self.spread + reg))
    }
}

impl Iteration for Sinkhorn<'_> {
    fn patience(&self) -> u64 {
        self.newton.as_ref().map_or(20_000, |newton| u64::from(self.sweeps) + newton.patience())
    }

    fn step(&mut self, run: &mut Run) -> Result<Outlook> {
        if let Some(newton) = &mut self.newton {
            return newton.step(run);
        }
        let estimate = self.sweep()?;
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

    fn iterate(&self) -> Result<Iterate> {
        if let Some(newton) = &self.newton {
            return newton.iterate();
        }
        let [u, v] = Side::BOTH.map(|side| self.scalings(side, self.potentials.side(side)));
        let scalings = Potentials { u, v };
        let truncated = || truncated_plan(self.problem.cost(), &scalings, self.reg, self.depth);
        let plan = self.kernel.whole_plan(&scalings).map_or_else(truncated, Ok)?;
        Ok(Iterate { plan, potentials: self.potentials.clone() })
    }

    fn finishing_time(&self) -> Duration {
        // The plan and the proof each take about as long as the kernel did.
        2 * self.kernel.building_took
    }

    fn stored(&self) -> u64 {
        self.newton.as_ref().map_or_else(|| self.kernel.stored(), Iteration::stored)
    }
}

/// The potential `z` at which point `k` wants the mass `exp((z + log_sum_exp) / reg)`.
fn respond(side: &Marginal, k: usize, log_sum_exp: f64, reg: f64) -> f64 {
    side.divergence().entropic_update(side.point(k), log_sum_exp, reg)
}
