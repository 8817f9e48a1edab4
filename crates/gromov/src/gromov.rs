//! The descent. Each step solves a transport problem on the objective's gradient, and then searches
//! the segment towards that plan. With hard or partial marginals this is conditional gradient. Under
//! KL it is the alternation of Séjourné et al. and Thual et al., which the search makes monotone.
//! An entropic term stays whole in each transport problem, as in the mirror descent of Peyré et al.

use std::rc::Rc;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tamis_duals::{ENTROPIC_SCALE, FLOOR_SHARE, Potentials};
use tamis_problem::context::memory;
use tamis_problem::{Cost, Error, Plan, Result, Side, context};
use tamis_solvers::Status;

use crate::descent::Run;
use crate::entropy::entropy;
use crate::geometry::{self, Entry, Geometry, Precision, combine, plan_of};
use crate::line_search::{Penalty, Segment, Terms};
use crate::momentum::Momentum;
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

/// A smooth step is solved to this share of the gain of the step before it, or of what counts as no gain.
const STEP_ACCURACY: f64 = 0.02;
const LOOSEST_TOLERANCE: f64 = 0.5;

/// The plans that a step holds beside that of its transport problem, in bytes for each entry of that one.
const BYTES_PER_ENTRY: u64 = 4 * size_of::<Entry>() as u64;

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
            let anchors =
                (0..ANCHORS).map(|_| [(rng.random_range(0..n), rng.random_range(0..m), mass)]);
            let add = |sum: Vec<Entry>, one: [Entry; 1]| combine([(&sum, 1.0), (&one, 1.0)]);
            search.descend(Some(anchors.fold(Vec::new(), add)))
        };
        run.best_of(descend, |solution| (solution.value, &mut solution.status))
    }
}

/// A plan, with its linearised cost. After a whole step both are shared with the vertex.
#[derive(Clone)]
struct Iterate {
    entries: Rc<Vec<Entry>>,
    linearised: Rc<Vec<f64>>,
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
    /// Whether it was solved too loosely, or for another plan's gradient, to show that nothing is left to gain.
    is_rough: bool,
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
    /// With the gap that the next transport problem may leave if it is smooth, and whether that is rough.
    Step(&'b Vertex, (f64, bool)),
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
        let mut momentum = Momentum::default();
        for iterations in 1.. {
            let mut ending = self.ending(&current, progress, precision, &vertex);
            let has_cancelled = precision == Precision::Quick
                && !self.problem.is_smooth()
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
            let before =
                Before::Step(&vertex, (allowed_gap, allowed_gap > enough || ahead.is_some()));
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

    /// The status, if the last step leaves nothing to gain. A small decrease shows that only if its
    /// transport problem is solved.
    fn ending(
        &self,
        current: &Iterate,
        progress: Progress,
        precision: Precision,
        vertex: &Vertex,
    ) -> Option<DescentStatus> {
        let enough = self.enough(current, precision);
        match progress.gap {
            _ if progress.decrease.is_none_or(|gain| gain > enough)
                && !current.entries.is_empty() =>
            {
                None
            }
            Some(gap) if gap <= enough => Some(DescentStatus::Stationary),
            _ if vertex.is_rough => None,
            None if vertex.is_optimal => Some(DescentStatus::Stationary),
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
        let is_linear_positive =
            self.problem.fused().is_none_or(|(cost, _)| cost.lower_bound() >= 0.0);
        is_linear_positive && !self.problem.is_smooth()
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
        let plain = terms.quadratic + terms.linear + terms.entropy;
        self.penalty.as_ref().map_or(plain, |penalty| penalty.value(terms))
    }

    /// What the tolerance is a share of. Under KL the plan may be so light that the value of the empty
    /// plan hides all of its progress. Otherwise the entropy is negative, and may cancel the rest.
    fn scale(&self, terms: &Terms) -> f64 {
        match &self.penalty {
            Some(penalty) => penalty.value(terms).abs().min(penalty.excess(terms).abs()),
            None => (terms.quadratic + terms.linear).abs() + terms.reg * terms.mass(),
        }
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
        let (last, (allowed_gap, is_rough)) = match before {
            Before::Step(last, accuracy) => (Some(last), accuracy),
            Before::Nothing | Before::Product => (None, (0.0, false)),
        };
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
        let tolerance = (self.problem.is_smooth() && allowed_gap > 0.0).then(|| {
            (allowed_gap / (ENTROPIC_SCALE * self.problem.reg * mass * unit)).min(LOOSEST_TOLERANCE)
        });
        let solution = self.run.solve(
            &self.problem.step(cost, unit)?,
            start.as_ref().map(|(plan, z)| (*plan, z)),
            tolerance,
        )?;
        memory::reserve("Gromov-Wasserstein", BYTES_PER_ENTRY * solution.plan.nnz() as u64)?;
        let moved = solution.plan.mass();
        let is_scaled = self.penalty.is_some() && moved > 0.0;
        let scaled = |(i, j, t): Entry| (i, j, if is_scaled { t / moved * mass } else { t });
        let mut entries = Vec::with_capacity(solution.plan.nnz());
        solution.plan.entries().for_each(|entry| entries.push(scaled(entry)));
        let iterate = self.iterate(entries, last.map(|last| &last.iterate), precision);
        Ok(Vertex {
            potentials: shifted(&solution.potentials, 1.0 / unit, 1.0),
            gap: solution.gap,
            is_optimal: solution.status == Status::Optimal,
            is_rough: is_rough && self.problem.is_smooth(),
            // Sinkhorn's method starts from the potentials alone.
            plan: match self.problem.is_smooth() {
                true => Plan::from_entries(self.problem.shape(), [])?,
                false => solution.plan,
            },
            iterate,
        })
    }

    /// The optimum for the `cost` at the product of the weights, where sorting gives it.
    fn sorted_start(&self, cost: &Cost) -> Option<(Plan, Potentials)> {
        let GromovProblem { weights, marginals, .. } = self.problem;
        let is_plain = self.problem.fused().is_none() && !self.problem.is_smooth();
        (*marginals == Marginals::Hard && is_plain).then_some(())?;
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
        let marginals = geometry::marginals(&entries, self.problem.shape());
        let (entropy, reg) = (entropy(self.problem, &entries, &marginals), self.problem.reg);
        let terms = Terms { quadratic, linear, entropy, reg, marginals };
        Iterate { entries: entries.into(), linearised: linearised.into(), terms }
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

    fn mixed(&self, parts: [(&Iterate, f64); 2], mut terms: Terms) -> Iterate {
        if let [(_, 0.0), (whole, 1.0)] = parts {
            return Iterate { terms, ..whole.clone() };
        }
        let entries = combine(parts.map(|(part, factor)| (&part.entries[..], factor)));
        let linearised = self.linearised_sum(parts);
        terms.entropy = entropy(self.problem, &entries, &terms.marginals);
        Iterate { entries: entries.into(), linearised: linearised.into(), terms }
    }

    fn linearised_sum(&self, parts: [(&Iterate, f64); 2]) -> Vec<f64> {
        self.geometry
            .mix(parts.map(|(part, factor)| (&part.entries[..], &part.linearised[..], factor)))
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
