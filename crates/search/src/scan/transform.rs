//! The c-transform `u_i = min_j C_ij - v_j`. Each function gives nothing if the context is late.

use tamis_problem::context::{map_tasks, split_work};
use tamis_problem::kernel::{LANES, Sum, lesser, vectorised};
use tamis_problem::{Cost, Line, Side, scan};

pub(crate) fn least(cost: &Cost, side: Side, partners: &[f64]) -> Option<Vec<f64>> {
    let tasks = split_work(cost.points_on(cost.major()), cost.entries());
    if side == cost.major() {
        let parts = map_tasks(tasks, cost.entries(), |lines| {
            let mut least = Vec::with_capacity(lines.len());
            scan::lines(cost, lines, |_, line| least.push(along_line(line, partners)))
                .then_some(least)
        });
        return Some(parts.into_iter().collect::<Option<Vec<_>>>()?.concat());
    }
    let parts = map_tasks(tasks, cost.entries(), |lines| {
        let mut least = vec![f64::INFINITY; cost.points_on(side)];
        let lines = lines.filter(|&k| partners[k] > f64::NEG_INFINITY);
        scan::lines(cost, lines, |k, line| across_lines(line, partners[k], &mut least))
            .then_some(least)
    });
    let merge = |all: Option<Vec<f64>>, part: Option<Vec<f64>>| {
        let mut all = all?;
        across_lines(Line::Dense(&part?), 0.0, &mut all);
        Some(all)
    };
    parts.into_iter().reduce(merge)?
}

/// The same with each difference rounded down, and so feasible as it is.
pub(crate) fn least_rounded_down(cost: &Cost, side: Side, partners: &[f64]) -> Option<Vec<f64>> {
    let mut least = vec![f64::INFINITY; cost.points_on(side)];
    scan::all_pairs(cost, |row, column, cost| {
        let (k, partner) = side.first(row, column);
        if cost - partners[partner] <= least[k] {
            least[k] = lesser(least[k], Sum::from(cost).plus(-partners[partner]).rounded_down());
        }
    })?;
    Some(least)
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
