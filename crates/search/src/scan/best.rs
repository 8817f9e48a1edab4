//! One pass over all pairs that finds the entries of lowest reduced cost.
//!
//! Keeping the exact best few of a line would branch on every entry. Instead a line is dealt into
//! interleaved groups, each group keeps its best entry without a branch, and the best few group
//! winners are returned. They always include the best entry of the line, up to the rounding of a
//! [`Keys`] key.

use tamis_problem::context::map_tasks;
use tamis_problem::kernel::{LANES, greater, lesser, vectorised};
use tamis_problem::{Cost, Line, scan};

use crate::{Entry, Potentials, Quota};

/// Major lines are dealt into this many groups.
const GROUPS: usize = 8;

/// A task is one group's share of a run of lines. It reads about this many entries per partner, so
/// that its own winners cost little to keep and to merge.
const LINES_PER_TASK: u64 = 256;
const MOST_RUNS: u64 = 32;

/// The key of no entry.
const NOTHING: f64 = f64::INFINITY;

pub(crate) fn best_pairs(cost: &Cost, potentials: &Potentials, quota: Quota) -> Vec<Entry> {
    let major = cost.major();
    let (own, across) = (potentials.side(major), potentials.side(major.other()));
    let (keys, per_line) =
        (Keys::new(own.len().max(across.len()), quota.below), quota.per_line.min(GROUPS));
    let mut padded = across.to_vec();
    padded.resize(across.len().next_multiple_of(LANES), 0.0);
    let runs = cost.entries() / (GROUPS * padded.len()) as u64 / LINES_PER_TASK;
    let runs = runs.clamp(1, MOST_RUNS) as usize;
    let run_length = own.len().div_ceil(runs).next_multiple_of(GROUPS);
    let mut winners = vec![NOTHING; runs * GROUPS * padded.len()];
    let groups = winners.chunks_exact_mut(padded.len()).enumerate();
    let found = map_tasks(groups, cost.entries(), |(task, winners)| {
        let start = task / GROUPS * run_length;
        let mut group = Group { keys, across: &padded, winners };
        let mut found = Vec::with_capacity(run_length / GROUPS * per_line);
        let lines = (start + task % GROUPS..own.len().min(start + run_length)).step_by(GROUPS);
        vectorised(
            #[inline(always)]
            || {
                scan::lines(
                    cost,
                    lines,
                    #[inline(always)]
                    |k, line| {
                        let lanes = group.scan(k, line, own[k]);
                        for key in
                            set_bits(best_few(&lanes, per_line, keys.limit)).map(|lane| lanes[lane])
                        {
                            let partner = keys.partner(key, k);
                            let winner = &mut group.winners[partner];
                            *winner = if *winner == key { keys.mark_taken(key) } else { *winner };
                            let (row, column) = major.first(k as u32, partner as u32);
                            found.push(Entry { row, column, cost: line.get(partner) });
                        }
                    },
                )
            },
        );
        found
    });

    let (winners, later_runs) = winners.split_at_mut(GROUPS * padded.len());
    for later in later_runs.chunks_exact(winners.len()) {
        winners.iter_mut().zip(later).for_each(|(winner, &key)| *winner = lesser(*winner, key));
    }
    let mut chosen = Vec::with_capacity((own.len() + across.len()) * per_line);
    found.iter().for_each(|entries| chosen.extend_from_slice(entries));
    let mut pairs = vec![(0, 0); across.len() * per_line + 1];
    let mut count = 0;
    vectorised(
        #[inline(always)]
        || sort_across_groups(winners.as_chunks_mut().0),
    );
    for partner in 0..across.len() {
        for rank in 0..per_line {
            let key = winners[rank * padded.len() + partner];
            pairs[count] = major.first(keys.line(key, partner) as u32, partner as u32);
            count += usize::from((key < keys.limit) & !keys.is_taken(key));
        }
    }
    let found = pairs.iter().zip(scan::pairs(cost, &pairs[..count]));
    chosen.extend(found.map(|(&(row, column), cost)| Entry { row, column, cost }));
    chosen
}

/// A reduced cost whose last bits are replaced by a tag, so that one `min` keeps both the best
/// value and its place. The tag mixes the line with the partner: either gives back the other, and
/// tied lines prefer different partners.
#[derive(Clone, Copy)]
struct Keys {
    /// The bits of the tag. The bit above them marks an entry that its own line has taken.
    tag: u64,
    /// Added to one potential, so that a threshold becomes a sign, which tagging keeps.
    shift: f64,
    /// The keys of wanted entries are below this.
    limit: f64,
}

impl Keys {
    const SCRAMBLE: u64 = 0x9e37_79b9;
    /// Its inverse modulo 2^32.
    const UNSCRAMBLE: u64 = 0x144c_bc89;
    /// Larger values are cut down to this, since a tag would turn infinity into NaN.
    const CEILING: f64 = f64::from_bits(0x7fef_ffff_0000_0000);

    fn new(points: usize, below: f64) -> Self {
        let (shift, limit) =
            if below == f64::INFINITY { (0.0, Self::CEILING) } else { (below, 0.0) };
        Self { tag: points.next_power_of_two().max(LANES) as u64 - 1, shift, limit }
    }

    #[inline(always)]
    fn scrambled(self, line: usize) -> u64 {
        (line as u64 * Self::SCRAMBLE) & self.tag
    }

    #[inline(always)]
    fn key(self, reduced: f64, tag: u64) -> f64 {
        let bounded = greater(-Self::CEILING, lesser(Self::CEILING, reduced));
        f64::from_bits(bounded.to_bits() & !(2 * self.tag + 1) | tag)
    }

    #[inline(always)]
    fn partner(self, key: f64, line: usize) -> usize {
        (key.to_bits() & self.tag ^ self.scrambled(line)) as usize
    }

    #[inline(always)]
    fn line(self, key: f64, partner: usize) -> usize {
        ((key.to_bits() ^ partner as u64).wrapping_mul(Self::UNSCRAMBLE) & self.tag) as usize
    }

    #[inline(always)]
    fn mark_taken(self, key: f64) -> f64 {
        f64::from_bits(key.to_bits() | (self.tag + 1))
    }

    #[inline(always)]
    fn is_taken(self, key: f64) -> bool {
        key.to_bits() & (self.tag + 1) != 0
    }
}

/// One group of major lines.
struct Group<'g> {
    keys: Keys,
    across: &'g [f64],
    /// For each partner, the least key over the group's lines.
    winners: &'g mut [f64],
}

impl Group<'_> {
    /// Returns the least key of each lane.
    #[inline(always)]
    fn scan(&mut self, k: usize, line: Line, potential: f64) -> [f64; LANES] {
        let (keys, scrambled, potential) =
            (self.keys, self.keys.scrambled(k), potential + self.keys.shift);
        let mut best = [NOTHING; LANES];
        let Line::Dense(costs) = line else {
            let mut lane = 0;
            line.for_each(|partner, cost| {
                let key =
                    keys.key(cost - self.across[partner] - potential, scrambled ^ partner as u64);
                self.winners[partner] = lesser(self.winners[partner], key);
                best[lane] = lesser(best[lane], key);
                lane = (lane + 1) % LANES;
            });
            return best;
        };
        let (chunks, rest) = costs.as_chunks::<LANES>();
        let (across, winners) =
            (self.across.as_chunks::<LANES>().0, self.winners.as_chunks_mut::<LANES>().0);
        let mut partners: [u64; LANES] = std::array::from_fn(|lane| lane as u64);
        let mut scan_chunk = inlined(
            #[inline(always)]
            |costs: [f64; LANES], across: [f64; LANES], winners: &mut [f64; LANES]| {
                let mut least = *winners;
                for lane in 0..LANES {
                    let key = keys
                        .key(costs[lane] - across[lane] - potential, scrambled ^ partners[lane]);
                    best[lane] = lesser(best[lane], key);
                    least[lane] = lesser(least[lane], key);
                    partners[lane] += LANES as u64;
                }
                *winners = least;
            },
        );
        for ((costs, across), winners) in chunks.iter().zip(across).zip(winners.iter_mut()) {
            scan_chunk(*costs, *across, winners);
        }
        if !rest.is_empty() {
            let costs = std::array::from_fn(|lane| *rest.get(lane).unwrap_or(&f64::INFINITY));
            scan_chunk(costs, across[chunks.len()], &mut winners[chunks.len()]);
        }
        best
    }
}

/// A bit for each of the `count` least keys that is below `limit`.
#[inline(always)]
fn best_few(keys: &[f64; LANES], count: usize, limit: f64) -> u32 {
    let mut ranks = [0u64; LANES];
    for &rival in keys {
        for lane in 0..LANES {
            ranks[lane] += u64::from(rival < keys[lane]);
        }
    }
    let mut bits = 0;
    for lane in 0..LANES {
        bits |= u32::from((ranks[lane] < count as u64) & (keys[lane] < limit)) << lane;
    }
    bits
}

/// Sorts each partner's group winners, by Batcher's network.
#[inline(always)]
fn sort_across_groups(winners: &mut [[f64; LANES]]) {
    #[rustfmt::skip]
    const NETWORK: [(usize, usize); 19] = [
        (0, 1), (2, 3), (4, 5), (6, 7), (0, 2), (1, 3), (4, 6), (5, 7), (1, 2), (5, 6),
        (0, 4), (1, 5), (2, 6), (3, 7), (2, 4), (3, 5), (1, 2), (3, 4), (5, 6),
    ];
    let chunks = winners.len() / GROUPS;
    for chunk in 0..chunks {
        for (low, high) in NETWORK.map(|(low, high)| (low * chunks + chunk, high * chunks + chunk))
        {
            let (a, b) = (winners[low], winners[high]);
            winners[low] = std::array::from_fn(|lane| lesser(a[lane], b[lane]));
            winners[high] = std::array::from_fn(|lane| greater(b[lane], a[lane]));
        }
    }
}

/// Lets a closure carry `#[inline(always)]`, which Rust allows only on arguments.
fn inlined<F>(closure: F) -> F {
    closure
}

#[inline(always)]
fn set_bits(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use rand::{Rng, SeedableRng, rngs::SmallRng};
    use tamis_problem::{DenseMatrix, Order, Side};

    use super::*;
    use crate::price;

    #[test]
    fn pricing_and_the_transform_agree_with_plain_loops() {
        let mut rng = SmallRng::seed_from_u64(2);
        for case in 0..300 {
            let (n, m) = (rng.random_range(1..50), rng.random_range(1..50));
            let mut draw = |count: usize| -> Vec<f64> {
                (0..count).map(|_| f64::from(rng.random_range(-3..20))).collect()
            };
            let values: Vec<_> =
                draw(n * m).iter().map(|&c| if c > 15.0 { f64::INFINITY } else { c }).collect();
            let potentials = Potentials { u: draw(n), v: draw(m) };
            let dense = |order| Cost::dense(DenseMatrix::new(&values, (n, m), order).unwrap());
            let cost = match case % 3 {
                0 => dense(Order::RowMajor),
                1 => dense(Order::ColumnMajor),
                _ => Cost::from_entries((n, m), (0..n * m).map(|k| (k / m, k % m, values[k]))),
            };
            let (cost, below) = (cost.unwrap(), [f64::INFINITY, -10.0][case % 2]);
            let reduced = |i: usize, j: usize| cost.get(i, j) - potentials.u[i] - potentials.v[j];
            let entries = price(&cost, &potentials, Quota { per_line: 3, below });
            let pairs: HashSet<_> =
                entries.iter().map(|e| (e.row as usize, e.column as usize)).collect();
            assert_eq!(pairs.len(), entries.len());
            assert!(entries.iter().all(|e| e.cost == cost.get(e.row as usize, e.column as usize)));
            assert!(pairs.iter().all(|&(i, j)| reduced(i, j) < below));
            for side in Side::BOTH {
                let slacks = crate::c_transform(&cost, side, potentials.side(side.other()));
                for (k, slack) in slacks.iter().enumerate() {
                    let line = || (0..side.pick(m, n)).map(|partner| side.first(k, partner));
                    let least = line().map(|(i, j)| reduced(i, j)).fold(f64::INFINITY, f64::min);
                    assert_eq!(slack - potentials.side(side)[k], least);
                    let found =
                        line().any(|(i, j)| pairs.contains(&(i, j)) && reduced(i, j) == least);
                    assert_eq!(found, least < below);
                }
            }
        }
    }
}
