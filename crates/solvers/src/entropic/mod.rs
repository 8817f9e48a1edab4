//! Methods whose plan has the form `T_ij = exp((f_i + g_j - C_ij) / reg)`.
//!
//! All of them work on `f` and `g`, in the units of the cost, so no `reg` is too small for them.
//! A line's log-sum-exp is `reg log sum_j exp((g_j - C_ij) / reg)`,
//! and its mass is `exp((f_i + log_sum_exp) / reg)`.

mod anderson;
pub(crate) mod implicit;
mod ipot;
mod kernel;
mod mm;
mod screenkhorn;
mod sinkhorn;
mod stored;

use tamis_duals::{Potentials, c_transform, sums_over_partners};
use tamis_problem::context::memory::Footprint;
use tamis_problem::context::{is_late, map_tasks, split_work};
use tamis_problem::kernel::{EXP_WORK, exp, greater, lesser, vectorised};
use tamis_problem::{Cost, Error, Line, Plan, Problem, Result, Side, scan};

pub(crate) use ipot::Ipot;
pub(crate) use mm::EntropicMm;
pub use screenkhorn::ScreenkhornReport;
pub(crate) use screenkhorn::screenkhorn;
pub(crate) use sinkhorn::Sinkhorn;

/// The log-sum-exp of each line of `side`, with nothing stored. It is minus infinity for an empty line.
fn log_sum_exps(cost: &Cost, side: Side, partners: &[f64], reg: f64) -> Vec<f64> {
    let (least, rate) = (finite_or_zero(c_transform(cost, side, partners)), reg.recip());
    let sums = sums_over_partners(cost, side, &least, partners, move |t| exp(t * rate));
    sums.iter().zip(least).map(|(sum, least)| reg * sum.ln() - least).collect()
}

fn finite_or_zero(mut values: Vec<f64>) -> Vec<f64> {
    values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
    values
}

/// How many `reg` below the largest entry of its lines an entry may be left out. All that is left out
/// is then within half of what the certificate allows.
fn depth(problem: &Problem, tolerance: f64) -> f64 {
    let (n, m) = problem.shape();
    (4000.0 * n.min(m) as f64 / tolerance.clamp(1e-12, 1e-6)).ln()
}

/// A kernel, a plan, and the copy that rounding it takes.
const FOOTPRINT: Footprint = Footprint {
    bytes_per_entry: 44,
    advice: "use the plan without storing it, or lower reg, or use no regulariser",
};

/// The kernel and the plan that a new one replaces are counted as used already.
const PLAN_FOOTPRINT: Footprint = Footprint { bytes_per_entry: 32, ..FOOTPRINT };

/// Refuses at once, from a sample of the lines, a plan that would be far too large. Its entries are
/// those within `reach` of the least `cost - across` of their major line.
fn check_size(cost: &Cost, across: &[f64], reach: f64) -> Result<()> {
    if FOOTPRINT.check(cost.entries()).is_ok() {
        return Ok(());
    }
    FOOTPRINT.check(scan::estimate(cost, |_, line| count_near_least(line, across, reach)))
}

/// The pairs of a line that are within `reach` of its least `cost - across`.
fn count_near_least(line: Line, across: &[f64], reach: f64) -> usize {
    let (mut least, mut count) = (f64::INFINITY, 0);
    line.for_each(|partner, cost| least = lesser(least, cost - across[partner]));
    line.for_each(|partner, cost| count += usize::from(cost - across[partner] < least + reach));
    count
}

/// The plan, without the entries that are `depth` below the largest of both their lines. A line that
/// would keep most of its entries stays whole, which is faster to write and to prove. The
/// plan is empty if the context is late.
fn truncated_plan(cost: &Cost, scalings: &Potentials, reg: f64, depth: f64) -> Result<Plan> {
    let (major, rate) = (cost.major(), reg.recip());
    let (own, across) = (scalings.side(major), scalings.side(major.other()));
    let [own_cuts, across_cuts] = [major, major.other()].map(|side| {
        let least = c_transform(cost, side, scalings.side(side.other()));
        Vec::from_iter(
            scalings.side(side).iter().zip(least).map(|(z, least)| z - least - depth * reg),
        )
    });
    let lowest = -700.0 * reg;
    let stays = |k: usize, cost: f64, z: f64, cut: f64| {
        z - cost + own[k] > greater(lowest, lesser(own_cuts[k], cut))
    };

    // Counting first lets the threads write straight into the plan's arrays.
    let work = EXP_WORK * cost.entries();
    let tasks = split_work(own.len(), work);
    let counts = map_tasks(tasks.clone(), work, |lines| {
        let (first, mut counts) = (lines.start, vec![0; lines.len()]);
        vectorised(
            #[inline(always)]
            || {
                scan::lines(
                    cost,
                    lines,
                    #[inline(always)]
                    |k, line| {
                        let count = &mut counts[k - first];
                        match line {
                            Line::Dense(costs) => {
                                let (mut kept, mut positive) = (0, 0);
                                for ((&cost, &z), &cut) in
                                    costs.iter().zip(across).zip(&across_cuts)
                                {
                                    kept += usize::from(stays(k, cost, z, cut));
                                    positive += usize::from(z - cost + own[k] > lowest);
                                }
                                let is_whole = positive == costs.len() && 2 * kept > positive;
                                *count = if is_whole { positive } else { kept };
                            }
                            line => line.for_each(|j, cost| {
                                *count += usize::from(stays(k, cost, across[j], across_cuts[j]))
                            }),
                        }
                    },
                )
            },
        );
        counts
    });
    let mut starts = vec![0];
    counts.concat().into_iter().for_each(|count| starts.push(starts[starts.len() - 1] + count));
    PLAN_FOOTPRINT.check(starts[own.len()] as u64)?;
    let (mut partners, mut masses) = (vec![0; starts[own.len()]], vec![0.0; starts[own.len()]]);
    let mut rest = (partners.as_mut_slice(), masses.as_mut_slice());
    let parts = tasks.into_iter().filter_map(|lines| {
        let count = starts[lines.end] - starts[lines.start];
        Some((lines, rest.0.split_off_mut(..count)?, rest.1.split_off_mut(..count)?))
    });
    map_tasks(parts, work, |(lines, partners, masses)| {
        let mut at = 0;
        scan::lines(cost, lines, |k, line| {
            let (first, end) = (at, at + starts[k + 1] - starts[k]);
            match line {
                Line::Dense(costs) if end - first == costs.len() => {
                    let slots = partners[first..end].iter_mut().zip(&mut masses[first..end]);
                    for (j, (slot, (cost, z))) in slots.zip(costs.iter().zip(across)).enumerate() {
                        (*slot.0, *slot.1) = (j, z - cost + own[k]);
                    }
                    at = end;
                }
                _ => line.for_each(|j, cost| {
                    if stays(k, cost, across[j], across_cuts[j]) {
                        (partners[at], masses[at]) = (j, across[j] - cost + own[k]);
                        at += 1;
                    }
                }),
            }
            vectorised(
                #[inline(always)]
                || {
                    for mass in &mut masses[first..at] {
                        *mass = exp(*mass * rate)
                    }
                },
            );
        })
    });
    if is_late() {
        return Plan::from_entries(cost.shape(), []);
    }
    Plan::from_lines(cost.shape(), major, starts, partners, masses).map_err(|_| Error::Overflow)
}

/// Whether `reg` is so far below the costs' `spread` that sweeps from zero would take long to find their scale.
fn needs_start(spread: f64, reg: f64) -> bool {
    spread > 200.0 * reg
}

/// How far a typical cost lies above the least of its line. A few huge costs do not change it.
fn typical_spread(cost: &Cost) -> f64 {
    let (lines, mut buffer, mut spreads) = (cost.points_on(cost.major()), Vec::new(), vec![0.0]);
    for k in (0..lines).step_by(lines.div_ceil(16)) {
        let mut costs = Vec::new();
        cost.line(k, &mut buffer).for_each(|_, cost| costs.push(cost));
        if let Some(least) = costs.iter().copied().reduce(lesser) {
            let middle = costs.len() / 2;
            spreads.push(*costs.select_nth_unstable_by(middle, f64::total_cmp).1 - least);
        }
    }
    spreads.sort_unstable_by(f64::total_cmp);
    spreads[spreads.len() / 2]
}
