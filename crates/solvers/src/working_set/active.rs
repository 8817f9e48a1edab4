//! The entries near the support of a plan under the quadratic regulariser.

use tamis_problem::context::memory::Footprint;
use tamis_problem::{Result, Survivors};
use tamis_search::{Entry, Potentials, Quota, Search, Wanted};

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
        search: &Search,
        z: &[f64],
        highest: &[f64],
        run: &mut Run,
    ) -> Result<(Survivors, bool)> {
        let (Self { mut entries, degrees, .. }, cost) = (self, search.cost());
        if cost.entries() <= KEEP_ALL {
            return Ok((run.gather(cost, FOOTPRINT, |_, _, _| true)?, true));
        }
        FOOTPRINT.check(cost.entries().min((2 * entries.len() + SPARE * z.len()) as u64))?;
        let (rows, at) = (cost.shape().0, |z: &[f64]| Potentials::from_nodes(z, cost.shape().0));
        let lines = cost.major().pick(&degrees[..rows], &degrees[rows..]);
        let counts = &Vec::from_iter(lines.iter().map(|degree| 2 * degree + SPARE));
        let found = search.shortlists(&at(highest), Wanted { counts, up_to: 0.0 });
        let is_active =
            |pair: &&Entry| z[rows + pair.column as usize] - pair.cost + z[pair.row as usize] > 0.0;
        let is_whole =
            found.is_whole && found.entries.iter().filter(is_active).count() == entries.len();
        let near = found.entries.into_iter().chain(search.best_pairs(&at(z), Quota::new(4)));
        entries.extend(near.map(|entry| (entry.row, entry.column, entry.cost)));
        Ok((Survivors::from_entries(cost.shape(), entries)?, is_whole))
    }
}
