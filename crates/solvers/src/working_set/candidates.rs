//! The short list of arcs on which the method pivots between passes over all pairs.

use tamis_duals::Entry;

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

#[derive(Default)]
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
        let block = (self.arcs.len().isqrt() / 3 + 4).max(least_block);
        let mass = |k: u32| self.masses.get(k as usize).copied().unwrap_or(1.0);
        let mut bar = -tolerance.absolute;
        let (mut worst, mut found, mut unseen) = (f64::MIN_POSITIVE, None, self.arcs.len());
        while found.is_none() && unseen > 0 {
            let start = if self.cursor < self.arcs.len() { self.cursor } else { 0 };
            self.cursor = self.arcs.len().min(start + block);
            unseen = unseen.saturating_sub(self.cursor - start);
            for (at, arc) in (start..).zip(&self.arcs[start..self.cursor]) {
                let (tail, head) = (potential[arc.tail as usize], potential[arc.head as usize]);
                let reduced = arc.cost - tail + head;
                if reduced < bar && reduced < -tolerance.at(tail, head) {
                    let gain = reduced * mass(arc.tail).min(mass(arc.head));
                    if gain < worst {
                        (worst, found) = (gain, Some(at));
                        bar = if self.masses.is_empty() { reduced } else { bar };
                    }
                }
            }
        }
        found
    }
}

/// The arc of a pair, in a problem with this many rows.
pub(crate) fn arc_of(entry: Entry, rows: usize) -> Arc {
    Arc { tail: entry.row, head: rows as u32 + entry.column, cost: entry.cost }
}
