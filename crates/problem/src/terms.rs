//! What may be added to the plain problem: a regulariser, or a concave cost.

use crate::{DenseMatrix, Error, Result, named_choices};

/// The term `R(T)`, which the objective gains `reg` times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Regulariser {
    /// `0.5 ||T||^2`. The plan is unique and stays sparse.
    L2,
    /// `KL(T | a b^T)`.
    Kl,
    /// `KL(T | all ones)`.
    Entropy,
}

named_choices!(Regulariser, "regulariser", { L2 => "l2", Kl => "kl", Entropy => "entropy" });

/// The measure `Q` that a regulariser pulls the plan towards: [`Regulariser::L2`] becomes
/// `0.5 ||T - Q||^2`, and [`Regulariser::Kl`] becomes `KL(T | Q)`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Reference<'a> {
    /// `a b^T`, which is never formed.
    Weights,
    /// One finite value of at least 0 per pair. Under KL a zero forbids its pair.
    Matrix(DenseMatrix<'a>),
}

/// A concave `g`, which replaces `<C,T>` by `sum g(C_ij T_ij)`. It favours few, large entries.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Concave {
    /// `g(x) = scale ln(1 + x / scale)`.
    Log {
        /// Above 0.
        scale: f64,
    },
    /// `g(x) = (x + offset)^power - offset^power`.
    Power {
        /// Above 0, so that the slope at 0 is finite.
        offset: f64,
        /// Above 0 and at most 1.
        power: f64,
    },
}

impl Concave {
    /// `g(x)`.
    pub fn value(self, x: f64) -> f64 {
        match self {
            Concave::Log { scale } => scale * (x / scale).ln_1p(),
            Concave::Power { offset, power } => {
                offset.powf(power) * (power * (x / offset).ln_1p()).exp_m1()
            }
        }
    }

    /// `g'(x)`.
    pub fn slope(self, x: f64) -> f64 {
        match self {
            Concave::Log { scale } => scale / (scale + x),
            Concave::Power { offset, power } => power * (x + offset).powf(power - 1.0),
        }
    }

    pub(crate) fn check(self, least_cost: f64) -> Result<()> {
        let (size, power) = match self {
            Concave::Log { scale } => (scale, 1.0),
            Concave::Power { offset, power } => (offset, power),
        };
        let refuse =
            |argument, value, requirement| Err(Error::Parameter { argument, value, requirement });
        match () {
            () if !(size.is_normal() && size > 0.0) => {
                refuse("the concave cost's scale", size, "finite and above 0")
            }
            () if !(power > 0.0 && power <= 1.0) => {
                refuse("the concave cost's power", power, "above 0 and at most 1")
            }
            () if least_cost < 0.0 => {
                refuse("the least cost", least_cost, "at least 0 under a concave cost")
            }
            () => Ok(()),
        }
    }
}
