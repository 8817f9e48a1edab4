//! Dual feasibility on two clouds, by brute force.

use rayon::prelude::*;

use super::{DUAL_TOLERANCE, Fault, Total};
use crate::{Clouds, Distance};

/// With more sources than this, only a sample of them is checked.
const ALL_ROWS_UP_TO: usize = 100_000;
const SAMPLED_ROWS: usize = 5000;

const BLOCK: usize = 256;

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
            let axes: Vec<Vec<f64>> = (0..*dimension)
                .map(|axis| points[axis..].iter().step_by(*dimension).copied().collect())
                .collect();
            let mut costs = vec![0.0; v.len()];
            pulp::Arch::new().dispatch(
                #[inline(always)]
                || {
                    for (row, &u) in u.iter().enumerate().step_by(stride) {
                        costs.fill(0.0);
                        for (x, axis) in source[row * dimension..].iter().zip(&axes) {
                            for (cost, y) in costs.iter_mut().zip(axis) {
                                *cost = distance.with_axis(*cost, *x, *y);
                            }
                        }
                        costs.iter_mut().for_each(|cost| *cost = distance.of_sum(*cost));
                        let breaks = |(cost, v): (&f64, &f64)| {
                            u.excess_over(*v, *cost) > DUAL_TOLERANCE * (cost + unit)
                        };
                        if costs.iter().zip(v).fold(false, |any, pair| any | breaks(pair)) {
                            let at = costs.iter().zip(v).position(breaks).unwrap_or(0);
                            return Err(Fault::DualInfeasible {
                                row,
                                column: block * BLOCK + at,
                                excess: u.excess_over(v[at], costs[at]),
                            });
                        }
                    }
                    Ok(())
                },
            )
        },
    )
}
