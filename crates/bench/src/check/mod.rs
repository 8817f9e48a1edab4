//! Checks an answer by weak duality, in plain loops that share no code with the solver.
//!
//! ```text
//! value      = <C,T> + sum_k rho D(r_k | w_k)             for T >= 0 with marginals r
//! dual value = sum_k min_{s >= 0} rho D(s | w_k) + z_k s   for z = (u, v), u_i + v_j <= C_ij
//! ```
//!
//! The optimum lies between the two. The rule for rounding is that of the manual's page on the proof:
//! no allowance depends on the potentials, on rho or on a cost that the plan does not use.

mod clouds;
mod matched;
mod partial;
mod point;
mod term;
#[cfg(test)]
mod tests;

mod total;

pub use partial::audit_partial;

use crate::Instance;
use point::Point;
pub(crate) use point::product_kl;
pub(crate) use total::Total;

/// The relative gap that counts as optimal.
pub const TOLERANCE: f64 = 1e-9;

/// How far `u_i + v_j` may pass `C_ij`, relative to that cost, which is rounded here too.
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
    /// The gap that counts as rounding.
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
    let mut points = points(instance, plan, [u, v])?;
    if instance.is_balanced() {
        let targets = points[1].iter_mut().zip(matched::matched_targets(instance));
        targets.for_each(|(point, weight)| point.weight = weight);
    }
    for (side, points) in SIDES.into_iter().zip(&points) {
        let hard = points.iter().filter(|point| point.rho.is_infinite());
        let error: f64 = hard.map(|point| point.excess().abs()).sum();
        if error > HARD_TOLERANCE * points.iter().map(|point| point.weight).sum::<f64>() {
            return Err(Fault::HardMarginal { side, error });
        }
    }
    add_up(instance, plan, (u, v, 0.0), &points.concat())
}

const SIDES: [&str; 2] = ["source", "target"];

/// The sources and the targets, with their marginals under a valid plan.
fn points(
    instance: &Instance,
    plan: &[(usize, usize, f64)],
    potentials: [&[f64]; 2],
) -> Result<[Vec<Point>; 2], Fault> {
    let (n, m) = instance.shape();
    let mut masses = [vec![Total::default(); n], vec![Total::default(); m]];
    for &(row, column, mass) in plan {
        let allowed = row < n && column < m && instance.cost_at(row, column).is_finite();
        if !(allowed && mass.is_finite() && mass >= 0.0) {
            return Err(Fault::Entry { row, column, mass });
        }
        masses[0][row].add(mass);
        masses[1][column].add(mass);
    }
    if potentials.map(<[f64]>::len) != [n, m] || !potentials.concat().iter().all(|z| z.is_finite())
    {
        return Err(Fault::Potentials);
    }
    Ok([0, 1].map(|side| {
        let (divergence, rho) = (instance.divergence, instance.rho[side]);
        let points =
            [&instance.a, &instance.b][side].iter().zip(&masses[side]).zip(potentials[side]);
        let point =
            |((&weight, &mass), &potential)| Point { divergence, rho, weight, mass, potential };
        points.map(point).collect()
    }))
}

/// The gap is that of the entries plus that of the `points`, which is taken for the weights as given
/// and for the most fitting weights within their rounding. The larger counts.
fn add_up(
    instance: &Instance,
    plan: &[(usize, usize, f64)],
    (u, v, price): (&[f64], &[f64], f64),
    points: &[Point],
) -> Result<Audit, Fault> {
    let priced = Vec::from_iter(u.iter().map(|&u| Total::of([u, price])));
    check_feasible(instance, &priced, v)?;
    let paid = plan.iter().map(|&(i, j, mass)| mass * instance.cost_at(i, j));
    let slack = |&(i, j, mass): &(usize, usize, f64)| {
        -mass * priced[i].excess_over(v[j], instance.cost_at(i, j))
    };
    let regulariser = term::price(instance, plan);
    let entries = plan.iter().map(slack).chain([regulariser, -term::dual(instance, &priced, v)]);
    let sum = |term: fn(&Point) -> f64| Total::of(points.iter().map(term)).get();
    let (transport_cost, penalties) = (Total::of(paid.clone()).get(), sum(Point::price));
    let (value, gaps) = (
        transport_cost + regulariser + penalties,
        [Point::gap_as_given, Point::least_gap].map(sum),
    );
    let gap = Total::of(entries).get() + if gaps[0] < gaps[1] { gaps[1] } else { gaps[0] };
    let rounding_floor = 256.0 * f64::EPSILON * (paid.map(f64::abs).sum::<f64>() + penalties)
        + 16.0 * f64::EPSILON * term::size(instance, plan);
    Ok(Audit { value, transport_cost, dual_value: value - gap, gap, rounding_floor })
}

fn check_feasible(instance: &Instance, u: &[Total], v: &[f64]) -> Result<(), Fault> {
    let check = |(row, column, cost): (usize, usize, f64)| {
        let excess = u[row].excess_over(v[column], cost);
        match excess > DUAL_TOLERANCE * cost.abs() {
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
