//! The search by products, which bound the cost of every pair. It serves many dimensions, and few where
//! the bounds of a tree are loose.

mod blocks;
mod lanes;
mod partners;
mod strips;
mod sweep;
mod tiles;

use tamis_problem::context::{map_tasks, split_work};
use tamis_problem::{Clouds, Metric, Side};

use crate::clouds::{self, pairs_per_point};
use crate::tree::TREE_UP_TO;
use crate::{Entry, Potentials, Quota, Shortlists, Wanted};
pub(crate) use blocks::Blocks;
pub(crate) use lanes::{InstructionSet, Kernel, Lanes};
pub(crate) use partners::Partners;
pub use strips::Strips;
pub(crate) use sweep::Query;

/// Products pay once there are this many entries per point.
const BLOCKS_FROM: u64 = 100;

/// In leaves of a tree: the work of one pair, and of finding one point's best partners among those that pass.
const LEAVES_PER_PAIR: f64 = 1.0 / 400.0;
const LEAVES_PER_POINT: f64 = 20.0;

/// The leaves that a tree can open in the time of one sweep. There is no limit where the sweep would have
/// to measure many pairs: where whole regions tie, or where its bounds are only a tangent of the metric.
pub(crate) fn work_in_leaves(clouds: &Clouds) -> f64 {
    let [n, m] = Side::BOTH.map(|side| clouds.count(side) as f64);
    match clouds.formula().metric {
        Metric::SqEuclidean | Metric::Euclidean | Metric::Cosine | Metric::Correlation => {
            LEAVES_PER_PAIR * n * m + LEAVES_PER_POINT * (n + m)
        }
        _ => f64::INFINITY,
    }
}

pub(crate) fn pay(clouds: &Clouds) -> bool {
    clouds.dimension() > TREE_UP_TO && pairs_per_point(clouds) >= BLOCKS_FROM
}

/// The best partners of the rows and of the columns, unless the context is late. `known` pairs give a
/// head start, and `bounds` is empty or has a lower bound for each strip.
pub(crate) fn sweep(
    clouds: &Clouds,
    query: Query,
    known: &[Vec<(u32, u32, f64)>],
    bounds: &mut [f32],
) -> Option<[Vec<Partners>; 2]> {
    query.run(clouds::blocks(clouds), clouds, known, bounds)
}

pub(crate) fn best_pairs(
    clouds: &Clouds,
    Potentials { u, v }: &Potentials,
    quota: Quota,
) -> Vec<Entry> {
    let query = Query::new([u, v], [quota.per_line; 2], quota.below);
    sweep(clouds, query, &[], &mut []).map_or_else(Vec::new, |found| entries_of(&found))
}

/// `bounds` is as for [`sweep`].
pub(crate) fn shortlists(
    clouds: &Clouds,
    potentials: &Potentials,
    wanted: Wanted,
    bounds: &mut [f32],
) -> Option<Shortlists> {
    let [rows, _] = sweep(clouds, Query::of_shortlists(potentials, wanted), &[], bounds)?;
    Some(Shortlists::of(Side::Source, rows.into_iter().filter_map(|row| Some(*row.list?))))
}

pub(crate) fn least(clouds: &Clouds, side: Side, partners: &[f64]) -> Option<Vec<f64>> {
    let own = vec![0.0; clouds.count(side)];
    let (potentials, counts) = (side.first(&own[..], partners).into(), side.first(1, 0).into());
    let found = sweep(clouds, Query::new(potentials, counts, f64::INFINITY), &[], &mut [])?;
    Some(found[side.pick(0, 1)].iter().map(Partners::least).collect())
}

/// The best pairs that a sweep found for the rows and for the columns, each once.
fn entries_of<'f>([rows, columns]: &'f [Vec<Partners>; 2]) -> Vec<Entry> {
    let work = 50 * (rows.len() + columns.len()) as u64;
    let parts = map_tasks(split_work(rows.len().max(columns.len()), work), work, |lines| {
        let mut entries = Vec::new();
        for k in lines {
            let (line, best) =
                (k as u32, |side: &'f [Partners]| side.get(k).into_iter().flat_map(Partners::best));
            entries.extend(best(rows).map(|(_, cost, column)| Entry { row: line, column, cost }));
            let new =
                best(columns).filter(|slot| rows[slot.2 as usize].best().all(|own| own.2 != line));
            entries.extend(new.map(|(_, cost, row)| Entry { row, column: line, cost }));
        }
        entries.shrink_to_fit();
        entries
    });
    parts.concat()
}
