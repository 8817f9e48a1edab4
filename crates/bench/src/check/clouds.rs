//! Dual feasibility on two clouds, by brute force.

use std::array::from_fn;

use rayon::prelude::*;

use super::{DUAL_TOLERANCE, Fault, Total};
use crate::{Clouds, Distance};

/// With more sources than this, only a sample of them is checked.
const ALL_ROWS_UP_TO: usize = 100_000;
const SAMPLED_ROWS: usize = 5000;

/// So many sums fit in the registers.
const BLOCK: usize = 64;

pub(super) fn check(
    Clouds { dimension, source, target, distance }: &Clouds,
    u: &[Total],
    v: &[f64],
) -> Result<(), Fault> {
    // Scaling to unit length rounds each cosine by a few eps.
    let unit = if *distance == Distance::Cosine { 2.0 } else { 0.0 };
    let stride = if u.len() <= ALL_ROWS_UP_TO { 1 } else { u.len() / SAMPLED_ROWS };
    target.par_chunks(BLOCK * dimension).zip(v.par_chunks(BLOCK)).enumerate().try_for_each(
        |(block, (points, v))| {
            let along =
                |axis: usize| from_fn(|k| points.get(k * dimension + axis).copied().unwrap_or(0.0));
            let axes: Vec<[f64; BLOCK]> = (0..*dimension).map(along).collect();
            (0..u.len()).step_by(stride).try_for_each(|row| {
                let (x, u) = (&source[row * dimension..][..*dimension], u[row]);
                let breaks = |(cost, v): (&f64, &f64)| {
                    u.excess_over(*v, *cost) > DUAL_TOLERANCE * (cost + unit)
                };
                let mut costs = [0.0; BLOCK];
                let is_broken = with_simd(
                    #[inline(always)]
                    || {
                        costs = match distance {
                            Distance::Cityblock => sums(Distance::Cityblock, x, &axes),
                            Distance::Chebyshev => sums(Distance::Chebyshev, x, &axes),
                            _ => sums(Distance::SqEuclidean, x, &axes),
                        };
                        costs.iter_mut().for_each(|cost| *cost = distance.of_sum(*cost));
                        costs.iter().zip(v).fold(false, |any, pair| any | breaks(pair))
                    },
                );
                match is_broken.then(|| costs.iter().zip(v).position(breaks)).flatten() {
                    Some(at) => Err(Fault::DualInfeasible {
                        row,
                        column: block * BLOCK + at,
                        excess: u.excess_over(v[at], costs[at]),
                    }),
                    None => Ok(()),
                }
            })
        },
    )
}

/// The bound on `work` lets it be inlined, and so compiled for the widest vectors.
#[inline(always)]
fn with_simd<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// From `x` to a block of points, which is given axis after axis.
#[inline(always)]
fn sums(distance: Distance, x: &[f64], axes: &[[f64; BLOCK]]) -> [f64; BLOCK] {
    let mut sums = [0.0; BLOCK];
    for (x, axis) in x.iter().zip(axes) {
        for k in 0..BLOCK {
            sums[k] = distance.with_axis(sums[k], *x, axis[k]);
        }
    }
    sums
}
