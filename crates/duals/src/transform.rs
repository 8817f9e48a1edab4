//! The c-transform `u_i = min_j C_ij - v_j`, over all pairs.

use tamis_problem::kernel::{LANES, lesser, map_tasks, split_work, vectorised};
use tamis_problem::{Cost, Line, Side};

/// For each point of `side`, the least `cost - potential` over its partners: the highest
/// potential that it can have. Partners at minus infinity are ignored, and a point with no other
/// partner gets infinity.
///
/// # Panics
/// Unless `partners` has one potential per point of the other side.
pub fn least_slack(cost: &Cost, side: Side, partners: &[f64]) -> Vec<f64> {
    assert_eq!(partners.len(), cost.points_on(side.other()), "one potential per partner");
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
