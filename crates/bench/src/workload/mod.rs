//! The benchmark problems. All are seeded, and each side has a total weight of 1.
//!
//! A [`Case`] is a [`Dataset`] under a [`Relaxation`], with a name such as
//! `gauss-1000-even/kl-0.1`.

pub mod atlas;
mod dataset;
pub mod fates;
pub mod graph;
pub mod large;
pub mod shapes;

use std::fmt;
use std::path::Path;

use anyhow::Result;

use crate::{Divergence, Instance};
pub use dataset::{Dataset, Weights};

/// What governs both marginals.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relaxation {
    /// KL at this rho.
    Kl(f64),
    /// L2 at this multiple of the number of sources.
    L2(f64),
    /// Both marginals hard.
    Balanced,
}

impl Relaxation {
    /// Those that every dataset runs under.
    pub const STANDARD: [Self; 7] = [
        Self::Kl(0.1),
        Self::Kl(1.0),
        Self::Kl(10.0),
        Self::L2(0.1),
        Self::L2(1.0),
        Self::L2(10.0),
        Self::Balanced,
    ];

    /// The same costs and weights under this relaxation.
    pub fn apply(self, instance: Instance) -> Instance {
        let (divergence, rho) = match self {
            Self::Kl(rho) => (Divergence::Kl, rho),
            Self::L2(multiple) => (Divergence::L2, multiple * instance.a.len() as f64),
            Self::Balanced => (Divergence::Kl, f64::INFINITY),
        };
        instance.relaxed(divergence, [rho; 2])
    }
}

impl fmt::Display for Relaxation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Kl(rho) => write!(f, "kl-{rho}"),
            Self::L2(multiple) => write!(f, "l2-{multiple}n"),
            Self::Balanced => f.write_str("balanced"),
        }
    }
}

/// One benchmark problem.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Case {
    /// The costs and weights.
    pub dataset: Dataset,
    /// The penalty and rho.
    pub relaxation: Relaxation,
}

impl Case {
    /// Every standard dataset under every standard relaxation, small ones first.
    pub fn standard() -> Vec<Self> {
        let cases = |dataset| Relaxation::STANDARD.map(|relaxation| Self { dataset, relaxation });
        Dataset::standard().into_iter().flat_map(cases).collect()
    }

    /// Builds the problem. Only mnist and colour read the folder `data`.
    pub fn instance(&self, data: &Path) -> Result<Instance> {
        Ok(self.relaxation.apply(self.dataset.instance(data)?))
    }

    /// Whether the name contains `pattern`, in which `*` stands for any text.
    pub fn matches(&self, pattern: &str) -> bool {
        let name = self.to_string();
        let mut parts = pattern.split('*');
        parts.try_fold(name.as_str(), |rest, part| Some(rest.split_once(part)?.1)).is_some()
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}/{}", self.dataset, self.relaxation))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_match_in_order() {
        let count = |pattern| Case::standard().iter().filter(|case| case.matches(pattern)).count();
        assert_eq!([count("colour"), count("gauss-500*/kl"), count("kl*gauss")], [7, 6, 0]);
    }

    #[test]
    fn clouds_are_seeded_and_normalised() {
        let dataset = Dataset::Plane { points: 50, weights: Weights::Uneven };
        let [first, second] = [(); 2].map(|()| dataset.instance(Path::new("")).unwrap());
        assert_eq!((&first.cost, &first.b), (&second.cost, &second.b));
        assert_eq!(first.cost.iter().copied().fold(0.0, f64::max), 1.0);
        assert!((first.a.iter().sum::<f64>() - 1.0).abs() < 1e-14);
        assert_eq!(Relaxation::L2(10.0).apply(first).rho, [500.0; 2]);
    }
}
