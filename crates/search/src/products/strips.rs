//! Safe screening of whole strips, for passes over large clouds in high dimension.
//!
//! A strip is one source `i` against one block of targets. A pass that computes it records its
//! least `C_ij - v_j`. Once `v` has changed by `dv`, that least is still at least
//!
//! ```text
//! record - max over the block of dv_j
//! ```
//!
//! and a later pass skips the strip if this rules out every pair that it is looking for. The rule
//! needs nothing of the penalty, and never changes what a pass returns.

use tamis_problem::context::{map_tasks, memory};
use tamis_problem::{Clouds, Cost, Side};

use super::blocks::SOURCES_PER_BLOCK;
use super::{Blocks, Partners, Query, entries_of};
use crate::search::always_feasible;
use crate::{Entry, Potentials, Quota, Shortlists, Wanted, clouds};

/// The partners per line that a first pass looks for, to give later ones a start.
const FIRST_PER_LINE: usize = 8;

/// Passes over all pairs that remember enough to skip most of them next time.
#[derive(Debug)]
pub struct Strips<'s> {
    cost: &'s Cost<'s>,
    clouds: &'s Clouds,
    blocks: &'s Blocks,
    /// Each strip's bound, for the targets' `depths` below their block's highest potential.
    bounds: Vec<f32>,
    depths: Vec<f32>,
    /// The last pass's `v`, and the best pairs of the rows and of the columns.
    v: Vec<f64>,
    known: Vec<Vec<(u32, u32, f64)>>,
}

impl<'s> Strips<'s> {
    /// There are none unless the costs are those of large clouds in more than five dimensions, and
    /// there is memory to spare. The rule works best if points that are near in order are near in space.
    pub fn new(cost: &'s Cost<'s>) -> Option<Self> {
        Self::of_clouds(cost, cost.storage().clouds().filter(|clouds| super::pay(clouds))?)
    }

    pub(crate) fn of_clouds(cost: &'s Cost<'s>, clouds: &'s Clouds) -> Option<Self> {
        let (blocks, (n, m)) = (clouds::blocks(clouds), cost.shape());
        memory::fits(8 * (n * blocks.targets.len()) as u64).then_some(())?;
        let (bounds, v) = (vec![0.0; n * blocks.targets.len()], vec![0.0; m]);
        Some(Self {
            cost,
            clouds,
            blocks,
            bounds,
            depths: blocks.depths(&v).below_top,
            v,
            known: Vec::new(),
        })
    }

    /// What [`price`](crate::price) returns.
    ///
    /// # Panics
    /// Unless the potentials have the shape of the cost.
    pub fn price(&mut self, potentials: &Potentials, quota: Quota) -> Vec<Entry> {
        assert_eq!(
            (potentials.u.len(), potentials.v.len()),
            self.cost.shape(),
            "one potential per point"
        );
        let (potentials, counts) = ([&potentials.u[..], &potentials.v], [quota.per_line; 2]);
        self.sweep(Query::new(potentials, counts, quota.below))
            .map_or_else(Vec::new, |found| entries_of(&found))
    }

    /// What [`c_transform`](crate::c_transform) returns.
    ///
    /// # Panics
    /// Unless `partners` has one potential per point of the other side.
    pub fn c_transform(&mut self, side: Side, partners: &[f64]) -> Vec<f64> {
        assert_eq!(partners.len(), self.cost.points_on(side.other()), "one potential per partner");
        self.least(side, partners).unwrap_or_else(|| always_feasible(self.cost, side, partners))
    }

    pub(crate) fn least(&mut self, side: Side, partners: &[f64]) -> Option<Vec<f64>> {
        let own = side.pick(vec![0.0; self.cost.shape().0], self.v.clone());
        let count = if self.known.is_empty() { FIRST_PER_LINE } else { 1 };
        let (potentials, counts) =
            (side.first(&own[..], partners).into(), side.first(count, 0).into());
        let found = self.sweep(Query::new(potentials, counts, f64::INFINITY))?;
        Some(found[side.pick(0, 1)].iter().map(Partners::least).collect())
    }

    pub(crate) fn shortlists(
        &mut self,
        potentials: &Potentials,
        wanted: Wanted,
    ) -> Option<Shortlists> {
        self.move_to(&potentials.v);
        super::shortlists(self.clouds, potentials, wanted, &mut self.bounds)
    }

    fn sweep(&mut self, query: Query) -> Option<[Vec<Partners>; 2]> {
        self.move_to(query.potentials[1]);
        let found = super::sweep(self.clouds, query, &self.known, &mut self.bounds)?;
        let work = 50 * (found[0].len() + found[1].len()) as u64;
        self.known.resize(2, Vec::new());
        map_tasks(
            Side::BOTH.into_iter().zip(&found).zip(&mut self.known),
            work,
            |((side, lines), known)| {
                known.clear();
                known.reserve_exact(lines.iter().map(|partners| partners.seen().count()).sum());
                for (line, partners) in (0..).zip(lines) {
                    known.extend(partners.seen().map(|(_, cost, partner)| {
                        let (row, column) = side.first(line, partner);
                        (row, column, cost)
                    }));
                }
            },
        );
        Some(found)
    }

    /// Lowers each bound by the most that a target of its block has risen.
    fn move_to(&mut self, v: &[f64]) {
        let (depths, width) = (self.blocks.depths(v).below_top, self.blocks.width);
        let rises =
            Vec::from_iter(self.depths.chunks(width).zip(depths.chunks(width)).map(|block| {
                let rises = block.0.iter().zip(block.1).map(|(before, now)| before - now);
                rises.fold(0.0, f32::max) * (1.0 + 2.0 * f32::EPSILON)
            }));
        let work = self.bounds.len() as u64;
        map_tasks(self.bounds.chunks_mut(SOURCES_PER_BLOCK * rises.len()), work, |bounds| {
            for (bounds, rise) in bounds.chunks_mut(bounds.len() / rises.len()).zip(&rises) {
                // The factor makes up for the rounding of the record and of this subtraction.
                bounds.iter_mut().for_each(|bound| {
                    *bound = (*bound * (1.0 - 4.0 * f32::EPSILON) - rise).max(0.0)
                });
            }
        });
        self.depths = depths;
        self.v.copy_from_slice(v);
    }
}
