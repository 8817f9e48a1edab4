use std::borrow::Cow;

use ndarray::{Array2, ArrayView2};

use crate::{DenseMatrix, Order, Plan, Real};

/// Borrows a contiguous view in either order, and copies any other.
impl<'a, T: Real> From<ArrayView2<'a, T>> for DenseMatrix<'a> {
    fn from(view: ArrayView2<'a, T>) -> Self {
        let (values, order) = match (view.to_slice(), view.reversed_axes().to_slice()) {
            (Some(values), _) => (Cow::Borrowed(values), Order::RowMajor),
            (_, Some(values)) => (Cow::Borrowed(values), Order::ColumnMajor),
            _ => (view.iter().copied().collect(), Order::RowMajor),
        };
        Self::of_matching_length(values, view.dim(), order)
    }
}

impl<'a, T: Real> From<&'a Array2<T>> for DenseMatrix<'a> {
    fn from(array: &'a Array2<T>) -> Self {
        array.view().into()
    }
}

impl From<&Plan> for Array2<f64> {
    fn from(plan: &Plan) -> Self {
        let mut array = Array2::zeros(plan.shape());
        plan.entries().for_each(|(row, column, mass)| array[[row, column]] = mass);
        array
    }
}
