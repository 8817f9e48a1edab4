//! Averages each row of a plan with those of its source's neighbours.

use tamis_duals::Potentials;
use tamis_problem::context::{self, map_tasks, memory, split_work};
use tamis_problem::{Cost, DenseMatrix, Error, Metric, Plan, Result, Side};
use tamis_search::{Entry, Search, Wanted};

/// For each entry of the result while it is summed and sorted, and for each neighbour.
const BYTES_PER_ENTRY: u64 = 80;

/// The `plan` with each row replaced by the mean of the rows of its `neighbours` nearest sources, its own included,
/// and scaled back to its own mass. The result has the same sources' marginal, and is optimal for nothing.
///
/// An exact plan gives each source about two partners. Where the points are noisy, this is a better statement
/// about any one of them. The `source_points` have one row each, and the `metric` says which are nearest.
///
/// ```
/// use tamis_problem::{Metric, Plan};
///
/// let plan = Plan::from_entries((3, 3), [(0, 0, 1.0), (1, 1, 1.0), (2, 2, 1.0)])?;
/// let smoothed = tamis_solvers::smooth(&plan, &[[0.0], [1.0], [9.0]], Metric::Euclidean, 2)?;
/// assert_eq!(Vec::from_iter(smoothed.row(0)), [(0, 0.5), (1, 0.5)]);
/// # Ok::<(), tamis_problem::Error>(())
/// ```
pub fn smooth<'a>(
    plan: &Plan,
    source_points: impl Into<DenseMatrix<'a>>,
    metric: Metric,
    neighbours: usize,
) -> Result<Plan> {
    let (points, rows) = (source_points.into(), plan.shape().0);
    if points.shape().0 != rows {
        let (found, reason) = (points.shape().0, "as in the plan");
        return Err(Error::Shape {
            argument: "the number of source points",
            found,
            expected: rows,
            reason,
        });
    }
    if neighbours == 0 {
        let argument = "the number of neighbours";
        return Err(Error::Parameter { argument, value: 0.0, requirement: "at least 1" });
    }
    let count = neighbours.min(rows);
    let entries = (count as u64).saturating_mul((rows + plan.nnz()) as u64);
    memory::reserve("the smoothed plan", BYTES_PER_ENTRY.saturating_mul(entries))?;
    context::without_deadline(|| {
        let (nearest, masses) = (nearest(&points, metric, count)?, plan.marginal(Side::Source));
        let parts = map_tasks(split_work(rows, entries), entries, |rows| {
            Vec::from_iter(rows.flat_map(|row| mean_row(plan, (row, masses[row]), &nearest[row])))
        });
        Plan::from_entries(plan.shape(), parts.into_iter().flatten())
    })
}

/// Each point, and its nearest others up to this `count`.
fn nearest(points: &DenseMatrix, metric: Metric, count: usize) -> Result<Vec<Vec<u32>>> {
    // These order the neighbours as squared distances do, and `wfr` would forbid the distant ones.
    let metric = if matches!(metric, Metric::Euclidean | Metric::Wfr) {
        Metric::SqEuclidean
    } else {
        metric
    };
    let (cost, rows) = (Cost::points(points.view(), points.view(), metric)?, points.shape().0);
    let all = Vec::from_iter(0..rows as u32);
    let order = tamis_search::near_in_order(&cost, [all.clone(), all], 2);
    let sorted = tamis_problem::scan::along_curve(&cost, [&order[0], &order[0]]);
    let wanted = Wanted { counts: &vec![count; rows], up_to: f64::INFINITY };
    let mut found =
        Search::forgetful(&sorted).shortlists(&Potentials::zeros((rows, rows)), wanted).entries;
    // Among copies of a point, the point itself may not have been found.
    found.retain(|entry| entry.row != entry.column);
    found.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    let mut nearest = Vec::from_iter((0..rows as u32).map(|own| vec![own]));
    for Entry { row, column, .. } in found {
        let own = &mut nearest[order[0][row as usize] as usize];
        own.extend((own.len() < count).then_some(order[0][column as usize]));
    }
    Ok(nearest)
}

fn mean_row(plan: &Plan, (row, mass): (usize, f64), sources: &[u32]) -> Vec<(usize, usize, f64)> {
    let mut entries = Vec::from_iter(sources.iter().flat_map(|&source| plan.row(source as usize)));
    entries.sort_by_key(|entry| entry.0);
    let sum = |entries: &[(usize, f64)]| entries.iter().map(|entry| entry.1).sum::<f64>();
    let (total, targets) = (sum(&entries), entries.chunk_by(|a, b| a.0 == b.0));
    targets.map(|same| (row, same[0].0, sum(same) / total * mass)).collect()
}
