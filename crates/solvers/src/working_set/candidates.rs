//! The short list of arcs on which the method pivots between passes over all pairs.

use std::hint::select_unpredictable;

use tamis_duals::Entry;
use tamis_problem::kernel::{greater, lesser};

use crate::graph::Arc;

/// When a negative reduced cost counts as a violation and not as rounding.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tolerance {
    /// Relative to the two potentials compared.
    pub relative: f64,
    pub absolute: f64,
}

impl Tolerance {
    #[inline(always)]
    pub fn at(self, tail: f64, head: f64) -> f64 {
        self.relative * (tail.abs() + head.abs()) + self.absolute
    }

    /// How many times the tolerance `arc` is violated by.
    pub fn excess(self, arc: Arc, potential: &[f64]) -> f64 {
        let (tail, head) = (potential[arc.tail as usize], potential[arc.head as usize]);
        -(arc.cost - tail + head) / self.at(tail, head)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Candidates {
    pub arcs: Vec<Arc>,
    /// By node, or empty. A violation counts in proportion to the mass of its arc's lighter end, so
    /// that dear pivots are not spent on points that move next to nothing.
    pub masses: Vec<f64>,
    cursor: usize,
}

impl Candidates {
    /// Block search: the worst violation of the next block that has one. A block has at least
    /// `least_block` arcs.
    pub fn next_violated(
        &mut self,
        potential: &[f64],
        tolerance: Tolerance,
        least_block: usize,
    ) -> Option<usize> {
        let block = ((self.arcs.len() as f64).sqrt() as usize / 3 + 4).max(least_block);
        let mut unseen = self.arcs.len();
        while unseen > 0 {
            let start = if self.cursor < self.arcs.len() { self.cursor } else { 0 };
            self.cursor = self.arcs.len().min(start + block);
            unseen = unseen.saturating_sub(self.cursor - start);
            let (arcs, masses) = (&self.arcs[start..self.cursor], &self.masses);
            let mass = |k: u32| masses.get(k as usize).copied().unwrap_or(1.0);
            // The product must not underflow to 0.
            let weigh = |arc: &Arc, violation: f64| {
                violation * mass(arc.tail).min(mass(arc.head))
                    + lesser(f64::MIN_POSITIVE, violation)
            };
            let worst = match masses.is_empty() {
                true => worst(arcs, potential, tolerance, |_, violation| violation),
                false => worst(arcs, potential, tolerance, weigh),
            };
            if let Some(at) = worst {
                return Some(start + at);
            }
        }
        None
    }
}

/// The place of the arc whose violation beyond the tolerance weighs most. The bits of numbers above
/// 0 are in their order, so the loop compares integers and has no branch to mispredict.
#[inline(always)]
fn worst(
    arcs: &[Arc],
    potential: &[f64],
    tolerance: Tolerance,
    weigh: impl Fn(&Arc, f64) -> f64,
) -> Option<usize> {
    let (mut worst, mut place) = (0, 0);
    for (at, arc) in arcs.iter().enumerate() {
        let (tail, head) = (potential[arc.tail as usize], potential[arc.head as usize]);
        let violation = greater(0.0, -(arc.cost - tail + head) - tolerance.at(tail, head));
        let weight = weigh(arc, violation).to_bits();
        place = select_unpredictable(weight > worst, at, place);
        worst = worst.max(weight);
    }
    (worst > 0).then_some(place)
}

/// The arc of a pair, in a problem with this many rows.
pub(crate) fn arc_of(entry: Entry, rows: usize) -> Arc {
    Arc { tail: entry.row, head: rows as u32 + entry.column, cost: entry.cost }
}
