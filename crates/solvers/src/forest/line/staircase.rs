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

impl Staircase {
    /// `masses` are those of the sources and then of the targets. Their totals differ by rounding at most,
    /// of which each target takes its share.
    pub fn fill(&mut self, formula: Formula, [sources, targets]: &[Sorted; 2], masses: &[f64]) {
        let (x, y) = (&sources.places, &targets.places);
        let (sent, received) = masses.split_at(x.len());
        let totals = [sent, received].map(Sum::by_lanes);
        let surplus = totals[0].minus(totals[1]) / totals[1].value();
        let wanted = |column: usize| Sum::from(received[column]).plus(surplus * received[column]);
        let cost = |row: usize, column: usize| formula.between(&x[row..=row], [y[column]]);

        self.steps.clear();
        self.potential.resize(masses.len(), 0.0);
        let (mut row, mut column) = (0, 0);
        let (mut left, mut room) = (Sum::from(sent[0]), wanted(0));
        let (mut of_row, mut of_column) = (Sum::from(cost(0, 0)), Sum::default());
        loop {
            (self.potential[row], self.potential[x.len() + column]) =
                (of_row.finite(), of_column.finite());
            let (excess, flow) = (left.plus_sum(room.negated()), left.finite().min(room.finite()));
            self.steps.push(Step { row: row as u32, column: column as u32, flow: flow.max(0.0) });
            let (has_row, has_column) = (row + 1 < x.len(), column + 1 < y.len());
            let is_tie = excess.finite().abs() <= ROUNDING * sent[row].min(received[column]);
            if is_tie && has_row && has_column {
                // The pair between two blocks carries nothing, so their potentials need not drift apart.
                let highest = of_column.plus(cost(row + 1, column));
                let lowest = of_row.plus(cost(row + 1, column + 1) - cost(row, column + 1));
                self.steps.push(Step { row: row as u32 + 1, column: column as u32, flow: 0.0 });
                of_row = Sum::from(of_row.finite().max(lowest.finite()).min(highest.finite()));
                (row, column) = (row + 1, column + 1);
                (left, room, of_column) =
                    (sent[row].into(), wanted(column), of_row.plus(-cost(row, column)));
            } else if has_row && (excess.finite() <= 0.0 || !has_column) {
                row += 1;
                (left, room) = (sent[row].into(), excess.negated());
                of_row = of_column.plus(cost(row, column));
            } else if has_column {
                column += 1;
                (left, room) = (excess, wanted(column));
                of_column = of_row.plus(-cost(row, column));
            } else {
                return;
            }
        }
    }
}
