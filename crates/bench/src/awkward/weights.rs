use rand::Rng;
use rand_distr::Poisson;
use rand_pcg::Pcg64;

use super::{log_normal, log_uniform};

/// The kinds of weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weights {
    /// All equal.
    Even,
    /// Small integers.
    Counts,
    /// About half of them zero.
    Zeros,
    /// Log-normal over 15 orders of magnitude.
    LogNormal,
    /// A Gaussian bell over the indices, whose tails may underflow.
    Tails,
}

impl Weights {
    /// Every kind.
    pub const ALL: [Self; 5] =
        [Self::Even, Self::Counts, Self::Zeros, Self::LogNormal, Self::Tails];

    /// Weights with a total above 0.
    pub(super) fn draw(self, rng: &mut Pcg64, count: usize) -> Vec<f64> {
        let centre = rng.random_range(0..count);
        let deviation = count as f64 * log_uniform(rng, 0.005, 0.15);
        let counts = Poisson::new(3.0).expect("the rate is valid");
        let weight = |k: usize| match self {
            Self::Even => 1.0,
            Self::Counts => 1.0 + rng.sample(counts),
            Self::Zeros if k != centre && rng.random() => 0.0,
            Self::Zeros => rng.random_range(0.1..1.0),
            Self::LogNormal => log_normal(rng, 15.0),
            Self::Tails => (-0.5 * (k.abs_diff(centre) as f64 / deviation).powi(2)).exp(),
        };
        (0..count).map(weight).collect()
    }
}
