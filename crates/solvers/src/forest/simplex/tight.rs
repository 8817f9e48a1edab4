//! Moves the masses that pivots have left on slack pairs to tight ones.
//!
//! Pivots may stop while points too light to matter to the value still have the wrong partners. Users
//! read those points' rows, so each such mass goes to its point's best partner.

use std::collections::BTreeMap;

use tamis_duals::Quota;
use tamis_problem::{Plan, Side};

use crate::driver::Iterate;
use crate::forest::level::Level;

use crate::forest::start::TIED_BELOW;

/// The `iterate` with mass on tight pairs alone, if that is still proven within the `tolerance`. The
/// sources keep their masses, unless only the targets' marginal is hard.
pub(super) fn on_tight_pairs(level: Level, iterate: &Iterate, tolerance: f64) -> Option<Iterate> {
    let Level { problem, search, .. } = level;
    let is_hard = Side::BOTH.map(|side| problem.marginal(side).is_hard());
    let side = if is_hard == [false, true] { Side::Target } else { Side::Source };
    let mut potentials = level.prove(iterate, tolerance).ok()?.potentials;
    let mut best = vec![(f64::INFINITY, (0, 0)); problem.cost().points_on(side)];
    for entry in search.best_pairs(&potentials, Quota::new(1)) {
        let pair = (entry.row as usize, entry.column as usize);
        let (k, partner) = side.first(pair.0, pair.1);
        let highest = entry.cost - potentials.side(side.other())[partner];
        best[k] = if highest < best[k].0 { (highest, pair) } else { best[k] };
    }
    let mut masses = BTreeMap::new();
    for (i, j, mass) in iterate.plan.entries() {
        let ((k, partner), cost) = (side.first(i, j), problem.cost().get(i, j));
        let (across, (highest, tight)) = (potentials.side(side.other())[partner], best[k]);
        let is_slack = cost - across - highest > TIED_BELOW * (cost.abs() + across.abs());
        *masses.entry(if is_slack { tight } else { (i, j) }).or_insert(0.0) += mass;
        potentials.side_mut(side)[k] = highest;
    }
    let entries = masses.into_iter().map(|((i, j), mass)| (i, j, mass));
    let moved = Iterate { plan: Plan::from_entries(problem.shape(), entries).ok()?, potentials };
    level.prove(&moved, tolerance).ok()?.proves(tolerance).then_some(moved)
}
