//! A Python function as a source of costs.

use numpy::{PyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use tamis::{CostSource, SourceError};

/// The package's wrapper of the user's function. Its methods take indices, and give an array of `float64`
/// in the order of its rows.
#[derive(FromPyObject)]
pub struct Function(Py<PyAny>, (usize, usize));

impl Function {
    fn call(
        &self,
        method: &str,
        points: [&[u32]; 2],
        costs: &mut [f64],
    ) -> Result<(), SourceError> {
        let mut call = |py: Python| {
            let [rows, columns] =
                points.map(|own| PyArray1::from_iter(py, own.iter().map(|&k| i64::from(k))));
            let found: PyReadonlyArrayDyn<f64> =
                self.0.bind(py).call_method1(method, (rows, columns))?.extract()?;
            costs.copy_from_slice(found.as_slice()?);
            PyResult::Ok(())
        };
        Ok(Python::attach(|py| call(py).map_err(|error| error.to_string()))?)
    }
}

impl CostSource for Function {
    fn shape(&self) -> (usize, usize) {
        self.1
    }

    fn pair(&self, row: usize, column: usize) -> Result<f64, SourceError> {
        let mut cost = [0.0];
        self.block(&[row as u32], &[column as u32], &mut cost)?;
        Ok(cost[0])
    }

    fn block(&self, rows: &[u32], columns: &[u32], costs: &mut [f64]) -> Result<(), SourceError> {
        self.call("block", [rows, columns], costs)
    }

    fn pairs(&self, rows: &[u32], columns: &[u32], costs: &mut [f64]) -> Result<(), SourceError> {
        self.call("pairs", [rows, columns], costs)
    }
}
