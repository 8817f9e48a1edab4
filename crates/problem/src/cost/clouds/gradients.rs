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
        let (source, target) = (source.into(), target.into());
        for side in Side::BOTH {
            let (found, expected) =
                side.pick((source.shape().0, self.shape().0), (target.shape().0, self.shape().1));
            if found != expected {
                let argument =
                    side.pick("the number of source points", "the number of target points");
                return Err(Error::Shape { argument, found, expected, reason: "as in the plan" });
            }
        }
        crate::cost::check_shape(self.shape())?;
        let Embedded { formula, dimension, points: [x, y] } =
            Embedded::new(&source, &target, metric, length_scale)?;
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
        let pull_back = |cloud: &DenseMatrix, sums: &[f64]| {
            let mut gradients = Vec::new();
            for (k, sum) in sums.chunks_exact(dimension).enumerate() {
                let point = Vec::from_iter((0..cloud.shape().1).map(|axis| cloud.get(k, axis)));
                formula.pull_back(&point, sum, &mut gradients);
            }
            gradients
        };
        Ok([pull_back(&source, &sums[0]), pull_back(&target, &sums[1])])
    }
}
