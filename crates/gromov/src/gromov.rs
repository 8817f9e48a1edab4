//! The descent. Each step solves a transport problem on the objective's gradient, and then searches
//! the segment towards that plan. With hard or partial marginals this is conditional gradient. Under
//! KL it is the alternation of Séjourné et al. and Thual et al., which the search makes monotone.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tamis_duals::{FLOOR_SHARE, Potentials};
use tamis_problem::{Cost, Error, Plan, Result, Side, context};
use tamis_solvers::Status;

use crate::descent::Run;
use crate::geometry::{self, Entry, Geometry, Precision, combine};
use crate::line_search::{Penalty, Segment, Terms};
use crate::problem::Marginals;
use crate::{Descent, DescentStatus, GromovProblem, staircase};

/// The rounding of a sum of squares, relative to the size of the terms that it is computed from.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// Quick sums are good enough for any tolerance if they round by less than this share of the value.
const ACCURATE: f64 = 1e-10;

/// A start that meets the marginals this closely is feasible.
const FEASIBLE: f64 = 1e-12;

/// A restart matches the points by their distances to this many random pairs.
const ANCHORS: usize = 3;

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
    /// The most that the linearised objective could fall, at the last step's start. KL has none.
    pub gap: Option<f64>,
    /// What the last step gained, if there was a plan before it.
    pub last_decrease: Option<f64>,
    /// The transport problems that were solved from the best start.
    pub iterations: u64,
    /// Those of the last such problem. With hard marginals they are the gradients in the weights.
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
            let anchors = Vec::from_iter(
                (0..ANCHORS).map(|_| (rng.random_range(0..n), rng.random_range(0..m), mass)),
            );
            search.descend(Some(combine([(&anchors, 1.0), (&[], 0.0)])))
        };
        run.best_of(descend, |solution| (solution.value, &mut solution.status))
    }
}

/// A plan, with its linearised cost.
#[derive(Clone)]
struct Iterate {
    entries: Vec<Entry>,
    linearised: Vec<f64>,
    terms: Terms,
}

/// A step's plan, and the potentials of the whole gradient per unit of the mass that it came from.
struct Vertex {
    plan: Plan,
    potentials: Potentials,
    iterate: Iterate,
    /// That of its transport problem, and whether that was proven optimal.
    gap: f64,
    is_optimal: bool,
}

/// What one step found.
#[derive(Clone, Copy, Default)]
struct Progress {
    gap: Option<f64>,
    decrease: Option<f64>,
}

/// What led to a linearised cost.
#[derive(Clone, Copy)]
enum Before<'b> {
    Nothing,
    Product,
    Step(&'b Vertex),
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
            Some(start) => self.advance(start, &vertex, precision),
            None => (self.rescaled(vertex.iterate.clone()), Progress::default()),
        };
        for iterations in 1.. {
            let mut ending = self.ending(&current, progress, precision, vertex.is_optimal);
            let has_cancelled = precision == Precision::Quick
                && ROUNDING
                    * self.problem.quadratic_share()
                    * self.geometry.widest_size(&current.linearised, &current.entries)
                    > ACCURATE * self.scale(&current.terms);
            if has_cancelled {
                current.terms.quadratic =
                    self.problem.quadratic_share() * self.geometry.value(&current.entries);
            }
            let value = self.value(&current.terms);
            if !value.is_finite() {
                return Err(Error::Overflow);
            }
            // An end that rounding may have caused is checked by careful steps, unless nothing is lower.
            if has_cancelled && ending.is_some() && !current.entries.is_empty() {
                precision = Precision::Careful;
                let is_least = self.has_no_negative_cost()
                    && 2.0 * value <= self.rounding(&current, precision);
                progress.gap =
                    progress.gap.map(|gap| if is_least { gap.min(2.0 * value) } else { gap });
                ending = is_least.then_some(DescentStatus::Stationary);
                if ending.is_none() {
                    current = self.iterate(current.entries, None, precision);
                }
            }
            let status = match self.run.after_step(iterations, value) {
                limit @ Some(DescentStatus::Cancelled | DescentStatus::TimeLimit) => limit,
                limit => ending.or(limit),
            };
            if let Some(status) = status {
                return Ok(GromovSolution {
                    status,
                    plan: Plan::from_entries(self.problem.shape(), current.entries)?,
                    value,
                    value_quad: current.terms.quadratic,
                    value_linear: current.terms.linear,
                    gap: progress.gap,
                    last_decrease: progress.decrease,
                    iterations,
                    potentials: vertex.potentials,
                });
            }
            let before = Before::Step(&vertex);
            vertex = self.vertex(&current.linearised, current.terms.mass(), before, precision)?;
            if context::was_cut() {
                return self.cut_short(current, vertex.potentials, iterations);
            }
            (current, progress) = self.advance(current, &vertex, precision);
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
            plan: Plan::from_entries(self.problem.shape(), entries)?,
            value: self.value(&terms),
            value_quad: terms.quadratic,
            value_linear: terms.linear,
            gap: None,
            last_decrease: None,
            iterations,
            potentials,
        })
    }

    /// The status, if the last step leaves nothing to gain. A small decrease shows that only if its
    /// transport problem `is_solved`.
    fn ending(
        &self,
        current: &Iterate,
        progress: Progress,
        precision: Precision,
        is_solved: bool,
    ) -> Option<DescentStatus> {
        let enough = self.enough(current, precision);
        match progress.gap {
            _ if progress.decrease.is_none_or(|gain| gain > enough)
                && !current.entries.is_empty() =>
            {
                None
            }
            Some(gap) if gap <= enough => Some(DescentStatus::Stationary),
            None if is_solved => Some(DescentStatus::Stationary),
            _ => Some(DescentStatus::Stalled),
        }
    }

    /// The gap or decrease that counts as none.
    fn enough(&self, current: &Iterate, precision: Precision) -> f64 {
        (self.run.settings.tolerance + FLOOR_SHARE) * self.scale(&current.terms)
            + FLOOR_SHARE * current.terms.linear.abs()
            + self.rounding(current, precision)
    }

    fn has_no_negative_cost(&self) -> bool {
        self.problem.fused().is_none_or(|(cost, _)| cost.lower_bound() >= 0.0)
    }

    /// How far the quadratic term may be off. Only distances that the plan uses count.
    fn rounding(
        &self,
        Iterate { entries, linearised, terms }: &Iterate,
        precision: Precision,
    ) -> f64 {
        let quick =
            ROUNDING * self.problem.quadratic_share() * self.geometry.size(linearised, entries);
        match precision {
            Precision::Quick => quick,
            Precision::Careful => {
                (ROUNDING * quick).sqrt() * terms.quadratic.sqrt() + ROUNDING * quick
            }
        }
    }

    fn value(&self, terms: &Terms) -> f64 {
        self.penalty.as_ref().map_or(terms.quadratic + terms.linear, |penalty| penalty.value(terms))
    }

    /// What the tolerance is a share of. Under KL the plan may be so light that the value of the empty
    /// plan hides all of its progress.
    fn scale(&self, terms: &Terms) -> f64 {
        let excess = self.penalty.as_ref().map_or(f64::INFINITY, |penalty| penalty.excess(terms));
        self.value(terms).abs().min(excess.abs())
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

    /// Solves the transport problem on the gradient at a plan of this `mass`.
    fn vertex(
        &self,
        linearised: &[f64],
        mass: f64,
        before: Before,
        precision: Precision,
    ) -> Result<Vertex> {
        let last = if let Before::Step(last) = before { Some(last) } else { None };
        let unit = if self.penalty.is_some() && mass > 0.0 { mass } else { 1.0 };
        let (cost, left_out) = self.geometry.cost(linearised, precision)?;
        let shifted = |z: &Potentials, scale: f64, sign: f64| {
            let [u, v] = Side::BOTH.map(|side| {
                z.side(side)
                    .iter()
                    .zip(left_out.side(side))
                    .map(|(z, f)| scale * z + sign * f)
                    .collect()
            });
            Potentials { u, v }
        };
        let sorted = matches!(before, Before::Product).then(|| self.sorted_start(&cost)).flatten();
        let start = last.map(|last| (&last.plan, shifted(&last.potentials, unit, -1.0)));
        let start = start.or(sorted.as_ref().map(|(plan, z)| (plan, z.clone())));
        let solution = self
            .run
            .solve(&self.problem.step(cost, unit)?, start.as_ref().map(|(plan, z)| (*plan, z)))?;
        let moved = solution.plan.mass();
        let is_scaled = self.penalty.is_some() && moved > 0.0;
        let scaled = |(i, j, t): Entry| (i, j, if is_scaled { t / moved * mass } else { t });
        let entries = solution.plan.entries().map(scaled).collect();
        let iterate = self.iterate(entries, last.map(|last| &last.iterate), precision);
        Ok(Vertex {
            potentials: shifted(&solution.potentials, 1.0 / unit, 1.0),
            gap: solution.gap,
            is_optimal: solution.status == Status::Optimal,
            plan: solution.plan,
            iterate,
        })
    }

    /// The optimum for the `cost` at the product of the weights, where sorting gives it.
    fn sorted_start(&self, cost: &Cost) -> Option<(Plan, Potentials)> {
        let GromovProblem { weights, marginals, .. } = self.problem;
        (*marginals == Marginals::Hard && self.problem.fused().is_none()).then_some(())?;
        let keys = self.geometry.product_factors([&weights[0], &weights[1]])?;
        staircase::solve(cost, weights, keys).ok()
    }

    fn iterate(
        &self,
        entries: Vec<Entry>,
        near: Option<&Iterate>,
        precision: Precision,
    ) -> Iterate {
        let near = near.map(|near| (&near.entries[..], &near.linearised[..]));
        let linearised = self.geometry.linearise(&entries, near, precision);
        let linear = self.problem.fused().map_or(0.0, |(cost, share)| {
            share * entries.iter().map(|&(i, j, mass)| mass * cost.get(i, j)).sum::<f64>()
        });
        let quadratic =
            self.problem.quadratic_share() * self.geometry.pair(&linearised, &entries).max(0.0);
        let terms = Terms {
            quadratic,
            linear,
            marginals: geometry::marginals(&entries, self.problem.shape()),
        };
        Iterate { entries, linearised, terms }
    }

    /// The next plan, with the gap at this one and the decrease.
    fn advance(
        &self,
        current: Iterate,
        vertex: &Vertex,
        precision: Precision,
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
                (Some((segment.gap() + vertex.gap).min(most)), (segment.best_step(), 1.0))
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

    fn mixed(&self, parts: [(&Iterate, f64); 2], terms: Terms) -> Iterate {
        let entries = combine(parts.map(|(part, factor)| (&part.entries[..], factor)));
        let linearised = match parts {
            [(_, 0.0), (whole, 1.0)] => whole.linearised.clone(),
            _ => self
                .geometry
                .mix(parts.map(|(part, factor)| (&part.linearised[..], factor)), &entries),
        };
        Iterate { entries, linearised, terms }
    }

    fn rescaled(&self, iterate: Iterate) -> Iterate {
        match self.penalty.as_ref().filter(|_| !iterate.entries.is_empty()) {
            Some(penalty) => {
                let scale = penalty.ray(&iterate.terms).best_scale();
                self.mixed(
                    [(&iterate, 0.0), (&iterate, scale)],
                    iterate.terms.clone().scaled(scale),
                )
            }
            None => iterate,
        }
    }

    fn is_feasible(&self, terms: &Terms) -> bool {
        let points = terms.marginals.iter().flatten().zip(self.problem.weights.iter().flatten());
        let error =
            points.map(|(r, w)| (r - w).max(0.0)).sum::<f64>() + (terms.mass() - self.mass()).abs();
        self.value(terms).is_finite() && (self.penalty.is_some() || error <= FEASIBLE * self.mass())
    }
}
