//! The explorer: one page that shows a whole path and works offline. Its own code is in `page`.

mod frames;
mod groups;
mod packed;
mod projection;
mod script;

use serde_json::{Value, json};
use tamis::{DenseMatrix, Path, PathEngine, Side, ValuePoint};

use frames::{BYTES_PER_POINT, Frames, thinned};
use groups::Groups;
use packed::packed;
use projection::Plane;

/// The data of a page are made to fit in this many bytes.
const MOST_BYTES: usize = 9_500_000;

/// The figures of a path are given at up to this many rho.
const MOST_VALUES: usize = 30_000;

const BYTES_PER_STAY: usize = 32;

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
    rows: [Option<&'e [usize]>; 2],
    command: Option<[&'e str; 2]>,
    opening_rho: Option<f64>,
}

impl<'e> Explorer<'e> {
    /// Draws the plan as a matrix.
    pub fn new(path: &'e Path) -> Self {
        Self {
            path,
            clouds: None,
            is_map: false,
            groups: [None, None],
            rows: [None, None],
            command: None,
            opening_rho: None,
        }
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

    /// Names one side's points by these numbers if they have no labels, as when they are some rows of a table.
    pub fn rows(mut self, side: Side, numbers: Option<&'e [usize]>) -> Self {
        self.rows[side.pick(0, 1)] =
            numbers.filter(|numbers| numbers.len() == self.path.weights(side).len());
        self
    }

    /// Offers a command that solves at the chosen rho, which goes between these two texts.
    pub fn command(self, before: &'e str, after: &'e str) -> Self {
        Self { command: Some([before, after]), ..self }
    }

    /// Opens the page at this rho, if it is on the path and the address names no other.
    pub fn opens_at(self, rho: f64) -> Self {
        let (start, end) = self.path.range();
        Self { opening_rho: (rho > 0.0 && (start..=end).contains(&rho)).then_some(rho), ..self }
    }

    /// The whole page.
    pub fn page(self, title: &str) -> String {
        let fits = |[x, y]: &[&DenseMatrix; 2]| {
            (x.shape().0, y.shape().0) == self.path.shape() && x.shape().1 == y.shape().1
        };
        let plane =
            self.clouds.filter(fits).and_then(|clouds| projection::plane(clouds, self.is_map));
        let (groups, about) = (Groups::new(self.path, self.groups), self.about(title));
        // Long labels and the ends of links take room that is not known beforehand.
        let (mut bytes, mut text) =
            (MOST_BYTES.saturating_sub(about.to_string().len()), String::new());
        while text.is_empty() || (text.len() > MOST_BYTES && bytes > MOST_BYTES / 100) {
            let data = self.with_plans(about.clone(), (groups.as_ref(), plane.as_ref()), bytes);
            // The data has no `<`, so no label can close the script element that holds it.
            (bytes, text) = (bytes * 2 / 3, data.to_string().replace('<', "\\u003c"));
        }
        include_str!("page/index.html")
            .replacen("/* style */", include_str!("page/style.css"), 1)
            .replacen("/* scripts */", &script::script(), 1)
            .replacen("/* data */", &text, 1)
    }

    /// The part of the data that does not depend on the points. JSON writes infinity as null.
    fn about(&self, title: &str) -> Value {
        let (path, all) = (self.path, self.path.values().unwrap_or_default());
        let values = thinned(&all, MOST_VALUES);
        let column =
            |of: fn(&ValuePoint) -> f64| packed(values.iter().map(|point| of(point).to_le_bytes()));
        json!({
            "title": title,
            "status": path.status().name(),
            "penalty": path.penalty().name(),
            "tolerance": path.tolerance(),
            "isExact": path.tolerance() == 0.0 && values.len() == all.len(),
            "semiRelaxed": path.is_semi_relaxed(),
            "hasNegativeCost": path.least_cost() < 0.0,
            "range": path.range(),
            "breakpoints": packed(thinned(&path.breakpoints(), MOST_VALUES).iter().map(|rho| rho.to_le_bytes())),
            "command": self.command,
            "opensAt": self.opening_rho.map(|rho| format!("{rho:?}")),
            "values": {
                "rho": column(|point| point.rho),
                "mass": column(|point| point.mass),
                "cost": column(|point| point.transport_cost),
                "divergence": column(|point| point.divergence),
                "dual": column(|point| point.dual_value),
            },
        })
    }

    /// Adds the points and their plans, in about this many `bytes`.
    fn with_plans(
        &self,
        mut data: Value,
        (groups, plane): (Option<&Groups>, Option<&Plane>),
        bytes: usize,
    ) -> Value {
        let (path, stays, (n, m)) = (self.path, self.path.stays(), self.path.shape());
        let has_stays = path.engine() != PathEngine::Sandwich
            && data["isExact"] == true
            && BYTES_PER_STAY * stays.len() + BYTES_PER_POINT * (n + m) <= bytes;
        if has_stays {
            let pairs = stays.iter().flat_map(|stay| [stay.row, stay.column, stay.first, stay.end]);
            let costs = stays.iter().map(|stay| stay.cost.to_le_bytes());
            data["stays"] =
                json!({ "pairs": packed(pairs.map(u32::to_le_bytes)), "costs": packed(costs) });
        }
        let frames = if has_stays { Frames::none(path) } else { Frames::new(path, groups, bytes) };
        data["sides"] = json!(Side::BOTH.map(|side| self.side(side, &frames, (groups, plane))));
        data["components"] = json!(plane.and_then(|plane| plane.components));
        data["groupNames"] = json!(groups.map(|groups| &groups.names));
        frames.describe(path, &mut data);
        data
    }

    fn side(
        &self,
        side: Side,
        frames: &Frames,
        (groups, plane): (Option<&Groups>, Option<&Plane>),
    ) -> Value {
        let (path, s, weights) = (self.path, side.pick(0, 1), self.path.weights(side));
        let held = || frames.held[s].iter().copied();
        let listed = held().take(frames.listed[s]);
        json!({
            "count": weights.len(),
            "total": weights.iter().sum::<f64>(),
            "listed": frames.listed[s],
            "indices": packed(held().map(|k| (k as u32).to_le_bytes())),
            "rows": self.rows[s].map(|rows| packed(held().map(|k| (rows[k] as u32).to_le_bytes()))),
            "weights": packed(held().map(|k| weights[k].to_le_bytes())),
            "onsets": packed(listed.map(|k| (path.onsets(side)[k] as f32).to_le_bytes())),
            "labels": path.labels(side).map(|labels| Vec::from_iter(held().map(|k| &labels[k]))),
            "groups": groups.map(|groups| packed(held().map(|k| [groups.of[s][k] as u8]))),
            "groupWeights": groups.map(|groups| groups.weights(path, side)),
            "points": plane.map(|plane| packed(held().flat_map(|k| plane.points[s][k]).map(u16::to_le_bytes))),
        })
    }
}
