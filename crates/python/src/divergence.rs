//! The Sinkhorn divergence.

use numpy::PyArray1;
use pyo3::prelude::*;
use tamis::{Error, SinkhornDivergence};

use crate::input::{Options, Sets};
use crate::{refused, worker};

type Gradients<'py> = Option<[Bound<'py, PyArray1<f64>>; 2]>;

/// The value, its gap and status, and the gradients in the clouds and in the weights if they are `wanted`.
#[pyfunction]
pub fn sinkhorn_divergence<'py>(
    py: Python<'py>,
    sets: Sets<'py>,
    terms: (f64, f64),
    options: Options,
    wanted: [bool; 2],
) -> PyResult<(f64, f64, &'static str, [Gradients<'py>; 2])> {
    let (reg, rho) = terms;
    let (sets, settings) = (sets.borrow()?, options.settings().map_err(refused)?);
    let (figures, gradients) = worker::run(py, options.threads, None, |_| {
        let (x, y, metric) = sets.clouds.as_ref().ok_or(Error::Missing { argument: "a cloud" })?;
        let divergence = SinkhornDivergence::new(x.view(), y.view(), reg).metric(metric.parse()?);
        let found =
            divergence.weights(sets.weights[0], sets.weights[1]).rho(rho).solve(&settings)?;
        let points = wanted[0].then(|| found.point_gradients()).transpose()?;
        let weights = wanted[1].then(|| found.weight_gradients()).transpose()?;
        Ok(((found.value, found.gap, found.status.name()), [points, weights]))
    })?;
    let arrays = |both: [Vec<f64>; 2]| both.map(|values| PyArray1::from_vec(py, values));
    Ok((figures.0, figures.1, figures.2, gradients.map(|both| both.map(arrays))))
}
