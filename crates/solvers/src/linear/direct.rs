//! Direct elimination.
//!
//! Active graphs are nearly forests, so nodes with one or two neighbours are eliminated first, in a
//! form that never subtracts. The core that is left goes to a sparse Cholesky factor, or to conjugate
//! gradients if its factor would be too dense. Those are preconditioned by the diagonal, and by an
//! approximate factor if that is not enough.

use tamis_problem::context::Counter;

use super::Edge;
use super::conjugate_gradients::{Preconditioned, dot, improve};
use super::elimination::Factor;
use super::sparsify::without_weak_edges;

/// A core with more edges per node than this is not even ordered, unless it is small.
const DENSE_DEGREE: usize = 8;
const SMALL_CORE: usize = 200;

/// The factor may have this many entries per edge.
const MOST_FILL: usize = 12;

/// The core's diagonal is raised by this share, so that rounding leaves it positive definite.
const SAFETY: f64 = 1e-13;

const DIAGONAL_STEPS: usize = 30;
const FACTORED_STEPS: usize = 200;

/// Conjugate gradients may leave the share `error_left` of their first error.
pub(crate) fn solve(
    mut edges: Vec<Edge>,
    mut excess: Vec<f64>,
    mut b: Vec<f64>,
    error_left: f64,
) -> Vec<f64> {
    let eliminated = eliminate(&mut edges, &mut excess, &mut b);
    edges.retain(|edge| edge.weight > 0.0);
    let (mut places, mut core) = (vec![u32::MAX; b.len()], Vec::new());
    for end in edges.iter_mut().flat_map(|edge| &mut edge.ends) {
        if places[*end as usize] == u32::MAX {
            places[*end as usize] = core.len() as u32;
            core.push(*end as usize);
        }
        *end = places[*end as usize];
    }
    let mut diagonal: Vec<f64> = core.iter().map(|&k| excess[k]).collect();
    edges.iter().for_each(|edge| {
        edge.ends.into_iter().for_each(|k| diagonal[k as usize] += (1.0 + SAFETY) * edge.weight)
    });
    let right: Vec<f64> = core.iter().map(|&k| b[k]).collect();
    let solved = cholesky(&edges, &diagonal, &right)
        .unwrap_or_else(|| conjugate_gradients(&edges, &diagonal, right, error_left));

    let mut x: Vec<f64> = b.iter().zip(&excess).map(|(b, excess)| b / excess).collect();
    core.iter().zip(solved).for_each(|(&k, value)| x[k] = value);
    for &(k, neighbours) in eliminated.iter().rev() {
        x[k as usize] +=
            neighbours.iter().map(|&(other, share)| share * x[other as usize]).sum::<f64>();
    }
    x
}

/// An eliminated node, whose value is its `b / excess` plus these shares of two others' values.
type Eliminated = (u32, [(u32, f64); 2]);

/// Removes the nodes of degree 1 and 2, marking their edges with a weight of 0.
fn eliminate(edges: &mut [Edge], excess: &mut [f64], b: &mut [f64]) -> Vec<Eliminated> {
    // From the sum of two indices and of their squares, both can be recovered.
    #[derive(Clone, Copy, Default)]
    struct Incident {
        degree: u32,
        sum: u32,
        squares: u64,
    }
    let count = |node: &mut Incident, edge: u32, sign: i32| {
        node.degree = node.degree.wrapping_add_signed(sign);
        node.sum = node.sum.wrapping_add(edge.wrapping_mul(sign as u32));
        node.squares = node
            .squares
            .wrapping_add((u64::from(edge) * u64::from(edge)).wrapping_mul(sign as u64));
    };
    let mut incident = vec![Incident::default(); b.len()];
    (0u32..).zip(&*edges).for_each(|(at, edge)| {
        edge.ends.into_iter().for_each(|k| count(&mut incident[k as usize], at, 1))
    });
    let (mut eliminated, mut pending) = (Vec::with_capacity(b.len()), Vec::new());
    for most in [1, 2] {
        for start in 0..b.len() as u32 {
            pending.push(start);
            while let Some(k) = pending.pop() {
                let Incident { degree, sum, squares } = incident[k as usize];
                if degree == 0 || degree > most {
                    continue;
                }
                let apart = if degree == 1 {
                    sum
                } else {
                    ((2 * squares - u64::from(sum).pow(2)) as f64).sqrt().round() as u32
                };
                let (first, second) = ((sum + apart) / 2, (sum - apart) / 2);
                let neighbour = |at: u32| {
                    (
                        edges[at as usize].ends[0] ^ edges[at as usize].ends[1] ^ k,
                        edges[at as usize].weight,
                    )
                };
                let (p, p_weight) = neighbour(first);
                let (q, q_weight) = if degree == 2 { neighbour(second) } else { (p, 0.0) };
                let total = excess[k as usize] + p_weight + q_weight;
                let shares = [(p, p_weight / total), (q, q_weight / total)];
                for (other, share) in shares {
                    excess[other as usize] += share * excess[k as usize];
                    b[other as usize] += share * b[k as usize];
                }
                (excess[k as usize], incident[k as usize].degree) = (total, 0);
                eliminated.push((k, shares));
                if degree == 2 {
                    edges[second as usize].weight = 0.0;
                    count(&mut incident[q as usize], second, -1);
                }
                if p == q {
                    edges[first as usize].weight = 0.0;
                    count(&mut incident[p as usize], first, -1);
                    pending.push(p);
                } else {
                    edges[first as usize] = Edge {
                        ends: [p, q],
                        weight: (p_weight * shares[1].1).max(f64::MIN_POSITIVE),
                    };
                    count(&mut incident[q as usize], first, 1);
                }
            }
        }
    }
    eliminated
}

fn cholesky(edges: &[Edge], diagonal: &[f64], b: &[f64]) -> Option<Vec<f64>> {
    let size = diagonal.len();
    if size == 0 || (size > SMALL_CORE && edges.len() > DENSE_DEGREE * size) {
        return None;
    }
    let most_entries = if size > SMALL_CORE { MOST_FILL * edges.len() } else { usize::MAX };
    super::cholesky::solve(edges, diagonal, b, most_entries)
}

fn conjugate_gradients(edges: &[Edge], diagonal: &[f64], b: Vec<f64>, error_left: f64) -> Vec<f64> {
    let (mut x, enough) = (vec![0.0; b.len()], |first| error_left * error_left * first);
    let mut core = Core { edges, diagonal, factor: None };
    if !improve(&core, &mut x, b.clone(), DIAGONAL_STEPS, enough) {
        let mut excess = vec![0.0; b.len()];
        core.multiply(&vec![1.0; b.len()], &mut excess);
        excess.iter_mut().zip(diagonal).for_each(|(excess, d)| *excess = excess.max(SAFETY * d));
        let strong = without_weak_edges(b.len(), edges);
        core.factor.insert(Factor::default()).eliminate(b.len(), strong, &mut excess);
        x.fill(0.0);
        let has_converged = improve(&core, &mut x, b, FACTORED_STEPS, enough);
        Counter::UnfinishedSolves.add(u64::from(!has_converged));
    }
    x
}

/// A system, and its preconditioner unless that is the diagonal.
struct Core<'c> {
    edges: &'c [Edge],
    diagonal: &'c [f64],
    factor: Option<Factor>,
}

impl Preconditioned for Core<'_> {
    fn multiply(&self, x: &[f64], image: &mut [f64]) -> f64 {
        image.iter_mut().zip(x).zip(self.diagonal).for_each(|((image, x), d)| *image = d * x);
        for &Edge { ends: [p, q], weight } in self.edges {
            image[p as usize] -= weight * x[q as usize];
            image[q as usize] -= weight * x[p as usize];
        }
        dot(x, image)
    }

    fn precondition(&self, r: &[f64], image: &mut [f64]) -> f64 {
        if let Some(factor) = &self.factor {
            image.copy_from_slice(r);
            let energy = factor.forward(image);
            factor.backward(image);
            return energy;
        }
        image.iter_mut().zip(r).zip(self.diagonal).for_each(|((image, r), d)| *image = r / d);
        r.iter().zip(self.diagonal).map(|(r, d)| r * r / d).sum()
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;

    #[test]
    fn the_residual_is_small_from_forests_to_dense_graphs() {
        let mut rng = SmallRng::seed_from_u64(0);
        for (count, edges, allowed) in
            [(50, 20, 1e-9), (50, 55, 1e-9), (300, 400, 1e-9), (60, 600, 1e-9), (400, 8000, 0.05)]
        {
            let mut edge = |_| Edge {
                ends: [rng.random_range(0..count / 2), rng.random_range(count / 2..count)],
                weight: 1.0,
            };
            let edges: Vec<_> = (0..edges).map(&mut edge).collect();
            let [excess, b] = [0.01, -1.0]
                .map(|low| (0..count).map(|_| rng.random_range(low..1.0)).collect::<Vec<f64>>());
            let x = solve(edges.clone(), excess.clone(), b.clone(), 1e-3);
            let mut residual: Vec<f64> = (0..x.len()).map(|k| excess[k] * x[k] - b[k]).collect();
            for [p, q] in edges.iter().map(|edge| edge.ends.map(|k| k as usize)) {
                residual[p] += x[p] - x[q];
                residual[q] += x[q] - x[p];
            }
            assert!(residual.iter().all(|r| r.abs() < allowed), "{count} nodes");
        }
    }
}
