//! The entries' share of the certificate. With `t = u_i + v_j - C_ij`, an entry adds to the gap
//!
//! ```text
//! no regulariser:  -t T                 quadratic:  reg T^2 / 2 - t T + (t+)^2 / (2 reg)
//! entropic:        reg KL(T | Q exp(t / reg))
//! ```
//!
//! Under a regulariser any potentials are feasible, and the pairs outside the plan count too.

use std::array::from_fn;

use tamis_problem::kernel::{EXP_WORK, Sum, greater, lesser, map_tasks, split_work};
use tamis_problem::{Plan, Problem, Regulariser, Shifted, Side};

use crate::Potentials;
use crate::entropic::{self, Scalings};
use crate::transform::sums_over_partners;

/// The relative rounding error that the floor allows in a sum of potentials, and in a long sum.
const POTENTIAL_NOISE: f64 = 256.0 * f64::EPSILON;
const SUM_NOISE: f64 = 16.0 * f64::EPSILON;

#[derive(Clone, Copy, Default)]
pub(crate) struct EntryTerms {
    pub transport_cost: f64,
    /// The transport cost, or its concave form, with the regulariser.
    pub value: f64,
    /// The same, less the regulariser's value at the empty plan.
    pub varying: f64,
    /// What the regulariser takes from the dual value.
    pub conjugate: f64,
    pub gap: f64,
    pub floor: f64,
    /// Under an entropic term, the floor of potentials that are as near to optimal as `f64` allows.
    pub fine_floor: f64,
}

pub(crate) fn entry_terms(problem: &Problem, plan: &Plan, potentials: &Potentials) -> EntryTerms {
    let Potentials { u, v } = potentials;
    match (problem.regulariser(), problem.concave()) {
        // The potentials are 0 here, which proves only that no value is negative.
        (_, Some(concave)) => over_plan(problem, plan, potentials, |_, _, cost, mass| {
            let value = concave.value(cost * mass);
            [value, value, 0.0]
        }),
        (None, _) => over_plan(problem, plan, potentials, |i, j, cost, mass| {
            [mass * cost, mass * (cost - u[i] - v[j]).max(0.0), 0.0]
        }),
        (Some((Regulariser::L2, reg)), _) => {
            let half_square = move |t: f64| 0.5 * greater(0.0, t) * (greater(0.0, t) / reg);
            let terms = over_plan(problem, plan, potentials, |i, j, cost, mass| {
                let (t, pull) = (v[j] - cost + u[i], reg * mass);
                let gap =
                    if t > 0.0 { half_square((pull - t).abs()) } else { mass * (0.5 * pull - t) };
                [mass * (cost + 0.5 * pull), gap, half_square(t)]
            });
            let all = Sum::of(sums_over_partners(problem.cost(), Side::Source, u, v, half_square));
            let mut terms = terms.with_all_pairs(all, problem.constant());
            // Near the reference, the constant would cancel most digits of the value.
            if let Some(Shifted { measure, .. }) = problem.cost().shifted() {
                let inside = plan.entries().map(|(i, j, mass)| (mass - measure.get(i, j)).powi(2));
                let squares = Sum::of(inside) + measure.squares_outside(plan);
                terms.value = terms.transport_cost + 0.5 * reg * squares;
            }
            terms
        }
        (Some((_, reg)), _) => {
            let scalings = Scalings::new(problem, potentials, reg);
            let term = |i, j, cost, mass| scalings.term(i, j, cost, mass);
            let (mut terms, all) = match entropic::is_dense(problem, plan) {
                true => dense_terms(problem, plan, potentials, &scalings),
                false => (over_plan(problem, plan, potentials, term), scalings.total(problem)),
            };
            terms.floor += SUM_NOISE * (terms.value - terms.transport_cost).abs();
            terms.with_all_pairs(reg * all, problem.constant())
        }
    }
}

impl EntryTerms {
    /// Replaces the conjugate over the plan by that over `all` pairs, and adds the regulariser's
    /// `constant`.
    fn with_all_pairs(mut self, all: f64, constant: f64) -> Self {
        self.gap += (all - self.conjugate).max(0.0);
        self.floor += SUM_NOISE * all;
        self.fine_floor += SUM_NOISE * all;
        Self { value: self.value + constant, conjugate: all - constant, ..self }
    }
}

/// The sums of one row, and the mass that the potentials give it if that is known.
#[derive(Clone, Copy, Default)]
pub(crate) struct RowSums {
    pub paid: f64,
    /// The value, the gap and the conjugate.
    pub terms: [f64; 3],
    /// The sizes behind the two floors.
    pub sizes: [f64; 2],
    pub wanted: f64,
}

/// The size of the numbers that an entry is computed from, and the part of that which a fine floor counts.
#[inline(always)]
pub(crate) fn sizes(cost: f64, u: f64, v: f64, rate: f64) -> [f64; 2] {
    let size = cost.abs() + u.abs() + v.abs();
    [size, size * lesser(1.0, SUM_NOISE * size * rate)]
}

/// Adds up `term(row, column, cost, mass)`, which gives the value, the gap and the conjugate.
fn over_plan(
    problem: &Problem,
    plan: &Plan,
    potentials: &Potentials,
    term: impl Fn(usize, usize, f64, f64) -> [f64; 3] + Sync,
) -> EntryTerms {
    let row = |i, _: &mut ()| over_row(problem, plan, potentials, i, &term);
    over_rows(plan, 8 * plan.nnz() as u64, row).0
}

/// The entropic terms and the mass of the potentials, in one pass over all pairs.
fn dense_terms(
    problem: &Problem,
    plan: &Plan,
    potentials: &Potentials,
    scalings: &Scalings,
) -> (EntryTerms, f64) {
    over_rows(plan, 2 * EXP_WORK * problem.cost().entries(), |i, buffers| {
        scalings.row(problem, plan, i, buffers).unwrap_or_else(|wanted| {
            let term = |i, j, cost, mass| scalings.term(i, j, cost, mass);
            RowSums { wanted, ..over_row(problem, plan, potentials, i, term) }
        })
    })
}

/// Plain sums within a row are accurate enough, and much faster on a dense plan.
#[inline(always)]
fn over_row(
    problem: &Problem,
    plan: &Plan,
    Potentials { u, v }: &Potentials,
    i: usize,
    term: impl Fn(usize, usize, f64, f64) -> [f64; 3],
) -> RowSums {
    let (shifted, mut row) = (problem.cost().shifted(), RowSums::default());
    let rate = problem.regulariser().map_or(0.0, |(_, reg)| reg.recip());
    for (j, mass) in plan.row(i) {
        let cost = problem.cost().get(i, j);
        let terms = if cost.is_finite() { term(i, j, cost, mass) } else { [cost, cost, 0.0] };
        let sizes = sizes(cost, u[i], v[j], rate);
        row.paid += mass * shifted.map_or(cost, |shifted| shifted.cost.get(i, j));
        row.terms = from_fn(|k| row.terms[k] + terms[k]);
        row.sizes = from_fn(|k| row.sizes[k] + mass * sizes[k]);
    }
    row
}

/// Also gives the sum of [`RowSums::wanted`].
fn over_rows<Buffers: Default>(
    plan: &Plan,
    work: u64,
    row: impl Fn(usize, &mut Buffers) -> RowSums + Sync,
) -> (EntryTerms, f64) {
    let parts = map_tasks(split_work(plan.shape().0, work), work, |rows| {
        let (mut sums, mut buffers) = ([Sum::default(); 7], Buffers::default());
        for i in rows {
            let RowSums { paid, terms: [value, gap, conjugate], sizes: [size, fine], wanted } =
                row(i, &mut buffers);
            let row = [paid, value, gap, conjugate, size, fine, wanted];
            sums.iter_mut().zip(row).for_each(|(sum, row)| sum.add(row));
        }
        sums.map(Sum::value)
    });
    let [transport_cost, value, gap, conjugate, size, fine, wanted] =
        from_fn(|k| Sum::of(parts.iter().map(|part| part[k])));
    let (floor, fine_floor) = (POTENTIAL_NOISE * size, SUM_NOISE * fine);
    (
        EntryTerms { transport_cost, value, varying: value, conjugate, gap, floor, fine_floor },
        wanted,
    )
}
