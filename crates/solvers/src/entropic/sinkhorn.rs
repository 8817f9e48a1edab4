//! Unbalanced Sinkhorn: each side in turn takes the potentials at which its marginal is the one that
//! it wants. After each sweep the two sides are translated against each other to the best dual
//! value, which removes the slow mode of a large rho. Momentum with restarts speeds up the others.

use tamis_duals::Potentials;
use tamis_problem::kernel::{Sum, exp};
use tamis_problem::{Marginal, Problem, Result, Side};

use super::kernel::Kernel;
use super::{depth, log_sum_exps, truncated_plan, typical_spread};
use crate::driver::Iterate;
use crate::driver::iterative::{Estimate, Iteration, Outlook};

/// A `reg` this far below the costs' spread is reached in stages, which store no kernel.
const DIRECT_UP_TO: f64 = 200.0;
const LOWERING: f64 = 3.0;
const STAGE_SWEEPS: u32 = 3;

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
    final_reg: f64,
    /// The `reg` of the potentials.
    last_reg: f64,
    spread: f64,
    depth: f64,
    sweeps: u32,
}

impl<'s> Sinkhorn<'s> {
    pub fn new(
        problem: &'s Problem<'s>,
        final_reg: f64,
        tolerance: f64,
        start: Option<Potentials>,
    ) -> Self {
        let (spread, depth, major) =
            (typical_spread(problem.cost()), depth(tolerance), problem.cost().major());
        let is_direct = start.is_some() || spread <= DIRECT_UP_TO * final_reg;
        let reg = if is_direct { final_reg } else { 10.0 * spread / DIRECT_UP_TO };
        let [u, v] = Side::BOTH.map(|side| problem.log_reference(side));
        let next = start.map_or(vec![0.0; major.pick(v.len(), u.len())], |start| {
            start.side(major.other()).to_vec()
        });
        let mut sinkhorn = Self {
            problem,
            kernel: Kernel::new(problem.cost().view(), final_reg, depth),
            logs: Potentials { u, v },
            potentials: Potentials::zeros(problem.shape()),
            plain: next.clone(),
            momentum: 0.0,
            next,
            reg,
            final_reg,
            last_reg: reg,
            spread,
            depth,
            sweeps: 0,
        };
        // Until the first sweep, the plan is that of potentials that no pair can exceed.
        sinkhorn.potentials.u.fill(problem.cost().lower_bound().min(0.0));
        sinkhorn
    }

    fn scalings(&self, side: Side, potentials: &[f64], reg: f64) -> Vec<f64> {
        potentials.iter().zip(self.logs.side(side)).map(|(z, log)| z + reg * log).collect()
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
}

impl Iteration for Sinkhorn<'_> {
    fn patience(&self) -> u64 {
        20_000
    }

    fn step(&mut self) -> Result<Outlook> {
        let (problem, reg, major) = (self.problem, self.reg, self.problem.cost().major());
        let (minor, is_final) = (major.other(), reg == self.final_reg);
        let (own_logs, across) = (self.logs.side(major), self.scalings(minor, &self.next, reg));
        let update = |k: usize, log_sum_exp: f64| {
            reg * own_logs[k]
                + respond(problem.marginal(major), k, log_sum_exp + reg * own_logs[k], reg)
        };
        let [own, across_log_sum_exps] = if is_final {
            self.kernel.sweep(&across, update)?
        } else {
            let own = Vec::from_iter(
                log_sum_exps(problem.cost(), major, &across, reg)
                    .iter()
                    .enumerate()
                    .map(|(k, &log_sum_exp)| update(k, log_sum_exp)),
            );
            let across_log_sum_exps = log_sum_exps(problem.cost(), minor, &own, reg);
            [own, across_log_sum_exps]
        };
        *self.potentials.side_mut(major) =
            own.iter().zip(own_logs).map(|(f, log)| f - reg * log).collect();
        self.potentials.side_mut(minor).clone_from(&self.next);

        let side = problem.marginal(minor);
        let own_value = self
            .potentials
            .side(major)
            .iter()
            .enumerate()
            .map(|(k, &z)| problem.marginal(major).dual(k, z));
        let (mut value, mut gap) = (own_value.sum::<f64>() + reg * problem.reference_mass(), 0.0);
        for (k, (z, log_sum_exp)) in self.next.iter_mut().zip(across_log_sum_exps).enumerate() {
            let mass = exp((across[k] + log_sum_exp) / reg);
            value += side.dual(k, *z) - reg * mass;
            gap += side.gap(k, mass, *z);
            gap += if side.is_hard() {
                (mass - side.weights()[k]).abs() * (self.spread + reg)
            } else {
                0.0
            };
            *z = respond(side, k, log_sum_exp + reg * self.logs.side(minor)[k], reg);
        }
        let shift = self.translation(major, self.potentials.side(major), &self.next);
        self.next.iter_mut().for_each(|z| *z -= shift);

        if is_final {
            self.extrapolate(minor);
        }

        (self.sweeps, self.last_reg) = (self.sweeps.wrapping_add(1), reg);
        if !is_final && self.sweeps.is_multiple_of(STAGE_SWEEPS) {
            self.reg = (reg / LOWERING).max(self.final_reg);
        }
        Ok(if is_final {
            Outlook::Estimated(Estimate { value, gap })
        } else {
            Outlook::Approaching
        })
    }

    fn iterate(&self) -> Result<Iterate> {
        let [u, v] =
            Side::BOTH.map(|side| self.scalings(side, self.potentials.side(side), self.last_reg));
        // An earlier stage's plan would be far denser than the answer.
        let depth = self.depth * self.final_reg / self.last_reg;
        let plan = truncated_plan(self.problem.cost(), &Potentials { u, v }, self.last_reg, depth)?;
        Ok(Iterate { plan, potentials: self.potentials.clone() })
    }

    fn stored(&self) -> u64 {
        self.kernel.stored()
    }
}

/// The potential `z` at which point `k` wants the mass `exp((z + log_sum_exp) / reg)`.
fn respond(side: &Marginal, k: usize, log_sum_exp: f64, reg: f64) -> f64 {
    side.divergence().entropic_update(side.point(k), log_sum_exp, reg)
}
