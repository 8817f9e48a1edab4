//! The entries that screening has not ruled out, in a CSR matrix that shrinks in place.

mod sweep;

use std::ops::Range;

use sprs::CsMatI;

use crate::{Cost, Error, Plan, Result, Side};
pub use sweep::{Step, Sweep};

/// With a solver's arrays, this many entries take 15 GB or more.
const MAX_ENTRIES: usize = 1 << 29;

/// Some allowed pairs and their costs, by rows. A solver keeps its own arrays in the same order,
/// indexed by *place*. Values per point are kept in one array of *nodes*, the rows first.
#[derive(Clone, Debug)]
pub struct Survivors(CsMatI<f64, u32, usize>);

impl Survivors {
    /// The allowed pairs for which `keep(row, column, cost)` holds. The others are never stored.
    pub fn gather(cost: &Cost, keep: impl Fn(usize, usize, f64) -> bool) -> Result<Self> {
        let (major, mut buffer) = (cost.major(), Vec::new());
        let (mut starts, mut count) = (vec![0; cost.shape().0 + 2], 0);
        for k in 0..cost.points_on(major) {
            cost.line(k, &mut buffer).for_each(|partner, cost| {
                let (row, column) = major.first(k, partner);
                let kept = usize::from(keep(row, column, cost));
                starts[row + 2] += kept;
                count += kept;
            });
            Self::check_size(count)?;
        }
        (2..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let (mut columns, mut costs) = (vec![0; count], vec![0.0; count]);
        cost.for_each(|row, column, cost| {
            if keep(row, column, cost) {
                let at = &mut starts[row + 1];
                (columns[*at], costs[*at]) = (column as u32, cost);
                *at += 1;
            }
        });
        starts.pop();
        Ok(Self(CsMatI::new(cost.shape(), starts, columns, costs)))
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
        Ok(Self(CsMatI::new(shape, starts, columns, costs)))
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
        self.0.shape()
    }

    /// The number of rows and columns together.
    pub fn nodes(&self) -> usize {
        self.0.rows() + self.0.cols()
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.0.nnz()
    }

    /// Whether no entry is left.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The places of one row's entries.
    #[inline]
    pub fn row(&self, row: usize) -> Range<usize> {
        self.0.indptr().outer_inds_sz(row)
    }

    /// Each entry's column.
    pub fn columns(&self) -> &[u32] {
        self.0.indices()
    }

    /// Each entry's cost.
    pub fn costs(&self) -> &[f64] {
        self.0.data()
    }

    /// The costs with every other pair forbidden. Nothing is copied.
    pub fn as_cost(&self) -> Cost<'_> {
        Cost::of_rows(&self.0)
    }

    /// Calls `visit(place, row node, column node)` for each entry, in order.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, usize)) {
        let rows = self.0.rows();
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
            if let Some(place) = self.0.nnz_index(row, column) {
                masses[place.0] = mass;
            }
        }
        masses
    }

    /// The plan with these masses.
    pub fn plan(&self, mass: impl Fn(usize, usize, usize) -> f64) -> Result<Plan> {
        let rows = self.0.rows();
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
        let matrix = std::mem::replace(&mut self.0, CsMatI::zero((0, 0)));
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
        self.0 = CsMatI::new(shape, starts, columns, costs);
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
