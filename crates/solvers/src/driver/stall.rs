/// Notices that an iteration has stopped closing its gap, so that no run goes on for ever.
pub(crate) struct Stall {
    patience: u64,
    least_gap: f64,
    improved_at: u64,
}

impl Stall {
    /// A run has stalled once it goes `patience` iterations, and three times as many as it had
    /// taken, without closing a tenth of its gap.
    pub fn after(patience: u64) -> Self {
        Self { patience, least_gap: f64::INFINITY, improved_at: 0 }
    }

    pub fn is_reached(&mut self, gap: f64, iterations: u64) -> bool {
        if gap < 0.9 * self.least_gap {
            (self.least_gap, self.improved_at) = (gap, iterations);
        }
        iterations > 4 * self.improved_at + self.patience
    }
}
