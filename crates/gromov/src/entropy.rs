//! The entropic term of a plan.

use tamis_problem::context::map_tasks;
use tamis_problem::kernel::{EXP_WORK, LANES, Sum, ln, vectorised};

use crate::GromovProblem;
use crate::geometry::Entry;
use crate::problem::Marginals;

const ENTRIES_PER_TASK: usize = 1 << 14;

/// See [`Terms::entropy`](crate::line_search::Terms::entropy).
pub(crate) fn entropy(
    problem: &GromovProblem,
    entries: &[Entry],
    marginals: &[Vec<f64>; 2],
) -> f64 {
    if !problem.is_smooth() {
        return 0.0;
    }
    let work = EXP_WORK * entries.len() as u64;
    let mut sum = Sum::of(map_tasks(entries.chunks(ENTRIES_PER_TASK), work, sum_of_logs));
    if let Marginals::Kl(_) = problem.marginals {
        let points = marginals.iter().flatten().zip(problem.weights.iter().flatten());
        sum -= Sum::of(points.filter(|(r, _)| **r > 0.0).map(|(r, w)| r * w.ln()));
    }
    problem.reg * sum
}

/// `sum T log T`.
fn sum_of_logs(entries: &[Entry]) -> f64 {
    let (mut lanes, (blocks, rest)) = ([0.0; LANES], entries.as_chunks::<LANES>());
    vectorised(
        #[inline(always)]
        || {
            for block in blocks {
                let masses: [f64; LANES] = std::array::from_fn(|lane| block[lane].2);
                for (sum, mass) in lanes.iter_mut().zip(masses) {
                    *sum += mass * ln(mass.max(f64::MIN_POSITIVE));
                }
            }
        },
    );
    rest.iter().map(|entry| entry.2 * entry.2.max(f64::MIN_POSITIVE).ln()).chain(lanes).sum()
}
