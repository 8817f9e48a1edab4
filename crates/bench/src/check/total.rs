/// A sum that keeps its rounding errors.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Total {
    sum: f64,
    error: f64,
}

impl Total {
    pub fn of(terms: impl IntoIterator<Item = f64>) -> Self {
        let mut total = Self::default();
        terms.into_iter().for_each(|term| total.add(term));
        total
    }

    pub fn add(&mut self, term: f64) {
        let sum = self.sum + term;
        let absorbed = sum - self.sum;
        self.error += (self.sum - (sum - absorbed)) + (term - absorbed);
        self.sum = sum;
    }

    pub fn get(&self) -> f64 {
        if self.sum.is_finite() { self.sum + self.error } else { self.sum }
    }

    /// `self + other - limit`. Its error is an ulp of `self + other`, however large those two are.
    #[inline(always)]
    pub fn excess_over(&self, other: f64, limit: f64) -> f64 {
        ((self.sum + other) + self.error) - limit
    }
}
