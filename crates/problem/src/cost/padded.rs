//! Costs with a last source and a last target that every point reaches for nothing. They take up the
//! mass that stays behind, which makes partial transport a balanced problem.

use std::borrow::Cow;

use super::dense::Dense;
use super::{Cost, Line, Source, Storage, Survey, scan};
use crate::{DenseMatrix, Order, Side};

/// Costs, and their dummies.
#[derive(Clone, Debug)]
pub struct Padded<'a> {
    /// Between the real points.
    pub cost: Cost<'a>,
    /// Whether there is a dummy source, and a dummy target.
    pub dummies: [bool; 2],
    /// The cost between the two dummies.
    pub corner: f64,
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

    /// As [`scan::block`], for increasing `rows` and `columns`.
    pub(super) fn block(&self, rows: &[u32], columns: &[u32], costs: &mut [f64]) {
        let [real_rows, real_columns] = self.real_points(rows, columns);
        let mut real = vec![0.0; real_rows.len() * real_columns.len()];
        if !real.is_empty() {
            scan::block(&self.cost, real_rows, real_columns, &mut real);
        }
        let mut real = real.into_iter();
        let pairs =
            rows.iter().flat_map(|&i| columns.iter().map(move |&j| (i as usize, j as usize)));
        for ((row, column), cost) in pairs.zip(costs) {
            let is_real = row < self.cost.shape.0 && column < self.cost.shape.1;
            *cost = is_real.then(|| real.next()).flatten().unwrap_or_else(|| self.get(row, column));
        }
    }

    fn real_points<'p>(&self, rows: &'p [u32], columns: &'p [u32]) -> [&'p [u32]; 2] {
        [(rows, self.cost.shape.0), (columns, self.cost.shape.1)]
            .map(|(points, count)| &points[..points.partition_point(|&k| (k as usize) < count)])
    }
}

impl Source for Padded<'_> {
    fn major(&self) -> Side {
        self.cost.major()
    }

    #[inline]
    fn get(&self, row: usize, column: usize) -> f64 {
        match (row < self.cost.shape.0, column < self.cost.shape.1) {
            (true, true) => self.cost.get(row, column),
            (false, false) => self.corner,
            _ => 0.0,
        }
    }

    fn line<'s>(&'s self, k: usize, buffer: &'s mut Vec<f64>) -> Line<'s> {
        let (major, is_real) = (self.cost.major(), k < self.cost.points_on(self.cost.major()));
        buffer.clear();
        buffer
            .resize(self.cost.points_on(major.other()), if is_real { f64::INFINITY } else { 0.0 });
        if is_real {
            self.cost.line(k, &mut Vec::new()).for_each(|partner, cost| buffer[partner] = cost);
        }
        buffer.extend(self.dummy(major.other()).map(|_| if is_real { 0.0 } else { self.corner }));
        Line::Dense(buffer)
    }

    fn select(&self, rows: &[u32], columns: &[u32]) -> Storage<'_> {
        let [real_rows, real_columns] = self.real_points(rows, columns);
        if !(real_rows.is_empty() || real_columns.is_empty()) {
            let dummies = [real_rows.len() < rows.len(), real_columns.len() < columns.len()];
            return Padded::cost(self.cost.select(real_rows, real_columns), dummies, self.corner)
                .storage;
        }
        // One side is its dummy alone.
        let pairs = rows.iter().flat_map(|&i| columns.iter().map(move |&j| (i, j)));
        let values = Cow::Owned(pairs.map(|(i, j)| self.get(i as usize, j as usize)).collect());
        let shape = (rows.len(), columns.len());
        let matrix = DenseMatrix::of_matching_length::<f64>(values, shape, Order::RowMajor);
        Storage::Dense(Dense::new(matrix))
    }
}
