//! The explorer: one page that shows a whole path and works offline.

use serde_json::{Value, json};
use tamis::{DenseMatrix, Path, Side};

const PAGE: &str = include_str!("page.html");
const STYLE: &str = include_str!("page.css");
const SCRIPTS: [&str; 3] =
    [include_str!("path.js"), include_str!("draw.js"), include_str!("page.js")];

/// The curves are drawn through about this many breakpoints, and all those near the ends.
const CURVE_POINTS: usize = 2000;

/// The page for `path`. With two `clouds` in the plane it draws the plan as links between their
/// points, and otherwise as a matrix. The title and the labels are shown as text.
pub fn explorer_page(path: &Path, clouds: Option<[&DenseMatrix; 2]>, title: &str) -> String {
    let side = |side: Side| {
        let fits = |clouds: &[&DenseMatrix; 2]| {
            clouds.map(DenseMatrix::shape) == [(path.shape().0, 2), (path.shape().1, 2)]
        };
        let points = clouds.filter(fits).map(|[source, target]| {
            let cloud = side.pick(source, target);
            (0..cloud.shape().0).map(|k| [cloud.get(k, 0), cloud.get(k, 1)]).collect::<Vec<_>>()
        });
        json!({ "weights": path.weights(side), "onsets": path.onsets(side), "labels": path.labels(side), "points": points })
    };
    let starts = path.segments().iter().map(|segment| segment.start);
    let curve = path.curve();
    let is_drawn = |k: usize| {
        k.is_multiple_of(curve.len().div_ceil(CURVE_POINTS))
            || k.min(curve.len() - k) < CURVE_POINTS / 10
    };
    let drawn = curve
        .iter()
        .enumerate()
        .filter(|(k, _)| is_drawn(*k))
        .map(|(_, p)| json!([p.rho, p.mass, p.transport_cost, p.support]));
    let stays = path.stays().iter().map(|s| json!([s.row, s.column, s.cost, s.first, s.end]));
    // JSON writes infinity as null.
    let data = json!({
        "title": title,
        "status": path.status().name(),
        "semiRelaxed": path.is_semi_relaxed(),
        "end": path.range().1,
        "sides": Side::BOTH.map(side),
        "starts": Value::from_iter(starts),
        "curve": Value::from_iter(drawn),
        "stays": Value::from_iter(stays),
    });
    // With no `<` in it, no label can end its script element.
    let data = data.to_string().replace('<', "\\u003c");
    PAGE.replacen("/* style */", STYLE, 1).replacen("/* scripts */", &SCRIPTS.concat(), 1).replacen(
        "/* data */",
        &data,
        1,
    )
}
