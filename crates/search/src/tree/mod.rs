//! Finds each point's partners of least `cost - potential` in a large cloud, without visiting most
//! pairs. A pair is skipped only when a bound, with its rounding margin, proves that it would lose.

mod cells;
mod findings;
mod kd_tree;
mod pruning;

use tamis_problem::context::{map_tasks, split_work};
use tamis_problem::{Clouds, Cost, Side};

use crate::clouds::{pairs_per_point, tree};
use crate::pairs::MOST_PARTNERS;
use crate::{Entry, Potentials, Quota, Shortlists, Wanted};
pub(crate) use kd_tree::KdTree;

/// A tree pays once a pass over all pairs would read this many entries per point.
const TREE_FROM: u64 = 900;

/// Above this dimension a tree prunes too little.
pub(crate) const TREE_UP_TO: usize = 5;

const NOBODY: u32 = u32::MAX;

/// The best partners of each point of one side.
#[derive(Clone, Debug)]
pub(crate) struct Nearest(Vec<[u32; MOST_PARTNERS]>);

impl Nearest {
    /// The partners of point `k`, the best first.
    pub fn of(&self, k: usize) -> impl Iterator<Item = u32> {
        self.0[k].into_iter().take_while(|&partner| partner != NOBODY)
    }

    /// Whether `partner` is one of them.
    #[inline]
    pub fn has(&self, k: usize, partner: u32) -> bool {
        self.0[k].iter().fold(false, |has, &own| has | (own == partner))
    }
}

/// Evaluates `$search` with `$bounded` as the tree of the side across from `$side`.
macro_rules! in_tree {
    ($clouds:ident, $side:ident, $partners:ident, $most:ident, |$bounded:ident| $search:expr) => {
        in_tree!($clouds, $side, $partners, $most, |$bounded| $search, 1 2 3 4 5)
    };
    ($clouds:ident, $side:ident, $partners:ident, $most:ident, |$bounded:ident| $search:expr, $($d:literal)*) => {
        match $clouds.dimension() {
            $($d => {
                let $bounded = pruning::Bounded::<$d>::new($clouds, $side.other(), $partners, $most / $clouds.count($side) as f64);
                $search
            })*
            _ => unreachable!("there is no tree above `TREE_UP_TO`"),
        }
    };
}

pub(crate) fn pays(clouds: &Clouds) -> bool {
    clouds.dimension() <= TREE_UP_TO && pairs_per_point(clouds) >= TREE_FROM
}

/// Each point's least `cost - potential`, or up to `tolerance` less. Like the searches below, it gives up
/// if the context is late, or if a sample shows that it would open more than `most_leaves` in all.
pub(crate) fn least(
    clouds: &Clouds,
    side: Side,
    partners: &[f64],
    tolerance: f64,
    most_leaves: f64,
) -> Option<Vec<f64>> {
    let (own, partners) =
        (tree(clouds, side), &tree(clouds, side.other()).without_copies(partners));
    Some(by_point(
        own,
        in_tree!(clouds, side, partners, most_leaves, |bounded| bounded.least(own, tolerance))?,
    ))
}

/// For each point of `side`, the partners of least reduced cost that the `quota` allows.
pub(crate) fn nearest(
    clouds: &Clouds,
    side: Side,
    [u, v]: [&[f64]; 2],
    quota: Quota,
    most_leaves: f64,
) -> Option<Nearest> {
    let (own, (potentials, partners), count) =
        (tree(clouds, side), side.first(u, v), quota.per_line.min(MOST_PARTNERS));
    let found = in_tree!(clouds, side, partners, most_leaves, |bounded| bounded.nearest(
        own,
        potentials,
        quota.below,
        count
    ));
    Some(Nearest(by_point(own, found?)))
}

pub(crate) fn best_pairs(
    cost: &Cost,
    clouds: &Clouds,
    Potentials { u, v }: &Potentials,
    quota: Quota,
    most_leaves: f64,
) -> Option<Vec<Entry>> {
    let rows = nearest(clouds, Side::Source, [u, v], quota, 0.5 * most_leaves)?;
    if (0..u.len()).all(|k| rows.of(k).next().is_none()) {
        return Some(Vec::new());
    }
    let columns = nearest(clouds, Side::Target, [u, v], quota, 0.5 * most_leaves)?;
    let entry = |row: u32, column: u32| Entry {
        row,
        column,
        cost: cost.get(row as usize, column as usize),
    };
    let work = 50 * (u.len() + v.len()) as u64;
    let parts = map_tasks(split_work(u.len().max(v.len()), work), work, |lines| {
        let mut entries = Vec::with_capacity(2 * lines.len() * quota.per_line.min(MOST_PARTNERS));
        // Rows and columns alternate, so that entries close in the list are close in space.
        for k in lines {
            if k < u.len() {
                entries.extend(rows.of(k).map(|column| entry(k as u32, column)));
            }
            if k < v.len() {
                let new = columns.of(k).filter(|&row| !rows.has(row as usize, k as u32));
                entries.extend(new.map(|row| entry(row, k as u32)));
            }
        }
        entries.shrink_to_fit();
        entries
    });
    Some(parts.concat())
}

pub(crate) fn shortlists(
    cost: &Cost,
    clouds: &Clouds,
    Potentials { u, v }: &Potentials,
    wanted: Wanted,
    most_leaves: f64,
) -> Option<Shortlists> {
    let (side, own) = (Side::Source, tree(clouds, Side::Source));
    let lists =
        in_tree!(clouds, side, v, most_leaves, |bounded| bounded.shortlists(own, u, wanted));
    let mut found = Shortlists::of(side, lists?);
    for entry in &mut found.entries {
        entry.cost = cost.get(entry.row as usize, entry.column as usize);
    }
    Some(found)
}

fn by_point<T: Copy>(tree: &KdTree, in_order: Vec<T>) -> Vec<T> {
    if tree.order.is_sorted() {
        return in_order;
    }
    let mut values = in_order.clone();
    tree.order.iter().zip(in_order).for_each(|(&k, value)| values[k as usize] = value);
    values
}
