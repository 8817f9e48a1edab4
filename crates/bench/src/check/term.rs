//! The regulariser's part of the value and of the dual value.

use super::Total;
use super::point::kl;
use crate::{Instance, Term};

/// The product of two weights may underflow.
fn log_reference(instance: &Instance, term: Term, row: usize, column: usize) -> f64 {
    if term == Term::Kl { instance.a[row].ln() + instance.b[column].ln() } else { 0.0 }
}

fn reference(instance: &Instance, term: Term, row: usize, column: usize) -> f64 {
    if term == Term::Kl { instance.a[row] * instance.b[column] } else { 1.0 }
}

/// `reg R(T)`, over all pairs.
pub(super) fn price(instance: &Instance, plan: &[(usize, usize, f64)]) -> f64 {
    let Some((term, reg)) = instance.term else { return 0.0 };
    let (m, mut dense, mut total) =
        (instance.b.len(), vec![0.0; instance.a.len() * instance.b.len()], Total::default());
    plan.iter().for_each(|&(row, column, mass)| dense[row * m + column] = mass);
    for (at, mass) in dense.into_iter().enumerate() {
        total.add(match term {
            Term::Quadratic => 0.5 * mass * mass,
            _ => match reference(instance, term, at / m, at % m) {
                q if q.is_normal() || mass == 0.0 => kl(mass, q),
                _ => mass * (mass.ln() - log_reference(instance, term, at / m, at % m) - 1.0),
            },
        });
    }
    reg * total.get()
}

/// The size of the terms that the regulariser adds to the dual value, near this plan.
pub(super) fn size(instance: &Instance, plan: &[(usize, usize, f64)]) -> f64 {
    let Some((term, reg)) = instance.term else { return 0.0 };
    let size = |mass: f64| if term == Term::Quadratic { 0.5 * mass * mass } else { mass };
    reg * plan.iter().map(|entry| size(entry.2)).sum::<f64>()
}

/// The least `(C - u - v) T + reg R(T)` over `T >= 0`.
pub(super) fn dual(instance: &Instance, u: &[Total], v: &[f64]) -> f64 {
    let Some((term, reg)) = instance.term else { return 0.0 };
    let mut total = Total::default();
    for (row, column) in (0..u.len()).flat_map(|row| (0..v.len()).map(move |column| (row, column)))
    {
        let cost = instance.cost_at(row, column);
        let (excess, reference) =
            (u[row].excess_over(v[column], cost) / reg, reference(instance, term, row, column));
        total.add(match term {
            Term::Quadratic => 0.5 * excess.max(0.0).powi(2),
            _ if excess > 30.0 => {
                (log_reference(instance, term, row, column) + excess).exp() - reference
            }
            _ => reference * excess.exp_m1(),
        });
    }
    -reg * total.get()
}
