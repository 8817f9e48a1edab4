//! The explorer: one page that shows a whole path and works offline.

mod frames;
mod projection;

use std::collections::BTreeSet;

use serde_json::{Value, json};
use tamis::{DenseMatrix, Path, PathEngine, Side};

use frames::Frames;

const PAGE: &str = include_str!("page.html");
const STYLE: &str = include_str!("page.css");
const SCRIPTS: [&str; 3] =
    [include_str!("path.js"), include_str!("draw.js"), include_str!("page.js")];

/// The curves are drawn through about this many breakpoints, and all those near the ends.
const CURVE_POINTS: usize = 2000;

/// An exact L2 path with up to this many stays is in the page whole.
const MOST_STAYS: usize = 100_000;

/// The groups beyond this many are shown as one.
const MOST_GROUPS: usize = 12;

/// The page for `path`, as [`Explorer`] makes it.
pub fn explorer_page(path: &Path, clouds: Option<[&DenseMatrix; 2]>, title: &str) -> String {
    Explorer { clouds, ..Explorer::new(path) }.page(title)
}

/// Makes the page for a path. The title, the labels and the groups are shown as text.
#[derive(Clone, Copy)]
#[must_use]
pub struct Explorer<'e> {
    path: &'e Path,
    clouds: Option<[&'e DenseMatrix<'e>; 2]>,
    is_map: bool,
    groups: [Option<&'e [String]>; 2],
}

/// The names of the groups, and each point's.
struct Groups {
    names: Vec<String>,
    of: [Vec<usize>; 2],
}

impl<'e> Explorer<'e> {
    /// Draws the plan as a matrix.
    pub fn new(path: &'e Path) -> Self {
        Self { path, clouds: None, is_map: false, groups: [None, None] }
    }

    /// Also draws it as links between the path's points, on their first two principal components if
    /// they have more than two coordinates.
    pub fn clouds(self, source: &'e DenseMatrix<'e>, target: &'e DenseMatrix<'e>) -> Self {
        Self { clouds: Some([source, target]), ..self }
    }

    /// Takes the points as (latitude, longitude), and puts north at the top.
    pub fn as_map(self, is_map: bool) -> Self {
        Self { is_map, ..self }
    }

    /// Colours one side's points by a name each, and adds a table of the mass between the groups.
    pub fn groups(mut self, side: Side, names: Option<&'e [String]>) -> Self {
        self.groups[side.pick(0, 1)] =
            names.filter(|names| names.len() == self.path.weights(side).len());
        self
    }

    /// The whole page.
    pub fn page(self, title: &str) -> String {
        let (path, groups) = (self.path, self.grouped());
        let is_whole = path.engine() != PathEngine::Sandwich && path.stays().len() <= MOST_STAYS;
        let frames = (!is_whole).then(|| Frames::of(path, groups.as_ref()));
        let fits = |[x, y]: &[&DenseMatrix; 2]| {
            (x.shape().0, y.shape().0) == path.shape() && x.shape().1 == y.shape().1
        };
        let plane =
            self.clouds.filter(fits).and_then(|clouds| projection::plane(clouds, self.is_map));
        let side = |side: Side| {
            let (s, count) = (side.pick(0, 1), path.weights(side).len());
            let shown = frames
                .as_ref()
                .map_or_else(|| (0..count).collect(), |frames| frames.shown[s].clone());
            let each =
                |value: &dyn Fn(usize) -> Value| Value::from_iter(shown.iter().map(|&k| value(k)));
            let number = |x: f64| if is_whole { json!(x) } else { json!(rounded(x)) };
            json!({
                "count": count,
                "indices": shown,
                "drawn": frames.as_ref().map_or(count, |frames| frames.drawn[s]),
                "weights": each(&|k| number(path.weights(side)[k])),
                "onsets": each(&|k| number(path.onsets(side)[k])),
                "labels": path.labels(side).map(|labels| each(&|k| json!(labels[k]))),
                "groups": groups.as_ref().map(|groups| each(&|k| json!(groups.of[s][k]))),
                "points": plane.as_ref().map(|plane| each(&|k| json!(plane.points[s][k]))),
            })
        };
        let curve = path.curve();
        let is_drawn = |k: usize| {
            k.is_multiple_of(curve.len().div_ceil(CURVE_POINTS))
                || k.min(curve.len() - k) < CURVE_POINTS / 10
        };
        let drawn = curve.iter().enumerate().filter(|(k, _)| is_drawn(*k));
        let stays = path.stays().iter().map(|s| json!([s.row, s.column, s.cost, s.first, s.end]));
        // JSON writes infinity as null.
        let data = json!({
            "title": title,
            "status": path.status().name(),
            "penalty": path.penalty().name(),
            "tolerance": path.tolerance(),
            "semiRelaxed": path.is_semi_relaxed(),
            "range": path.range(),
            "breakpointCount": path.breakpoints().len(),
            "sides": Side::BOTH.map(side),
            "components": plane.and_then(|plane| plane.components),
            "groupNames": groups.as_ref().map(|groups| &groups.names),
            "curve": Value::from_iter(drawn.map(|(_, p)| json!([p.rho, p.mass, p.transport_cost, p.support]))),
            "starts": is_whole.then(|| Value::from_iter(path.segments().iter().map(|segment| segment.start))),
            "stays": is_whole.then(|| Value::from_iter(stays)),
            "frames": frames.as_ref().map(|frames| &frames.frames),
        });
        // With no `<` in it, no label can end its script element.
        let data = data.to_string().replace('<', "\\u003c");
        PAGE.replacen("/* style */", STYLE, 1)
            .replacen("/* scripts */", &SCRIPTS.concat(), 1)
            .replacen("/* data */", &data, 1)
    }

    /// Labels that are few and repeat serve as groups. A side with none is one group.
    fn grouped(&self) -> Option<Groups> {
        let given = Side::BOTH.map(|side| {
            let repeats = |labels: &&[String]| {
                BTreeSet::from_iter(*labels).len() <= MOST_GROUPS.min(labels.len() / 2)
            };
            self.groups[side.pick(0, 1)].or_else(|| self.path.labels(side).filter(repeats))
        });
        given.iter().flatten().next()?;
        let all = Side::BOTH.map(|side| {
            let name = |k: usize| {
                given[side.pick(0, 1)].map_or(side.pick("sources", "targets"), |names| &names[k])
            };
            Vec::from_iter((0..self.path.weights(side).len()).map(name))
        });
        let mut sorted = all.concat();
        sorted.sort_unstable();
        let mut runs = Vec::from_iter(sorted.chunk_by(|a, b| a == b));
        runs.sort_by_key(|run| std::cmp::Reverse(run.len()));
        let has_rest = runs.len() > MOST_GROUPS;
        let mut names = Vec::from_iter(
            runs.iter().take(MOST_GROUPS - usize::from(has_rest)).map(|run| run[0].to_owned()),
        );
        names.sort_by_key(|name| (name.parse::<i64>().ok(), name.clone()));
        let place =
            |name: &str| names.iter().position(|known| known == name).unwrap_or(names.len());
        let of = all.map(|side| side.into_iter().map(place).collect());
        names.extend(has_rest.then(|| "all others".to_owned()));
        Some(Groups { names, of })
    }
}

/// To five significant digits, which keeps the page small.
fn rounded(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}
