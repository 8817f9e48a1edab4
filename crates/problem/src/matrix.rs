use std::borrow::Cow;

use crate::{Error, Result};

/// How a dense matrix lies in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Row after row, as in C and NumPy.
    RowMajor,
    /// Column after column, as in Fortran and nalgebra.
    ColumnMajor,
}

#[derive(Clone, Debug)]
pub enum Values<'a> {
    F64(Cow<'a, [f64]>),
    F32(Cow<'a, [f32]>),
}

pub trait Sealed: Copy + Send + Sync + 'static {
    fn wrap(values: Cow<'_, [Self]>) -> Values<'_>;
}

/// `f64` or `f32`. All arithmetic is in `f64`.
pub trait Real: Sealed + Into<f64> {}

impl Real for f64 {}
impl Sealed for f64 {
    fn wrap(values: Cow<'_, [f64]>) -> Values<'_> {
        Values::F64(values)
    }
}

impl Real for f32 {}
impl Sealed for f32 {
    fn wrap(values: Cow<'_, [f32]>) -> Values<'_> {
        Values::F32(values)
    }
}

/// A dense matrix of costs or of points (one per row), borrowed or owned.
///
/// nalgebra matrices and ndarray views convert into it with `From`.
#[derive(Clone, Debug)]
pub struct DenseMatrix<'a> {
    pub(crate) values: Values<'a>,
    shape: (usize, usize),
    order: Order,
}

impl<'a> DenseMatrix<'a> {
    /// Borrows `values` as a matrix of the given (rows, columns).
    pub fn new<T: Real>(values: &'a [T], shape: (usize, usize), order: Order) -> Result<Self> {
        Self::checked(Cow::Borrowed(values), shape, order)
    }

    /// Takes ownership of `values` as a matrix of the given (rows, columns).
    pub fn from_vec<T: Real>(values: Vec<T>, shape: (usize, usize), order: Order) -> Result<Self> {
        Self::checked(Cow::Owned(values), shape, order)
    }

    fn checked<T: Real>(values: Cow<'a, [T]>, shape: (usize, usize), order: Order) -> Result<Self> {
        let (found, expected) = (values.len(), shape.0.saturating_mul(shape.1));
        if found != expected {
            let reason = "rows times columns";
            return Err(Error::Shape { argument: "matrix values", found, expected, reason });
        }
        Ok(Self::of_matching_length(values, shape, order))
    }

    pub(crate) fn of_matching_length<T: Real>(
        values: Cow<'a, [T]>,
        shape: (usize, usize),
        order: Order,
    ) -> Self {
        Self { values: T::wrap(values), shape, order }
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    pub(crate) fn order(&self) -> Order {
        self.order
    }

    /// One entry.
    ///
    /// # Panics
    /// If the entry is outside the matrix.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        assert!(row < self.shape.0 && column < self.shape.1, "entry outside the matrix");
        let index = match self.order {
            Order::RowMajor => row * self.shape.1 + column,
            Order::ColumnMajor => column * self.shape.0 + row,
        };
        match &self.values {
            Values::F64(values) => values[index],
            Values::F32(values) => values[index].into(),
        }
    }

    /// The same matrix, borrowed.
    pub fn view(&self) -> DenseMatrix<'_> {
        let values = match &self.values {
            Values::F64(values) => Values::F64(Cow::Borrowed(values)),
            Values::F32(values) => Values::F32(Cow::Borrowed(values)),
        };
        DenseMatrix { values, shape: self.shape, order: self.order }
    }
}

impl<'a, T: Real, const COLUMNS: usize> From<&'a [[T; COLUMNS]]> for DenseMatrix<'a> {
    fn from(rows: &'a [[T; COLUMNS]]) -> Self {
        let values = Cow::Borrowed(rows.as_flattened());
        Self::of_matching_length(values, (rows.len(), COLUMNS), Order::RowMajor)
    }
}

impl<'a, T: Real, const ROWS: usize, const COLUMNS: usize> From<&'a [[T; COLUMNS]; ROWS]>
    for DenseMatrix<'a>
{
    fn from(rows: &'a [[T; COLUMNS]; ROWS]) -> Self {
        rows.as_slice().into()
    }
}
