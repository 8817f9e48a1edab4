//! The entries near the support of a plan under the quadratic regulariser.

use tamis_problem::context::memory::{self, Footprint};
use tamis_problem::{Result, Survivors};
use tamis_search::{Entry, Potentials, Quota, Search, Wanted};

use crate::driver::Run;

const FOOTPRINT: Footprint = Footprint { bytes_per_entry: 120, advice: "lower reg, or use none" };

/// A problem with at most this many entries keeps them all.
const KEEP_ALL: u64 = 4096;

/// A line may hold this many times its active entries, and the spare ones.
const GROWTH: usize = 2;
const SPARE: usize = 12;

/// Near the optimum, a line may hold this many times its active entries. The band keeps most lists far shorter, and
/// cutting the few long ones would cost further passes.
const GROWTH_NEAR_OPTIMUM: usize = 10;

/// For each place in a line's list, while the search fills it.
const BYTES_PER_PLACE: u64 = 64;

/// Each point keeps this many of its deepest entries, active or not.
const NEAREST: usize = 4;

/// The entries of positive depth `u_i + v_j - C_ij`.
pub(crate) struct Active {
    entries: Vec<(u32, u32, f64)>,
    degrees: Vec<usize>,
    growth: usize,
    /// Half of their mean depth: how far a potential may soon rise.
    pub band: f64,
}

impl Active {
    pub fn among(entries: &Survivors, depths: &[f64]) -> Self {
        let rows = entries.shape().0;
        let mut active = Self {
            entries: Vec::new(),
            degrees: vec![0; entries.nodes()],
            growth: GROWTH,
            band: 0.0,
        };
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

    /// No entries yet, where each of the `nodes` is likely to get this `degree`.
    pub fn expected(nodes: usize, degree: usize, band: f64) -> Self {
        Self { entries: Vec::new(), degrees: vec![degree; nodes], growth: GROWTH, band }
    }

    /// For potentials that are near the optimum.
    pub fn near_optimum(self) -> Self {
        let places = GROWTH_NEAR_OPTIMUM * self.degrees.iter().sum::<usize>() / 2;
        let fits = memory::fits(BYTES_PER_PLACE * places as u64);
        Self { growth: if fits { GROWTH_NEAR_OPTIMUM } else { GROWTH }, ..self }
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
        let (Self { mut entries, degrees, growth, .. }, cost) = (self, search.cost());
        if cost.entries() <= KEEP_ALL {
            return Ok((run.gather(cost, FOOTPRINT, |_, _, _| true)?, true));
        }
        let most = degrees.iter().sum::<usize>() + SPARE * z.len();
        FOOTPRINT.check(cost.entries().min(most as u64))?;
        let (rows, at) = (cost.shape().0, |z: &[f64]| Potentials::from_nodes(z, cost.shape().0));
        let lines = cost.major().pick(&degrees[..rows], &degrees[rows..]);
        let counts = &Vec::from_iter(lines.iter().map(|degree| growth * degree + SPARE));
        let found = search.shortlists(&at(highest), Wanted { counts, up_to: 0.0 });
        let is_active =
            |pair: &&Entry| z[rows + pair.column as usize] - pair.cost + z[pair.row as usize] > 0.0;
        let is_whole =
            found.is_whole && found.entries.iter().filter(is_active).count() == entries.len();
        FOOTPRINT.check(found.entries.len() as u64)?;
        // Where the lists are long they hold each point's nearest pairs already, which saves a pass.
        let mut is_listed = vec![false; z.len()];
        let listed = found.entries.iter().map(|pair| (pair.row, pair.column));
        for (row, column) in listed.chain(entries.iter().map(|entry| (entry.0, entry.1))) {
            (is_listed[row as usize], is_listed[rows + column as usize]) = (true, true);
        }
        let is_ample = found.entries.len() >= 2 * NEAREST * z.len() && !is_listed.contains(&false);
        let nearest = (!is_ample).then(|| search.best_pairs(&at(z), Quota::new(NEAREST)));
        let near = found.entries.into_iter().chain(nearest.into_iter().flatten());
        entries.extend(near.map(|entry| (entry.row, entry.column, entry.cost)));
        Ok((Survivors::from_entries(cost.shape(), entries)?, is_whole))
    }
}
