//! Checks an answer by weak duality, in plain loops that share no code with the solver.
//!
//! ```text
//! value      = <C,T> + sum_k rho D(r_k | w_k)             for T >= 0 with marginals r
//! dual value = sum_k min_{s >= 0} rho D(s | w_k) + z_k s   for z = (u, v), u_i + v_j <= C_ij
//! ```
//!
//! The optimum lies between the two. The gap here is their plain difference, so rounding can
//! make it slightly negative.

mod clouds;
mod partial;
mod point;
mod term;
#[cfg(test)]
mod tests;

pub use partial::audit_partial;

use crate::{Divergence, Instance};

/// The relative gap that counts as optimal.
pub const TOLERANCE: f64 = 1e-9;

/// How far `u_i + v_j` may pass `C_ij`, relative to the three magnitudes.
const DUAL_TOLERANCE: f64 = 2.0 * f64::EPSILON;

/// The summed error allowed in a hard marginal, relative to its total.
const HARD_TOLERANCE: f64 = 2e-12;

/// Why an answer proves nothing.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Fault {
    /// An entry of the plan is outside the matrix, forbidden, negative or not finite.
    #[error("the plan cannot put {mass:e} on [{row}, {column}]")]
    Entry { row: usize, column: usize, mass: f64 },

    /// The plan breaks a hard marginal.
    #[error("the hard {side} marginal is off by {error:e} in all")]
    HardMarginal { side: &'static str, error: f64 },

    /// Some potential is missing or not finite.
    #[error("there must be one finite potential per point")]
    Potentials,

    /// The potentials break a constraint.
    #[error("u[{row}] + v[{column}] passes the cost by {excess:e}")]
    DualInfeasible { row: usize, column: usize, excess: f64 },
}

/// The recomputed figures of a feasible plan and feasible potentials.
#[derive(Clone, Copy, Debug)]
pub struct Audit {
    /// The whole objective.
    pub value: f64,
    /// `<C,T>`.
    pub transport_cost: f64,
    /// No plan has a lower value than this.
    pub dual_value: f64,
    /// `value - dual_value`.
    pub gap: f64,
    /// The gap that rounding to `f64` alone can cause, without a regulariser.
    pub rounding_floor: f64,
}

impl Audit {
    /// Whether the gap is within [`TOLERANCE`] of the value, plus the rounding floor.
    pub fn is_optimal(&self) -> bool {
        let allowed = TOLERANCE * self.value.abs() + self.rounding_floor;
        allowed.is_finite() && self.gap.abs() <= allowed
    }

    /// `|gap / value|`, or `|gap|` when the value is 0.
    pub fn relative_gap(&self) -> f64 {
        if self.value == 0.0 { self.gap.abs() } else { (self.gap / self.value).abs() }
    }
}

/// Audits a plan, given as (source, target, mass), and the potentials that claim to prove it.
pub fn audit(
    instance: &Instance,
    plan: &[(usize, usize, f64)],
    u: &[f64],
    v: &[f64],
) -> Result<Audit, Fault> {
    let (transport_cost, value) = primal(instance, plan)?;
    let dual_value = dual(instance, u, v)?;
    let rounding_floor = rounding_floor(instance, plan, u, v);
    Ok(Audit { value, transport_cost, dual_value, gap: value - dual_value, rounding_floor })
}

/// As the manual states it: 256 eps of the numbers compared on the plan's pairs, plus the price of
/// marginals that are off by 32 eps, plus 16 eps of a regulariser's terms.
fn rounding_floor(instance: &Instance, plan: &[(usize, usize, f64)], u: &[f64], v: &[f64]) -> f64 {
    let compared = |&(i, j, mass): &(usize, usize, f64)| {
        mass * (instance.cost_at(i, j).abs() + u[i].abs() + v[j].abs())
    };
    let mut floor = 256.0 * f64::EPSILON * plan.iter().map(compared).sum::<f64>();
    for (weights, rho) in [&instance.a, &instance.b].into_iter().zip(instance.rho) {
        let price = |&w: &f64| {
            let error = 32.0 * f64::EPSILON * w;
            match instance.divergence {
                _ if rho.is_infinite() || w == 0.0 => 0.0,
                Divergence::Kl => 0.5 * rho * error * (error / w),
                Divergence::L2 => 0.5 * rho * error * error,
                Divergence::Tv => rho * error,
            }
        };
        floor += weights.iter().map(price).sum::<f64>();
    }
    floor + 16.0 * f64::EPSILON * term::size(instance, plan)
}

/// The transport cost and the whole objective.
fn primal(instance: &Instance, plan: &[(usize, usize, f64)]) -> Result<(f64, f64), Fault> {
    let (n, m) = instance.shape();
    let (mut sent, mut received) = (vec![Total::default(); n], vec![Total::default(); m]);
    let mut value = Total::default();
    for &(row, column, mass) in plan {
        let allowed = row < n && column < m && instance.cost_at(row, column).is_finite();
        if !(allowed && mass.is_finite() && mass >= 0.0) {
            return Err(Fault::Entry { row, column, mass });
        }
        value.add(mass * instance.cost_at(row, column));
        sent[row].add(mass);
        received[column].add(mass);
    }
    let transport_cost = value.get();
    value.add(term::price(instance, plan));
    let sides = [("source", &sent, &instance.a), ("target", &received, &instance.b)];
    for ((side, marginal, weights), rho) in sides.into_iter().zip(instance.rho) {
        let points = marginal.iter().map(Total::get).zip(weights);
        if rho.is_finite() {
            points.for_each(|(r, &w)| value.add(point::price(instance.divergence, rho, r, w)));
            continue;
        }
        let error: f64 = points.map(|(r, w)| (r - w).abs()).sum();
        if error > HARD_TOLERANCE * weights.iter().sum::<f64>() {
            return Err(Fault::HardMarginal { side, error });
        }
    }
    Ok((transport_cost, value.get()))
}

fn check_feasible(instance: &Instance, u: &[f64], v: &[f64]) -> Result<(), Fault> {
    if (u.len(), v.len()) != instance.shape() || !u.iter().chain(v).all(|z| z.is_finite()) {
        return Err(Fault::Potentials);
    }
    let check = |(row, column, cost): (usize, usize, f64)| {
        let excess = u[row] + v[column] - cost;
        match excess > DUAL_TOLERANCE * (u[row].abs() + v[column].abs() + cost.abs()) {
            true => Err(Fault::DualInfeasible { row, column, excess }),
            false => Ok(()),
        }
    };
    if instance.term.is_none() {
        instance.clouds.iter().try_for_each(|points| clouds::check(points, u, v))?;
        let dense = instance.cost.iter().enumerate();
        dense.map(|(at, &cost)| (at / v.len(), at % v.len(), cost)).try_for_each(check)?;
        instance.entries.iter().flatten().copied().try_for_each(check)?;
    }
    Ok(())
}

fn dual(instance: &Instance, u: &[f64], v: &[f64]) -> Result<f64, Fault> {
    check_feasible(instance, u, v)?;
    let mut value = Total::default();
    value.add(term::dual(instance, u, v));
    for ((potentials, weights), rho) in
        [(u, &instance.a), (v, &instance.b)].iter().zip(instance.rho)
    {
        for (&z, &w) in potentials.iter().zip(*weights) {
            value.add(point::dual(instance.divergence, rho, z, w));
        }
    }
    Ok(value.get())
}

/// A sum that keeps its rounding errors.
#[derive(Clone, Copy, Default)]
struct Total {
    sum: f64,
    error: f64,
}

impl Total {
    fn add(&mut self, term: f64) {
        let sum = self.sum + term;
        let absorbed = sum - self.sum;
        self.error += (self.sum - (sum - absorbed)) + (term - absorbed);
        self.sum = sum;
    }

    fn get(&self) -> f64 {
        if self.sum.is_finite() { self.sum + self.error } else { self.sum }
    }
}
