//! Cityblock distances as the lengths of shortest paths in a sparse graph.

use tamis_problem::context::{is_late, map_tasks, memory};
use tamis_problem::{Clouds, Cost, Metric, Side};
use tamis_search::{Bounding, distinct_along_curve};

use super::{Edge, Network};

/// In edges per site and quadrant: the local ones, and the most on average. Random points have about
/// `ln n`, but two parallel diagonals would have `n`.
const LOCAL_PER_QUADRANT: usize = 3;
const MOST_PER_QUADRANT: usize = 32;

/// The most edges, in lists that may have twice the room that they need.
const BYTES_PER_POINT: u64 = 3 * (2 * MOST_PER_QUADRANT * size_of::<Edge>()) as u64;

const POINTS_BETWEEN_POLLS: usize = 1 << 12;

/// A grid if one with at most `most_cells` holds the points, and else, in the plane, a graph on the
/// points alone. There is none if its spacing would be above `widest`.
pub(super) fn of(cost: &Cost, most_cells: usize, widest: f64) -> Option<Network> {
    let clouds: &Clouds = cost.storage().clouds()?;
    if clouds.formula_for_bounds().metric != Metric::Cityblock || clouds.gate < f64::INFINITY {
        return None;
    }
    memory::require("a network", BYTES_PER_POINT * (cost.shape().0 + cost.shape().1) as u64)?;
    let all = Side::BOTH.map(|side| clouds.coordinates(side)).concat();
    let all = clouds.for_bounds(&all);
    let network = match grid(&all, clouds.dimension(), most_cells) {
        None if clouds.dimension() == 2 => scattered(&all, widest),
        grid => grid,
    };
    network.filter(|network| network.spacing.is_normal() && network.spacing <= widest)
}

/// All combinations of the points' coordinates. The first axis varies fastest.
fn grid(points: &[f64], dimension: usize, most_cells: usize) -> Option<Network> {
    let (mut axes, mut places, mut sites) = (Vec::new(), vec![0; points.len() / dimension], 1);
    for axis in 0..dimension {
        let coordinates = points[axis..].iter().step_by(dimension);
        let mut distinct = Vec::from_iter(coordinates.clone().copied());
        distinct.sort_unstable_by(f64::total_cmp);
        distinct.dedup();
        for (place, x) in places.iter_mut().zip(coordinates) {
            *place += sites * distinct.partition_point(|y| y < x);
        }
        sites = sites.checked_mul(distinct.len()).filter(|&cells| cells <= most_cells)?;
        axes.push(distinct);
    }
    let (mut edges, mut stride) = (Vec::new(), 1);
    for axis in &axes {
        for cell in (0..sites).filter(|cell| cell / stride % axis.len() + 1 < axis.len()) {
            let (at, ends) = (cell / stride % axis.len(), [cell, cell + stride].map(|k| k as u32));
            edges.push(Edge { ends, length: axis[at + 1] - axis[at], is_local: true });
        }
        stride *= axis.len();
    }
    let width = axes.iter().map(Vec::len).max()?;
    let spacing = edges.iter().map(|edge| edge.length).sum::<f64>() / edges.len() as f64;
    Some(Network { sites, places, edges, is_one_way: false, spacing, width })
}

/// `all` are the coordinates of points in the plane.
fn scattered(all: &[f64], widest: f64) -> Option<Network> {
    let (distinct, places) = distinct_along_curve(2, [all; 2], |_| 0);
    let points = &Vec::from_iter(distinct.iter().map(|&k| all.as_chunks::<2>().0[k as usize]));
    let sites = points.len();
    let edge = |a: u32, b: u32, is_local: bool| {
        let [x, y] = [a, b].map(|k| points[k as usize]);
        let length = (x[0] - y[0]).abs() + (x[1] - y[1]).abs();
        Edge { ends: [a.min(b), a.max(b)], length, is_local }
    };
    let mut edges = Vec::from_iter((1..sites as u32).map(|k| edge(k - 1, k, true)));
    let mut lengths = Vec::from_iter(edges.iter().map(|edge| edge.length));
    let middle = lengths.len().checked_sub(1)? / 2;
    let spacing =
        Some(*lengths.select_nth_unstable_by(middle, f64::total_cmp).1).filter(|&x| x <= widest)?;
    let quadrant = |sign: f64| staircases(points, sign, |a, b| edge(a, b, false));
    for found in map_tasks([1.0, -1.0], 1000 * sites as u64, quadrant) {
        edges.extend(found?);
    }
    (!is_late()).then_some(())?;
    edges.sort_unstable_by_key(|edge| {
        (u64::from(edge.ends[0]) << 32 | u64::from(edge.ends[1]), !edge.is_local)
    });
    edges.dedup_by_key(|edge| edge.ends);
    let places = places.into_iter().map(|place| place as usize).collect();
    Some(Network { sites, places, edges, is_one_way: false, spacing, width: sites.isqrt() })
}

/// Joins each point to those to its right, and above it or below it by `sign`, with which it spans
/// an empty rectangle. Any other pair has a shortest path through a point in its rectangle. There
/// are none if they would be too many, or if the context is late.
fn staircases(
    points: &[[f64; 2]],
    sign: f64,
    edge: impl Fn(u32, u32) -> Edge,
) -> Option<Vec<Edge>> {
    // Adding 0 turns -0 into 0, which would otherwise sort apart.
    let coordinate = |k: u32, axis: usize| [1.0, sign][axis] * points[k as usize][axis] + 0.0;
    let order = |a: u32, b: u32, axis: usize| coordinate(a, axis).total_cmp(&coordinate(b, axis));
    let mut across = Vec::from_iter(0..points.len() as u32);
    across.sort_unstable_by(|&a, &b| order(a, b, 0).then(order(a, b, 1)));
    let mut upwards = Vec::from_iter(0..points.len());
    upwards.sort_by(|&a, &b| order(across[a], across[b], 1));
    let mut heights = vec![0; points.len()];
    upwards.into_iter().enumerate().for_each(|(height, at)| heights[at] = height);

    let (mut leftmost, mut edges) = (RangeMinimum::new(points.len()), Vec::new());
    for (at, &height) in heights.iter().enumerate().rev() {
        let below = |top: usize| leftmost.least(height, top);
        let steps = std::iter::successors(below(points.len()), |&step| below(heights[step]));
        let first = edges.len();
        edges.extend(steps.map(|step| edge(across[at], across[step])));
        let gives_up = at % POINTS_BETWEEN_POLLS == 0 && is_late();
        (edges.len() <= MOST_PER_QUADRANT * points.len() && !gives_up).then_some(())?;
        edges[first..].sort_unstable_by(|a, b| a.length.total_cmp(&b.length));
        edges[first..].iter_mut().take(LOCAL_PER_QUADRANT).for_each(|edge| edge.is_local = true);
        leftmost.insert(height, at);
    }
    Some(edges)
}

/// A segment tree whose values arrive in decreasing order.
struct RangeMinimum(Vec<u32>);

impl RangeMinimum {
    fn new(count: usize) -> Self {
        Self(vec![u32::MAX; 2 * count])
    }

    fn insert(&mut self, place: usize, value: usize) {
        let mut node = self.0.len() / 2 + place;
        while node > 0 {
            (self.0[node], node) = (value as u32, node / 2);
        }
    }

    fn least(&self, start: usize, end: usize) -> Option<usize> {
        let (mut start, mut end, mut least) =
            (start + self.0.len() / 2, end + self.0.len() / 2, u32::MAX);
        while start < end {
            least = least.min(self.0[start]).min(self.0[end - 1]);
            (start, end) = (start.div_ceil(2), end / 2);
        }
        (least != u32::MAX).then_some(least as usize)
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};

    use tamis_problem::{Cost, DenseMatrix, Metric, Order};

    #[test]
    fn shortest_paths_are_the_costs_and_local_edges_connect() {
        for seed in 0..200 {
            let rng = &mut SmallRng::seed_from_u64(seed);
            let (dimension, levels) = (rng.random_range(1..4), [3, 10, 1000][seed as usize % 3]);
            let counts = [(); 2].map(|()| rng.random_range(1..25));
            let [x, y] = counts.map(|count| {
                let values =
                    (0..count * dimension).map(|_| f64::from(rng.random_range(-levels..levels)));
                DenseMatrix::from_vec(Vec::from_iter(values), (count, dimension), Order::RowMajor)
                    .unwrap()
            });
            let cost = Cost::points(x, y, Metric::Cityblock).unwrap();
            let Some(network) = super::of(&cost, 60, f64::INFINITY) else {
                assert!(dimension > 2 || counts[0] + counts[1] < 4, "seed {seed} has no network");
                continue;
            };
            for row in 0..counts[0] {
                let distances = |local_only: bool| {
                    let mut distances = vec![f64::INFINITY; network.sites];
                    distances[network.places[row]] = 0.0;
                    let edges = network.edges.iter().filter(|edge| edge.is_local || !local_only);
                    for edge in edges.cycle().take(network.sites * network.edges.len()) {
                        let [a, b] = edge.ends.map(|k| k as usize);
                        distances[a] = distances[a].min(distances[b] + edge.length);
                        distances[b] = distances[b].min(distances[a] + edge.length);
                    }
                    distances
                };
                assert!(distances(true).iter().all(|distance| distance.is_finite()));
                let distances = distances(false);
                for column in 0..counts[1] {
                    let path = distances[network.places[counts[0] + column]];
                    assert_eq!(path, cost.get(row, column));
                }
            }
        }
    }
}
