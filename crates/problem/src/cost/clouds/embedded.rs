//! Checks two clouds, and puts them in the coordinates from which their costs are computed.

use std::borrow::Cow;

use super::metric::Formula;
use crate::matrix::Values;
use crate::{DenseMatrix, Error, Metric, Order, Result, Side};

/// Larger coordinates could overflow when squared.
const MAX_COORDINATE: f64 = 1e150;

/// Two clouds that have been checked.
#[derive(Clone, Debug)]
pub struct Embedded<'e> {
    /// The cost between two of the points.
    pub formula: Formula,
    /// The coordinates per point.
    pub dimension: usize,
    /// Point after point. They are the caller's own if those will do.
    pub points: [Cow<'e, [f64]>; 2],
}

impl<'e> Embedded<'e> {
    /// Neither cloud is empty.
    pub fn new(
        source: &'e DenseMatrix,
        target: &'e DenseMatrix,
        metric: Metric,
        scale: f64,
    ) -> Result<Self> {
        Self::of_sides([(Side::Source, source), (Side::Target, target)], metric, scale)
    }

    /// One side's cloud against itself.
    pub fn alone(side: Side, cloud: &'e DenseMatrix, metric: Metric) -> Result<Self> {
        Self::of_sides([(side, cloud); 2], metric, 1.0)
    }

    fn of_sides(
        [(first, source), (second, target)]: [(Side, &'e DenseMatrix); 2],
        metric: Metric,
        scale: f64,
    ) -> Result<Self> {
        let (dimension, found) = (source.shape().1, target.shape().1);
        if dimension == 0 {
            let argument = first
                .pick("the dimension of the source points", "the dimension of the target points");
            return Err(Error::Parameter { argument, value: 0.0, requirement: "at least 1" });
        }
        if found != dimension {
            let (argument, reason) = ("the dimension of the target points", "as the source points");
            return Err(Error::Shape { argument, found, expected: dimension, reason });
        }
        let formula = Formula::new(metric, scale, dimension)?;
        let embed = |side: Side, cloud: &'e DenseMatrix| -> Result<Cow<'e, [f64]>> {
            let (given, mut moved) = (by_rows(cloud), Vec::new());
            for (point, x) in given.chunks_exact(dimension).enumerate() {
                check_point((side, point), x)?;
                if formula.moves_points() {
                    formula.embed((side, point), x, &mut moved)?;
                }
            }
            Ok(if moved.is_empty() { given } else { moved.into() })
        };
        let points = [embed(first, source)?, embed(second, target)?];
        Ok(Self { formula, dimension: points[0].len() / source.shape().0, points })
    }
}

fn by_rows<'c>(cloud: &'c DenseMatrix) -> Cow<'c, [f64]> {
    match (&cloud.values, cloud.order()) {
        (Values::F64(values), Order::RowMajor) => Cow::Borrowed(values),
        (Values::F32(values), Order::RowMajor) => values.iter().map(|&x| f64::from(x)).collect(),
        (_, Order::ColumnMajor) => {
            let (count, dimension) = cloud.shape();
            (0..count * dimension).map(|at| cloud.get(at / dimension, at % dimension)).collect()
        }
    }
}

fn check_point((side, point): (Side, usize), x: &[f64]) -> Result<()> {
    let is_valid = |x: &f64| x.abs() <= MAX_COORDINATE;
    // A pass that cannot stop early vectorises.
    if x.iter().fold(true, |all, x| all & is_valid(x)) {
        return Ok(());
    }
    let axis = x.iter().take_while(|x| is_valid(x)).count();
    Err(Error::Coordinate { side, point, axis, value: x[axis] })
}
