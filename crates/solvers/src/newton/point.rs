//! Potentials, and the depths that they give the entries on which Newton's method works.

use tamis_problem::context::{map_tasks, split_work};
use tamis_problem::kernel::Sum;
use tamis_problem::{Result, Side, Survivors};

/// In entries of a cost matrix: the work for each entry here.
const WORK_PER_ENTRY: u64 = 8;

pub(crate) struct DualPoint {
    /// By node, in twice the precision. A depth may be far below the rounding of its potentials.
    pub(super) z: Vec<Sum>,
    pub(super) entries: Survivors,
    pub(super) depths: Vec<f64>,
    /// Whether the potentials are thought to be near the optimal ones, on all pairs and not only on these entries.
    pub(super) is_near_optimum: bool,
    /// The places of the entries, column after column, and where each column starts among them.
    by_column: Vec<u32>,
    column_starts: Vec<usize>,
}

impl DualPoint {
    pub(super) fn empty(shape: (usize, usize)) -> Result<Self> {
        Ok(Self {
            z: Vec::new(),
            entries: Survivors::from_entries(shape, Vec::new())?,
            depths: Vec::new(),
            is_near_optimum: false,
            by_column: Vec::new(),
            column_starts: vec![0; shape.1 + 1],
        })
    }

    pub(super) fn potentials(&self) -> Vec<f64> {
        self.z.iter().map(|z| z.value()).collect()
    }

    /// The depths must be measured again after this.
    pub(super) fn set_entries(&mut self, entries: Survivors) {
        let mut next = vec![0; entries.shape().1 + 1];
        entries.columns().iter().for_each(|&column| next[column as usize + 1] += 1);
        (1..next.len()).for_each(|column| next[column] += next[column - 1]);
        self.column_starts.clone_from(&next);
        self.by_column.resize(entries.len(), 0);
        for (place, &column) in (0..).zip(entries.columns()) {
            self.by_column[next[column as usize]] = place;
            next[column as usize] += 1;
        }
        self.entries = entries;
    }

    /// Each node adds its `offset` to the depths of its entries, besides its potential.
    pub(super) fn measure_depths(&mut self, offset: impl Fn(usize) -> f64 + Sync) {
        let (work, Self { z, entries, depths, .. }) = (self.work(), self);
        let (rows, columns, costs) = (entries.shape().0, entries.columns(), entries.costs());
        depths.resize(entries.len(), 0.0);
        let mut rest = depths.as_mut_slice();
        let parts = split_work(rows, work).into_iter().filter_map(|some| {
            let count = entries.row(some.end - 1).end - entries.row(some.start).start;
            Some((some, rest.split_off_mut(..count)?))
        });
        map_tasks(parts, work, |(some, depths)| {
            let mut depths = depths.iter_mut();
            for i in some {
                let (own, own_offset, places) = (z[i], offset(i), entries.row(i));
                let pairs = columns[places.clone()].iter().zip(&costs[places]);
                for ((&column, cost), depth) in pairs.zip(&mut depths) {
                    let j = rows + column as usize;
                    *depth = own.together_with(z[j], -cost) + (own_offset + offset(j));
                }
            }
        });
    }

    /// `respond(point, its potential, the depths of its entries)` for each point of `side`.
    pub(super) fn map_lines(
        &self,
        side: Side,
        respond: impl Fn(usize, f64, &[f64]) -> f64 + Sync,
    ) -> Vec<f64> {
        let (rows, columns) = self.entries.shape();
        let parts = split_work(side.pick(rows, columns), self.work());
        let found = map_tasks(parts, self.work(), |points| {
            let mut column = Vec::new();
            Vec::from_iter(points.map(|k| match side {
                Side::Source => respond(k, self.z[k].value(), &self.depths[self.entries.row(k)]),
                Side::Target => {
                    let places = &self.by_column[self.column_starts[k]..self.column_starts[k + 1]];
                    column.clear();
                    column.extend(places.iter().map(|&place| self.depths[place as usize]));
                    respond(k, self.z[rows + k].value(), &column)
                }
            }))
        });
        found.concat()
    }

    fn work(&self) -> u64 {
        WORK_PER_ENTRY * self.entries.len() as u64
    }
}
