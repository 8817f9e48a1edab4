use tamis_problem::{Error, Penalty, Result, Side};

use super::knots::Knots;
use super::{PathEngine, Segment, Stay};
use crate::Status;

/// The plan for every rho in a range, exact or within a tolerance. It borrows nothing, and needs the costs no more.
#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    pub(super) status: Status,
    pub(super) engine: PathEngine,
    pub(super) is_semi_relaxed: bool,
    /// No cost is below this.
    pub(super) least_cost: f64,
    pub(super) weights: [Vec<f64>; 2],
    pub(super) onsets: [Vec<f64>; 2],
    pub(super) labels: [Option<Vec<String>>; 2],
    pub(super) segments: Vec<Segment>,
    pub(super) stays: Vec<Stay>,
    /// Unless it is the exact L2 path.
    pub(super) knots: Option<Knots>,
}

/// The totals of the plan at one rho.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CurvePoint {
    /// May be infinite.
    pub rho: f64,
    /// The total mass.
    pub mass: f64,
    /// `<C,T>`.
    pub transport_cost: f64,
    /// The number of pairs that carry mass; at a breakpoint, just after it.
    pub support: u64,
}

impl Path {
    /// `Optimal` if the path covers the range that was asked for. Otherwise it holds as far as
    /// it goes, and this says why it ends.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The engine that made the path. A file of format version 1 does not say, and reads as the default.
    pub fn engine(&self) -> PathEngine {
        self.engine
    }

    /// The penalty of the sides that are not hard.
    pub fn penalty(&self) -> Penalty {
        self.knots.as_ref().map_or(Penalty::L2, |knots| knots.penalty)
    }

    /// The most that the gap can be at any rho, relative to the value; 0 on an exact path.
    pub fn tolerance(&self) -> f64 {
        self.knots.as_ref().map_or(0.0, |knots| knots.tolerance)
    }

    /// The numbers of sources and targets.
    pub fn shape(&self) -> (usize, usize) {
        (self.weights[0].len(), self.weights[1].len())
    }

    /// Whether the targets' marginal is hard.
    pub fn is_semi_relaxed(&self) -> bool {
        self.is_semi_relaxed
    }

    /// One side's weights.
    pub fn weights(&self, side: Side) -> &[f64] {
        &self.weights[side.pick(0, 1)]
    }

    /// No cost of the problem is below this.
    pub fn least_cost(&self) -> f64 {
        self.least_cost
    }

    /// The least and the greatest rho that the path covers; both are 0 if it covers none.
    pub fn range(&self) -> (f64, f64) {
        (
            self.segments.first().map_or(0.0, |s| s.start),
            self.segments.last().map_or(0.0, |s| s.end),
        )
    }

    /// Each rho at which the plan's pairs change, in increasing order. A path that starts above 0
    /// counts its start.
    pub fn breakpoints(&self) -> Vec<f64> {
        self.segments.iter().map(|segment| segment.start).filter(|&rho| rho > 0.0).collect()
    }

    /// The stretches between the breakpoints.
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// Each stay of each pair in the plan.
    pub fn stays(&self) -> &[Stay] {
        &self.stays
    }

    /// The totals at the start, at each breakpoint and at the end. Between two of these, mass and
    /// cost are linear in `1 / rho`, or constant under TV.
    pub fn curve(&self) -> Vec<CurvePoint> {
        let ends = self.segments.iter().map(|segment| (segment, segment.start));
        let point = |(segment, rho): (&Segment, f64)| CurvePoint {
            rho,
            mass: segment.mass_at(rho),
            transport_cost: segment.transport_cost_at(rho),
            support: segment.support,
        };
        ends.chain(self.segments.last().map(|last| (last, last.end))).map(point).collect()
    }

    /// The least rho at which the plan has this total mass, if it ever does. That is infinity for a
    /// mass that is only approached. Under TV the mass jumps, and those between are had at the jump.
    pub fn rho_for_mass(&self, mass: f64) -> Option<f64> {
        let is_from_nothing = self.penalty() == Penalty::Tv && self.range().0 == 0.0;
        let mut before = is_from_nothing.then_some(-mass);
        self.segments.iter().find_map(|segment| {
            let [from, to] = [segment.start, segment.end].map(|rho| segment.mass_at(rho) - mass);
            let is_jumped = before.replace(to).is_some_and(|before| before <= 0.0 && from > 0.0);
            let rounding = 1e-12 * segment.mass[0].abs();
            match () {
                () if from.abs() <= rounding || is_jumped => Some(segment.start),
                () if to.abs() <= rounding => Some(segment.end),
                () if (from < 0.0) == (to < 0.0) || !mass.is_finite() => None,
                () => Some(
                    (segment.mass[1] / (mass - segment.mass[0])).clamp(segment.start, segment.end),
                ),
            }
        })
    }

    /// For each point of one side, the rho from which it first has mass, or infinity if it never
    /// does on this path. Outliers join late, so this ranks them. Under KL it is where the path's
    /// plan first gives the point half of its weight. On other certified paths it is known only at the breakpoints.
    pub fn onsets(&self, side: Side) -> &[f64] {
        &self.onsets[side.pick(0, 1)]
    }

    /// The (rho, mass) of one pair at each end of each segment on which it is in the plan. The mass
    /// is linear in `1 / rho` between them, and 0 elsewhere.
    pub fn history(&self, row: usize, column: usize) -> Result<Vec<(f64, f64)>> {
        let shape = self.shape();
        if row >= shape.0 || column >= shape.1 {
            return Err(Error::EntryOutOfRange { argument: "plan", row, column, shape });
        }
        let mut points: Vec<(f64, f64)> = Vec::new();
        for stay in
            self.stays.iter().filter(|s| (s.row as usize, s.column as usize) == (row, column))
        {
            for index in stay.first as usize..self.segments.len().min(stay.end as usize) {
                let Segment { start, end, .. } = self.segments[index];
                let masses = match self.knots.as_ref().map(|knots| knots.plans_of(index)) {
                    Some(plans) => [0, plans.len() - 1].map(|k| plans[k].get(row, column)),
                    None => {
                        let piece = self.piece(index);
                        [start, end].map(|rho| {
                            piece
                                .masses(rho)
                                .find(|e| (e.0, e.1) == (row, column))
                                .map_or(0.0, |e| e.2)
                        })
                    }
                };
                points.pop_if(|last| {
                    last.0 == start && (last.1 == masses[0] || self.penalty() != Penalty::Tv)
                });
                points.extend([(start, masses[0]), (end, masses[1])]);
            }
        }
        Ok(points)
    }

    /// The names of one side's points, if they were given.
    pub fn labels(&self, side: Side) -> Option<&[String]> {
        self.labels[side.pick(0, 1)].as_deref()
    }

    /// Names one side's points. The names are saved with the path.
    pub fn set_labels(&mut self, side: Side, labels: Vec<String>) -> Result<()> {
        let (found, expected) = (labels.len(), self.weights(side).len());
        if found != expected {
            return Err(Error::Shape {
                argument: "labels",
                found,
                expected,
                reason: "one per point",
            });
        }
        self.labels[side.pick(0, 1)] = Some(labels);
        Ok(())
    }
}
