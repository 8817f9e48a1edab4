//! Costs with a last source and a last target that every point reaches for nothing. They take up the
//! mass that stays behind, which makes partial transport a balanced problem.

use std::borrow::Cow;

use super::dense::Dense;
use super::{Cost, Line, Storage, Survey};
use crate::kernel::lesser;
use crate::{DenseMatrix, Order, Side};

/// Costs that forbid no pair, and their dummies.
#[derive(Clone, Debug)]
pub struct Padded<'a> {
    /// Between the real points.
    pub cost: Cost<'a>,
    /// Whether there is a dummy source, and a dummy target.
    dummies: [bool; 2],
    /// The cost between the two dummies.
    corner: f64,
}

impl<'a> Padded<'a> {
    /// The `cost` with these dummies.
    pub fn cost(cost: Cost<'a>, dummies: [bool; 2], corner: f64) -> Cost<'a> {
        let (n, m) = cost.shape();
        let shape = (n + usize::from(dummies[0]), m + usize::from(dummies[1]));
        let survey = Survey { lower_bound: cost.lower_bound().min(corner).min(0.0), ..cost.survey };
        Cost { storage: Storage::Padded(Box::new(Self { cost, dummies, corner })), shape, survey }
    }

    /// The index of one side's dummy, if it has one.
    pub fn dummy(&self, side: Side) -> Option<usize> {
        self.dummies[side.pick(0, 1)].then(|| self.cost.points_on(side))
    }

    /// The c-transform of `partners`, from the `real` one between the real points.
    pub fn transform(
        &self,
        side: Side,
        partners: &[f64],
        real: impl FnOnce(&[f64]) -> Vec<f64>,
    ) -> Vec<f64> {
        let (partners, dummy) = partners.split_at(self.cost.points_on(side.other()));
        let (mut least, to_dummy) = (real(partners), dummy.first().map_or(f64::INFINITY, |z| -z));
        least.iter_mut().for_each(|least| *least = lesser(*least, to_dummy));
        let own = || partners.iter().map(|z| -z).fold(self.corner + to_dummy, lesser);
        least.extend(self.dummy(side).map(|_| own()));
        least
    }

    pub(super) fn view(&self) -> Padded<'_> {
        Padded { cost: self.cost.view(), dummies: self.dummies, corner: self.corner }
    }

    #[inline]
    pub(super) fn get(&self, row: usize, column: usize) -> f64 {
        match (row < self.cost.shape.0, column < self.cost.shape.1) {
            (true, true) => self.cost.get(row, column),
            (false, false) => self.corner,
            _ => 0.0,
        }
    }

    pub(super) fn line<'s>(&'s self, k: usize, buffer: &'s mut Vec<f64>) -> Line<'s> {
        let (major, is_real) = (self.cost.major(), k < self.cost.points_on(self.cost.major()));
        buffer.clear();
        buffer.resize(self.cost.points_on(major.other()), 0.0);
        if is_real {
            self.cost.line(k, &mut Vec::new()).for_each(|partner, cost| buffer[partner] = cost);
        }
        buffer.extend(self.dummy(major.other()).map(|_| if is_real { 0.0 } else { self.corner }));
        Line::Dense(buffer)
    }

    pub(super) fn select(&self, rows: &[u32], columns: &[u32]) -> Cost<'_> {
        let [real_rows, real_columns] = [(rows, self.cost.shape.0), (columns, self.cost.shape.1)]
            .map(|(points, count)| &points[..points.partition_point(|&k| (k as usize) < count)]);
        if !(real_rows.is_empty() || real_columns.is_empty()) {
            let dummies = [real_rows.len() < rows.len(), real_columns.len() < columns.len()];
            return Padded::cost(self.cost.select(real_rows, real_columns), dummies, self.corner);
        }
        // One side is its dummy alone.
        let pairs = rows.iter().flat_map(|&i| columns.iter().map(move |&j| (i, j)));
        let values = Cow::Owned(pairs.map(|(i, j)| self.get(i as usize, j as usize)).collect());
        let shape = (rows.len(), columns.len());
        let matrix = DenseMatrix::of_matching_length::<f64>(values, shape, Order::RowMajor);
        let survey = Survey { lower_bound: self.corner.min(0.0), may_forbid: false };
        Cost { storage: Storage::Dense(Dense::new(matrix)), shape, survey }
    }

    /// As [`Cost::compacted`], with the dummies still last.
    pub(super) fn compacted(
        &self,
        kind: &(dyn Fn(Side, usize) -> u64 + Sync),
    ) -> Option<(Cost<'_>, [Vec<u32>; 2])> {
        let (cost, mut places) = self.cost.compacted(kind)?;
        for (side, places) in Side::BOTH.into_iter().zip(&mut places) {
            places.extend(self.dummy(side).map(|_| cost.points_on(side) as u32));
        }
        Some((Padded::cost(cost, self.dummies, self.corner), places))
    }
}
