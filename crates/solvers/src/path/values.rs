//! The value along a path, and the bound that proves it, without the pairs.

use tamis_duals::Potentials;
use tamis_problem::context::map_tasks;
use tamis_problem::kernel::{EXP_WORK, Sum};
use tamis_problem::{Cost, Penalty, Plan, Point, Problem, Result, Side};

use super::knots::{Knots, mixed_potentials, plan_share, rho_between};
use super::{Path, Segment};

/// The points on each segment of mixed plans. Chords between them add about a 64th to the gap.
const STEPS: u32 = 8;

/// The figures of a path's plan at one rho. Its value is `transport_cost + rho divergence`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ValuePoint {
    /// May be 0 or infinite.
    pub rho: f64,
    /// The total mass.
    pub mass: f64,
    /// `<C,T>`.
    pub transport_cost: f64,
    /// The divergence of the soft marginals from their weights, which is their penalty at a rho of 1.
    pub divergence: f64,
    /// No plan has a lower value at this rho. At infinity it is only the transport cost.
    pub dual_value: f64,
}

impl Path {
    /// The figures at both ends of each segment, and on a certified path at some rho within it, in increasing order.
    ///
    /// Between two of these, mass and cost are linear in `1 / rho`, and the divergence is at most its chord in
    /// `1 / rho`. On the exact L2 path it is linear in `1 / rho^2`. Under TV all three are constant, and a rho at
    /// which they jump comes twice. The optimal value is never below the chord between two dual values.
    pub fn values(&self) -> Result<Vec<ValuePoint>> {
        if self.segments.is_empty() {
            return Ok(Vec::new());
        }
        let (n, m) = (self.weights[0].len(), self.weights[1].len());
        let costless = Problem::builder(Cost::zeros((n, m))?)
            .source_weights(&self.weights[0])
            .target_weights(&self.weights[1])
            .penalty(self.penalty())
            .rho_per_side(1.0, if self.is_semi_relaxed { f64::INFINITY } else { 1.0 })
            .build()?;
        let Some(knots) = &self.knots else { return self.exact_values(Penalties(&costless)) };
        let work = 4 * EXP_WORK * u64::from(STEPS) * (self.segments.len() * (n + m)) as u64;
        let on_segment =
            |(index, segment)| certified_values(knots, Penalties(&costless), index, segment);
        let mut points = map_tasks(self.segments.iter().enumerate(), work, on_segment).concat();
        if knots.penalty != Penalty::Tv {
            points.dedup_by_key(|point| point.rho);
        }
        Ok(points)
    }

    /// The value's slope is the divergence. So where the cost is `c + d / rho`, that has the slope `d / rho^3`.
    fn exact_values(&self, penalties: Penalties) -> Result<Vec<ValuePoint>> {
        let last = self.segments[self.segments.len() - 1];
        let mut divergence = penalties.divergence(marginals(&self.plan_at(last.end)?));
        let exact = |segment: &Segment, rho: f64, divergence: f64| {
            let cost = segment.transport_cost_at(rho);
            point(
                segment,
                rho,
                divergence,
                if rho.is_finite() { cost + rho * divergence } else { cost },
            )
        };
        let mut points = vec![exact(&last, last.end, divergence)];
        for segment in self.segments.iter().rev() {
            if segment.start > 0.0 {
                let [from, to] =
                    [segment.start, segment.end].map(|rho| segment.transport_cost[1] / rho / rho);
                divergence += (0.5 * (to - from)).max(0.0);
            }
            points.push(exact(segment, segment.start, divergence));
        }
        points.reverse();
        Ok(points)
    }
}

fn certified_values(
    knots: &Knots,
    penalties: Penalties,
    index: usize,
    segment: &Segment,
) -> Vec<ValuePoint> {
    let (plans, Segment { start, end, .. }) = (knots.plans_of(index), *segment);
    let ends = [&plans[0], &plans[plans.len() - 1]].map(marginals);
    let inner = match knots.penalty {
        Penalty::Tv => {
            Vec::from_iter(knots.rhos.iter().copied().filter(|&rho| start < rho && rho < end))
        }
        _ => (1..STEPS)
            .map(|step| rho_between([start, end], f64::from(step) / f64::from(STEPS)))
            .collect(),
    };
    let at = |rho: f64| {
        let to = knots.rhos.partition_point(|&knot| knot < rho).clamp(1, knots.rhos.len() - 1);
        let around = [to - 1, to].map(|k| (knots.rhos[k], &knots.potentials[k]));
        let share = if plans.len() == 1 { 0.0 } else { plan_share([start, end], rho) };
        let dual = if rho.is_finite() {
            penalties.mixed_dual(around, rho)
        } else {
            segment.transport_cost_at(rho)
        };
        point(segment, rho, penalties.mixed_divergence(&ends, share), dual)
    };
    [start].into_iter().chain(inner).chain([end]).map(at).collect()
}

fn point(segment: &Segment, rho: f64, divergence: f64, dual_value: f64) -> ValuePoint {
    let (mass, transport_cost) = (segment.mass_at(rho), segment.transport_cost_at(rho));
    ValuePoint { rho, mass, transport_cost, divergence, dual_value }
}

fn marginals(plan: &Plan) -> Vec<f64> {
    Side::BOTH.map(|side| plan.marginal(side)).concat()
}

/// Evaluates a problem's penalties, on marginals and on potentials, at any rho. Marginals are by node.
#[derive(Clone, Copy)]
pub(super) struct Penalties<'p>(pub &'p Problem<'p>);

impl Penalties<'_> {
    /// `D(T)`.
    pub fn divergence(self, marginals: impl IntoIterator<Item = f64>) -> f64 {
        Sum::of(marginals.into_iter().enumerate().map(|(node, r)| {
            let (side, k) = self.0.node(node);
            side.divergence().value(Point { rho: 1.0, ..side.point(k) }, side.settled(k, r))
        }))
    }

    /// The divergence of a mixture of two plans, in which the later one has this `share`.
    pub fn mixed_divergence(self, [first, last]: &[Vec<f64>; 2], share: f64) -> f64 {
        self.divergence(first.iter().zip(last).map(|(a, b)| (1.0 - share) * a + share * b))
    }

    /// The dual value of two knots' potentials, mixed for `rho`. The problem's own rho must be 1.
    pub fn mixed_dual(self, [from, to]: [(f64, &Potentials); 2], rho: f64) -> f64 {
        if rho == 0.0 {
            return 0.0;
        }
        let z = mixed_potentials([from.0, to.0], [from.1, to.1], rho);
        // The dual at rho is rho times that at 1, of the potentials over rho.
        Sum::of(z.u.iter().chain(&z.v).enumerate().map(|(node, z)| {
            let (side, k) = self.0.node(node);
            rho * side.dual(k, (z / rho).max(-side.bound()).min(side.bound()))
        }))
    }
}
