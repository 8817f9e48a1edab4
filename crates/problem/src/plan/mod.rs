mod uses;

use sprs::{CsMat, CsMatI, SpIndex};

use crate::context::memory;
use crate::kernel::{Sum, vectorised};
use crate::{Error, Result, Side};

/// While a sparse matrix is sorted into rows.
const BYTES_PER_ENTRY: u64 = 40;

/// A transport plan: the mass sent from each source to each target. Only positive entries are
/// stored.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan(CsMat<f64>);

impl Plan {
    /// A plan from (source, target, mass), in any order, each pair at most once.
    pub fn from_entries(
        shape: (usize, usize),
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        compress_rows("plan", shape, entries, has_mass).map(Self)
    }

    /// From compressed lines of the `major` side.
    ///
    /// # Panics
    /// Unless the arrays are those of a compressed sparse matrix, and the masses are not 0.
    pub fn from_lines(
        shape: (usize, usize),
        major: Side,
        starts: Vec<usize>,
        partners: Vec<usize>,
        masses: Vec<f64>,
    ) -> Result<Self> {
        let are_valid = vectorised(
            #[inline(always)]
            || masses.iter().fold(true, |all, &mass| all & (0.0..=f64::MAX).contains(&mass)),
        );
        let compress = major.pick::<fn(_, _, _, _) -> _>(CsMat::new, CsMat::new_csc);
        let plan = Self(compress(shape, starts, partners, masses).into_csr());
        if !are_valid {
            plan.entries()
                .try_for_each(|(row, column, mass)| has_mass(row, column, mass).map(drop))?;
        }
        Ok(plan)
    }

    /// The numbers of sources and targets.
    pub fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    /// The number of pairs that carry mass.
    pub fn nnz(&self) -> usize {
        self.0.nnz()
    }

    /// The total mass.
    pub fn mass(&self) -> f64 {
        Sum::of_slice(self.0.data())
    }

    /// The mass on one pair; 0 for a pair outside the plan.
    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.0.get(row, column).copied().unwrap_or(0.0)
    }

    /// Each (source, target, mass), by source and then by target.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        (0..self.0.rows())
            .flat_map(move |row| self.row(row).map(move |(column, mass)| (row, column, mass)))
    }

    /// Each (target, mass) of one source.
    ///
    /// # Panics
    /// If there is no such source.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let (columns, masses) = self.row_slices(row);
        columns.iter().copied().zip(masses.iter().copied())
    }

    /// The targets and the masses of one source.
    #[inline]
    fn row_slices(&self, row: usize) -> (&[usize], &[f64]) {
        let places = self.0.indptr().outer_inds_sz(row);
        (&self.0.indices()[places.clone()], &self.0.data()[places])
    }

    /// The mass that each point of one side sends or receives.
    pub fn marginal(&self, side: Side) -> Vec<f64> {
        Sum::marginal(self, side).into_iter().map(Sum::value).collect()
    }

    /// The plan as a sprs CSR matrix.
    pub fn as_sprs(&self) -> &CsMat<f64> {
        &self.0
    }

    /// The same matrix, without a copy.
    pub fn into_sprs(self) -> CsMat<f64> {
        self.0
    }
}

fn has_mass(row: usize, column: usize, value: f64) -> Result<bool> {
    match value.is_finite() && value >= 0.0 {
        true => Ok(value > 0.0),
        false => Err(Error::Mass { row, column, value }),
    }
}

/// Sorts entries into CSR form. `keep` validates each one, and says whether to store it.
pub(crate) fn compress_rows<I: SpIndex>(
    argument: &'static str,
    shape: (usize, usize),
    entries: impl IntoIterator<Item = (usize, usize, f64)>,
    keep: impl Fn(usize, usize, f64) -> Result<bool>,
) -> Result<CsMatI<f64, I, usize>> {
    let (given, mut entries) = (entries.into_iter(), Vec::new());
    memory::reserve(
        "a sparse matrix",
        BYTES_PER_ENTRY * (given.size_hint().0 + shape.0 / 2) as u64,
    )?;
    entries.reserve_exact(given.size_hint().0);
    given
        .into_iter()
        .try_for_each(|entry| memory::push_checked("a sparse matrix", &mut entries, entry))?;
    memory::reserve("a sparse matrix", 16 * (entries.len() + shape.0) as u64)?;
    let mut ends = vec![0; shape.0 + 1];
    for &(row, column, _) in &entries {
        if row >= shape.0 || column >= shape.1 {
            return Err(Error::EntryOutOfRange { argument, row, column, shape });
        }
        ends[row + 1] += 1;
    }
    (0..shape.0).for_each(|row| ends[row + 1] += ends[row]);
    let mut by_row = vec![(0, 0.0); entries.len()];
    for (row, column, value) in entries {
        by_row[ends[row]] = (column, value);
        ends[row] += 1;
    }

    let mut starts = vec![0; shape.0 + 1];
    let mut columns = Vec::with_capacity(by_row.len());
    let mut values = Vec::with_capacity(by_row.len());
    let mut start = 0;
    for (row, &end) in ends[..shape.0].iter().enumerate() {
        let line = &mut by_row[start..end];
        line.sort_unstable_by_key(|entry| entry.0);
        if let Some(pair) = line.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(Error::DuplicateEntry { argument, row, column: pair[0].0 });
        }
        for &(column, value) in line.iter() {
            if keep(row, column, value)? {
                columns.push(I::from_usize(column));
                values.push(value);
            }
        }
        starts[row + 1] = values.len();
        start = end;
    }
    Ok(CsMatI::new(shape, starts, columns, values))
}

impl Sum {
    /// The masses of [`Plan::marginal`], with their rounding errors.
    pub fn marginal(plan: &Plan, side: Side) -> Vec<Self> {
        let rows = (0..plan.0.rows()).map(|row| plan.row_slices(row));
        if side == Side::Source {
            return rows.map(|(_, masses)| Self::by_lanes(masses)).collect();
        }
        let mut sums = vec![Self::default(); plan.0.cols()];
        for (columns, masses) in rows {
            if masses.len() == sums.len() {
                vectorised(
                    #[inline(always)]
                    || sums.iter_mut().zip(masses).for_each(|(sum, &mass)| sum.add(mass)),
                );
            } else {
                columns.iter().zip(masses).for_each(|(&column, &mass)| sums[column].add(mass));
            }
        }
        sums
    }
}
