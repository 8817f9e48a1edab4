//! What every source of costs gives: the public trait for users' own, and the one behind [`Cost`].

use super::{Clouds, Custom, Dense, Graph, Padded, Raised, Scaled, Shifted, Sparse};
use crate::{Cost, Side};

/// Why a [`CostSource`] has no answer. It comes back as [`Error::CostFunction`](crate::Error::CostFunction).
pub type SourceError = Box<dyn std::error::Error + Send + Sync>;

/// Costs that are computed on demand. [`Cost::custom`] makes one into a [`Cost`], and every `Cost` is one
/// too, so a source can build on others.
///
/// A pair must have the same cost each time, whichever method asks. A cost is finite, or `+inf` to forbid
/// the pair. The methods are called from several threads at once.
pub trait CostSource: Sync {
    /// The numbers of sources and targets.
    fn shape(&self) -> (usize, usize);

    /// The cost of one pair.
    fn pair(&self, row: usize, column: usize) -> Result<f64, SourceError>;

    /// Writes the costs from each of `rows` to all of `columns`, row after row. Most of the work is
    /// done here, so replace this if many pairs at once are cheaper.
    fn block(&self, rows: &[u32], columns: &[u32], costs: &mut [f64]) -> Result<(), SourceError> {
        for (&row, costs) in rows.iter().zip(costs.chunks_mut(columns.len().max(1))) {
            for (&column, cost) in columns.iter().zip(costs) {
                *cost = self.pair(row as usize, column as usize)?;
            }
        }
        Ok(())
    }

    /// Writes the cost from each of `rows` to the one of `columns` in the same place. Replace this if
    /// each call has a large overhead.
    fn pairs(&self, rows: &[u32], columns: &[u32], costs: &mut [f64]) -> Result<(), SourceError> {
        for ((&row, &column), cost) in rows.iter().zip(columns).zip(costs) {
            *cost = self.pair(row as usize, column as usize)?;
        }
        Ok(())
    }
}

/// These methods never return an error. If the cost comes from a user's source, a failure of that source ends the
/// solve that asked.
impl CostSource for Cost<'_> {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn pair(&self, row: usize, column: usize) -> Result<f64, SourceError> {
        Ok(self.get(row, column))
    }

    fn block(&self, rows: &[u32], columns: &[u32], costs: &mut [f64]) -> Result<(), SourceError> {
        super::scan::block(self, rows, columns, costs);
        Ok(())
    }
}

/// The costs from one point to the other side.
#[derive(Clone, Copy, Debug)]
pub enum Line<'a> {
    /// One cost per partner.
    Dense(&'a [f64]),
    /// Increasing partners, and their costs. The others are forbidden.
    Sparse(&'a [u32], &'a [f64]),
}

impl Line<'_> {
    /// The cost to one partner.
    #[inline(always)]
    pub fn get(self, partner: usize) -> f64 {
        match self {
            Line::Dense(costs) => costs[partner],
            Line::Sparse(partners, costs) => {
                partners.binary_search(&(partner as u32)).map_or(f64::INFINITY, |at| costs[at])
            }
        }
    }

    /// Calls `visit(partner, cost)` for each allowed pair, in order.
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(usize, f64)) {
        match self {
            Line::Dense(costs) => {
                let allowed = costs.iter().enumerate().filter(|(_, cost)| **cost < f64::INFINITY);
                allowed.for_each(|(partner, &cost)| visit(partner, cost));
            }
            Line::Sparse(partners, costs) => {
                let allowed = partners.iter().zip(costs).filter(|(_, cost)| **cost < f64::INFINITY);
                allowed.for_each(|(&k, &cost)| visit(k as usize, cost));
            }
        }
    }
}

/// The kinds of source. This is an enum, and not a box, so that a [`Cost`] that borrows its data may be
/// dropped after that data.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "each type says what it is")]
pub enum Storage<'a> {
    Dense(Dense<'a>),
    Sparse(Sparse<'a>),
    Clouds(Clouds),
    Graph(Graph),
    Custom(Custom<'a>),
    Shifted(Box<Shifted<'a>>),
    Raised(Box<Raised<'a>>),
    Scaled(Box<Scaled<'a>>),
    Padded(Box<Padded<'a>>),
    /// [`Cost::storage`] looks through this.
    Borrowed(&'a Storage<'a>),
}

impl<'a> Storage<'a> {
    /// The storage of the real points, if these costs have dummies, and otherwise this one.
    pub fn unpadded(&self) -> &Self {
        self.padded().map_or(self, |padded| padded.cost.storage())
    }

    /// The parts of these costs, if they have dummies.
    pub fn padded(&self) -> Option<&Padded<'a>> {
        if let Self::Padded(padded) = self { Some(padded) } else { None }
    }

    /// The parts of these costs, if they have absorbed a [`Reference`](crate::Reference).
    pub fn shifted(&self) -> Option<&Shifted<'a>> {
        if let Self::Shifted(shifted) = self { Some(shifted) } else { None }
    }

    /// The clouds, if these costs are computed from some.
    pub fn clouds(&self) -> Option<&Clouds> {
        if let Self::Clouds(clouds) = self { Some(clouds) } else { None }
    }

    /// The graph, if these costs are its shortest paths.
    pub fn graph(&self) -> Option<&Graph> {
        if let Self::Graph(graph) = self { Some(graph) } else { None }
    }
}

/// What a [`Cost`] asks of its storage. Each method is documented on the method of [`Cost`] that has the same name.
pub(super) trait Source {
    fn get(&self, row: usize, column: usize) -> f64;

    fn line<'s>(&'s self, k: usize, buffer: &'s mut Vec<f64>) -> Line<'s>;

    fn select(&self, rows: &[u32], columns: &[u32]) -> Storage<'_>;

    fn major(&self) -> Side {
        Side::Source
    }

    /// The number of allowed pairs, if only those are stored.
    fn stored_entries(&self) -> Option<u64> {
        None
    }

    /// The partners of one line, if only those are stored.
    fn partners(&self, _k: usize) -> Option<&[u32]> {
        None
    }
}

/// Evaluates `$body` with the [`Source`] inside a storage. Unlike a trait object, this can be inlined.
macro_rules! with_source {
    ($storage:expr, |$source:ident| $body:expr) => {
        match $storage {
            Storage::Dense($source) => $body,
            Storage::Sparse($source) => $body,
            Storage::Clouds($source) => $body,
            Storage::Graph($source) => $body,
            Storage::Custom($source) => $body,
            Storage::Shifted($source) => $body,
            Storage::Raised($source) => $body,
            Storage::Scaled($source) => $body,
            Storage::Padded($source) => $body,
            Storage::Borrowed(_) => unreachable!("`Cost::storage` looks through a borrow"),
        }
    };
}
pub(super) use with_source;
