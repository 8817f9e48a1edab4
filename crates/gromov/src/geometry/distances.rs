//! `L` as an n x m matrix, by rows: `L = (A∘A) r 1^T + 1 ((B∘B) s)^T - 2 A Q B^T`. After it come
//! the two vectors `(A∘A) r` and `(B∘B) s`, which give the size.
//!
//! Once the context is late, the rows of `L` that are left stay 0, and the descent ends.

use ndarray::{Array2, ArrayView2, s};
use tamis_duals::Potentials;
use tamis_problem::context::{self, is_late, map_tasks, memory::Footprint};
use tamis_problem::kernel::{Sum, block_sums, vectorised};
use tamis_problem::{Cost, DenseMatrix, Order, Plan, Result};

use super::products::{
    COLUMNS_PER_TASK, add, add_product, by_columns, mixed_columns, rows_of, times,
};
use super::square::{RANK, Square};
use super::{Entry, Geometry, Precision, combine, marginals};
use crate::GromovProblem;
use crate::problem::Marginals;

/// Few enough rows to stay in the cache.
const CAREFUL_ROWS: usize = 8;

/// A plan's `L` is not updated from the `L` of a plan whose size is this many times larger, since its rounding would
/// carry over.
const MOST_SHRINKAGE: f64 = 16.0;

const FOOTPRINT: Footprint = Footprint {
    bytes_per_entry: 8,
    advice: "give both sets as points, and any linear cost as features",
};

/// The n x m matrices that a step holds at its peak.
const MATRICES_PER_STEP: u64 = 6;

pub(crate) struct Distances<'p> {
    problem: &'p GromovProblem<'p>,
    /// The transposes of `A` and `B`. Unless both are symmetric, `A` and `B` themselves follow. `L` is the mean over
    /// these pairs of matrices.
    terms: Vec<[Square; 2]>,
    /// Thin factors of a symmetric `A`, if it has them, as squared distances in few dimensions do.
    thin: Option<[Array2<f64>; 2]>,
}

impl<'p> Distances<'p> {
    pub fn new(problem: &'p GromovProblem) -> Result<Self> {
        let (n, m) = (problem.shape().0 as u64, problem.shape().1 as u64);
        FOOTPRINT.check(2 * (n * n + m * m) + MATRICES_PER_STEP * n * m)?;
        let [first, second] = &problem.spaces;
        let read = |space| {
            let transposed = Square::new(space, true);
            (transposed.is_symmetric(), transposed)
        };
        let (a, b) = context::join(n * n + m * m, || read(first), || read(second));
        let is_symmetric = a.0 && b.0;
        let thin = is_symmetric.then(|| a.1.thin_factors()).flatten();
        let given = (!is_symmetric).then(|| [first, second].map(|space| Square::new(space, false)));
        Ok(Self { problem, terms: [[a.1, b.1]].into_iter().chain(given).collect(), thin })
    }

    /// `2 (A ∘ r r^T - T B T^T)`, and the same for `B`, each times its factor.
    pub fn gradients(&self, plan: &Plan, [first, second]: [f64; 2]) -> [Vec<f64>; 2] {
        let mut by_target = Vec::from_iter(plan.entries().map(|(i, j, mass)| (j, i, mass)));
        by_target.sort_by_key(|entry| entry.0);
        let ([a, b], by_source) = (&self.terms[0], Vec::from_iter(plan.entries()));
        [(a, b, by_source, first), (b, a, by_target, second)].map(
            |(own, other, entries, factor)| {
                let [r, _] = marginals(&entries, (own.size, other.size));
                let mut rows = vec![&entries[..0]; own.size];
                rows_of(&entries).into_iter().for_each(|row| rows[row[0].0] = row);
                let half = mixed_columns(&other.values, other.size, &rows);
                let half = (0..other.size).flat_map(|j| half[j..].iter().step_by(other.size));
                let whole = mixed_columns(&Vec::from_iter(half.copied()), own.size, &rows);
                let pairs = (0..own.size).flat_map(|i| (0..own.size).map(move |k| (i, k)));
                let slope = |(i, k): (usize, usize)| {
                    2.0 * factor * (own.column(i)[k] * r[i] * r[k] - whole[k * own.size + i])
                };
                pairs.map(slope).collect()
            },
        )
    }

    /// Adds one term's share of `L`, given the marginals, and the `U` and `V` for which `A Q B^T` is `U V^T`.
    fn add_term(
        &self,
        values: &mut [f64],
        (term, [r, s]): (&[Square; 2], [&[f64]; 2]),
        [u, v]: [ArrayView2<f64>; 2],
    ) {
        let ((n, m), share) = (self.problem.shape(), 1.0 / self.terms.len() as f64);
        let ([f, g], (matrix, squares)) = (squares_times(term, [r, s]), values.split_at_mut(n * m));
        add(squares, share, &[&f[..], &g].concat());
        let work = (n * m) as u64 * u.ncols() as u64;
        map_tasks(matrix.chunks_mut(m * COLUMNS_PER_TASK).enumerate(), work, |(task, block)| {
            if is_late() {
                return;
            }
            let (first, count) = (task * COLUMNS_PER_TASK, block.len() / m);
            for (row, f) in block.chunks_mut(m).zip(&f[first..]) {
                row.iter_mut().zip(&g).for_each(|(value, g)| *value += share * (f + g));
            }
            add_product(block, -2.0 * share, v, u.slice(s![first..first + count, ..]).t());
        });
    }

    fn zeros(&self) -> Vec<f64> {
        let (n, m) = self.problem.shape();
        vec![0.0; n * m + n + m]
    }

    /// Takes time like n m times the number of entries.
    fn linearise_carefully(&self, entries: &[Entry]) -> Vec<f64> {
        let ((n, m), [r, s]) = (self.problem.shape(), marginals(entries, self.problem.shape()));
        let (mut values, share) = (self.zeros(), 1.0 / self.terms.len() as f64);
        let (matrix, squares) = values.split_at_mut(n * m);
        for term @ [a, b] in &self.terms {
            add(squares, share, &squares_times(term, [&r, &s]).concat());
            let work = (n * m) as u64 * entries.len() as u64;
            map_tasks(matrix.chunks_mut(m * CAREFUL_ROWS).enumerate(), work, |(task, block)| {
                if is_late() {
                    return;
                }
                vectorised(
                    #[inline(always)]
                    || {
                        for &(k, l, mass) in entries {
                            let own = &a.column(k)[task * CAREFUL_ROWS..];
                            for (row, a) in block.chunks_mut(m).zip(own) {
                                for (value, b) in row.iter_mut().zip(b.column(l)) {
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

    /// Adds `L` of the `entries` to the `values`.
    fn add_quickly(&self, mut values: Vec<f64>, entries: &[Entry]) -> Vec<f64> {
        let ((n, m), [r, s]) = (self.problem.shape(), marginals(entries, self.problem.shape()));
        let rows = rows_of(entries);
        for term @ [a, b] in &self.terms {
            let mut add_term = |u: ArrayView2<f64>, v: ArrayView2<f64>| {
                self.add_term(&mut values, (term, [&r, &s]), [u.view(), v.view()])
            };
            if let Some([left, right]) = &self.thin {
                let mut carried = vec![0.0; RANK * m];
                for row in &rows {
                    let right: [f64; RANK] = std::array::from_fn(|k| right[(row[0].0, k)]);
                    for &(_, j, mass) in *row {
                        let sums = carried[RANK * j..].iter_mut().zip(right);
                        sums.for_each(|(sum, right)| *sum += mass * right);
                    }
                }
                let carried = b.view().dot(&by_columns(&carried, RANK).t());
                add_term(left.view(), carried.view());
                continue;
            }
            let columns = || rows.iter().flat_map(|row| a.column(row[0].0)).copied().collect();
            let some: Option<Vec<f64>> = (rows.len() < n).then(columns);
            let mixed = mixed_columns(&b.values, m, &rows);
            add_term(by_columns(some.as_ref().unwrap_or(&a.values), n), by_columns(&mixed, m));
        }
        values
    }
}

impl Geometry for Distances<'_> {
    /// The last steps of a descent change few pairs, so their `L` is an update of the `near` plan's `L`.
    fn linearise(
        &self,
        entries: &[Entry],
        near: Option<(&[Entry], &[f64])>,
        precision: Precision,
    ) -> Vec<f64> {
        if precision == Precision::Careful {
            return self.linearise_carefully(entries);
        }
        let updated = near.filter(|_| !self.problem.is_smooth()).and_then(|(near, known)| {
            let change = combine([(entries, 1.0), (near, -1.0)]);
            (rows_of(&change).len() < rows_of(entries).len()).then_some(())?;
            let sum = self.add_quickly(known.to_vec(), &change);
            (self.size(known, near) <= MOST_SHRINKAGE * self.size(&sum, entries)).then_some(sum)
        });
        updated.unwrap_or_else(|| self.add_quickly(self.zeros(), entries))
    }

    fn mix(&self, [(_, first, x), (_, second, y)]: [(&[Entry], &[f64], f64); 2]) -> Vec<f64> {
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
        if self.problem.is_smooth() {
            let quickly = || Ok(self.pair(&self.add_quickly(self.zeros(), entries), entries));
            return context::without_deadline(quickly).unwrap_or(f64::NAN);
        }
        let [a, b] = &self.terms[0];
        let against_all = |&(k, l, mass): &Entry| {
            let (a, b) = (a.column(k), b.column(l));
            mass * entries.iter().map(|&(i, j, mass)| mass * (a[i] - b[j]).powi(2)).sum::<f64>()
        };
        Sum::of(map_tasks(entries, (entries.len() as u64).pow(2), against_all))
    }

    fn linearise_product(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let scaled = |own: &[f64], other: &[f64]| {
            let total: f64 = other.iter().sum();
            Vec::from_iter(own.iter().map(|w| w * total))
        };
        let (mut values, r, s) = (self.zeros(), scaled(a, b), scaled(b, a));
        for term in &self.terms {
            let (u, v) = (times(&term[0].values, a, |x| x), times(&term[1].values, b, |x| x));
            let factors = [by_columns(&u, a.len()), by_columns(&v, b.len())];
            self.add_term(&mut values, (term, [&r, &s]), factors);
        }
        values
    }

    fn product_factors(&self, weights: [&[f64]; 2]) -> Option<[Vec<f64>; 2]> {
        let [symmetric] = &self.terms[..] else { return None };
        Some([0, 1].map(|side| times(&symmetric[side].values, weights[side], |x| x)))
    }

    fn pair(&self, linearised: &[f64], entries: &[Entry]) -> f64 {
        let m = self.problem.shape().1;
        block_sums(entries.iter().map(|&(i, j, mass)| [mass * linearised[i * m + j]]))[0]
    }

    fn cost(&self, linearised: &[f64], _: Precision) -> Result<(Cost<'static>, Potentials)> {
        let (shape, factor) = (self.problem.shape(), 2.0 * self.problem.quadratic_share());
        let linearised = &linearised[..shape.0 * shape.1];
        let mut values = match self.problem.fused() {
            None => Vec::from_iter(linearised.iter().map(|value| factor * value)),
            Some((linear, share)) => {
                let mut values = vec![f64::INFINITY; linearised.len()];
                linear.for_each(|i, j, cost| {
                    values[i * shape.1 + j] = factor * linearised[i * shape.1 + j] + share * cost
                });
                values
            }
        };
        if let Marginals::Kl(_) = self.problem.marginals {
            // A constant only scales a KL plan, and a large one would scale it to nothing.
            let least = values.iter().copied().fold(f64::MAX, f64::min);
            values.iter_mut().for_each(|value| *value -= least);
        }
        let matrix = DenseMatrix::from_vec(values, shape, Order::RowMajor)?;
        Ok((Cost::dense(matrix)?, Potentials::zeros(shape)))
    }
}

/// `(A∘A) r` and `(B∘B) s`.
fn squares_times(term: &[Square; 2], marginals: [&[f64]; 2]) -> [Vec<f64>; 2] {
    [0, 1].map(|side| times(&term[side].values, marginals[side], |x| x * x))
}
