//! The entries that screening has not ruled out, in a CSR matrix that shrinks in place.

mod sweep;

use std::hint::select_unpredictable;
use std::ops::Range;

use sprs::CsMatI;

use crate::context::memory::Footprint;
use crate::{Cost, Error, Plan, Result, Side, scan};
pub use sweep::{Step, Sweep};

/// With a solver's arrays, this many entries take 15 GB or more.
const MAX_ENTRIES: usize = 1 << 29;

/// Rows with fewer entries than this on average are swept as one flat list.
const SHORT_ROW: usize = 24;

/// The entries, and one pass of a rule over them.
const FOOTPRINT: Footprint = Footprint { bytes_per_entry: 32, advice: "screen with `auto`" };

/// Some allowed pairs and their costs, by rows. A solver keeps its own arrays in the same order,
/// indexed by *place*. Values per point are kept in one array of *nodes*, the rows first.
#[derive(Clone, Debug)]
pub struct Survivors {
    matrix: CsMatI<f64, u32, usize>,
    /// Each entry's row if the rows are short, and otherwise empty.
    rows: Vec<u32>,
}

impl Survivors {
    fn new(shape: (usize, usize), starts: Vec<usize>, columns: Vec<u32>, costs: Vec<f64>) -> Self {
        let mut rows = Vec::new();
        if costs.len() < SHORT_ROW * shape.0 {
            rows.reserve_exact(costs.len());
            (0u32..).zip(&starts[1..]).for_each(|(row, &end)| rows.resize(end, row));
        }
        Self { matrix: CsMatI::new(shape, starts, columns, costs), rows }
    }

    /// The allowed pairs for which `keep(row, column, cost)` holds. The others are never stored.
    pub fn gather(cost: &Cost, keep: impl Fn(usize, usize, f64) -> bool) -> Result<Self> {
        let gathered = crate::context::without_deadline(|| Self::gather_within(cost, keep, None))?;
        Ok(gathered.expect("there is no deadline"))
    }

    /// As [`gather`](Self::gather), if entries with this `footprint` fit in memory. It gives nothing once
    /// the context is late.
    #[doc(hidden)]
    pub fn gather_within(
        cost: &Cost,
        keep: impl Fn(usize, usize, f64) -> bool,
        footprint: Option<Footprint>,
    ) -> Result<Option<Self>> {
        let footprint = footprint.unwrap_or(FOOTPRINT);
        // A sample refuses a hopeless size at once.
        let sampled = scan::estimate(cost, |k, line| {
            let mut count = 0;
            line.for_each(|partner, value| {
                let (row, column) = cost.major().first(k, partner);
                count += usize::from(keep(row, column, value));
            });
            count
        });
        if footprint.check(sampled / 2).is_err() {
            footprint.check(sampled)?;
        }
        let mut starts = vec![0; cost.shape().0 + 2];
        let count =
            |row: usize, column, cost| starts[row + 2] += usize::from(keep(row, column, cost));
        if scan::all_pairs(cost, count).is_none() {
            return Ok(None);
        }
        (2..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let count = starts[starts.len() - 1];
        footprint.check(count as u64)?;
        let (mut columns, mut costs) = (vec![0; count], vec![0.0; count]);
        let filled = scan::all_pairs(cost, |row, column, cost| {
            if keep(row, column, cost) {
                let at = &mut starts[row + 1];
                (columns[*at], costs[*at]) = (column as u32, cost);
                *at += 1;
            }
        });
        starts.pop();
        Ok(filled.map(|()| Self::new(cost.shape(), starts, columns, costs)))
    }

    /// From (row, column, cost) in any order. A pair may be repeated.
    ///
    /// # Panics
    /// If an entry is outside the matrix.
    pub fn from_entries(shape: (usize, usize), entries: Vec<(u32, u32, f64)>) -> Result<Self> {
        Self::check_size(entries.len())?;
        let (mut ends, mut by_row) = (vec![0; shape.0 + 1], vec![(0, 0.0); entries.len()]);
        entries.iter().for_each(|entry| ends[entry.0 as usize + 1] += 1);
        (0..shape.0).for_each(|row| ends[row + 1] += ends[row]);
        for (row, column, cost) in entries {
            by_row[ends[row as usize]] = (column, cost);
            ends[row as usize] += 1;
        }
        let (mut starts, mut start) = (vec![0], 0);
        let (mut columns, mut costs) =
            (Vec::with_capacity(by_row.len()), Vec::with_capacity(by_row.len()));
        for &end in &ends[..shape.0] {
            let line = &mut by_row[std::mem::replace(&mut start, end)..end];
            line.sort_unstable_by_key(|entry| entry.0);
            for (column, cost) in line
                .chunk_by(|a, b| a.0 == b.0)
                .map(|same| same[0])
                .filter(|entry| entry.1.is_finite())
            {
                columns.push(column);
                costs.push(cost);
            }
            starts.push(costs.len());
        }
        Ok(Self::new(shape, starts, columns, costs))
    }

    /// Refuses more entries than a method may store.
    pub fn check_size(entries: usize) -> Result<()> {
        let argument = "the number of entries that this method must store";
        match entries <= MAX_ENTRIES {
            true => Ok(()),
            false => {
                Err(Error::TooLarge { argument, found: entries as u64, limit: MAX_ENTRIES as u64 })
            }
        }
    }

    /// The numbers of sources and targets.
    pub fn shape(&self) -> (usize, usize) {
        self.matrix.shape()
    }

    /// The number of rows and columns together.
    pub fn nodes(&self) -> usize {
        self.matrix.rows() + self.matrix.cols()
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.matrix.nnz()
    }

    /// Whether no entry is left.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The places of one row's entries.
    #[inline]
    pub fn row(&self, row: usize) -> Range<usize> {
        self.matrix.indptr().outer_inds_sz(row)
    }

    /// Each entry's column.
    pub fn columns(&self) -> &[u32] {
        self.matrix.indices()
    }

    /// Each entry's cost.
    pub fn costs(&self) -> &[f64] {
        self.matrix.data()
    }

    pub(crate) fn into_matrix(self) -> CsMatI<f64, u32, usize> {
        self.matrix
    }

    /// The costs with every other pair forbidden. Nothing is copied.
    pub fn as_cost(&self) -> Cost<'_> {
        Cost::of_rows(&self.matrix)
    }

    /// Calls `visit(place, row node, column node)` for each entry, in order.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, usize)) {
        let rows = self.matrix.rows();
        for row in 0..rows {
            let places = self.row(row);
            for (place, &column) in places.clone().zip(&self.columns()[places]) {
                visit(place, row, rows + column as usize);
            }
        }
    }

    /// `value(place, row node, column node)` for each entry.
    pub fn map(&self, mut value: impl FnMut(usize, usize, usize) -> f64) -> Vec<f64> {
        let mut values = vec![0.0; self.len()];
        self.for_each(|place, i, j| values[place] = value(place, i, j));
        values
    }

    /// Each node's sum of `values`, which has one value per entry.
    pub fn sums(&self, values: &[f64]) -> Vec<f64> {
        let (nodes, mut sums) = (vec![0.0; self.nodes()], vec![0.0; self.nodes()]);
        let sweep = Sweep { nodes: &nodes, read: [values], write: [], sums: &mut sums };
        self.sweep(sweep, |_, _, [mass], []| Step { write: [], mass, tally: 0.0 });
        sums
    }

    /// The masses of `plan` on these entries.
    pub fn masses_of(&self, plan: &Plan) -> Vec<f64> {
        let mut masses = vec![0.0; self.len()];
        for (row, column, mass) in plan.entries() {
            if let Some(place) = self.matrix.nnz_index(row, column) {
                masses[place.0] = mass;
            }
        }
        masses
    }

    /// These entries and those of `other`.
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        let most = self.len().max(other.len());
        let (mut starts, mut columns, mut costs) =
            (vec![0], Vec::with_capacity(most), Vec::with_capacity(most));
        let (sets, all) = ([self.columns(), other.columns()], [self.costs(), other.costs()]);
        for row in 0..self.shape().0 {
            let (mut own, mut others) = (self.row(row), other.row(row));
            while !own.is_empty() && !others.is_empty() {
                let (first, second) = (sets[0][own.start], sets[1][others.start]);
                columns.push(first.min(second));
                costs.push(select_unpredictable(
                    first <= second,
                    all[0][own.start],
                    all[1][others.start],
                ));
                own.start += usize::from(first <= second);
                others.start += usize::from(second <= first);
            }
            for (set, rest) in [own, others].into_iter().enumerate() {
                columns.extend_from_slice(&sets[set][rest.clone()]);
                costs.extend_from_slice(&all[set][rest]);
            }
            starts.push(costs.len());
        }
        Self::new(self.shape(), starts, columns, costs)
    }

    /// The plan with these masses.
    pub fn plan(&self, mass: impl Fn(usize, usize, usize) -> f64) -> Result<Plan> {
        let rows = self.matrix.rows();
        let (mut starts, mut columns, mut masses) = (vec![0], Vec::new(), Vec::new());
        for row in 0..rows {
            for place in self.row(row) {
                let column = self.columns()[place] as usize;
                let mass = mass(place, row, rows + column);
                if mass != 0.0 {
                    columns.push(column);
                    masses.push(mass);
                }
            }
            starts.push(masses.len());
        }
        Plan::from_lines(self.shape(), Side::Source, starts, columns, masses)
    }

    /// Keeps the marked entries, here and in each of `arrays`, and gives the rest of their memory
    /// back.
    ///
    /// # Panics
    /// Unless `keep` and each array have one value per entry.
    pub fn retain<'a>(
        &mut self,
        keep: &[bool],
        arrays: impl IntoIterator<Item = &'a mut Vec<f64>>,
    ) {
        let shape = self.shape();
        let matrix = std::mem::replace(&mut self.matrix, CsMatI::zero((0, 0)));
        let (mut starts, mut columns, mut costs) = matrix.into_raw_storage();
        let mut old_start = 0;
        for row in 0..shape.0 {
            let kept = keep[old_start..starts[row + 1]].iter().filter(|&&keep| keep).count();
            old_start = starts[row + 1];
            starts[row + 1] = starts[row] + kept;
        }
        compact(&mut columns, keep);
        compact(&mut costs, keep);
        arrays.into_iter().for_each(|array| compact(array, keep));
        *self = Self::new(shape, starts, columns, costs);
    }
}

fn compact<T: Copy>(values: &mut Vec<T>, keep: &[bool]) {
    assert_eq!(values.len(), keep.len(), "one value per entry");
    let mut kept = 0;
    for (place, &keep) in keep.iter().enumerate() {
        values[kept] = values[place];
        kept += usize::from(keep);
    }
    values.truncate(kept);
    values.shrink_to_fit();
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{DenseMatrix, Order};

    #[test]
    fn sweeps_match_a_plain_loop_as_the_entries_shrink() {
        let values: Vec<f64> = (0..900 * 700).map(|k| f64::from(k % 97)).collect();
        for (order, shape) in [(Order::RowMajor, (900, 700)), (Order::ColumnMajor, (30, 45))] {
            let matrix = DenseMatrix::new(&values[..shape.0 * shape.1], shape, order).unwrap();
            let cost = Cost::dense(matrix).unwrap();
            let mut survivors =
                Survivors::gather(&cost, |i, _, cost| i % 2 == 0 || cost < 95.0).unwrap();
            let nodes: Vec<f64> = (0..survivors.nodes()).map(|k| k as f64).collect();
            let mut copies = survivors.map(|_, i, j| cost.get(i, j - shape.0));
            for limit in [80.0, 30.0, 3.0, 0.0] {
                let (mut sums, mut expected) = (nodes.clone(), vec![0.0; nodes.len()]);
                let mut written = vec![1.0; survivors.len()];
                let sweep = Sweep {
                    nodes: &nodes,
                    read: [&copies],
                    write: [&mut written],
                    sums: &mut sums,
                };
                let tally = survivors.sweep(sweep, |row, column, [cost], [one]| Step {
                    write: [cost + one],
                    mass: row + 2.0 * column + cost,
                    tally: one,
                });
                survivors.for_each(|place, i, j| {
                    assert_eq!(written[place], survivors.costs()[place] + 1.0);
                    [i, j]
                        .into_iter()
                        .for_each(|k| expected[k] += (i + 2 * j) as f64 + copies[place]);
                });
                assert_eq!((sums, tally), (expected, survivors.len() as f64));

                let keep: Vec<_> = copies.iter().map(|&cost| cost < limit).collect();
                survivors.retain(&keep, [&mut copies]);
                assert_eq!(copies, survivors.costs());
                assert_eq!(copies.capacity(), survivors.len());
            }
        }
    }
}
