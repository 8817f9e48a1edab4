//! The quadratic term. Against a plan `Q` it is a linear cost,
//!
//! ```text
//! L(Q)_ij = sum_kl (A_ik - B_jl)^2 Q_kl
//! ```
//!
//! which each geometry holds as a vector of its own form. The quick ways to `L` expand the square, so they
//! round by a share of the *size* `sum (A_ik^2 + B_jl^2) T_ij T_kl`. Where the value is far below that, a
//! geometry must be [`Precision::Careful`].

mod distances;
mod moments;

use std::collections::BTreeMap;

use tamis_duals::Potentials;
use tamis_problem::context::memory;
use tamis_problem::{Cost, Result};

use crate::{GromovProblem, Space};
pub(crate) use distances::Distances;
use moments::Moments;

/// What a step on two clouds takes beside its transport problem: a few plans, and copies of the clouds.
const BYTES_PER_POINT: u64 = 300;
const BYTES_PER_COORDINATE: u64 = 64;

/// A source, a target and a mass, which may be negative in a difference of plans.
pub(crate) type Entry = (usize, usize, f64);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Precision {
    Quick,
    /// Each `A_ik - B_jl` is right to the rounding of its two terms.
    Careful,
}

pub(crate) trait Geometry {
    /// `L(Q)`, for entries in the order of their sources. A `near` plan and its `L` may save time.
    fn linearise(
        &self,
        entries: &[Entry],
        near: Option<(&[Entry], &[f64])>,
        precision: Precision,
    ) -> Vec<f64>;

    /// `L` of these `entries`, which are a sum of two plans, given the `L` and the factor of each.
    fn mix(&self, parts: [(&[f64], f64); 2], entries: &[Entry]) -> Vec<f64>;

    /// The size of the plan with these `entries`, whose `L` is given.
    fn size(&self, linearised: &[f64], entries: &[Entry]) -> f64;

    /// The size that the quick `L` of a plan rounds by on the pairs of any other. It may be far above the
    /// plan's own, if that leaves out a far point.
    fn widest_size(&self, linearised: &[f64], entries: &[Entry]) -> f64 {
        self.size(linearised, entries)
    }

    /// `<L(Q), Q>`, carefully.
    fn value(&self, entries: &[Entry]) -> f64;

    /// `L(a b^T)`.
    fn linearise_product(&self, a: &[f64], b: &[f64]) -> Vec<f64>;

    /// The `x` and `y` for which that is `f_i + g_j - x_i y_j`, where they are at hand.
    fn product_factors(&self, _weights: [&[f64]; 2]) -> Option<[Vec<f64>; 2]> {
        None
    }

    /// `<L, P>`.
    fn pair(&self, linearised: &[f64], entries: &[Entry]) -> f64;

    /// `2 alpha L + (1 - alpha) M`, and the `u_i + v_j` that were left out of it. Those change no plan.
    fn cost(&self, linearised: &[f64], precision: Precision)
    -> Result<(Cost<'static>, Potentials)>;
}

/// Moments for two clouds, unless their dimensions outnumber their points or `M` is a matrix.
pub(crate) fn of<'p>(problem: &'p GromovProblem) -> Result<Box<dyn Geometry + 'p>> {
    let (n, m) = problem.shape();
    match &problem.spaces {
        [Space::Points(x), Space::Points(y)]
            if x.shape().1 + y.shape().1 <= n.max(m)
                && (problem.fused().is_none() || problem.features.is_some()) =>
        {
            let width = (2 + x.shape().1 + y.shape().1) as u64;
            memory::reserve(
                "Gromov-Wasserstein",
                (n + m) as u64 * (BYTES_PER_POINT + BYTES_PER_COORDINATE * width),
            )?;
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

/// A weighted sum of two plans, in order, without the entries that cancel.
pub(crate) fn combine(parts: [(&[Entry], f64); 2]) -> Vec<Entry> {
    let mut sums = BTreeMap::<_, (f64, f64)>::new();
    for (entries, factor) in parts.into_iter().filter(|part| part.1 != 0.0) {
        for &(i, j, mass) in entries {
            let (sum, size) = sums.entry((i, j)).or_default();
            (*sum, *size) = (*sum + factor * mass, *size + (factor * mass).abs());
        }
    }
    let kept = sums.into_iter().filter(|(_, (sum, size))| sum.abs() > f64::EPSILON * size);
    kept.map(|((i, j), (sum, _))| (i, j, sum)).collect()
}
