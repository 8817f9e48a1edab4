use rand::Rng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use super::{log_normal, log_uniform, normal, pick};
use crate::{Clouds, Distance, Instance};

/// The kinds of costs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Costs {
    /// Gaussian clouds in 2 to 10 dimensions.
    Clouds,
    /// The pixels of two square images, which tie often.
    Grid,
    /// The bins of two histograms, or random points on a line.
    Line,
    /// A few clusters, 1e2 to 1e6 times further apart than they are wide.
    Clusters,
    /// Three distinct values.
    ThreeValues,
    /// `C_ij = p_i q_j`.
    RankOne,
    /// Log-normal over 20 orders of magnitude.
    LogNormal,
    /// 1e9, as written for "do not use", but for a few costs below 1.
    MostlyHuge,
    /// Few pairs are allowed, and often only just enough.
    MostlyForbidden,
    /// The same points on both sides, and half of the time the same weights.
    Itself,
}

impl Costs {
    /// Every kind.
    pub const ALL: [Self; 10] = [
        Self::Clouds,
        Self::Grid,
        Self::Line,
        Self::Clusters,
        Self::ThreeValues,
        Self::RankOne,
        Self::LogNormal,
        Self::MostlyHuge,
        Self::MostlyForbidden,
        Self::Itself,
    ];

    /// A feasible balanced problem, from weights with equal totals.
    pub(super) fn draw(self, rng: &mut Pcg64, a: Vec<f64>, mut b: Vec<f64>) -> Instance {
        let (n, m) = (a.len(), b.len());
        let dimension = pick(rng, &[2, 2, 3, 10]);
        let (dimension, [source, target]) = match self {
            Self::Clouds => (dimension, [n, m].map(|count| gaussian(rng, count * dimension))),
            Self::Grid => (2, [n, m].map(|count| grid(count, n.max(m).isqrt()))),
            Self::Line if rng.random() => (1, [n, m].map(|count| gaussian(rng, count))),
            Self::Line => {
                let step = pick(rng, &[1.0, 1.0 / (n - 1) as f64]);
                (1, [n, m].map(|count| (0..count).map(|k| k as f64 * step).collect()))
            }
            Self::Clusters => {
                let dimension = pick(rng, &[1, 2, 3]);
                (dimension, clusters(rng, dimension, [n, m]))
            }
            Self::Itself => {
                if n == m && rng.random() {
                    b.clone_from(&a);
                }
                let points = gaussian(rng, n.max(m) * dimension);
                (dimension, [n, m].map(|count| points[..count * dimension].to_vec()))
            }
            Self::ThreeValues => {
                let values = pick(rng, &[[0.0, 1.0, 2.0], [0.1, 0.2, 0.3], [1e-3, 1.0, 1e3]]);
                return Instance::balanced((0..n * m).map(|_| pick(rng, &values)).collect(), a, b);
            }
            Self::RankOne => {
                let [p, q] = [n, m].map(|count| Vec::from_iter((0..count).map(|_| rng.random())));
                let cost = p.iter().flat_map(|p: &f64| q.iter().map(move |q| p * q));
                return Instance::balanced(cost.collect(), a, b);
            }
            Self::LogNormal => {
                let cost = (0..n * m).map(|_| log_normal(rng, 20.0));
                return Instance::balanced(cost.collect(), a, b);
            }
            Self::MostlyHuge => {
                let share = log_uniform(rng, 0.01, 0.3);
                let cost =
                    (0..n * m).map(|_| if rng.random_bool(share) { rng.random() } else { 1e9 });
                return Instance::balanced(cost.collect(), a, b);
            }
            Self::MostlyForbidden => return mostly_forbidden(rng, a, b),
        };
        let squared = Distance::SqEuclidean;
        let distance = pick(rng, &[squared, squared, Distance::Euclidean, Distance::Cityblock]);
        let clouds = Some(Clouds { dimension, source, target, distance });
        let instance = Instance { clouds, ..Instance::balanced(Vec::new(), a, b) };
        if rng.random() { instance } else { instance.written_out() }
    }
}

fn gaussian(rng: &mut Pcg64, count: usize) -> Vec<f64> {
    let mean = rng.random::<f64>();
    (0..count).map(|_| mean + normal(rng)).collect()
}

fn grid(count: usize, width: usize) -> Vec<f64> {
    (0..count).flat_map(|k| [(k / width) as f64, (k % width) as f64]).collect()
}

fn clusters(rng: &mut Pcg64, dimension: usize, counts: [usize; 2]) -> [Vec<f64>; 2] {
    let (groups, width) = (rng.random_range(2..9), log_uniform(rng, 1e-4, 1.0));
    let centres = Vec::from_iter((0..groups * dimension).map(|_| 100.0 * normal(rng)));
    // Taking the clusters in turn can balance each of them exactly.
    let is_in_turn: bool = rng.random();
    counts.map(|count| {
        let mut points = Vec::new();
        for k in 0..count {
            let group = if is_in_turn { k % groups } else { rng.random_range(0..groups) };
            let centre = &centres[group * dimension..][..dimension];
            points.extend(centre.iter().map(|x| x + width * normal(rng)));
        }
        points
    })
}

/// Allows a few random pairs, and makes sure of a plan: either its pairs are allowed too, or the
/// weights become the marginals of a plan on the random pairs.
fn mostly_forbidden(rng: &mut Pcg64, mut a: Vec<f64>, mut b: Vec<f64>) -> Instance {
    let (n, m, share) = (a.len(), b.len(), log_uniform(rng, 0.005, 0.2));
    let mut is_allowed = Vec::from_iter((0..n * m).map(|_| rng.random_bool(share)));
    if rng.random() {
        north_west_corner(rng, &a, &b).into_iter().for_each(|(i, j)| is_allowed[i * m + j] = true);
    } else {
        let heaviest = |w: &[f64]| (0..w.len()).max_by(|&i, &j| w[i].total_cmp(&w[j])).unwrap_or(0);
        is_allowed[heaviest(&a) * m + heaviest(&b)] = true;
        let (mut sent, mut received) = (vec![0.0; n], vec![0.0; m]);
        for (i, j) in (0..n * m).filter(|&at| is_allowed[at]).map(|at| (at / m, at % m)) {
            sent[i] += a[i] * b[j];
            received[j] += a[i] * b[j];
        }
        (a, b) = (sent, received);
    }
    let pairs = (0..n * m).filter(|&at| is_allowed[at]);
    let entries = Some(pairs.map(|at| (at / m, at % m, rng.random())).collect());
    let instance = Instance { entries, ..Instance::balanced(Vec::new(), a, b) };
    if rng.random() { instance } else { instance.written_out() }
}

/// The pairs of the north-west corner plan, with the points that have weight in random order.
fn north_west_corner(rng: &mut Pcg64, a: &[f64], b: &[f64]) -> Vec<(usize, usize)> {
    let [rows, columns] = [a, b].map(|weights| {
        let mut points = Vec::from_iter((0..weights.len()).filter(|&k| weights[k] > 0.0));
        points.shuffle(rng);
        points
    });
    let (mut i, mut j, mut surplus) = (0, 0, a[rows[0]] - b[columns[0]]);
    let mut pairs = vec![(rows[0], columns[0])];
    while i + 1 < rows.len() || j + 1 < columns.len() {
        if j + 1 < columns.len() && (surplus > 0.0 || i + 1 == rows.len()) {
            j += 1;
            surplus -= b[columns[j]];
        } else {
            i += 1;
            surplus += a[rows[i]];
        }
        pairs.push((rows[i], columns[j]));
    }
    pairs
}
