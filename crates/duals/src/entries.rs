//! The entries' share of the certificate. With `t = u_i + v_j - C_ij`, an entry adds to the gap
//!
//! ```text
//! no regulariser:  -t T                 quadratic:  reg T^2 / 2 - t T + (t+)^2 / (2 reg)
//! entropic:        reg KL(T | Q exp(t / reg))
//! ```
//!
//! Under a regulariser any potentials are feasible, and the pairs outside the plan count too.
//!
//! Large potentials nearly cancel on the pairs that matter. So `u_i + v_j` is always summed first,
//! which is then exact, and never `C_ij - v_j`, which would round the cost away.

use std::array::from_fn;

use tamis_problem::context::{map_tasks, memory, split_work};
use tamis_problem::kernel::{EXP_WORK, Sum, greater};
use tamis_problem::{Plan, Problem, Regulariser, Shifted, Storage, scan};
use tamis_search::{Search, Wanted, sum_over_pairs};

use crate::entropic::{self, Scalings};
use crate::{Entry, FLOOR_SHARE, Potentials};

/// The relative rounding error of a long sum.
const SUM_NOISE: f64 = 16.0 * f64::EPSILON;

/// A search for the pairs with `u_i + v_j > C_ij` lists up to twice the entries of each row of the plan, plus this
/// many.
const SPARE_PAIRS: usize = 32;
const BYTES_PER_PAIR: u64 = 64;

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
}

/// The regulariser's value at the empty plan, which is a constant in every value.
pub(crate) fn constant(problem: &Problem) -> f64 {
    match problem.regulariser() {
        Some((Regulariser::L2, reg)) => {
            reg * problem.cost().storage().shifted().map_or(0.0, |q| q.at_zero)
        }
        Some((_, reg)) => reg * problem.reference_mass(),
        None => 0.0,
    }
}

/// The plan comes with its row sums. At a fixed mass, each `u_i` stands for `u_i + price`.
pub(crate) fn entry_terms(
    problem: &Problem,
    (plan, sent): (&Plan, &[Sum]),
    Potentials { u, v }: &Potentials,
    price: f64,
) -> EntryTerms {
    let priced = || Vec::from_iter(u.iter().map(|u| u + price));
    match (problem.regulariser(), problem.concave()) {
        // The potentials are 0 here, which proves only that no value is negative.
        (_, Some(concave)) => over_plan(problem, plan, |_, _, cost, mass| {
            let value = concave.value(cost * mass);
            [value, value, 0.0]
        }),
        (None, _) => over_plan(problem, plan, |i, j, cost, mass| {
            let slack = -Sum::from(u[i]).plus(v[j]).plus(price).plus(-cost).value();
            [mass * cost, mass * slack.max(0.0), 0.0]
        }),
        (Some((Regulariser::L2, reg)), _) => {
            let (u, half_square) =
                (&priced(), move |t: f64| 0.5 * greater(0.0, t) * (greater(0.0, t) / reg));
            let terms = over_plan(problem, plan, |i, j, cost, mass| {
                let (t, pull) = ((v[j] + u[i]) - cost, reg * mass);
                let gap =
                    if t > 0.0 { half_square((pull - t).abs()) } else { mass * (0.5 * pull - t) };
                [mass * (cost + 0.5 * pull), gap, half_square(t)]
            });
            let all = sum_over_deep_pairs(problem, plan, [u, v], half_square);
            let mut terms = terms.with_all_pairs(all, 0.0, constant(problem));
            // Near the reference, the constant would cancel most digits of the value.
            if let Some(Shifted { measure, .. }) = problem.cost().storage().shifted() {
                let inside = plan.entries().map(|(i, j, mass)| (mass - measure.get(i, j)).powi(2));
                let squares = Sum::of(inside) + measure.squares_outside(plan);
                terms.value = terms.transport_cost + 0.5 * reg * squares;
            }
            terms
        }
        (Some((_, reg)), _) => {
            let scalings = Scalings::new(problem, [&priced(), v], reg);
            let term = |i, j, cost, mass| scalings.term(i, j, cost, mass);
            let (terms, all) = match entropic::is_dense(problem, plan) {
                true => dense_terms(problem, plan, &scalings),
                false => (over_plan(problem, plan, term), scalings.total(problem)),
            };
            let mass = Sum::of(sent.iter().map(|row| row.value()));
            terms.with_all_pairs(reg * all, reg * mass, constant(problem))
        }
    }
}

/// The sum over all pairs of `term(u_i + v_j - C_ij)`, which is 0 unless that is above 0. Near an optimum those
/// are about the pairs of the `plan`, and a search finds them without reading the others.
fn sum_over_deep_pairs(
    problem: &Problem,
    plan: &Plan,
    [u, v]: [&[f64]; 2],
    term: impl Fn(f64) -> f64 + Sync,
) -> f64 {
    let (cost, search) = (problem.cost(), Search::forgetful(problem.cost()));
    let counts = Vec::from_iter((0..u.len()).map(|i| 2 * plan.row(i).count() + SPARE_PAIRS));
    if !search.is_scan() && memory::fits(BYTES_PER_PAIR * counts.iter().sum::<usize>() as u64) {
        let raised = |own: &[f64]| own.iter().map(|z| z + 8.0 * f64::EPSILON * z.abs()).collect();
        let highest = Potentials { u: raised(u), v: raised(v) };
        let found = search.shortlists(&highest, Wanted { counts: &counts, up_to: 0.0 });
        if found.is_whole {
            let depth = |pair: &Entry| (u[pair.row as usize] + v[pair.column as usize]) - pair.cost;
            return Sum::of(found.entries.iter().map(depth).map(term));
        }
    }
    sum_over_pairs(cost, [u, v], term)
}

impl EntryTerms {
    /// Replaces the conjugate over the plan by that over `all` pairs, and adds the regulariser's
    /// `constant`. Its value has a part of the size `cancelling` that the rest may offset.
    pub fn with_all_pairs(mut self, all: f64, cancelling: f64, constant: f64) -> Self {
        let outside = all - self.conjugate;
        self.gap += if outside < 0.0 { 0.0 } else { outside };
        self.floor += SUM_NOISE * ((self.value - self.transport_cost).abs() + cancelling);
        Self { value: self.value + constant, conjugate: all - constant, ..self }
    }
}

/// The sums of one row, and the mass that the potentials give it if that is known.
#[derive(Clone, Copy, Default)]
pub(crate) struct RowSums {
    pub paid: f64,
    /// The value, the gap and the conjugate.
    pub terms: [f64; 3],
    /// `<|C|,T>`.
    pub size: f64,
    pub wanted: f64,
}

/// Adds up `term(row, column, cost, mass)`, which gives the value, the gap and the conjugate.
fn over_plan(
    problem: &Problem,
    plan: &Plan,
    term: impl Fn(usize, usize, f64, f64) -> [f64; 3] + Sync,
) -> EntryTerms {
    // A user's function is asked for all the pairs at once.
    let listed = matches!(problem.cost().storage(), Storage::Custom(_)).then(|| {
        let pairs = Vec::from_iter(plan.entries().map(|(i, j, _)| (i as u32, j as u32)));
        scan::pairs(problem.cost(), &pairs)
    });
    let row = |i, _: &mut ()| {
        let costs = listed.as_ref().map(|all| &all[plan.as_sprs().indptr().outer_inds_sz(i)]);
        over_row(problem, plan, (i, costs), &term)
    };
    over_rows(plan, 8 * plan.nnz() as u64, row).0
}

/// The entropic terms and the mass of the potentials, in one pass over all pairs.
fn dense_terms(problem: &Problem, plan: &Plan, scalings: &Scalings) -> (EntryTerms, f64) {
    over_rows(plan, 2 * EXP_WORK * problem.cost().entries(), |i, buffers| {
        scalings.row(problem, plan, i, buffers).unwrap_or_else(|wanted| {
            let term = |i, j, cost, mass| scalings.term(i, j, cost, mass);
            RowSums { wanted, ..over_row(problem, plan, (i, None), term) }
        })
    })
}

/// Plain sums within a row are accurate enough, and much faster on a dense plan.
#[inline(always)]
fn over_row(
    problem: &Problem,
    plan: &Plan,
    (i, costs): (usize, Option<&[f64]>),
    term: impl Fn(usize, usize, f64, f64) -> [f64; 3],
) -> RowSums {
    let (shifted, mut row) = (problem.cost().storage().shifted(), RowSums::default());
    for (at, (j, mass)) in plan.row(i).enumerate() {
        let cost = costs.map_or_else(|| problem.cost().get(i, j), |costs| costs[at]);
        let terms = if cost.is_finite() { term(i, j, cost, mass) } else { [cost, cost, 0.0] };
        row.paid += mass * shifted.map_or(cost, |shifted| shifted.cost.get(i, j));
        row.terms = from_fn(|k| row.terms[k] + terms[k]);
        row.size += mass * cost.abs();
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
        let (mut sums, mut buffers) = ([Sum::default(); 6], Buffers::default());
        for i in rows {
            let RowSums { paid, terms: [value, gap, conjugate], size, wanted } =
                row(i, &mut buffers);
            let row = [paid, value, gap, conjugate, size, wanted];
            sums.iter_mut().zip(row).for_each(|(sum, row)| sum.add(row));
        }
        sums.map(Sum::value)
    });
    let [transport_cost, value, gap, conjugate, size, wanted] =
        from_fn(|k| Sum::of(parts.iter().map(|part| part[k])));
    let floor = FLOOR_SHARE * size;
    (EntryTerms { transport_cost, value, varying: value, conjugate, gap, floor }, wanted)
}
