//! Rules that need no iterate. A point receives no more than it would with the whole other side to
//! itself, which bounds its potential from below, and so its partners' from above.

use tamis_duals::{Boxes, c_transform, sums_over_partners};
use tamis_problem::context::memory::Footprint;
use tamis_problem::context::{is_late, without_deadline};
use tamis_problem::kernel::exp;
use tamis_problem::{Penalty, Problem, Result, Side, Survivors, scan};

/// Relative to the numbers compared. The bounds can be attained, and come from long sums.
const MARGIN: f64 = 1e-11;

const NEWTON_STEPS: usize = 4;

/// The entries of a [smooth](crate::is_smooth) problem that the static rules leave. Under L2 these
/// also have `C_ij < rho_a a_i + rho_b b_j`.
pub fn static_survivors(problem: &Problem) -> Result<Survivors> {
    let survivors = without_deadline(|| static_survivors_within(problem, None))?;
    Ok(survivors.expect("there is no deadline"))
}

/// As [`static_survivors`], within the limits of [`Survivors::gather_within`].
pub fn static_survivors_within(
    problem: &Problem,
    footprint: Option<Footprint>,
) -> Result<Option<Survivors>> {
    let caps: Vec<f64> = problem.map_nodes(|side, k| side.cap(k));
    let lower = match problem.penalty() {
        Penalty::Kl => {
            let [rows, columns] =
                Side::BOTH.map(|side| (!is_late()).then(|| lowest_under_kl(problem, side)));
            rows.zip(columns).map(|(rows, columns)| [rows, columns].concat())
        }
        _ => lowest_under_l2(problem, &caps),
    };
    let Some(lower) = lower else { return Ok(None) };
    let Boxes { upper, .. } = Boxes::above(lower).propagated(problem, problem.cost());
    let rows = problem.shape().0;
    let keep = |i: usize, column: usize, cost: f64| {
        let (u, v) = (upper[i], upper[rows + column]);
        let is_slack = u + v < cost - MARGIN * (cost.abs() + u.abs() + v.abs());
        !is_slack && cost < caps[i] + caps[rows + column]
    };
    Survivors::gather_within(problem.cost(), keep, footprint)
}

/// `rho_a rho_b / (rho_a + rho_b) * (ln b_j - logsumexp_i (ln a_i - C_ij / rho_a))` for a column.
fn lowest_under_kl(problem: &Problem, side: Side) -> Vec<f64> {
    let (own, other) = (problem.marginal(side), problem.marginal(side.other()));
    let offers: Vec<f64> = other.weights().iter().map(|w| other.rho() * w.ln()).collect();
    let (least, rate) = (c_transform(problem.cost(), side, &offers), other.rho().recip());
    let finite = Vec::from_iter(least.iter().map(|&z| if z.is_finite() { z } else { 0.0 }));
    let sums = sums_over_partners(problem.cost(), side, &finite, &offers, |t| exp(t * rate));
    let share = own.rho() / (own.rho() + other.rho());
    let lowest = |((w, least), sum): ((&f64, f64), f64)| {
        let logs = other.rho() * (w.ln() - sum.ln());
        share * (logs + least - MARGIN * (logs.abs() + least.abs() + other.rho()))
    };
    let bounds = own.weights().iter().zip(least).zip(sums).map(lowest);
    bounds.map(|z| if z.is_finite() { z } else { f64::NEG_INFINITY }).collect()
}

/// `cap - x`, where `sum (K - x)+ = x rho_other / rho_own` over the node's entries, and
/// `K = cap_i + cap_j - C_ij`.
fn lowest_under_l2(problem: &Problem, caps: &[f64]) -> Option<Vec<f64>> {
    let rows = problem.shape().0;
    let ratio = problem.marginal(Side::Target).rho() / problem.marginal(Side::Source).rho();
    let (mut below, mut above) = (vec![0.0; caps.len()], vec![0.0; caps.len()]);
    for _ in 0..NEWTON_STEPS {
        let mut sums = vec![(0.0, 0.0); caps.len()];
        scan::all_pairs(problem.cost(), |i, column, cost| {
            let gain = caps[i] + caps[rows + column] - cost;
            for k in [i, rows + column] {
                if gain > below[k] {
                    sums[k] = (sums[k].0 + (gain - below[k]), sums[k].1 + 1.0);
                }
            }
        })?;
        // Newton's steps stay below the root. The slope there is at least 1 + ratio.
        for (k, (sum, count)) in sums.into_iter().enumerate() {
            let ratio = if k < rows { ratio } else { ratio.recip() };
            let excess = (sum - ratio * below[k]).max(0.0);
            above[k] = below[k] + excess / (1.0 + ratio);
            below[k] += excess / (count + ratio);
        }
    }
    let largest = caps.iter().copied().fold(0.0, f64::max);
    Some(caps.iter().zip(above).map(|(cap, x)| cap - x - MARGIN * (largest + x)).collect())
}
