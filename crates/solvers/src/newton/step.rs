//! One damped Newton step within the box.

use tamis_problem::{Problem, Survivors};

use super::Coupling;
use super::line_search::best_length;
use crate::linear::{Edge, solve_laplacian};

/// How often the set of potentials at their bounds may be revised.
const MOST_SOLVES: usize = 12;

/// The share of its error that an iterative solve may leave. The last revisions need the second, or
/// they would hold and let go the same potentials for ever.
const ERRORS_LEFT: [f64; 2] = [1e-3, 1e-8];
const ROUGH_SOLVES: usize = 4;

/// Damping is at least this share of a node's own stiffness, since less is lost in rounding.
const LEAST_DAMPING: f64 = 1e-15;

/// The convex functions `phi_k`.
pub(crate) trait Separable {
    /// The first and second derivatives at `z`.
    fn derivatives(&self, node: usize, z: f64) -> (f64, f64);

    fn bounds(&self, node: usize) -> (f64, f64);
}

/// The marginals' own terms: minus their share of the dual value.
impl Separable for Problem<'_> {
    fn derivatives(&self, node: usize, z: f64) -> (f64, f64) {
        let (side, k) = self.node(node);
        let wanted = side.wanted(k, z);
        (-wanted, side.divergence().curvature(side.point(k), wanted))
    }

    fn bounds(&self, node: usize) -> (f64, f64) {
        let bound = self.node(node).0.bound();
        (-bound, bound)
    }
}

/// Levenberg-Marquardt damping, in proportion to each node's gradient.
pub(crate) struct Damping {
    /// No potential moves further than this in one step. Without it, one node that has no active
    /// entry would ask for a huge step, and the line search would hold back all the others.
    pub radius: f64,
}

impl Damping {
    /// The step from `z`, and the length that is best along it. `room` has the least and the greatest
    /// change of each potential.
    pub fn propose(
        &self,
        (coupling, entries, depths): (&impl Coupling, &Survivors, &[f64]),
        phi: &impl Separable,
        z: &[f64],
        room: &[(f64, f64)],
    ) -> (Vec<f64>, f64) {
        let (mut gradient, mut excess) = (coupling.marginals(entries, depths), vec![0.0; z.len()]);
        for k in 0..z.len() {
            let (slope, curvature) = phi.derivatives(k, z[k]);
            let least = LEAST_DAMPING * coupling.curvature(gradient[k]);
            gradient[k] += slope;
            excess[k] =
                (curvature + gradient[k].abs() / self.radius).max(least).max(f64::MIN_POSITIVE);
        }
        let mut edges = Vec::new();
        entries.for_each(|at, i, j| {
            let weight = coupling.curvature(coupling.mass(depths[at]));
            edges.extend((weight > 0.0).then_some(Edge { ends: [i as u32, j as u32], weight }));
        });
        let model = Model { rows: entries.shape().0, edges, excess, gradient: &gradient };
        let changes = model.minimiser(room);

        let length = best_length((coupling, entries, depths), phi, z, &changes);
        (changes, length)
    }

    /// Follows a step that was taken at this `length`.
    pub fn adapt(&mut self, step: &[f64], length: f64) {
        let furthest = length * step.iter().fold(0.0, |most: f64, change| most.max(change.abs()));
        self.radius = match length >= 1.0 {
            true => self.radius.max(4.0 * furthest),
            false => furthest.max(0.25 * self.radius).max(f64::MIN_POSITIVE),
        };
    }
}

/// The quadratic model of `h`.
struct Model<'m> {
    rows: usize,
    edges: Vec<Edge>,
    excess: Vec<f64>,
    gradient: &'m [f64],
}

impl Model<'_> {
    /// By a primal-dual active-set method: a potential that would leave its `room` is held at the
    /// bound, and let go when the model pulls it back.
    fn minimiser(self, room: &[(f64, f64)]) -> Vec<f64> {
        let Self { rows, mut edges, excess, gradient } = self;
        let sign = |k: usize| if k < rows { 1.0 } else { -1.0 };
        let is_pressed =
            |(g, room): (&f64, &(f64, f64))| if *g > 0.0 { room.0 >= 0.0 } else { room.1 <= 0.0 };
        let mut held =
            Vec::from_iter(gradient.iter().zip(room).map(|node| is_pressed(node).then_some(0.0)));
        let is_unbounded = room.iter().all(|room| room.0.is_infinite() && room.1.is_infinite());
        let mut changes = Vec::new();
        for solves in 0..if is_unbounded { 1 } else { MOST_SOLVES } {
            let mut diagonal = excess.clone();
            let mut right = Vec::from_iter(gradient.iter().enumerate().map(|(k, g)| -sign(k) * g));
            let mut free = if is_unbounded { std::mem::take(&mut edges) } else { edges.clone() };
            free.retain(|&Edge { ends, weight }| {
                let [i, j] = ends.map(|k| k as usize);
                for (k, other) in [(i, j), (j, i)] {
                    if let Some(change) = held[other] {
                        diagonal[k] += weight;
                        right[k] += weight * sign(other) * change;
                    }
                }
                held[i].is_none() && held[j].is_none()
            });
            let error_left = ERRORS_LEFT[usize::from(solves >= ROUGH_SOLVES)];
            let solved = solve_laplacian(free, diagonal, right, error_left).into_iter().enumerate();
            changes = solved.map(|(k, x)| held[k].unwrap_or(sign(k) * x)).collect();

            let mut slopes =
                Vec::from_iter((0..room.len()).map(|k| gradient[k] + excess[k] * changes[k]));
            for &Edge { ends: [i, j], weight } in &edges {
                let pull = weight * (changes[i as usize] + changes[j as usize]);
                [i, j].into_iter().for_each(|k| slopes[k as usize] += pull);
            }
            let revised =
                Vec::from_iter(room.iter().enumerate().map(|(k, &(low, high))| {
                    match held[k] {
                        Some(change) => {
                            (if slopes[k] > 0.0 { change <= low } else { change >= high })
                                .then_some(change)
                        }
                        None => (changes[k] < low || changes[k] > high)
                            .then(|| changes[k].max(low).min(high)),
                    }
                }));
            if std::mem::replace(&mut held, revised) == held {
                break;
            }
        }
        changes.iter().zip(room).map(|(change, room)| change.max(room.0).min(room.1)).collect()
    }
}
