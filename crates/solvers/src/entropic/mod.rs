//! Methods whose plan has the form `T_ij = exp((f_i + g_j - C_ij) / reg)`.
//!
//! All of them work on `f` and `g`, in the units of the cost, so no `reg` is too small for them.
//! A line's *level* is `reg log sum_j exp((g_j - C_ij) / reg)`; its mass is `exp((f_i + level) / reg)`.

mod ipot;
mod kernel;
mod mm;
mod screenkhorn;
mod sinkhorn;

use tamis_duals::{Potentials, least_slack, sums_over_partners};
use tamis_problem::kernel::{exp, vectorised};
use tamis_problem::{Cost, Error, Line, Plan, Result, Side, Survivors};

pub(crate) use ipot::Ipot;
pub(crate) use mm::EntropicMm;
pub use screenkhorn::ScreenkhornReport;
pub(crate) use screenkhorn::screenkhorn;
pub(crate) use sinkhorn::Sinkhorn;

/// The level of each line of `side`, with nothing stored. It is minus infinity for an empty line.
fn levels(cost: &Cost, side: Side, partners: &[f64], reg: f64) -> Vec<f64> {
    let (least, rate) = (finite_or_zero(least_slack(cost, side, partners)), reg.recip());
    let sums = sums_over_partners(cost, side, &least, partners, move |t| exp(t * rate));
    sums.iter().zip(least).map(|(sum, least)| reg * sum.ln() - least).collect()
}

fn finite_or_zero(mut values: Vec<f64>) -> Vec<f64> {
    values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
    values
}

/// How many `reg` below the largest entry of its lines an entry may be left out.
fn depth(tolerance: f64) -> f64 {
    6.0 - tolerance.clamp(1e-14, 1e-6).ln()
}

/// The plan, without the entries that are `depth` below the largest of both their lines.
fn truncated_plan(cost: &Cost, scalings: &Potentials, reg: f64, depth: f64) -> Result<Plan> {
    let (major, rate) = (cost.major(), reg.recip());
    let [own_cuts, across_cuts] = [major, major.other()].map(|side| {
        let least = least_slack(cost, side, scalings.side(side.other()));
        Vec::from_iter(
            scalings.side(side).iter().zip(least).map(|(z, least)| exp((z - least) * rate - depth)),
        )
    });
    let (own, across) = (scalings.side(major), scalings.side(major.other()));
    let (mut starts, mut partners, mut masses) = (vec![0], Vec::new(), Vec::new());
    let (mut buffer, mut values) = (Vec::new(), Vec::new());
    for (k, (&z, &cut)) in own.iter().zip(&own_cuts).enumerate() {
        let line = cost.line(k, &mut buffer);
        exponentials(line, z, across, rate, &mut values);
        let stays = |partner: usize, mass: f64| (mass > cut) | (mass > across_cuts[partner]);
        match line {
            Line::Dense(_) if values.iter().fold(true, |all, &mass| all & (mass > cut)) => {
                partners.extend(0..values.len());
                masses.extend_from_slice(&values);
            }
            _ => kept(line, &values, stays).for_each(|(partner, mass)| {
                partners.push(partner);
                masses.push(mass);
            }),
        }
        starts.push(masses.len());
        Survivors::check_size(masses.len())?;
    }
    Plan::from_lines(cost.shape(), major, starts, partners, masses).map_err(|_| Error::Overflow)
}

/// Writes `exp((own + across - cost) rate)` for each stored entry of the line.
fn exponentials(line: Line, own: f64, across: &[f64], rate: f64, values: &mut Vec<f64>) {
    match line {
        Line::Dense(costs) => {
            values.resize(costs.len(), 0.0);
            let entries = values.iter_mut().zip(costs).zip(across);
            vectorised(
                #[inline(always)]
                || {
                    for ((value, cost), z) in entries {
                        *value = exp((z - cost + own) * rate)
                    }
                },
            );
        }
        Line::Sparse(partners, costs) => {
            values.clear();
            values.extend(
                partners
                    .iter()
                    .zip(costs)
                    .map(|(&k, cost)| exp((across[k as usize] - cost + own) * rate)),
            );
        }
    }
}

/// The (partner, value) of the line's entries that stay.
fn kept(
    line: Line,
    values: &[f64],
    stays: impl Fn(usize, f64) -> bool,
) -> impl Iterator<Item = (usize, f64)> {
    let entries = values.iter().enumerate().map(move |(at, &value)| match line {
        Line::Dense(_) => (at, value),
        Line::Sparse(partners, _) => (partners[at] as usize, value),
    });
    entries.filter(move |&(partner, value)| stays(partner, value))
}

/// How far a typical cost lies above the least of its line. A few huge costs do not change it.
fn typical_spread(cost: &Cost) -> f64 {
    let (lines, mut buffer, mut spreads) = (cost.points_on(cost.major()), Vec::new(), vec![0.0]);
    for k in (0..lines).step_by(lines.div_ceil(16)) {
        let mut costs = Vec::new();
        cost.line(k, &mut buffer).for_each(|_, cost| costs.push(cost));
        costs.sort_unstable_by(f64::total_cmp);
        spreads.extend(costs.get(costs.len() / 2).map(|middle| middle - costs[0]));
    }
    spreads.sort_unstable_by(f64::total_cmp);
    spreads[spreads.len() / 2]
}
