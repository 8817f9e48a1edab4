//! The problem's two sides as one list of nodes.

use tamis_duals::Potentials;
use tamis_problem::{Law, Problem, Side};

use super::response::{Exponential, Linear};
use super::search::unsigned;

/// Far enough above underflow that a tree of such weights can still be levelled.
const LEAST_WEIGHT: f64 = 1e-100;

/// Unequal totals give all the potentials an offset of the order of rho, which would swamp the
/// costs when rho is large. The method works without it, on the weights that are wanted there.
pub(crate) struct Model {
    pub rows: usize,
    /// Add this to a signed potential to get the problem's.
    pub offset: f64,
    weights: Vec<f64>,
    mean_weight: f64,
    /// How many of the caller's points each node stands for. Under L2 it is that much softer.
    copies: Vec<f64>,
    /// The mean weight of one of the caller's points.
    unit_weight: f64,
    laws: [Law; 2],
    rho: [f64; 2],
}

pub(crate) enum Kind {
    Linear(Linear),
    Exponential(Exponential),
    /// No side is smooth.
    Program,
}

impl Model {
    pub fn new(problem: &Problem) -> Self {
        let [source, target] = Side::BOTH.map(|side| problem.marginal(side));
        let (laws, rho) = ([source.law(), target.law()], [source.rho(), target.rho()]);
        let (n, m) = problem.shape();
        let (sent, received) = (source.total(), target.total());
        let copies = problem.map_nodes(|side, k| side.copies(k));
        let points = [&copies[..n], &copies[n..]].map(|side| side.iter().sum::<f64>());
        let offset = match laws {
            [Law::Kl, _] | [_, Law::Kl] => (sent / received).ln() / (1.0 / rho[0] + 1.0 / rho[1]),
            [Law::L2, _] | [_, Law::L2] => {
                (sent - received) / (points[0] / rho[0] + points[1] / rho[1])
            }
            _ => 0.0,
        };
        let wanted = |offset: f64| -> Vec<f64> {
            let rows = (0..n).map(|i| source.wanted(i, offset));
            rows.chain((0..m).map(|j| target.wanted(j, -offset))).collect()
        };
        let (mut offset, mut weights) = (offset, wanted(offset));
        if !offset.is_finite()
            || (laws.contains(&Law::Kl) && !weights.iter().all(|w| w.is_normal()))
        {
            (offset, weights) = (0.0, wanted(0.0));
        }
        let total = weights.iter().map(|w| w.abs()).sum::<f64>();
        let (mean_weight, unit_weight) = (total / (n + m) as f64, total / (points[0] + points[1]));
        Self { rows: n, offset, weights, mean_weight, copies, unit_weight, laws, rho }
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// About one point in `ratio` of each side, and the model in which they stand for the rest.
    pub fn sample(&self, ratio: usize) -> Option<([Vec<u32>; 2], Self)> {
        let (mut weights, mut copies) = (Vec::new(), Vec::new());
        let points = self.sides().map(|(law, all, all_copies)| {
            // L2 gives all points the same curvature, so there they are equally likely.
            let by_weight = law != Law::L2 && all.iter().any(|&w| w > 0.0);
            let sizes = if by_weight { all } else { all_copies };
            let stride = sizes.iter().sum::<f64>() / all.len().div_ceil(ratio) as f64;
            let stride = stride.max(f64::MIN_POSITIVE);
            let (mut kept, mut strides, mut covered) = (Vec::new(), 0, 0.0);
            let (first, mut mass) = (weights.len(), 0.0);
            for (k, (&w, &size)) in (0u32..).zip(all.iter().zip(sizes)) {
                covered += size / stride;
                mass += w;
                let before = strides;
                while f64::from(strides) + place_in_stride(strides) < covered {
                    strides += 1;
                }
                if strides > before {
                    let share = f64::from(strides - before) * stride;
                    kept.push(k);
                    weights.push(if by_weight { share } else { share * w / size });
                    copies.push(if by_weight { 1.0 } else { share });
                }
            }
            let missing = (mass - weights[first..].iter().sum::<f64>()) / kept.len() as f64;
            weights[first..].iter_mut().for_each(|w| *w += missing);
            kept
        });
        let model = self.part(points[0].len(), weights, copies);
        points.iter().all(|kept| !kept.is_empty()).then_some((points, model))
    }

    /// One point of each run of `ratio`, with the weight of the whole run. Unlike [`sample`], this
    /// leaves no light region out, and in a sorted cloud it moves no mass far.
    ///
    /// [`sample`]: Self::sample
    pub fn coarsened(&self, ratio: usize) -> ([Vec<u32>; 2], Self) {
        let (mut weights, mut copies) = (Vec::new(), Vec::new());
        let points = self.sides().map(|(law, all, all_copies)| {
            let pick = |(at, run): (usize, &[f64])| {
                let mut left = place_in_stride(at as u32) * run.iter().sum::<f64>();
                let is_passed = |size: &&f64| {
                    left -= **size;
                    left > 0.0
                };
                (at * ratio + run[..run.len() - 1].iter().take_while(is_passed).count()) as u32
            };
            weights.extend(all.chunks(ratio).map(|run| run.iter().sum::<f64>()));
            copies.extend(all_copies.chunks(ratio).map(|run| run.iter().sum::<f64>()));
            let sizes = if law == Law::L2 { all_copies } else { all };
            Vec::from_iter(sizes.chunks(ratio).enumerate().map(pick))
        });
        let model = self.part(points[0].len(), weights, copies);
        (points, model)
    }

    /// Each side's law, weights and copies.
    fn sides(&self) -> [(Law, &[f64], &[f64]); 2] {
        [(0, 0..self.rows), (1, self.rows..self.len())].map(|(side, nodes)| {
            (self.laws[side], &self.weights[nodes.clone()], &self.copies[nodes])
        })
    }

    fn part(&self, rows: usize, weights: Vec<f64>, copies: Vec<f64>) -> Self {
        let mean_weight = self.mean_weight * self.len() as f64 / weights.len() as f64;
        Self { rows, weights, mean_weight, copies, ..*self }
    }

    /// The problem's `u` and `v` from the signed potentials, each first passed through `adjust`.
    pub fn potentials(&self, signed: &[f64], adjust: impl Fn(f64) -> f64) -> Potentials {
        let mut potentials = unsigned((self.rows, self.len() - self.rows), signed, adjust);
        potentials.u.iter_mut().for_each(|u| *u += self.offset);
        potentials.v.iter_mut().for_each(|v| *v -= self.offset);
        potentials
    }

    pub fn kind(&self) -> Kind {
        if self.laws.contains(&Law::Kl) {
            Kind::Exponential(Exponential::new(self.weights.clone(), self.rows, self.rho))
        } else if self.laws.contains(&Law::L2) {
            let line = |(k, w): (usize, &f64)| (self.sign(k) * w, self.rho(k).recip());
            Kind::Linear(Linear { lines: self.weights.iter().enumerate().map(line).collect() })
        } else {
            Kind::Program
        }
    }

    /// How far a potential moves before the softer side's typical node gives up its mass.
    pub fn reach(&self) -> f64 {
        let rho = self.rho[0].min(self.rho[1]);
        if self.laws.contains(&Law::L2) { rho * self.unit_weight } else { rho }
    }

    /// The linear response that touches the true one at `centres`, softened so that a node gives up
    /// its mass on moving by `step`. There is none if the numbers are out of range.
    pub fn softened(&self, centres: &[f64], step: f64) -> Option<Linear> {
        let line = |(k, (&w, &centre)): (usize, (&f64, &f64))| {
            let (sign, rho) = (self.sign(k), self.rho(k));
            let (centre, wanted, curvature) = match self.laws[self.side(k)] {
                Law::Kl => {
                    let wanted = w * tamis_problem::kernel::exp(-sign * centre / rho);
                    let wanted = wanted.max(LEAST_WEIGHT * self.mean_weight);
                    (centre, wanted, wanted / rho)
                }
                Law::L2 => (centre, w - sign * centre / rho, rho.recip()),
                // At its bound, a node takes or leaves any mass without moving.
                Law::Tv if centre.abs() >= 0.999 * rho => {
                    (centre.clamp(-rho, rho), w, 100.0 * self.mean_weight / step)
                }
                Law::Tv => (centre.clamp(-rho, rho), w, 0.01 * self.mean_weight / step),
                Law::Hard => (centre, w, 0.0),
            };
            let slope = curvature + wanted.max(0.0) / step;
            (sign * wanted + slope * centre, slope)
        };
        let lines: Vec<_> = self.weights.iter().zip(centres).enumerate().map(line).collect();
        let in_range = |&(intercept, slope): &(f64, f64)| {
            intercept.abs() < 1e150 && (1e-200..1e200).contains(&slope)
        };
        lines.iter().all(in_range).then_some(Linear { lines })
    }

    /// The signed supply that node `k` wants at the potential `z`, and how fast that falls.
    pub fn response(&self, k: usize, z: f64) -> (f64, f64) {
        let (sign, rho, w) = (self.sign(k), self.rho(k), self.weights[k]);
        match self.laws[self.side(k)] {
            Law::Kl => {
                let wanted = w * tamis_problem::kernel::exp(-sign * z / rho);
                let wanted = wanted.max(LEAST_WEIGHT * self.mean_weight);
                (sign * wanted, wanted / rho)
            }
            Law::L2 => (sign * w - z / rho, rho.recip()),
            Law::Tv | Law::Hard => (sign * w, 0.0),
        }
    }

    /// The scale of the flows at node `k`, which is above 0 even if it wants nothing.
    pub fn typical_mass(&self, k: usize, z: f64) -> f64 {
        let wanted = self.sign(k) * self.response(k, z).0;
        if self.laws[self.side(k)] == Law::L2 {
            wanted.max(0.3 * self.unit_weight * self.copies[k])
        } else {
            wanted
        }
    }

    /// The potential nearest to `z` that node `k` could have at an optimum.
    pub fn within_reach(&self, k: usize, z: f64) -> f64 {
        let (sign, rho) = (self.sign(k), self.rho(k));
        match self.laws[self.side(k)] {
            Law::L2 => sign * (sign * z).min(rho * self.weights[k]),
            Law::Tv => z.clamp(-rho, rho),
            Law::Kl | Law::Hard => z,
        }
    }

    fn rho(&self, k: usize) -> f64 {
        let side = self.side(k);
        if self.laws[side] == Law::L2 { self.rho[side] / self.copies[k] } else { self.rho[side] }
    }

    fn side(&self, k: usize) -> usize {
        usize::from(k >= self.rows)
    }

    pub fn sign(&self, k: usize) -> f64 {
        [1.0, -1.0][self.side(k)]
    }
}

/// A different place in each stride avoids stripes on grids.
fn place_in_stride(stride: u32) -> f64 {
    (f64::from(stride) * 0.618_033_988_75 + 0.5).fract()
}
