//! Coordinates that look like something else.

use std::collections::BTreeSet;

use tamis_problem::DenseMatrix;

use super::names::{Meaning, meaning};
use crate::error::excerpt;
use crate::{Doubt, Setting};

/// Values are judged on up to this many rows, spread over the table, and on no fewer than the other.
const MOST_ROWS: usize = 500;
const FEWEST_ROWS: usize = 5;

/// In a wider table, such as one of genes or pixels, any kind of column occurs by chance.
const MOST_COLUMNS: usize = 128;

/// One doubt for each such column. If the user has `chosen` them, only a map raises one.
pub(crate) fn suspects(
    points: &DenseMatrix,
    names: Option<&[String]>,
    are_chosen: bool,
) -> Vec<Doubt> {
    let (count, width) = points.shape();
    let named = |k: usize| names.and_then(|names| meaning(&names[k]));
    let sample = |k: usize| {
        Vec::from_iter((0..count).step_by(count.div_ceil(MOST_ROWS)).map(|row| points.get(row, k)))
    };
    let columns = Vec::from_iter(
        (0..width).filter(|_| width <= MOST_COLUMNS && count >= FEWEST_ROWS).map(sample),
    );
    let is_whole = |values: &[f64]| values.iter().all(|x| x.fract() == 0.0);
    let fractional = columns.iter().filter(|values| !is_whole(values)).count();
    let is_flag = |values: &[f64]| {
        values.iter().all(|x| [0.0, 1.0].contains(x))
            && [0.0, 1.0].iter().all(|x| values.contains(x))
    };
    let flags = columns.iter().filter(|values| is_flag(values)).count();
    let by_values = |k: usize| {
        let values = columns.get(k).filter(|_| width > 1)?;
        let distinct = BTreeSet::from_iter(values.iter().map(|x| x.to_bits())).len();
        let sums_to_one =
            || ((0..count).map(|row| points.get(row, k)).sum::<f64>() - 1.0).abs() < 1e-4;
        let is_positive = values.iter().all(|&x| x >= 0.0);
        match () {
            () if is_positive && distinct > 2 && sums_to_one() => {
                Some((Setting::WeightColumn, "weights, as it sums to 1"))
            }
            () if is_flag(values) && width > 2 && 2 * flags < width => {
                Some((Setting::Where, "a flag, as it holds only 0 and 1"))
            }
            () if !is_whole(values) || 2 * fractional < width => None,
            () if distinct == 1 => Some((Setting::Where, "a day or a batch, as it has one value")),
            () if 3 * distinct <= values.len() => {
                Some((Setting::Where, "a cluster, a day or a count, as it holds a few integers"))
            }
            () => Some((
                Setting::WeightColumn,
                "a count or an id, as it holds integers among fractions",
            )),
        }
    };
    let mut doubts = Vec::new();
    for k in (0..width).filter(|_| !are_chosen && width > 1) {
        let suspicion = match named(k) {
            Some(Meaning::Weight) => Some((Setting::WeightColumn, "weights")),
            Some(Meaning::Cluster) if width <= MOST_COLUMNS || is_whole(&sample(k)) => {
                Some((Setting::Where, "a cluster"))
            }
            Some(Meaning::Time) => Some((Setting::Where, "a time")),
            _ => by_values(k),
        };
        let name =
            names.map_or_else(|| format!("{}", k + 1), |names| format!("`{}`", excerpt(&names[k])));
        doubts.extend(suspicion.map(|(setting, what)| {
            setting.doubt(format!("column {name} is read as a coordinate, but looks like {what}"))
        }));
    }
    // Where many columns are alike, such as `day_1` to `day_30`, they are the data.
    if doubts.len() > 4 && 2 * doubts.len() > width {
        doubts.clear();
    }
    let spans = |values: &[f64], reach: f64| values.iter().all(|x| x.abs() <= reach);
    let is_globe = |latitudes: &[f64], longitudes: &[f64]| {
        spans(latitudes, 90.0)
            && spans(longitudes, 180.0)
            && [-1.0, 1.0].iter().all(|sign| longitudes.iter().any(|x| sign * x > 90.0))
    };
    let has = |wanted: Meaning| (0..width).any(|k| named(k) == Some(wanted));
    if has(Meaning::Latitude)
        || matches!(&columns[..], [a, b] if fractional == 2 && (is_globe(a, b) || is_globe(b, a)))
    {
        doubts.push(Setting::Metric.doubt("the coordinates look like a latitude and a longitude"));
    }
    doubts
}
