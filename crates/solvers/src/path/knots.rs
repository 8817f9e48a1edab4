//! What a certified path stores, and the plan and potentials that it gives between its knots.

use tamis_duals::Potentials;
use tamis_problem::kernel::Sum;
use tamis_problem::{Penalty, Plan, Result, Side};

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

    /// Past the last knot the potentials follow their bounds, as far as the plan has this `divergence` from the `weights`.
    pub fn potentials(&self, rho: f64, divergence: f64, weights: [&[f64]; 2]) -> Potentials {
        let to = self.rhos.partition_point(|&knot| knot < rho).clamp(1, self.rhos.len() - 1);
        let rhos = [self.rhos[to - 1], self.rhos[to]];
        let mut z = mixed_potentials(rhos, [&self.potentials[to - 1], &self.potentials[to]], rho);
        if rho > rhos[1] && rho.is_finite() && divergence > 0.0 {
            let divide = match surplus(weights) {
                _ if Divide::is_needed(divergence, weights) => Divide::widest(&z, rhos[1]),
                0.0 => return z,
                // The heavier side rises.
                surplus => {
                    Divide { level: -surplus.signum() * f64::INFINITY, width: f64::INFINITY }
                }
            };
            for side in Side::BOTH {
                for z in z.side_mut(side) {
                    *z = (*z + (rho - rhos[1]) * divide.direction(side, *z)).next_down();
                }
            }
        }
        z
    }
}

/// Under TV: a stretch that holds no source's potential, and no target's with its sign turned.
#[derive(Clone, Copy)]
pub(super) struct Divide {
    level: f64,
    pub width: f64,
}

impl Divide {
    /// Whether a plan leaves out clearly more than the totals force it to, as forbidden pairs can make it.
    pub fn is_needed(divergence: f64, weights: [&[f64]; 2]) -> bool {
        divergence > surplus(weights).abs() + 1e-9 * Sum::of_slice(weights[0])
    }

    /// The widest such stretch between `-rho` and `rho`.
    pub fn widest(z: &Potentials, rho: f64) -> Self {
        let signed = z.u.iter().copied().chain(z.v.iter().map(|v| -v)).chain([-rho, rho]);
        let mut levels = Vec::from_iter(signed.map(|level| level.clamp(-rho, rho)));
        levels.sort_by(f64::total_cmp);
        let stretches = levels
            .windows(2)
            .map(|pair| Self { level: pair[0].midpoint(pair[1]), width: pair[1] - pair[0] });
        stretches.max_by(|a, b| a.width.total_cmp(&b.width)).expect("there are two bounds")
    }

    /// 1 if this potential of a `side` rises with rho, and -1 if it falls.
    pub fn direction(self, side: Side, z: f64) -> f64 {
        let sign = side.pick(1.0, -1.0);
        if sign * z > self.level { sign } else { -sign }
    }
}

fn surplus(weights: [&[f64]; 2]) -> f64 {
    Sum::of_slice(weights[0]) - Sum::of_slice(weights[1])
}

/// The later knot's share of the plan. It is linear in `1 / rho`, as on the exact L2 path.
pub(super) fn plan_share([start, end]: [f64; 2], rho: f64) -> f64 {
    ((1.0 - start / rho) / (1.0 - start / end)).clamp(0.0, 1.0)
}

/// The rho that is this `part` of the way on a logarithmic scale. The quotient of the two ends may overflow.
pub(super) fn rho_between([start, end]: [f64; 2], part: f64) -> f64 {
    (start.powf(1.0 - part) * end.powf(part)).clamp(start, end)
}

/// The rho at which the later knot has this `share`.
pub(super) fn rho_at_share([start, end]: [f64; 2], share: f64) -> f64 {
    (start / (1.0 - share * (1.0 - start / end))).clamp(start, end)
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
