//! The entries' share of the certificate. With `t = u_i + v_j - C_ij`, an entry adds to the gap
//!
//! ```text
//! no regulariser:  -t T                 quadratic:  reg T^2 / 2 - t T + (t+)^2 / (2 reg)
//! entropic:        reg KL(T | Q exp(t / reg))
//! ```
//!
//! Under a regulariser any potentials are feasible, and the pairs outside the plan count too.

use tamis_problem::kernel::{Sum, exp, greater, lesser, map_tasks, split_work};
use tamis_problem::{Plan, Problem, Regulariser, Shifted, Side};

use crate::Potentials;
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
            let [p, q] = Side::BOTH.map(|side| problem.log_reference(side));
            let absorb = |z: &[f64], logs: &[f64]| -> Vec<f64> {
                z.iter().zip(logs).map(|(z, log)| z + reg * log).collect()
            };
            let (f, g, rate) = (absorb(u, &p), absorb(v, &q), reg.recip());
            let mut terms = over_plan(problem, plan, potentials, |i, j, cost, mass| {
                let (log_mass, log_wanted) = (mass.ln(), (g[j] - cost + f[i]) * rate);
                let d = log_mass - log_wanted;
                let share = match d.abs() < 1e-3 {
                    true => d * d * (0.5 - d * (1.0 / 6.0 - d * (1.0 / 24.0 - d * (1.0 / 120.0)))),
                    false => d - 1.0 + exp(log_wanted) / mass,
                };
                let value = cost + reg * (log_mass - p[i] - q[j] - 1.0);
                [mass * value, reg * mass * share, reg * mass * (share + 1.0 - d)]
            });
            terms.floor += SUM_NOISE * (terms.value - terms.transport_cost).abs();
            let wanted =
                Sum::of(sums_over_partners(problem.cost(), Side::Source, &f, &g, move |t| {
                    exp(t * rate)
                }));
            terms.with_all_pairs(reg * wanted, problem.constant())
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

/// Adds up `term(row, column, cost, mass)`, which gives the value, the gap and the conjugate.
fn over_plan(
    problem: &Problem,
    plan: &Plan,
    Potentials { u, v }: &Potentials,
    term: impl Fn(usize, usize, f64, f64) -> [f64; 3] + Sync,
) -> EntryTerms {
    let (work, shifted) = (8 * plan.nnz() as u64, problem.cost().shifted());
    let rate = problem.regulariser().map_or(0.0, |(_, reg)| reg.recip());
    let parts = map_tasks(split_work(u.len(), work), work, |rows| {
        let mut sums = [Sum::default(); 6];
        for i in rows {
            // Plain sums within a row are accurate enough, and much faster on a dense plan.
            let mut row = [0.0; 6];
            for (j, mass) in plan.row(i) {
                let cost = problem.cost().get(i, j);
                let [value, gap, conjugate] =
                    if cost.is_finite() { term(i, j, cost, mass) } else { [cost, cost, 0.0] };
                let paid = mass * shifted.map_or(cost, |shifted| shifted.cost.get(i, j));
                let size = cost.abs() + u[i].abs() + v[j].abs();
                let fine = size * lesser(1.0, SUM_NOISE * size * rate);
                let terms = [paid, value, gap, conjugate, mass * size, mass * fine];
                row = std::array::from_fn(|k| row[k] + terms[k]);
            }
            sums.iter_mut().zip(row).for_each(|(sum, row)| sum.add(row));
        }
        sums.map(Sum::value)
    });
    let [transport_cost, value, gap, conjugate, size, fine] =
        std::array::from_fn(|k| Sum::of(parts.iter().map(|part| part[k])));
    let (floor, fine_floor) = (POTENTIAL_NOISE * size, SUM_NOISE * fine);
    EntryTerms { transport_cost, value, varying: value, conjugate, gap, floor, fine_floor }
}
