//! The plan that keeps the order of the points, by the north-west corner rule.

use tamis_problem::Formula;
use tamis_problem::kernel::Sum;
use tamis_search::Sorted;

/// In masses of the lighter point: less than this is left of a point only by rounding.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// A path of pairs from the first source and target to the last. Points are numbered in their order.
#[derive(Default)]
pub(super) struct Staircase {
    /// Each leads on from the last to the next row or to the next column.
    pub steps: Vec<Step>,
    /// Signed, for the sources and then the targets. They are tight wherever mass moves, and feasible.
    pub potential: Vec<f64>,
}

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub row: u32,
    pub column: u32,
    pub flow: f64,
}

/// How a step follows from the last.
pub(super) enum Turn {
    First,
    NextRow,
    NextColumn,
    /// The last row and column ran out together, and these are the next of both.
    NextBlock,
}

impl Staircase {
    /// `masses` are those of the sources and then of the targets.
    pub fn fill(&mut self, formula: Formula, [sources, targets]: &[Sorted; 2], masses: &[f64]) {
        let (x, y) = (&sources.places, &targets.places);
        let cost = |row: usize, column: usize| formula.between(&x[row..=row], [y[column]]);
        self.steps.clear();
        self.potential.resize(masses.len(), 0.0);
        let (mut of_row, mut of_column) = (Sum::default(), Sum::default());
        north_west(masses.split_at(x.len()), |step, turn| {
            let (row, column) = (step.row as usize, step.column as usize);
            match turn {
                Turn::First | Turn::NextRow => of_row = of_column.plus(cost(row, column)),
                Turn::NextColumn => of_column = of_row.plus(-cost(row, column)),
                Turn::NextBlock => {
                    // The pair between two blocks carries nothing, so their potentials need not drift apart.
                    let highest = of_column.plus(cost(row, column - 1));
                    let lowest = of_row.plus(cost(row, column) - cost(row - 1, column));
                    self.steps.push(Step { column: step.column - 1, flow: 0.0, ..step });
                    of_row = Sum::from(of_row.finite().max(lowest.finite()).min(highest.finite()));
                    of_column = of_row.plus(-cost(row, column));
                }
            }
            (self.potential[row], self.potential[x.len() + column]) =
                (of_row.finite(), of_column.finite());
            self.steps.push(step);
        });
    }
}

/// Visits the steps between the sources' and the targets' masses. The totals differ by rounding at most,
/// of which each target takes its share.
#[inline(always)]
pub(super) fn north_west((sent, received): (&[f64], &[f64]), mut visit: impl FnMut(Step, Turn)) {
    let totals = [sent, received].map(Sum::by_lanes);
    let surplus = totals[0].minus(totals[1]) / totals[1].value();
    let wanted = |column: usize| Sum::from(received[column]).plus(surplus * received[column]);
    let (mut row, mut column, mut turn) = (0, 0, Turn::First);
    let (mut left, mut room) = (Sum::from(sent[0]), wanted(0));
    loop {
        let (excess, flow) = (left.plus_sum(room.negated()), left.finite().min(room.finite()));
        visit(Step { row: row as u32, column: column as u32, flow: flow.max(0.0) }, turn);
        let (has_row, has_column) = (row + 1 < sent.len(), column + 1 < received.len());
        let is_tie = excess.finite().abs() <= ROUNDING * sent[row].min(received[column]);
        if is_tie && has_row && has_column {
            (row, column, turn) = (row + 1, column + 1, Turn::NextBlock);
            (left, room) = (sent[row].into(), wanted(column));
        } else if has_row && (excess.finite() <= 0.0 || !has_column) {
            (row, turn) = (row + 1, Turn::NextRow);
            (left, room) = (sent[row].into(), excess.negated());
        } else if has_column {
            (column, turn) = (column + 1, Turn::NextColumn);
            (left, room) = (excess, wanted(column));
        } else {
            return;
        }
    }
}
