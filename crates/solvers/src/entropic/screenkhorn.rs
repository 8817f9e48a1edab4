//! Screenkhorn (Alaya et al.): an approximation to balanced entropic transport.
//!
//! With both sides scaled to a mass of 1 and `K = exp(-C / reg)`, it minimises
//! `x^T K y - kappa <a, log x> - <b, log y> / kappa` over `x >= x0`, `y >= y0`. The floors are set so
//! that only a budget of points can leave them, and only those are solved for, by clamped sweeps.
//! The plan has neither marginal.

use tamis_duals::Potentials;
use tamis_problem::{Problem, Result, Side};

use super::kernel::Kernel;
use super::{Sinkhorn, check_size, depth, log_sum_exps, truncated_plan};
use crate::Status;
use crate::driver::Stall;
use crate::driver::iterative;
use crate::driver::{Iterate, Outcome, Run};
use crate::newton::ExactStart;

/// What Screenkhorn chose. The marginals' errors are in
/// [`Solution::marginal_errors`](crate::Solution::marginal_errors).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ScreenkhornReport {
    /// The numbers of sources and targets that were solved for.
    pub active: (usize, usize),
    /// `ln(epsilon)`; the floors are `epsilon / kappa` and `epsilon kappa`.
    pub log_epsilon: f64,
    /// `ln(kappa)`.
    pub log_kappa: f64,
    /// The plan's mass before it was scaled to that of the weights.
    pub raw_mass: f64,
}

/// One side, in the units of the cost: `reg` times the logs of the symbols above.
struct Screened {
    active: Vec<u32>,
    floor: f64,
    /// For each active point, its scaled weight, and its log-sum-exp from the partners at their floor.
    terms: Vec<(f64, f64)>,
}

impl Screened {
    fn respond(&self, k: usize, log_sum_exp: f64, reg: f64) -> f64 {
        let (weight, fixed) = self.terms[k];
        let total =
            log_sum_exp.max(fixed) + reg * (-(log_sum_exp - fixed).abs() / reg).exp().ln_1p();
        (weight - total).max(self.floor)
    }

    fn scalings(&self, count: usize, active: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut all = vec![self.floor; count];
        self.active.iter().zip(active).for_each(|(&k, z)| all[k as usize] = z);
        all
    }
}

pub(crate) fn screenkhorn(
    problem: &Problem,
    reg: f64,
    exact: ExactStart,
    run: &mut Run,
) -> Result<Outcome> {
    let (cost, (n, m), tolerance) = (problem.cost(), problem.shape(), run.settings.tolerance);
    let budget = |side: Side| ((run.settings.budget * cost.points_on(side) as f64) as usize).max(1);
    if Side::BOTH.map(budget) == [n, m] {
        // The formulas do not reduce to Sinkhorn's at full budgets, so the method defines it so.
        let outcome = iterative::solve(
            problem,
            &mut Sinkhorn::stored(
                problem,
                reg,
                tolerance,
                None,
                || Ok(Potentials::zeros((n, m))),
                exact,
            )?,
            run,
        )?;
        let report = ScreenkhornReport {
            active: (n, m),
            log_epsilon: f64::NEG_INFINITY,
            log_kappa: 0.0,
            raw_mass: 1.0,
        };
        return Ok(Outcome { screenkhorn: Some(report), ..outcome });
    }
    check_size(cost, &vec![0.0; cost.major().pick(m, n)], depth(problem, tolerance) * reg)?;
    let mass = problem.marginal(Side::Source).total();
    let log_weight = |side: Side, k: usize| reg * (problem.marginal(side).weights()[k] / mass).ln();
    let [(rows, xi), (columns, zeta)] = Side::BOTH.map(|side| {
        let log_sum_exps = log_sum_exps(cost, side, &vec![0.0; side.pick(m, n)], reg);
        let ratios: Vec<f64> = log_sum_exps
            .iter()
            .enumerate()
            .map(|(k, log_sum_exp)| log_weight(side, k) - log_sum_exp)
            .collect();
        let least =
            *ratios.clone().select_nth_unstable_by(budget(side) - 1, |a, b| b.total_cmp(a)).1;
        (Vec::from_iter((0..ratios.len() as u32).filter(|&k| ratios[k as usize] >= least)), least)
    });
    let (epsilon, kappa) = (0.25 * (xi + zeta), 0.5 * (zeta - xi));
    let mut sides = [(rows, epsilon - kappa), (columns, epsilon + kappa)]
        .map(|(active, floor)| Screened { active, floor, terms: Vec::new() });
    for side in Side::BOTH {
        let resting =
            sides[side.pick(1, 0)].scalings(side.pick(m, n), std::iter::repeat(f64::NEG_INFINITY));
        let (fixed, own) = (log_sum_exps(cost, side, &resting, reg), &mut sides[side.pick(0, 1)]);
        own.terms = own
            .active
            .iter()
            .map(|&k| {
                (
                    log_weight(side, k as usize) + side.pick(kappa, -kappa),
                    fixed[k as usize].max(f64::MIN),
                )
            })
            .collect();
    }

    let block = problem.select(&sides[0].active, &sides[1].active);
    let (major, mut kernel) =
        (cost.major(), Kernel::new(block.cost().view(), reg, depth(problem, tolerance)));
    let (own, across) = major.first(&sides[0], &sides[1]);
    let [mut f, mut g] = [own, across].map(|side| vec![side.floor; side.active.len()]);
    let mut stall = Stall::after(2000);
    let interruption: Option<Status> = loop {
        if let Err(status) = run.may_continue() {
            break Some(status);
        }
        let [next, log_sum_exps] =
            kernel.sweep(&g, |k, log_sum_exp| own.respond(k, log_sum_exp, reg))?;
        let mut change = 0.0f64;
        for (k, (g, log_sum_exp)) in g.iter_mut().zip(log_sum_exps).enumerate() {
            let next = across.respond(k, log_sum_exp, reg);
            change = change.max((next - std::mem::replace(g, next)).abs() / reg);
        }
        (f, run.iterations) = (next, run.iterations + 1);
        if change <= tolerance || stall.is_reached(change, run.iterations) {
            break None;
        }
    };
    let stored = kernel.stored();
    drop(kernel);

    let (f, g) = major.first(f, g);
    let mut scalings = Potentials { u: sides[0].scalings(n, f), v: sides[1].scalings(m, g) };
    let row_masses = Vec::from_iter(
        log_sum_exps(cost, Side::Source, &scalings.v, reg)
            .iter()
            .zip(&scalings.u)
            .map(|(log_sum_exp, f)| log_sum_exp + f),
    );
    let largest = row_masses.iter().copied().fold(f64::MIN, f64::max);
    let total = largest
        + reg * row_masses.iter().map(|row| ((row - largest) / reg).exp()).sum::<f64>().ln();
    scalings.u.iter_mut().for_each(|f| *f += reg * mass.ln() - total);
    let plan = truncated_plan(cost, &scalings, reg, depth(problem, tolerance))?;
    for side in Side::BOTH {
        scalings
            .side_mut(side)
            .iter_mut()
            .zip(problem.log_reference(side))
            .for_each(|(z, log)| *z -= reg * log);
    }
    let active = (sides[0].active.len(), sides[1].active.len());
    let report = ScreenkhornReport {
        active,
        log_epsilon: epsilon / reg,
        log_kappa: kappa / reg,
        raw_mass: (total / reg).exp(),
    };
    Ok(Outcome {
        screenkhorn: Some(report),
        ..Outcome::new(Iterate { plan, potentials: scalings }, interruption, stored)
    })
}
