//! Reads a graph, and puts the two files of weights on its nodes.

use std::collections::HashMap;

use tamis::{Error, Side};
use tamis_io::{Cause, Matrix, Table, are_numbering};

use super::Role;
use super::load::{Costs, Loader};
use crate::Failure;

/// The names of a graph's nodes, in order. Files of weights may add nodes that have no edge.
struct Nodes {
    names: Vec<String>,
    /// Whether a node's name is its index from 0.
    are_indices: bool,
}

impl Nodes {
    /// Weights with no names belong to the nodes in order, so those must have an order of their own.
    fn by_position(&mut self, weights: Vec<f64>) -> Result<Vec<f64>, Cause> {
        if self.are_indices {
            self.names.extend((self.names.len()..weights.len()).map(|k| k.to_string()));
        } else if !self.names.iter().all(|name| name.parse::<u64>().is_ok()) {
            let message =
                "the graph's nodes have names, so each weight needs its node's name before it";
            return Err(Cause::Malformed(message.to_owned()));
        }
        if weights.len() != self.names.len() {
            let (found, expected) = (
                format!("{} weights", weights.len()),
                format!("{}, one for each node", self.names.len()),
            );
            return Err(Cause::Shape { found, expected });
        }
        Ok(weights)
    }

    /// A node that is not named gets no weight.
    fn by_name(&mut self, labels: Vec<String>, given: Vec<f64>) -> Result<Vec<f64>, Cause> {
        let mut places: HashMap<_, _> = self.names.iter().cloned().zip(0..).collect();
        if !labels.iter().any(|label| places.contains_key(label)) {
            return Err(Cause::Malformed("none of these names is a node of the graph".to_owned()));
        }
        let mut weights = vec![None; self.names.len()];
        for (label, weight) in labels.into_iter().zip(given) {
            let place = *places.entry(label.clone()).or_insert_with(|| {
                self.names.push(label.clone());
                weights.push(None);
                weights.len() - 1
            });
            if weights[place].replace(weight).is_some() {
                return Err(Cause::Malformed(format!("the node `{label}` has two weights")));
            }
        }
        Ok(weights.into_iter().map(|weight| weight.unwrap_or(0.0)).collect())
    }
}

impl Loader<'_> {
    pub(super) fn graph(&mut self) -> Result<Costs, Failure> {
        let table = self.read(Role::Graph, |input| input.graph(), |table| &table.description)?;
        let Matrix::Sparse { shape: (count, _), entries: edges } = table.values else {
            return Err(Error::Missing { argument: "a list of edges" }.into());
        };
        let are_indices = table.row_labels.is_none();
        let names = table.row_labels.unwrap_or_else(|| (0..count).map(|k| k.to_string()).collect());
        let mut nodes = Nodes { names, are_indices };
        for side in Side::BOTH {
            self.sides[side.pick(0, 1)].weights = Some(self.node_weights(side, &mut nodes)?);
        }
        if let Some(first) = nodes.names.get(count).filter(|_| !are_numbering(&nodes.names)) {
            let added = nodes.names.len() - count;
            self.summary.warn(format!(
                "{added} of the weights, such as `{first}`, are for nodes that have no edge"
            ));
        }
        for known in &mut self.sides {
            known.weights.iter_mut().for_each(|weights| weights.resize(nodes.names.len(), 0.0));
            known.labels = Some(nodes.names.clone());
        }
        Ok(Costs::Graph { nodes: nodes.names.len(), edges, is_directed: self.arguments.directed })
    }

    fn node_weights(&mut self, side: Side, nodes: &mut Nodes) -> Result<Vec<f64>, Failure> {
        let role = side.pick(Role::SourceWeights, Role::TargetWeights);
        let Table { values, row_labels, .. } =
            self.read(role, |input| input.weights(1..=usize::MAX), |table| &table.description)?;
        let weights = match row_labels {
            Some(labels) => {
                self.summary.add("", "matched by name; the other nodes have no weight");
                nodes.by_name(labels, values)
            }
            None => nodes.by_position(values),
        };
        let path = self.arguments.path(role).ok_or(Error::Missing { argument: role.flag() })?;
        Ok(weights.map_err(|cause| tamis_io::Error::new(path, cause))?)
    }
}
