//! The heaviest entries of each line.

use tamis_problem::Side;
use tamis_problem::context::memory;
use tamis_search::gibbs::{Gibbs, Kept, Scalings};

/// For each entry that is found: its copies while it is listed and sorted.
const BYTES_PER_ENTRY: u64 = 96;

/// A line's point, and the (mass, partner) of its heaviest entries, the heaviest first.
pub(super) type Line = (usize, Vec<(f64, u32)>);

/// Up to `count` entries of each line of one `side`. `may_join(point, partner)` leaves pairs out, and is first
/// asked about no partner at all. There are none if the context is late, or if memory is short.
pub(super) fn of_lines(
    (gibbs, scalings, kept): (&Gibbs, &Scalings, &[Kept; 2]),
    side: Side,
    count: usize,
    may_join: impl Fn(usize, Option<usize>) -> bool + Sync,
) -> Option<Vec<Line>> {
    let kept = &kept[side.pick(0, 1)];
    let most = (count as u64).saturating_mul(gibbs.order(side).len() as u64).min(kept.pairs);
    memory::require("the heaviest entries", BYTES_PER_ENTRY * most)?;
    let trim = |found: &mut Vec<(f64, u32)>| {
        found.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        found.truncate(count);
    };
    let start = |point: usize| may_join(point, None).then(|| (Vec::new(), 0.0));
    let lines = gibbs.fold_lines(scalings, kept, start, |(found, least), strip| {
        if strip.mass <= *least {
            return;
        }
        for (&mass, &partner) in strip.masses.iter().zip(strip.partners) {
            if mass > *least && may_join(strip.point, Some(partner as usize)) {
                found.push((mass, partner));
                if found.len() / 2 >= count {
                    trim(found);
                    *least = found[count - 1].0;
                }
            }
        }
    })?;
    let finish = |(point, (mut found, _)): (usize, (Vec<_>, f64))| {
        trim(&mut found);
        (point, found)
    };
    Some(lines.into_iter().map(finish).collect())
}
