//! The arguments, as the Python side has normalised them.

use std::time::Duration;

use numpy::{Element, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use tamis::{
    Concave, Cost, DenseMatrix, Error, Order, Plan, Problem, ProblemBuilder, Real, Reference,
    Settings,
};

use crate::function::Function;
use crate::refused;

#[derive(FromPyObject)]
pub enum Matrix<'py> {
    F64(PyReadonlyArray2<'py, f64>),
    F32(PyReadonlyArray2<'py, f32>),
}

impl Matrix<'_> {
    /// Borrows the array, which is contiguous in one order or the other.
    pub fn view(&self) -> PyResult<DenseMatrix<'_>> {
        fn view<'a, T: Real + Element>(
            array: &'a PyReadonlyArray2<T>,
        ) -> PyResult<DenseMatrix<'a>> {
            let order = if array.is_c_contiguous() { Order::RowMajor } else { Order::ColumnMajor };
            DenseMatrix::new(array.as_slice()?, (array.shape()[0], array.shape()[1]), order)
                .map_err(refused)
        }
        match self {
            Self::F64(array) => view(array),
            Self::F32(array) => view(array),
        }
    }
}

pub type Indices<'py> = PyReadonlyArray1<'py, usize>;

/// The shape, and each entry's row, column and value.
#[derive(FromPyObject)]
pub struct Entries<'py>((usize, usize), Indices<'py>, Indices<'py>, PyReadonlyArray1<'py, f64>);

struct Triplets<'a>((usize, usize), &'a [usize], &'a [usize], &'a [f64]);

impl Entries<'_> {
    fn borrow(&self) -> PyResult<Triplets<'_>> {
        Ok(Triplets(self.0, self.1.as_slice()?, self.2.as_slice()?, self.3.as_slice()?))
    }

    pub fn plan(&self) -> PyResult<Plan> {
        Plan::from_entries(self.0, self.borrow()?.iter()).map_err(refused)
    }
}

impl Triplets<'_> {
    fn iter(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.1.iter().zip(self.2).zip(self.3).map(|((&row, &column), &value)| (row, column, value))
    }
}

/// The costs in one of five forms, and the weights.
#[derive(FromPyObject)]
pub struct Sets<'py> {
    matrix: Option<Matrix<'py>>,
    entries: Option<Entries<'py>>,
    clouds: Option<(Matrix<'py>, Matrix<'py>, String)>,
    /// The edges, and whether they are directed.
    graph: Option<(Entries<'py>, bool)>,
    function: Option<Function>,
    length_scale: f64,
    scale_cost: Option<String>,
    max_cost: Option<f64>,
    reference: Option<Matrix<'py>>,
    a: PyReadonlyArray1<'py, f64>,
    b: PyReadonlyArray1<'py, f64>,
}

/// The same, free of the interpreter's lock.
pub struct BorrowedSets<'a> {
    matrix: Option<DenseMatrix<'a>>,
    entries: Option<Triplets<'a>>,
    pub clouds: Option<(DenseMatrix<'a>, DenseMatrix<'a>, &'a str)>,
    graph: Option<(Triplets<'a>, bool)>,
    function: Option<&'a Function>,
    length_scale: f64,
    scale_cost: Option<&'a str>,
    max_cost: Option<f64>,
    reference: Option<DenseMatrix<'a>>,
    pub weights: [&'a [f64]; 2],
}

impl Sets<'_> {
    pub fn borrow(&self) -> PyResult<BorrowedSets<'_>> {
        let clouds = self
            .clouds
            .as_ref()
            .map(|(x, y, metric)| PyResult::Ok((x.view()?, y.view()?, metric.as_str())));
        Ok(BorrowedSets {
            matrix: self.matrix.as_ref().map(Matrix::view).transpose()?,
            entries: self.entries.as_ref().map(Entries::borrow).transpose()?,
            clouds: clouds.transpose()?,
            graph: self
                .graph
                .as_ref()
                .map(|(edges, is_directed)| PyResult::Ok((edges.borrow()?, *is_directed)))
                .transpose()?,
            function: self.function.as_ref(),
            length_scale: self.length_scale,
            scale_cost: self.scale_cost.as_deref(),
            max_cost: self.max_cost,
            reference: self.reference.as_ref().map(Matrix::view).transpose()?,
            weights: [self.a.as_slice()?, self.b.as_slice()?],
        })
    }
}

impl<'a> BorrowedSets<'a> {
    pub fn of_matrix(matrix: DenseMatrix<'a>, weights: [&'a [f64]; 2]) -> Self {
        let (entries, clouds, graph, function, scale_cost, max_cost, reference) =
            Default::default();
        let matrix = Some(matrix);
        Self {
            matrix,
            entries,
            clouds,
            graph,
            function,
            length_scale: 1.0,
            scale_cost,
            max_cost,
            reference,
            weights,
        }
    }

    pub fn shape(&self) -> (usize, usize) {
        self.weights.map(<[f64]>::len).into()
    }

    pub fn cost(&self) -> tamis::Result<Cost<'_>> {
        let cost = match (&self.matrix, &self.entries, &self.clouds) {
            (Some(matrix), ..) => Cost::dense(matrix.view()),
            (_, Some(entries), _) => Cost::from_entries(entries.0, entries.iter()),
            (.., Some((x, y, metric))) => {
                Cost::points_at_scale(x.view(), y.view(), metric.parse()?, self.length_scale)
            }
            _ => match (&self.graph, self.function) {
                (Some((edges, true)), _) => Cost::directed_graph(edges.0.0, edges.iter()),
                (Some((edges, false)), _) => Cost::graph(edges.0.0, edges.iter()),
                (_, Some(function)) => Cost::custom(function),
                _ => Err(Error::Missing { argument: "a cost" }),
            },
        };
        let cost =
            self.scale_cost.into_iter().try_fold(cost?, |cost, scale| cost.scaled(scale.parse()?));
        self.max_cost.into_iter().try_fold(cost?, Cost::with_max_cost)
    }

    pub fn builder(&self) -> tamis::Result<ProblemBuilder<'_>> {
        let builder = Problem::builder(self.cost()?)
            .source_weights(self.weights[0])
            .target_weights(self.weights[1]);
        let reference = self.reference.iter().map(|matrix| Reference::Matrix(matrix.view()));
        Ok(reference.fold(builder, ProblemBuilder::reference))
    }
}

#[derive(FromPyObject)]
pub struct Objective {
    penalty: String,
    rho: (f64, f64),
    regulariser: String,
    reg: f64,
    pulls_to_product: bool,
    mass: Option<f64>,
    /// The scale, and the power unless the cost is logarithmic.
    concave: Option<(f64, Option<f64>)>,
}

impl Objective {
    pub fn is_regularised(&self) -> bool {
        self.reg > 0.0
    }

    /// The size up to which the default method uses no other thread.
    pub fn most_quick_pairs(&self) -> usize {
        match self.concave {
            Some(_) => 0,
            None if self.reg == 0.0 => 300_000,
            None => 20_000,
        }
    }

    pub fn apply<'a>(&self, builder: ProblemBuilder<'a>) -> tamis::Result<ProblemBuilder<'a>> {
        let builder = match self.mass {
            Some(mass) => builder.mass(mass),
            None => builder.penalty(self.penalty.parse()?).rho_per_side(self.rho.0, self.rho.1),
        };
        let builder = builder.regulariser(self.regulariser.parse()?, self.reg);
        let builder =
            if self.pulls_to_product { builder.reference(Reference::Weights) } else { builder };
        Ok(match self.concave {
            None => builder,
            Some((scale, None)) => builder.concave(Concave::Log { scale }),
            Some((offset, Some(power))) => builder.concave(Concave::Power { offset, power }),
        })
    }
}

#[derive(FromPyObject)]
pub struct Options {
    method: String,
    screen: String,
    gem_schedule: String,
    budget: f64,
    tol: f64,
    max_iter: Option<u64>,
    pub time_limit: Option<f64>,
    pub threads: Option<usize>,
}

impl Options {
    pub fn is_default_method(&self) -> bool {
        self.method == "auto" && self.screen == "auto"
    }

    pub fn settings(&self) -> tamis::Result<Settings> {
        let builder = Settings::builder().method(self.method.parse()?).screen(self.screen.parse()?);
        let builder = builder.gem_schedule(self.gem_schedule.parse()?).budget(self.budget);
        let builder = builder.tol(self.tol).max_iter(self.max_iter.unwrap_or(u64::MAX));
        builder.time_limit(duration(self.time_limit)?).build()
    }
}

/// A time limit in seconds, if there is one.
pub fn duration(seconds: Option<f64>) -> tamis::Result<Duration> {
    match seconds.unwrap_or(f64::INFINITY) {
        seconds @ 0.0.. => Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)),
        value => Err(Error::Parameter { argument: "time_limit", value, requirement: "at least 0" }),
    }
}
