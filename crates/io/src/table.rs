use std::fmt;

use tamis_problem::{Cost, DenseMatrix, Order, Real};

use crate::Doubt;

/// The numbers in a file, with their names.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Table<V> {
    /// The numbers.
    pub values: V,
    /// One name per row, or per weight.
    pub row_labels: Option<Vec<String>>,
    /// One name per column.
    pub column_labels: Option<Vec<String>>,
    /// How the file was read.
    pub description: Description,
}

impl<V> Table<V> {
    pub(crate) fn map<W>(self, change: impl FnOnce(V) -> W) -> Table<W> {
        let Self { values, row_labels, column_labels, description } = self;
        Table { values: change(values), row_labels, column_labels, description }
    }
}

impl Table<Matrix> {
    pub(crate) fn unlabelled(values: Matrix, format: String) -> Self {
        let description =
            Description { shape: values.shape(), details: vec![format], doubts: Vec::new() };
        Self { values, row_labels: None, column_labels: None, description }
    }
}

/// A matrix as its file stores it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Matrix {
    /// Every entry.
    Dense(DenseMatrix<'static>),
    /// Some of the entries.
    Sparse {
        /// The numbers of rows and columns.
        shape: (usize, usize),
        /// Each (row, column, value), counting from 0.
        entries: Vec<(usize, usize, f64)>,
    },
}

impl Matrix {
    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(matrix) => matrix.shape(),
            Self::Sparse { shape, .. } => *shape,
        }
    }

    /// Validates the entries as costs. A pair that a sparse matrix leaves out is forbidden.
    pub fn into_cost(self) -> tamis_problem::Result<Cost<'static>> {
        match self {
            Self::Dense(matrix) => Cost::dense(matrix),
            Self::Sparse { shape, entries } => Cost::from_entries(shape, entries),
        }
    }
}

/// How a file was read. It displays as one line: the shape, format, header and labels.
#[derive(Clone, Debug)]
pub struct Description {
    pub(crate) shape: (usize, usize),
    pub(crate) details: Vec<String>,
    pub(crate) doubts: Vec<Doubt>,
}

impl Description {
    /// Less likely readings of the file, which a program should show as warnings.
    pub fn doubts(&self) -> &[Doubt] {
        &self.doubts
    }
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} x {}, {}", self.shape.0, self.shape.1, self.details.join(", "))
    }
}

/// The matrix of a parser that has counted its values.
pub(crate) fn filled<T: Real>(
    values: Vec<T>,
    shape: (usize, usize),
    order: Order,
) -> DenseMatrix<'static> {
    DenseMatrix::from_vec(values, shape, order).expect("there is one value per entry")
}
