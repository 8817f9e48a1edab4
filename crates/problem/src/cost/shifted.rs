//! Costs that have absorbed a regulariser's reference measure `Q`.
//!
//! ```text
//! <C,T> + reg ||T - Q||^2 / 2  =  <C - reg Q, T> + reg ||T||^2 / 2      + a constant
//! <C,T> + reg KL(T | Q)        =  <C - reg log Q, T> + reg KL(T | ones) + a constant
//! ```

use super::dense::Dense;
use super::{Cost, Line, Source, Storage, Survey};
use crate::kernel::Sum;
use crate::{DenseMatrix, Error, Plan, Result, Side};

/// The reference measure `Q`.
#[derive(Clone, Debug)]
pub struct Measure<'a>(Entries<'a>);

#[derive(Clone, Debug)]
enum Entries<'a> {
    /// `p q^T`.
    Product([Vec<f64>; 2]),
    Matrix(Dense<'a>, (usize, usize)),
}

impl<'a> Measure<'a> {
    pub(crate) fn product(factors: [Vec<f64>; 2]) -> Self {
        Self(Entries::Product(factors))
    }

    pub(crate) fn matrix(matrix: DenseMatrix<'a>) -> Self {
        let shape = matrix.shape();
        Self(Entries::Matrix(Dense::new(matrix), shape))
    }

    pub(crate) fn is_product(&self) -> bool {
        matches!(self.0, Entries::Product(_))
    }

    /// `Q_ij`.
    #[inline(always)]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        match &self.0 {
            Entries::Product([p, q]) => p[row] * q[column],
            Entries::Matrix(matrix, _) => matrix.get(row, column),
        }
    }

    /// The sum of `Q^2` over the pairs that `plan` leaves empty, without cancellation.
    pub fn squares_outside(&self, plan: &Plan) -> f64 {
        let (n, m) = plan.shape();
        let squares = |values: &mut dyn Iterator<Item = f64>| {
            values.fold(Sum::default(), |sum, value| sum.plus(value * value))
        };
        match &self.0 {
            Entries::Product([p, q]) => {
                let all = squares(&mut q.iter().copied());
                let outside = |i: usize| all.minus(squares(&mut plan.row(i).map(|(j, _)| q[j])));
                Sum::of((0..n).map(|i| p[i] * p[i] * outside(i)))
            }
            Entries::Matrix(matrix, _) => Sum::of((0..n).map(|i| {
                let all = squares(&mut (0..m).map(|j| matrix.get(i, j)));
                all.minus(squares(&mut plan.row(i).map(|(j, _)| matrix.get(i, j))))
            })),
        }
    }

    pub(crate) fn view(&self) -> Measure<'_> {
        Measure(match &self.0 {
            Entries::Product(factors) => Entries::Product(factors.clone()),
            Entries::Matrix(matrix, shape) => Entries::Matrix(matrix.view(), *shape),
        })
    }

    fn select(&self, rows: &[u32], columns: &[u32]) -> Measure<'_> {
        let pick = |all: &[f64], points: &[u32]| points.iter().map(|&k| all[k as usize]).collect();
        Measure(match &self.0 {
            Entries::Product([p, q]) => Entries::Product([pick(p, rows), pick(q, columns)]),
            Entries::Matrix(matrix, _) => {
                Entries::Matrix(matrix.part(rows, columns), (rows.len(), columns.len()))
            }
        })
    }

    /// Checks the entries. Returns the least and the largest, their sum and that of their squares.
    fn survey(&self, expected: (usize, usize)) -> Result<[f64; 4]> {
        let include = |[least, most, sum, squares]: [f64; 4], x: f64| {
            [least.min(x), most.max(x), sum + x, squares + x * x]
        };
        let nothing = [f64::INFINITY, 0.0, 0.0, 0.0];
        let (matrix, shape) = match &self.0 {
            Entries::Matrix(matrix, shape) => (matrix, *shape),
            Entries::Product(factors) => {
                let [p, q] = factors.each_ref().map(|w| w.iter().copied().fold(nothing, include));
                return Ok(std::array::from_fn(|k| p[k] * q[k]));
            }
        };
        for side in Side::BOTH {
            let [found, expected] = [shape, expected].map(|shape| side.pick(shape.0, shape.1));
            if found != expected {
                let reason = side.pick("one row per source", "one column per target");
                return Err(Error::Shape { argument: "reference", found, expected, reason });
            }
        }
        let (mut found, mut total) = (nothing, Sum::default());
        for (row, column) in (0..shape.0).flat_map(|i| (0..shape.1).map(move |j| (i, j))) {
            let value = matrix.get(row, column);
            if !(value.is_finite() && value >= 0.0) {
                return Err(Error::Reference { row, column, value });
            }
            found = include(found, value);
            total.add(value);
        }
        found[2] = total.value();
        Ok(found)
    }
}

/// The parts of a shifted cost.
#[derive(Clone, Debug)]
pub struct Shifted<'a> {
    /// `C`.
    pub cost: Cost<'a>,
    /// `Q`.
    pub measure: Measure<'a>,
    /// The regulariser's value at the empty plan, without `reg`.
    pub at_zero: f64,
    reg: f64,
    is_entropic: bool,
}

impl<'a> Shifted<'a> {
    pub(crate) fn absorb(
        cost: Cost<'a>,
        measure: Measure<'a>,
        reg: f64,
        is_entropic: bool,
    ) -> Result<Cost<'a>> {
        let (shape, [least, most, sum, squares]) = (cost.shape, measure.survey(cost.shape)?);
        let at_zero = if is_entropic { sum } else { 0.5 * squares };
        let shifted = Self { cost, measure, at_zero, reg, is_entropic };
        let survey = Survey {
            lower_bound: shifted.cost.lower_bound() - shifted.shift(most),
            may_forbid: shifted.cost.may_forbid() || (is_entropic && least == 0.0),
        };
        match (reg * at_zero).is_finite() && survey.lower_bound > f64::NEG_INFINITY {
            true => Ok(Cost { storage: Storage::Shifted(Box::new(shifted)), shape, survey }),
            false => Err(Error::Overflow),
        }
    }

    /// One number for each source and one for each target, whose sum is what their pair's cost has lost. There
    /// are none unless the reference is a product, and one of its factors is even.
    pub fn by_points(&self) -> Option<[Vec<f64>; 2]> {
        let Entries::Product([p, q]) = &self.measure.0 else { return None };
        let shifts = |own: &[f64], even: &[f64]| {
            let shifts = own.iter().map(|factor| self.shift(factor * even[0]));
            even.iter().all(|&factor| factor == even[0]).then(|| Vec::from_iter(shifts))
        };
        let by_sources = shifts(p, q).map(|u| [u, vec![0.0; q.len()]]);
        by_sources.or_else(|| shifts(q, p).map(|v| [vec![0.0; p.len()], v]))
    }

    #[inline(always)]
    fn shift(&self, reference: f64) -> f64 {
        self.reg * if self.is_entropic { reference.ln() } else { reference }
    }
}

impl Source for Shifted<'_> {
    fn get(&self, row: usize, column: usize) -> f64 {
        self.cost.get(row, column) - self.shift(self.measure.get(row, column))
    }

    fn line<'s>(&'s self, k: usize, buffer: &'s mut Vec<f64>) -> Line<'s> {
        let major = self.cost.major();
        let shifted = |partner: usize, cost: f64| {
            let (row, column) = major.first(k, partner);
            cost - self.shift(self.measure.get(row, column))
        };
        self.cost.changed_line(k, buffer, shifted)
    }

    /// The constant stays that of all the points.
    fn select(&self, rows: &[u32], columns: &[u32]) -> Storage<'_> {
        let (cost, measure) = (self.cost.select(rows, columns), self.measure.select(rows, columns));
        Storage::Shifted(Box::new(Shifted { cost, measure, ..*self }))
    }

    fn major(&self) -> Side {
        self.cost.major()
    }

    fn stored_entries(&self) -> Option<u64> {
        Some(self.cost.entries())
    }

    fn partners(&self, k: usize) -> Option<&[u32]> {
        self.cost.partners(k)
    }
}
