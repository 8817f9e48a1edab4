//! The entries near the support of a plan under the quadratic regulariser.

use tamis_duals::{Potentials, Quota, price};
use tamis_problem::context::memory::Footprint;
use tamis_problem::context::{map_tasks, split_work};
use tamis_problem::{Problem, Result, Survivors, scan};

use crate::driver::Run;

const FOOTPRINT: Footprint = Footprint { bytes_per_entry: 120, advice: "lower reg, or use none" };

/// A problem with at most this many entries keeps them all.
const KEEP_ALL: u64 = 4096;

/// A line may hold twice its active entries, and this many more.
const SPARE: usize = 12;

/// The entries of positive depth `u_i + v_j - C_ij`.
pub(crate) struct Active {
    entries: Vec<(u32, u32, f64)>,
    degrees: Vec<usize>,
    /// Half of their mean depth: how far a potential may soon rise.
    pub band: f64,
}

impl Active {
    pub fn among(entries: &Survivors, depths: &[f64]) -> Self {
        let rows = entries.shape().0;
        let mut active = Self { entries: Vec::new(), degrees: vec![0; entries.nodes()], band: 0.0 };
        entries.for_each(|at, i, j| {
            if depths[at] > 0.0 {
                active.entries.push((i as u32, (j - rows) as u32, entries.costs()[at]));
                [i, j].into_iter().for_each(|k| active.degrees[k] += 1);
                active.band += depths[at];
            }
        });
        active.band *= 0.5 / active.entries.len().max(1) as f64;
        active
    }

    /// Adds each line's deepest entries at `z`, above all those that would be active at `highest`.
    /// Also tells whether all of the latter had room, and none of the new ones is active at `z`.
    pub fn with_nearest(
        self,
        problem: &Problem,
        z: &[f64],
        highest: &[f64],
        run: &mut Run,
    ) -> Result<(Survivors, bool)> {
        let (Self { mut entries, degrees, .. }, cost) = (self, problem.cost());
        if cost.entries() <= KEEP_ALL {
            return Ok((run.gather(cost, FOOTPRINT, |_, _, _| true)?, true));
        }
        FOOTPRINT.check(cost.entries().min((2 * entries.len() + SPARE * z.len()) as u64))?;
        let major = cost.major();
        let (own, across) = (problem.nodes_on(major), problem.nodes_on(major.other()).start);
        let parts = map_tasks(split_work(own.len(), cost.entries()), cost.entries(), |lines| {
            let (mut found, mut line) = (Vec::new(), Vec::new());
            let (mut active, mut overflows) = (0, false);
            let is_whole = scan::lines(cost, lines, |k, costs| {
                let node = own.start + k;
                costs.for_each(|partner, cost| {
                    if cost <= highest[node] + highest[across + partner] {
                        line.push((cost - z[across + partner], partner as u32, cost));
                        active += usize::from(z[across + partner] - cost + z[node] > 0.0);
                    }
                });
                let quota = 2 * degrees[node] + SPARE;
                if line.len() > quota {
                    // Tied lines prefer different partners.
                    let turn = |partner: u32| (partner ^ k as u32).wrapping_mul(0x9e37_79b9);
                    line.select_nth_unstable_by(quota, |a, b| {
                        a.0.total_cmp(&b.0).then(turn(a.1).cmp(&turn(b.1)))
                    });
                    line.truncate(quota);
                    overflows = true;
                }
                found.extend(
                    line.drain(..).map(|(_, partner, cost)| (major.first(k as u32, partner), cost)),
                );
            });
            (found, active, overflows || !is_whole)
        });
        let is_whole = !parts.iter().any(|part| part.2)
            && parts.iter().map(|part| part.1).sum::<usize>() == entries.len();
        entries.extend(
            parts
                .into_iter()
                .flat_map(|part| part.0)
                .map(|((row, column), cost)| (row, column, cost)),
        );
        let nearest = price(cost, &Potentials::from_nodes(z, problem.shape().0), Quota::new(4));
        entries.extend(nearest.into_iter().map(|entry| (entry.row, entry.column, entry.cost)));
        Ok((Survivors::from_entries(problem.shape(), entries)?, is_whole))
    }
}
