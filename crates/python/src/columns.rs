//! What the names of a data frame's columns mean.

use pyo3::prelude::*;

#[pyfunction]
pub fn match_columns(wanted: Vec<String>, given: Vec<String>) -> Option<Vec<usize>> {
    tamis_io::match_columns(&wanted, &given)
}

/// The order of the columns, and any doubt about it.
#[pyfunction]
pub fn latitude_first(names: Vec<String>) -> (Option<Vec<usize>>, Option<String>) {
    (tamis_io::latitude_first(&names), tamis_io::doubt_about_map(&names))
}
