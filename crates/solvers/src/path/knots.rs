//! What a certified path stores, and the plan and potentials that it gives between its knots.

use tamis_duals::Potentials;
use tamis_problem::{Penalty, Plan, Result};

use super::Segment;
use crate::driver::Edit;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Knots {
    pub penalty: Penalty,
    pub tolerance: f64,
    /// Increasing, each with potentials that are feasible on all pairs.
    pub rhos: Vec<f64>,
    pub potentials: Vec<Potentials>,
    /// Under TV one per segment, on which it is constant. Otherwise one per knot.
    pub plans: Vec<Plan>,
}

impl Knots {
    /// The one or two plans that a segment is made of.
    pub fn plans_of(&self, segment: usize) -> &[Plan] {
        &self.plans[segment..=segment + usize::from(self.penalty != Penalty::Tv)]
    }

    pub fn plan(&self, index: usize, segment: Segment, rho: f64) -> Result<Plan> {
        match self.plans_of(index) {
            [first, last] => first.mixed(last, plan_share([segment.start, segment.end], rho)),
            plans => Ok(plans[0].clone()),
        }
    }

    /// Past the last knot, the side with the `surplus` of weight follows its bound.
    pub fn potentials(&self, rho: f64, surplus: f64) -> Potentials {
        let to = self.rhos.partition_point(|&knot| knot < rho).clamp(1, self.rhos.len() - 1);
        let rhos = [self.rhos[to - 1], self.rhos[to]];
        let mut z = mixed_potentials(rhos, [&self.potentials[to - 1], &self.potentials[to]], rho);
        if rho > rhos[1] && rho.is_finite() && surplus != 0.0 {
            let shift = (rho - rhos[1]) * surplus.signum();
            z.u.iter_mut().for_each(|u| *u = (*u + shift).next_down());
            z.v.iter_mut().for_each(|v| *v = (*v - shift).next_down());
        }
        z
    }
}

/// The later knot's share of the plan. It is linear in `1 / rho`, as on the exact L2 path.
pub(super) fn plan_share([start, end]: [f64; 2], rho: f64) -> f64 {
    ((1.0 - start / rho) / (1.0 - start / end)).clamp(0.0, 1.0)
}

/// Linear in rho, so still feasible, and their dual value is concave.
pub(super) fn mixed_potentials(
    [start, end]: [f64; 2],
    [first, last]: [&Potentials; 2],
    rho: f64,
) -> Potentials {
    let share = ((rho - start) / (end - start)).clamp(0.0, 1.0);
    if share == 0.0 || share == 1.0 {
        return if share == 0.0 { first } else { last }.clone();
    }
    let mix = |(a, b): (&f64, &f64)| {
        let (a, b) = ((1.0 - share) * a, share * b);
        a + b - 2.0 * f64::EPSILON * (a.abs() + b.abs())
    };
    Potentials {
        u: first.u.iter().zip(&last.u).map(mix).collect(),
        v: first.v.iter().zip(&last.v).map(mix).collect(),
    }
}
