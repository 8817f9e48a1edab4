//! `L` as an n x m matrix, by columns: `L = (A∘A) r 1^T + 1 ((B∘B) s)^T - 2 A Q B^T`.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;
use tamis_duals::Potentials;
use tamis_problem::{Cost, DenseMatrix, Footprint, Order, Plan, Result, Side};

use super::{Entry, Geometry, marginals};
use crate::problem::Marginals;
use crate::{GromovProblem, Space};

const COLUMNS_PER_TASK: usize = 128;

/// The width of thin factors.
const RANK: usize = 32;

/// The share of a matrix by which it may differ from its transpose or its factors, and still equal them.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

const FOOTPRINT: Footprint = Footprint {
    bytes_per_entry: 8,
    advice: "give both sets as points, and any linear cost as features",
};

/// The n x m matrices that a step holds at its peak.
const MATRICES_PER_STEP: u64 = 6;

pub(crate) struct Distances<'p> {
    problem: &'p GromovProblem<'p>,
    /// `A` and `B`, and then their transposes unless both are symmetric. `L` is the mean over these.
    terms: Vec<[Mat<f64>; 2]>,
    /// Thin factors of a symmetric `A`, if it has them, as squared distances in few dimensions do.
    thin: Option<[Mat<f64>; 2]>,
}

impl<'p> Distances<'p> {
    pub fn new(problem: &'p GromovProblem) -> Result<Self> {
        let (n, m) = (problem.shape().0 as u64, problem.shape().1 as u64);
        FOOTPRINT.check(2 * (n * n + m * m) + MATRICES_PER_STEP * n * m)?;
        let given = problem.spaces.each_ref().map(|space| {
            Mat::from_fn(space.len(), space.len(), |i, k| match space {
                Space::Distances(matrix) => matrix.get(i, k),
                Space::Points(x) => {
                    (0..x.shape().1).map(|axis| (x.get(i, axis) - x.get(k, axis)).powi(2)).sum()
                }
            })
        });
        let is_symmetric =
            given.iter().all(|matrix| is_rounding(matrix - matrix.transpose(), matrix));
        let transposes =
            (!is_symmetric).then(|| given.each_ref().map(|matrix| matrix.transpose().to_owned()));
        let thin = is_symmetric.then(|| thin_factors(&given[0])).flatten();
        Ok(Self { problem, terms: [given].into_iter().chain(transposes).collect(), thin })
    }

    /// `2 alpha (A ∘ r r^T - T B T^T)`, and the same for `B`.
    pub fn gradients(&self, plan: &Plan, alpha: f64) -> [Vec<f64>; 2] {
        Side::BOTH.map(|side| {
            let (own, other) = side.first(&self.terms[0][0], &self.terms[0][1]);
            let (r, size) = (plan.marginal(side), own.nrows());
            let entries = plan.entries().map(|(i, j, mass)| (side.first(i, j), mass));
            let mut half = Mat::<f64>::zeros(other.nrows(), size);
            entries.clone().for_each(|((k, l), mass)| {
                add(half.col_as_slice_mut(k), mass, other.col_as_slice(l))
            });
            let mut gradient = Vec::from_iter(
                (0..size * size)
                    .map(|at| own[(at / size, at % size)] * r[at / size] * r[at % size]),
            );
            for ((i, j), mass) in entries {
                gradient[i * size..][..size]
                    .iter_mut()
                    .enumerate()
                    .for_each(|(k, g)| *g -= mass * half[(j, k)]);
            }
            gradient.into_iter().map(|g| 2.0 * alpha * g).collect()
        })
    }

    /// `factors` gives the `U` and `V` for which `A Q B^T` is `U V^T`.
    fn assemble(
        &self,
        [r, s]: [&[f64]; 2],
        factors: impl Fn(&[Mat<f64>; 2]) -> [Mat<f64>; 2],
    ) -> Vec<f64> {
        let (n, m) = self.problem.shape();
        let (mut values, share) = (vec![0.0; n * m], 1.0 / self.terms.len() as f64);
        for term in &self.terms {
            let (f, g, [u, v]) =
                (squares_times(&term[0], r), squares_times(&term[1], s), factors(term));
            values.par_chunks_mut(n * COLUMNS_PER_TASK).enumerate().for_each(|(task, block)| {
                let (first, width) = (task * COLUMNS_PER_TASK, block.len() / n);
                for (column, g) in block.chunks_mut(n).zip(&g[first..]) {
                    column.iter_mut().zip(&f).for_each(|(value, f)| *value += share * (f + g));
                }
                let block = MatMut::from_column_major_slice_mut(block, n, width);
                matmul(
                    block,
                    Accum::Add,
                    u.as_ref(),
                    v.subrows(first, width).transpose(),
                    -2.0 * share,
                    Par::Seq,
                );
            });
        }
        values
    }
}

impl Geometry for Distances<'_> {
    fn linearise(&self, entries: &[Entry]) -> Vec<f64> {
        let [r, s] = marginals(entries, self.problem.shape());
        if let Some([left, right]) = &self.thin {
            let mut carried = Mat::<f64>::zeros(s.len(), RANK);
            for k in 0..RANK {
                let (carried, right) = (carried.col_as_slice_mut(k), right.col_as_slice(k));
                entries.iter().for_each(|&(i, j, mass)| carried[j] += mass * right[i]);
            }
            return self.assemble([&r, &s], |[_, b]| [left.clone(), b * &carried]);
        }
        let rows = Vec::from_iter(entries.chunk_by(|first, second| first.0 == second.0));
        self.assemble([&r, &s], |[a, b]| {
            let (mut u, mut v) =
                (Mat::zeros(a.nrows(), rows.len()), Mat::zeros(b.nrows(), rows.len()));
            for (place, row) in rows.iter().enumerate() {
                u.col_as_slice_mut(place).copy_from_slice(a.col_as_slice(row[0].0));
                row.iter().for_each(|&(_, l, mass)| {
                    add(v.col_as_slice_mut(place), mass, b.col_as_slice(l))
                });
            }
            [u, v]
        })
    }

    fn linearise_product(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let scaled = |own: &[f64], other: &[f64]| {
            let total: f64 = other.iter().sum();
            Vec::from_iter(own.iter().map(|w| w * total))
        };
        self.assemble([&scaled(a, b), &scaled(b, a)], |term| {
            [times(&term[0], a), times(&term[1], b)]
        })
    }

    fn product_factors(&self, weights: [&[f64]; 2]) -> Option<[Vec<f64>; 2]> {
        let [symmetric] = &self.terms[..] else { return None };
        Some([0, 1].map(|side| times(&symmetric[side], weights[side]).col_as_slice(0).to_vec()))
    }

    fn pair(&self, linearised: &[f64], entries: &[Entry]) -> f64 {
        let n = self.problem.shape().0;
        entries.iter().map(|&(i, j, mass)| mass * linearised[j * n + i]).sum()
    }

    fn cost(&self, linearised: &[f64]) -> Result<(Cost<'static>, Potentials)> {
        let (shape, factor) = (self.problem.shape(), 2.0 * self.problem.quadratic_share());
        let mut values = match self.problem.fused() {
            None => Vec::from_iter(linearised.iter().map(|value| factor * value)),
            Some((linear, share)) => {
                let mut values = vec![f64::INFINITY; linearised.len()];
                linear.for_each(|i, j, cost| {
                    values[j * shape.0 + i] = factor * linearised[j * shape.0 + i] + share * cost
                });
                values
            }
        };
        if let Marginals::Kl(_) = self.problem.marginals {
            // A constant only scales a KL plan, and a large one would scale it to nothing.
            let least = values.iter().copied().fold(f64::MAX, f64::min);
            values.iter_mut().for_each(|value| *value -= least);
        }
        let matrix = DenseMatrix::from_vec(values, shape, Order::ColumnMajor)?;
        Ok((Cost::dense(matrix)?, Potentials::zeros(shape)))
    }
}

/// `U` and `V` with `matrix = U V^T`, from a sketch of its range, if that leaves out only rounding.
fn thin_factors(matrix: &Mat<f64>) -> Option<[Mat<f64>; 2]> {
    let (size, mut rng) = (matrix.nrows(), Pcg64::seed_from_u64(0));
    (size >= 4 * RANK).then_some(())?;
    let sketch = matrix * Mat::from_fn(size, RANK, |_, _| rng.random_range(-1.0..1.0));
    let left = sketch.qr().compute_thin_Q();
    let right = matrix.transpose() * &left;
    is_rounding(matrix - &left * right.transpose(), matrix).then_some([left, right])
}

fn is_rounding(error: Mat<f64>, matrix: &Mat<f64>) -> bool {
    error.norm_l2() <= ROUNDING * matrix.norm_l2()
}

fn times(matrix: &Mat<f64>, weights: &[f64]) -> Mat<f64> {
    matrix * MatRef::from_column_major_slice(weights, weights.len(), 1)
}

fn add(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

fn squares_times(matrix: &Mat<f64>, weights: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; matrix.nrows()];
    for (k, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
        sums.iter_mut()
            .zip(matrix.col_as_slice(k))
            .for_each(|(sum, value)| *sum += weight * value * value);
    }
    sums
}
