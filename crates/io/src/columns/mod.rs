//! Which columns of a table are its points' coordinates, and what the others hold.

pub(crate) mod names;
mod suspects;

use tamis_problem::{DenseMatrix, Order};

use crate::error::{excerpt, listed};
use crate::table::filled;
use crate::{Cause, Table};
use names::{Meaning, key, meaning};
pub(crate) use suspects::suspects;

/// The parts of a table to take. A column goes by its name, in any case, or by its place from 1.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Selection {
    /// The coordinates, each a column or a range such as `PC_1..PC_30`. If there are none, they are
    /// all the columns that hold numbers, are not named like an id, and have no other use.
    pub columns: Vec<String>,
    /// The points' weights.
    pub weight_column: Option<String>,
    /// Their names.
    pub label_column: Option<String>,
    /// Their groups. By default this is the first column of text that is not the labels.
    pub group_column: Option<String>,
    /// Only the rows that have all of these (column, value) are read.
    pub conditions: Vec<(String, String)>,
    /// Columns that are no coordinates, if the table has them.
    pub ignored: Vec<String>,
    /// The array of an `.npz` archive that has several.
    pub array: Option<String>,
}

impl Selection {
    fn is_empty(&self) -> bool {
        let named = [&self.weight_column, &self.label_column, &self.group_column];
        self.columns.is_empty()
            && self.conditions.is_empty()
            && self.ignored.is_empty()
            && named.iter().all(|name| name.is_none())
    }
}

/// Points, and what their table's other columns say of them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Points {
    /// One point per row.
    pub table: Table<DenseMatrix<'static>>,
    /// From the weight column, or a picture's grey levels.
    pub weights: Option<Vec<f64>>,
    /// From the group column.
    pub groups: Option<Vec<String>>,
    /// If conditions picked the points: the number of each among the table's rows, from 0.
    pub rows: Option<Vec<usize>>,
}

/// What the first rows of a column hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Integers,
    Numbers,
    Text,
}

/// The use of each column, by its place.
#[derive(Default)]
pub(crate) struct Roles {
    pub coordinates: Vec<usize>,
    pub weight: Option<usize>,
    pub label: Option<usize>,
    pub group: Option<usize>,
    pub tests: Vec<(usize, String)>,
    /// Those of text or ids that no one asked for.
    pub left_out: Vec<usize>,
}

impl Roles {
    /// `labels` says whether the first column holds labels, if that is certain. `Some(false)` also takes
    /// the columns that are named like ids as numbers.
    pub fn new(
        names: &[String],
        kinds: &[Kind],
        labels: Option<bool>,
        selection: &Selection,
    ) -> Result<Self, Cause> {
        let place =
            |name: &Option<String>| name.as_deref().map(|name| find(names, name)).transpose();
        let tests = selection
            .conditions
            .iter()
            .map(|(name, value)| Ok((find(names, name)?, value.clone())));
        let mut roles = Self {
            weight: place(&selection.weight_column)?,
            label: place(&selection.label_column)?,
            group: place(&selection.group_column)?,
            tests: tests.collect::<Result<_, Cause>>()?,
            ..Self::default()
        };
        for item in &selection.columns {
            roles.coordinates.extend(expand(names, item)?);
        }
        let ignored = selection.ignored.iter().filter_map(|name| find(names, name).ok());
        let used = Vec::from_iter(
            roles
                .tests
                .iter()
                .map(|test| test.0)
                .chain(roles.weight)
                .chain(roles.label)
                .chain(roles.group)
                .chain(ignored)
                .chain(roles.coordinates.iter().copied()),
        );
        let is_id = |&k: &usize| {
            kinds[k] != Kind::Numbers
                && labels != Some(false)
                && names::is_id(&names[k], names.iter().map(String::as_str))
        };
        let is_first_labels = |&k: &usize| k == 0 && labels == Some(true);
        let free = || (0..names.len()).filter(|k| !used.contains(k));
        // A nameless column of integers is an index that some program added.
        let is_index = |k: &usize| names[*k].is_empty() && kinds[*k] == Kind::Integers;
        let first = free().find(is_first_labels);
        let label = roles.label.or(first.filter(|k| !is_index(k))).or(free().find(is_id)).or(first);
        let (others, numeric): (Vec<_>, Vec<_>) = free()
            .filter(|&k| Some(k) != label)
            .partition(|k| kinds[*k] == Kind::Text || is_id(k) || is_first_labels(k));
        let group = roles.group.or(others
            .iter()
            .copied()
            .find(|&k| kinds[k] == Kind::Text && !is_id(&k) && !is_first_labels(&k)));
        if selection.columns.is_empty() {
            (roles.coordinates, roles.left_out) = (numeric, others);
        }
        if roles.coordinates.is_empty() {
            return Err(Cause::Shape {
                found: format!("the columns {}", listed(names)),
                expected: "one of coordinates".to_owned(),
            });
        }
        Ok(Self { label, group, ..roles })
    }

    /// Whether the columns are the coordinates in order, after any labels.
    pub fn is_plain(&self, width: usize) -> bool {
        let first = usize::from(self.label == Some(0));
        self.coordinates.iter().copied().eq(first..width)
            && self.tests.is_empty()
            && (self.label.unwrap_or(0), self.weight, self.group) == (0, None, None)
    }

    /// For the summary.
    pub fn details(&self, names: &[String]) -> Vec<String> {
        let named = |places: &[usize]| {
            listed(&Vec::from_iter(places.iter().map(|&k| {
                if names[k].is_empty() { format!("column {}", k + 1) } else { names[k].clone() }
            })))
        };
        let tests = self
            .tests
            .iter()
            .map(|(k, value)| format!("rows where {} is `{}`", named(&[*k]), excerpt(value)));
        let parts = [
            self.label.filter(|&k| k > 0).map(|k| format!("labels from {}", named(&[k]))),
            self.weight.map(|k| format!("weights from {}", named(&[k]))),
            (!self.left_out.is_empty())
                .then(|| format!("left out as text or ids: {}", named(&self.left_out))),
        ];
        tests.chain(parts.into_iter().flatten()).collect()
    }
}

pub(crate) fn find(names: &[String], name: &str) -> Result<usize, Cause> {
    let only = |matches: &dyn Fn(&String) -> bool| match Vec::from_iter(
        (0..names.len()).filter(|&k| matches(&names[k])),
    )[..]
    {
        [] => None,
        [k] => Some(Ok(k)),
        _ => Some(Err(Cause::DuplicateLabel { label: excerpt(name) })),
    };
    let by_place = || {
        name.parse()
            .ok()
            .filter(|place| (1..=names.len()).contains(place))
            .map(|place: usize| Ok(place - 1))
    };
    let found = only(&|known| known == name)
        .or_else(|| only(&|known| key(known) == key(name)))
        .or_else(by_place);
    found.unwrap_or_else(|| Err(Cause::Column { name: excerpt(name), choices: listed(names) }))
}

/// `PC_1..PC_30` counts through the names. Any other range takes the columns between its ends.
fn expand(names: &[String], item: &str) -> Result<Vec<usize>, Cause> {
    let Some((first, last)) = item.split_once("..").filter(|_| find(names, item).is_err()) else {
        return Ok(vec![find(names, item)?]);
    };
    let (start, end) = (find(names, first)?, find(names, last)?);
    let numbered = |name: &str| {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        name[stem.len()..]
            .parse::<u64>()
            .ok()
            .map(|number| (key(stem), number))
            .filter(|_| !stem.is_empty())
    };
    let mut places = match (numbered(first), numbered(last)) {
        (Some((stem, from)), Some((other, to))) if stem == other => {
            let number =
                |k: usize| numbered(&names[k]).filter(|own| own.0 == stem).map(|own| own.1);
            let mut places = Vec::from_iter(
                (0..names.len())
                    .filter(|&k| number(k).is_some_and(|own| (from..=to).contains(&own))),
            );
            places.sort_by_key(|&k| number(k));
            places
        }
        _ => (start..=end).collect(),
    };
    places.dedup();
    if places.is_empty() {
        Err(Cause::Malformed(format!("the range `{}` runs backwards", excerpt(item))))
    } else {
        Ok(places)
    }
}

/// Applies a selection to a table that holds numbers alone.
pub(crate) fn select(
    table: Table<DenseMatrix<'static>>,
    selection: &Selection,
) -> Result<Points, Cause> {
    if selection.is_empty() {
        return Ok(Points { table, weights: None, groups: None, rows: None });
    }
    let Table { values, column_labels, mut description, .. } = table;
    let (count, width) = values.shape();
    let names = column_labels.clone().unwrap_or_else(|| vec![String::new(); width]);
    let roles = Roles::new(&names, &vec![Kind::Numbers; width], Some(false), selection)?;
    let passes = |&row: &usize| {
        roles.tests.iter().all(|(k, value)| value.parse() == Ok(values.get(row, *k)))
    };
    let rows = Vec::from_iter((0..count).filter(passes));
    if let Some((k, value)) = roles.tests.first().filter(|_| rows.is_empty()) {
        return Err(Cause::NoRows {
            column: format!("column {}", k + 1),
            value: excerpt(value),
            seen: format!("`{}`", values.get(0, *k)),
        });
    }
    let column = |k: usize| Vec::from_iter(rows.iter().map(|&row| values.get(row, k)));
    let texts = |k: usize| column(k).iter().map(f64::to_string).collect();
    let coordinates = rows.iter().flat_map(|&row| roles.coordinates.iter().map(move |&k| (row, k)));
    description.shape = (rows.len(), roles.coordinates.len());
    description.details.extend(roles.details(&names));
    let table = Table {
        values: filled(
            coordinates.map(|(row, k)| values.get(row, k)).collect(),
            description.shape,
            Order::RowMajor,
        ),
        row_labels: roles.label.map(texts),
        column_labels: column_labels
            .map(|_| roles.coordinates.iter().map(|&k| names[k].clone()).collect()),
        description,
    };
    let (weights, groups) = (roles.weight.map(column), roles.group.map(texts));
    Ok(Points { table, weights, groups, rows: (!roles.tests.is_empty()).then_some(rows) })
}

/// Where each of the `wanted` columns is among those `given`, if they are the same in any order or case.
pub fn match_columns(wanted: &[String], given: &[String]) -> Option<Vec<usize>> {
    let folded = |names: &[String]| Vec::from_iter(names.iter().map(|name| key(name)));
    let by = |wanted: &[String], given: &[String]| crate::labels::positions(wanted, given).ok();
    (wanted.len() == given.len())
        .then(|| by(wanted, given).or_else(|| by(&folded(wanted), &folded(given))))?
}

/// The places of the latitude and the longitude among two columns, if their names tell them apart.
pub fn latitude_first(names: &[String]) -> Option<Vec<usize>> {
    let [first, second] = names else { return None };
    let is_latitude = |name: &String| match meaning(name)? {
        Meaning::Latitude => Some(true),
        Meaning::Longitude => Some(false),
        _ => None,
    };
    match (is_latitude(first), is_latitude(second)) {
        (Some(true), Some(false) | None) | (None, Some(false)) => Some(vec![0, 1]),
        (Some(false), Some(true) | None) | (None, Some(true)) => Some(vec![1, 0]),
        _ => None,
    }
}

/// What a program should warn of if it takes two columns as places on a globe, and the first is named like an x.
/// Such a column is taken as the latitude, as any first column is, although maps put the longitude there.
pub fn doubt_about_map(names: &[String]) -> Option<String> {
    let is_doubtful =
        latitude_first(names).is_none() && names.len() == 2 && names::is_eastward(&names[0]);
    is_doubtful.then(|| {
        format!("`{}` is taken as the latitude; if it is the longitude, put it second or name the columns lon and lat", excerpt(&names[0]))
    })
}
