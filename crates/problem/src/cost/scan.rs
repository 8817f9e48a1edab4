//! Reads many costs in a row. Every plain pass goes through [`lines`], which heeds the deadline.

use super::{Cost, Line, Padded, Storage, Survey};
use crate::Problem;
use crate::context::{Counter, is_late};

const SAMPLED_LINES: usize = 32;

/// A pass looks at the deadline after about this many entries, and asks a user's source for as many at once.
const ENTRIES_AT_ONCE: usize = 1 << 18;

/// Calls `visit(k, line)` for each of these lines of the [major](Cost::major) side. Once the context is
/// late, the rest are given as lines with no allowed pair, and the result is `false`.
#[inline(always)]
pub fn lines(
    cost: &Cost,
    lines: impl IntoIterator<Item = usize>,
    mut visit: impl FnMut(usize, Line),
) -> bool {
    let (count, length) = (cost.points_on(cost.major()), cost.points_on(cost.major().other()));
    let per_line = (cost.entries().div_ceil(count as u64) as usize).max(1);
    let (mut lines, at_once) = (lines.into_iter().peekable(), ENTRIES_AT_ONCE.div_ceil(per_line));
    let is_by_blocks = matches!(cost.storage().unpadded(), Storage::Custom(_));
    let columns = if is_by_blocks { Vec::from_iter(0..length as u32) } else { Vec::new() };
    let (mut rows, mut buffer, mut read, mut is_in_time) = (Vec::new(), Vec::new(), 0, true);
    while lines.peek().is_some() {
        rows.clear();
        rows.extend(lines.by_ref().take(at_once).map(|k| k as u32));
        is_in_time = is_in_time && !is_late();
        if is_in_time && is_by_blocks {
            buffer.resize(rows.len() * length, 0.0);
            block(cost, &rows, &columns, &mut buffer);
        }
        for (at, &k) in rows.iter().enumerate() {
            let line = match (is_in_time, is_by_blocks) {
                (false, _) => Line::Sparse(&[], &[]),
                (true, true) => Line::Dense(&buffer[at * length..][..length]),
                (true, false) => cost.line(k as usize, &mut buffer),
            };
            visit(k as usize, line);
        }
        read += if is_in_time { rows.len() } else { 0 };
    }
    Counter::Pairs.add(read as u64 * per_line as u64);
    is_in_time
}

/// As [`Cost::for_each`]. It gives up, with `None`, once the context is late.
pub fn all_pairs(cost: &Cost, mut visit: impl FnMut(usize, usize, f64)) -> Option<()> {
    let major = cost.major();
    Counter::Passes.add(1);
    let visit_line = |k, line: Line| {
        line.for_each(|partner, cost| {
            let (row, column) = major.first(k, partner);
            visit(row, column, cost);
        })
    };
    lines(cost, 0..cost.points_on(major), visit_line).then_some(())
}

/// Writes the costs from each of `rows` to all of `columns`, row after row.
pub fn block(cost: &Cost, rows: &[u32], columns: &[u32], costs: &mut [f64]) {
    match cost.storage() {
        Storage::Custom(custom) => custom.block(rows, columns, costs),
        Storage::Padded(padded) => padded.block(rows, columns, costs),
        Storage::Dense(dense) => dense.block(rows, columns, costs),
        _ => pair_by_pair(rows, columns, costs, |i, j| cost.get(i, j)),
    }
}

#[inline(always)]
fn pair_by_pair(
    rows: &[u32],
    columns: &[u32],
    costs: &mut [f64],
    get: impl Fn(usize, usize) -> f64,
) {
    for (&row, costs) in rows.iter().zip(costs.chunks_mut(columns.len().max(1))) {
        let pairs = columns.iter().zip(costs);
        pairs.for_each(|(&column, out)| *out = get(row as usize, column as usize));
    }
}

/// The cost of each (row, column).
pub fn pairs(cost: &Cost, pairs: &[(u32, u32)]) -> Vec<f64> {
    match cost.storage() {
        Storage::Custom(custom) => custom.pairs(pairs),
        _ => pairs.iter().map(|&(row, column)| cost.get(row as usize, column as usize)).collect(),
    }
}

/// About how many of the allowed pairs `count(line's point, line)` would find in all, from a sample of
/// the lines.
pub fn estimate(cost: &Cost, mut count: impl FnMut(usize, Line) -> usize) -> u64 {
    let (all, mut found) = (cost.points_on(cost.major()), 0);
    let sample = (0..all).step_by(all.div_ceil(SAMPLED_LINES) | 1);
    lines(cost, sample.clone(), |k, line| found += count(k, line));
    found as u64 * all as u64 / sample.len() as u64
}

/// No allowed pair costs more than this. It takes a pass over stored costs.
pub fn upper_bound(cost: &Cost) -> f64 {
    let mut largest = f64::NEG_INFINITY;
    match cost.storage() {
        Storage::Clouds(clouds) => clouds.ceiling(),
        Storage::Graph(graph) => graph.total_length(),
        Storage::Custom(custom) => custom.ceiling(),
        _ => {
            all_pairs(cost, |_, _, cost| largest = largest.max(cost)).map_or(f64::MAX, |()| largest)
        }
    }
}

/// The same problem with no pair forbidden, if only a gate on clouds forbids any.
pub fn without_gate<'p>(problem: &Problem<'p>) -> Option<Problem<'p>> {
    Some(problem.with_cost(ungated(problem.cost())?))
}

fn ungated<'c>(cost: &Cost) -> Option<Cost<'c>> {
    match cost.storage() {
        Storage::Clouds(clouds) if !clouds.forbids_by_metric() => {
            let storage = Storage::Clouds(clouds.clone().with_gate(f64::INFINITY));
            Some(Cost {
                storage,
                shape: cost.shape,
                survey: Survey { may_forbid: false, ..cost.survey },
            })
        }
        Storage::Padded(padded) => {
            Some(Padded::cost(ungated(&padded.cost)?, padded.dummies, padded.corner))
        }
        _ => None,
    }
}

/// The costs with the points of each side in this order, which may leave some out. Points that are near in
/// that order must be near in space. Sparse costs and graphs cannot be reordered.
pub fn along_curve<'c>(cost: &'c Cost, [rows, columns]: [&[u32]; 2]) -> Cost<'c> {
    let mut sorted = cost.select(rows, columns);
    if let Storage::Clouds(clouds) = &mut sorted.storage {
        clouds.is_sorted = true;
    }
    sorted
}
