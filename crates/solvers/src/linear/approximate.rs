//! Conjugate gradients with an approximate Cholesky factor, on all threads.
//!
//! Each part of a [`Partition`] eliminates its own nodes. The graph that this leaves on the shared
//! nodes is eliminated last.

use tamis_problem::context::{Counter, map_tasks};

use super::conjugate_gradients::{Preconditioned, improve};
use super::elimination::Factor;
use super::sparsify::without_weak_edges;
use super::{Edge, Partition};

const MOST_STEPS: usize = 60;

/// In entries of a cost matrix: the work per edge of a pass.
const WORK_PER_EDGE: u64 = 40;

pub(crate) struct ApproximateCholesky<'a> {
    partition: &'a Partition,
    parts: Vec<Part>,
    shared: Factor,
    work: u64,
}

struct Part {
    edges: Vec<Edge>,
    excess: Vec<f64>,
    factor: Factor,
}

impl<'a> ApproximateCholesky<'a> {
    /// From each part's edges, in its local numbers, and the additive `excess`. Weak edges are
    /// left out of the factor alone: the flows that they would misplace add up along long paths.
    pub fn new(partition: &'a Partition, edges: Vec<Vec<Edge>>, mut excess: Vec<f64>) -> Self {
        let work = WORK_PER_EDGE * edges.iter().map(Vec::len).sum::<usize>() as u64;
        let tasks = edges.into_iter().zip(partition.slices_mut(&mut excess)).zip(partition.owned());
        let eliminated = map_tasks(tasks, 4 * work, |((edges, excess), &owned)| {
            let mut part = Part { edges, excess: excess.to_vec(), factor: Factor::default() };
            let strong = without_weak_edges(excess.len(), &part.edges);
            let left = part.factor.eliminate(owned, strong, excess);
            (part, left)
        });
        let (parts, left): (_, Vec<_>) = eliminated.into_iter().unzip();
        let mut shared = Factor::default();
        let left = left.into_iter().flatten();
        shared.eliminate(partition.shared(), left, &mut partition.sum_shared(&excess));
        Self { partition, parts, shared, work }
    }

    /// Improves `x`, whose copies are equal, until the energy of its error is about `enough`.
    pub fn solve(&self, mut additive: Vec<f64>, x: &mut [f64], enough: f64) {
        if x.iter().any(|&x| x != 0.0) {
            let mut image = vec![0.0; x.len()];
            self.multiply(x, &mut image);
            additive.iter_mut().zip(image).for_each(|(b, image)| *b -= image);
        }
        let has_converged = improve(self, x, additive, MOST_STEPS, |_| enough);
        Counter::UnfinishedSolves.add(u64::from(!has_converged));
    }

    /// The sum of `task` over the parts and their slices.
    fn sum(
        &self,
        input: &[f64],
        output: &mut [f64],
        task: impl Fn(&Part, &[f64], &mut [f64]) -> f64 + Sync,
    ) -> f64 {
        let slices = self.partition.slices(input).zip(self.partition.slices_mut(output));
        let tasks = self.parts.iter().zip(slices);
        map_tasks(tasks, self.work, |(part, (input, output))| task(part, input, output))
            .iter()
            .sum()
    }
}

impl Preconditioned for ApproximateCholesky<'_> {
    fn multiply(&self, x: &[f64], image: &mut [f64]) -> f64 {
        self.sum(x, image, |part, x, image| {
            let mut energy = 0.0;
            for ((image, x), excess) in image.iter_mut().zip(x).zip(&part.excess) {
                *image = excess * x;
                energy += *image * x;
            }
            for &Edge { ends: [p, q], weight } in &part.edges {
                let difference = x[p as usize] - x[q as usize];
                image[p as usize] += weight * difference;
                image[q as usize] -= weight * difference;
                energy += weight * difference * difference;
            }
            energy
        })
    }

    fn precondition(&self, r: &[f64], x: &mut [f64]) -> f64 {
        let own_energy = self.sum(r, x, |part, r, x| {
            x.copy_from_slice(r);
            part.factor.forward(x)
        });
        let mut shared = self.partition.sum_shared(x);
        let energy = own_energy + self.shared.forward(&mut shared);
        self.shared.backward(&mut shared);
        self.partition.set_shared(x, &shared);
        let tasks = self.parts.iter().zip(self.partition.slices_mut(x));
        map_tasks(tasks, self.work, |(part, x)| part.factor.backward(x));
        energy
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;

    #[test]
    fn it_recovers_a_known_solution_whatever_the_weights_and_the_parts() {
        let mut rng = SmallRng::seed_from_u64(0);
        let cases = [(2, 0.0, 1), (50, 0.0, 3), (900, 0.0, 1), (900, 3.0, 2), (900, 12.0, 4)];
        for (count, decades, parts) in cases {
            let mut edge = |k: u32| Edge {
                ends: [k / 3, (k / 3 + rng.random_range(1..count.min(30))) % count],
                weight: 10f64.powf(decades * rng.random::<f64>()),
            };
            let edges = Vec::from_iter((0..3 * count).map(&mut edge));
            let known = Vec::from_iter((0..count).map(|_| rng.random::<f64>()));
            let energy = |x: &[f64]| {
                let term =
                    |e: &Edge| e.weight * (x[e.ends[0] as usize] - x[e.ends[1] as usize]).powi(2);
                edges.iter().map(term).chain(x.iter().map(|x| 1e-3 * x * x)).sum::<f64>()
            };
            let mut b = Vec::from_iter(known.iter().map(|x| 1e-3 * x));
            for &Edge { ends: [p, q], weight } in &edges {
                let flow = weight * (known[p as usize] - known[q as usize]);
                (b[p as usize], b[q as usize]) = (b[p as usize] + flow, b[q as usize] - flow);
            }

            let chunks = edges.chunks(edges.len().div_ceil(parts));
            let partition = Partition::new(
                known.len(),
                chunks.clone().map(|part| part.iter().map(|edge| edge.ends)),
            );
            let local = chunks.enumerate().map(|(part, edges)| {
                edges
                    .iter()
                    .map(|&edge| Edge { ends: edge.ends.map(|k| partition.local(part, k)), ..edge })
                    .collect()
            });
            let excess = partition.additive(known.iter().map(|_| 1e-3));
            let mut x = partition.zeros();
            ApproximateCholesky::new(&partition, local.collect(), excess).solve(
                partition.additive(b.into_iter()),
                &mut x,
                1e-16 * energy(&known),
            );
            let error = Vec::from_iter((0..known.len()).map(|k| x[partition.place(k)] - known[k]));
            assert!(energy(&error) < 1e-14 * energy(&known), "{count} nodes");
        }
    }
}
