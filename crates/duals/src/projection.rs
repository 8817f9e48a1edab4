//! From the potentials that a plan's marginals suggest to ones that are feasible.

use tamis_problem::{Cost, Problem, Side, Survivors};

use crate::c_transform;

/// A KL point with no pairs left sits at this many rho, where it wants exactly nothing.
const VANISHED: f64 = 800.0;

/// How a dual point is made feasible. `V_ij = u_i + v_j - C_ij` is the violation of a pair.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Projection {
    /// Divides all potentials by the largest `(u_i + v_j) / C_ij`, as for the Lasso. If some cost
    /// is negative that cannot work, and a shift follows.
    Rescale,
    /// Takes half of its largest violation from each potential (Su et al.).
    Shift,
    /// `u_i = min_j C_ij - v_j`, and then `v` from `u`.
    Transform,
    /// The shift and then the c-transform, which gives the smallest gaps.
    #[default]
    ShiftThenTransform,
}

impl Projection {
    /// Potentials, one per node, that are feasible on the survivors and suit these marginals.
    pub(crate) fn dual_point(
        self,
        problem: &Problem,
        survivors: &Survivors,
        masses: &[f64],
    ) -> Vec<f64> {
        let mut point = Point {
            problem,
            cost: survivors.as_cost(),
            potentials: problem.suggested_potentials(masses),
        };
        match self {
            Projection::Rescale => point.rescale(survivors),
            Projection::Shift | Projection::ShiftThenTransform => point.shift(),
            Projection::Transform => {}
        }
        if matches!(self, Projection::Transform | Projection::ShiftThenTransform) {
            point.update(Side::Source, |_, highest| highest);
            point.update(Side::Target, |_, highest| highest.next_down());
        } else {
            // This only removes rounding.
            point.update(Side::Target, |z, highest| z.min(highest.next_down()));
        }
        point.potentials
    }
}

struct Point<'p> {
    problem: &'p Problem<'p>,
    cost: Cost<'p>,
    potentials: Vec<f64>,
}

impl Point<'_> {
    fn rescale(&mut self, survivors: &Survivors) {
        let (z, mut factor, mut has_negative_cost) = (&mut self.potentials, 1.0f64, false);
        survivors.for_each(|place, i, j| {
            let cost = survivors.costs()[place];
            has_negative_cost |= cost < 0.0;
            if z[i] + z[j] > 0.0 {
                factor = factor.max((z[i] + z[j]) / cost.abs());
            }
        });
        z.iter_mut().for_each(|z| *z /= factor);
        if has_negative_cost {
            self.shift();
        }
    }

    fn shift(&mut self) {
        for (side, highest) in Side::BOTH.map(|side| (side, self.highest(side))) {
            self.assign(side, &highest, f64::midpoint);
        }
    }

    fn update(&mut self, side: Side, choose: impl Fn(f64, f64) -> f64) {
        self.assign(side, &self.highest(side), choose);
    }

    fn highest(&self, side: Side) -> Vec<f64> {
        c_transform(&self.cost, side, &self.potentials[self.problem.nodes_on(side.other())])
    }

    /// Sets each potential to `choose(itself, the highest feasible)`, within its domain.
    fn assign(&mut self, side: Side, highest: &[f64], choose: impl Fn(f64, f64) -> f64) {
        let marginal = self.problem.marginal(side);
        let potentials = &mut self.potentials[self.problem.nodes_on(side)];
        for (k, (z, &highest)) in potentials.iter_mut().zip(highest).enumerate() {
            let cap = marginal.divergence().emptying_potential(marginal.point(k), VANISHED);
            *z = choose(*z, highest).min(cap);
        }
    }
}
