//! Simulated cells with known fates: three branches, growth, and noise in 30 principal components.

use std::array::from_fn;
use std::f64::consts::TAU;

use rand::distr::weighted::WeightedIndex;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use crate::{Clouds, Divergence, Instance};

pub(super) const COMPONENTS: usize = 30;
const WAVES: usize = 12;
const STEPS_PER_DAY: usize = 20;

/// The fates that a cell's descendants may take.
pub const BRANCHES: usize = 3;

/// The days of a time course, and the lines that are grown from each of its first cells to find their true fates.
const DAYS: [usize; 4] = [0, 1, 2, 3];
const DRAWS: usize = 200;

/// A cell's progress, and its place in the plane of the three branches.
type State = [f64; 3];

/// The cells of day 1 against those of day 2, at a mean cost of 1. Each source weighs as much as it grows
/// in a day, and rho is the one that moscot's authors use.
pub fn atlas(cells: usize, seed: u64) -> Instance {
    days(&[1, 2], cells, &mut Pcg64::seed_from_u64(seed)).0.remove(0)
}

/// Four days of cells whose fates are known.
#[derive(Clone, Debug)]
pub struct TimeCourse {
    /// Each day against the next, as in [`atlas`].
    pub steps: Vec<Instance>,
    /// For each cell of the first day, the share of its descendants that are on each branch on the last day.
    pub true_fates: Vec<[f64; BRANCHES]>,
    /// For each cell of the last day, 1 on its own branch.
    pub last_fates: Vec<[f64; BRANCHES]>,
}

impl TimeCourse {
    /// With this many `cells` a day.
    pub fn new(cells: usize, seed: u64) -> Self {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let (steps, states) = days(&DAYS, cells, rng);
        let true_fates = states[0].iter().map(|&state| {
            let mut sizes = [0.0; BRANCHES];
            for (later, size) in (0..DRAWS).map(|_| evolve(state, DAYS.len() - 1, rng)) {
                sizes[branch(&later)] += size;
            }
            sizes.map(|size| size / sizes.iter().sum::<f64>())
        });
        let last_fates =
            states[DAYS.len() - 1].iter().map(|state| from_fn(|k| f64::from(k == branch(state))));
        Self { steps, true_fates: true_fates.collect(), last_fates: last_fates.collect() }
    }
}

/// Each of these `days` against the next, and the hidden states of their cells.
fn days(days: &[usize], cells: usize, rng: &mut Pcg64) -> (Vec<Instance>, Vec<Vec<State>>) {
    let (assay, states) =
        (Assay::new(), Vec::from_iter(days.iter().map(|&day| population(day, cells, rng))));
    let measure = |states: &Vec<State>| {
        Vec::from_iter(states.iter().flat_map(|state| assay.measure(state, rng)))
    };
    let points = Vec::from_iter(states.iter().map(measure));
    let steps = points
        .windows(2)
        .zip(&states)
        .map(|(both, states)| step([both[0].clone(), both[1].clone()], states));
    (steps.collect(), states)
}

/// From the cells of one day, which have these `states`, to those of the next.
fn step(mut points: [Vec<f64>; 2], states: &[State]) -> Instance {
    let scale = mean_cost(&points).sqrt();
    points.iter_mut().flatten().for_each(|x| *x /= scale);
    let weights = Vec::from_iter(states.iter().map(|state| growth(state).exp()));
    let total: f64 = weights.iter().sum();
    let [source, target] = points;
    let even = Instance::of_clouds(Clouds::squared(COMPONENTS, source, target), [1.0; 2]);
    Instance { a: weights.iter().map(|weight| weight / total).collect(), ..even }
        .relaxed(Divergence::Kl, [0.045, 100.0])
}

fn directions() -> [[f64; 2]; BRANCHES] {
    [0.0, 1.0, 2.0].map(|k: f64| [(k * TAU / 3.0).cos(), (k * TAU / 3.0).sin()])
}

/// The branch that a state is furthest along.
fn branch(state: &State) -> usize {
    let along = directions().map(|direction| dot(&direction, &state[1..]));
    (0..BRANCHES).max_by(|&a, &b| along[a].total_cmp(&along[b])).unwrap_or(0)
}

/// The log of the growth per day.
fn growth(state: &State) -> f64 {
    0.35 * state[1].tanh() + 0.2
}

fn normal(rng: &mut Pcg64) -> f64 {
    rng.sample(StandardNormal)
}

/// Three times as many lines are grown, and the cells are drawn in proportion to their sizes.
fn population(day: usize, cells: usize, rng: &mut Pcg64) -> Vec<State> {
    let mut line = || {
        let start = [0.3 + 0.25 * normal(rng), 0.35 * normal(rng), 0.35 * normal(rng)];
        evolve(start, day, rng)
    };
    let lines = Vec::from_iter((0..3 * cells).map(|_| line()));
    let sizes = WeightedIndex::new(lines.iter().map(|line| line.1)).expect("sizes are positive");
    (0..cells).map(|_| lines[rng.sample(&sizes)].0).collect()
}

/// The later state, and how many times the line has grown.
fn evolve(mut state: State, days: usize, rng: &mut Pcg64) -> (State, f64) {
    let branches = directions();
    let (step, mut grown) = (1.0 / STEPS_PER_DAY as f64, 0.0);
    for _ in 0..days * STEPS_PER_DAY {
        grown += step * growth(&state);
        let pulls =
            branches.map(|branch| (4.0 * (state[1] * branch[0] + state[2] * branch[1])).exp());
        let towards = |axis: usize| {
            let pull: f64 =
                pulls.iter().zip(&branches).map(|(pull, branch)| pull * branch[axis]).sum();
            0.9 * (pull / pulls.iter().sum::<f64>() * state[0].max(0.0) - 0.8 * state[axis + 1])
        };
        let drift = [0.7, towards(0), towards(1)];
        state = from_fn(|axis| state[axis] + step * drift[axis] + 0.22 * step.sqrt() * normal(rng));
    }
    (state, grown.exp())
}

/// How a state is measured. It is the same for every seed.
struct Assay {
    /// Each wave's direction and phase.
    waves: [(State, f64); WAVES],
    rotation: Vec<[f64; COMPONENTS]>,
}

impl Assay {
    fn new() -> Self {
        let rng = &mut Pcg64::seed_from_u64(1);
        let waves = from_fn(|_| (from_fn(|_| 0.7 * normal(rng)), rng.random_range(0.0..TAU)));
        let mut rotation = Vec::<[f64; COMPONENTS]>::new();
        for _ in 0..COMPONENTS {
            let mut axis = from_fn(|_| normal(rng));
            for other in &rotation {
                let along = dot(&axis, other);
                axis = from_fn(|k| axis[k] - along * other[k]);
            }
            rotation.push(axis.map(|x| x / dot(&axis, &axis).sqrt()));
        }
        Self { waves, rotation }
    }

    fn measure(&self, state: &State, rng: &mut Pcg64) -> [f64; COMPONENTS] {
        let waves =
            self.waves.iter().map(|(direction, phase)| 1.5 * (dot(direction, state) + phase).sin());
        let mut signal = state.iter().map(|x| 5.0 * x).chain(waves);
        let noisy: [f64; COMPONENTS] =
            from_fn(|k| signal.next().unwrap_or(0.0) + 1.1 * 0.96f64.powi(k as i32) * normal(rng));
        from_fn(|k| dot(&self.rotation[k], &noisy))
    }
}

fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

fn mean_cost(points: &[Vec<f64>; 2]) -> f64 {
    let [(x, x_squared), (y, y_squared)] = points.each_ref().map(|points| {
        let count = (points.len() / COMPONENTS) as f64;
        let mean: [f64; COMPONENTS] =
            from_fn(|axis| points[axis..].iter().step_by(COMPONENTS).sum::<f64>() / count);
        (mean, dot(points, points) / count)
    });
    x_squared + y_squared - 2.0 * dot(&x, &y)
}
