//! Seeded problems.

use std::ops::Range;

use proptest::test_runner::{Config, RngSeed, TestRunner};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tamis_bench::{Divergence, Instance};

/// The rho of a hard marginal.
pub const HARD: f64 = f64::INFINITY;

/// The cost of a forbidden pair.
pub const FORBIDDEN: f64 = f64::INFINITY;

/// Random parts for a problem of a given shape.
#[derive(Debug)]
pub struct Draw {
    pub rng: Pcg64,
    pub n: usize,
    pub m: usize,
}

/// Runs `property` on `cases` seeded draws of up to `largest` points a side. A failure shrinks to
/// the smallest shape that shows it. `PROPTEST_CASES` asks for more cases.
pub fn for_all(cases: u32, largest: usize, property: impl Fn(&mut Draw)) {
    let asked = std::env::var("PROPTEST_CASES").ok().and_then(|text| text.parse().ok());
    let mut runner = TestRunner::new(Config {
        cases: asked.unwrap_or(cases),
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        max_shrink_iters: 40,
        ..Config::default()
    });
    let outcome = runner.run(&(1..=largest, 1..=largest, 0..u64::MAX), |(n, m, seed)| {
        property(&mut Draw::new(seed, n, m));
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}, as (n, m, seed)"));
}

impl Draw {
    pub fn new(seed: u64, n: usize, m: usize) -> Self {
        Self { rng: Pcg64::seed_from_u64(seed), n, m }
    }

    pub fn uniform(&mut self, count: usize, range: Range<f64>) -> Vec<f64> {
        (0..count).map(|_| self.rng.random_range(range.clone())).collect()
    }

    /// Costs in [0, 1) and weights in [0.1, 1).
    pub fn instance(&mut self) -> Instance {
        let cost = self.uniform(self.n * self.m, 0.0..1.0);
        self.weighted(cost)
    }

    /// These costs, with weights in [0.1, 1).
    pub fn weighted(&mut self, cost: Vec<f64>) -> Instance {
        Instance::balanced(cost, self.uniform(self.n, 0.1..1.0), self.uniform(self.m, 0.1..1.0))
    }

    /// One rho per side, each between 0.03 and 30.
    pub fn rho(&mut self) -> [f64; 2] {
        [(); 2].map(|()| 10f64.powf(self.rng.random_range(-1.5..1.5)))
    }

    /// `instance` in every regime, at a random rho.
    pub fn regimes(&mut self, instance: &Instance) -> Vec<Instance> {
        regimes(instance, self.rho())
    }

    /// [`instance`](Self::instance) in every regime, at a random rho.
    pub fn problems(&mut self) -> Vec<Instance> {
        let instance = self.instance();
        self.regimes(&instance)
    }

    /// Sources and targets on a grid with `steps` positions an axis, so a small grid repeats them.
    pub fn grid_points(&mut self, steps: u32) -> [Vec<[f64; 2]>; 2] {
        let mut coordinate = || f64::from(self.rng.random_range(1..=steps)) / f64::from(steps);
        [self.n, self.m].map(|count| (0..count).map(|_| [coordinate(), coordinate()]).collect())
    }

    /// Allows about this share of the pairs. The weights are the marginals of a plan on some of
    /// those, so every regime is feasible, and often only just.
    pub fn with_forbidden_pairs(&mut self, share: f64) -> Instance {
        let cost = vec![FORBIDDEN; self.n * self.m];
        let mut instance = Instance::balanced(cost, vec![0.0; self.n], vec![0.0; self.m]);
        for (at, cost) in instance.cost.iter_mut().enumerate() {
            if self.rng.random_bool(share) {
                *cost = self.rng.random();
                let mass = self.rng.random_range(-0.25..0.5f64).max(0.0);
                instance.a[at / self.m] += mass;
                instance.b[at % self.m] += mass;
            }
        }
        instance
    }
}

/// Each penalty with two soft sides and with either side hard, and last balanced transport.
pub fn regimes(instance: &Instance, [source, target]: [f64; 2]) -> Vec<Instance> {
    let mut all = Vec::new();
    for divergence in Divergence::ALL {
        for rho in [[source, target], [source, HARD], [HARD, target]] {
            all.push(instance.clone().relaxed(divergence, rho));
        }
    }
    all.push(with_equal_totals(instance).relaxed(Divergence::Kl, [HARD; 2]));
    all
}

/// Scales the targets' weights to the sources' total.
pub fn with_equal_totals(instance: &Instance) -> Instance {
    let [supply, demand] = [&instance.a, &instance.b].map(|weights| weights.iter().sum::<f64>());
    let factor = if demand > 0.0 { supply / demand } else { 1.0 };
    Instance { b: scaled(&instance.b, factor), ..instance.clone() }
}

pub fn scaled(values: &[f64], factor: f64) -> Vec<f64> {
    values.iter().map(|value| value * factor).collect()
}

pub fn transposed(instance: &Instance) -> Instance {
    let (n, m) = instance.shape();
    let cost = (0..n * m).map(|at| instance.cost_at(at % n, at / n)).collect();
    Instance::balanced(cost, instance.b.clone(), instance.a.clone())
        .relaxed(instance.divergence, [instance.rho[1], instance.rho[0]])
}

/// `cost(x, y)` for each source and target, row after row.
pub fn pairwise<P: Copy>(source: &[P], target: &[P], cost: impl Fn(P, P) -> f64) -> Vec<f64> {
    let cost = &cost;
    source.iter().flat_map(|&x| target.iter().map(move |&y| cost(x, y))).collect()
}

pub fn squared_distance(x: [f64; 2], y: [f64; 2]) -> f64 {
    (x[0] - y[0]).powi(2) + (x[1] - y[1]).powi(2)
}
