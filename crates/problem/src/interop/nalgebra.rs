use std::borrow::Cow;

use nalgebra::{DMatrix, DVector, Scalar};
use nalgebra_sparse::{CooMatrix, CsrMatrix};

use crate::{Cost, DenseMatrix, Error, Order, Plan, Real, Result, Side};

impl<'a, T: Real + Scalar> From<&'a DMatrix<T>> for DenseMatrix<'a> {
    fn from(matrix: &'a DMatrix<T>) -> Self {
        let values = Cow::Borrowed(matrix.as_slice());
        Self::of_matching_length(values, matrix.shape(), Order::ColumnMajor)
    }
}

/// An absent pair is forbidden; a stored 0 is a cost of 0.
impl<T: Real> TryFrom<&CsrMatrix<T>> for Cost<'_> {
    type Error = Error;

    fn try_from(matrix: &CsrMatrix<T>) -> Result<Self> {
        let entries = matrix.triplet_iter().map(|(i, j, &cost)| (i, j, cost.into()));
        Cost::from_entries((matrix.nrows(), matrix.ncols()), entries)
    }
}

/// An absent pair is forbidden. A repeated pair is refused, since a sum of costs is rarely meant.
impl<T: Real> TryFrom<&CooMatrix<T>> for Cost<'_> {
    type Error = Error;

    fn try_from(matrix: &CooMatrix<T>) -> Result<Self> {
        let entries = matrix.triplet_iter().map(|(i, j, &cost)| (i, j, cost.into()));
        Cost::from_entries((matrix.nrows(), matrix.ncols()), entries)
    }
}

impl From<&Plan> for CooMatrix<f64> {
    fn from(plan: &Plan) -> Self {
        let mut matrix = CooMatrix::new(plan.shape().0, plan.shape().1);
        plan.entries().for_each(|(row, column, mass)| matrix.push(row, column, mass));
        matrix
    }
}

impl From<&Plan> for CsrMatrix<f64> {
    fn from(plan: &Plan) -> Self {
        (&CooMatrix::from(plan)).into()
    }
}

impl From<&Plan> for DMatrix<f64> {
    fn from(plan: &Plan) -> Self {
        (&CooMatrix::from(plan)).into()
    }
}

impl Plan {
    /// [`marginal`](Self::marginal) as a nalgebra vector.
    pub fn marginal_vector(&self, side: Side) -> DVector<f64> {
        self.marginal(side).into()
    }
}
