//! Gromov-Wasserstein and barycentres.

use numpy::{PyArray1, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use tamis::{BarycenterProblem, Context, Cost, Descent, GromovProblem, Side, Space};
use tamis_problem::context::memory;

use crate::input::{Entries, Matrix, Sets, duration};
use crate::{output, refused, worker};

type Vector<'py> = PyReadonlyArray1<'py, f64>;

#[derive(FromPyObject)]
pub struct Limits {
    tol: f64,
    max_iter: Option<u64>,
    time_limit: Option<f64>,
    restarts: u32,
    seed: u64,
    threads: Option<usize>,
}

impl Limits {
    fn descent<'r>(&self) -> tamis::Result<Descent<'r>> {
        let descent = Descent::default().tol(self.tol).restarts(self.restarts).seed(self.seed);
        Ok(self
            .max_iter
            .into_iter()
            .fold(descent, Descent::max_iter)
            .time_limit(duration(self.time_limit)?))
    }
}

#[derive(FromPyObject)]
pub struct Spaces<'py> {
    within: (Matrix<'py>, Matrix<'py>),
    /// The metric of each set that is given as points.
    metrics: (Option<String>, Option<String>),
    weights: (Vector<'py>, Vector<'py>),
    features: Option<(Matrix<'py>, Matrix<'py>)>,
    alpha: Option<f64>,
    rho: (f64, f64),
    mass: Option<f64>,
    reg: f64,
    scale_cost: Option<String>,
}

impl Spaces<'_> {
    fn problem<'s>(&'s self, linear: Option<Cost<'s>>) -> PyResult<GromovProblem<'s>> {
        // The problem copies the weights, and cannot refuse.
        let points = self.weights.0.len() + self.weights.1.len();
        memory::reserve("the weights", 24 * points as u64).map_err(refused)?;
        let space = |side: Side, set: &'s Matrix, metric: &Option<String>| -> PyResult<_> {
            let Some(metric) = metric else { return Ok(Space::Distances(set.view()?)) };
            Space::of_points(side, set.view()?, metric.parse().map_err(refused)?).map_err(refused)
        };
        let source = space(Side::Source, &self.within.0, &self.metrics.0)?;
        let mut problem =
            GromovProblem::new(source, space(Side::Target, &self.within.1, &self.metrics.1)?)
                .reg(self.reg)
                .source_weights(self.weights.0.as_slice()?)
                .target_weights(self.weights.1.as_slice()?)
                .rho_per_side(self.rho.0, self.rho.1);
        if let Some((x, y)) = &self.features {
            problem = problem.features(x.view()?, y.view()?).map_err(refused)?;
        }
        problem = self.alpha.into_iter().fold(problem, GromovProblem::alpha);
        problem = linear.into_iter().fold(problem, GromovProblem::linear);
        problem = self.mass.into_iter().fold(problem, GromovProblem::mass);
        let scaled = |problem: GromovProblem<'s>, scale: &String| problem.scaled(scale.parse()?);
        self.scale_cost.iter().try_fold(problem, scaled).map_err(refused)
    }
}

#[pyfunction]
pub fn gromov<'py>(
    py: Python<'py>,
    spaces: Spaces<'py>,
    linear: Option<Sets<'py>>,
    start: Option<Entries<'py>>,
    limits: Limits,
    progress: Option<Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let (linear, start) = (
        linear.as_ref().map(Sets::borrow).transpose()?,
        start.as_ref().map(Entries::plan).transpose()?,
    );
    let context = Context::new().threads(limits.threads.unwrap_or(0));
    let linear =
        context.run(|| linear.as_ref().map(|sets| sets.cost())).transpose().map_err(refused)?;
    let problem = context.run(|| spaces.problem(linear))?;
    let problem = start.iter().fold(problem, GromovProblem::start_from);
    let found = worker::run(py, limits.threads, progress.as_ref(), |watch| {
        limits.descent()?.observer(&*watch).gromov(&problem)
    })?;

    let fields = PyDict::new(py);
    fields.set_item("status", found.status.name())?;
    fields.set_item("value", found.value)?;
    fields.set_item("value_quad", found.value_quad)?;
    fields.set_item("value_linear", found.value_linear)?;
    fields.set_item("gap", found.gap)?;
    fields.set_item("last_decrease", found.last_decrease)?;
    fields.set_item("iterations", found.iterations)?;
    fields.set_item("cost_scales", <(_, _, _)>::from(problem.cost_scales()))?;
    fields.set_item(
        "potentials",
        (PyArray1::from_vec(py, found.potentials.u), PyArray1::from_vec(py, found.potentials.v)),
    )?;
    let marginals = Side::BOTH.map(|side| PyArray1::from_vec(py, found.plan.marginal(side)));
    fields.set_item("marginals", <(_, _)>::from(marginals))?;
    fields.set_item("csr", output::csr(py, found.plan))?;
    Ok(fields)
}

#[pyfunction]
pub fn distance_gradients<'py>(
    py: Python<'py>,
    spaces: Spaces<'py>,
    plan: Entries<'py>,
) -> PyResult<[Bound<'py, PyArray1<f64>>; 2]> {
    let gradients = spaces.problem(None)?.distance_gradients(&plan.plan()?).map_err(refused)?;
    Ok(gradients.map(|values| PyArray1::from_vec(py, values)))
}

#[derive(FromPyObject)]
pub struct Clouds<'py> {
    /// The points, weights and share of each.
    clouds: Vec<(Matrix<'py>, Vector<'py>, f64)>,
    weights: Vector<'py>,
    start: Option<Matrix<'py>>,
    penalty: String,
    rho: (f64, f64),
}

#[pyfunction]
pub fn barycenter<'py>(
    py: Python<'py>,
    given: Clouds<'py>,
    limits: Limits,
    progress: Option<Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let (weights, penalty) = (given.weights.as_slice()?, given.penalty.parse().map_err(refused)?);
    let points = weights.len() + given.clouds.iter().map(|cloud| cloud.1.len()).sum::<usize>();
    memory::reserve("the weights", 24 * points as u64).map_err(refused)?;
    let mut problem = BarycenterProblem::new(weights.len()).weights(weights).unbalanced(
        penalty,
        given.rho.0,
        given.rho.1,
    );
    for (points, weights, share) in &given.clouds {
        problem = problem.cloud(points.view()?, weights.as_slice()?, *share);
    }
    if let Some(start) = &given.start {
        problem = problem.start_from(start.view()?);
    }
    let found = worker::run(py, limits.threads, progress.as_ref(), |watch| {
        limits.descent()?.observer(&*watch).barycenter(&problem)
    })?;

    let fields = PyDict::new(py);
    fields.set_item("status", found.status.name())?;
    fields.set_item("points", PyArray1::from_vec(py, found.points))?;
    fields.set_item("value", found.value)?;
    fields.set_item("last_decrease", found.last_decrease)?;
    fields.set_item("displacements", found.displacements)?;
    let solutions =
        found.solutions.into_iter().map(|solution| output::Answer::new(py, solution, None));
    fields.set_item("solutions", Vec::from_iter(solutions))?;
    Ok(fields)
}
