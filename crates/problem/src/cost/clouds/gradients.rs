//! The gradient of a plan's cost in the points that gave the costs.

use super::embedded::Embedded;
use crate::{DenseMatrix, Error, Metric, Plan, Result, Side};

impl Plan {
    /// The gradients of `<C,T>` in the sources and in the targets, point after point, for the costs of
    /// [`Cost::points_at_scale`](crate::Cost::points_at_scale). At the optimal plan they are those of
    /// the value.
    pub fn point_gradients<'s, 't>(
        &self,
        source: impl Into<DenseMatrix<'s>>,
        target: impl Into<DenseMatrix<'t>>,
        metric: Metric,
        length_scale: f64,
    ) -> Result<[Vec<f64>; 2]> {
        let clouds = [source.into(), target.into()];
        let embedded = Embedded::of_shape(self.shape(), &clouds, metric, length_scale)?;
        let Embedded { formula, dimension, points: [ref x, ref y] } = embedded;
        let (mut sums, mut slope) =
            ([vec![0.0; x.len()], vec![0.0; y.len()]], vec![0.0; dimension]);
        for (i, j, mass) in self.entries() {
            formula.gradient(
                &x[i * dimension..][..dimension],
                &y[j * dimension..][..dimension],
                &mut slope,
            );
            for (axis, slope) in slope.iter().enumerate() {
                sums[0][i * dimension + axis] += mass * slope;
                sums[1][j * dimension + axis] -= mass * slope;
            }
        }
        Ok([0, 1].map(|side| embedded.pull_back(&clouds[side], &sums[side])))
    }
}

impl<'e> Embedded<'e> {
    /// For the two `clouds` of a plan of this `shape`.
    pub fn of_shape(
        shape: (usize, usize),
        [source, target]: &'e [DenseMatrix; 2],
        metric: Metric,
        length_scale: f64,
    ) -> Result<Self> {
        for side in Side::BOTH {
            let (found, expected) =
                side.pick((source.shape().0, shape.0), (target.shape().0, shape.1));
            if found != expected {
                let argument =
                    side.pick("the number of source points", "the number of target points");
                return Err(Error::Shape { argument, found, expected, reason: "as in the plan" });
            }
        }
        crate::cost::check_shape(shape)?;
        Self::new(source, target, metric, length_scale)
    }

    /// The gradients in one `cloud` as it was given, from those in its `embedded` points.
    pub fn pull_back(&self, cloud: &DenseMatrix, embedded: &[f64]) -> Vec<f64> {
        let mut gradients = Vec::new();
        for (k, sum) in embedded.chunks_exact(self.dimension).enumerate() {
            let point = Vec::from_iter((0..cloud.shape().1).map(|axis| cloud.get(k, axis)));
            self.formula.pull_back(&point, sum, &mut gradients);
        }
        gradients
    }
}
