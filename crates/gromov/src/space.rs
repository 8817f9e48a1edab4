//! The distances within one set, and their validation.

use tamis_problem::context::{map_tasks, memory::Footprint};
use tamis_problem::{Cost, DenseMatrix, Embedded, Error, Metric, Order, Result, Scale, Side};

/// Fourth powers of coordinates, and sums of them, must fit in an `f64`.
const LARGEST: f64 = 1e60;

const FOOTPRINT: Footprint = Footprint {
    bytes_per_entry: 8,
    advice: "give the set as points, under the metric sqeuclidean, cosine or correlation",
};

/// The distances within one set.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Space<'a> {
    /// A square matrix, which need not be symmetric.
    Distances(DenseMatrix<'a>),
    /// The squared Euclidean distances between these points, one per row.
    Points(DenseMatrix<'a>),
}

impl<'a> Space<'a> {
    /// The distances between one side's `points` under any `metric`. Squared Euclidean, cosine and correlation distances stay
    /// points, and the others are written out as a matrix.
    pub fn of_points(side: Side, points: DenseMatrix<'a>, metric: Metric) -> Result<Self> {
        let count = points.shape().0;
        if metric == Metric::SqEuclidean || count == 0 {
            return Ok(Self::Points(points));
        }
        let Embedded { formula, dimension, points: [moved, _] } =
            Embedded::alone(side, &points, metric)?;
        if formula.may_forbid() {
            return Err(Error::Unsupported {
                what: "the metric within a set must give every pair a distance, and wfr does not",
            });
        }
        if formula.is_squared() {
            let scaled = Vec::from_iter(moved.iter().map(|x| x * formula.slope(0.0).sqrt()));
            return DenseMatrix::from_vec(scaled, (count, dimension), Order::RowMajor)
                .map(Self::Points);
        }
        FOOTPRINT.check(count as u64 * count as u64)?;
        let mut distances = vec![0.0; count * count];
        let rows = distances.chunks_mut(count).zip(moved.chunks(dimension));
        map_tasks(rows, count as u64 * moved.len() as u64, |(row, x)| {
            for (distance, y) in row.iter_mut().zip(moved.chunks(dimension)) {
                *distance = formula.between(x, y.iter().copied());
            }
        });
        DenseMatrix::from_vec(distances, (count, count), Order::RowMajor).map(Self::Distances)
    }

    /// Divides the distances by the `scale`, as [`Cost::scaled`] does, and gives what that was.
    pub(crate) fn scaled(&self, scale: Scale) -> Result<(Space<'static>, f64)> {
        Ok(match self {
            Self::Distances(matrix) => {
                let scale = Cost::dense(matrix.view())?.scaled(scale)?.scale();
                (Space::Distances(divided(matrix, scale)?), scale)
            }
            Self::Points(points) => {
                let cost = Cost::points(points.view(), points.view(), Metric::SqEuclidean)?;
                let scale = cost.scaled(scale)?.scale();
                (Space::Points(divided(points, scale.sqrt())?), scale)
            }
        })
    }

    pub(crate) fn matrix(&self) -> &DenseMatrix<'_> {
        let (Self::Distances(matrix) | Self::Points(matrix)) = self;
        matrix
    }

    pub(crate) fn len(&self) -> usize {
        self.matrix().shape().0
    }

    pub(crate) fn check(&self, side: Side) -> Result<()> {
        let (rows, columns) = self.matrix().shape();
        if matches!(self, Self::Distances(_)) && rows != columns {
            let argument = side.pick(
                "the columns of the sources' distances",
                "the columns of the targets' distances",
            );
            return Err(Error::Shape {
                argument,
                found: columns,
                expected: rows,
                reason: "one per row",
            });
        }
        let argument = side.pick(
            "a distance or coordinate of the sources",
            "a distance or coordinate of the targets",
        );
        check_entries(self.matrix(), argument)
    }
}

pub(crate) fn divided(matrix: &DenseMatrix, divisor: f64) -> Result<DenseMatrix<'static>> {
    let (rows, columns) = matrix.shape();
    FOOTPRINT.check(rows as u64 * columns as u64)?;
    let values = (0..rows * columns).map(|at| matrix.get(at / columns, at % columns) / divisor);
    DenseMatrix::from_vec(values.collect(), (rows, columns), Order::RowMajor)
}

fn check_entries(matrix: &DenseMatrix, argument: &'static str) -> Result<()> {
    let (rows, columns) = matrix.shape();
    let mut values =
        (0..rows).flat_map(|row| (0..columns).map(move |column| matrix.get(row, column)));
    values.find(|value| !(-LARGEST..=LARGEST).contains(value)).map_or(Ok(()), |value| {
        Err(Error::Parameter { argument, value, requirement: "finite and within ±1e60" })
    })
}
