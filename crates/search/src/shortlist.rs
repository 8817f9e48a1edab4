//! One line's best partners, where it may want any number of them.

use tamis_problem::Side;

use crate::Entry;

/// Which pairs [`Search::shortlists`](crate::Search::shortlists) finds for each line.
#[derive(Clone, Copy, Debug)]
pub struct Wanted<'w> {
    /// By line: the most pairs that it takes. Each is at least 1.
    pub counts: &'w [usize],
    /// Only reduced costs up to this count.
    pub up_to: f64,
}

/// The pairs that were found.
#[derive(Debug, Default)]
pub struct Shortlists {
    /// Line after line.
    pub entries: Vec<Entry>,
    /// Whether every pair that counts is among them. It is false where some line is full, or the context is late.
    pub is_whole: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Shortlist {
    /// (cost - the partner's potential, cost, partner).
    found: Vec<(f64, f64, u32)>,
    line: u32,
    count: usize,
    /// No `cost - potential` above this is wanted.
    pub limit: f64,
}

impl Wanted<'_> {
    /// For a `line` with this `potential`.
    pub(crate) fn list(self, line: usize, potential: f64) -> Shortlist {
        let limit = (potential + self.up_to).min(f64::MAX);
        Shortlist { found: Vec::new(), line: line as u32, count: self.counts[line], limit }
    }
}

impl Shortlist {
    /// Each partner is offered at most once. Returns whether the limit has fallen.
    #[inline]
    pub fn offer(&mut self, slack: f64, cost: f64, partner: u32) -> bool {
        if slack <= self.limit {
            self.found.push((slack, cost, partner));
        }
        let is_full = self.found.len() / 2 >= self.count;
        if is_full {
            self.trim();
        }
        is_full
    }

    /// Keeps the best. Ties are ranked differently in each line, so that lines do not all pick the same partners.
    fn trim(&mut self) {
        let rank = |partner: u32| (partner ^ self.line).wrapping_mul(0x9e37_79b9);
        let last = self.found.select_nth_unstable_by(self.count - 1, |a, b| {
            a.0.total_cmp(&b.0).then_with(|| rank(a.2).cmp(&rank(b.2)))
        });
        self.limit = last.1.0;
        self.found.truncate(self.count);
    }
}

impl Shortlists {
    /// From the `lists` of the `major` side's lines.
    pub(crate) fn of(major: Side, lists: impl IntoIterator<Item = Shortlist>) -> Self {
        let mut all = Self { entries: Vec::new(), is_whole: true };
        for mut list in lists {
            if list.found.len() >= list.count {
                list.trim();
                all.is_whole = false;
            }
            all.entries.extend(list.found.iter().map(|&(_, cost, partner)| {
                let (row, column) = major.first(list.line, partner);
                Entry { row, column, cost }
            }));
        }
        all
    }
}
