use std::borrow::Cow;
use std::hint::black_box;

use super::{Line, Source, Storage, Survey, is_valid, selected};
use crate::context::{map_tasks, split_work};
use crate::kernel::{LANES, greater, lesser, vectorised};
use crate::matrix::Values;
use crate::{DenseMatrix, Error, Order, Real, Result, Side};

/// A selection with at most this many entries is copied, since gathering its lines on every pass
/// would cost more. Larger ones stay views, so memory never grows with n m.
const COPY_UP_TO: usize = 1 << 16;

const PER_CACHE_LINE: usize = 8;

/// A stored matrix, or some rows and columns of it.
#[derive(Clone, Debug)]
pub struct Dense<'a> {
    matrix: DenseMatrix<'a>,
    selection: Option<(Vec<u32>, Vec<u32>)>,
}

impl<'a> Dense<'a> {
    pub(super) fn new(matrix: DenseMatrix<'a>) -> Self {
        Self { matrix, selection: None }
    }

    pub(super) fn view(&self) -> Dense<'_> {
        Dense { matrix: self.matrix.view(), selection: self.selection.clone() }
    }

    fn costs_of<'s>(&'s self, k: usize, buffer: &'s mut Vec<f64>) -> &'s [f64] {
        let (rows, columns) = self.matrix.shape();
        let length = self.major().pick(columns, rows);
        let (stored, partners) = match &self.selection {
            None => (k, None),
            Some((rows, columns)) => {
                let (lines, partners) = self.major().first(rows, columns);
                (lines[k] as usize, Some(partners.as_slice()))
            }
        };
        let range = stored * length..(stored + 1) * length;
        match &self.matrix.values {
            Values::F64(values) if partners.is_none() => return &values[range],
            Values::F64(values) => gather(&values[range], partners, buffer),
            Values::F32(values) => gather(&values[range], partners, buffer),
        }
        buffer
    }

    pub(super) fn part(&self, rows: &[u32], columns: &[u32]) -> Dense<'_> {
        let outer =
            self.selection.as_ref().map(|(rows, columns)| (&rows[..], &columns[..])).unzip();
        let selection = (selected(outer.0, rows), selected(outer.1, columns));
        let view = Dense { matrix: self.matrix.view(), selection: Some(selection) };
        let shape = (rows.len(), columns.len());
        if shape.0.saturating_mul(shape.1) > COPY_UP_TO {
            return view;
        }
        let (mut values, mut buffer) = (Vec::with_capacity(shape.0 * shape.1), Vec::new());
        for k in 0..self.major().pick(shape.0, shape.1) {
            values.extend_from_slice(view.costs_of(k, &mut buffer));
        }
        Dense::new(DenseMatrix::of_matching_length(Cow::Owned(values), shape, self.matrix.order()))
    }

    /// The costs between some `rows` and `columns`, row after row.
    pub(super) fn block(&self, rows: &[u32], columns: &[u32], costs: &mut [f64]) {
        let ((n, m), outer) = (self.matrix.shape(), self.selection.as_ref());
        let (row_step, column_step) = self.major().pick((m, 1), (1, n));
        let offsets = |outer: Option<&[u32]>, points: &[u32], step: usize| {
            Vec::from_iter(selected(outer, points).iter().map(|&k| k as usize * step))
        };
        let rows = offsets(outer.map(|outer| &outer.0[..]), rows, row_step);
        let columns = offsets(outer.map(|outer| &outer.1[..]), columns, column_step);
        for (&row, costs) in rows.iter().zip(costs.chunks_mut(columns.len().max(1))) {
            let pairs = columns.iter().zip(costs);
            match &self.matrix.values {
                Values::F64(all) => pairs.for_each(|(at, cost)| *cost = all[row + at]),
                Values::F32(all) => pairs.for_each(|(at, cost)| *cost = all[row + at].into()),
            }
        }
    }

    pub(super) fn survey(&self) -> Result<Survey> {
        let extremes = match &self.matrix.values {
            Values::F64(values) => extremes(values),
            Values::F32(values) => extremes(values),
        };
        if is_valid(extremes.0) {
            return Ok(Survey { lower_bound: extremes.0, may_forbid: extremes.1 == f64::INFINITY });
        }
        let (rows, columns) = self.matrix.shape();
        let (row, column) = (0..rows)
            .flat_map(|row| (0..columns).map(move |column| (row, column)))
            .find(|&(row, column)| !is_valid(self.get(row, column)))
            .expect("the scan saw an invalid cost");
        Err(Error::Cost { row, column, value: self.get(row, column) })
    }
}

impl Source for Dense<'_> {
    fn major(&self) -> Side {
        match self.matrix.order() {
            Order::RowMajor => Side::Source,
            Order::ColumnMajor => Side::Target,
        }
    }

    #[inline]
    fn get(&self, row: usize, column: usize) -> f64 {
        match &self.selection {
            None => self.matrix.get(row, column),
            Some((rows, columns)) => self.matrix.get(rows[row] as usize, columns[column] as usize),
        }
    }

    fn line<'s>(&'s self, k: usize, buffer: &'s mut Vec<f64>) -> Line<'s> {
        Line::Dense(self.costs_of(k, buffer))
    }

    fn select(&self, rows: &[u32], columns: &[u32]) -> Storage<'_> {
        Storage::Dense(self.part(rows, columns))
    }
}

fn gather<T: Real>(line: &[T], partners: Option<&[u32]>, buffer: &mut Vec<f64>) {
    buffer.resize(partners.map_or(line.len(), <[u32]>::len), 0.0);
    match partners {
        Some(partners) => {
            // The processor fetches ahead only while memory is read in order.
            if partners.len() >= line.len() / PER_CACHE_LINE {
                black_box(
                    line.iter()
                        .step_by(PER_CACHE_LINE)
                        .fold(0, |all, &cost| all ^ cost.into().to_bits()),
                );
            }
            buffer.iter_mut().zip(partners).for_each(|(out, &k)| *out = line[k as usize].into());
        }
        None => vectorised(
            #[inline(always)]
            || buffer.iter_mut().zip(line).for_each(|(out, &cost)| *out = cost.into()),
        ),
    }
}

/// The least and the greatest value, with NaN counted as minus infinity.
fn extremes<T: Real>(values: &[T]) -> (f64, f64) {
    const NONE: (f64, f64) = (f64::INFINITY, f64::NEG_INFINITY);
    let merge = |all: (f64, f64), part: (f64, f64)| (all.0.min(part.0), all.1.max(part.1));
    let entries = values.len() as u64;
    let parts = map_tasks(split_work(values.len(), entries), entries, |range| {
        let (chunks, rest) = values[range].as_chunks::<LANES>();
        let (least, most) = vectorised(
            #[inline(always)]
            || {
                let (mut least, mut most) = ([NONE.0; LANES], [NONE.1; LANES]);
                for chunk in chunks {
                    for lane in 0..LANES {
                        let value = greater(f64::NEG_INFINITY, chunk[lane].into());
                        least[lane] = lesser(least[lane], value);
                        most[lane] = greater(most[lane], value);
                    }
                }
                (least, most)
            },
        );
        let rest = rest.iter().map(|&value| greater(f64::NEG_INFINITY, value.into()));
        least.into_iter().zip(most).chain(rest.map(|value| (value, value))).fold(NONE, merge)
    });
    parts.into_iter().fold(NONE, merge)
}
