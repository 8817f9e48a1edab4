//! Awkward problems of 4000 to 40,000 points a side, on which the multiscale and interior phases run.

mod costs;
mod geometry;
mod proof;

use std::fmt;

use rand::{Rng, SeedableRng};
use rand_distr::Poisson;
use rand_pcg::Pcg64;
use tamis::{Cost, DenseMatrix, Metric, Order, Penalty, Problem, Settings, Solution};

use super::{normal, pick, scale_to};
use crate::{Divergence, Instance};
use costs::Measured;
use geometry::Geometry;

/// In points a side: the sample whose costs give rho, the gate and the length scale.
const SAMPLE: usize = 300;

/// One generated problem.
#[derive(Clone, Debug)]
pub struct Large {
    name: String,
    clouds: Measured,
    /// Pairs that cost more are forbidden.
    gate: f64,
    mass: Option<f64>,
    /// The weights and the penalty. It has the costs too, if they are a matrix or a list of pairs.
    instance: Instance,
}

/// How the costs are given.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Clouds,
    /// Only each point's nearest partners, this many of them.
    Neighbours(usize),
    Matrix,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Marginals {
    Soft(Divergence),
    /// The sources' marginal is hard.
    SemiRelaxed(Divergence),
    Balanced,
    /// This mass moves.
    Partial(f64),
}

#[derive(Clone, Copy, Debug)]
enum Weights {
    Even,
    Counts,
    /// Two fifths are 0.
    Zeros,
    /// With this deviation of the logarithm.
    LogNormal(f64),
}

/// What a seed picks.
struct Choices {
    geometry: Geometry,
    metric: Metric,
    dimension: usize,
    form: Form,
    counts: [usize; 2],
    weights: Weights,
    marginals: Marginals,
    /// In typical costs.
    rho: f64,
    /// The share of the pairs that a gate allows.
    gate: Option<f64>,
    /// Of the targets' weights.
    total: f64,
}

impl Choices {
    fn new(rng: &mut Pcg64, most_points: usize) -> Self {
        use Divergence::{Kl, L2, Tv};
        use Marginals::{Balanced, Partial, SemiRelaxed, Soft};
        use Metric::{Chebyshev, Cityblock, Cosine, Euclidean, GreatCircle, SqEuclidean, Wfr};

        let geometry = pick(rng, &Geometry::ALL);
        let is_categorical = matches!(geometry, Geometry::Binary | Geometry::OneHot);
        let neighbours = Form::Neighbours(pick(rng, &[5, 15, 50]));
        let form = pick(rng, &[[Form::Clouds; 8].as_slice(), &[neighbours, Form::Matrix]].concat());
        let metrics = [
            [SqEuclidean; 4],
            [Euclidean, Euclidean, Cityblock, Cityblock],
            [Chebyshev, Cosine, GreatCircle, Wfr],
        ];
        let metric = match pick(rng, metrics.as_flattened()) {
            GreatCircle if is_categorical => Cityblock,
            Cosine | GreatCircle | Wfr if form == neighbours => SqEuclidean,
            metric => metric,
        };
        let dimension = match (pick(rng, &[1, 2, 2, 2, 3, 3, 5, 8, 20, 50]), metric) {
            _ if is_categorical => pick(rng, &[12, 20, 50]),
            (_, GreatCircle) | (1, Cosine) => 2,
            (dimension, _) => dimension,
        };
        let n = pick(rng, &[4000, 4000, 5000, 6500, 6500, 10_000, 10_000, 20_000, 40_000]);
        let (n, ratio) = match (form, pick(rng, &[1.0, 1.0, 1.0, 1.0, 0.9, 0.5, 0.1])) {
            (Form::Matrix, _) => (6000.min(most_points), 1.0),
            (_, ratio) => (n.min(if dimension > 5 { 10_000 } else { n }).min(most_points), ratio),
        };
        let partial = Partial(pick(rng, &[0.1, 0.5, 0.9, 0.999]));
        let all = [
            Soft(Kl),
            Soft(Kl),
            Soft(Kl),
            Soft(L2),
            Soft(L2),
            Soft(Tv),
            Soft(Tv),
            Balanced,
            Balanced,
            SemiRelaxed(Kl),
            SemiRelaxed(L2),
            SemiRelaxed(Tv),
            partial,
            partial,
        ];
        let marginals = match pick(rng, &all) {
            Balanced if form == neighbours => Soft(Kl),
            marginals => marginals,
        };
        let may_gate = matches!(marginals, Soft(_) | Partial(_)) && form != neighbours;
        let uneven =
            [Weights::Counts, Weights::Zeros, Weights::LogNormal(1.0), Weights::LogNormal(4.0)];
        Self {
            geometry,
            metric,
            dimension,
            form,
            counts: [n, (n as f64 * ratio) as usize],
            weights: pick(rng, &[[Weights::Even; 3].as_slice(), &uneven].concat()),
            marginals,
            rho: 10f64.powi(rng.random_range(-4..5)),
            gate: pick(rng, &[None, None, None, None, None, Some(0.01), Some(0.3)])
                .filter(|_| may_gate),
            total: if marginals == Balanced { 1.0 } else { pick(rng, &[1.0, 1.0, 1.0, 1.5]) },
        }
    }

    fn clouds(&self, rng: &mut Pcg64) -> Measured {
        let &Self { metric, dimension, .. } = self;
        let mut points = self.geometry.draw(rng, self.counts, dimension);
        if metric == Metric::GreatCircle {
            onto_the_globe(&mut points);
        }
        for point in points.iter_mut().flat_map(|all| all.chunks_mut(dimension)) {
            if metric == Metric::Cosine && point.iter().all(|&x| x == 0.0) {
                point[0] = 1.0;
            }
        }
        let mut clouds = Measured { points, dimension, metric, length_scale: 1.0 };
        if metric == Metric::Wfr {
            let along = |axis: usize| {
                clouds
                    .points
                    .iter()
                    .flat_map(move |all| all[axis..].iter().step_by(dimension))
                    .copied()
            };
            let extent =
                |axis| along(axis).fold(f64::MIN, f64::max) - along(axis).fold(f64::MAX, f64::min);
            clouds.length_scale = match self.marginals {
                Marginals::Soft(_) => {
                    let distances = self.sample(rng, |row, column| clouds.euclidean(row, column));
                    quantile(&distances, 0.5) * pick(rng, &[0.05, 0.3, 1.0])
                }
                // No pair is then forbidden.
                _ => (0..dimension).map(|axis| extent(axis).powi(2)).sum::<f64>().sqrt() / 3.0,
            };
        }
        clouds
    }

    /// The positive, finite values between some points, in order.
    fn sample(&self, rng: &mut Pcg64, value: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let [rows, columns] =
            self.counts.map(|count| [(); SAMPLE].map(|()| rng.random_range(0..count)));
        let all = rows.iter().flat_map(|&row| columns.map(|column| value(row, column)));
        let mut values = Vec::from_iter(all.filter(|value| value.is_normal()));
        values.sort_by(f64::total_cmp);
        values
    }

    fn weights(&self, rng: &mut Pcg64, count: usize, total: f64) -> Vec<f64> {
        let weight = |_| match self.weights {
            Weights::Even => 1.0,
            Weights::Counts => 1.0 + rng.sample(Poisson::new(3.0).expect("the mean is positive")),
            Weights::Zeros => rng.random::<f64>() * f64::from(rng.random_bool(0.6)),
            Weights::LogNormal(deviation) => (deviation * normal(rng)).exp(),
        };
        let mut weights = Vec::from_iter((0..count).map(weight));
        scale_to(&mut weights, total);
        weights
    }
}

impl Large {
    /// The problem of this seed, with at most `most_points` a side.
    pub fn new(seed: u64, most_points: usize) -> Self {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let choices = Choices::new(rng, most_points);
        let Choices {
            geometry,
            metric,
            dimension,
            form,
            counts: [n, m],
            weights,
            marginals,
            rho,
            gate,
            total,
        } = choices;
        let clouds = choices.clouds(rng);
        let mut instance = Instance::balanced(
            Vec::new(),
            choices.weights(rng, n, 1.0),
            choices.weights(rng, m, total),
        );
        let costs = choices.sample(rng, |row, column| clouds.cost(row, column));
        let mut typical = quantile(&costs, 0.5);
        match form {
            Form::Clouds => {}
            Form::Matrix => {
                instance.cost = (0..n * m).map(|at| clouds.cost(at / m, at % m)).collect()
            }
            Form::Neighbours(count) => {
                let entries = instance.entries.insert(clouds.nearest_pairs(count));
                let mean = entries.iter().map(|entry| entry.2).sum::<f64>() / entries.len() as f64;
                typical = if mean > 0.0 { 10.0 * mean } else { 1.0 };
            }
        }
        let soft =
            |divergence| typical * rho * if divergence == Divergence::L2 { n as f64 } else { 1.0 };
        let (instance, mass) = match marginals {
            Marginals::Soft(penalty) => (instance.relaxed(penalty, [soft(penalty); 2]), None),
            Marginals::SemiRelaxed(penalty) => {
                (instance.relaxed(penalty, [f64::INFINITY, soft(penalty)]), None)
            }
            Marginals::Balanced => (instance, None),
            Marginals::Partial(mass) => (instance, Some(mass)),
        };
        let mut name = format!(
            "seed {seed}: {n} x {m}, {geometry:?} in {dimension}-D, {metric}, {form:?}, {weights:?} to {total}, {marginals:?}"
        );
        name.extend(
            matches!(marginals, Marginals::Soft(_) | Marginals::SemiRelaxed(_))
                .then(|| format!(" at {rho:e}")),
        );
        name.extend(gate.map(|share| format!(", a gate at {share}")));
        Self {
            name,
            clouds,
            gate: gate.map_or(f64::INFINITY, |share| quantile(&costs, share)),
            mass,
            instance,
        }
    }

    /// The number of sources, which is at least that of the targets.
    pub fn size(&self) -> usize {
        self.instance.a.len()
    }

    /// Checks the problem and solves it, as a user's program would.
    pub fn solve(&self, settings: &Settings) -> tamis::Result<Solution> {
        let Self { clouds: Measured { points, dimension, metric, length_scale }, instance, .. } =
            self;
        let cloud = |side: usize| {
            DenseMatrix::new(
                &points[side],
                (points[side].len() / dimension, *dimension),
                Order::RowMajor,
            )
        };
        let cost = match &instance.entries {
            Some(entries) => Cost::from_entries(instance.shape(), entries.iter().copied()),
            None if instance.cost.is_empty() => {
                Cost::points_at_scale(cloud(0)?, cloud(1)?, *metric, *length_scale)
            }
            None => {
                Cost::dense(DenseMatrix::new(&instance.cost, instance.shape(), Order::RowMajor)?)
            }
        };
        let cost = if self.gate.is_finite() { cost?.with_max_cost(self.gate) } else { cost };
        let builder =
            Problem::builder(cost?).source_weights(&instance.a).target_weights(&instance.b);
        let builder = match self.mass {
            Some(mass) => builder.mass(mass),
            None => builder
                .penalty(instance.divergence.name().parse::<Penalty>()?)
                .rho_per_side(instance.rho[0], instance.rho[1]),
        };
        tamis::solve(&builder.build()?, settings)
    }
}

impl fmt::Display for Large {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// Of values in order. It is 1 if there are none.
fn quantile(values: &[f64], share: f64) -> f64 {
    values.get((share * values.len() as f64) as usize).copied().unwrap_or(1.0)
}

/// Makes latitudes and longitudes of points in the plane. They lie across the 180th meridian.
fn onto_the_globe(points: &mut [Vec<f64>; 2]) {
    let sorted = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        values
    };
    let all = points.concat();
    let centre =
        [0, 1].map(|axis| quantile(&sorted(all[axis..].iter().step_by(2).copied().collect()), 0.5));
    let offsets = all.iter().zip(centre.iter().cycle()).map(|(x, centre)| (x - centre).abs());
    let degrees = 20.0 / quantile(&sorted(offsets.collect()), 0.9).max(1e-300);
    for [latitude, longitude] in points.iter_mut().flat_map(|all| all.as_chunks_mut().0) {
        *latitude = ((*latitude - centre[0]) * degrees + 30.0).clamp(-90.0, 90.0);
        *longitude = ((*longitude - centre[1]) * degrees * 3.0 + 350.0).rem_euclid(360.0) - 180.0;
    }
}
