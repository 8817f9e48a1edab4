//! What a search for the best pairs is asked, and what it finds.

/// One pair and its cost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    /// The source.
    pub row: u32,
    /// The target.
    pub column: u32,
    /// `C_ij`.
    pub cost: f64,
}

/// Which entries [`price`](crate::price) returns.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Quota {
    /// How many each row and each column may choose; at most 8 are found.
    pub per_line: usize,
    /// Only reduced costs below this count.
    pub below: f64,
}

impl Quota {
    /// This many for each row and each column, whatever their reduced costs.
    pub fn new(per_line: usize) -> Self {
        Self { per_line, below: f64::INFINITY }
    }

    /// Counts only the reduced costs below `limit`.
    #[must_use]
    pub fn below(self, limit: f64) -> Self {
        Self { below: limit, ..self }
    }
}

/// The most partners that a search finds for one point.
pub const MOST_PARTNERS: usize = 8;
