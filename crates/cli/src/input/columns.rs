//! The flags that choose a table's columns and rows, for both sets of points or for one.

use clap::Args;
use tamis_io::Selection;

use super::Role;
use super::scoped::{Scoped, is_unused, value_for};

#[derive(Args)]
#[command(next_help_heading = "Columns, by name or from 1 (INPUT is a flag such as `source`)")]
pub struct ColumnArgs {
    /// The coordinates, as in x,y or PC_1..PC_30; of an edge list, its three columns
    #[arg(long, value_name = "[INPUT=]A,B")]
    columns: Vec<Scoped<String>>,

    /// The points' weights
    #[arg(long, value_name = "[INPUT=]NAME")]
    weight_column: Vec<Scoped<String>>,

    /// The points' names
    #[arg(long, value_name = "[INPUT=]NAME")]
    label_column: Vec<Scoped<String>>,

    /// What colours the explorer [default: the first column of text]
    #[arg(long, value_name = "[INPUT=]NAME")]
    group_column: Vec<Scoped<String>>,

    /// Read only the rows with this value; may be repeated
    #[arg(long = "where", value_name = "[INPUT=]NAME=VALUE", value_parser = condition)]
    conditions: Vec<Scoped<(String, String)>>,

    /// The array of an .npz archive that has several
    #[arg(long, value_name = "[INPUT=]NAME")]
    array: Vec<Scoped<String>>,
}

impl ColumnArgs {
    pub(super) fn selection(&self, role: Role) -> Selection {
        let mut selection = Selection::default();
        let columns = value_for(role, &self.columns);
        selection.columns = columns
            .iter()
            .flat_map(|list| list.split(','))
            .map(|name| name.trim().to_owned())
            .collect();
        selection.weight_column = value_for(role, &self.weight_column);
        selection.label_column = value_for(role, &self.label_column);
        selection.group_column = value_for(role, &self.group_column);
        selection.array = value_for(role, &self.array);
        for Scoped { role: scope, value } in &self.conditions {
            match scope.is_none_or(|scope| scope == role) {
                true => selection.conditions.push(value.clone()),
                // What picks one side's rows is no coordinate of the other side either.
                false => selection.ignored.push(value.0.clone()),
            }
        }
        selection
    }

    pub(super) fn is_array_unused(&self, inputs: &[Role]) -> bool {
        is_unused(&self.array, &Role::ALL, inputs)
    }

    /// The flags for tables that were given, and that none of the `inputs` can use.
    pub(super) fn unused(&self, inputs: &[Role]) -> impl Iterator<Item = &'static str> {
        let points = &[Role::Source, Role::Target];
        let flags = [
            (
                "columns",
                is_unused(
                    &self.columns,
                    &[Role::Source, Role::Target, Role::Edges, Role::Graph],
                    inputs,
                ),
            ),
            ("weight-column", is_unused(&self.weight_column, points, inputs)),
            ("label-column", is_unused(&self.label_column, points, inputs)),
            ("group-column", is_unused(&self.group_column, points, inputs)),
            ("where", is_unused(&self.conditions, points, inputs)),
        ];
        flags.into_iter().filter(|flag| flag.1).map(|flag| flag.0)
    }
}

/// A column may itself be named like an input, as in `source=blood`.
fn condition(text: &str) -> Result<Scoped<(String, String)>, String> {
    let scoped = text
        .split_once('=')
        .and_then(|(name, rest)| Role::named(name).ok().zip(rest.split_once('=')));
    let (role, test) =
        scoped.map_or((None, text.split_once('=')), |(role, test)| (Some(role), Some(test)));
    let (name, value) = test.ok_or("expected NAME=VALUE, as in day=0 or source=day=0")?;
    Ok(Scoped { role, value: (name.trim().to_owned(), value.trim().to_owned()) })
}
