//! The descent. Each step solves a transport problem on the objective's gradient, and then searches
//! the segment towards that plan. With hard or partial marginals this is conditional gradient. Under
//! KL it is the alternation of Séjourné et al. and Thual et al., which the search makes monotone.
//! An entropic term is not linearised, and goes into each transport problem as it is, as in the mirror descent of
//! Peyré et al.

mod ending;
mod iterate;
mod vertex;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tamis_duals::{FLOOR_SHARE, Potentials};
use tamis_problem::{Error, Plan, Result, Side, context};

use crate::descent::Run;
use crate::geometry::{self, Entry, Geometry, Precision, combine, plan_of};
use crate::line_search::{Penalty, Segment, Terms};
use crate::momentum::Momentum;
use crate::problem::Marginals;
use crate::{Descent, DescentStatus, GromovProblem};
use iterate::Iterate;
use vertex::{Before, Vertex};

/// A restart matches the points by their distances to this many random pairs.
const ANCHORS: usize = 3;

/// An entropic step may leave a gap of this share of the last step's decrease, or of the smallest decrease that
/// counts.
const STEP_ACCURACY: f64 = 0.02;

/// Where a descent ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GromovSolution {
    /// Why it ended.
    pub status: DescentStatus,
    /// The mass sent from each source to each target.
    pub plan: Plan,
    /// The whole objective.
    pub value: f64,
    /// `alpha sum (A_ik - B_jl)^2 T_ij T_kl`.
    pub value_quad: f64,
    /// `(1 - alpha) <M,T>`.
    pub value_linear: f64,
    /// The most that the linearised objective could fall, at the last step's start. An unbalanced problem has no such
    /// gap.
    pub gap: Option<f64>,
    /// What the last step gained, if there was a plan before it.
    pub last_decrease: Option<f64>,
    /// The transport problems that were solved from the best start.
    pub iterations: u64,
    /// The potentials of the last transport problem. With hard marginals they are the gradients in the weights.
    pub potentials: Potentials,
}

impl Descent<'_> {
    /// Descends to a stationary plan. The value never rises.
    pub fn gromov(self, problem: &GromovProblem) -> Result<GromovSolution> {
        problem.check()?;
        self.run(|run| self.best_descent(problem, run))
    }

    fn best_descent(self, problem: &GromovProblem, run: Run) -> Result<GromovSolution> {
        let geometry = geometry::of(problem)?;
        let penalty = match problem.marginals {
            Marginals::Kl(_) => {
                let step = problem.costless_step()?;
                Some(Penalty { sides: Side::BOTH.map(|side| step.marginal(side).clone()) })
            }
            Marginals::Hard | Marginals::Partial(_) => None,
        };
        let search = Search { problem, geometry: &*geometry, penalty, run };
        let (mut rng, (n, m)) = (Pcg64::seed_from_u64(self.seed), problem.shape());
        let descend = |start: u32| {
            if start == 0 {
                return search.descend(problem.start.map(|plan| plan.entries().collect()));
            }
            let mass = search.mass() / ANCHORS as f64;
            let anchors =
                (0..ANCHORS).map(|_| [(rng.random_range(0..n), rng.random_range(0..m), mass)]);
            let add = |sum: Vec<Entry>, one: [Entry; 1]| combine([(&sum, 1.0), (&one, 1.0)]);
            search.descend(Some(anchors.fold(Vec::new(), add)))
        };
        run.best_of(descend, |solution| (solution.value, &mut solution.status))
    }
}

/// What one step found.
#[derive(Clone, Copy, Default)]
struct Progress {
    gap: Option<f64>,
    decrease: Option<f64>,
}

struct Search<'s> {
    problem: &'s GromovProblem<'s>,
    geometry: &'s dyn Geometry,
    penalty: Option<Penalty>,
    run: Run<'s>,
}

impl Search<'_> {
    fn descend(&self, start: Option<Vec<Entry>>) -> Result<GromovSolution> {
        let mut precision = Precision::Quick;
        let start = start.filter(|entries| !entries.is_empty());
        let start = start.map(|entries| self.iterate(entries, None, precision));
        let mut vertex = match &start {
            Some(start) => {
                self.vertex(&start.linearised, start.terms.mass(), Before::Nothing, precision)?
            }
            None => self.vertex(&self.product(), self.mass(), Before::Product, precision)?,
        };
        if context::was_cut() {
            return self.cut_short(vertex.iterate, vertex.potentials, 1);
        }
        let (mut current, mut progress) = match start.filter(|start| self.is_feasible(&start.terms))
        {
            Some(start) => self.advance(start, &vertex, (precision, true)),
            None => (self.rescaled(vertex.iterate.clone()), Progress::default()),
        };
        let (mut momentum, mut value) = (Momentum::default(), f64::INFINITY);
        for iterations in 1.. {
            let mut ending = self.ending(&current, progress, precision, &vertex);
            let has_cancelled = precision == Precision::Quick && self.has_cancelled(&current);
            if has_cancelled {
                current.terms.quadratic =
                    self.problem.quadratic_share() * self.geometry.value(&current.entries);
            }
            value = self.value_after(value, &current.terms);
            if !value.is_finite() {
                return Err(Error::Overflow);
            }
            // If rounding may have caused the end, the descent goes on with careful sums. That is needless if the
            // value is already 0.
            if has_cancelled && ending.is_some() && !current.entries.is_empty() {
                precision = Precision::Careful;
                let is_least = self.has_no_negative_cost()
                    && 2.0 * value <= self.rounding(&current, precision);
                progress.gap =
                    progress.gap.map(|gap| if is_least { gap.min(2.0 * value) } else { gap });
                ending = is_least.then_some(DescentStatus::Stationary);
                if ending.is_none() {
                    current = self.iterate(current.entries.to_vec(), None, precision);
                }
            }
            let status = match self.run.after_step(iterations, value) {
                limit @ Some(DescentStatus::Cancelled | DescentStatus::TimeLimit) => limit,
                limit => ending.or(limit),
            };
            if let Some(status) = status {
                return Ok(GromovSolution {
                    status,
                    plan: plan_of(&current.entries, self.problem.shape())?,
                    value,
                    value_quad: current.terms.quadratic,
                    value_linear: current.terms.linear,
                    gap: progress.gap,
                    last_decrease: progress.decrease,
                    iterations,
                    potentials: vertex.potentials,
                });
            }
            let enough = self.enough(&current, precision);
            let gain = progress.decrease.unwrap_or(0.0);
            let ahead = momentum.look_ahead(&current, self.problem.is_smooth() && gain > enough);
            let ahead = ahead.map(|(last, beyond): (Iterate, f64)| {
                self.linearised_sum([(&current, 1.0 + beyond), (&last, -beyond)])
            });
            let allowed_gap = STEP_ACCURACY * gain.max(enough);
            let is_rough = allowed_gap > enough || ahead.is_some();
            let before = Before::Step { last: &vertex, allowed_gap, is_rough };
            let linearised = ahead.as_ref().unwrap_or(&current.linearised);
            vertex = self.vertex(linearised, current.terms.mass(), before, precision)?;
            if context::was_cut() {
                return self.cut_short(current, vertex.potentials, iterations);
            }
            (current, progress) = self.advance(current, &vertex, (precision, ahead.is_none()));
        }
        unreachable!("the limit on steps ends the loop")
    }

    /// Ends a run whose last linearised cost is unfinished. The value is summed from the plan alone.
    fn cut_short(
        &self,
        Iterate { entries, mut terms, .. }: Iterate,
        potentials: Potentials,
        iterations: u64,
    ) -> Result<GromovSolution> {
        terms.quadratic = self.problem.quadratic_share() * self.geometry.value(&entries);
        Ok(GromovSolution {
            status: self.run.interruption().unwrap_or(DescentStatus::Cancelled),
            plan: plan_of(&entries, self.problem.shape())?,
            value: self.value(&terms),
            value_quad: terms.quadratic,
            value_linear: terms.linear,
            gap: None,
            last_decrease: None,
            iterations,
            potentials,
        })
    }

    fn value(&self, terms: &Terms) -> f64 {
        let plain = terms.quadratic + terms.linear + terms.entropy;
        self.penalty.as_ref().map_or(plain, |penalty| penalty.value(terms))
    }

    /// The value at these `terms`. A step's decrease may be measured in a form that rounds differently, so a rise from
    /// the `last` value that is only rounding is left out.
    fn value_after(&self, last: f64, terms: &Terms) -> f64 {
        let value = self.value(terms);
        if value > last && value - last <= FLOOR_SHARE * last.abs() { last } else { value }
    }

    /// The mass of the first plan.
    fn mass(&self) -> f64 {
        let [first, second] = self.problem.weights.each_ref().map(|w| w.iter().sum::<f64>());
        match self.problem.marginals {
            Marginals::Partial(mass) => mass,
            Marginals::Hard | Marginals::Kl(_) => (first * second).sqrt(),
        }
    }

    /// The linearised cost of `a b^T` at that mass.
    fn product(&self) -> Vec<f64> {
        let [a, b] = self.problem.weights.each_ref().map(|weights| {
            let scale = self.mass().sqrt() / weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            Vec::from_iter(weights.iter().map(|w| w * scale))
        });
        self.geometry.linearise_product(&a, &b)
    }

    /// The next plan, with the decrease. It also gives the gap at this one, if the `vertex` is for its own gradient.
    fn advance(
        &self,
        current: Iterate,
        vertex: &Vertex,
        (precision, is_own): (Precision, bool),
    ) -> (Iterate, Progress) {
        let to = &vertex.iterate;
        let cross =
            self.problem.quadratic_share() * self.geometry.pair(&current.linearised, &to.entries);
        let segment = Segment { ends: [&current.terms, &to.terms], cross };
        let (gap, (t, scale)) = match &self.penalty {
            Some(penalty) => (None, segment.best_step_and_scale(penalty)),
            None => {
                let whole = 2.0 * current.terms.quadratic + current.terms.linear;
                let most = if self.has_no_negative_cost() { whole } else { f64::INFINITY };
                (is_own.then(|| (segment.gap() + vertex.gap).min(most)), (segment.best_step(), 1.0))
            }
        };
        let terms = segment.at(t).scaled(scale);
        let decrease = match &self.penalty {
            Some(penalty) => penalty.decrease(&current.terms, &terms),
            None => self.value(&current.terms) - self.value(&terms),
        };
        // A last step is not taken, so that the gap is that of the plan which is returned.
        let is_last = gap.is_some_and(|gap| gap.max(decrease) <= self.enough(&current, precision));
        if decrease <= 0.0 || is_last {
            return (current, Progress { gap, decrease: Some(0.0) });
        }
        let next = self.mixed([(&current, scale * (1.0 - t)), (to, scale * t)], terms);
        (next, Progress { gap, decrease: Some(decrease) })
    }
}
