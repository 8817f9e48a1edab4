//! The search in high dimension: one sweep over the strips serves the rows and the columns. The few
//! pairs whose lower bounds pass are measured in `f64`.
//!
//! Each line ends with exactly its best partners in one fixed order. So although threads share the
//! columns, the result does not depend on their timing.

use std::sync::Mutex;

use tamis_problem::context::{Counter, is_late, join, map_tasks};
use tamis_problem::kernel::{greater, lesser, vectorised};

use super::blocks::{Blocks, Depths, HUGE, LEAST_WIDTH, Scratch};
use crate::pairs::MOST_PARTNERS;

/// The sources of one task. The strips' bounds are stored by task, then block, then source.
pub const SOURCES_PER_TASK: usize = 384;

/// The error of the few `f32` operations after a product.
const ROUNDING: f64 = 4.0 * f32::EPSILON as f64;

/// What to find.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Query<'s> {
    /// The potentials `u` and `v`.
    pub potentials: [&'s [f64]; 2],
    /// How many partners each row, and each column, needs; at most 8.
    pub counts: [usize; 2],
    /// Only reduced costs below this count.
    pub below: f64,
}

/// One line's best partners so far.
#[derive(Clone, Debug)]
pub(crate) struct Partners {
    /// (cost - the partner's potential, cost, partner), the least first.
    slots: [(f64, f64, u32); MOST_PARTNERS],
    line: u32,
    count: u8,
    ceiling: f64,
}

impl Partners {
    /// The (cost - potential, cost, partner) of those that were asked for.
    pub fn best(&self) -> impl Iterator<Item = (f64, f64, u32)> {
        self.seen().take(self.count.into()).take_while(|slot| slot.0 < self.ceiling)
    }

    /// The least `cost - potential`, or infinity.
    pub fn least(&self) -> f64 {
        self.slots[0].0
    }

    /// The best, and some others that came near.
    pub fn seen(&self) -> impl Iterator<Item = (f64, f64, u32)> {
        self.slots.iter().copied().take_while(|slot| slot.0 < f64::INFINITY)
    }

    /// No partner above this is wanted.
    #[inline(always)]
    fn limit(&self) -> f64 {
        let last = self.slots.get(usize::from(self.count).wrapping_sub(1));
        last.map_or(f64::NEG_INFINITY, |last| lesser(self.ceiling, last.0))
    }

    #[inline(always)]
    fn cost_to(&self, partner: u32) -> Option<f64> {
        self.slots.iter().find(|slot| slot.2 == partner).map(|slot| slot.1)
    }

    /// Ties are ranked differently in each line, so that lines do not all pick the same partners.
    #[inline(always)]
    fn offer(&mut self, slack: f64, cost: f64, partner: u32) {
        let scrambled = self.line.wrapping_mul(0x9e37_79b9);
        let beats = |slot: &(f64, f64, u32)| {
            slack < slot.0 || (slack == slot.0 && partner ^ scrambled < slot.2 ^ scrambled)
        };
        let mut at = MOST_PARTNERS - 1;
        if slack < f64::INFINITY && beats(&self.slots[at]) && self.cost_to(partner).is_none() {
            while at > 0 && beats(&self.slots[at - 1]) {
                self.slots[at] = self.slots[at - 1];
                at -= 1;
            }
            self.slots[at] = (slack, cost, partner);
        }
    }
}

/// One block's columns.
struct Columns<'c> {
    partners: &'c mut [Partners],
    /// Each column's limit on `cost - u + depth`, scaled, less `origin` and rounded up.
    limits: Vec<f32>,
    origin: f64,
    highest: f32,
}

struct Sweeper<'s> {
    blocks: &'s Blocks,
    u: &'s [f64],
    v: &'s [f64],
    depths: &'s Depths,
}

impl Query<'_> {
    /// `known` are any (row, column, cost) that are likely to be among the best. Each of `bounds`
    /// is at most its strip's least scaled cost plus depth, and is renewed if the strip is computed.
    pub(crate) fn run(
        self,
        blocks: &Blocks,
        sources: &[f64],
        known: &[(u32, u32, f64)],
        bounds: &mut [f32],
    ) -> Option<[Vec<Partners>; 2]> {
        let [u, v] = self.potentials;
        let [mut rows, mut columns] = [0, 1].map(|side| {
            Vec::from_iter((0..).zip(self.potentials[side]).map(|(line, z)| Partners {
                slots: [(f64::INFINITY, f64::INFINITY, u32::MAX); MOST_PARTNERS],
                line,
                count: self.counts[side].min(MOST_PARTNERS) as u8,
                ceiling: lesser(f64::INFINITY, z + self.below),
            }))
        });
        join(
            10 * known.len() as u64,
            || known.iter().for_each(|&(i, j, c)| rows[i as usize].offer(c - v[j as usize], c, j)),
            || {
                known
                    .iter()
                    .for_each(|&(i, j, c)| columns[j as usize].offer(c - u[i as usize], c, i))
            },
        );
        let sweeper = Sweeper { blocks, u, v, depths: &blocks.depths(v) };
        let shared = columns.chunks_mut(blocks.width()).enumerate();
        let shared = Vec::from_iter(shared.map(|(at, own)| Mutex::new(sweeper.columns(at, own))));
        let mut bounds = bounds.chunks_mut(SOURCES_PER_TASK * blocks.count());
        let points = sources.chunks(SOURCES_PER_TASK * (sources.len() / u.len()));
        let tasks = rows.chunks_mut(SOURCES_PER_TASK).zip(points);
        let mut tasks = Vec::from_iter(tasks.map(|(rows, points)| (rows, points, bounds.next())));
        // In the order of the curve, a column's best partner would improve again and again.
        tasks.sort_by_key(|task| (task.0[0].line / SOURCES_PER_TASK as u32).reverse_bits());
        let finished =
            map_tasks(tasks, u.len() as u64 * v.len() as u64, |(rows, points, bounds)| {
                vectorised(
                    #[inline(always)]
                    || sweeper.task(rows, points, bounds, &shared),
                )
            });
        drop(shared);
        finished.iter().all(Option::is_some).then_some([rows, columns])
    }
}

impl Sweeper<'_> {
    fn columns<'c>(&self, block: usize, partners: &'c mut [Partners]) -> Columns<'c> {
        let origin = Some(self.depths.tops[block]).filter(|&top| top > f64::MIN).unwrap_or(0.0);
        let limits = vec![f32::NEG_INFINITY; self.blocks.width()];
        let mut columns = Columns { partners, limits, origin, highest: 0.0 };
        (0..columns.partners.len()).for_each(|at| self.renew_limit(&mut columns, at));
        columns.highest = highest_of(&columns.limits);
        columns
    }

    #[inline(always)]
    fn renew_limit(&self, columns: &mut Columns, at: usize) {
        let (limit, line) = (columns.partners[at].limit(), columns.partners[at].line as usize);
        let (depth, origin) = (f64::from(self.depths.below_top[line]), columns.origin);
        columns.limits[at] = self.scaled_up(limit - origin, limit.abs() + origin.abs(), depth);
    }

    /// At least `value * units + depth`, with room for rounding in terms of the given `size`.
    #[inline(always)]
    fn scaled_up(&self, value: f64, size: f64, depth: f64) -> f32 {
        let scaled = (value + 2.0 * f64::EPSILON * size) * self.blocks.units;
        let bound =
            greater(-HUGE, scaled) + ROUNDING * (lesser(HUGE, scaled.abs()) + depth) + depth;
        if value == f64::NEG_INFINITY { f32::NEG_INFINITY } else { (bound + 1e-30) as f32 }
    }

    /// The limit on a row's scaled `cost + depth` in the block with this `top`.
    #[inline(always)]
    fn row_limit(&self, limit: f64, top: f64) -> f32 {
        self.scaled_up(limit + top, limit.abs() + top.abs(), 0.0)
    }

    #[inline(always)]
    fn task(
        &self,
        rows: &mut [Partners],
        points: &[f64],
        mut bounds: Option<&mut [f32]>,
        shared: &[Mutex<Columns>],
    ) -> Option<()> {
        let (first, count, width) = (rows[0].line as usize, rows.len(), self.blocks.width());
        let (u, dimension) = (&self.u[first..][..count], points.len() / count);
        let point = |row: usize| &points[row * dimension..][..dimension];
        let (mut scratch, mut unknown) = (Scratch::default(), vec![0.0; count]);
        let mut limits = Vec::from_iter(rows.iter().map(Partners::limit));
        let (mut survives, mut survivors) = (vec![false; count], Vec::with_capacity(count));
        // Starting on the diagonal finds good partners early, and keeps the threads apart.
        let start = first * shared.len() / self.u.len();
        for block in (start..shared.len()).chain((0..start).rev()) {
            let bounds = match &mut bounds {
                Some(bounds) => &mut bounds[block * count..][..count],
                None => {
                    unknown.fill(0.0);
                    &mut unknown[..]
                }
            };
            let columns = &mut *shared[block].lock().expect("no task panics");
            let (top, origin, highest) = (self.depths.tops[block], columns.origin, columns.highest);
            for row in 0..count {
                let by_columns = self.row_limit(u[row], origin) + highest;
                let is_wanted = bounds[row] <= self.row_limit(limits[row], top);
                survives[row] = is_wanted | (bounds[row] <= by_columns);
            }
            survivors.clear();
            survivors.extend((0..count).filter(|&row| survives[row]));
            if survivors.is_empty() {
                continue;
            }
            (!is_late()).then_some(())?;
            Counter::Pairs.add((survivors.len() * width) as u64);
            let sources = survivors.iter().map(|&row| point(row));
            let costs = self.blocks.least_costs(block, sources, &mut scratch);
            for (&row, strip) in survivors.iter().zip(costs.chunks_exact_mut(width)) {
                bounds[row] = self.sift(block, point(row), strip, &mut rows[row], columns);
                limits[row] = rows[row].limit();
            }
            columns.highest = highest_of(&columns.limits);
        }
        Some(())
    }

    /// Measures the pairs of one strip that may be wanted. Returns the strip's new bound.
    #[inline(always)]
    fn sift(
        &self,
        block: usize,
        x: &[f64],
        strip: &mut [f32],
        row: &mut Partners,
        columns: &mut Columns,
    ) -> f32 {
        let (first, top, u) =
            (block * strip.len(), self.depths.tops[block], self.u[row.line as usize]);
        let (mut limit, lift) =
            (self.row_limit(row.limit(), top), self.row_limit(u, columns.origin));
        let depths = self.depths.below_top[first..].as_chunks::<LEAST_WIDTH>().0;
        let mut least = [f32::INFINITY; 8];
        for (part, (costs, depths)) in
            strip.as_chunks_mut::<LEAST_WIDTH>().0.iter_mut().zip(depths).enumerate()
        {
            let (limits, mut any) = (&columns.limits.as_chunks::<LEAST_WIDTH>().0[part], false);
            for lane in 0..LEAST_WIDTH {
                costs[lane] += depths[lane];
                any |= (costs[lane] <= limit) | (costs[lane] <= lift + limits[lane]);
            }
            for costs in costs.as_chunks::<8>().0 {
                for lane in 0..8 {
                    least[lane] = if costs[lane] < least[lane] { costs[lane] } else { least[lane] };
                }
            }
            if !any {
                continue;
            }
            let mut passed = 0u64;
            for lane in 0..LEAST_WIDTH {
                let passes = (costs[lane] <= limit) | (costs[lane] <= lift + limits[lane]);
                passed |= u64::from(passes) << lane;
            }
            while passed != 0 {
                let lane = passed.trailing_zeros() as usize;
                passed &= passed - 1;
                let (at, column) = (part * LEAST_WIDTH + lane, first + part * LEAST_WIDTH + lane);
                let is_wanted = costs[lane] <= limit || costs[lane] <= lift + columns.limits[at];
                let Some(partners) = columns.partners.get_mut(at).filter(|_| is_wanted) else {
                    continue;
                };
                let known = row.cost_to(column as u32).or_else(|| partners.cost_to(row.line));
                let cost = known.unwrap_or_else(|| self.blocks.cost(x, column));
                row.offer(cost - self.v[column], cost, column as u32);
                partners.offer(cost - u, cost, row.line);
                self.renew_limit(columns, at);
                limit = self.row_limit(row.limit(), top);
            }
        }
        least.into_iter().fold(f32::INFINITY, f32::min)
    }
}

#[inline(always)]
fn highest_of(limits: &[f32]) -> f32 {
    limits.iter().copied().fold(f32::NEG_INFINITY, f32::max)
}
