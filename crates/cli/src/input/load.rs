//! Reads the files, and lines them up by their labels.

use std::path::Path;

use tamis::{Cost, DenseMatrix, Error, Metric, Order, Problem, ProblemBuilder};
use tamis_io::{Matrix, Table, TextOptions, are_numbering, match_labels};

use super::{InputArgs, Role, text};
use crate::report::Summary;
use crate::{Failure, console};

type Labels = Option<Vec<String>>;

/// What the files hold, not yet validated as a problem.
pub struct Inputs {
    pub numbers: Numbers,
    /// The names of the sources and of the targets, where they say more than an index.
    pub labels: [Labels; 2],
    /// How each file was read.
    pub summary: Summary,
}

pub struct Numbers {
    costs: Costs,
    weights: [Option<Vec<f64>>; 2],
}

enum Costs {
    Matrix(Matrix),
    Points([DenseMatrix<'static>; 2], Metric),
}

impl Costs {
    fn shape(&self) -> (usize, usize) {
        match self {
            Self::Matrix(matrix) => matrix.shape(),
            Self::Points([source, target], _) => (source.shape().0, target.shape().0),
        }
    }
}

impl Numbers {
    /// The two clouds, if they lie in the plane.
    pub fn plane_clouds(&self) -> Option<[DenseMatrix<'static>; 2]> {
        match &self.costs {
            Costs::Points(clouds, _) if clouds[0].shape().1 == 2 => Some(clouds.clone()),
            _ => None,
        }
    }

    /// Validates the costs, and leaves the penalty and rho to the caller.
    pub fn into_builder(self) -> tamis::Result<ProblemBuilder<'static>> {
        let mut builder = Problem::builder(match self.costs {
            Costs::Matrix(matrix) => matrix.into_cost()?,
            Costs::Points([source, target], metric) => Cost::points(source, target, metric)?,
        });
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
        let mut loader = Loader { arguments: self, summary: Summary::default() };
        let (costs, [mut sources, mut targets]) = loader.costs()?;
        let shape = costs.shape();
        let weights = [
            loader.weights(Role::SourceWeights, shape.0, &mut sources)?,
            loader.weights(Role::TargetWeights, shape.1, &mut targets)?,
        ];
        let repeats_indices = |labels: &Vec<String>| labels[0] == "0" && are_numbering(labels);
        let labels = [sources, targets].map(|labels| labels.filter(|l| !repeats_indices(l)));
        Ok(Inputs { numbers: Numbers { costs, weights }, labels, summary: loader.summary })
    }

    /// Reads a reference measure as the costs are read, in the order of the points' `labels`.
    pub fn load_reference(
        &self,
        path: &Path,
        labels: &[Labels; 2],
        summary: &mut Summary,
    ) -> Result<DenseMatrix<'static>, Failure> {
        let table = tamis_io::read_costs(path, &self.text.options(Role::Cost))
            .map_err(|error| text::explain(error, Role::Cost))?;
        summary.add("reference", format_args!("{}: {}", path.display(), table.description));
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
            return Err(Error::Unsupported { what: "--reference takes a dense matrix" }.into());
        };
        let values =
            rows.iter().flat_map(|&row| columns.iter().map(move |&column| matrix.get(row, column)));
        Ok(DenseMatrix::from_vec(values.collect(), (rows.len(), columns.len()), Order::RowMajor)?)
    }

    /// Names the file that an error of validation comes from.
    pub fn blame(&self, error: Error) -> Failure {
        let role = match error {
            Error::Cost { .. } | Error::DuplicateEntry { .. } => Role::Cost,
            Error::Coordinate { side, .. } | Error::ZeroVector { side, .. } => {
                side.pick(Role::Source, Role::Target)
            }
            Error::Weight { side, .. } => side.pick(Role::SourceWeights, Role::TargetWeights),
            _ => return error.into(),
        };
        match self.path(role) {
            Some(path) => Failure::ProblemInFile { path: path.to_owned(), error },
            None => error.into(),
        }
    }
}

struct Loader<'a> {
    arguments: &'a InputArgs,
    summary: Summary,
}

impl Loader<'_> {
    fn read<V>(
        &mut self,
        role: Role,
        reader: impl FnOnce(&Path, &TextOptions) -> tamis_io::Result<Table<V>>,
    ) -> Result<Table<V>, Failure> {
        let path = self.arguments.path(role).ok_or(Error::Missing { argument: role.flag() })?;
        let options = self.arguments.text.options(role);
        let table = reader(path, &options).map_err(|error| text::explain(error, role))?;
        for doubt in table.description.doubts() {
            let advice = doubt
                .setting
                .map_or(String::new(), |setting| format!("; {}", text::advice(setting, role)));
            console::complain("warning", format_args!("{}: {doubt}{advice}", path.display()));
        }
        let name = role.flag().replace('-', " ");
        self.summary.add(&name, format_args!("{}: {}", path.display(), table.description));
        Ok(table)
    }

    fn costs(&mut self) -> Result<(Costs, [Labels; 2]), Failure> {
        if self.arguments.cost.is_some() {
            let table = self.read(Role::Cost, tamis_io::read_costs)?;
            return Ok((Costs::Matrix(table.values), [table.row_labels, table.column_labels]));
        }
        let source = self.read(Role::Source, tamis_io::read_points)?;
        let mut target = self.read(Role::Target, tamis_io::read_points)?;
        if let Some(order) = column_order(&source.column_labels, &target.column_labels) {
            target.values = with_columns(&target.values, &order)?;
            self.summary.add("", "columns matched to the source's by name");
        } else if source.column_labels.iter().zip(&target.column_labels).any(|(s, t)| s != t) {
            self.summary.add("", "columns have other names, and are matched by position");
        }
        let costs = Costs::Points([source.values, target.values], self.arguments.metric);
        Ok((costs, [source.row_labels, target.row_labels]))
    }

    /// The weights in the order of their points. Points with no names take those of the weights.
    fn weights(
        &mut self,
        role: Role,
        count: usize,
        labels: &mut Labels,
    ) -> Result<Option<Vec<f64>>, Failure> {
        let Some(path) = self.arguments.path(role) else { return Ok(None) };
        let Table { mut values, row_labels, .. } =
            self.read(role, |path, options| tamis_io::read_weights(path, options, count))?;
        let Some(given) = row_labels else { return Ok(Some(values)) };
        let order = labels.as_ref().map(|wanted| match_labels(wanted, &given)).transpose();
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
        Ok(Some(values))
    }
}

/// Where the source's columns are in the target, if it has the same names in another order.
fn column_order(source: &Labels, target: &Labels) -> Option<Vec<usize>> {
    let (source, target) = (source.as_ref()?, target.as_ref()?);
    let may_be_shuffled = source != target && source.len() == target.len();
    may_be_shuffled.then(|| match_labels(source, target).ok()?)?
}

fn with_columns(points: &DenseMatrix, order: &[usize]) -> tamis::Result<DenseMatrix<'static>> {
    let rows = 0..points.shape().0;
    let values = rows.flat_map(|row| order.iter().map(move |&column| points.get(row, column)));
    DenseMatrix::from_vec(values.collect(), points.shape(), Order::RowMajor)
}
