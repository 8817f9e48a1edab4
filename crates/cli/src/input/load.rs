//! Reads the files, and lines them up by their labels.

use std::collections::HashSet;
use std::path::Path;

use tamis::{Cost, DenseMatrix, Error, Metric, Order, Problem, ProblemBuilder, Scale, Side};
use tamis_io::{
    Cause, Description, Input, Matrix, Points, Setting, Table, are_numbering, doubt_about_map,
    latitude_first, match_columns, match_labels,
};

use super::{InputArgs, Role, advice};
use crate::Failure;
use crate::report::Summary;

type Labels = Option<Vec<String>>;

/// What the files hold, not yet validated as a problem.
pub struct Inputs {
    pub numbers: Numbers,
    /// The names of the sources and of the targets, where they say more than an index.
    pub labels: [Labels; 2],
    /// What may colour the explorer.
    pub groups: [Labels; 2],
    /// The points' rows in their table, where --where picked them.
    pub rows: [Option<Vec<usize>>; 2],
    /// How each file was read.
    pub summary: Summary,
}

/// How the files of `--source` and `--target` relate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pairing {
    /// Points with the same coordinates.
    SameSpace,
    /// Points, each set with coordinates of its own.
    OwnSpaces,
    /// The distances within each set.
    Distances,
}

pub struct Numbers {
    costs: Costs,
    max_cost: Option<f64>,
    pub weights: [Option<Vec<f64>>; 2],
}

pub(super) enum Costs {
    Graph { nodes: usize, edges: Vec<(usize, usize, f64)>, is_directed: bool },
    Matrix(Matrix),
    Points([DenseMatrix<'static>; 2], (Metric, f64)),
}

impl Costs {
    fn shape(&self) -> (usize, usize) {
        match self {
            Self::Graph { nodes, .. } => (*nodes, *nodes),
            Self::Matrix(matrix) => matrix.shape(),
            Self::Points([source, target], _) => (source.shape().0, target.shape().0),
        }
    }
}

impl Numbers {
    /// The two clouds, if the costs are their distances.
    pub fn clouds(&self) -> Option<[DenseMatrix<'static>; 2]> {
        if let Costs::Points(clouds, _) = &self.costs { Some(clouds.clone()) } else { None }
    }

    /// The sources and their metric, if the costs are distances.
    pub fn source_points(&self) -> Option<(DenseMatrix<'static>, Metric)> {
        let Costs::Points([points, _], (metric, _)) = &self.costs else { return None };
        Some((points.clone(), *metric))
    }

    /// Validates the costs, and leaves the penalty and rho to the caller.
    pub fn into_builder(self, scale: Option<Scale>) -> tamis::Result<ProblemBuilder<'static>> {
        let cost = match self.costs {
            Costs::Graph { nodes, edges, is_directed: true } => Cost::directed_graph(nodes, edges)?,
            Costs::Graph { nodes, edges, .. } => Cost::graph(nodes, edges)?,
            Costs::Matrix(matrix) => matrix.into_cost()?,
            Costs::Points([source, target], (metric, scale)) => {
                Cost::points_at_scale(source, target, metric, scale)?
            }
        };
        let cost = scale.into_iter().try_fold(cost, Cost::scaled)?;
        let mut builder =
            Problem::builder(self.max_cost.into_iter().try_fold(cost, Cost::with_max_cost)?);
        let [source, target] = self.weights;
        if let Some(weights) = source {
            builder = builder.source_weights(weights);
        }
        if let Some(weights) = target {
            builder = builder.target_weights(weights);
        }
        Ok(builder)
    }
}

impl InputArgs {
    pub fn load(&self) -> Result<Inputs, Failure> {
        self.load_as(Pairing::SameSpace)
    }

    pub fn load_as(&self, pairing: Pairing) -> Result<Inputs, Failure> {
        if let Some(flag) = self.columns.unused(&self.given()).next() {
            return Err(Failure::UnusedFlag { flag });
        }
        let mut loader = Loader {
            arguments: self,
            pairing,
            summary: Summary::default(),
            sides: Default::default(),
        };
        let costs =
            if self.graph.is_some() { loader.graph()? } else { loader.costs_and_weights()? };
        let Loader { summary, sides: [sources, targets], .. } = loader;
        let repeats_indices = |labels: &Vec<String>| labels[0] == "0" && are_numbering(labels);
        let labels =
            [sources.labels, targets.labels].map(|labels| labels.filter(|l| !repeats_indices(l)));
        let numbers =
            Numbers { costs, max_cost: self.max_cost, weights: [sources.weights, targets.weights] };
        Ok(Inputs {
            numbers,
            labels,
            groups: [sources.groups, targets.groups],
            rows: [sources.rows, targets.rows],
            summary,
        })
    }

    /// Reads the matrix of a `flag` as the costs are read, in the order of the points' `labels`.
    pub fn load_matrix(
        &self,
        flag: &str,
        path: &Path,
        labels: &[Labels; 2],
        summary: &mut Summary,
    ) -> Result<DenseMatrix<'static>, Failure> {
        let table = tamis_io::read_costs(path, &self.text.options(Role::Cost))
            .map_err(|error| advice::explain(error, Role::Cost))?;
        summary.add(flag, format_args!("{}: {}", path.display(), table.description));
        let (n, m) = table.values.shape();
        let order =
            |wanted: &Labels, given: &Labels, count: usize| -> Result<Vec<usize>, Failure> {
                let order = wanted
                    .as_ref()
                    .zip(given.as_ref())
                    .map(|(wanted, given)| match_labels(wanted, given));
                let order = order.transpose().map_err(|cause| tamis_io::Error::new(path, cause))?;
                Ok(order.flatten().unwrap_or_else(|| (0..count).collect()))
            };
        let (rows, columns) =
            (order(&labels[0], &table.row_labels, n)?, order(&labels[1], &table.column_labels, m)?);
        let Matrix::Dense(matrix) = &table.values else {
            return Err(Error::Unsupported {
                what: "--reference and --linear take a dense matrix",
            }
            .into());
        };
        let values =
            rows.iter().flat_map(|&row| columns.iter().map(move |&column| matrix.get(row, column)));
        Ok(DenseMatrix::from_vec(values.collect(), (rows.len(), columns.len()), Order::RowMajor)?)
    }

    /// Names the file that an error of validation comes from.
    pub fn blame(&self, error: Error) -> Failure {
        let points = |side: Side| {
            side.pick([Role::Source, Role::SourceImage], [Role::Target, Role::TargetImage])
        };
        let roles = match error {
            Error::Cost { .. } | Error::DuplicateEntry { .. } => vec![Role::Cost, Role::Edges],
            Error::Length { .. } => vec![Role::Graph],
            Error::Coordinate { side, .. }
            | Error::ZeroVector { side, .. }
            | Error::ConstantVector { side, .. }
            | Error::Latitude { side, .. } => points(side).to_vec(),
            Error::Weight { side, .. } => {
                [&[side.pick(Role::SourceWeights, Role::TargetWeights)], &points(side)[..]].concat()
            }
            _ => Vec::new(),
        };
        match roles.into_iter().find_map(|role| self.path(role)) {
            Some(path) => Failure::ProblemInFile { path: path.to_owned(), error },
            None => error.into(),
        }
    }
}

pub(super) struct Loader<'a> {
    pub arguments: &'a InputArgs,
    pairing: Pairing,
    pub summary: Summary,
    pub sides: [Known; 2],
}

/// What the files so far say of one side's points.
#[derive(Default)]
pub(super) struct Known {
    pub labels: Labels,
    groups: Labels,
    rows: Option<Vec<usize>>,
    pub weights: Option<Vec<f64>>,
}

impl Loader<'_> {
    pub fn read<T>(
        &mut self,
        role: Role,
        reader: impl FnOnce(&Input) -> tamis_io::Result<T>,
        describe: impl FnOnce(&T) -> &Description,
    ) -> Result<T, Failure> {
        let arguments = self.arguments;
        let path = arguments.path(role).ok_or(Error::Missing { argument: role.flag() })?;
        let input = Input::new(path, &arguments.text.options(role))
            .select(arguments.columns.selection(role));
        let found = reader(&input).map_err(|error| advice::explain(error, role))?;
        let description = describe(&found);
        for doubt in description
            .doubts()
            .iter()
            .filter(|doubt| !(doubt.setting == Some(Setting::Metric) && arguments.is_map()))
        {
            let advice = doubt
                .setting
                .map_or(String::new(), |setting| format!("; {}", advice::settle(setting, role)));
            self.summary.warn(format!("{}: {doubt}{advice}", path.display()));
        }
        self.summary
            .add(&role.flag().replace('-', " "), format_args!("{}: {description}", path.display()));
        Ok(found)
    }

    fn costs_and_weights(&mut self) -> Result<Costs, Failure> {
        let mut costs = self.costs()?;
        for side in Side::BOTH {
            self.weights(side, &mut costs)?;
        }
        Ok(costs)
    }

    fn costs(&mut self) -> Result<Costs, Failure> {
        let table = match (&self.arguments.cost, &self.arguments.edges) {
            (Some(_), _) => {
                self.read(Role::Cost, |input| input.costs(), |table| &table.description)?
            }
            (_, Some(_)) => {
                self.read(Role::Edges, |input| input.edges(), |table| &table.description)?
            }
            _ => return self.clouds(),
        };
        (self.sides[0].labels, self.sides[1].labels) = (table.row_labels, table.column_labels);
        Ok(Costs::Matrix(table.values))
    }

    fn clouds(&mut self) -> Result<Costs, Failure> {
        let (source, source_names) = self.cloud(Side::Source)?;
        let (mut target, target_names) = self.cloud(Side::Target)?;
        if let Some((wanted, given)) = source_names
            .zip(target_names)
            .filter(|(wanted, given)| wanted != given && self.pairing == Pairing::SameSpace)
        {
            let shared = wanted.iter().filter(|name| {
                given.iter().any(|other| other.to_lowercase() == name.to_lowercase())
            });
            match match_columns(&wanted, &given) {
                Some(order) => {
                    target = with_columns(&target, &order)?;
                    self.summary.add("", "columns matched to the source's by name");
                }
                None if wanted.len() != given.len() => return Err(Failure::Columns { sources: wanted.len(), targets: given.len() }),
                None if shared.count() > 0 => self.summary.warn(
                    "the two files share only some of their columns' names, and are matched by position; name the coordinates in order with --columns".to_owned(),
                ),
                None => self.summary.add("", "columns have other names, and are matched by position"),
            }
        }
        Ok(Costs::Points([source, target], (self.arguments.metric, self.arguments.length_scale)))
    }

    /// One side's points, and the names of their coordinates.
    fn cloud(&mut self, side: Side) -> Result<(DenseMatrix<'static>, Labels), Failure> {
        if self.pairing == Pairing::Distances {
            return Ok((self.distances(side)?, None));
        }
        let image = side.pick(Role::SourceImage, Role::TargetImage);
        let Points { table, weights, groups, rows, .. } = match self.arguments.path(image) {
            Some(_) => {
                self.read(image, |input| input.image(), |points| &points.table.description)?
            }
            None => self.read(
                side.pick(Role::Source, Role::Target),
                |input| input.points(),
                |points| &points.table.description,
            )?,
        };
        self.sides[side.pick(0, 1)] = Known { labels: table.row_labels, groups, rows, weights };
        let names = table.column_labels;
        let doubt = names.as_deref().filter(|_| self.arguments.is_map()).and_then(doubt_about_map);
        doubt
            .into_iter()
            .for_each(|doubt| self.summary.warn(format!("the {side}s' column {doubt}")));
        Ok(
            match names
                .as_ref()
                .filter(|_| self.arguments.is_map())
                .and_then(|names| Some((latitude_first(names)?, names)))
            {
                Some((order, names)) => (
                    with_columns(&table.values, &order)?,
                    Some(order.iter().map(|&k| names[k].clone()).collect()),
                ),
                None => (table.values, names),
            },
        )
    }

    /// The distances within one side, with the columns in the order of the rows.
    fn distances(&mut self, side: Side) -> Result<DenseMatrix<'static>, Failure> {
        let role = side.pick(Role::Source, Role::Target);
        let Table { values, row_labels, column_labels, .. } =
            self.read(role, |input| input.costs(), |table| &table.description)?;
        let Matrix::Dense(matrix) = values else {
            return Err(Error::Unsupported { what: "--distances takes dense matrices" }.into());
        };
        let order = row_labels
            .as_ref()
            .zip(column_labels.as_ref())
            .and_then(|(rows, columns)| match_columns(rows, columns));
        self.sides[side.pick(0, 1)].labels = row_labels.or(column_labels);
        Ok(match order {
            Some(order) => with_columns(&matrix, &order)?,
            None => matrix,
        })
    }

    /// Puts the weights in the order of their points. Points with no names take those of the weights.
    fn weights(&mut self, side: Side, costs: &mut Costs) -> Result<(), Failure> {
        let role = side.pick(Role::SourceWeights, Role::TargetWeights);
        let Some(path) = self.arguments.path(role) else { return Ok(()) };
        if self.sides[side.pick(0, 1)].weights.is_some() {
            return Err(Failure::TwoWeights { flag: role.flag() });
        }
        // An edge list does not show the points that have no edge.
        let count = side.pick(costs.shape().0, costs.shape().1);
        let most = if self.arguments.edges.is_some() { usize::MAX } else { count };
        let Table { mut values, row_labels, .. } =
            self.read(role, |input| input.weights(count..=most), |table| &table.description)?;
        let Known { labels, weights, .. } = &mut self.sides[side.pick(0, 1)];
        if let Costs::Matrix(Matrix::Sparse { shape, .. }) = costs {
            *side.pick(&mut shape.0, &mut shape.1) = values.len();
        }
        if let Some(labels) = labels.as_mut().filter(|labels| labels.len() < values.len()) {
            let known = HashSet::<String>::from_iter(labels.iter().cloned());
            labels
                .extend(row_labels.iter().flatten().filter(|name| !known.contains(*name)).cloned());
            if labels.len() != values.len() {
                let (found, expected) = (
                    format!("{} weights", values.len()),
                    format!("{count}, or more that have the edge list's names among theirs"),
                );
                return Err(tamis_io::Error::new(path, Cause::Shape { found, expected }).into());
            }
        }
        if let Some(given) = row_labels {
            // The indices of an edge list name its points, if the weights have the same.
            let indices = self
                .arguments
                .edges
                .as_ref()
                .map(|_| Vec::from_iter((0..given.len()).map(|k| k.to_string())));
            let order = labels
                .as_ref()
                .or(indices.as_ref())
                .map(|wanted| match_labels(wanted, &given))
                .transpose();
            match order.map_err(|cause| tamis_io::Error::new(path, cause))?.flatten() {
                Some(order) => {
                    values = order.into_iter().map(|position| values[position]).collect();
                    self.summary.add("", "matched by label");
                }
                None => {
                    self.summary.add("", "matched by position");
                    if labels.as_deref().is_none_or(are_numbering) && !are_numbering(&given) {
                        *labels = Some(given);
                    }
                }
            }
        }
        *weights = Some(values);
        Ok(())
    }
}

fn with_columns(points: &DenseMatrix, order: &[usize]) -> tamis::Result<DenseMatrix<'static>> {
    let rows = 0..points.shape().0;
    let values = rows.flat_map(|row| order.iter().map(move |&column| points.get(row, column)));
    DenseMatrix::from_vec(values.collect(), points.shape(), Order::RowMajor)
}
