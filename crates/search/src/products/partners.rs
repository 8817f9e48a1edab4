//! One line's best partners so far.

use tamis_problem::kernel::lesser;

use crate::pairs::MOST_PARTNERS;
use crate::shortlist::Shortlist;

#[derive(Clone, Debug)]
pub(crate) struct Partners {
    /// (cost - the partner's potential, cost, partner), the least first.
    slots: [(f64, f64, u32); MOST_PARTNERS],
    pub(super) line: u32,
    count: u8,
    ceiling: f64,
    /// This list replaces the slots if the line may want more partners than they hold.
    pub(super) list: Option<Box<Shortlist>>,
}

impl Partners {
    /// For a `line` that wants `count` partners whose `cost - potential` is below the `ceiling`.
    pub(super) fn new(line: u32, count: usize, ceiling: f64) -> Self {
        Self {
            slots: [(f64::INFINITY, f64::INFINITY, u32::MAX); MOST_PARTNERS],
            line,
            count: count.min(MOST_PARTNERS) as u8,
            ceiling: lesser(f64::INFINITY, ceiling),
            list: None,
        }
    }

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
    pub(super) fn limit(&self) -> f64 {
        if let Some(list) = &self.list {
            return list.limit;
        }
        let last = self.slots.get(usize::from(self.count).wrapping_sub(1));
        last.map_or(f64::NEG_INFINITY, |last| lesser(self.ceiling, last.0))
    }

    #[inline(always)]
    pub(super) fn cost_to(&self, partner: u32) -> Option<f64> {
        self.slots.iter().find(|slot| slot.2 == partner).map(|slot| slot.1)
    }

    /// Ties are ranked differently in each line, so that lines do not all pick the same partners.
    /// Returns whether the limit may have fallen.
    #[inline(always)]
    pub(super) fn offer(&mut self, slack: f64, cost: f64, partner: u32) -> bool {
        if let Some(list) = &mut self.list {
            return list.offer(slack, cost, partner);
        }
        let scrambled = self.line.wrapping_mul(0x9e37_79b9);
        let beats = |slot: &(f64, f64, u32)| {
            slack < slot.0 || (slack == slot.0 && partner ^ scrambled < slot.2 ^ scrambled)
        };
        let mut at = MOST_PARTNERS - 1;
        let is_taken =
            beats(&self.slots[at]) && slack < f64::INFINITY && self.cost_to(partner).is_none();
        if is_taken {
            while at > 0 && beats(&self.slots[at - 1]) {
                self.slots[at] = self.slots[at - 1];
                at -= 1;
            }
            self.slots[at] = (slack, cost, partner);
        }
        is_taken
    }
}
