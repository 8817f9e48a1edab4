//! An entry's share of the certificate under an entropic term: `reg KL(T | W)`, where
//! `W = exp((f_i + g_j - C_ij) / reg)` is the mass that the potentials want.

use std::array::from_fn;

use tamis_problem::kernel::{Sum, exp, vectorised};
use tamis_problem::{Line, Plan, Problem, Side};
use tamis_search::sum_over_pairs;

use crate::entries::RowSums;

/// Where `T / W` is this close to 1, a series is exact to rounding, and a logarithm would cancel.
const NEAR: f64 = 1e-3;

/// With one pair in this many, a plan is measured faster by whole rows than entry by entry.
const DENSE_FROM: u64 = 12;

const LANES: usize = 8;
const BLOCK: usize = 8 * LANES;

/// Whether [`Scalings::row`] applies, and pays.
pub(crate) fn is_dense(problem: &Problem, plan: &Plan) -> bool {
    let (cost, (n, m)) = (problem.cost(), problem.shape());
    cost.major() == Side::Source
        && cost.storage().shifted().is_none()
        && cost.entries() == n as u64 * m as u64
        && DENSE_FROM * plan.nnz() as u64 >= cost.entries()
}

pub(crate) struct Scalings {
    /// The logs of the reference's two factors.
    p: Vec<f64>,
    q: Vec<f64>,
    /// The potentials with those absorbed.
    f: Vec<f64>,
    g: Vec<f64>,
    reg: f64,
    rate: f64,
}

#[derive(Default)]
pub(crate) struct Buffers {
    costs: Vec<f64>,
    masses: Vec<f64>,
    wanted: Vec<f64>,
}

impl Scalings {
    pub fn new(problem: &Problem, [u, v]: [&[f64]; 2], reg: f64) -> Self {
        let [p, q] = Side::BOTH.map(|side| problem.log_reference(side));
        let [f, g] = [(u, &p), (v, &q)]
            .map(|(z, logs)| z.iter().zip(logs).map(|(z, log)| z + reg * log).collect());
        Self { p, q, f, g, reg, rate: reg.recip() }
    }

    /// The sum of `W` over all pairs.
    pub fn total(&self, problem: &Problem) -> f64 {
        let Self { f, g, rate, .. } = self;
        let rate = *rate;
        sum_over_pairs(problem.cost(), [f, g], move |t| exp(t * rate))
    }

    /// The value, the gap and the conjugate of one entry.
    #[inline]
    pub fn term(&self, i: usize, j: usize, cost: f64, mass: f64) -> [f64; 3] {
        let Self { p, q, f, g, reg, rate, .. } = self;
        let (log_mass, log_wanted) = (mass.ln(), ((g[j] + f[i]) - cost) * rate);
        let d = log_mass - log_wanted;
        let share = match d.abs() < NEAR {
            true => d * d * (0.5 - d * (1.0 / 6.0 - d * (1.0 / 24.0 - d * (1.0 / 120.0)))),
            false => d - 1.0 + exp(log_wanted) / mass,
        };
        let value = cost + reg * (log_mass - p[i] - q[j] - 1.0);
        [mass * value, reg * mass * share, reg * mass * (share + 1.0 - d)]
    }

    /// The sums of [`term`](Self::term) over a row, with no logarithm. If some entry is not near `W`,
    /// the error is the row's sum of `W` alone.
    pub fn row(
        &self,
        problem: &Problem,
        plan: &Plan,
        i: usize,
        Buffers { costs, masses, wanted }: &mut Buffers,
    ) -> Result<RowSums, f64> {
        let (reg, rate, count) = (self.reg, self.rate, self.g.len());
        let (f, p) = (self.f[i], self.p[i]);
        let costs = match problem.cost().line(i, costs) {
            Line::Dense(costs) | Line::Sparse(_, costs) => costs,
        };
        let masses = match &plan.as_sprs().data()[plan.as_sprs().indptr().outer_inds_sz(i)] {
            all if all.len() == count => all,
            _ => {
                masses.clear();
                masses.resize(count, 0.0);
                plan.row(i).for_each(|(j, mass)| masses[j] = mass);
                masses
            }
        };
        wanted.resize(count, 0.0);
        let [paid, entropy, gap, conjugate, size] = vectorised(
            #[inline(always)]
            || {
                for ((wanted, cost), g) in wanted.iter_mut().zip(costs).zip(&self.g) {
                    *wanted = exp(((g + f) - cost) * rate);
                }
                let columns = [costs, masses, wanted, &self.g, &self.q];
                add_up(
                    columns,
                    #[inline(always)]
                    |[cost, mass, wanted, g, q]| {
                        // Every term of a pair outside the plan must come to 0, with no branch.
                        let keep = |x: f64| kept_if(mass > 0.0, x);
                        let (cost, wanted, x) =
                            (keep(cost), keep(wanted), keep(mass / wanted - 1.0));
                        let series = 0.5 - x * (1.0 / 6.0 - x * (1.0 / 12.0 - x * (1.0 / 20.0)));
                        let gap = wanted * x * x * series + kept_if(x.abs() > NEAR, f64::NAN);
                        let entropy = mass * keep(((g + f) - cost) * rate - p - q) - wanted;
                        [mass * cost, entropy, gap, wanted, mass * cost.abs()]
                    },
                )
            },
        );
        let wanted = Sum::of_slice(wanted);
        // `T log(T / W) - T` is the gap less `W`.
        let terms = [paid + reg * (entropy + gap), reg * gap, reg * conjugate];
        let sums = RowSums { paid, terms, size, wanted };
        if terms[0].is_nan() { Err(wanted) } else { Ok(sums) }
    }
}

#[inline(always)]
fn kept_if(condition: bool, value: f64) -> f64 {
    f64::from_bits(value.to_bits() & u64::from(condition).wrapping_neg())
}

/// The `terms` must be 0 where all the `columns` are.
#[inline(always)]
fn add_up(columns: [&[f64]; 5], terms: impl Fn([f64; 5]) -> [f64; 5]) -> [f64; 5] {
    let (count, mut lanes) = (columns[0].len(), [[0.0; LANES]; 5]);
    let (mut block, mut padded) = ([[0.0; BLOCK]; 5], [[0.0; BLOCK]; 5]);
    for (padded, column) in padded.iter_mut().zip(columns) {
        padded[..count % BLOCK].copy_from_slice(column[..count].as_chunks::<BLOCK>().1);
    }
    // The terms of a block are stored and then summed, so that both loops vectorise.
    for k in 0..count.div_ceil(BLOCK) {
        let [a, b, c, d, e] = from_fn(|at| columns[at].as_chunks().0.get(k).unwrap_or(&padded[at]));
        for at in 0..BLOCK {
            [block[0][at], block[1][at], block[2][at], block[3][at], block[4][at]] =
                terms([a[at], b[at], c[at], d[at], e[at]]);
        }
        for (lanes, block) in lanes.iter_mut().zip(&block) {
            for chunk in block.as_chunks::<LANES>().0 {
                *lanes = from_fn(|lane| lanes[lane] + chunk[lane]);
            }
        }
    }
    std::hint::black_box(lanes).map(|lanes| lanes.iter().sum())
}
