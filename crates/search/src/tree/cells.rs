//! Lower bounds on `cost - potential` over the cells of a k-d tree. Each cell bounds its potentials
//! by an affine function, since a flat bound prunes badly wherever the potentials have a slope. The
//! least `cost - bound` over the cell's box then has a closed form.

use std::array::from_fn;

use tamis_problem::kernel::{gated, greater, lesser};
use tamis_problem::{Formula, Norm};

/// The cells that are bounded at once, which are the children of one cell.
pub(super) const FAN: usize = 8;

/// The error of a bound, relative to its terms.
pub(super) const ROUNDING: f64 = 40.0 * f64::EPSILON;

/// A slope is fitted to at most this many points.
const FIT_POINTS: usize = 24;

/// In longest sides of a cell. Across a curved surface, such as the globe, the best fit is steep, and a
/// distance's bound then fails at the box's corners off that surface.
const LEAST_THICKNESS: f64 = 0.02;

/// Under cityblock costs, a slope this near to 1 is taken as 1, where the bound on ties is exact.
const UNIT_SLOPE_WITHIN: f64 = 1e-3;

/// Boxes from `corner` to `corner + size`, in which `potential <= top + slope . (y - corner)`.
#[derive(Clone, Copy)]
pub(super) struct Cells<const D: usize> {
    corner: [[f64; FAN]; D],
    size: [[f64; FAN]; D],
    slope: [[f64; FAN]; D],
    top: [f64; FAN],
}

impl<const D: usize> Cells<D> {
    /// Up to [`FAN`] cells, each with the next `span` points.
    pub fn new(formula: Formula, points: &[[f64; D]], potentials: &[f64], span: usize) -> Self {
        let zeros = [[0.0; FAN]; D];
        let mut cells =
            Self { corner: zeros, size: zeros, slope: zeros, top: [f64::NEG_INFINITY; FAN] };
        for (lane, own) in points.chunks(span).zip(potentials.chunks(span)).enumerate() {
            cells.set(lane, formula, own.0, own.1);
        }
        cells
    }

    fn set(&mut self, lane: usize, formula: Formula, points: &[[f64; D]], potentials: &[f64]) {
        let (mut corner, mut far) = ([f64::MAX; D], [f64::MIN; D]);
        for y in points {
            (corner, far) =
                (from_fn(|k| lesser(corner[k], y[k])), from_fn(|k| greater(far[k], y[k])));
        }
        let size: [f64; D] = from_fn(|k| (far[k] - corner[k]) * (1.0 + 4.0 * f64::EPSILON));
        let thickness = if formula.norm() == Norm::Length { LEAST_THICKNESS } else { 0.0 };
        let slope = fit(points, potentials, &corner, &size, thickness).map(|slope| {
            let is_unit =
                formula.norm() == Norm::Sum && (slope.abs() - 1.0).abs() < UNIT_SLOPE_WITHIN;
            if is_unit { slope.signum() } else { slope }
        });
        let (mut top, mut flat_top) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        for (y, &z) in points.iter().zip(potentials) {
            top = greater(top, z - (0..D).map(|k| slope[k] * (y[k] - corner[k])).sum::<f64>());
            flat_top = greater(flat_top, z);
        }
        // A few wild potentials spoil the fit, and the flat bound is then lower at the centre.
        let rise: f64 = (0..D).map(|k| slope[k] * size[k]).sum();
        let (slope, top) =
            if top + 0.5 * rise < flat_top { (slope, top) } else { ([0.0; D], flat_top) };
        self.top[lane] = top;
        for k in 0..D {
            (self.corner[k][lane], self.size[k][lane], self.slope[k][lane]) =
                (corner[k], size[k], slope[k]);
        }
    }

    /// Each cell's least `cost - potential` from `x`, less its rounding. A bound is then raised again
    /// by a little more than that, up to `lenience`, so that cells which tie need not be opened.
    #[inline(always)]
    pub fn least(&self, formula: Formula, x: &[f64; D], lenience: f64) -> [f64; FAN] {
        let (mut bounds, norm) = ([0.0; FAN], formula.norm());
        for (lane, bound) in bounds.iter_mut().enumerate() {
            let (mut squared, mut longest, mut steepness) = (0.0, 0.0, 0.0);
            for (k, x) in x.iter().enumerate() {
                let to_centre = 0.5 * self.size[k][lane] - (x - self.corner[k][lane]);
                squared += to_centre * to_centre;
                longest = greater(longest, to_centre.abs());
                steepness += self.slope[k][lane].abs();
            }
            let inverse_length = if squared > 1e-300 { squared.sqrt().recip() } else { 0.0 };
            let (top, (intercept, factor)) =
                (self.top[lane], formula.tangent(norm.of_total(squared)));
            let (mut least, mut magnitude) = (intercept - top, intercept.abs() + top.abs());
            // Under `Max`: the bounds along the axis of the centre, and along the slope.
            let (mut by_axis, mut is_chosen) = (least, false);
            for (k, x) in x.iter().enumerate() {
                let (x, g, size) =
                    (x - self.corner[k][lane], self.slope[k][lane], self.size[k][lane]);
                let (to_centre, reach) = (0.5 * size - x, x.abs() + size);
                // A norm is at least its part along any direction whose dual norm is 1.
                let along = |direction: f64| lesser(0.0, (direction - g) * size) - direction * x;
                let y = lesser(
                    size,
                    greater(0.0, if norm == Norm::Squares { x + 0.5 / factor * g } else { x }),
                );
                least += match norm {
                    Norm::Squares => factor * (y - x) * (y - x) - g * y,
                    Norm::Sum => {
                        lesser(lesser(x.abs(), (size - x).abs() - g * size), (y - x).abs() - g * y)
                    }
                    Norm::Length => along(factor * to_centre * inverse_length),
                    Norm::Max => along(g / greater(1.0, steepness)),
                };
                magnitude += match norm {
                    Norm::Squares => {
                        (factor * ((y - x).abs() + f64::EPSILON * reach) + g.abs()) * reach
                    }
                    _ => factor * reach + g.abs() * size,
                };
                let is_longest = to_centre.abs() == longest && !is_chosen;
                by_axis += along(if is_longest { to_centre.signum() } else { 0.0 });
                is_chosen |= is_longest;
            }
            let least = if norm == Norm::Max { greater(least, by_axis) } else { least };
            let margin = ROUNDING * magnitude;
            let least =
                greater(f64::NEG_INFINITY, least - (margin - lesser(lenience, 1.25 * margin)));
            *bound = if top == f64::NEG_INFINITY { f64::INFINITY } else { least };
        }
        bounds
    }

    /// Raises the `bounds` to what each cell's nearest corner gives, which is infinity if all of its pairs
    /// with `x` are forbidden. A distance along an axis may be off by `blur`.
    #[inline(never)]
    pub fn close_beyond(
        &self,
        formula: Formula,
        x: &[f64; D],
        gate: f64,
        blur: f64,
        bounds: &mut [f64; FAN],
    ) {
        for (lane, bound) in bounds.iter_mut().enumerate() {
            let (mut total, mut highest, mut magnitude) =
                (0.0, self.top[lane], self.top[lane].abs());
            for (k, x) in x.iter().enumerate() {
                let (x, size, rise) = (
                    x - self.corner[k][lane],
                    self.size[k][lane],
                    self.slope[k][lane] * self.size[k][lane],
                );
                let apart = greater(-x, x - size) - ROUNDING * (x.abs() + size) - blur;
                total = formula.norm().fold(total, greater(0.0, apart));
                (highest, magnitude) = (highest + greater(0.0, rise), magnitude + rise.abs());
            }
            let cost = gated(formula.finish(total * (1.0 - ROUNDING)) * (1.0 - ROUNDING), gate);
            *bound = greater(*bound, cost - highest - ROUNDING * magnitude);
        }
    }
}

/// The least-squares slope of the finite potentials. It is near 0 in any direction in which the points
/// spread less than this `thickness`. Any slope is safe.
fn fit<const D: usize>(
    points: &[[f64; D]],
    potentials: &[f64],
    corner: &[f64; D],
    size: &[f64; D],
    thickness: f64,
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
    let thin = thickness * size.iter().copied().fold(0.0, greater);
    let ridge = |k: usize| 1e-6 + count * (thin * scale[k]).powi(2);
    let (mut normal, mut slope) =
        (from_fn::<[f64; D], D, _>(|i| from_fn(|j| if i == j { ridge(i) } else { 0.0 })), [0.0; D]);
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
