mod uses;

use sprs::{CsMat, CsMatI, SpIndex};

use crate::kernel::{Sum, vectorised};
use crate::{Error, Result, Side};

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
        let plan = Self(
            major.pick::<fn(_, _, _, _) -> _>(CsMat::new, CsMat::new_csc)(
                shape, starts, partners, masses,
            )
            .into_csr(),
        );
        if !plan.0.data().iter().fold(true, |all, mass| all & (0.0..f64::INFINITY).contains(mass)) {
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
    #[doc(hidden)]
    #[inline]
    pub fn row_slices(&self, row: usize) -> (&[usize], &[f64]) {
        let places = self.0.indptr().outer_inds_sz(row);
        (&self.0.indices()[places.clone()], &self.0.data()[places])
    }

    /// Writes the masses of one source into a line of zeros, with one place per target.
    #[doc(hidden)]
    #[inline]
    pub fn write_row(&self, row: usize, zeros: &mut [f64]) {
        match self.row_slices(row) {
            (_, masses) if masses.len() == zeros.len() => zeros.copy_from_slice(masses),
            _ => self.row(row).for_each(|(column, mass)| zeros[column] = mass),
        }
    }

    /// The mass that each point of one side sends or receives.
    pub fn marginal(&self, side: Side) -> Vec<f64> {
        self.exact_marginal(side).into_iter().map(Sum::value).collect()
    }

    /// The same sums, with their rounding errors.
    #[doc(hidden)]
    pub fn exact_marginal(&self, side: Side) -> Vec<Sum> {
        let rows = (0..self.0.rows()).map(|row| self.row_slices(row));
        if side == Side::Source {
            return rows.map(|(_, masses)| Sum::by_lanes(masses)).collect();
        }
        let mut sums = vec![Sum::default(); self.0.cols()];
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

    /// The plan as a sprs CSR matrix.
    pub fn as_sprs(&self) -> &CsMat<f64> {
        &self.0
    }

    /// The same matrix, without a copy.
    pub fn into_sprs(self) -> CsMat<f64> {
        self.0
    }

    /// Replaces each mass by `mass(source, target, mass)`, and adds `more`.
    #[doc(hidden)]
    pub fn changed(
        self,
        mut mass: impl FnMut(usize, usize, f64) -> f64,
        more: &Plan,
    ) -> Result<Self> {
        let shape = self.shape();
        let (starts, columns, masses) = self.0.into_raw_storage();
        let mut ends = Vec::with_capacity(starts.len());
        let (mut new_columns, mut new_masses) = (
            Vec::with_capacity(columns.len() + more.nnz()),
            Vec::with_capacity(columns.len() + more.nnz()),
        );
        ends.push(0);
        for (row, places) in starts.windows(2).enumerate() {
            let mut push = |(column, mass): (usize, f64)| {
                if mass != 0.0 {
                    new_columns.push(column);
                    new_masses.push(mass);
                }
            };
            let mut added = more.row(row).peekable();
            for at in places[0]..places[1] {
                let column = columns[at];
                std::iter::from_fn(|| added.next_if(|new| new.0 < column)).for_each(&mut push);
                let extra = added.next_if(|new| new.0 == column).map_or(0.0, |new| new.1);
                push((column, mass(row, column, masses[at]) + extra));
            }
            added.for_each(push);
            ends.push(new_masses.len());
        }
        Self::from_lines(shape, Side::Source, ends, new_columns, new_masses)
    }

    /// Gives some of the plan's own pairs new masses, which may be 0.
    #[doc(hidden)]
    pub fn with_masses(mut self, entries: &[(usize, usize, f64)]) -> Result<Self> {
        let mut is_positive = true;
        for &(row, column, mass) in entries {
            is_positive &= has_mass(row, column, mass)?;
            self.0.set(row, column, mass);
        }
        let nothing = Self(CsMat::zero(self.shape()));
        if is_positive { Ok(self) } else { self.changed(|_, _, mass| mass, &nothing) }
    }

    /// `(1 - share) self + share other`, for a plan of the same shape.
    #[doc(hidden)]
    pub fn mixed(&self, other: &Plan, share: f64) -> Result<Self> {
        let part = Self(other.0.map(|mass| share * mass));
        self.clone().changed(|_, _, mass| (1.0 - share) * mass, &part)
    }

    /// Scales down the lines of `side` that carry more than their `weights`.
    #[doc(hidden)]
    pub fn within(self, side: Side, weights: &[f64]) -> Result<Self> {
        let (masses, nothing) = (self.marginal(side), Self(CsMat::zero(self.shape())));
        let shrink = |k: usize| (weights[k] / masses[k]).min(1.0);
        self.changed(|i, j, mass| mass * shrink(side.pick(i, j)), &nothing)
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
    let entries: Vec<_> = entries.into_iter().collect();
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
