//! A path with a proven gap at every rho, from exact solves at some of them, its *knots*.
//!
//! The value is concave in rho. So between two knots, a mixture of their potentials bounds it from
//! below, and their plans bound it from above. A new knot goes wherever those bounds are too far apart.

use std::collections::HashMap;

use tamis_duals::Potentials;
use tamis_problem::kernel::Sum;
use tamis_problem::{
    Cost, Error, Penalty, Plan, Point, Problem, Result, Side, WEIGHT_ROUNDING, context, scan,
};

use super::knots::{Knots, mixed_potentials, plan_share};
use super::{Path, PathEngine, PathSettings, Segment, Stay};
use crate::driver::Edit;
use crate::presolve::scale::CostScale;
use crate::{Observer, Settings, Solution, Solver, Status};

/// By default a path runs between these multiples of a typical cost.
const DEFAULT_RANGE: [f64; 2] = [1e-4, 100.0];

/// Values at a larger rho might overflow.
const LARGEST_RHO: f64 = 1e304;

/// If the last knot of a path under TV is not final, the next is at this many times its rho.
const FURTHER: f64 = 1e12;

/// An exact path is within this share of the value.
const EXACT: f64 = 1e-12;

/// The bounds between two knots are evaluated at this many steps per factor of e, and at no fewer than
/// the other in all, for a tolerance of 1e-3. Between two steps they are known in closed form.
const STEPS: (f64, f64) = (24.0, 8.0);

/// Bounds that call for more new knots than this say little of where those belong.
const MOST_PIECES: f64 = 4.0;

/// Knots whose rhos are further apart than this factor give no useful start.
const WARM_WITHIN: f64 = 8.0;

struct Knot {
    rho: f64,
    solution: Solution,
    /// `D(T)`.
    divergence: f64,
}

impl Knot {
    /// The value of this plan at another rho.
    fn line(&self, rho: f64) -> f64 {
        self.solution.transport_cost + rho * self.divergence
    }
}

pub(super) struct Sandwich<'a> {
    /// At a rho of 1, unless the penalty is TV.
    problem: Problem<'a>,
    tolerance: f64,
    /// The first and the last knot.
    range: [f64; 2],
    /// Whether no plan after the last knot differs from its own.
    is_endless: bool,
    /// The knot up to which the path is proven, and the later ones, the nearest last.
    reached: Option<Knot>,
    ahead: Vec<Knot>,
    knots: Knots,
    segments: Vec<Segment>,
    /// `<C,T>` and `D(T)` of the last segment's plan, under TV.
    held: [f64; 2],
    yielded: usize,
    outcome: Option<Status>,
}

impl<'a> Sandwich<'a> {
    pub fn new(problem: Problem<'a>, settings: &PathSettings, tolerance: f64) -> Result<Self> {
        let (cost, (n, m), is_tv) =
            (problem.cost(), problem.shape(), problem.penalty() == Penalty::Tv);
        let is_semi_relaxed = problem.marginal(Side::Target).is_hard();
        let side = problem.marginal(Side::Source);
        let mass = if side.divergence().is_homogeneous() { 1.0 } else { side.total() / n as f64 };
        let unit_below =
            |limit: f64| Some(mean_size(cost, limit) / mass).filter(|unit| unit.is_normal());
        let unit = unit_below(f64::INFINITY).unwrap_or(1.0);
        // A few huge costs must not move the start past all that happens to the other points.
        let scale = CostScale::of(cost).filter(|scale| scale.has_huge_costs);
        let least_unit = scale.and_then(|scale| unit_below(scale.ordinary)).unwrap_or(unit);
        let below = (-cost.lower_bound()).max(0.0);
        let (first, last) = match is_tv {
            // No chain of pairs that could carry more mass costs more than the last.
            true => {
                let chain = if cost.may_forbid() { (n.min(m) + 1) as f64 } else { 1.0 };
                let first = if is_semi_relaxed { 1e-9 * least_unit } else { 0.5 * below };
                (first, chain * (scan::upper_bound(cost).max(0.0) + below) + unit)
            }
            false => {
                ((DEFAULT_RANGE[0] * least_unit).max(0.01 * below / mass), DEFAULT_RANGE[1] * unit)
            }
        };
        let first = settings.rho_min.unwrap_or(first.min(1e-3 * settings.rho_max).max(if is_tv {
            first
        } else {
            0.0
        }));
        let last = if settings.rho_max.is_finite() {
            settings.rho_max
        } else {
            last.max(10.0 * first).min(LARGEST_RHO)
        };
        if first >= last {
            let requirement = "above the least rho at which the problem has an optimum";
            return Err(Error::Parameter { argument: "rho_max", value: last, requirement });
        }
        let sandwich = Self {
            is_endless: is_tv && settings.rho_max.is_infinite() && !cost.may_forbid(),
            knots: Knots {
                penalty: problem.penalty(),
                tolerance,
                rhos: Vec::new(),
                potentials: Vec::new(),
                plans: Vec::new(),
            },
            problem,
            tolerance: tolerance.max(EXACT),
            range: [first, last],
            reached: None,
            ahead: Vec::new(),
            segments: Vec::new(),
            held: [f64::NAN; 2],
            yielded: 0,
            outcome: None,
        };
        sandwich.at(first.max(f64::MIN_POSITIVE))?;
        Ok(sandwich)
    }

    fn at(&self, rho: f64) -> Result<Problem<'_>> {
        let is_hard = self.problem.marginal(Side::Target).is_hard();
        self.problem.with_rho(rho, if is_hard { f64::INFINITY } else { rho })
    }

    /// The next segment that no later knot can change.
    pub fn advance(&mut self, observer: &mut dyn Observer) -> Option<Segment> {
        while self.outcome.is_none() && self.yielded + 1 >= self.segments.len() {
            self.outcome = self.step(observer).err();
        }
        let segment = self.segments.get(self.yielded).copied();
        self.yielded += usize::from(segment.is_some());
        segment
    }

    /// An error is the status with which the path ends.
    fn step(&mut self, observer: &mut dyn Observer) -> std::result::Result<(), Status> {
        let rho = match (&self.reached, self.ahead.last()) {
            (None, _) => self.range[0],
            (Some(from), None) if from.rho < self.range[1] => self.range[1],
            (Some(last), None) if self.is_endless && self.leaves_too_much(last) => {
                self.range[1] = (FURTHER * last.rho).min(LARGEST_RHO);
                return if last.rho < LARGEST_RHO { Ok(()) } else { Err(Status::Stalled) };
            }
            (Some(_), None) => {
                self.segments
                    .last_mut()
                    .filter(|_| self.is_endless)
                    .into_iter()
                    .for_each(|last| last.end = f64::INFINITY);
                return Err(Status::Optimal);
            }
            (Some(from), Some(to)) => match self.split(from, to) {
                Some(rho) if from.rho < rho && rho < to.rho => rho,
                Some(_) if self.tolerance > EXACT => return Err(Status::Stalled),
                _ => {
                    let to = self.ahead.pop();
                    to.into_iter().for_each(|to| self.accept(to));
                    return Ok(());
                }
            },
        };
        let knot = self.solve(rho, observer).map_err(|error| {
            if matches!(error, Error::OutOfMemory { .. } | Error::CostFunction { .. }) {
                context::fail(error);
            }
            Status::Stalled
        })?;
        match (knot.solution.status, &self.reached) {
            (Status::Optimal, None) => self.accept(knot),
            (Status::Optimal, Some(_)) => self.ahead.push(knot),
            (status, _) => return Err(status),
        }
        Ok(())
    }

    /// Whether a plan leaves more unmatched than the totals force it to. The tolerance may hide a
    /// light point at the knot's own rho, but not at every larger one.
    fn leaves_too_much(&self, knot: &Knot) -> bool {
        let [source, target] = Side::BOTH.map(|side| self.problem.marginal(side));
        let forced =
            Sum::of(source.weights().iter().copied().chain(target.weights().iter().map(|w| -w)))
                .abs();
        let rounding = WEIGHT_ROUNDING * source.total();
        knot.divergence
            > if forced > 0.5 * rounding { forced * (1.0 + EXACT) + rounding } else { 0.0 }
    }

    fn solve(&self, rho: f64, observer: &mut dyn Observer) -> Result<Knot> {
        let (problem, settings) = (self.at(rho.max(f64::MIN_POSITIVE))?, Settings::default());
        // Putting the path together takes about as much again as its knots hold.
        let entries: usize = self.knots.plans.iter().map(Plan::nnz).sum();
        context::memory::reserve("the path", 24 * entries as u64)?;
        let start = self.start_at(rho)?;
        let solver = Solver::new(&settings).observer(observer);
        let mut solution = match &start {
            _ if rho == 0.0 => Solution::of_nothing(&problem)?,
            Some((plan, potentials)) => solver.start_from(plan, potentials).solve(&problem)?,
            None => solver.solve(&problem)?,
        };
        // Under TV, mass can be created for nothing on pairs that cost nothing.
        if problem.penalty() == Penalty::Tv
            && problem.cost().lower_bound() >= 0.0
            && !problem.marginal(Side::Target).is_hard()
        {
            for side in Side::BOTH {
                solution.plan = solution.plan.within(side, problem.marginal(side).weights())?;
            }
        }
        let divergence =
            self.divergence_of(Side::BOTH.map(|side| solution.plan.marginal(side)).concat());
        Ok(Knot { rho, solution, divergence })
    }

    /// The mixture of the two knots round `rho`, which is far closer to its optimum than either.
    fn start_at(&self, rho: f64) -> Result<Option<(Plan, Potentials)>> {
        let ends = self.reached.as_ref().zip(self.ahead.last());
        let Some((from, to)) = ends.filter(|(from, to)| to.rho < WARM_WITHIN * from.rho) else {
            return Ok(None);
        };
        let (rhos, [first, last]) = ([from.rho, to.rho], [&from.solution, &to.solution]);
        let potentials = mixed_potentials(rhos, [&first.potentials, &last.potentials], rho);
        Ok(Some((first.plan.mixed(&last.plan, plan_share(rhos, rho))?, potentials)))
    }

    fn divergence_of(&self, marginals: impl IntoIterator<Item = f64>) -> f64 {
        Sum::of(marginals.into_iter().enumerate().map(|(node, r)| {
            let (side, k) = self.problem.node(node);
            side.divergence().value(Point { rho: 1.0, ..side.point(k) }, side.settled(k, r))
        }))
    }

    /// Where a knot is needed between these two, if one is.
    fn split(&self, from: &Knot, to: &Knot) -> Option<f64> {
        if self.problem.penalty() == Penalty::Tv {
            let rho = crossing(from, to);
            let chord = between(from, to, rho, |knot| knot.line(knot.rho));
            let allowed = self.tolerance * chord.abs()
                + between(from, to, rho, |knot| knot.solution.rounding_floor);
            return (from.line(rho).min(to.line(rho)) - chord > allowed).then_some(rho);
        }
        // The gap grows with the square of the distance.
        let excess = self.excess(from, to);
        let pieces = Some((1.1 * excess.sqrt()).ceil())
            .filter(|&pieces| pieces <= MOST_PIECES)
            .unwrap_or(2.0);
        (excess > 1.0).then(|| from.rho * (to.rho / from.rho).powf(pieces.recip()))
    }

    /// The most that the gap of the mixed plans and potentials can be, in tolerances.
    fn excess(&self, from: &Knot, to: &Knot) -> f64 {
        let (width, fineness) = ((to.rho / from.rho).ln(), (1e-3 / self.tolerance).sqrt().max(1.0));
        let steps = (STEPS.0 * width * fineness).clamp(STEPS.1, 8.0 * STEPS.0).ceil() as u32;
        let ends =
            [from, to].map(|knot| Side::BOTH.map(|side| knot.solution.marginal(side)).concat());
        // The rho, transport cost, divergence and dual value at one step.
        let bounds = Vec::from_iter((0..=steps).map(|step| {
            let rho = from.rho * (width * f64::from(step) / f64::from(steps)).exp();
            let share = plan_share([from.rho, to.rho], rho);
            let mix = |a: f64, b: f64| (1.0 - share) * a + share * b;
            let divergence =
                self.divergence_of(ends[0].iter().zip(&ends[1]).map(|(&a, &b)| mix(a, b)));
            let z = mixed_potentials(
                [from.rho, to.rho],
                [&from.solution.potentials, &to.solution.potentials],
                rho,
            );
            // The dual at rho is rho times that at 1, of the potentials over rho.
            let duals = z.u.iter().chain(&z.v).enumerate().map(|(node, z)| {
                let (side, k) = self.problem.node(node);
                rho * side.dual(k, z / rho)
            });
            (
                rho,
                mix(from.solution.transport_cost, to.solution.transport_cost),
                divergence,
                Sum::of(duals),
            )
        }));
        // Between two steps the divergence is below its chord in 1 / rho, and the dual value above its
        // chord in rho. So the gap is at most A + B / rho + C rho.
        let worst = bounds.windows(2).map(|pair| {
            let [(start, cost, divergence, dual), (end, last_cost, last_divergence, last_dual)] =
                [pair[0], pair[1]];
            let gap = |rho: f64| {
                let share = plan_share([start, end], rho);
                let value = cost
                    + share * (last_cost - cost)
                    + rho * (divergence + share * (last_divergence - divergence));
                value - dual - (rho - start) / (end - start) * (last_dual - dual)
            };
            let b = (cost - last_cost) / (start.recip() - end.recip());
            let c = (gap(end) - gap(start) + b * (start.recip() - end.recip())) / (end - start);
            let stationary = (b / c).sqrt().max(start).min(end);
            // Negative costs may take the value through 0.
            let scale = match cost < 0.0 {
                true => dual.abs().min(last_dual.abs()).max(-1e-3 * cost),
                false => dual.min(last_dual).max(0.0),
            };
            // No knot can remove the gaps that the knots themselves have.
            let known =
                between(from, to, start, |knot| knot.solution.gap + knot.solution.rounding_floor);
            let mut worst = gap(start).max(gap(end)).max(gap(stationary));
            // With no negative cost, zero potentials prove that no value is negative.
            if self.problem.cost().lower_bound() >= 0.0 {
                worst = worst.min(cost.max(last_cost) + end * divergence.max(last_divergence));
            }
            (worst - known) / (self.tolerance * scale)
        });
        worst.fold(0.0, f64::max)
    }

    fn accept(&mut self, to: Knot) {
        match self.reached.take() {
            Some(from) if self.problem.penalty() == Penalty::Tv => {
                let rho = crossing(&from, &to);
                self.hold(&from, from.rho, rho);
                self.hold(&to, rho, to.rho);
            }
            _ if self.problem.penalty() == Penalty::Tv => {}
            from => {
                if let Some(from) = from {
                    let line = |first: f64, last: f64| {
                        let slope = (first - last) / (from.rho.recip() - to.rho.recip());
                        [last - slope / to.rho, slope]
                    };
                    let [first, last] = [&from.solution, &to.solution];
                    let new = last
                        .plan
                        .entries()
                        .filter(|&(i, j, _)| first.plan.get(i, j) == 0.0)
                        .count();
                    self.segments.push(Segment {
                        start: from.rho,
                        end: to.rho,
                        support: (first.plan.nnz() + new) as u64,
                        mass: line(first.plan.mass(), last.plan.mass()),
                        transport_cost: line(first.transport_cost, last.transport_cost),
                    });
                }
                self.knots.plans.push(to.solution.plan.clone());
            }
        }
        self.knots.rhos.push(to.rho);
        self.knots.potentials.push(to.solution.potentials.clone());
        self.reached = Some(to);
    }

    /// Under TV: the plan of `knot` from `start` to `end`, unless the last one is as good.
    fn hold(&mut self, knot: &Knot, start: f64, end: f64) {
        let Solution { plan, transport_cost, .. } = &knot.solution;
        let is_as_good = |rho: f64| {
            self.held[0] + rho * self.held[1] - knot.line(rho) <= 0.5 * EXACT * knot.line(rho).abs()
        };
        let is_same = is_as_good(start) && is_as_good(end);
        match self.segments.last_mut() {
            Some(last) if is_same || end - start <= EXACT * end => last.end = end,
            _ if start < end => {
                let (mass, transport_cost) = ([plan.mass(), 0.0], [*transport_cost, 0.0]);
                self.segments.push(Segment {
                    start,
                    end,
                    support: plan.nnz() as u64,
                    mass,
                    transport_cost,
                });
                self.knots.plans.push(plan.clone());
                self.held = [knot.solution.transport_cost, knot.divergence];
            }
            _ => {}
        }
    }

    pub fn into_path(self) -> Path {
        let Self { problem, knots, segments, .. } = self;
        let (mut stays, mut latest) = (Vec::<Stay>::new(), HashMap::new());
        for index in 0..segments.len() as u32 {
            let end = if index as usize + 1 == segments.len() { Stay::OPEN } else { index + 1 };
            for (i, j, _) in knots.plans_of(index as usize).iter().flat_map(|plan| plan.entries()) {
                let at = latest.entry((i, j)).or_insert(usize::MAX);
                match stays.get_mut(*at).filter(|stay| stay.end >= index) {
                    Some(stay) => stay.end = end,
                    None => {
                        *at = stays.len();
                        stays.push(Stay {
                            row: i as u32,
                            column: j as u32,
                            cost: problem.cost().get(i, j),
                            first: index,
                            end,
                        });
                    }
                }
            }
        }
        let weights = Side::BOTH.map(|side| problem.marginal(side).weights().to_vec());
        let onsets = Side::BOTH.map(|side| {
            let (weights, share) = (
                problem.marginal(side).weights(),
                if knots.penalty == Penalty::Kl { 0.5 } else { 0.0 },
            );
            let mut onsets = vec![f64::INFINITY; weights.len()];
            let starts = segments
                .iter()
                .map(|segment| segment.start)
                .chain(segments.last().map(|last| last.end));
            for (plan, rho) in knots.plans.iter().zip(starts) {
                let points = onsets.iter_mut().zip(plan.marginal(side)).zip(weights);
                points
                    .filter(|((_, r), w)| *r > share * *w)
                    .for_each(|((onset, _), _)| *onset = onset.min(rho));
            }
            onsets
        });
        Path {
            status: self.outcome.unwrap_or(Status::Cancelled),
            engine: PathEngine::Sandwich,
            is_semi_relaxed: problem.marginal(Side::Target).is_hard(),
            least_cost: problem.cost().lower_bound(),
            weights,
            onsets,
            labels: [None, None],
            segments,
            stays,
            knots: Some(knots),
        }
    }
}

/// The rho between two knots at which their plans have the same value.
fn crossing(from: &Knot, to: &Knot) -> f64 {
    let saved = from.divergence - to.divergence;
    let rho = (to.solution.transport_cost - from.solution.transport_cost) / saved;
    match saved > 0.0 {
        true => rho.max(from.rho).min(to.rho),
        false if from.line(from.rho) <= to.line(from.rho) => to.rho,
        false => from.rho,
    }
}

/// A `figure` of two knots, mixed as their potentials are at `rho`. So a far knot counts for little.
fn between(from: &Knot, to: &Knot, rho: f64, figure: impl Fn(&Knot) -> f64) -> f64 {
    let width = to.rho - from.rho;
    (to.rho - rho) / width * figure(from) + (rho - from.rho) / width * figure(to)
}

/// The mean size of the costs up to `limit`, on a sample of the lines.
fn mean_size(cost: &Cost, limit: f64) -> f64 {
    let (lines, mut buffer) = (cost.points_on(cost.major()), Vec::new());
    let (mut sum, mut count) = (0.0, 0.0);
    for k in (0..lines).step_by(lines.div_ceil(32)) {
        cost.line(k, &mut buffer).for_each(|_, cost| {
            if cost.abs() <= limit {
                (sum, count) = (sum + cost.abs(), count + 1.0);
            }
        });
    }
    sum / count
}
