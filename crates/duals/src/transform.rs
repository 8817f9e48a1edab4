//! Passes over all pairs: the c-transform `u_i = min_j C_ij - v_j`, and its relatives.

use tamis_problem::kernel::{EXP_WORK, LANES, Sum, lesser, map_tasks, split_work, vectorised};
use tamis_problem::{Cost, Line, Query, Side};

use crate::Potentials;

/// For each point of `side`, the least `cost - potential` over its partners: the highest
/// potential that it can have. Partners at minus infinity are ignored, and a point with no other
/// partner gets infinity.
///
/// # Panics
/// Unless `partners` has one potential per point of the other side.
pub fn c_transform(cost: &Cost, side: Side, partners: &[f64]) -> Vec<f64> {
    assert_eq!(partners.len(), cost.points_on(side.other()), "one potential per partner");
    if let Some(padded) = cost.padded() {
        return padded.transform(side, partners, |real| c_transform(&padded.cost, side, real));
    }
    if let Some(least) = cost.least(side, partners, 0.0).or_else(|| by_sweep(cost, side, partners))
    {
        return least;
    }
    let tasks = split_work(cost.points_on(cost.major()), cost.entries());
    if side == cost.major() {
        let parts = map_tasks(tasks, cost.entries(), |lines| {
            let mut buffer = Vec::new();
            lines.map(|k| along_line(cost.line(k, &mut buffer), partners)).collect::<Vec<_>>()
        });
        return parts.concat();
    }
    let parts = map_tasks(tasks, cost.entries(), |lines| {
        let (mut least, mut buffer) = (vec![f64::INFINITY; cost.points_on(side)], Vec::new());
        for k in lines.filter(|&k| partners[k] > f64::NEG_INFINITY) {
            across_lines(cost.line(k, &mut buffer), partners[k], &mut least);
        }
        least
    });
    let merged = parts.into_iter().reduce(|mut all, part| {
        across_lines(Line::Dense(&part), 0.0, &mut all);
        all
    });
    merged.expect("a cost has at least one line")
}

/// The c-transform with each difference rounded down, and so feasible as it is. This visits every pair.
pub(crate) fn exact_c_transform(cost: &Cost, side: Side, partners: &[f64]) -> Vec<f64> {
    let mut least = vec![f64::INFINITY; cost.points_on(side)];
    cost.for_each(|row, column, cost| {
        let (k, partner) = side.first(row, column);
        if cost - partners[partner] <= least[k] {
            least[k] = lesser(least[k], Sum::from(cost).plus(-partners[partner]).rounded_down());
        }
    });
    least
}

fn by_sweep(cost: &Cost, side: Side, partners: &[f64]) -> Option<Vec<f64>> {
    cost.blocks()?;
    let own = vec![0.0; cost.points_on(side)];
    let (potentials, counts) = (side.first(&own[..], partners).into(), side.first(1, 0).into());
    let found = cost.sweep(Query { potentials, counts, below: f64::INFINITY }, &[], &mut [])?;
    Some(found[side.pick(0, 1)].iter().map(|partners| partners.least()).collect())
}

/// Another name for [`c_transform`].
pub fn least_slack(cost: &Cost, side: Side, partners: &[f64]) -> Vec<f64> {
    c_transform(cost, side, partners)
}

/// Calls `visit(row, column, cost)` for each pair that any of the dual `points` violates.
///
/// # Panics
/// Unless the points have the shape of the cost.
pub fn for_each_violated<const N: usize>(
    cost: &Cost,
    points: [&Potentials; N],
    mut visit: impl FnMut(usize, usize, f64),
) {
    let (major, mut buffer) = (cost.major(), Vec::new());
    let across = points.map(|point| point.side(major.other()));
    vectorised(
        #[inline(always)]
        || {
            for k in 0..cost.points_on(major) {
                let own = points.map(|point| point.side(major)[k]);
                let mut check = |partner: usize, cost: f64| {
                    if (0..N).any(|p| cost - across[p][partner] < own[p]) {
                        let (row, column) = major.first(k, partner);
                        visit(row, column, cost);
                    }
                };
                let line = cost.line(k, &mut buffer);
                let Line::Dense(costs) = line else {
                    line.for_each(check);
                    continue;
                };
                for (start, costs) in (0..).step_by(LANES).zip(costs.chunks(LANES)) {
                    let is_clear = |p: usize| match (
                        costs.first_chunk::<LANES>(),
                        across[p][start..].first_chunk::<LANES>(),
                    ) {
                        (Some(costs), Some(across)) => (0..LANES)
                            .fold(true, |all, lane| all & (costs[lane] - across[lane] >= own[p])),
                        _ => false,
                    };
                    if !(0..N).all(is_clear) {
                        costs
                            .iter()
                            .enumerate()
                            .for_each(|(lane, &cost)| check(start + lane, cost));
                    }
                }
            }
        },
    );
}

/// For each point of `side`, the sum of `term(own + partner - cost)` over its pairs. `term` must be
/// 0 at minus infinity.
///
/// # Panics
/// Unless `own` and `partners` have one potential per point.
pub fn sums_over_partners(
    cost: &Cost,
    side: Side,
    own: &[f64],
    partners: &[f64],
    term: impl Fn(f64) -> f64 + Sync,
) -> Vec<f64> {
    // Where `own` is a c-transform, this order makes the highest argument exactly 0.
    sums_of_terms(
        cost,
        side,
        own,
        partners,
        #[inline(always)]
        |own, partner, cost| term(partner - cost + own),
    )
}

/// The sum of `term(u_i + v_j - C_ij)` over all pairs, without losing the costs beside large potentials.
pub(crate) fn sum_over_pairs(
    cost: &Cost,
    [u, v]: [&[f64]; 2],
    term: impl Fn(f64) -> f64 + Sync,
) -> f64 {
    Sum::of(sums_of_terms(
        cost,
        Side::Source,
        u,
        v,
        #[inline(always)]
        |u, v, cost| term((u + v) - cost),
    ))
}

/// `term` takes a point's potential, its partner's, and their cost.
fn sums_of_terms(
    cost: &Cost,
    side: Side,
    own: &[f64],
    partners: &[f64],
    term: impl Fn(f64, f64, f64) -> f64 + Sync,
) -> Vec<f64> {
    let is_major = side == cost.major();
    let work = EXP_WORK * cost.entries();
    let parts = map_tasks(split_work(cost.points_on(cost.major()), work), work, |lines| {
        let (mut sums, mut buffer) = (vec![0.0; if is_major { 0 } else { own.len() }], Vec::new());
        vectorised(
            #[inline(always)]
            || {
                for k in lines {
                    match (cost.line(k, &mut buffer), is_major) {
                        (Line::Dense(costs), true) => {
                            sums.push(sum_along(costs, partners, own[k], &term))
                        }
                        (Line::Dense(costs), false) => {
                            let partner = partners[k];
                            for ((sum, cost), own) in sums.iter_mut().zip(costs).zip(own) {
                                *sum += term(*own, partner, *cost);
                            }
                        }
                        (line, true) => {
                            let mut sum = 0.0;
                            line.for_each(|partner, cost| {
                                sum += term(own[k], partners[partner], cost)
                            });
                            sums.push(sum);
                        }
                        (line, false) => line.for_each(|point, cost| {
                            sums[point] += term(own[point], partners[k], cost)
                        }),
                    }
                }
            },
        );
        sums
    });
    if is_major {
        parts.concat()
    } else {
        (0..own.len()).map(|k| parts.iter().map(|part| part[k]).sum()).collect()
    }
}

#[inline(always)]
fn sum_along(
    costs: &[f64],
    partners: &[f64],
    own: f64,
    term: &impl Fn(f64, f64, f64) -> f64,
) -> f64 {
    let ((costs, last_costs), (partners, last_partners)) =
        (costs.as_chunks::<LANES>(), partners.as_chunks::<LANES>());
    let mut lanes = [0.0; LANES];
    for (costs, partners) in costs.iter().zip(partners) {
        for lane in 0..LANES {
            lanes[lane] += term(own, partners[lane], costs[lane]);
        }
    }
    last_costs
        .iter()
        .zip(last_partners)
        .map(|(&cost, &partner)| term(own, partner, cost))
        .chain(lanes)
        .sum()
}

fn along_line(line: Line, partners: &[f64]) -> f64 {
    let mut least = f64::INFINITY;
    let Line::Dense(costs) = line else {
        line.for_each(|k, cost| least = lesser(least, cost - partners[k]));
        return least;
    };
    let ((costs, last_costs), (partners, last_partners)) =
        (costs.as_chunks::<LANES>(), partners.as_chunks::<LANES>());
    let lanes = vectorised(
        #[inline(always)]
        || {
            let mut least = [f64::INFINITY; LANES];
            for (costs, partners) in costs.iter().zip(partners) {
                for lane in 0..LANES {
                    least[lane] = lesser(least[lane], costs[lane] - partners[lane]);
                }
            }
            least
        },
    );
    let rest = last_costs.iter().zip(last_partners).map(|(cost, partner)| cost - partner);
    lanes.into_iter().chain(rest).fold(least, lesser)
}

fn across_lines(line: Line, potential: f64, least: &mut [f64]) {
    match line {
        Line::Dense(costs) => vectorised(
            #[inline(always)]
            || least.iter_mut().zip(costs).for_each(|(x, cost)| *x = lesser(*x, cost - potential)),
        ),
        Line::Sparse(..) => line.for_each(|k, cost| least[k] = lesser(least[k], cost - potential)),
    }
}
