//! A path with a proven gap at every rho, from solves at some of them, its *knots*.
//!
//! The value is concave in rho. So between two knots, a mixture of their potentials bounds it from
//! below, and their plans bound it from above. New knots go wherever those bounds are too far apart.

mod finish;
mod gaps;
mod range;

use tamis_duals::Potentials;
use tamis_problem::context::{self, map_tasks};
use tamis_problem::kernel::Sum;
use tamis_problem::{Error, Penalty, Plan, Problem, Result, Side, WEIGHT_ROUNDING, scan};

use super::knots::{Divide, Knots, mixed_potentials, plan_share};
use super::values::Penalties;
use super::{PathSettings, Segment};
use crate::driver::Edit;
use crate::forest::Tuning;
use crate::{Observer, Settings, Solution, Solver, Status};
use gaps::crossing;

/// Values at a larger rho might overflow.
const LARGEST_RHO: f64 = 1e304;

/// If the last knot of a path under TV is not final, the next is at this many times its rho.
const FURTHER: f64 = 1e12;

/// An exact path is within this share of the value.
const EXACT: f64 = 1e-12;

/// A knot is solved to this share of the path's tolerance, except under TV, whose plans are not mixed.
const KNOT_TOLERANCE: f64 = 0.05;

/// About this many knots are solved at once, since that uses the threads better than one solve does.
const BATCH: usize = 6;

/// Knots whose rhos are further apart than this factor give no useful start.
const WARM_WITHIN: f64 = 8.0;

struct Knot {
    rho: f64,
    solution: Solution,
    /// `D(T)`.
    divergence: f64,
    /// Whether no knot is needed between this one and the one before it.
    is_close: bool,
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
        let [first, last] = range::range(&problem, settings)?;
        let sandwich = Self {
            is_endless: problem.penalty() == Penalty::Tv && settings.rho_max.is_infinite(),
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

    /// The next segment that no later knot can change. An `observer` cannot be shared between threads, so with
    /// one the same knots are solved in turn.
    pub fn advance(&mut self, mut observer: Option<&mut (dyn Observer + '_)>) -> Option<Segment> {
        while self.outcome.is_none() && self.yielded + 1 >= self.segments.len() {
            self.outcome = self.step(observer.as_deref_mut()).err();
        }
        let segment = self.segments.get(self.yielded).copied();
        self.yielded += usize::from(segment.is_some());
        segment
    }

    /// An error is the status with which the path ends.
    fn step(
        &mut self,
        observer: Option<&mut (dyn Observer + '_)>,
    ) -> std::result::Result<(), Status> {
        if let Some(knot) = self.ahead.pop_if(|knot| knot.is_close || self.reached.is_none()) {
            self.accept(knot);
            return Ok(());
        }
        let rhos = match &self.reached {
            None => self.range.to_vec(),
            Some(_) if !self.ahead.is_empty() => self.missing_rhos()?,
            Some(last) if self.is_endless && self.leaves_too_much(last) => {
                if self.problem.cost().may_forbid() {
                    return Err(self.end(self.cannot_move_more(last)));
                }
                self.range[1] = (FURTHER * last.rho).min(LARGEST_RHO);
                vec![Some(self.range[1]).filter(|&rho| rho > last.rho).ok_or(Status::Stalled)?]
            }
            Some(_) => return Err(self.end(self.is_endless)),
        };
        let knots = match observer {
            Some(observer) => {
                Vec::from_iter(rhos.into_iter().map(|rho| self.solve(rho, Some(observer))))
            }
            None => map_tasks(rhos, self.problem.cost().entries().saturating_mul(100), |rho| {
                self.solve(rho, None)
            }),
        };
        for knot in knots {
            let knot = knot.map_err(|error| {
                if matches!(error, Error::OutOfMemory { .. } | Error::CostFunction { .. }) {
                    context::fail(error);
                }
                Status::Stalled
            })?;
            if knot.solution.status != Status::Optimal {
                return Err(knot.solution.status);
            }
            self.ahead.insert(self.ahead.partition_point(|later| later.rho > knot.rho), knot);
        }
        Ok(())
    }

    /// The rho of each of the next knots to solve, nearest first. On the way, it marks each knot that needs no new
    /// knot before it.
    fn missing_rhos(&mut self) -> std::result::Result<Vec<f64>, Status> {
        let mut rhos = Vec::new();
        for at in (0..self.ahead.len()).rev() {
            let (from, to) = (self.ahead.get(at + 1).or(self.reached.as_ref()), &self.ahead[at]);
            let Some(from) = from.filter(|_| !to.is_close) else { continue };
            let mut new = self.split(from, to);
            let is_needed = !new.is_empty();
            new.retain(|&rho| from.rho < rho && rho < to.rho);
            new.dedup();
            if is_needed && new.is_empty() && self.tolerance > EXACT {
                // What comes before a stretch that cannot be proven is still worth having.
                return if at + 1 == self.ahead.len() { Err(Status::Stalled) } else { Ok(rhos) };
            }
            self.ahead[at].is_close = new.is_empty();
            rhos.extend(new);
            if rhos.len() >= BATCH {
                break;
            }
        }
        Ok(rhos)
    }

    fn end(&mut self, is_endless: bool) -> Status {
        // An earlier plan that is as good at the last knot may leave a light point out, which counts at a larger rho.
        if let Some(last) = self.reached.take_if(|_| is_endless) {
            self.hold(&last, last.rho, f64::INFINITY);
        }
        Status::Optimal
    }

    /// Whether forbidden pairs keep the rest of the weight from moving at any rho. The potentials show that if
    /// they fall into two classes that no allowed pair joins, and those can then move apart with their bounds.
    fn cannot_move_more(&self, knot: &Knot) -> bool {
        let (cost, z) = (self.problem.cost(), &knot.solution.potentials);
        let divide = Divide::widest(z, knot.rho);
        let slope = Sum::of(Side::BOTH.into_iter().flat_map(|side| {
            let points = z.side(side).iter().zip(self.problem.marginal(side).weights());
            points.map(move |(&z, weight)| divide.direction(side, z) * weight)
        }));
        let weights = Side::BOTH.map(|side| self.problem.marginal(side).weights());
        divide.width > scan::upper_bound(cost).abs().max(cost.lower_bound().abs())
            && Divide::is_needed(knot.divergence, weights)
            && slope >= knot.divergence * (1.0 - self.tolerance)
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

    fn solve(&self, rho: f64, observer: Option<&mut (dyn Observer + '_)>) -> Result<Knot> {
        let problem = self.at(rho.max(f64::MIN_POSITIVE))?;
        let settings = match problem.penalty() {
            Penalty::Tv => Settings::builder(),
            _ => Settings::builder()
                .tol(Settings::DEFAULT_TOLERANCE.max(KNOT_TOLERANCE * self.tolerance))
                .tuning(Tuning::for_knots()),
        };
        let settings = settings.build()?;
        // Putting the path together takes about as much again as its knots hold.
        let entries: usize = self.knots.plans.iter().map(Plan::nnz).sum();
        context::memory::reserve("the path", 24 * entries as u64)?;
        let start = self.start_at(rho)?;
        let solver = observer
            .into_iter()
            .fold(Solver::new(&settings), |solver, observer| solver.observer(observer));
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
        let divergence = Penalties(&self.problem)
            .divergence(Side::BOTH.map(|side| solution.plan.marginal(side)).concat());
        Ok(Knot { rho, solution, divergence, is_close: false })
    }

    /// The mixture of the two knots round `rho`, which is far closer to its optimum than either.
    fn start_at(&self, rho: f64) -> Result<Option<(Plan, Potentials)>> {
        let (later, earlier) =
            self.ahead.split_at(self.ahead.partition_point(|knot| knot.rho > rho));
        let ends = earlier.first().or(self.reached.as_ref()).zip(later.last());
        let Some((from, to)) = ends.filter(|(from, to)| to.rho < WARM_WITHIN * from.rho) else {
            return Ok(None);
        };
        let (rhos, [first, last]) = ([from.rho, to.rho], [&from.solution, &to.solution]);
        let potentials = mixed_potentials(rhos, [&first.potentials, &last.potentials], rho);
        Ok(Some((first.plan.mixed(&last.plan, plan_share(rhos, rho))?, potentials)))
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
            let (held, best) = match rho.is_finite() {
                true => (self.held[0] + rho * self.held[1], knot.line(rho)),
                false => (self.held[1], knot.divergence),
            };
            held - best <= 0.5 * EXACT * best.abs()
        };
        let is_same = is_as_good(start) && is_as_good(end);
        match self.segments.last_mut() {
            Some(last) if is_same || start >= (1.0 - EXACT) * end => last.end = end,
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
}
