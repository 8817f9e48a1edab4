//! Where costs come from. Solvers read them one line at a time, whatever the source.

mod dense;
mod embedded;
mod formed;
mod gradients;
mod metric;
mod network;
mod padded;
mod points;
mod search;
mod shifted;
mod sparse;

use std::borrow::Cow;

use sprs::{CsMatI, CsMatViewI, SpIndex};

use crate::{DenseMatrix, Error, Real, Result, Side, Survivors};
use dense::Dense;
pub use metric::Metric;
pub use network::{Edge, Network};
pub use padded::Padded;
use points::Clouds;
pub use search::{Blocks, Nearest, Partners, Query, SOURCES_PER_TASK};
pub use shifted::{Measure, Shifted};
use sparse::Sparse;

/// Both sides together must be numbered in 32 bits.
const MAX_POINTS: usize = 1 << 30;

const SAMPLED_LINES: usize = 32;
const ENTRIES_BETWEEN_POLLS: usize = 1 << 20;

/// The cost of moving a unit of mass from each source to each target. `+inf` forbids a pair.
#[derive(Clone, Debug)]
pub struct Cost<'a> {
    storage: Storage<'a>,
    shape: (usize, usize),
    survey: Survey,
}

#[derive(Clone, Debug)]
enum Storage<'a> {
    Dense(Dense<'a>),
    Sparse(Sparse<'a>),
    Points(Clouds),
    Shifted(Box<Shifted<'a>>),
    Padded(Box<Padded<'a>>),
    /// The same costs, each this much higher.
    Raised(Box<Cost<'a>>, f64),
}

/// What validation learns on its pass over the costs.
#[derive(Clone, Copy, Debug)]
struct Survey {
    lower_bound: f64,
    may_forbid: bool,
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

    /// Distances between two clouds with one point per row. The matrix is not formed, unless
    /// it is small and has more than five dimensions to sum over.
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
        let clouds = embedded::Embedded::new(&source, &target, metric, length_scale)?;
        let may_forbid = clouds.formula.may_forbid();
        let matrix =
            formed::matrix_if_small(&clouds).map(|matrix| Storage::Dense(Dense::new(matrix)));
        let storage = matrix.unwrap_or_else(|| Storage::Points(Clouds::new(clouds)));
        Ok(Self { storage, shape, survey: Survey { lower_bound: 0.0, may_forbid } })
    }

    /// Forbids the pairs that cost more than `max_cost`. Stored costs are copied, as a sparse matrix.
    pub fn with_max_cost(self, max_cost: f64) -> Result<Self> {
        match self.storage {
            _ if max_cost.is_nan() => Err(Error::Parameter {
                argument: "the largest cost",
                value: max_cost,
                requirement: "a number",
            }),
            _ if max_cost >= self.upper_bound() => Ok(self),
            Storage::Points(clouds) => {
                let survey = Survey { may_forbid: true, ..self.survey };
                Ok(Self { storage: Storage::Points(clouds.with_gate(max_cost)), survey, ..self })
            }
            _ => {
                let kept = Survivors::gather(&self, |_, _, cost| cost <= max_cost)?;
                let sparse = Sparse(Cow::Owned(kept.into_matrix()));
                Ok(Self {
                    survey: sparse.survey(),
                    storage: Storage::Sparse(sparse),
                    shape: self.shape,
                })
            }
        }
    }

    /// The same costs, each higher by `amount`.
    #[doc(hidden)]
    pub fn raised(&self, amount: f64) -> Cost<'_> {
        if amount == 0.0 && self.shifted().is_none() {
            return self.view();
        }
        let survey = Survey { lower_bound: self.lower_bound() + amount, ..self.survey };
        Cost { storage: Storage::Raised(Box::new(self.view()), amount), shape: self.shape, survey }
    }

    /// No allowed pair costs more than this. It takes a pass over stored costs.
    #[doc(hidden)]
    pub fn upper_bound(&self) -> f64 {
        self.clouds().map_or_else(
            || {
                let mut largest = f64::NEG_INFINITY;
                self.for_each(|_, _, cost| largest = largest.max(cost));
                largest
            },
            Clouds::ceiling,
        )
    }

    /// The same costs, with any matrix borrowed.
    pub fn view(&self) -> Cost<'_> {
        let storage = match &self.storage {
            Storage::Dense(dense) => Storage::Dense(dense.view()),
            Storage::Sparse(sparse) => Storage::Sparse(Sparse(Cow::Borrowed(&sparse.0))),
            Storage::Points(clouds) => Storage::Points(clouds.clone()),
            Storage::Shifted(shifted) => Storage::Shifted(Box::new(shifted.view())),
            Storage::Padded(padded) => Storage::Padded(Box::new(padded.view())),
            Storage::Raised(cost, amount) => Storage::Raised(Box::new(cost.view()), *amount),
        };
        Cost { storage, shape: self.shape, survey: self.survey }
    }

    /// Borrows valid costs, without a pass to survey them.
    pub(crate) fn of_rows(matrix: &'a CsMatI<f64, u32, usize>) -> Self {
        let survey = Survey { lower_bound: f64::NEG_INFINITY, may_forbid: true };
        Self {
            storage: Storage::Sparse(Sparse(Cow::Borrowed(matrix))),
            shape: matrix.shape(),
            survey,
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
        match &self.storage {
            Storage::Sparse(sparse) => sparse.len() as u64,
            Storage::Shifted(shifted) => shifted.cost.entries(),
            Storage::Raised(cost, _) => cost.entries(),
            _ => self.shape.0 as u64 * self.shape.1 as u64,
        }
    }

    /// No cost is below this.
    pub fn lower_bound(&self) -> f64 {
        self.survey.lower_bound
    }

    /// `false` if every pair is known to be allowed.
    pub fn may_forbid(&self) -> bool {
        self.survey.may_forbid
    }

    /// The cost of one pair, bit for bit what [`line`](Self::line) gives.
    ///
    /// # Panics
    /// If the pair is outside the matrix.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        assert!(row < self.shape.0 && column < self.shape.1, "pair outside the cost matrix");
        match &self.storage {
            Storage::Dense(dense) => dense.get(row, column),
            Storage::Sparse(sparse) => sparse.get(row, column),
            Storage::Points(clouds) => clouds.get(row, column),
            Storage::Shifted(shifted) => shifted.get(row, column),
            Storage::Padded(padded) => padded.get(row, column),
            Storage::Raised(cost, amount) => cost.get(row, column) + amount,
        }
    }

    /// The side whose lines are cheap to read: the targets for a column-major matrix.
    pub fn major(&self) -> Side {
        match &self.storage {
            Storage::Dense(dense) => dense.major(),
            Storage::Shifted(shifted) => shifted.cost.major(),
            Storage::Padded(padded) => padded.cost.major(),
            Storage::Raised(cost, _) => cost.major(),
            _ => Side::Source,
        }
    }

    /// The costs from point `k` of the [major](Self::major) side, using `buffer` if they are not
    /// stored as `f64`.
    ///
    /// # Panics
    /// If there is no such point.
    pub fn line<'s>(&'s self, k: usize, buffer: &'s mut Vec<f64>) -> Line<'s> {
        match &self.storage {
            Storage::Dense(dense) => Line::Dense(dense.line(k, buffer)),
            Storage::Sparse(sparse) => sparse.line(k),
            Storage::Points(clouds) => Line::Dense(clouds.line(k, buffer)),
            Storage::Shifted(shifted) => shifted.line(k, buffer),
            Storage::Padded(padded) => padded.line(k, buffer),
            Storage::Raised(cost, amount) => cost.changed_line(k, buffer, |_, cost| cost + amount),
        }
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

    /// Those of one line, if the costs are sparse.
    fn partners(&self, k: usize) -> Option<&[u32]> {
        match &self.storage {
            Storage::Sparse(sparse) => {
                Some(&sparse.0.indices()[sparse.0.indptr().outer_inds_sz(k)])
            }
            Storage::Shifted(shifted) => shifted.cost.partners(k),
            Storage::Raised(cost, _) => cost.partners(k),
            Storage::Dense(_) | Storage::Points(_) | Storage::Padded(_) => None,
        }
    }

    /// Calls `visit(row, column, cost)` for each allowed pair, in storage order.
    pub fn for_each(&self, visit: impl FnMut(usize, usize, f64)) {
        self.for_each_until(&mut || false, visit);
    }

    /// As [`for_each`](Self::for_each). It gives up, with `None`, once `should_stop`, which it asks
    /// many times a second.
    #[doc(hidden)]
    pub fn for_each_until(
        &self,
        should_stop: &mut dyn FnMut() -> bool,
        mut visit: impl FnMut(usize, usize, f64),
    ) -> Option<()> {
        let (major, mut buffer) = (self.major(), Vec::new());
        let between_polls = ENTRIES_BETWEEN_POLLS.div_ceil(self.points_on(major.other()));
        for k in 0..self.points_on(major) {
            if (k + 1) % between_polls == 0 && should_stop() {
                return None;
            }
            self.line(k, &mut buffer).for_each(|partner, cost| {
                let (row, column) = major.first(k, partner);
                visit(row, column, cost);
            });
        }
        Some(())
    }

    /// For each point of `side`, up to `count` partners of least reduced cost, if that is under
    /// `below`. Nothing unless these are large clouds in few dimensions, which have a tree.
    ///
    /// # Panics
    /// Unless there is one potential per point.
    #[doc(hidden)]
    pub fn nearest(
        &self,
        side: Side,
        potentials: [&[f64]; 2],
        below: f64,
        count: usize,
    ) -> Option<Nearest> {
        let clouds = self.clouds().filter(|clouds| clouds.wants_tree())?;
        Some(clouds.nearest(side, potentials, below, count))
    }

    /// From the same tree, each point's least `cost - potential`, or up to `tolerance` less.
    #[doc(hidden)]
    pub fn least(&self, side: Side, partners: &[f64], tolerance: f64) -> Option<Vec<f64>> {
        let clouds = self.clouds().filter(|clouds| clouds.wants_tree())?;
        Some(clouds.least(side, partners, tolerance))
    }

    /// Whether these are clouds in which whole regions can tie, so that such a tolerance saves time.
    #[doc(hidden)]
    pub fn may_tie(&self) -> bool {
        let clouds = self.unpadded().clouds();
        clouds.is_some_and(|clouds| clouds.wants_tree() && clouds.formula().may_tie())
    }

    /// The targets' blocks, if these are large clouds in many dimensions.
    #[doc(hidden)]
    pub fn blocks(&self) -> Option<&Blocks> {
        self.clouds().filter(|clouds| clouds.wants_blocks()).map(Clouds::blocks)
    }

    /// The best partners of the rows and of the columns, if there are [blocks](Self::blocks).
    /// `known` pairs give a head start, and `bounds` is empty or has a lower bound for each strip.
    #[doc(hidden)]
    pub fn sweep(
        &self,
        query: Query,
        known: &[(u32, u32, f64)],
        bounds: &mut [f32],
    ) -> Option<[Vec<Partners>; 2]> {
        Some(self.clouds().filter(|clouds| clouds.wants_blocks())?.sweep(query, known, bounds))
    }

    /// Clouds along a space-filling curve, and each point's place there. Points that
    /// coincide and have the same `kind` share a place. A dense matrix that forbids no pair is viewed
    /// with like lines side by side.
    #[doc(hidden)]
    pub fn compacted(
        &self,
        kind: &(dyn Fn(Side, usize) -> u64 + Sync),
    ) -> Option<(Cost<'_>, [Vec<u32>; 2])> {
        let clouds = match &self.storage {
            Storage::Points(clouds) => clouds,
            Storage::Padded(padded) => return padded.compacted(kind),
            Storage::Dense(dense) if !self.may_forbid() => {
                let (dense, places) = dense.sorted(self.shape);
                return Some((Cost { storage: Storage::Dense(dense), ..*self }, places));
            }
            Storage::Dense(_) | Storage::Sparse(_) | Storage::Shifted(_) | Storage::Raised(..) => {
                return None;
            }
        };
        let (clouds, places) = clouds.compacted(kind);
        let shape = Side::BOTH.map(|side| clouds.count(side)).into();
        Some((Cost { storage: Storage::Points(clouds), shape, survey: self.survey }, places))
    }

    /// The graph in which cityblock costs are the lengths of shortest paths, unless its spacing would be
    /// above `widest`. It is a grid if that takes at most `most_cells`.
    #[doc(hidden)]
    pub fn network(&self, most_cells: usize, widest: f64) -> Option<Network> {
        self.clouds()?.network(most_cells, widest)
    }

    /// Whether the costs are stored, and not computed from clouds.
    #[doc(hidden)]
    pub fn is_stored(&self) -> bool {
        self.unpadded().clouds().is_none()
    }

    /// The parts of these costs, if they have dummies.
    #[doc(hidden)]
    pub fn padded(&self) -> Option<&Padded<'a>> {
        match &self.storage {
            Storage::Padded(padded) => Some(padded),
            _ => None,
        }
    }

    fn unpadded(&self) -> &Self {
        self.padded().map_or(self, |padded| &padded.cost)
    }

    /// The parts of these costs, if they have absorbed a [`Reference`](crate::Reference).
    #[doc(hidden)]
    pub fn shifted(&self) -> Option<&Shifted<'a>> {
        match &self.storage {
            Storage::Shifted(shifted) => Some(shifted),
            _ => None,
        }
    }

    /// About how many of the allowed pairs `count(line's point, line)` would find in all, from a
    /// sample of the [major](Self::major) lines.
    #[doc(hidden)]
    pub fn estimate(&self, mut count: impl FnMut(usize, Line) -> usize) -> u64 {
        let (lines, mut buffer) = (self.points_on(self.major()), Vec::new());
        let sample = (0..lines).step_by(lines.div_ceil(SAMPLED_LINES) | 1);
        let found: usize = sample.clone().map(|k| count(k, self.line(k, &mut buffer))).sum();
        found as u64 * lines as u64 / sample.len() as u64
    }

    fn clouds(&self) -> Option<&Clouds> {
        match &self.storage {
            Storage::Points(clouds) => Some(clouds),
            _ => None,
        }
    }

    /// The costs between the given rows and columns, both increasing and not empty.
    pub(crate) fn select(&self, rows: &[u32], columns: &[u32]) -> Cost<'_> {
        let storage = match &self.storage {
            Storage::Dense(dense) => Storage::Dense(dense.select(rows, columns)),
            Storage::Sparse(sparse) => Storage::Sparse(sparse.select(rows, columns)),
            Storage::Points(clouds) => Storage::Points(clouds.select(rows, columns)),
            Storage::Shifted(shifted) => Storage::Shifted(Box::new(shifted.select(rows, columns))),
            Storage::Padded(padded) => return padded.select(rows, columns),
            Storage::Raised(cost, amount) => {
                Storage::Raised(Box::new(cost.select(rows, columns)), *amount)
            }
        };
        Cost { storage, shape: (rows.len(), columns.len()), survey: self.survey }
    }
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
