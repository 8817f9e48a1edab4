//! An awkward problem's clouds and weights under Gromov-Wasserstein, against the sum over four indices.

use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tamis::{DenseMatrix, Descent, DescentStatus, GromovProblem, Order, Side, Space};

use super::{Awkward, Failure};
use crate::check::{TOLERANCE, Total};
use crate::{Clouds, Divergence, Instance};

/// The rounding of a distance.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

impl Awkward {
    /// Descends between the problem's two clouds, as points or as matrices, and checks the value and
    /// that no step is left. Two soft sides are under KL, and one means that 80% of the mass moves.
    ///
    /// # Panics
    /// If the costs are not those of clouds.
    pub fn prove_gromov(&self, time_limit: Duration) -> Result<(), Failure> {
        let Instance { clouds, a, b, rho, .. } = &self.instance;
        let Clouds { dimension, source, target, .. } = clouds.as_ref().expect("there are clouds");
        let within = [source, target].map(|points| {
            let own = Clouds::squared(*dimension, points.clone(), points.clone());
            Instance::of_clouds(own, [1.0; 2]).written_out()
        });
        // A matrix may hold distances up to 1e60.
        let is_too_far =
            within.iter().any(|within| within.cost.iter().any(|&distance| distance > 1e60));
        let as_points = Pcg64::seed_from_u64(self.seed).random() || is_too_far;
        let [first, second] =
            [(source, &within[0]), (target, &within[1])].map(|(points, within)| {
                let count = within.a.len();
                match as_points {
                    true => DenseMatrix::new(points, (count, *dimension), Order::RowMajor)
                        .map(Space::Points),
                    false => DenseMatrix::new(&within.cost, (count, count), Order::RowMajor)
                        .map(Space::Distances),
                }
            });
        let problem =
            GromovProblem::new(first?, second?).source_weights(a).target_weights(b).alpha(1.0);
        let mass = (rho[0].is_finite() != rho[1].is_finite())
            .then(|| 0.8 * f64::min(a.iter().sum(), b.iter().sum()));
        let problem = match mass {
            Some(mass) => problem.mass(mass),
            None => problem.rho_per_side(rho[0], rho[1]),
        };
        let found = Descent::default().time_limit(time_limit).gromov(&problem)?;

        let against_plan = |i: usize, j: usize, term: fn(f64, f64) -> f64| {
            let terms = found
                .plan
                .entries()
                .map(|(k, l, t)| t * term(within[0].cost_at(i, k), within[1].cost_at(j, l)));
            Total::of(terms).get()
        };
        let loss = |x: f64, y: f64| (x - y).powi(2);
        let [quadratic, size] = [loss, |x: f64, y: f64| x * x + y * y].map(|term| {
            Total::of(found.plan.entries().map(|(i, j, t)| t * against_plan(i, j, term))).get()
        });
        let floor = ROUNDING * (size.sqrt() * quadratic.sqrt() + ROUNDING * size);
        let is_kl = mass.is_none() && rho[0].is_finite();
        let penalty =
            |side: Side| crate::check::product_kl(&found.plan.marginal(side), side.pick(a, b));
        let value = quadratic
            + if is_kl {
                0.5 * (rho[0] * penalty(Side::Source) + rho[1] * penalty(Side::Target))
            } else {
                0.0
            };
        if (found.value - value).abs() > TOLERANCE * value + floor {
            return Err(Failure::Wrong(format!("a value of {:e} for {value:e}", found.value)));
        }
        if found.status != DescentStatus::Stationary {
            return Err(Failure::Unfinished(format!(
                "{} at {value:.1e}, with a gap of {:?}",
                found.status, found.gap
            )));
        }
        if is_kl {
            return Ok(());
        }
        // The distances between points were rounded here, which must not make a step look better.
        let highest: fn(f64, f64) -> f64 = if as_points {
            |x, y| ((x - y).abs() + 2.0 * f64::EPSILON * (x + y)).powi(2)
        } else {
            loss
        };
        let gradient = (0..a.len() * b.len())
            .map(|at| 2.0 * against_plan(at / b.len(), at % b.len(), highest));
        let step = Instance::balanced(gradient.collect(), a.clone(), b.clone())
            .relaxed(Divergence::Kl, [f64::INFINITY; 2]);
        let step = Self { instance: step, mass, first_phase: None, ..self.clone() };
        match 2.0 * quadratic - step.solve(time_limit)?.value {
            gap if gap <= 1.1 * TOLERANCE * value + floor => Ok(()),
            gap => Err(Failure::Wrong(format!("stationary at {value:e}, with a gap of {gap:e}"))),
        }
    }
}
