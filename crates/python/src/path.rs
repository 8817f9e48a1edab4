use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use tamis::{PathSettings, PathTracer, Side};
use tamis_io::Explorer;

use crate::input::{Matrix, Sets, duration};
use crate::{output, refused, worker};

const SHOW_EVERY: usize = 256;

#[derive(FromPyObject)]
pub struct Options {
    semi_relaxed: bool,
    rho_min: Option<f64>,
    rho_max: f64,
    mass_max: f64,
    engine: String,
    penalty: String,
    path_tol: Option<f64>,
    time_limit: Option<f64>,
    labels: [Option<Vec<String>>; 2],
}

#[pyclass(frozen, module = "tamis._native")]
pub struct Path(tamis::Path);

#[pyfunction]
pub fn trace(
    py: Python,
    sets: Sets,
    options: Options,
    progress: Option<Bound<PyAny>>,
) -> PyResult<Path> {
    let sets = sets.borrow()?;
    worker::run(py, None, progress.as_ref(), |watch| {
        let Options {
            semi_relaxed,
            rho_min,
            rho_max,
            mass_max,
            engine,
            penalty,
            path_tol,
            time_limit,
            labels,
        } = options;
        let settings = PathSettings::builder()
            .semi_relaxed(semi_relaxed)
            .rho_max(rho_max)
            .penalty(penalty.parse()?)
            .time_limit(duration(time_limit)?)
            .engine(engine.parse()?);
        let settings =
            path_tol.into_iter().fold(settings, |settings, tolerance| settings.path_tol(tolerance));
        let settings =
            rho_min.into_iter().fold(settings, |settings, rho| settings.rho_min(rho)).build()?;
        let mut tracer = PathTracer::new(sets.builder()?, &settings)?;
        for (count, segment) in tracer.by_ref().enumerate() {
            if count < SHOW_EVERY || count % SHOW_EVERY == 0 {
                watch.show(count as u64, segment.start, "path");
            }
            if segment.mass_at(segment.end) >= mass_max {
                break;
            }
        }
        tracer.check()?;
        let mut path = tracer.into_path();
        for (side, labels) in Side::BOTH.into_iter().zip(labels) {
            labels.map(|labels| path.set_labels(side, labels)).transpose()?;
        }
        Ok(Path(path))
    })
}

type Floats<'py> = Bound<'py, PyArray1<f64>>;

#[pymethods]
impl Path {
    #[new]
    fn from_bytes(bytes: &[u8]) -> PyResult<Self> {
        tamis::Path::from_bytes(bytes).map(Self).map_err(refused)
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyBytes>,) {
        (self.to_bytes(py),)
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &self.0.to_bytes())
    }

    fn status(&self) -> &'static str {
        self.0.status().name()
    }

    fn engine(&self) -> &'static str {
        self.0.engine().name()
    }

    fn penalty(&self) -> &'static str {
        self.0.penalty().name()
    }

    fn tolerance(&self) -> f64 {
        self.0.tolerance()
    }

    fn is_semi_relaxed(&self) -> bool {
        self.0.is_semi_relaxed()
    }

    fn breakpoints<'py>(&self, py: Python<'py>) -> Floats<'py> {
        PyArray1::from_vec(py, self.0.breakpoints())
    }

    fn weights<'py>(&self, py: Python<'py>) -> (Floats<'py>, Floats<'py>) {
        Side::BOTH.map(|side| PyArray1::from_slice(py, self.0.weights(side))).into()
    }

    fn onsets<'py>(&self, py: Python<'py>) -> (Floats<'py>, Floats<'py>) {
        Side::BOTH.map(|side| PyArray1::from_slice(py, self.0.onsets(side))).into()
    }

    fn curve(&self) -> Vec<(f64, f64, f64, u64)> {
        self.0
            .curve()
            .iter()
            .map(|point| (point.rho, point.mass, point.transport_cost, point.support))
            .collect()
    }

    fn at(&self, py: Python, rho: f64) -> PyResult<output::Answer> {
        Ok(output::Answer::new(py, worker::run(py, None, None, |_| self.0.at(rho))?, None))
    }

    fn at_mass(&self, py: Python, mass: f64) -> PyResult<output::Answer> {
        Ok(output::Answer::new(py, worker::run(py, None, None, |_| self.0.at_mass(mass))?, None))
    }

    fn rho_for_mass(&self, mass: f64) -> Option<f64> {
        self.0.rho_for_mass(mass)
    }

    fn history(&self, py: Python, row: usize, column: usize) -> PyResult<Vec<(f64, f64)>> {
        py.detach(|| self.0.history(row, column)).map_err(refused)
    }

    fn page(
        &self,
        clouds: Option<(Matrix, Matrix)>,
        is_map: bool,
        groups: [Option<Vec<String>>; 2],
        title: &str,
        call: (String, String),
    ) -> PyResult<String> {
        let clouds =
            clouds.as_ref().map(|(x, y)| PyResult::Ok([x.view()?, y.view()?])).transpose()?;
        let explorer =
            clouds.iter().fold(Explorer::new(&self.0), |explorer, [x, y]| explorer.clouds(x, y));
        let explorer = explorer
            .groups(Side::Source, groups[0].as_deref())
            .groups(Side::Target, groups[1].as_deref());
        Ok(explorer.as_map(is_map).command(&call.0, &call.1).page(title))
    }
}
