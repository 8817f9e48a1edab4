use std::borrow::Cow;

use sprs::CsMatI;

use super::{Line, Source, Storage, Survey, is_valid};
use crate::plan::compress_rows;
use crate::{Error, Result};

/// The allowed pairs, by rows. Every stored cost is finite.
#[derive(Clone, Debug)]
pub struct Sparse<'a>(pub(super) Cow<'a, CsMatI<f64, u32, usize>>);

impl Sparse<'_> {
    pub(super) fn new(
        shape: (usize, usize),
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        let is_allowed = |row, column, value| match is_valid(value) {
            true => Ok(value < f64::INFINITY),
            false => Err(Error::Cost { row, column, value }),
        };
        compress_rows("cost", shape, entries, is_allowed).map(|matrix| Self(Cow::Owned(matrix)))
    }

    pub(super) fn survey(&self) -> Survey {
        let lower_bound = self.0.data().iter().copied().fold(f64::INFINITY, f64::min);
        Survey {
            lower_bound,
            may_forbid: self.0.nnz() < self.0.rows().saturating_mul(self.0.cols()),
        }
    }
}

impl Source for Sparse<'_> {
    fn stored_entries(&self) -> Option<u64> {
        Some(self.0.nnz() as u64)
    }

    fn partners(&self, row: usize) -> Option<&[u32]> {
        Some(&self.0.indices()[self.0.indptr().outer_inds_sz(row)])
    }

    fn get(&self, row: usize, column: usize) -> f64 {
        self.0.get(row, column).copied().unwrap_or(f64::INFINITY)
    }

    fn line<'s>(&'s self, row: usize, _: &'s mut Vec<f64>) -> Line<'s> {
        let range = self.0.indptr().outer_inds_sz(row);
        let (columns, costs) = (&self.0.indices()[range.clone()], &self.0.data()[range]);
        if columns.len() == self.0.cols() {
            Line::Dense(costs)
        } else {
            Line::Sparse(columns, costs)
        }
    }

    fn select(&self, rows: &[u32], columns: &[u32]) -> Storage<'_> {
        let mut renumbered = vec![None; self.0.cols()];
        (0u32..).zip(columns).for_each(|(new, &old)| renumbered[old as usize] = Some(new));
        let (mut starts, mut indices, mut costs) = (vec![0], Vec::new(), Vec::new());
        for &row in rows {
            self.line(row as usize, &mut Vec::new()).for_each(|column, cost| {
                if let Some(new) = renumbered[column] {
                    indices.push(new);
                    costs.push(cost);
                }
            });
            starts.push(costs.len());
        }
        let matrix = CsMatI::new((rows.len(), columns.len()), starts, indices, costs);
        Storage::Sparse(Sparse(Cow::Owned(matrix)))
    }
}
