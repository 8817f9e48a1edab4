use tamis_problem::context::Counter;
use tamis_problem::kernel::{LANES, vectorised};
use tamis_problem::{Cost, Line, scan};

use crate::Potentials;

/// Calls `visit(row, column, cost)` for each pair that any of the dual `points` violates. It stops early
/// if the [context](tamis_problem::Context) is late.
///
/// # Panics
/// Unless the points have the shape of the cost.
pub fn for_each_violated<const N: usize>(
    cost: &Cost,
    points: [&Potentials; N],
    mut visit: impl FnMut(usize, usize, f64),
) {
    let major = cost.major();
    Counter::Passes.add(1);
    let across = points.map(|point| point.side(major.other()));
    vectorised(
        #[inline(always)]
        || {
            scan::lines(
                cost,
                0..cost.points_on(major),
                #[inline(always)]
                |k, line| {
                    let own = points.map(|point| point.side(major)[k]);
                    let mut check = |partner: usize, cost: f64| {
                        if (0..N).any(|p| cost - across[p][partner] < own[p]) {
                            let (row, column) = major.first(k, partner);
                            visit(row, column, cost);
                        }
                    };
                    let Line::Dense(costs) = line else {
                        return line.for_each(check);
                    };
                    for (start, costs) in (0..).step_by(LANES).zip(costs.chunks(LANES)) {
                        let is_clear = |p: usize| match (
                            costs.first_chunk::<LANES>(),
                            across[p][start..].first_chunk::<LANES>(),
                        ) {
                            (Some(costs), Some(across)) => (0..LANES).fold(true, |all, lane| {
                                all & (costs[lane] - across[lane] >= own[p])
                            }),
                            _ => false,
                        };
                        if !(0..N).all(is_clear) {
                            costs
                                .iter()
                                .enumerate()
                                .for_each(|(lane, &cost)| check(start + lane, cost));
                        }
                    }
                },
            )
        },
    );
}
