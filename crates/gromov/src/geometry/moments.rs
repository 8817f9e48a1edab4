//! `L` for two clouds, as a small matrix of the plan's moments.
//!
//! With `w_ij = (|x_i|^2 - |y_j|^2, 1, x_i, y_j)`, the difference `A_ik - B_jl` is `w_ij . J w_kl`
//! for a fixed `J`. So `L_ij = w_ij^T G w_ij`, where `G = J (sum Q_kl w_kl w_kl^T) J`. As `w_ij` is
//! a source's vector less a target's, and `G` has a square root, `L` is a squared distance between
//! two new clouds. The solver searches those as it does any others.

use faer::{Mat, MatRef};
use tamis_duals::Potentials;
use tamis_problem::{Cost, DenseMatrix, Error, Metric, Order, Result};

use super::{Entry, Geometry, marginals};
use crate::GromovProblem;
use crate::problem::Marginals;

/// A direction with less than this share of the largest one's weight is rounding.
const NEGLIGIBLE: f64 = 1e-15;

pub(super) struct Moments<'p> {
    problem: &'p GromovProblem<'p>,
    /// One row per point, so that `w_ij` is `lifted[0][i] - lifted[1][j]`.
    lifted: [Mat<f64>; 2],
    /// Where the targets' coordinates begin in `w`.
    split: usize,
    /// The fourth power of the length that the coordinates were divided by.
    unit: f64,
}

impl<'p> Moments<'p> {
    pub fn new(problem: &'p GromovProblem, x: &DenseMatrix, y: &DenseMatrix) -> Self {
        let [x, y] = [x, y].map(|cloud| {
            centred(Mat::from_fn(cloud.shape().0, cloud.shape().1, |i, k| cloud.get(i, k)))
        });
        let spread = (x.squared_norm_l2() + y.squared_norm_l2()) / (x.nrows() + y.nrows()) as f64;
        let length = if spread.is_normal() { spread.sqrt() } else { 1.0 };
        let split = 2 + x.ncols();
        let width = split + y.ncols();
        let lift = |cloud: &Mat<f64>, first: usize, sign: f64| {
            Mat::from_fn(cloud.nrows(), width, |i, k| match k {
                0 => cloud.row(i).iter().map(|value| (value / length).powi(2)).sum(),
                1 => sign.max(0.0),
                _ if (first..first + cloud.ncols()).contains(&k) => {
                    sign * cloud[(i, k - first)] / length
                }
                _ => 0.0,
            })
        };
        Self {
            problem,
            lifted: [lift(&x, 2, 1.0), lift(&y, split, -1.0)],
            split,
            unit: length.powi(4),
        }
    }

    fn width(&self) -> usize {
        self.lifted[0].ncols()
    }

    /// `sum Q_kl w_kl w_kl^T`, from the marginals of `Q` and its product with the targets' rows.
    fn second_moments(&self, masses: [Vec<f64>; 2], carried: Mat<f64>) -> Mat<f64> {
        let own = |side: usize| {
            let rows = &self.lifted[side];
            rows.transpose()
                * Mat::from_fn(rows.nrows(), rows.ncols(), |i, k| masses[side][i] * rows[(i, k)])
        };
        let (sources, targets, cross) = (own(0), own(1), self.lifted[0].transpose() * carried);
        Mat::from_fn(self.width(), self.width(), |h, k| {
            sources[(h, k)] + targets[(h, k)] - cross[(h, k)] - cross[(k, h)]
        })
    }

    fn moments_of(&self, entries: &[Entry]) -> Mat<f64> {
        let mut carried = Mat::zeros(self.lifted[0].nrows(), self.width());
        for k in 0..self.width() {
            let (sums, values) = (carried.col_as_slice_mut(k), self.lifted[1].col_as_slice(k));
            entries.iter().for_each(|&(i, j, mass)| sums[i] += mass * values[j]);
        }
        self.second_moments(marginals(entries, self.problem.shape()), carried)
    }

    /// `G`, by columns.
    fn form(&self, moments: Mat<f64>) -> Vec<f64> {
        let swap = |k: usize| match k {
            0 | 1 => (1 - k, 1.0),
            _ => (k, if k < self.split { -2.0 } else { 2.0 }),
        };
        let places =
            (0..self.width()).flat_map(|k| (0..self.width()).map(move |h| (swap(h), swap(k))));
        places
            .map(|((h, first), (k, second))| self.unit * first * second * moments[(h, k)])
            .collect()
    }

    /// Clouds whose squared distances are `w^T G w`.
    fn exact_clouds(&self, form: MatRef<f64>) -> Result<[Mat<f64>; 2]> {
        let svd = form.thin_svd().map_err(|_| Error::Overflow)?;
        let root = scaled_by_roots(svd.U(), svd.S().column_vector().iter().copied().collect());
        Ok(self.lifted.each_ref().map(|rows| rows * &root))
    }

    /// With hard marginals only the part of `w^T G w` that joins `i` to `j` matters. It has one
    /// more dimension than the flatter cloud, so trees can search it.
    fn reduced_clouds(&self, form: MatRef<f64>) -> Result<[Mat<f64>; 2]> {
        let axes = [2..self.split, self.split..self.width()]
            .map(|own| Vec::from_iter([0].into_iter().chain(own)));
        let cross =
            Mat::from_fn(axes[0].len(), axes[1].len(), |h, k| form[(axes[0][h], axes[1][k])]);
        let svd = cross.thin_svd().map_err(|_| Error::Overflow)?;
        Ok([(0, svd.U()), (1, svd.V())].map(|(side, directions)| {
            let rows = &self.lifted[side];
            let kept =
                Mat::from_fn(rows.nrows(), axes[side].len(), |i, k| rows[(i, axes[side][k])]);
            centred(kept)
                * scaled_by_roots(directions, svd.S().column_vector().iter().copied().collect())
        }))
    }

    /// What `w^T G w` has beyond the squared distances of `clouds`.
    fn left_out(&self, form: MatRef<f64>, clouds: &[Mat<f64>; 2]) -> Potentials {
        let mut w = vec![0.0; self.width()];
        let mut excess = |i: usize, j: usize| {
            w.iter_mut()
                .enumerate()
                .for_each(|(k, w)| *w = self.lifted[0][(i, k)] - self.lifted[1][(j, k)]);
            let whole = (0..w.len())
                .map(|k| w[k] * form.col(k).iter().zip(&w).map(|(g, w)| g * w).sum::<f64>());
            let kept =
                (0..clouds[0].ncols()).map(|k| (clouds[0][(i, k)] - clouds[1][(j, k)]).powi(2));
            whole.sum::<f64>() - kept.sum::<f64>()
        };
        let ((n, m), corner) = (self.problem.shape(), excess(0, 0));
        Potentials {
            u: (0..n).map(|i| excess(i, 0)).collect(),
            v: (0..m).map(|j| excess(0, j) - corner).collect(),
        }
    }
}

impl Geometry for Moments<'_> {
    fn linearise(&self, entries: &[Entry]) -> Vec<f64> {
        self.form(self.moments_of(entries))
    }

    fn linearise_product(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let [first, second] = [a, b].map(|weights| weights.iter().sum::<f64>());
        let sums = MatRef::from_row_major_slice(b, 1, b.len()) * &self.lifted[1];
        let masses =
            [a.iter().map(|w| w * second).collect(), b.iter().map(|w| w * first).collect()];
        self.form(self.second_moments(
            masses,
            Mat::from_fn(a.len(), self.width(), |i, k| a[i] * sums[(0, k)]),
        ))
    }

    fn pair(&self, linearised: &[f64], entries: &[Entry]) -> f64 {
        let moments = self.moments_of(entries);
        linearised
            .iter()
            .enumerate()
            .map(|(at, g)| g * moments[(at % self.width(), at / self.width())])
            .sum()
    }

    fn cost(&self, linearised: &[f64]) -> Result<(Cost<'static>, Potentials)> {
        let (width, factor) = (self.width(), 2.0 * self.problem.quadratic_share());
        let form = Mat::from_fn(width, width, |h, k| factor * linearised[k * width + h]);
        let (clouds, left_out) = if self.problem.marginals == Marginals::Hard {
            let clouds = self.reduced_clouds(form.as_ref())?;
            let left_out = self.left_out(form.as_ref(), &clouds);
            (clouds, left_out)
        } else {
            (self.exact_clouds(form.as_ref())?, Potentials::zeros(self.problem.shape()))
        };
        let [source, target] = [0, 1].map(|side| {
            let (cloud, count) = (&clouds[side], clouds[side].nrows());
            let mut values =
                Vec::from_iter((0..cloud.ncols()).flat_map(|k| cloud.col_as_slice(k)).copied());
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

fn centred(mut cloud: Mat<f64>) -> Mat<f64> {
    for k in 0..cloud.ncols() {
        let values = cloud.col_as_slice_mut(k);
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter_mut().for_each(|value| *value -= mean);
    }
    cloud
}

/// Each direction times the root of its weight, without the negligible ones. The weights decrease.
fn scaled_by_roots(directions: MatRef<f64>, weights: Vec<f64>) -> Mat<f64> {
    let kept = weights.partition_point(|&weight| weight > NEGLIGIBLE * weights[0]).max(1);
    Mat::from_fn(directions.nrows(), kept, |h, k| directions[(h, k)] * weights[k].sqrt())
}
