//! The descent. Each step solves a transport problem on the objective's gradient, and then searches
//! the segment towards that plan. With hard or partial marginals this is conditional gradient. Under
//! KL it is the alternation of Séjourné et al. and Thual et al., which the search makes monotone.

use std::collections::BTreeMap;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tamis_duals::Potentials;
use tamis_problem::{Cost, Error, Plan, Result, Side};

use crate::descent::Run;
use crate::geometry::{self, Entry, Geometry};
use crate::line_search::{Penalty, Segment, Terms};
use crate::problem::Marginals;
use crate::{Descent, DescentStatus, GromovProblem, staircase};

/// The share of the objective's terms that is rounding.
const ROUNDING: f64 = 1e-14;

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
    /// Descends to a stationary plan, on the current rayon pool. The value never rises.
    pub fn gromov(self, problem: &GromovProblem) -> Result<GromovSolution> {
        problem.check()?;
        let (run, geometry) = (self.begin()?, geometry::of(problem)?);
        let penalty = match problem.marginals {
            Marginals::Kl(rho) => Some(Penalty { rho, weights: &problem.weights }),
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

impl Iterate {
    fn scaled(mut self, scale: f64) -> Self {
        self.entries.iter_mut().for_each(|entry| entry.2 *= scale);
        self.linearised.iter_mut().for_each(|value| *value *= scale);
        Self { terms: self.terms.scaled(scale), ..self }
    }
}

/// A step's plan, and the potentials of the whole gradient per unit of the mass that it came from.
struct Vertex {
    plan: Plan,
    potentials: Potentials,
    iterate: Iterate,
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
    penalty: Option<Penalty<'s>>,
    run: Run<'s>,
}

impl Search<'_> {
    fn descend(&self, start: Option<Vec<Entry>>) -> Result<GromovSolution> {
        let start =
            start.filter(|entries| !entries.is_empty()).map(|entries| self.iterate(entries, None));
        let product = self.product();
        let mut vertex = match &start {
            Some(start) => self.vertex(&start.linearised, start.terms.mass(), Before::Nothing)?,
            None => self.vertex(&product, self.mass(), Before::Product)?,
        };
        let floor = ROUNDING
            * (self.geometry.pair(&product, &vertex.iterate.entries).abs()
                + vertex.iterate.terms.linear.abs());
        drop(product);
        let (mut current, mut progress) = match start.filter(|start| self.is_feasible(&start.terms))
        {
            Some(start) => self.advance(start, &vertex.iterate),
            None => (self.rescaled(vertex.iterate.clone()), (None, None)),
        };
        let constant = self.penalty.as_ref().map_or(0.0, Penalty::constant);
        for iterations in 1.. {
            let excess = self.excess(&current.terms);
            let value = constant + excess;
            if !value.is_finite() {
                return Err(Error::Overflow);
            }
            // Under KL the plan may be so light that the constant hides all of its progress.
            let enough = self.run.settings.tolerance * value.abs().min(excess.abs())
                + if self.penalty.is_some() { ROUNDING * excess.abs() } else { floor };
            let (gap, last_decrease) = progress;
            let limit = self.run.after_step(iterations, value);
            let status = match limit {
                Some(DescentStatus::Cancelled | DescentStatus::TimeLimit) => limit,
                _ if current.entries.is_empty()
                    || gap.or(last_decrease).is_some_and(|left| left <= enough) =>
                {
                    Some(DescentStatus::Stationary)
                }
                _ if last_decrease.is_some_and(|gain| gain <= enough) => {
                    Some(DescentStatus::Stalled)
                }
                _ => limit,
            };
            if let Some(status) = status {
                let (value_quad, value_linear) = (current.terms.quadratic, current.terms.linear);
                let (plan, potentials) =
                    (Plan::from_entries(self.problem.shape(), current.entries)?, vertex.potentials);
                return Ok(GromovSolution {
                    status,
                    plan,
                    value,
                    value_quad,
                    value_linear,
                    gap,
                    last_decrease,
                    iterations,
                    potentials,
                });
            }
            vertex =
                self.vertex(&current.linearised, current.terms.mass(), Before::Step(&vertex))?;
            (current, progress) = self.advance(current, &vertex.iterate);
        }
        unreachable!("the limit on steps ends the loop")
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
    fn vertex(&self, linearised: &[f64], mass: f64, before: Before) -> Result<Vertex> {
        let last = if let Before::Step(last) = before { Some(last) } else { None };
        let unit = if self.penalty.is_some() && mass > 0.0 { mass } else { 1.0 };
        let (cost, left_out) = self.geometry.cost(linearised)?;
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
        let iterate = self.iterate(entries, last.map(|last| &last.iterate));
        Ok(Vertex {
            potentials: shifted(&solution.potentials, 1.0 / unit, 1.0),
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

    /// Late steps change few pairs, so their cost is found from that of a `near` plan.
    fn iterate(&self, entries: Vec<Entry>, near: Option<&Iterate>) -> Iterate {
        let change = near.map(|near| (near, combine([(&entries, 1.0), (&near.entries, -1.0)])));
        let linearised = match change.filter(|(_, change)| change.len() < entries.len()) {
            Some((near, change)) => self
                .geometry
                .linearise(&change)
                .iter()
                .zip(&near.linearised)
                .map(|(x, y)| x + y)
                .collect(),
            None => self.geometry.linearise(&entries),
        };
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
    fn advance(&self, current: Iterate, to: &Iterate) -> (Iterate, (Option<f64>, Option<f64>)) {
        let cross =
            self.problem.quadratic_share() * self.geometry.pair(&current.linearised, &to.entries);
        let segment = Segment { ends: [&current.terms, &to.terms], cross };
        let (gap, (t, scale)) = match &self.penalty {
            Some(penalty) => (None, segment.best_step_and_scale(penalty)),
            None => (Some(segment.gap()), (segment.best_step(), 1.0)),
        };
        let terms = segment.at(t).scaled(scale);
        let decrease = self.excess(&current.terms) - self.excess(&terms);
        if decrease <= 0.0 {
            return (current, (gap, Some(0.0)));
        }
        let (old, new) = (scale * (1.0 - t), scale * t);
        let linearised =
            current.linearised.iter().zip(&to.linearised).map(|(x, y)| old * x + new * y).collect();
        let entries = combine([(&current.entries, old), (&to.entries, new)]);
        (Iterate { entries, linearised, terms }, (gap, Some(decrease)))
    }

    fn rescaled(&self, iterate: Iterate) -> Iterate {
        match self.penalty.as_ref().filter(|_| !iterate.entries.is_empty()) {
            Some(penalty) => {
                let scale = penalty.ray(&iterate.terms).best_scale();
                iterate.scaled(scale)
            }
            None => iterate,
        }
    }

    /// The objective, less that of the empty plan.
    fn excess(&self, terms: &Terms) -> f64 {
        self.penalty
            .as_ref()
            .map_or(terms.quadratic + terms.linear, |penalty| penalty.ray(terms).at(1.0))
    }

    fn is_feasible(&self, terms: &Terms) -> bool {
        let points = terms.marginals.iter().flatten().zip(self.problem.weights.iter().flatten());
        let error =
            points.map(|(r, w)| (r - w).max(0.0)).sum::<f64>() + (terms.mass() - self.mass()).abs();
        self.excess(terms).is_finite()
            && (self.penalty.is_some() || error <= FEASIBLE * self.mass())
    }
}

/// A weighted sum of two plans, in order, without the entries that cancel.
fn combine(parts: [(&[Entry], f64); 2]) -> Vec<Entry> {
    let mut sums = BTreeMap::<_, (f64, f64)>::new();
    for (entries, factor) in parts.into_iter().filter(|part| part.1 != 0.0) {
        for &(i, j, mass) in entries {
            let (sum, size) = sums.entry((i, j)).or_default();
            (*sum, *size) = (*sum + factor * mass, *size + (factor * mass).abs());
        }
    }
    let kept = sums.into_iter().filter(|(_, (sum, size))| sum.abs() > f64::EPSILON * size);
    kept.map(|((i, j), (sum, _))| (i, j, sum)).collect()
}
