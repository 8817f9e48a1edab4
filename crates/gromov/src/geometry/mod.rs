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
mod factors;
mod moments;
mod products;
mod square;

use tamis_duals::Potentials;
use tamis_problem::context::memory;
use tamis_problem::{Cost, Plan, Result, Side};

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

    /// `L` of a sum of two plans, given the entries, the `L` and the factor of each. Only a smooth plan's factor may
    /// be negative.
    fn mix(&self, parts: [(&[Entry], &[f64], f64); 2]) -> Vec<f64>;

    /// The size of the plan with these `entries`, whose `L` is given.
    fn size(&self, linearised: &[f64], entries: &[Entry]) -> f64;

    /// The size that sets the rounding of this plan's quick `L` on any pair, used or not. It may be far above the
    /// plan's own size, if the plan leaves out a far point.
    fn widest_size(&self, linearised: &[f64], entries: &[Entry]) -> f64 {
        self.size(linearised, entries)
    }

    /// `<L(Q), Q>`, even if the context is late. It is summed carefully unless the plan is smooth.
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

/// The plan of positive `entries` that are in order.
pub(crate) fn plan_of(entries: &[Entry], shape: (usize, usize)) -> Result<Plan> {
    let starts = (0..=shape.0).map(|i| entries.partition_point(|entry| entry.0 < i)).collect();
    let (targets, masses) = entries.iter().map(|&(_, j, mass)| (j, mass)).unzip();
    Plan::from_lines(shape, Side::Source, starts, targets, masses)
}

/// A weighted sum of two plans whose entries are in order, without the entries that cancel.
pub(crate) fn combine(parts: [(&[Entry], f64); 2]) -> Vec<Entry> {
    let [mut first, mut second] = parts.map(|(entries, factor)| {
        let entries = if factor == 0.0 { &[] } else { entries };
        entries.iter().map(move |&(i, j, mass)| ((i, j), factor * mass)).peekable()
    });
    let mut sums = Vec::with_capacity(first.len().max(second.len()));
    while let Some(pair) = first.peek().into_iter().chain(second.peek()).map(|next| next.0).min() {
        let x = first.next_if(|next| next.0 == pair).map_or(0.0, |next| next.1);
        let y = second.next_if(|next| next.0 == pair).map_or(0.0, |next| next.1);
        if (x + y).abs() > f64::EPSILON * (x.abs() + y.abs()) {
            sums.push((pair.0, pair.1, x + y));
        }
    }
    sums
}
