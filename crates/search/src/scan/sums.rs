//! Sums of a kernel over all pairs, as the regularised methods and their proofs need.

use tamis_problem::context::{Counter, map_tasks, split_work};
use tamis_problem::kernel::{EXP_WORK, LANES, Sum, vectorised};
use tamis_problem::{Cost, Line, Side, scan};

/// For each point of `side`, the sum of `term(own + partner - cost)` over its pairs. `term` must be
/// 0 at minus infinity. If the [context](tamis_problem::Context) is late, some sums are infinite.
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
pub fn sum_over_pairs(cost: &Cost, [u, v]: [&[f64]; 2], term: impl Fn(f64) -> f64 + Sync) -> f64 {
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
    Counter::Passes.add(1);
    let parts = map_tasks(split_work(cost.points_on(cost.major()), work), work, |lines| {
        let mut sums = vec![0.0; if is_major { 0 } else { own.len() }];
        let is_whole = vectorised(
            #[inline(always)]
            || {
                scan::lines(
                    cost,
                    lines,
                    #[inline(always)]
                    |k, line| match (line, is_major) {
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
                    },
                )
            },
        );
        if !is_whole {
            sums.fill(f64::INFINITY);
        }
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
