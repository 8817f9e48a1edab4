//! The passes over all pairs that prove the candidates were enough.
//!
//! Over a window, each potential is its chord plus a deviation that its breakpoints bound. The chords give
//! each pair a linear reduced cost, so its least is at an end. A pair that stays above the two
//! deviations there was never violated.

use tamis_duals::{Potentials, for_each_violated};
use tamis_problem::{Cost, scan};

use super::events::{Window, entering_rho};
use super::state::State;
use crate::graph::Arc;

/// Relative to the potentials.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

pub(super) fn pair(arc: &Arc) -> (u32, u32) {
    (arc.tail, arc.head)
}

/// Nothing if the sorted `candidates` were enough. Otherwise, about `most` of the other pairs that
/// came closest to a violation.
pub(super) fn missed(
    cost: &Cost,
    [before, after]: [&State; 2],
    window: &Window,
    candidates: &[Arc],
    most: usize,
) -> Vec<Arc> {
    if after.rho == before.rho {
        return Vec::new();
    }
    let (rows, first, last) = (before.nodes.rows, before.potentials(), after.potentials());
    let mut deviations = vec![0.0f64; first.len()];
    for &(k, rho, potential) in &window.breakpoints {
        let k = k as usize;
        let chord = first[k] + (rho - before.rho) / (after.rho - before.rho) * (last[k] - first[k]);
        deviations[k] =
            deviations[k].max(if k < rows { potential - chord } else { chord - potential });
    }
    // Each node's unsigned potential at both ends, and its deviation. Each end is allowed only its own rounding, since
    // one window may run from ordinary potentials to huge ones.
    let at_end = |state: &State, potentials: &[f64], k: usize| {
        let (sign, tree) = (if k < rows { 1.0 } else { -1.0 }, state.tree_of(k as u32));
        let noise = ROUNDING * (potentials[k].abs() + tree.spread) + state.rho * tree.slope_noise;
        sign * potentials[k] - noise
    };
    let ends = |k: usize| [at_end(before, &first, k), at_end(after, &last, k), deviations[k]];
    let ends: Vec<[f64; 3]> = (0..first.len()).map(ends).collect();
    let starts = Vec::from_iter(
        (0..=rows as u32).map(|row| candidates.partition_point(|arc| arc.tail < row)),
    );
    let (mut found, mut is_enough) = (Vec::new(), true);
    let keep_closest = |found: &mut Vec<(f64, Arc)>| {
        found.select_nth_unstable_by(most, |a, b| a.0.total_cmp(&b.0));
        found.truncate(most);
    };
    // Twice the margin, so that the next attempt need not fail for a few more.
    let highest = |end: usize| {
        Potentials::from_nodes(
            &Vec::from_iter(ends.iter().map(|node| node[end] + 2.0 * node[2])),
            rows,
        )
    };
    for_each_violated(cost, [&highest(0), &highest(1)], |row, column, cost| {
        let (tail, head) = (ends[row], ends[rows + column]);
        let margin = cost - (tail[0] + head[0]).max(tail[1] + head[1]) - (tail[2] + head[2]);
        let arc = Arc { tail: row as u32, head: (rows + column) as u32, cost };
        if candidates[starts[row]..starts[row + 1]]
            .binary_search_by_key(&arc.head, |arc| arc.head)
            .is_err()
        {
            is_enough &= margin >= 0.0;
            found.push((margin, arc));
            if found.len() > 2 * most {
                keep_closest(&mut found);
            }
        }
    });
    found.into_iter().filter(|_| !is_enough).map(|(_, arc)| arc).collect()
}

/// Each node's pair that would enter first if nothing else changed. With none, the path is done. The
/// result is `None` if the context is late.
pub(super) fn next_to_enter(cost: &Cost, state: &State) -> Option<Vec<Arc>> {
    let mut earliest = vec![(f64::INFINITY, None); state.lines.len()];
    scan::all_pairs(cost, |row, column, cost| {
        let arc = Arc { tail: row as u32, head: (state.nodes.rows + column) as u32, cost };
        if let Some(rho) = entering_rho(state, arc) {
            for k in [arc.tail, arc.head] {
                if rho < earliest[k as usize].0 {
                    earliest[k as usize] = (rho, Some(arc));
                }
            }
        }
    })?;
    Some(earliest.into_iter().filter_map(|(_, arc)| arc).collect())
}
