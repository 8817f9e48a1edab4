//! Seeded problems that are well posed and numerically awkward.
//!
//! A seed picks one of each: a kind of [`Costs`], a kind of [`Weights`] per side, a shape, a
//! penalty, the hard sides, rho, and sometimes a phase to force. Every problem has an optimum, and
//! the default method must find it.

mod costs;
mod extremes;
mod failure;
mod gromov;
mod implicit;
mod large;
mod path;
mod weights;

use std::fmt;
use std::time::Duration;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tamis::{Phase, Settings, Solution, Status, Tuning};

use crate::check::Audit;
use crate::{Divergence, Instance, Term};
pub use costs::Costs;
pub use extremes::Extreme;
pub use failure::Failure;
pub use large::Large;
pub use weights::Weights;

/// The most points a side, but for the lopsided problems.
const LARGEST: usize = 600;

/// One problem in this many has 3 points against 100,000.
const LOPSIDED_EVERY: u64 = 1000;

/// One generated problem, and the choices that made it.
#[derive(Clone, Debug)]
pub struct Awkward {
    /// The seed that gives this problem.
    pub seed: u64,
    /// The kind of costs.
    pub costs: Costs,
    /// The kinds of the sources' and the targets' weights.
    pub weights: [Weights; 2],
    /// The numbers that were made extreme, if any.
    pub extreme: Option<Extreme>,
    /// The phase that the solver is made to take, which it might not at this size.
    pub first_phase: Option<Phase>,
    /// The mass that must move, in place of the penalty.
    pub mass: Option<f64>,
    /// The problem.
    pub instance: Instance,
}

impl Awkward {
    /// A problem of this seed with at most `largest` points a side.
    pub fn small(seed: u64, largest: usize) -> Self {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let [n, m] = [(); 2].map(|()| rng.random_range(2..=largest));
        let shape = pick(rng, &[(n, n), (n, m)]);
        Self::of_shape(seed, rng, shape)
    }

    /// The first small problem from this seed on whose costs are those of clouds. If it `may_be_extreme`,
    /// it has a sentinel or a huge rho for one seed in three.
    pub fn small_clouds(seed: u64, largest: usize, may_be_extreme: bool) -> Self {
        let problem = |attempt: u64| {
            let problem = Self::small(seed.wrapping_add(attempt << 40), largest);
            if may_be_extreme { problem.sometimes_extreme() } else { problem }
        };
        let found = (0..).map(problem).find(|problem| problem.instance.clouds.is_some());
        Self { seed, ..found.expect("some seeds give clouds") }
    }

    /// The problem of this seed.
    pub fn new(seed: u64) -> Self {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let shape = if seed % LOPSIDED_EVERY == LOPSIDED_EVERY - 1 {
            pick(rng, &[(3, 100_000), (100_000, 3)])
        } else {
            let [n, m] = [(); 2].map(|()| log_uniform(rng, 3.0, LARGEST as f64 + 1.0) as usize);
            pick(rng, &[(n, n), (n, m), (n, m)])
        };
        Self::of_shape(seed, rng, shape)
    }

    fn of_shape(seed: u64, rng: &mut Pcg64, shape: (usize, usize)) -> Self {
        let (costs, source) = (pick(rng, &Costs::ALL), pick(rng, &Weights::ALL));
        let target = if rng.random() { source } else { pick(rng, &Weights::ALL) };
        Self::of_kind(seed, costs, [source, target], shape)
    }

    /// A problem with these parts. The seed picks the rest.
    pub fn of_kind(seed: u64, costs: Costs, weights: [Weights; 2], shape: (usize, usize)) -> Self {
        let rng = &mut Pcg64::seed_from_u64(!seed);
        let is_hard = pick(rng, &[[false; 2], [false; 2], [true, false], [false, true], [true; 2]]);
        let (mut a, mut b) = (weights[0].draw(rng, shape.0), weights[1].draw(rng, shape.1));
        if rng.random() {
            scale_to(&mut a, 1.0);
        }
        scale_to(&mut b, a.iter().sum());
        let mut instance = costs.draw(rng, a, b);
        if is_hard != [true; 2] && rng.random() {
            let factor = log_uniform(rng, 0.5, 2.0);
            instance.b.iter_mut().for_each(|weight| *weight *= factor);
        }

        let divergence = pick(rng, &Divergence::ALL);
        let mean_weight = instance.a.iter().sum::<f64>() / shape.0 as f64;
        let unit = some_cost(rng, &instance)
            / if divergence == Divergence::L2 { mean_weight } else { 1.0 };
        let [first, second] = [(); 2].map(|()| unit * log_uniform(rng, 1e-3, 1e4));
        let soft = [first, if rng.random() { first } else { second }];
        let rho = [0, 1].map(|side| if is_hard[side] { f64::INFINITY } else { soft[side] });
        let forced = pick(rng, &[None, None, None, Some(Phase::Interior), Some(Phase::Simplex)]);
        let forced =
            if forced.is_none() && rng.random_ratio(1, 3) { Some(Phase::Network) } else { forced };
        let first_phase = forced.filter(|_| shape.0.max(shape.1) <= LARGEST);
        Self {
            seed,
            costs,
            weights,
            extreme: None,
            first_phase,
            mass: None,
            instance: instance.relaxed(divergence, rho),
        }
    }

    /// For one seed in three, the same problem with an [`Extreme`].
    #[must_use]
    pub fn sometimes_extreme(self) -> Self {
        let rng = &mut Pcg64::seed_from_u64(self.seed.rotate_left(32) ^ 3);
        if rng.random_ratio(1, 3) { self.with_extreme(pick(rng, &Extreme::ALL)) } else { self }
    }

    /// The same problem with some of its numbers made extreme.
    #[must_use]
    pub fn with_extreme(mut self, extreme: Extreme) -> Self {
        extreme.apply(self.seed, &mut self.instance);
        Self { extreme: Some(extreme), ..self }
    }

    /// The same problem with a regulariser, at 1e-4 to 1 of one of its costs.
    #[must_use]
    pub fn regularised(mut self, term: Term) -> Self {
        let (rng, a) = (&mut Pcg64::seed_from_u64(self.seed.rotate_left(32) ^ 1), &self.instance.a);
        let mass =
            if term == Term::Quadratic { a.iter().sum::<f64>() / a.len() as f64 } else { 1.0 };
        let reg = some_cost(rng, &self.instance) / mass * log_uniform(rng, 1e-4, 1.0);
        (self.first_phase, self.instance.term) = (None, Some((term, reg)));
        self
    }

    /// Partial transport of some or all of the mass. The allowed pairs can always carry the lighter side.
    #[must_use]
    pub fn partial(self) -> Self {
        let rng = &mut Pcg64::seed_from_u64(self.seed.rotate_left(32) ^ 2);
        let most = self.instance.a.iter().sum::<f64>().min(self.instance.b.iter().sum());
        let share = [1.0 - 1e-13, rng.random(), rng.random(), log_uniform(rng, 1e-4, 1.0)];
        Self { mass: Some(pick(rng, &share) * most), first_phase: None, ..self }
    }

    /// Solves with the default method.
    pub fn solve(&self, time_limit: Duration) -> tamis::Result<Solution> {
        self.solve_tuned(time_limit, Tuning::default())
    }

    /// The same with other tuned numbers.
    pub fn solve_tuned(&self, time_limit: Duration, tuning: Tuning) -> tamis::Result<Solution> {
        let tuning = self.first_phase.into_iter().fold(tuning, Tuning::forcing);
        let settings = Settings::builder().time_limit(time_limit).tuning(tuning);
        let problem =
            self.mass.map_or_else(|| self.instance.problem(), |mass| self.instance.partial(mass));
        tamis::solve(&problem?, &settings.build()?)
    }

    /// Solves, and has the checker prove the answer.
    pub fn prove(&self, time_limit: Duration) -> Result<Audit, Failure> {
        let solution = self.solve(time_limit)?;
        let audit = self.mass.map_or_else(
            || self.instance.audit(&solution),
            |mass| self.instance.audit_partial(mass, &solution),
        );
        let audit = Failure::unless_true(&solution, audit)?;
        let (status, gap, steps) = (solution.status, solution.relative_gap(), solution.iterations);
        match status {
            Status::Optimal => Ok(audit),
            _ => Err(Failure::Unfinished(format!(
                "{status} at a gap of {gap:.1e} after {steps} steps"
            ))),
        }
    }
}

impl fmt::Display for Awkward {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seed, costs, weights, extreme, first_phase, mass, instance } = self;
        let ((n, m), [source, target]) = (instance.shape(), instance.rho);
        let penalty = instance.divergence.name();
        write!(f, "seed {seed}: {n} x {m}, {costs:?}, {weights:?}, ")?;
        extreme.map_or(Ok(()), |extreme| write!(f, "{extreme:?}, "))?;
        match mass {
            Some(mass) => write!(f, "a mass of {mass:.1e}")?,
            None => write!(f, "{penalty} at rho {source:.1e}, {target:.1e}")?,
        }
        instance.term.map_or(Ok(()), |(term, reg)| write!(f, ", {term:?} at {reg:.1e}"))?;
        first_phase.map_or(Ok(()), |phase| write!(f, ", from {phase}"))
    }
}

/// The size of a random cost, so that rho meets both the small costs and the huge ones.
fn some_cost(rng: &mut Pcg64, instance: &Instance) -> f64 {
    let (n, m) = instance.shape();
    let costs = (0..200).map(|_| instance.cost_at(rng.random_range(0..n), rng.random_range(0..m)));
    costs.map(f64::abs).find(|cost| cost.is_normal()).unwrap_or(1.0)
}

fn scale_to(weights: &mut [f64], total: f64) {
    let factor = total / weights.iter().sum::<f64>();
    weights.iter_mut().for_each(|weight| *weight *= factor);
}

fn pick<T: Copy>(rng: &mut Pcg64, choices: &[T]) -> T {
    *choices.choose(rng).expect("there are choices")
}

fn log_uniform(rng: &mut Pcg64, low: f64, high: f64) -> f64 {
    rng.random_range(low.ln()..high.ln()).exp()
}

fn normal(rng: &mut Pcg64) -> f64 {
    rng.sample(rand_distr::StandardNormal)
}

/// Three standard deviations either way span this many orders of magnitude.
fn log_normal(rng: &mut Pcg64, orders: f64) -> f64 {
    10f64.powf(orders / 6.0 * normal(rng))
}
