//! Splits a merged point's entries among the points that it stands for.

use tamis_problem::Side;
use tamis_problem::kernel::Sum;

/// Each point of `side` in the (row, column, mass) `entries` stands for one of the `groups`, in
/// order. Its members fill its entries in turn, each up to its `weight`'s share, as in the north-west
/// corner rule. That adds at most one entry per member, so a forest stays a forest.
pub(crate) fn share_out<'g>(
    side: Side,
    mut entries: Vec<(u32, u32, f64)>,
    groups: impl Iterator<Item = &'g [u32]>,
    weight: impl Fn(u32) -> f64,
) -> Vec<(u32, u32, f64)> {
    entries.retain(|entry| entry.2.is_finite());
    entries.sort_unstable_by_key(|&(i, j, _)| side.first(i, j));
    let (mut shared, mut rest) = (Vec::with_capacity(2 * entries.len()), entries.as_slice());
    for (place, group) in (0u32..).zip(groups) {
        let line;
        (line, rest) = rest.split_at(rest.partition_point(|&(i, j, _)| side.pick(i, j) == place));
        let rate =
            Sum::of(line.iter().map(|entry| entry.2)) / Sum::of(group.iter().map(|&k| weight(k)));
        let room_of = |at: usize| {
            Sum::from(if at + 1 < group.len() {
                (rate * weight(group[at])).max(0.0)
            } else {
                f64::INFINITY
            })
        };
        let (mut at, mut room) = (0, room_of(0));
        for &(i, j, mass) in line {
            // Thousands of members may share one entry, so what is left of it is summed exactly.
            let mut left = Sum::from(mass);
            while left.value() > 0.0 {
                let ((row, column), is_filled) =
                    (side.first(group[at], side.pick(j, i)), room.value() <= left.value());
                let taken = left.value().min(room.value());
                shared.extend((taken > 0.0).then_some((row, column, taken)));
                if is_filled {
                    (at, room, left) = (at + 1, room_of(at + 1), left.plus(-taken));
                } else {
                    (room, left) = (room.plus(-taken), Sum::default());
                }
            }
        }
    }
    shared
}
