//! The groups that colour the points.

use std::collections::BTreeSet;

use tamis::{Path, Plan, Side};

/// The groups beyond this many are shown as one.
const MOST_GROUPS: usize = 12;

/// The names of the groups, and each point's.
pub(super) struct Groups {
    pub names: Vec<String>,
    pub of: [Vec<usize>; 2],
}

impl Groups {
    /// From the `given` names. Labels that are few and repeat serve too. A side with none is one group.
    pub fn new(path: &Path, given: [Option<&[String]>; 2]) -> Option<Self> {
        let given = Side::BOTH.map(|side| {
            let repeats = |labels: &&[String]| {
                BTreeSet::from_iter(*labels).len() <= MOST_GROUPS.min(labels.len() / 2)
            };
            given[side.pick(0, 1)].or_else(|| path.labels(side).filter(repeats))
        });
        given.iter().flatten().next()?;
        let all = Side::BOTH.map(|side| {
            let name = |k: usize| {
                given[side.pick(0, 1)].map_or(side.pick("sources", "targets"), |names| &names[k])
            };
            Vec::from_iter((0..path.weights(side).len()).map(name))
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
        Some(Self { names, of })
    }

    /// The weight of each group on one side, if it has a point there.
    pub fn weights(&self, path: &Path, side: Side) -> Vec<Option<f64>> {
        let mut weights = vec![None; self.names.len()];
        for (&group, weight) in self.of[side.pick(0, 1)].iter().zip(path.weights(side)) {
            *weights[group].get_or_insert(0.0) += weight;
        }
        weights
    }

    /// The mass from each group to each group, row after row.
    pub fn between(&self, plan: &Plan) -> Vec<f64> {
        let (count, [from, to]) = (self.names.len(), &self.of);
        let mut table = vec![0.0; count * count];
        plan.entries().for_each(|(i, j, mass)| table[from[i] * count + to[j]] += mass);
        table
    }
}
