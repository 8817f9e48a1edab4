//! `L` for two clouds, as a small square root of the plan's moments.
//!
//! With `w_ij = (|x_i|^2 - |y_j|^2, 1, x_i, y_j)`, the difference `A_ik - B_jl` is `w_ij . J w_kl` for a
//! fixed `J`. Let `R` be the triangular factor of the rows `sqrt(Q_kl) w_kl`. Then `L_ij = |R J w_ij|^2`.
//! As `w_ij` is a source's vector less a target's, `L` is a squared distance between two new clouds, which
//! the solver searches as it does any others.
//!
//! Coordinates are taken from the means of `Q` itself, so a point that it leaves out changes nothing. The
//! moments `R^T R` would lose twice the digits that `R` does.

use ndarray::{Array2, ArrayView2, ShapeBuilder};
use tamis_duals::Potentials;
use tamis_problem::{Cost, DenseMatrix, Error, Metric, Order, Result, context};

use super::factors::{Qr, balanced_factors, root_of};
use super::products::{by_columns, mixed_columns, rows_of};
use super::{Entry, Geometry, Precision, combine, marginals};
use crate::GromovProblem;
use crate::problem::Marginals;

/// A direction with less than this share of the largest one's weight is rounding.
const NEGLIGIBLE: f64 = 1e-15;

/// If even the flatter cloud has more dimensions than this, reducing them would take more time than it saves.
const REDUCED_UP_TO: usize = 100;

pub(super) struct Moments<'p> {
    problem: &'p GromovProblem<'p>,
    clouds: [Array2<f64>; 2],
}

/// Where a plan's coordinates are taken from, and their unit.
struct Frame {
    /// The mean of the sources, and then of the targets.
    centre: Vec<f64>,
    length: f64,
}

impl<'p> Moments<'p> {
    pub fn new(problem: &'p GromovProblem, x: &DenseMatrix, y: &DenseMatrix) -> Self {
        let copy = |cloud: &DenseMatrix| {
            Array2::from_shape_fn(cloud.shape().f(), |(i, k)| cloud.get(i, k))
        };
        Self { problem, clouds: [x, y].map(copy) }
    }

    /// Where the targets' coordinates begin in `w`.
    fn split(&self) -> usize {
        2 + self.clouds[0].ncols()
    }

    fn width(&self) -> usize {
        self.split() + self.clouds[1].ncols()
    }

    fn frame(&self, masses: [&[f64]; 2]) -> Frame {
        let (mut centre, mut spread) = (Vec::new(), 0.0);
        for (cloud, masses) in self.clouds.iter().zip(masses) {
            for values in cloud.columns() {
                // The second pass makes this exact for a plan on one point.
                let rough = mean(values.iter().copied(), masses);
                let middle = rough + mean(values.iter().map(|value| value - rough), masses);
                spread += mean(values.iter().map(|value| (value - middle).powi(2)), masses);
                centre.push(middle);
            }
        }
        Frame { centre, length: if spread > 1e-120 { (0.5 * spread).sqrt() } else { 1.0 } }
    }

    /// One row per point, so that `w_ij` is row `i` of the first less row `j` of the second.
    fn lifted(&self, Frame { centre, length }: &Frame) -> [Array2<f64>; 2] {
        [(0, 2, 1.0), (1, self.split(), -1.0)].map(|(side, first, sign): (usize, usize, f64)| {
            let cloud = &self.clouds[side];
            let (mut rows, mut squares) =
                (Array2::zeros((cloud.nrows(), self.width()).f()), vec![0.0; cloud.nrows()]);
            for k in 0..cloud.ncols() {
                let values = rows.column_mut(first + k).into_iter().zip(cloud.column(k));
                for ((moved, value), square) in values.zip(&mut squares) {
                    *moved = sign * (value - centre[first + k - 2]) / length;
                    *square += *moved * *moved;
                }
            }
            rows.column_mut(0).assign(&ndarray::aview1(&squares));
            rows.column_mut(1).fill(sign.max(0.0));
            rows
        })
    }

    /// The rows `sqrt(Q_ij) w_ij`, or for a smooth plan a few rows with the same moments.
    fn rows_of(&self, frame: &Frame, entries: &[Entry]) -> Array2<f64> {
        if self.problem.is_smooth() {
            return self.root_of_moments(frame, entries);
        }
        let (lifted, roots) =
            (self.lifted(frame), Vec::from_iter(entries.iter().map(|entry| entry.2.sqrt())));
        Array2::from_shape_fn((entries.len(), self.width()).f(), |(at, k)| {
            roots[at] * (lifted[0][(entries[at].0, k)] - lifted[1][(entries[at].1, k)])
        })
    }

    /// A smooth plan has too many entries to factor, and its blur keeps the moments from cancelling.
    fn root_of_moments(&self, frame: &Frame, entries: &[Entry]) -> Array2<f64> {
        let ([x, y], [r, s]) = (self.lifted(frame), marginals(entries, self.problem.shape()));
        let (rows, width) = (rows_of(entries), self.width());
        let targets = Vec::from_iter(y.iter().copied());
        let partners = mixed_columns(&targets, width, &rows);
        let sources = Array2::from_shape_fn((rows.len(), width), |(at, k)| x[(rows[at][0].0, k)]);
        let cross = by_columns(&partners, width).dot(&sources);
        let own = |rows: &Array2<f64>, masses: &[f64]| {
            rows.t().dot(&Array2::from_shape_fn(rows.dim(), |(i, k)| masses[i] * rows[(i, k)]))
        };
        root_of(own(&x, &r) + own(&y, &s) - &cross - cross.t())
    }

    /// `R J` by columns, then the frame, and last the size.
    fn pack(&self, Frame { centre, length }: Frame, rows: Array2<f64>, size: f64) -> Vec<f64> {
        let mut values = vec![0.0; self.width() * self.width()];
        let triangle = Qr::of(rows.view()).triangle;
        for (k, column) in values.chunks_mut(self.width()).enumerate() {
            let (from, factor) = match k {
                0 | 1 => (1 - k, 1.0),
                _ => (k, if k < self.split() { -2.0 } else { 2.0 }),
            };
            column
                .iter_mut()
                .zip(triangle.column(from))
                .for_each(|(value, r)| *value = length * length * factor * r);
        }
        [values, centre, vec![length, size]].concat()
    }

    fn unpack<'l>(&self, linearised: &'l [f64]) -> (ArrayView2<'l, f64>, Frame) {
        let width = self.width();
        let (root, rest) = linearised.split_at(width * width);
        let frame = Frame { centre: rest[..width - 2].to_vec(), length: rest[width - 2] };
        (by_columns(root, width), frame)
    }

    /// With hard marginals only the part of `L` that joins `i` to `j` matters. It has one more dimension
    /// than the flatter cloud, so trees can search it.
    fn reduced_clouds(
        &self,
        root: ArrayView2<f64>,
        lifted: &[Array2<f64>; 2],
    ) -> Result<[Array2<f64>; 2]> {
        let axes = [2..self.split(), self.split()..self.width()]
            .map(|own| Vec::from_iter([0].into_iter().chain(own)));
        let form = root.t().dot(&root);
        let cross = Array2::from_shape_fn((axes[0].len(), axes[1].len()), |(h, k)| {
            form[(axes[0][h], axes[1][k])]
        });
        if !cross.iter().all(|x| x.is_finite()) {
            return Err(Error::Overflow);
        }
        let factors = balanced_factors(cross.view(), NEGLIGIBLE);
        Ok([0, 1].map(|side| {
            let (rows, weights) = (&lifted[side], &self.problem.weights[side]);
            let means = Vec::from_iter(
                axes[side].iter().map(|&k| mean(rows.column(k).iter().copied(), weights)),
            );
            let kept = Array2::from_shape_fn((rows.nrows(), means.len()), |(i, k)| {
                rows[(i, axes[side][k])] - means[k]
            });
            kept.dot(&factors[side])
        }))
    }

    /// What the squared distances of the `whole` clouds have beyond those of the `reduced` ones.
    fn left_out(&self, whole: &[Array2<f64>; 2], reduced: &[Array2<f64>; 2]) -> Potentials {
        let between = |[x, y]: &[Array2<f64>; 2], i: usize, j: usize| {
            (0..x.ncols()).map(|k| (x[(i, k)] - y[(j, k)]).powi(2)).sum::<f64>()
        };
        let excess = |i: usize, j: usize| between(whole, i, j) - between(reduced, i, j);
        let [source, target] = self.problem.weights.each_ref().map(|weights| {
            (0..weights.len()).max_by(|&a, &b| weights[a].total_cmp(&weights[b])).unwrap_or(0)
        });
        let ((n, m), corner) = (self.problem.shape(), excess(source, target));
        Potentials {
            u: (0..n).map(|i| excess(i, target)).collect(),
            v: (0..m).map(|j| excess(source, j) - corner).collect(),
        }
    }
}

impl Geometry for Moments<'_> {
    fn linearise(
        &self,
        entries: &[Entry],
        _: Option<(&[Entry], &[f64])>,
        _: Precision,
    ) -> Vec<f64> {
        let [r, s] = marginals(entries, self.problem.shape());
        let frame = self.frame([&r, &s]);
        // A squared distance is at most twice the two squared lengths, which bounds the size.
        let fourth_powers = self.clouds.iter().zip([(&r, 0), (&s, self.split() - 2)]).map(
            |(cloud, (masses, first))| {
                let squared = |i: usize| {
                    (0..cloud.ncols())
                        .map(|k| (cloud[(i, k)] - frame.centre[first + k]).powi(2))
                        .sum::<f64>()
                };
                mean((0..cloud.nrows()).map(|i| squared(i).powi(2)), masses)
            },
        );
        let size = 4.0 * fourth_powers.sum::<f64>() * r.iter().sum::<f64>().powi(2);
        let rows = self.rows_of(&frame, entries);
        self.pack(frame, rows, size)
    }

    fn mix(&self, parts: [(&[Entry], &[f64], f64); 2]) -> Vec<f64> {
        self.linearise(
            &combine(parts.map(|(entries, _, factor)| (entries, factor))),
            None,
            Precision::Careful,
        )
    }

    fn size(&self, linearised: &[f64], _: &[Entry]) -> f64 {
        linearised[linearised.len() - 1]
    }

    fn value(&self, entries: &[Entry]) -> f64 {
        let value = || Ok(self.pair(&self.linearise(entries, None, Precision::Careful), entries));
        context::without_deadline(value).unwrap_or(f64::NAN)
    }

    /// The moments of a product are those of each side about its mean, and of the means' difference.
    fn linearise_product(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let (frame, [first, second]) =
            (self.frame([a, b]), [a, b].map(|weights| weights.iter().sum::<f64>()));
        let [x, y] = self.lifted(&frame);
        let means = [(&x, a), (&y, b)].map(|(rows, weights)| {
            Vec::from_iter((0..self.width()).map(|k| mean(rows.column(k).iter().copied(), weights)))
        });
        let rows = Array2::from_shape_fn((a.len() + b.len() + 1, self.width()), |(at, k)| match at
            .checked_sub(a.len())
        {
            None => (a[at] * second).sqrt() * (x[(at, k)] - means[0][k]),
            Some(j) if j < b.len() => (b[j] * first).sqrt() * (y[(j, k)] - means[1][k]),
            Some(_) => (first * second).sqrt() * (means[0][k] - means[1][k]),
        });
        self.pack(frame, rows, f64::NAN)
    }

    fn pair(&self, linearised: &[f64], entries: &[Entry]) -> f64 {
        let (root, frame) = self.unpack(linearised);
        self.rows_of(&frame, entries).dot(&root.t()).iter().map(|x| x * x).sum()
    }

    fn cost(
        &self,
        linearised: &[f64],
        precision: Precision,
    ) -> Result<(Cost<'static>, Potentials)> {
        let (root, frame) = self.unpack(linearised);
        let (root, lifted) =
            (&root * (2.0 * self.problem.quadratic_share()).sqrt(), self.lifted(&frame));
        let whole = lifted.each_ref().map(|rows| rows.dot(&root.t()));
        let is_flat = self.clouds.iter().any(|cloud| cloud.ncols() <= REDUCED_UP_TO);
        let (left_out, clouds) = if self.problem.marginals == Marginals::Hard
            && precision == Precision::Quick
            && is_flat
        {
            let reduced = self.reduced_clouds(root.view(), &lifted)?;
            (self.left_out(&whole, &reduced), reduced)
        } else {
            (Potentials::zeros(self.problem.shape()), whole)
        };
        let [source, target] = [0, 1].map(|side| {
            let (cloud, count) = (&clouds[side], clouds[side].nrows());
            let mut values = Vec::from_iter(cloud.t().iter().copied());
            if let Some((features, (_, share))) =
                self.problem.features.as_ref().zip(self.problem.fused())
            {
                let places =
                    (0..features[side].shape().1).flat_map(|k| (0..count).map(move |i| (i, k)));
                values.extend(places.map(|(i, k)| share.sqrt() * features[side].get(i, k)));
            }
            let shape = (count, values.len() / count);
            DenseMatrix::from_vec(values, shape, Order::ColumnMajor)
        });
        Ok((Cost::points(source?, target?, Metric::SqEuclidean)?, left_out))
    }
}

/// It is 0 if the `weights` are.
fn mean(values: impl Iterator<Item = f64>, weights: &[f64]) -> f64 {
    let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    values.zip(weights).map(|(value, weight)| value * weight).sum::<f64>() / total
}
