//! The simplex phase of a small balanced problem, on its whole matrix. There, choosing candidates
//! would take longer than the pivots.

mod first_tree;
mod lanes;
mod tableau;

use std::cell::Cell;

use tamis_duals::{Certificate, Potentials, certify};
use tamis_problem::{Line, Plan, Problem, Result, Side};

use crate::Phase;
use crate::driver::{Iterate, Outcome, Run};
use first_tree::FirstTree;
use tableau::Tableau;

/// A point with less than this share of the total weight needs flows that track their own rounding.
const LIGHTEST: f64 = 1e-8;

/// After this many pivots per node, rounding may have made the pivots cycle, and the other phases take over.
const MOST_PIVOTS: u64 = 50;
const PIVOTS_BETWEEN_POLLS: u64 = 1000;

/// Sums of costs and potentials up to this stay far below a tableau's padding.
const LARGEST: f64 = 1e100;

thread_local! {
    /// The next problem on this thread reuses them.
    static BUFFERS: Cell<Option<Box<(Tableau, FirstTree)>>> = const { Cell::new(None) };
}

/// Gives nothing unless the problem is small and balanced, forbids no pair, and has no weight so
/// light that plain sums would lose it.
pub(super) fn solve(
    problem: &Problem,
    earlier: Option<&Iterate>,
    run: &mut Run,
) -> Result<Option<Outcome>> {
    let (cost, major) = (problem.cost(), problem.cost().major());
    let (n, m) = problem.shape();
    if !(problem.is_balanced() && Tableau::fits(major.first(n, m)))
        || cost.storage().unpadded().graph().is_some()
    {
        return Ok(None);
    }
    let weights = [major, major.other()].map(|side| problem.marginal(side).weights());
    let lightest = (LIGHTEST * weights[0].iter().sum::<f64>()).max(f64::MIN_POSITIVE);
    if weights.iter().any(|side| side.iter().any(|&w| w < lightest)) {
        return Ok(None);
    }
    let (mut buffers, mut line) = (BUFFERS.take().unwrap_or_default(), Vec::new());
    let (tableau, first_tree) = &mut *buffers;
    let loaded = tableau.load(weights, |k, row| match cost.line(k, &mut line) {
        Line::Dense(costs) => is_moderate(costs).then(|| row.copy_from_slice(costs)),
        Line::Sparse(..) => None,
    });
    let outcome = loaded.map(|()| {
        let guess = earlier.map(|earlier| earlier.potentials.side(major.other()));
        let entries = earlier.iter().flat_map(|earlier| earlier.plan.entries());
        let entries = entries.map(|entry| oriented(major, entry)).collect();
        first_tree.build(tableau, guess.filter(|v| is_moderate(v)), entries);
        pivot(problem, tableau, run)
    });
    BUFFERS.set(Some(buffers));
    outcome.transpose()
}

fn pivot(problem: &Problem, tableau: &mut Tableau, run: &mut Run) -> Result<Outcome> {
    run.enter(Phase::Simplex);
    let ((n, m), mut interruption) = (tableau.shape, None);
    let pairs = (n * m) as u64;
    run.stores(pairs);
    for _ in 0..(MOST_PIVOTS * (n + m) as u64).div_ceil(PIVOTS_BETWEEN_POLLS) {
        run.report_if_due(|| Some((certified(problem, tableau).ok()?.1, pairs)));
        let limit = run.may_continue().err();
        let allowed = if limit.is_some() { 0 } else { run.iterations_left() };
        let (pivots, is_optimal) = tableau.optimise(allowed.min(PIVOTS_BETWEEN_POLLS));
        run.iterations += pivots;
        interruption = limit.filter(|_| !is_optimal);
        if is_optimal || limit.is_some() {
            break;
        }
    }
    let (iterate, proof) = certified(problem, tableau)?;
    Ok(Outcome { proof: Some(proof), ..Outcome::new(iterate, interruption, pairs) })
}

fn certified(problem: &Problem, tableau: &Tableau) -> Result<(Iterate, Certificate)> {
    let (major, (n, m)) = (problem.cost().major(), tableau.shape);
    let own = tableau.potential[tableau.width..][..n].to_vec();
    let (u, v) = major.first(own, tableau.potential[..m].iter().map(|z| -z).collect());
    let entries = tableau.entries().map(|entry| oriented(major, entry));
    let (plan, potentials) = (Plan::from_entries(problem.shape(), entries)?, Potentials { u, v });
    let proof = certify(problem, &plan, potentials.clone())?;
    Ok((Iterate { plan, potentials }, proof))
}

/// The tableau's rows are the lines of the `major` side.
fn oriented(major: Side, (row, column, mass): (usize, usize, f64)) -> (usize, usize, f64) {
    let (row, column) = major.first(row, column);
    (row, column, mass)
}

fn is_moderate(values: &[f64]) -> bool {
    values.iter().fold(true, |all, value| all & (value.abs() < LARGEST))
}
