//! The search in high dimension: one sweep over the strips serves the rows and the columns. The few
//! pairs whose lower bounds pass are measured in `f64`.
//!
//! Each line ends with exactly its best partners in one fixed order. So although threads share the
//! columns, the result does not depend on their timing.

use std::array::from_fn;
use std::sync::Mutex;

use tamis_problem::context::{Counter, is_late, join, map_tasks};
use tamis_problem::kernel::{LANES, greater, lesser};
use tamis_problem::{Clouds, Side};

use super::Partners;
use super::blocks::{Blocks, Depths, GROUP, HUGE, SOURCES_PER_BLOCK};
use super::lanes::{Kernel, Lanes};
use super::tiles::{Bounds, NO_LIMIT, ROWS, RowLimits, Tiles};
use crate::{Potentials, Wanted};

/// The error of the few `f32` operations after a product.
const ROUNDING: f64 = 4.0 * f32::EPSILON as f64;

/// If this many neighbouring targets pass, all [`LANES`] of them are measured at once.
const MEASURED_BY_LANES_FROM: u32 = 3;

/// What to find.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Query<'s> {
    /// The potentials `u` and `v`.
    pub potentials: [&'s [f64]; 2],
    /// How many partners each row, and each column, needs; at most 8.
    pub counts: [usize; 2],
    /// Only reduced costs below this count.
    pub below: f64,
    /// What the rows want instead, if their counts are 0.
    pub shortlists: Option<Wanted<'s>>,
}

/// One block's columns.
struct Columns<'c> {
    first: u32,
    partners: &'c mut [Partners],
    /// Their highest potential.
    top: f64,
    /// Each column's limit on `cost - u + depth`, scaled, less `origin` and rounded up.
    limits: Vec<f32>,
    origin: f64,
    highest: f32,
}

struct Sweeper<'s> {
    clouds: &'s Clouds,
    blocks: &'s Blocks,
    u: &'s [f64],
    v: &'s [f64],
    depths: &'s Depths,
}

/// One block of sources against all the targets.
struct Task<'t, 'c> {
    sweeper: &'t Sweeper<'t>,
    rows: &'t mut [Partners],
    points: &'t [f64],
    bounds: Option<&'t mut [f32]>,
    shared: &'t [Mutex<Columns<'c>>],
}

impl<'s> Query<'s> {
    pub(crate) fn new(potentials: [&'s [f64]; 2], counts: [usize; 2], below: f64) -> Self {
        Self { potentials, counts, below, shortlists: None }
    }

    pub(super) fn of_shortlists(Potentials { u, v }: &'s Potentials, wanted: Wanted<'s>) -> Self {
        Self { shortlists: Some(wanted), ..Self::new([u, v], [0; 2], wanted.up_to) }
    }

    /// `known` are any (row, column, cost) that are likely to be among the best. Each of `bounds`
    /// is at most its strip's least scaled cost plus depth, and is renewed if the strip is computed.
    /// They are stored by block of sources, then by block of targets, then by source.
    pub(crate) fn run(
        self,
        blocks: &Blocks,
        clouds: &Clouds,
        known: &[Vec<(u32, u32, f64)>],
        bounds: &mut [f32],
    ) -> Option<[Vec<Partners>; 2]> {
        let ([u, v], sources) = (self.potentials, clouds.sources());
        let lines = |side: Side| {
            let (own, across) = side.first(u, v);
            let count = side.pick(self.counts[0], self.counts[1]);
            let new = |(line, z): (u32, &f64)| Partners::new(line, count, z + self.below);
            let mut lines = Vec::from_iter((0..).zip(own).map(new));
            for &(row, column, cost) in known.iter().flatten().filter(|_| count > 0) {
                let (line, partner) = side.first(row, column);
                lines[line as usize].offer(cost - across[partner as usize], cost, partner);
            }
            lines
        };
        let work = 50 * (u.len() + v.len()) as u64;
        let (mut rows, mut columns) = join(work, || lines(Side::Source), || lines(Side::Target));
        if let Some(wanted) = self.shortlists {
            for (k, row) in rows.iter_mut().enumerate() {
                row.list = Some(Box::new(wanted.list(k, u[k])));
            }
        }
        let sweeper = Sweeper { clouds, blocks, u, v, depths: &blocks.depths(v) };
        let shared = columns.chunks_mut(blocks.width).enumerate();
        let shared = Vec::from_iter(shared.map(|(at, own)| Mutex::new(sweeper.columns(at, own))));
        let mut bounds = bounds.chunks_mut(SOURCES_PER_BLOCK * blocks.targets.len());
        let points = sources.chunks(SOURCES_PER_BLOCK * (sources.len() / u.len()));
        let tasks = rows.chunks_mut(SOURCES_PER_BLOCK).zip(points);
        let mut tasks = Vec::from_iter(tasks.map(|(rows, points)| (rows, points, bounds.next())));
        // In the order of the curve, a column's best partner would improve again and again.
        tasks.sort_by_key(|task| (task.0[0].line / SOURCES_PER_BLOCK as u32).reverse_bits());
        let finished =
            map_tasks(tasks, u.len() as u64 * v.len() as u64, |(rows, points, bounds)| {
                blocks.instructions.run(Task {
                    sweeper: &sweeper,
                    rows,
                    points,
                    bounds,
                    shared: &shared,
                })
            });
        drop(shared);
        finished.iter().all(Option::is_some).then_some([rows, columns])
    }
}

impl Sweeper<'_> {
    fn columns<'c>(&self, block: usize, partners: &'c mut [Partners]) -> Columns<'c> {
        let (first, top) = (partners[0].line, self.depths.tops[block]);
        let origin = if top > f64::MIN { top } else { 0.0 };
        let limits = vec![f32::NEG_INFINITY; self.blocks.width];
        let mut columns = Columns { first, partners, top, limits, origin, highest: 0.0 };
        (0..columns.partners.len()).for_each(|at| self.renew_limit(&mut columns, at));
        columns.highest = highest_of(&columns.limits);
        columns
    }

    #[inline(always)]
    fn renew_limit(&self, columns: &mut Columns, at: usize) {
        let (limit, line) = (columns.partners[at].limit(), columns.partners[at].line as usize);
        let (depth, origin) = (f64::from(self.depths.below_top[line]), columns.origin);
        columns.limits[at] = scaled_up(limit, -origin, self.blocks.units, depth);
    }

    /// Measures the pairs of one source `x` and one group of a block whose `bounds` pass.
    #[inline(always)]
    fn measure<S: Lanes>(
        &self,
        simd: S,
        (x, row, limits): (&[f64], &mut Partners, &mut RowLimits),
        (columns, group): (&mut Columns, usize),
        bounds: &Bounds,
    ) {
        let passed = limits.passing_in_group(simd, bounds, &columns.limits.as_chunks().0[group]);
        let u = self.u[row.line as usize];
        for first in (0..GROUP).step_by(LANES) {
            let (start, mut passed) = (group * GROUP + first, (passed >> first) as u16);
            let first_column = columns.first as usize + start;
            let lanes = (passed.count_ones() >= MEASURED_BY_LANES_FROM
                && start < columns.partners.len())
            .then(|| self.clouds.to_lanes(x, first_column / LANES));
            while passed != 0 {
                let lane = passed.trailing_zeros() as usize % LANES;
                passed &= passed - 1;
                let (at, bound, column) =
                    (start + lane, bounds.0[first + lane], first_column + lane);
                let (for_row, for_column) =
                    (bound <= limits.limit, bound - columns.limits[at] <= limits.lift);
                let Some(partners) = columns.partners.get_mut(at).filter(|_| for_row || for_column)
                else {
                    continue;
                };
                let cost = match &lanes {
                    Some(lanes) => lanes[lane],
                    None => {
                        row.cost_to(column as u32).unwrap_or_else(|| self.blocks.cost(x, column))
                    }
                };
                if for_row && row.offer(cost - self.v[column], cost, column as u32) {
                    limits.limit = scaled_up(row.limit(), columns.top, self.blocks.units, 0.0);
                }
                if for_column && partners.offer(cost - u, cost, row.line) {
                    self.renew_limit(columns, at);
                }
            }
        }
    }
}

impl Kernel for Task<'_, '_> {
    /// It is `None` if the context is late.
    type Output = Option<()>;

    #[inline(always)]
    fn run<S: Lanes, const VECTORS: usize>(self, simd: S) -> Option<()> {
        let Self {
            sweeper: sweeper @ Sweeper { blocks, depths, .. },
            rows,
            points,
            mut bounds,
            shared,
        } = self;
        let (first, count) = (rows[0].line as usize, rows.len());
        let (u, dimension) = (&sweeper.u[first..][..count], points.len() / count);
        let mut tiles = Tiles::new(
            blocks.encoding,
            blocks.scaled_gate,
            &blocks.sources[first / SOURCES_PER_BLOCK],
        );
        let mut wanted = Vec::from_iter(rows.iter().map(Partners::limit));
        let [mut limits, mut lifts, mut unknown] = [[0.0; SOURCES_PER_BLOCK]; 3];
        let (mut survivors, mut values) = (vec![0; count], [Bounds([0.0; GROUP]); ROWS]);
        // Starting on the diagonal finds good partners early, and keeps the threads apart.
        let start = first * shared.len() / sweeper.u.len();
        for block in (start..shared.len()).chain((0..start).rev()) {
            let bounds = match &mut bounds {
                Some(bounds) => &mut bounds[block * count..][..count],
                None => {
                    unknown.fill(0.0);
                    &mut unknown[..count]
                }
            };
            let columns = &mut *shared[block].lock().expect("no task panics");
            write_row_limits(&wanted, columns.top, blocks.units, &mut limits);
            write_row_limits(u, columns.origin, blocks.units, &mut lifts);
            let mut surviving = 0;
            for (first, ((bounds, limits), lifts)) in (0..)
                .step_by(GROUP)
                .zip(bounds.chunks(GROUP).zip(limits.as_chunks().0).zip(lifts.as_chunks().0))
            {
                let mut passed = surviving_strips(simd, bounds, [limits, lifts], columns.highest);
                while passed != 0 {
                    survivors[surviving] = first + passed.trailing_zeros() as usize;
                    (passed, surviving) = (passed & (passed - 1), surviving + 1);
                }
            }
            if surviving == 0 {
                continue;
            }
            (!is_late()).then_some(())?;
            Counter::Pairs.add((surviving * columns.partners.len()) as u64);
            tiles.aim(simd, &blocks.targets[block], &depths.below_top[block * blocks.width..]);
            for some in survivors[..surviving].chunks(ROWS) {
                // A tile with too few sources repeats its last.
                let own: [usize; ROWS] = from_fn(|at| some[at.min(some.len() - 1)]);
                let limits =
                    from_fn(|at| RowLimits { limit: limits[own[at]], lift: lifts[own[at]] });
                let mut tile = tiles.tile(simd, own, limits);
                for group in 0..tiles.groups() {
                    let targets = (group, &columns.limits.as_chunks().0[group]);
                    let passed = tiles.bound::<S, VECTORS>(simd, &mut tile, targets, &mut values);
                    let mut passed = passed & ((1 << some.len()) - 1);
                    while passed != 0 {
                        let at = passed.trailing_zeros() as usize;
                        passed &= passed - 1;
                        let (x, row) =
                            (&points[own[at] * dimension..][..dimension], &mut rows[own[at]]);
                        sweeper.measure(
                            simd,
                            (x, row, &mut tile.limits[at]),
                            (columns, group),
                            &values[at],
                        );
                        wanted[own[at]] = row.limit();
                    }
                }
                for (&row, &least) in some.iter().zip(&tile.least) {
                    bounds[row] = simd.reduce_min_f32s(least);
                }
            }
            columns.highest = highest_of(&columns.limits);
        }
        Some(())
    }
}

/// At least `(first + second) * units + depth`, with room for the rounding of a bound of that size.
#[inline(always)]
fn scaled_up(first: f64, second: f64, units: f64, depth: f64) -> f32 {
    let scaled = ((first + second) + 2.0 * f64::EPSILON * (first.abs() + second.abs())) * units;
    let bound = greater(-HUGE, scaled) + ROUNDING * (lesser(HUGE, scaled.abs()) + depth) + depth;
    (if first + second == f64::NEG_INFINITY {
        f64::NEG_INFINITY
    } else {
        lesser(NO_LIMIT, bound + 1e-30)
    }) as f32
}

/// Each of the `values` plus the `origin`, as a limit on scaled bounds.
#[inline(always)]
fn write_row_limits(values: &[f64], origin: f64, units: f64, limits: &mut [f32]) {
    for (limit, &value) in limits.iter_mut().zip(values) {
        *limit = scaled_up(value, origin, units, 0.0);
    }
}

/// A bit for each strip whose bound may pass, where no column's limit is above the `highest`.
#[inline(always)]
fn surviving_strips<S: Lanes>(
    simd: S,
    bounds: &[f32],
    [limits, lifts]: [&[f32; GROUP]; 2],
    highest: f32,
) -> u64 {
    let (mut filled, mut passed) = ([0.0; GROUP], 0);
    filled[..bounds.len()].copy_from_slice(bounds);
    let [filled, limits, lifts] = [&filled, limits, lifts].map(|values| S::as_simd_f32s(values).0);
    for (k, &bound) in filled.iter().enumerate() {
        let by_columns =
            simd.less_than_or_equal_f32s(bound, simd.add_f32s(lifts[k], simd.splat_f32s(highest)));
        passed |= simd
            .bits(simd.or_m32s(by_columns, simd.less_than_or_equal_f32s(bound, limits[k])))
            << (k * S::F32_LANES);
    }
    passed & (u64::MAX >> (GROUP - bounds.len()))
}

#[inline(always)]
fn highest_of(limits: &[f32]) -> f32 {
    let mut highest = [f32::NEG_INFINITY; 16];
    for limits in limits.as_chunks::<16>().0 {
        highest =
            from_fn(|lane| if limits[lane] > highest[lane] { limits[lane] } else { highest[lane] });
    }
    highest.into_iter().fold(f32::NEG_INFINITY, f32::max)
}
