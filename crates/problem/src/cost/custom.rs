//! A user's own [`CostSource`], with every answer checked.

use std::fmt;
use std::panic::AssertUnwindSafe;

use super::{
    Cost, CostSource, Dense, Line, Source, SourceError, Storage, Survey, is_valid, scan, selected,
};
use crate::context::{self, map_tasks, memory, split_work};
use crate::{Context, DenseMatrix, Error, Order, Result};

/// A matrix with at most this many entries is kept.
const MOST_KEPT: u64 = 1 << 22;

/// Some rows and columns of a user's source.
#[derive(Clone)]
pub struct Custom<'a> {
    user: Shared<'a>,
    /// The user's number of each row, and of each column.
    points: [Vec<u32>; 2],
    /// The least cost, which also stands in for any that could not be computed, and the greatest.
    range: [f64; 2],
    /// Pairs that cost more are forbidden.
    gate: f64,
}

/// The source is only read, so a panic cannot leave it half changed.
struct Shared<'a>(AssertUnwindSafe<&'a dyn CostSource>);

impl Clone for Shared<'_> {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(*self.0))
    }
}

impl fmt::Debug for Custom<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Custom").field("range", &self.range).finish_non_exhaustive()
    }
}

impl<'a> Custom<'a> {
    /// Surveys the costs in one pass. If that is cut short, nothing is known of them.
    pub(super) fn cost(user: &'a dyn CostSource, shape: (usize, usize)) -> Result<Cost<'a>> {
        memory::reserve("a block of costs", 64 * (shape.0 + shape.1) as u64 + (8 << 20))?;
        let points = [shape.0, shape.1].map(|count| Vec::from_iter(0..count as u32));
        let custom = Self {
            user: Shared(AssertUnwindSafe(user)),
            points,
            range: [0.0, f64::MAX],
            gate: f64::INFINITY,
        };
        let mut cost = Cost { storage: Storage::Custom(custom), shape, survey: Survey::UNKNOWN };
        let (entries, nothing) = (cost.entries(), ([f64::INFINITY, f64::NEG_INFINITY], false));
        let is_kept = entries <= MOST_KEPT && memory::fits(32 * entries);
        let include =
            |([least, most], may_forbid): ([f64; 2], bool), cost: f64| match cost < f64::INFINITY {
                true => ([least.min(cost), most.max(cost)], may_forbid),
                false => ([least, most], true),
            };
        let survey = |rows| {
            let (mut found, mut kept) = (nothing, Vec::<f64>::new());
            let is_whole = scan::lines(&cost, rows, |_, line| {
                let Line::Dense(costs) = line else { return };
                found = costs.iter().copied().fold(found, include);
                kept.extend(costs.iter().filter(|_| is_kept));
            });
            is_whole.then_some((found, kept))
        };
        let parts = context::attempt(&Context::new(), || {
            Ok(map_tasks(split_work(shape.0, entries), entries, survey))
        })?;
        let Some(parts) = parts.into_iter().collect::<Option<Vec<_>>>() else { return Ok(cost) };
        if is_kept {
            let values = Vec::from_iter(parts.into_iter().flat_map(|part| part.1));
            let dense = Dense::new(DenseMatrix::from_vec(values, shape, Order::RowMajor)?);
            return Ok(Cost { survey: dense.survey()?, storage: Storage::Dense(dense), shape });
        }
        let [least, most] = parts
            .iter()
            .fold(nothing.0, |all, ((own, _), _)| [all[0].min(own[0]), all[1].max(own[1])]);
        cost.survey = Survey { lower_bound: least, may_forbid: parts.iter().any(|part| part.0.1) };
        if let Storage::Custom(custom) = &mut cost.storage {
            custom.range = [least.min(f64::MAX), most];
        }
        Ok(cost)
    }

    pub(super) fn with_gate(&self, gate: f64) -> Self {
        Self { gate: gate.min(self.gate), ..self.clone() }
    }

    pub(super) fn ceiling(&self) -> f64 {
        self.range[1].min(self.gate)
    }

    pub(super) fn block(&self, rows: &[u32], columns: &[u32], costs: &mut [f64]) {
        let [rows, columns] =
            [(0, rows), (1, columns)].map(|(side, own)| selected(Some(&self.points[side]), own));
        let pair_at = |at: usize| (rows[at / columns.len()], columns[at % columns.len()]);
        self.ask([&rows, &columns], costs, pair_at, |costs| {
            self.user.0.block(&rows, &columns, costs)
        });
    }

    pub(super) fn pairs(&self, pairs: &[(u32, u32)]) -> Vec<f64> {
        let own = |&(i, j): &(u32, u32)| (self.points[0][i as usize], self.points[1][j as usize]);
        let ((rows, columns), mut costs): ((Vec<_>, Vec<_>), _) =
            (pairs.iter().map(own).unzip(), vec![0.0; pairs.len()]);
        let pair_at = |at: usize| (rows[at], columns[at]);
        self.ask([&rows, &columns], &mut costs, pair_at, |costs| {
            self.user.0.pairs(&rows, &columns, costs)
        });
        costs
    }

    /// Lets the user `fill` the `costs` between some `points`. A failure ends the current attempt.
    fn ask(
        &self,
        points: [&[u32]; 2],
        costs: &mut [f64],
        pair_at: impl Fn(usize) -> (u32, u32),
        fill: impl FnOnce(&mut [f64]) -> std::result::Result<(), SourceError>,
    ) {
        if costs.is_empty() || context::has_failed() {
            return costs.fill(self.range[0]);
        }
        let cause = fill(costs).err().map(|error| error.to_string()).or_else(|| {
            let at = costs.iter().position(|&cost| !is_valid(cost))?;
            let ((row, column), value) = (pair_at(at), costs[at]);
            Some(format!("cost[{row}, {column}] is {value}; a cost must be finite, or +inf to forbid the pair"))
        });
        if let Some(cause) = cause {
            let block =
                format!("{} and {}", describe(points[0], "source"), describe(points[1], "target"));
            context::fail(Error::CostFunction { block, cause });
            costs.fill(self.range[0]);
        }
        costs.iter_mut().filter(|cost| **cost > self.gate).for_each(|cost| *cost = f64::INFINITY);
    }
}

fn describe(points: &[u32], side: &str) -> String {
    let (first, last) =
        points.iter().fold((u32::MAX, 0), |(first, last), &k| (first.min(k), last.max(k)));
    match points.len() {
        _ if first == last => format!("{side} {first}"),
        count if count == (last - first + 1) as usize => format!("{side}s {first} to {last}"),
        count => format!("{count} of the {side}s {first} to {last}"),
    }
}

impl Source for Custom<'_> {
    fn get(&self, row: usize, column: usize) -> f64 {
        let (row, column, mut cost) = (self.points[0][row], self.points[1][column], [0.0]);
        let fill = |cost: &mut [f64]| {
            self.user.0.pair(row as usize, column as usize).map(|found| cost[0] = found)
        };
        self.ask([&[row], &[column]], &mut cost, |_| (row, column), fill);
        cost[0]
    }

    fn line<'s>(&'s self, k: usize, buffer: &'s mut Vec<f64>) -> Line<'s> {
        let (row, columns) = (self.points[0][k], &self.points[1]);
        buffer.resize(columns.len(), 0.0);
        self.ask(
            [&[row], columns],
            buffer,
            |at| (row, columns[at]),
            |costs| self.user.0.block(&[row], columns, costs),
        );
        Line::Dense(buffer)
    }

    fn select(&self, rows: &[u32], columns: &[u32]) -> Storage<'_> {
        let points =
            [(0, rows), (1, columns)].map(|(side, own)| selected(Some(&self.points[side]), own));
        Storage::Custom(Custom { user: self.user.clone(), points, ..*self })
    }
}
