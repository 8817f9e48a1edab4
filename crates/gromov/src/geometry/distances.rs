//! `L` as an n x m matrix, by columns: `L = (A∘A) r 1^T + 1 ((B∘B) s)^T - 2 A Q B^T`. After it come
//! the two vectors `(A∘A) r` and `(B∘B) s`, which give the size.
//!
//! Once the context is late, the columns of `L` that are left stay 0, and the descent ends.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tamis_duals::Potentials;
use tamis_problem::context::{is_late, map_tasks, memory::Footprint};
use tamis_problem::kernel::{Sum, vectorised};
use tamis_problem::{Cost, DenseMatrix, Order, Plan, Result, Side};

use super::{Entry, Geometry, Precision, combine, marginals};
use crate::problem::Marginals;
use crate::{GromovProblem, Space};

const COLUMNS_PER_TASK: usize = 128;

/// Few enough columns to stay in the cache.
const CAREFUL_COLUMNS: usize = 8;

/// The width of thin factors.
const RANK: usize = 32;

/// The share of a matrix by which it may differ from its transpose or its factors, and still equal them.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// Factors round by a share of the largest entry, so that may be at most this many typical ones.
const WIDEST_RANGE: f64 = 1e3;

/// A plan's `L` is not found from that of one whose size is this many times its own.
const MOST_SHRINKAGE: f64 = 16.0;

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
        let is_symmetric = given.iter().all(is_symmetric);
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
        let (mut values, share) = (vec![0.0; n * m + n + m], 1.0 / self.terms.len() as f64);
        for term in &self.terms {
            let (f, g, [u, v]) =
                (squares_times(&term[0], r), squares_times(&term[1], s), factors(term));
            let (values, squares) = values.split_at_mut(n * m);
            add(squares, share, &[&f[..], &g].concat());
            let work = (n * m) as u64 * u.ncols() as u64;
            map_tasks(
                values.chunks_mut(n * COLUMNS_PER_TASK).enumerate(),
                work,
                |(task, block)| {
                    if is_late() {
                        return;
                    }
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
                },
            );
        }
        values
    }

    /// Takes time like n m times the number of entries.
    fn linearise_carefully(&self, entries: &[Entry]) -> Vec<f64> {
        let ((n, m), [r, s]) = (self.problem.shape(), marginals(entries, self.problem.shape()));
        let (mut values, share) = (vec![0.0; n * m + n + m], 1.0 / self.terms.len() as f64);
        let (matrix, squares) = values.split_at_mut(n * m);
        for [a, b] in &self.terms {
            add(squares, share, &[squares_times(a, &r), squares_times(b, &s)].concat());
            let work = (n * m) as u64 * entries.len() as u64;
            map_tasks(matrix.chunks_mut(n * CAREFUL_COLUMNS).enumerate(), work, |(task, block)| {
                if is_late() {
                    return;
                }
                vectorised(
                    #[inline(always)]
                    || {
                        for &(k, l, mass) in entries {
                            let across = &b.col_as_slice(l)[task * CAREFUL_COLUMNS..];
                            for (column, b) in block.chunks_mut(n).zip(across) {
                                for (value, a) in column.iter_mut().zip(a.col_as_slice(k)) {
                                    *value += (share * mass) * (a - b) * (a - b);
                                }
                            }
                        }
                    },
                )
            });
        }
        values
    }

    fn linearise_quickly(&self, entries: &[Entry]) -> Vec<f64> {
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
}

impl Geometry for Distances<'_> {
    /// Late steps change few pairs, so their cost is found from that of the `near` plan.
    fn linearise(
        &self,
        entries: &[Entry],
        near: Option<(&[Entry], &[f64])>,
        precision: Precision,
    ) -> Vec<f64> {
        if precision == Precision::Careful {
            return self.linearise_carefully(entries);
        }
        let updated = near.and_then(|(near, known)| {
            let change = combine([(entries, 1.0), (near, -1.0)]);
            (change.len() < entries.len()).then_some(())?;
            let sum = self.mix([(known, 1.0), (&self.linearise_quickly(&change), 1.0)], entries);
            (self.size(known, near) <= MOST_SHRINKAGE * self.size(&sum, entries)).then_some(sum)
        });
        updated.unwrap_or_else(|| self.linearise_quickly(entries))
    }

    fn mix(&self, [(first, x), (second, y)]: [(&[f64], f64); 2], _: &[Entry]) -> Vec<f64> {
        first.iter().zip(second).map(|(first, second)| x * first + y * second).collect()
    }

    fn size(&self, linearised: &[f64], entries: &[Entry]) -> f64 {
        let (n, m) = self.problem.shape();
        let (f, g) = linearised[n * m..].split_at(n);
        entries.iter().map(|&(i, j, mass)| mass * (f[i] + g[j])).sum()
    }

    fn widest_size(&self, linearised: &[f64], entries: &[Entry]) -> f64 {
        let (n, m) = self.problem.shape();
        let points = linearised[n * m..].iter().zip(self.problem.weights.iter().flatten());
        points
            .map(|(square, weight)| square * weight)
            .sum::<f64>()
            .max(self.size(linearised, entries))
    }

    fn value(&self, entries: &[Entry]) -> f64 {
        let [a, b] = &self.terms[0];
        let against_all = |&(k, l, mass): &Entry| {
            let (a, b) = (a.col_as_slice(k), b.col_as_slice(l));
            mass * entries.iter().map(|&(i, j, mass)| mass * (a[i] - b[j]).powi(2)).sum::<f64>()
        };
        Sum::of(map_tasks(entries, (entries.len() as u64).pow(2), against_all))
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

    fn cost(&self, linearised: &[f64], _: Precision) -> Result<(Cost<'static>, Potentials)> {
        let (shape, factor) = (self.problem.shape(), 2.0 * self.problem.quadratic_share());
        let linearised = &linearised[..shape.0 * shape.1];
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
    (size >= 4 * RANK && matrix.norm_max() <= WIDEST_RANGE * typical_entry(matrix)).then_some(())?;
    let sketch = matrix * Mat::from_fn(size, RANK, |_, _| rng.random_range(-1.0..1.0));
    let left = sketch.qr().compute_thin_Q();
    let right = matrix.transpose() * &left;
    let error = matrix - &left * right.transpose();
    (error.norm_l2() <= ROUNDING * matrix.norm_l2()).then_some([left, right])
}

fn is_symmetric(matrix: &Mat<f64>) -> bool {
    let (typical, error) = (typical_entry(matrix), matrix - matrix.transpose());
    (0..matrix.ncols()).all(|k| {
        let mut entries = error.col_as_slice(k).iter().zip(matrix.col_as_slice(k));
        entries.all(|(error, entry)| error.abs() <= ROUNDING * (entry.abs() + typical))
    })
}

/// The median size of a sample, which a few outliers do not move.
fn typical_entry(matrix: &Mat<f64>) -> f64 {
    let size = matrix.nrows();
    let mut sample =
        Vec::from_iter((0..size).map(|i| matrix[(i, (i + 1 + i * i / 2) % size)].abs()));
    *sample.select_nth_unstable_by(size / 2, f64::total_cmp).1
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
