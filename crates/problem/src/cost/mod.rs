//! Where costs come from. Solvers read them one line at a time, whatever the source.
//!
//! Each kind of [`Storage`] is a file here, and implements [`Source`]. The first five hold costs of their
//! own, and the last four wrap another cost.

mod clouds;
mod custom;
mod dense;
mod graph;
mod padded;
mod raised;
mod scaled;
pub mod scan;
mod shifted;
mod source;
mod sparse;

use std::borrow::Cow;

use sprs::{CsMatI, CsMatViewI, SpIndex};

use crate::context::memory::reserve;
use crate::{DenseMatrix, Error, Real, Result, Side, Survivors};
pub use clouds::{Clouds, Embedded, Formula, Metric, Norm};
use custom::Custom;
use dense::Dense;
pub use graph::Graph;
pub use padded::Padded;
pub use raised::Raised;
pub use scaled::{Scale, Scaled};
pub use shifted::{Measure, Shifted};
pub use source::{CostSource, Line, SourceError, Storage};
use source::{Source, with_source};
use sparse::Sparse;

/// Both sides together must be numbered in 32 bits.
const MAX_POINTS: usize = 1 << 30;

/// The cost of moving a unit of mass from each source to each target. `+inf` forbids a pair.
#[derive(Clone, Debug)]
pub struct Cost<'a> {
    storage: Storage<'a>,
    shape: (usize, usize),
    survey: Survey,
}

/// What validation learns on its pass over the costs.
#[derive(Clone, Copy, Debug)]
struct Survey {
    lower_bound: f64,
    may_forbid: bool,
}

impl Survey {
    const UNKNOWN: Self = Self { lower_bound: f64::NEG_INFINITY, may_forbid: true };
}

impl<'a> Cost<'a> {
    /// A matrix with one row per source. A borrowed matrix is not copied.
    pub fn dense(matrix: impl Into<DenseMatrix<'a>>) -> Result<Self> {
        let matrix = matrix.into();
        let shape = check_shape(matrix.shape())?;
        let dense = Dense::new(matrix);
        Ok(Self { survey: dense.survey()?, storage: Storage::Dense(dense), shape })
    }

    /// A sprs matrix in either layout. An absent pair is forbidden; a stored 0 is a cost of 0.
    pub fn sparse<T: Real, I: SpIndex, P: SpIndex>(matrix: CsMatViewI<T, I, P>) -> Result<Self> {
        let entries = matrix.iter().map(|(&cost, (i, j))| (i.index(), j.index(), cost.into()));
        Self::from_entries(matrix.shape(), entries)
    }

    /// The allowed pairs as (source, target, cost), in any order, each at most once.
    pub fn from_entries(
        shape: (usize, usize),
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        let sparse = Sparse::new(check_shape(shape)?, entries)?;
        Ok(Self { survey: sparse.survey(), storage: Storage::Sparse(sparse), shape })
    }

    /// Costs that are all 0, in memory that grows with n + m. They serve a problem of which only the marginals matter.
    #[doc(hidden)]
    pub fn zeros((n, m): (usize, usize)) -> Result<Self> {
        Self::points(&vec![[0.0]; n][..], &vec![[0.0]; m][..], Metric::SqEuclidean)
    }

    /// Distances between two clouds with one point per row. In d dimensions, the matrix is formed only if
    /// `d > 5` and `n m <= min(2^24, 64 (n + m) d)`.
    pub fn points<'s, 't>(
        source: impl Into<DenseMatrix<'s>>,
        target: impl Into<DenseMatrix<'t>>,
        metric: Metric,
    ) -> Result<Self> {
        Self::points_at_scale(source, target, metric, 1.0)
    }

    /// As [`points`](Self::points), with the length scale of [`Metric::Wfr`]. The others take only 1.
    pub fn points_at_scale<'s, 't>(
        source: impl Into<DenseMatrix<'s>>,
        target: impl Into<DenseMatrix<'t>>,
        metric: Metric,
        length_scale: f64,
    ) -> Result<Self> {
        let (source, target) = (source.into(), target.into());
        let shape = check_shape((source.shape().0, target.shape().0))?;
        let coordinates = (shape.0 + shape.1) as u64 * source.shape().1 as u64;
        reserve("a copy of the points", 24 * coordinates)?;
        let (storage, may_forbid) = clouds::storage(&source, &target, metric, length_scale)?;
        Ok(Self { storage, shape, survey: Survey { lower_bound: 0.0, may_forbid } })
    }

    /// The lengths of the shortest paths in an undirected graph, whose `nodes` are both the sources and
    /// the targets. The `edges` are (node, node, length), and of repeated ones the shortest counts. Two
    /// nodes with no path between them are a forbidden pair. No matrix is formed.
    pub fn graph(
        nodes: usize,
        edges: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        Graph::cost(nodes, edges, false)
    }

    /// As [`graph`](Self::graph), where each edge leads only from its first node to its second.
    pub fn directed_graph(
        nodes: usize,
        edges: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        Graph::cost(nodes, edges, true)
    }

    /// Costs of your own. One pass over all pairs checks them. The matrix is kept if it has at most
    /// 2^22 entries, and is otherwise computed again, a block at a time, on each later pass.
    pub fn custom(source: &'a dyn CostSource) -> Result<Self> {
        Custom::cost(source, check_shape(source.shape())?)
    }

    /// Forbids the pairs that cost more than `max_cost`. Stored costs are copied, as a sparse matrix.
    pub fn with_max_cost(self, max_cost: f64) -> Result<Self> {
        if let Storage::Scaled(scaled) = self.storage() {
            let Scaled { cost, scale } = Scaled::clone(scaled);
            return Ok(Scaled::cost(cost.with_max_cost(max_cost * scale)?, scale));
        }
        let storage = match self.storage() {
            _ if max_cost.is_nan() => {
                let (argument, requirement) = ("the largest cost", "a number");
                return Err(Error::Parameter { argument, value: max_cost, requirement });
            }
            _ if max_cost >= scan::upper_bound(&self) => return Ok(self),
            Storage::Graph(_) => {
                return Err(Error::Unsupported {
                    what: "a graph takes no largest cost; under tv, no pair that costs more than 2 rho is used",
                });
            }
            Storage::Clouds(clouds) => {
                Storage::Clouds(clouds.clone().with_gate(max_cost.min(clouds.gate)))
            }
            Storage::Custom(custom) => Storage::Custom(custom.with_gate(max_cost)),
            _ => {
                let kept = Survivors::gather(&self, |_, _, cost| cost <= max_cost)?;
                let sparse = Sparse(Cow::Owned(kept.into_matrix()));
                return Ok(Self {
                    survey: sparse.survey(),
                    storage: Storage::Sparse(sparse),
                    ..self
                });
            }
        };
        Ok(Self { storage, shape: self.shape, survey: Survey { may_forbid: true, ..self.survey } })
    }

    /// The same costs, borrowed.
    pub fn view(&self) -> Cost<'_> {
        Cost { storage: Storage::Borrowed(self.storage()), shape: self.shape, survey: self.survey }
    }

    /// The costs between clouds, with the targets as the sources. There are none for other costs.
    #[doc(hidden)]
    pub fn transposed_clouds(&self) -> Option<Cost<'static>> {
        let storage = Storage::Clouds(self.storage().clouds()?.transposed());
        Some(Cost { storage, shape: (self.shape.1, self.shape.0), survey: self.survey })
    }

    /// Borrows valid costs, without a pass to survey them.
    pub(crate) fn of_rows(matrix: &'a CsMatI<f64, u32, usize>) -> Self {
        let storage = Storage::Sparse(Sparse(Cow::Borrowed(matrix)));
        Self { storage, shape: matrix.shape(), survey: Survey::UNKNOWN }
    }

    /// What holds the costs, for the searches and methods that use its structure.
    #[doc(hidden)]
    #[inline(always)]
    pub fn storage(&self) -> &Storage<'a> {
        match self.storage {
            Storage::Borrowed(storage) => storage,
            ref storage => storage,
        }
    }

    /// The numbers of sources and targets.
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// The number of points on one side.
    pub fn points_on(&self, side: Side) -> usize {
        side.pick(self.shape.0, self.shape.1)
    }

    /// How many entries one pass over all the lines reads.
    pub fn entries(&self) -> u64 {
        let stored = with_source!(self.storage(), |source| source.stored_entries());
        stored.unwrap_or(self.shape.0 as u64 * self.shape.1 as u64)
    }

    /// No cost is below this.
    pub fn lower_bound(&self) -> f64 {
        self.survey.lower_bound
    }

    /// `false` if every pair is known to be allowed.
    pub fn may_forbid(&self) -> bool {
        self.survey.may_forbid
    }

    /// The cost of one pair, bit for bit what [`line`](Self::line) gives. On a graph it takes a search.
    ///
    /// # Panics
    /// If the pair is outside the matrix.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        assert!(row < self.shape.0 && column < self.shape.1, "pair outside the cost matrix");
        with_source!(self.storage(), |source| source.get(row, column))
    }

    /// The side whose lines are cheap to read: the targets for a column-major matrix.
    pub fn major(&self) -> Side {
        with_source!(self.storage(), |source| source.major())
    }

    /// The costs from point `k` of the [major](Self::major) side, using `buffer` if they are not
    /// stored as `f64`.
    ///
    /// # Panics
    /// If there is no such point.
    pub fn line<'s>(&'s self, k: usize, buffer: &'s mut Vec<f64>) -> Line<'s> {
        with_source!(self.storage(), |source| source.line(k, buffer))
    }

    /// A line with `change(partner, cost)` in place of each cost.
    fn changed_line<'s>(
        &'s self,
        k: usize,
        buffer: &'s mut Vec<f64>,
        change: impl Fn(usize, f64) -> f64,
    ) -> Line<'s> {
        buffer.clear();
        match self.line(k, &mut Vec::new()) {
            Line::Dense(costs) => {
                buffer.extend(costs.iter().enumerate().map(|(j, &cost)| change(j, cost)))
            }
            Line::Sparse(partners, costs) => buffer
                .extend(partners.iter().zip(costs).map(|(&j, &cost)| change(j as usize, cost))),
        }
        self.partners(k).map_or(Line::Dense(buffer), |partners| Line::Sparse(partners, buffer))
    }

    fn partners(&self, k: usize) -> Option<&[u32]> {
        with_source!(self.storage(), |source| source.partners(k))
    }

    /// Calls `visit(row, column, cost)` for each allowed pair, in storage order.
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let (major, mut buffer) = (self.major(), Vec::new());
        for k in 0..self.points_on(major) {
            self.line(k, &mut buffer).for_each(|partner, cost| {
                let (row, column) = major.first(k, partner);
                visit(row, column, cost);
            });
        }
    }

    /// The costs between these rows and columns, neither of them empty. They may come in any order,
    /// unless the costs are sparse or have dummies.
    pub(crate) fn select(&self, rows: &[u32], columns: &[u32]) -> Cost<'_> {
        let storage = with_source!(self.storage(), |source| source.select(rows, columns));
        Cost { storage, shape: (rows.len(), columns.len()), survey: self.survey }
    }
}

/// The original numbers of the points of a selection from a selection. `outer` is absent if the first selection kept
/// every point.
fn selected(outer: Option<&[u32]>, inner: &[u32]) -> Vec<u32> {
    inner.iter().map(|&k| outer.map_or(k, |outer| outer[k as usize])).collect()
}

fn check_shape(shape: (usize, usize)) -> Result<(usize, usize)> {
    for side in Side::BOTH {
        let count = side.pick(shape.0, shape.1);
        if count == 0 {
            return Err(Error::Empty { side });
        }
        if count > MAX_POINTS {
            let argument = side.pick("the number of sources", "the number of targets");
            return Err(Error::TooLarge {
                argument,
                found: count as u64,
                limit: MAX_POINTS as u64,
            });
        }
    }
    Ok(shape)
}

fn is_valid(cost: f64) -> bool {
    cost > f64::NEG_INFINITY
}
