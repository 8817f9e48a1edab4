//! Costs that are each higher by one amount, as the search for the price of a fixed mass needs.

use super::{Cost, Line, Source, Storage, Survey};
use crate::Side;

/// Another cost, and what each of its pairs is raised by.
#[derive(Clone, Debug)]
pub struct Raised<'a>(Cost<'a>, f64);

impl<'a> Raised<'a> {
    /// This also hides a reference that the `cost` has absorbed, which is then a part of the costs.
    pub fn cost(cost: Cost<'a>, amount: f64) -> Cost<'a> {
        if amount == 0.0 && cost.storage().shifted().is_none() {
            return cost;
        }
        let (shape, survey) =
            (cost.shape, Survey { lower_bound: cost.lower_bound() + amount, ..cost.survey });
        Cost { storage: Storage::Raised(Box::new(Self(cost, amount))), shape, survey }
    }
}

impl Source for Raised<'_> {
    fn get(&self, row: usize, column: usize) -> f64 {
        self.0.get(row, column) + self.1
    }

    fn line<'s>(&'s self, k: usize, buffer: &'s mut Vec<f64>) -> Line<'s> {
        self.0.changed_line(k, buffer, |_, cost| cost + self.1)
    }

    fn select(&self, rows: &[u32], columns: &[u32]) -> Storage<'_> {
        Storage::Raised(Box::new(Raised(self.0.select(rows, columns), self.1)))
    }

    fn major(&self) -> Side {
        self.0.major()
    }

    fn stored_entries(&self) -> Option<u64> {
        Some(self.0.entries())
    }

    fn partners(&self, k: usize) -> Option<&[u32]> {
        self.0.partners(k)
    }
}
