//! The quadratic term. Against a plan `Q` it is a linear cost,
//!
//! ```text
//! L(Q)_ij = sum_kl (A_ik - B_jl)^2 Q_kl
//! ```
//!
//! which is held as a vector that is itself linear in `Q`, so that plans and their costs mix alike.

mod distances;
mod moments;

use tamis_duals::Potentials;
use tamis_problem::{Cost, Result};

use crate::{GromovProblem, Space};
pub(crate) use distances::Distances;
use moments::Moments;

/// A source, a target and a mass, which may be negative in a difference of plans.
pub(crate) type Entry = (usize, usize, f64);

pub(crate) trait Geometry {
    /// `L(Q)`, for entries in the order of their sources.
    fn linearise(&self, entries: &[Entry]) -> Vec<f64>;

    /// `L(a b^T)`.
    fn linearise_product(&self, a: &[f64], b: &[f64]) -> Vec<f64>;

    /// The `x` and `y` for which that is `f_i + g_j - x_i y_j`, where they are at hand.
    fn product_factors(&self, _weights: [&[f64]; 2]) -> Option<[Vec<f64>; 2]> {
        None
    }

    /// `<L, P>`.
    fn pair(&self, linearised: &[f64], entries: &[Entry]) -> f64;

    /// `2 alpha L + (1 - alpha) M`, and the `u_i + v_j` that were left out of it. Those change no plan.
    fn cost(&self, linearised: &[f64]) -> Result<(Cost<'static>, Potentials)>;
}

/// Moments for two clouds, unless their dimensions outnumber their points or `M` is a matrix.
pub(crate) fn of<'p>(problem: &'p GromovProblem) -> Result<Box<dyn Geometry + 'p>> {
    let (n, m) = problem.shape();
    match &problem.spaces {
        [Space::Points(x), Space::Points(y)]
            if x.shape().1 + y.shape().1 <= n.max(m)
                && (problem.fused().is_none() || problem.features.is_some()) =>
        {
            Ok(Box::new(Moments::new(problem, x, y)))
        }
        _ => Ok(Box::new(Distances::new(problem)?)),
    }
}

pub(crate) fn marginals(entries: &[Entry], (n, m): (usize, usize)) -> [Vec<f64>; 2] {
    let (mut r, mut s) = (vec![0.0; n], vec![0.0; m]);
    for &(i, j, mass) in entries {
        r[i] += mass;
        s[j] += mass;
    }
    [r, s]
}
