//! Passes over all pairs, for new candidates.

use std::cell::RefCell;

use tamis_duals::{Entry, Potentials, Quota, c_transform, price};
use tamis_problem::{Cost, Side};
use tamis_rules::Strips;

use super::candidates::{Tolerance, arc_of};
use super::dummies::WithDummies;
use crate::graph::Arc;

/// The usual number of candidates per row and column.
pub(crate) const PER_LINE: usize = 6;

/// Makes passes over all the pairs of one cost.
pub(crate) trait Pricer {
    fn price(&self, potentials: &Potentials, quota: Quota) -> Vec<Entry>;

    /// The results may be up to `tolerance` too low.
    fn c_transform(&self, side: Side, partners: &[f64], tolerance: f64) -> Vec<f64>;

    fn shape(&self) -> (usize, usize);
}

/// For many passes, which screen strips where the cost has them.
pub(crate) fn pricer_of<'p>(cost: &'p Cost) -> Box<dyn Pricer + 'p> {
    if let Some(padded) = cost.padded() {
        return Box::new(WithDummies { cost, padded, real: pricer_of(&padded.cost) });
    }
    match Strips::new(cost) {
        Some(strips) => Box::new(Screened(RefCell::new(strips), cost.shape())),
        None => Box::new(cost),
    }
}

impl Pricer for &Cost<'_> {
    fn price(&self, potentials: &Potentials, quota: Quota) -> Vec<Entry> {
        price(self, potentials, quota)
    }

    fn c_transform(&self, side: Side, partners: &[f64], tolerance: f64) -> Vec<f64> {
        self.least(side, partners, tolerance).unwrap_or_else(|| c_transform(self, side, partners))
    }

    fn shape(&self) -> (usize, usize) {
        Cost::shape(self)
    }
}

struct Screened<'s>(RefCell<Strips<'s>>, (usize, usize));

impl Pricer for Screened<'_> {
    fn price(&self, potentials: &Potentials, quota: Quota) -> Vec<Entry> {
        self.0.borrow_mut().price(potentials, quota)
    }

    fn c_transform(&self, side: Side, partners: &[f64], _: f64) -> Vec<f64> {
        self.0.borrow_mut().c_transform(side, partners)
    }

    fn shape(&self) -> (usize, usize) {
        self.1
    }
}

/// The arcs of lowest reduced cost at each node, violated or not.
pub(crate) fn nearest(pricer: &dyn Pricer, potential: &[f64], per_line: usize) -> Vec<Arc> {
    let shape = pricer.shape();
    let entries = pricer.price(&unsigned(shape, potential, |z| z), Quota::new(per_line));
    entries.into_iter().map(|entry| arc_of(entry, shape.0)).collect()
}

/// The most violated arcs at each node, if there are any.
pub(crate) fn violated(pricer: &dyn Pricer, potential: &[f64], tolerance: Tolerance) -> Vec<Arc> {
    let shape = pricer.shape();
    let lowered = unsigned(shape, potential, |z| z - tolerance.relative * z.abs());
    let quota = Quota::new(4).below(-tolerance.absolute);
    let arcs = pricer.price(&lowered, quota).into_iter().map(|entry| arc_of(entry, shape.0));
    arcs.filter(|&arc| tolerance.excess(arc, potential) > 1.0).collect()
}

/// The violated arcs among a few scattered ones at each node. Where many costs are tied, all nodes
/// have the same most violated partners, and those alone would take a pass per few nodes.
pub(crate) fn scattered(
    cost: &Cost,
    potential: &[f64],
    tolerance: Tolerance,
    round: u64,
) -> Vec<Arc> {
    const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
    let (n, m) = cost.shape();
    let probes = (0..round.min(16) * n.max(m) as u64).map(|probe| {
        let mixed = (probe + (round << 40)).wrapping_mul(GOLDEN);
        let mixed = (mixed ^ (mixed >> 29)).wrapping_mul(GOLDEN);
        let (row, column) =
            (((mixed >> 32) * n as u64) >> 32, ((mixed & 0xffff_ffff) * m as u64) >> 32);
        let cost = cost.get(row as usize, column as usize);
        arc_of(Entry { row: row as u32, column: column as u32, cost }, n)
    });
    probes.filter(|&arc| tolerance.excess(arc, potential) > 1.0).collect()
}

/// `u` and `v` from the signed potentials, each passed through `adjust`.
pub(crate) fn unsigned(
    shape: (usize, usize),
    potential: &[f64],
    adjust: impl Fn(f64) -> f64,
) -> Potentials {
    let (rows, columns) = potential[..shape.0 + shape.1].split_at(shape.0);
    Potentials {
        u: rows.iter().map(|&z| adjust(z)).collect(),
        v: columns.iter().map(|&z| adjust(-z)).collect(),
    }
}
