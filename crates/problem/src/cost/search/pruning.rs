//! The search in low dimension. Each cell bounds its potentials by an affine function, since a flat
//! bound prunes badly wherever the potentials have a slope. The least `cost - bound` over the
//! cell's box then has a closed form, and rules out a whole block of pairs.

use std::array::from_fn;

use super::{Best, KdTree};
use crate::Metric;
use crate::kernel::{greater, lesser, map_tasks, split_work};

/// Relative to the terms of a bound.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// A slope is fitted to at most this many points.
const FIT_POINTS: usize = 24;

/// The box from `corner` to `corner + size`, in which `potential <= top + slope . (y - corner)`.
#[derive(Clone, Copy)]
struct Cell<const D: usize> {
    corner: [f64; D],
    size: [f64; D],
    slope: [f64; D],
    top: f64,
}

pub(super) struct Bounded<'b, const D: usize> {
    tree: &'b KdTree,
    points: &'b [[f64; D]],
    potentials: &'b [f64],
    metric: Metric,
    cells: Vec<Cell<D>>,
}

impl<'b, const D: usize> Bounded<'b, D> {
    pub fn new(tree: &'b KdTree, potentials: &'b [f64], metric: Metric) -> Self {
        let (points, work) = (tree.coordinates.as_chunks().0, 200 * potentials.len() as u64);
        let parts = map_tasks(split_work(tree.cells.len(), work), work, |cells| {
            let ranges =
                tree.cells[cells].iter().map(|cell| cell.start as usize..cell.end as usize);
            ranges
                .map(|range| Cell::new(&points[range.clone()], &potentials[range]))
                .collect::<Vec<_>>()
        });
        Self { tree, points, potentials, metric, cells: parts.concat() }
    }

    pub fn search(&self, queries: &[f64], slots: &mut [(f64, u32)], count: usize) {
        // Spelt out so that the common case is compiled for its constant metric.
        match self.metric {
            Metric::SqEuclidean => self.search_by(Metric::SqEuclidean, queries, slots, count),
            metric => self.search_by(metric, queries, slots, count),
        }
    }

    #[inline(always)]
    fn search_by(&self, metric: Metric, queries: &[f64], slots: &mut [(f64, u32)], count: usize) {
        let (mut pending, mut last) = (Vec::with_capacity(64), Vec::new());
        for (x, slots) in queries.as_chunks::<D>().0.iter().zip(slots.chunks_exact_mut(count)) {
            // The last point's partners are nearly this one's, and prune from the first step.
            let slack = |&(_, at): &(f64, u32)| {
                self.points
                    .get(at as usize)
                    .map_or(f64::INFINITY, |y| metric.between(x, y) - self.potentials[at as usize])
            };
            let limit = last.iter().map(slack).reduce(greater).map_or(f64::INFINITY, f64::next_up);
            slots.iter_mut().for_each(|slot| slot.0 = lesser(slot.0, limit));
            let mut best = Best(slots);
            pending.push((f64::NEG_INFINITY, 0));
            while let Some((mut bound, mut cell)) = pending.pop() {
                while bound < best.limit() && 2 * cell + 1 < self.cells.len() {
                    let left = (self.cells[2 * cell + 1].least(metric, x), 2 * cell + 1);
                    let right = (self.cells[2 * cell + 2].least(metric, x), 2 * cell + 2);
                    let (nearer, further) =
                        if left.0 <= right.0 { (left, right) } else { (right, left) };
                    pending.push(further);
                    (bound, cell) = nearer;
                }
                if bound < best.limit() {
                    let range =
                        self.tree.cells[cell].start as usize..self.tree.cells[cell].end as usize;
                    let leaf = self.points[range.clone()]
                        .iter()
                        .zip(&self.potentials[range.clone()])
                        .zip(range.start as u32..);
                    leaf.for_each(|((y, z), at)| best.offer(metric.between(x, y) - z, at));
                }
            }
            slots.clone_into(&mut last);
            for slot in slots.iter_mut().filter(|slot| slot.1 != Best::NOBODY) {
                slot.1 = self.tree.order[slot.1 as usize];
            }
        }
    }
}

impl<const D: usize> Cell<D> {
    fn new(points: &[[f64; D]], potentials: &[f64]) -> Self {
        let (mut corner, mut far) = ([f64::MAX; D], [f64::MIN; D]);
        for y in points {
            (corner, far) =
                (from_fn(|k| lesser(corner[k], y[k])), from_fn(|k| greater(far[k], y[k])));
        }
        let size: [f64; D] = from_fn(|k| (far[k] - corner[k]) * (1.0 + 4.0 * f64::EPSILON));
        let slope = fit(points, potentials, &corner, &size);
        let (mut top, mut flat_top) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        for (y, &z) in points.iter().zip(potentials) {
            top = greater(top, z - (0..D).map(|k| slope[k] * (y[k] - corner[k])).sum::<f64>());
            flat_top = greater(flat_top, z);
        }
        let (rise, steepness) = (0..D).fold((0.0, 0.0), |sum, k| {
            (sum.0 + slope[k] * size[k], sum.1 + slope[k].abs() * size[k])
        });
        let top = top + ROUNDING * (top.abs() + steepness);
        // A few wild potentials spoil the fit, and the flat bound is then lower at the centre.
        if top + 0.5 * rise < flat_top {
            Self { corner, size, slope, top }
        } else {
            Self { corner, size, slope: [0.0; D], top: flat_top }
        }
    }

    /// No point of the cell has a lower `cost - potential` from `x`.
    #[inline(always)]
    fn least(&self, metric: Metric, x: &[f64; D]) -> f64 {
        let Self { corner, size, slope, top } = self;
        if size.iter().all(|&size| size == 0.0) {
            // With no margin, ties among duplicates are pruned too.
            return metric.between(x, corner) - top;
        }
        let offset: [f64; D] = from_fn(|k| x[k] - corner[k]);
        let length = match metric {
            Metric::Euclidean => (0..D)
                .map(|k| (0.5 * size[k] - offset[k]).powi(2))
                .sum::<f64>()
                .sqrt()
                .max(f64::MIN_POSITIVE),
            _ => 1.0,
        };
        let (mut least, mut magnitude) = (-top, top.abs());
        for k in 0..D {
            let (x, g, size) = (offset[k], slope[k], size[k]);
            let (inside, reach) = (|y: f64| lesser(size, greater(0.0, y)), x.abs() + size);
            least += match metric {
                Metric::SqEuclidean | Metric::Cosine => {
                    let factor = metric.finish(1.0);
                    let y = inside(x + 0.5 * g / factor);
                    magnitude +=
                        (y - x).abs() * reach + g.abs() * reach + f64::EPSILON * reach * reach;
                    factor * (y - x) * (y - x) - g * y
                }
                Metric::Cityblock => {
                    magnitude += reach + g.abs() * size;
                    [0.0, inside(x), size]
                        .map(|y| (y - x).abs() - g * y)
                        .into_iter()
                        .fold(f64::MAX, lesser)
                }
                // The distance is at least its part along the direction to the cell's centre.
                Metric::Euclidean => {
                    let direction = ((0.5 * size - x) / length).clamp(-1.0, 1.0)
                        * f64::from(u8::from(length > 1e-150));
                    magnitude += reach + g.abs() * size;
                    lesser(0.0, (direction - g) * size) - direction * x
                }
            };
        }
        if *top == f64::NEG_INFINITY {
            f64::INFINITY
        } else {
            greater(f64::NEG_INFINITY, least - ROUNDING * magnitude)
        }
    }
}

/// The least-squares slope of the finite potentials. Any slope is safe.
fn fit<const D: usize>(
    points: &[[f64; D]],
    potentials: &[f64],
    corner: &[f64; D],
    size: &[f64; D],
) -> [f64; D] {
    let scale: [f64; D] = size.map(|size| if size > 0.0 { size.recip() } else { 0.0 });
    let chosen = points
        .iter()
        .zip(potentials)
        .step_by(points.len() / FIT_POINTS + 1)
        .filter(|(_, z)| z.is_finite());
    let sample = chosen.map(|(y, &z)| (from_fn::<f64, D, _>(|k| (y[k] - corner[k]) * scale[k]), z));
    let (mut count, mut centre, mut level) = (0.0, [0.0; D], 0.0);
    for (y, z) in sample.clone() {
        (count, centre, level) = (count + 1.0, from_fn(|k| centre[k] + y[k]), level + z);
    }
    let (mut normal, mut slope) =
        (from_fn::<[f64; D], D, _>(|i| from_fn(|j| if i == j { 1e-6 } else { 0.0 })), [0.0; D]);
    for (y, z) in sample {
        let y: [f64; D] = from_fn(|k| y[k] - centre[k] / count);
        (normal, slope) = (
            from_fn(|i| from_fn(|j| normal[i][j] + y[i] * y[j])),
            from_fn(|k| slope[k] + y[k] * (z - level / count)),
        );
    }
    for pivot in 0..D {
        for row in (0..D).filter(|&row| row != pivot) {
            let factor = normal[row][pivot] / normal[pivot][pivot];
            normal[row] = from_fn(|k| normal[row][k] - factor * normal[pivot][k]);
            slope[row] -= factor * slope[pivot];
        }
    }
    from_fn(|k| {
        Some(slope[k] / normal[k][k] * scale[k]).filter(|slope| slope.is_finite()).unwrap_or(0.0)
    })
}
