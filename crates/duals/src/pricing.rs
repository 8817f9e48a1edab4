//! One pass over all pairs that finds the entries of lowest reduced cost.
//!
//! Keeping the exact best few of a line would branch on every entry. Instead a line is dealt into
//! interleaved groups, each group keeps its best entry without a branch, and the best few group
//! winners are returned. They always include the best entry of the line.

use tamis_problem::kernel::{LANES, map_tasks, vectorised};
use tamis_problem::{Cost, Line};

use crate::Potentials;

/// Major lines are dealt into this many groups, which are also the parallel tasks.
const GROUPS: usize = 8;

/// One pair and its cost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    /// The source.
    pub row: u32,
    /// The target.
    pub column: u32,
    /// `C_ij`.
    pub cost: f64,
}

/// Which entries [`price`] returns.
#[derive(Clone, Copy, Debug)]
pub struct Quota {
    /// How many each row and each column may choose; at most 8 are found.
    pub per_line: usize,
    /// Only reduced costs below this count.
    pub below: f64,
}

/// The entries of low reduced cost, each once, with the best of every row and column among them.
///
/// # Panics
/// Unless the potentials have the shape of the cost.
pub fn price(cost: &Cost, potentials: &Potentials, quota: Quota) -> Vec<Entry> {
    assert_eq!(potentials.shape(), cost.shape(), "one potential per point");
    let major = cost.major();
    let (own, across) = (potentials.side(major), potentials.side(major.other()));
    let mut padded = across.to_vec();
    padded.resize(across.len().next_multiple_of(LANES), 0.0);
    let groups = map_tasks(0..GROUPS, cost.entries(), |first| {
        let mut group = Group::new(padded.len(), own.len() / GROUPS * quota.per_line.min(LANES));
        let mut buffer = Vec::new();
        vectorised(
            #[inline(always)]
            || {
                for k in (first..own.len()).step_by(GROUPS) {
                    group.scan(k, cost.line(k, &mut buffer), own[k], &padded, quota);
                }
            },
        );
        group
    });

    let mut chosen = Vec::with_capacity((own.len() + across.len()) * quota.per_line.min(GROUPS));
    let mut choose = |k: usize, partner: usize, value: Option<f64>| {
        let (row, column) = major.first(k, partner);
        let cost = value.unwrap_or_else(|| cost.get(row, column));
        chosen.push(Entry { row: row as u32, column: column as u32, cost });
    };
    for &(k, partner, value) in groups.iter().flat_map(|group| &group.chosen) {
        choose(k as usize, partner as usize, Some(value));
    }
    vectorised(
        #[inline(always)]
        || {
            for (partner, potential) in across.iter().enumerate() {
                let slacks: [f64; GROUPS] = std::array::from_fn(|g| groups[g].slack[partner]);
                for g in set_bits(best_few(&slacks, *potential, quota)) {
                    let k = groups[g].line[partner];
                    if k != Group::ALREADY_CHOSEN {
                        choose(k as usize, partner, None);
                    }
                }
            }
        },
    );
    chosen
}

/// What one group of major lines has found.
struct Group {
    /// (line, partner, cost) for the choices of its own lines.
    chosen: Vec<(u32, u32, f64)>,
    /// For each partner, the least `cost - potential` over the group's lines, and that line.
    slack: Vec<f64>,
    line: Vec<u64>,
}

impl Group {
    const ALREADY_CHOSEN: u64 = u64::MAX;

    fn new(partners: usize, expected: usize) -> Self {
        let chosen = Vec::with_capacity(expected + LANES);
        Self { chosen, slack: vec![f64::INFINITY; partners], line: vec![0; partners] }
    }

    #[inline(always)]
    fn scan(&mut self, k: usize, line: Line, potential: f64, across: &[f64], quota: Quota) {
        let (slacks, places) = match line {
            Line::Dense(costs) => self.scan_dense(k as u64, costs, potential, across),
            Line::Sparse(partners, costs) => {
                self.scan_sparse(k as u64, partners, costs, potential, across)
            }
        };
        for lane in set_bits(best_few(&slacks, potential, quota)) {
            let at = places[lane] as usize * LANES + lane;
            let (partner, cost) = match line {
                Line::Dense(costs) => (at, costs[at]),
                Line::Sparse(partners, costs) => (partners[at] as usize, costs[at]),
            };
            self.chosen.push((k as u32, partner as u32, cost));
            let winner = &mut self.line[partner];
            *winner = if *winner == k as u64 { Self::ALREADY_CHOSEN } else { *winner };
        }
    }

    /// Each lane's least slack, and the chunk in which it lies.
    #[inline(always)]
    fn scan_dense(&mut self, k: u64, costs: &[f64], potential: f64, across: &[f64]) -> Lanes {
        let mut best = ([f64::INFINITY; LANES], [0; LANES]);
        let (chunks, rest) = costs.as_chunks::<LANES>();
        let winners = self.slack.as_chunks_mut().0.iter_mut().zip(self.line.as_chunks_mut().0);
        let mut partners = (0..).zip(across.as_chunks().0.iter().zip(winners));
        for (costs, (chunk, (across, winners))) in chunks.iter().zip(&mut partners) {
            scan_chunk(costs, (chunk, across, &mut best), (k, potential, winners));
        }
        if let Some((chunk, (across, winners))) = partners.next() {
            let costs = std::array::from_fn(|lane| *rest.get(lane).unwrap_or(&f64::INFINITY));
            scan_chunk(&costs, (chunk, across, &mut best), (k, potential, winners));
        }
        best
    }

    #[inline(always)]
    fn scan_sparse(
        &mut self,
        k: u64,
        partners: &[u32],
        costs: &[f64],
        potential: f64,
        across: &[f64],
    ) -> Lanes {
        let (mut slacks, mut places) = ([f64::INFINITY; LANES], [0; LANES]);
        for (at, (&partner, &cost)) in partners.iter().zip(costs).enumerate() {
            let (partner, lane) = (partner as usize, at % LANES);
            let place = (at / LANES) as u64;
            keep_least((&mut slacks[lane], &mut places[lane]), cost - across[partner], place);
            keep_least((&mut self.slack[partner], &mut self.line[partner]), cost - potential, k);
        }
        (slacks, places)
    }
}

type Lanes = ([f64; LANES], [u64; LANES]);

#[inline(always)]
fn scan_chunk(
    costs: &[f64; LANES],
    (chunk, across, best): (u64, &[f64; LANES], &mut Lanes),
    (k, potential, winners): (u64, f64, (&mut [f64; LANES], &mut [u64; LANES])),
) {
    // Copies, so that the compiler need not fear that the stores change the loads.
    let (costs, across, mut slack, mut line) = (*costs, *across, *winners.0, *winners.1);
    for lane in 0..LANES {
        keep_least((&mut best.0[lane], &mut best.1[lane]), costs[lane] - across[lane], chunk);
        keep_least((&mut slack[lane], &mut line[lane]), costs[lane] - potential, k);
    }
    (*winners.0, *winners.1) = (slack, line);
}

#[inline(always)]
fn keep_least((least, place): (&mut f64, &mut u64), value: f64, at: u64) {
    let better = value < *least;
    *place = if better { at } else { *place };
    *least = if better { value } else { *least };
}

/// A bit for each slack that the quota admits. Ties go to the lower index.
#[inline(always)]
fn best_few<const N: usize>(slacks: &[f64; N], potential: f64, quota: Quota) -> u32 {
    let mut ranks = [0u64; N];
    for (other, &rival) in slacks.iter().enumerate() {
        for k in 0..N {
            ranks[k] += u64::from((rival < slacks[k]) | ((rival == slacks[k]) & (other < k)));
        }
    }
    let mut bits = 0;
    for k in 0..N {
        let admitted = (ranks[k] < quota.per_line as u64) & (slacks[k] - potential < quota.below);
        bits |= u32::from(admitted) << k;
    }
    bits
}

#[inline(always)]
fn set_bits(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}
