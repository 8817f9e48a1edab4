//! A graph's edges, by the node that they leave.

use crate::context::memory::push_checked;
use crate::{Error, Result};

/// Sums of lengths and potentials up to this do not overflow.
const LONGEST_TOTAL: f64 = 1e300;

#[derive(Debug)]
pub(super) struct Edges {
    starts: Vec<usize>,
    /// The other node, and the length.
    ends: Vec<(u32, f64)>,
}

/// The edges that could be on a shortest path, which loops and infinite lengths cannot.
pub(super) fn checked(
    nodes: usize,
    edges: impl IntoIterator<Item = (usize, usize, f64)>,
) -> Result<Vec<(u32, u32, f64)>> {
    let (mut kept, mut total) = (Vec::new(), 0.0);
    for (from, to, value) in edges {
        if from.max(to) >= nodes {
            return Err(Error::EntryOutOfRange {
                argument: "graph",
                row: from,
                column: to,
                shape: (nodes, nodes),
            });
        }
        if value.is_nan() || value < 0.0 {
            return Err(Error::Length { from, to, value });
        }
        if from != to && value < f64::INFINITY {
            push_checked("the list of edges", &mut kept, (from as u32, to as u32, value.abs()))?;
            total += value;
        }
    }
    if total <= LONGEST_TOTAL { Ok(kept) } else { Err(Error::Overflow) }
}

impl Edges {
    /// Of repeated edges, only the shortest is kept.
    pub fn new(nodes: usize, edges: impl Iterator<Item = (u32, u32, f64)> + Clone) -> Self {
        let mut places = vec![0; nodes + 1];
        edges.clone().for_each(|edge| places[edge.0 as usize + 1] += 1);
        (0..nodes).for_each(|node| places[node + 1] += places[node]);
        let mut all = vec![(0, 0.0); places[nodes]];
        for (from, to, length) in edges {
            all[places[from as usize]] = (to, length);
            places[from as usize] += 1;
        }
        let (mut starts, mut ends, mut first) = (vec![0], Vec::with_capacity(all.len()), 0);
        for &last in &places[..nodes] {
            let own: &mut [(u32, f64)] = &mut all[std::mem::replace(&mut first, last)..last];
            own.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
            ends.extend(own.chunk_by(|a, b| a.0 == b.0).map(|same| same[0]));
            starts.push(ends.len());
        }
        ends.shrink_to_fit();
        Self { starts, ends }
    }

    pub fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn at(&self, node: u32) -> impl Iterator<Item = (u32, f64)> {
        self.ends[self.starts[node as usize]..self.starts[node as usize + 1]].iter().copied()
    }

    pub fn total_length(&self) -> f64 {
        self.ends.iter().map(|end| end.1).sum::<f64>() * (1.0 + 1e-6)
    }

    /// Whether some path leads from one of the `starts` to each node.
    pub fn reached_from(&self, starts: impl IntoIterator<Item = u32>) -> Vec<bool> {
        let (mut reached, mut pending) = (vec![false; self.nodes()], Vec::from_iter(starts));
        pending.iter().for_each(|&node| reached[node as usize] = true);
        while let Some(node) = pending.pop() {
            let others = self.at(node).map(|end| end.0);
            pending.extend(
                others.filter(|&other| !std::mem::replace(&mut reached[other as usize], true)),
            );
        }
        reached
    }
}
