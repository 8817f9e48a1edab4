//! The dual of partial transport: the most of `<a,u> + <b,v> + price mass`, for `u` and `v` up to 0 with
//! `u_i + v_j + price <= C_ij`. Under a regulariser that constraint becomes a term, as usual.

use tamis_problem::kernel::Sum;
use tamis_problem::{Plan, Problem, Regulariser, Side};

use crate::feasible::EMPTY_DEPTH;
use crate::{Potentials, c_transform};

/// Relative to the mass, as for a hard marginal.
const ALLOWED_ERROR: f64 = 1e-12;

/// Whether a plan with these marginals has this `mass`, and stays within the weights.
pub(crate) fn is_feasible(problem: &Problem, mass: f64, marginals: &[Vec<f64>; 2]) -> bool {
    Side::BOTH.into_iter().zip(marginals).all(|(side, masses)| {
        let excess =
            masses.iter().zip(problem.marginal(side).weights()).map(|(r, w)| (r - w).max(0.0));
        excess.sum::<f64>().max((Sum::of(masses.iter().copied()) - mass).abs())
            <= ALLOWED_ERROR * mass
    })
}

/// The best `u` and price that go with a `guess` of `v`, from a `transform` that never rounds up.
pub(crate) fn feasible_dual_point(
    problem: &Problem,
    mass: f64,
    guess: &[f64],
    transform: impl Fn(Side, &[f64]) -> Vec<f64>,
) -> (Potentials, f64) {
    let [a, b] = Side::BOTH.map(|side| problem.marginal(side).weights());
    let usable =
        |(z, w): (&f64, &f64)| if *w > 0.0 { z.clamp(f64::MIN, 0.0) } else { f64::NEG_INFINITY };
    let mut v = Vec::from_iter(guess.iter().zip(b).map(usable));
    let highest = transform(Side::Source, &v);
    // The cheapest sources fill the mass, and the last of them sets its price.
    let mut order = Vec::from_iter((0..a.len()).filter(|&i| a[i] > 0.0 && highest[i].is_finite()));
    order.sort_by(|&i, &k| highest[i].total_cmp(&highest[k]));
    let mut filled = Sum::default();
    let last = order.iter().find(|&&i| {
        filled.add(a[i]);
        filled.value() >= (1.0 - 4.0 * f64::EPSILON) * mass
    });
    let price = last.or(order.last()).map_or(0.0, |&i| highest[i]);
    let below = |z: f64| if z >= price { 0.0 } else { Sum::from(z).plus(-price).rounded_down() };
    let u = Vec::from_iter(highest.into_iter().map(below));
    if b.contains(&0.0) {
        let highest = transform(Side::Target, &u);
        (0..b.len()).filter(|&j| b[j] == 0.0).for_each(|j| v[j] = below(highest[j]));
    }
    (Potentials { u, v }, price)
}

/// Takes the price at which the plan's entries, on average by mass, are those of the potentials.
pub(crate) fn regularised_dual_point(
    problem: &Problem,
    plan: &Plan,
    mut guess: Potentials,
) -> (Potentials, f64) {
    let Some((regulariser, reg)) = problem.regulariser() else { return (guess, 0.0) };
    guess
        .u
        .iter_mut()
        .chain(&mut guess.v)
        .for_each(|z| *z = if z.is_finite() { z.min(0.0) } else { 0.0 });
    let [p, q] = Side::BOTH.map(|side| problem.log_reference(side));
    let (total, mut size) = (plan.mass(), 0.0);
    let price = Sum::of(plan.entries().map(|(i, j, mass)| {
        let pull = if regulariser == Regulariser::L2 { mass } else { mass.ln() - p[i] - q[j] };
        let (cost, u, v) = (problem.cost().get(i, j), guess.u[i], guess.v[j]);
        size += mass / total * (cost.abs() - u - v);
        mass / total * (cost - u - v + reg * pull)
    }));
    let depth = if regulariser == Regulariser::L2 { 0.0 } else { EMPTY_DEPTH * reg };
    let price = match total > 0.0 {
        true => price - 4.0 * f64::EPSILON * size,
        false => problem.cost().lower_bound().min(0.0) - 3.0 * depth,
    };
    // The entries' terms use the rounded sum `u + price`, so the points' terms must use the `u` that this sum
    // implies.
    guess.u.iter_mut().for_each(|u| *u = (*u + price) - price);
    // A point of no weight only needs a potential that is low enough.
    for side in
        Side::BOTH.into_iter().filter(|&side| problem.marginal(side).weights().contains(&0.0))
    {
        let highest = c_transform(problem.cost(), side, guess.side(side.other()));
        let points =
            guess.side_mut(side).iter_mut().zip(problem.marginal(side).weights()).zip(highest);
        points
            .filter(|point| *point.0.1 == 0.0)
            .for_each(|((z, _), highest)| *z = ((highest - price).next_down() - depth).min(0.0));
    }
    (guess, price)
}
