//! The problem's two sides as one list of nodes.

use std::cmp::Ordering;
use std::ops::Range;

use tamis_duals::Potentials;
use tamis_problem::{
    ALREADY_BALANCED, Divergence, LinearSupplies, Point, Problem, Side, Supplies, TOTAL_VARIATION,
};

use super::tuning::Tuning;
use crate::working_set::pricing::unsigned;

/// A TV node whose potential is at least this share of its bound counts as at that bound, up to the rounding of a
/// softened stage.
const AT_BOUND: f64 = 0.999;

/// Far enough above underflow that a tree of such weights can still be balanced.
const LEAST_WEIGHT: f64 = 1e-100;

/// A KL point's potential is at most this many times rho, where its mass has long been 0. The true potential of a
/// point at 1e30 would be far higher, and its rounding would make that point the best partner of all the others.
const EMPTY_DEPTH: f64 = 1e6;

/// Unequal totals give all the potentials an offset of the order of rho, which would swamp the
/// costs when rho is large. The method works without it, on the weights that are wanted there.
pub(crate) struct Model {
    pub tuning: Tuning,
    pub rows: usize,
    /// Add this to a signed potential to get the problem's.
    pub offset: f64,
    weights: Vec<f64>,
    mean_weight: f64,
    /// How many of the caller's points each node stands for. Under L2 it is that much softer.
    copies: Vec<f64>,
    /// The mean weight of one of the caller's points, on each side.
    unit_weights: [f64; 2],
    penalties: [&'static dyn Divergence; 2],
    rho: [f64; 2],
    /// Nodes after all the others, which only pass mass on, and the scale of their flows.
    junctions: usize,
    junction_mass: f64,
}

impl Model {
    pub fn new(problem: &Problem, tuning: &Tuning) -> Self {
        let [source, target] = Side::BOTH.map(|side| problem.marginal(side));
        let (penalties, rho) =
            ([source.divergence(), target.divergence()], [source.rho(), target.rho()]);
        let (n, m) = problem.shape();
        let (sent, received) = (source.total(), target.total());
        let copies = problem.map_nodes(|side, k| side.copies(k));
        let points = [&copies[..n], &copies[n..]].map(|side| side.iter().sum::<f64>());
        let shift = |penalty: &&dyn Divergence| penalty.dual_shift([sent, received], points, rho);
        let is_balanced = (sent - received).abs() <= ALREADY_BALANCED * sent;
        let offset = penalties.iter().find_map(shift).filter(|_| !is_balanced).unwrap_or(0.0);
        let wanted = |offset: f64| -> Vec<f64> {
            let rows = (0..n).map(|i| source.wanted(i, offset));
            rows.chain((0..m).map(|j| target.wanted(j, -offset))).collect()
        };
        let (mut offset, mut weights) = (offset, wanted(offset));
        if !offset.is_finite()
            || (penalties.iter().any(|&penalty| can_underflow(penalty))
                && !weights.iter().all(|w| w.is_normal()))
        {
            (offset, weights) = (0.0, wanted(0.0));
        }
        let totals = [&weights[..n], &weights[n..]].map(|side| side.iter().map(|w| w.abs()).sum());
        let total = f64::max(totals[0], totals[1]);
        let (mean_weight, unit_weights) =
            (2.0 * total / (n + m) as f64, points.map(|count| total / count));
        Self {
            tuning: *tuning,
            rows: n,
            offset,
            weights,
            mean_weight,
            copies,
            unit_weights,
            penalties,
            rho,
            junctions: 0,
            junction_mass: 0.0,
        }
    }

    pub fn len(&self) -> usize {
        self.points() + self.junctions
    }

    /// The sources and targets.
    pub fn points(&self) -> usize {
        self.weights.len()
    }

    /// The model with `count` junctions, through each of which about this many nodes send mass.
    pub fn with_junctions(&self, count: usize, through_each: usize) -> Self {
        let junction_mass = self.tuning.junction_load * self.mean_weight * through_each as f64;
        let same = self.part(self.rows, self.weights.clone(), self.copies.clone());
        Self { junctions: count, junction_mass, ..same }
    }

    /// The nodes of the smaller side per node of the larger.
    pub fn aspect(&self) -> f64 {
        let columns = self.weights.len() - self.rows;
        self.rows.min(columns) as f64 / self.rows.max(columns) as f64
    }

    /// A random share of each large side, and the model in which they stand for the rest.
    pub fn sample(&self) -> Option<([Vec<u32>; 2], Self)> {
        let (mut weights, mut copies) = (Vec::new(), Vec::new());
        let points = self.sides().map(|(is_homogeneous, all, all_copies)| {
            let ratio = self.run_length_among(all.len());
            // L2 gives all points the same curvature, so there they are equally likely.
            let by_weight = is_homogeneous && all.iter().any(|&w| w > 0.0);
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

    /// One point of each short run, with the weight of the whole run. Unlike [`sample`], this
    /// leaves no light region out, and in a sorted cloud it moves no mass far.
    ///
    /// [`sample`]: Self::sample
    pub fn coarsened(&self) -> ([Vec<u32>; 2], Self) {
        let (mut weights, mut copies) = (Vec::new(), Vec::new());
        let points = self.sides().map(|(is_homogeneous, all, all_copies)| {
            let ratio = self.run_length_among(all.len());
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
            let sizes = if is_homogeneous { all } else { all_copies };
            Vec::from_iter(sizes.chunks(ratio).enumerate().map(pick))
        });
        let model = self.part(points[0].len(), weights, copies);
        (points, model)
    }

    /// The points of this side that [`coarsened`](Self::coarsened) merges into one.
    pub fn run_length(&self, side: Side) -> usize {
        self.run_length_among(side.pick(self.rows, self.len() - self.rows))
    }

    fn run_length_among(&self, points: usize) -> usize {
        if points >= self.tuning.coarsen_from { self.tuning.run_length } else { 1 }
    }

    /// Whether each side's penalty is homogeneous, and its weights and copies.
    fn sides(&self) -> [(bool, &[f64], &[f64]); 2] {
        [(0, 0..self.rows), (1, self.rows..self.len())].map(|(side, nodes)| {
            (
                self.penalties[side].is_homogeneous(),
                &self.weights[nodes.clone()],
                &self.copies[nodes],
            )
        })
    }

    /// The model in which a hard side may stray from its weights, under a TV penalty with this `rho`.
    pub fn bounded(mut self, rho: f64) -> Self {
        for side in (0..2).filter(|&side| self.rho[side] == f64::INFINITY).collect::<Vec<_>>() {
            (self.penalties[side], self.rho[side]) = (TOTAL_VARIATION, rho);
        }
        self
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

    pub fn is_smooth(&self) -> bool {
        self.penalties.iter().any(|penalty| penalty.is_smooth())
    }

    /// Whether each side's penalty is KL, or hard, and not both are hard.
    pub fn is_exponential(&self) -> bool {
        let is_bounded = |side: usize| self.penalties[side].bound(self.rho[side]).is_finite();
        self.penalties.iter().any(|&penalty| can_underflow(penalty)) && !(0..2).any(is_bounded)
    }

    pub fn rho(&self, side: Side) -> f64 {
        side.pick(self.rho[0], self.rho[1])
    }

    pub fn mean_weight(&self) -> f64 {
        self.mean_weight
    }

    /// There are none if no side is smooth, which makes the problem a linear program.
    pub fn supplies(&self) -> Option<Box<dyn Supplies>> {
        let points = Vec::from_iter((0..self.points()).map(|k| self.point(k)));
        self.penalties.iter().find_map(|penalty| penalty.supplies(&points, self.rows))
    }

    /// The nodes of the side with the larger rho, and none if the two are equal.
    pub fn stiffer_nodes(&self) -> Range<usize> {
        match self.rho[0].total_cmp(&self.rho[1]) {
            Ordering::Greater => 0..self.rows,
            Ordering::Less => self.rows..self.points(),
            Ordering::Equal => 0..0,
        }
    }

    /// How far a potential moves before the softer side's typical node gives up its mass.
    pub fn reach(&self) -> f64 {
        let unit = |side: usize| {
            if self.penalties[side].is_homogeneous() { 1.0 } else { self.unit_weights[side] }
        };
        (self.rho[0] * unit(0)).min(self.rho[1] * unit(1))
    }

    /// The linear supplies that touch the true ones at `centres`, softened so that a node gives up
    /// its mass on moving by `step`. There is none if the numbers are out of range.
    pub fn softened(&self, centres: &[f64], step: f64) -> Option<LinearSupplies> {
        let line = |(k, &centre): (usize, &f64)| {
            let ((supply, mut curvature), bound) = (self.supply(k, centre), self.bound(k));
            if bound.is_finite() {
                // At its bound, a node takes or leaves any mass without moving.
                let is_at_bound = centre.abs() >= AT_BOUND * bound;
                let softness = self.tuning.softness_at_bound.powi(if is_at_bound { 1 } else { -1 });
                curvature = softness * self.mean_weight / step;
            }
            let slope = curvature + (self.sign(k) * supply).max(0.0) / step;
            (supply + slope * centre.clamp(-bound, bound), slope)
        };
        let lines: Vec<_> = centres[..self.len()].iter().enumerate().map(line).collect();
        let in_range = |&(intercept, slope): &(f64, f64)| {
            intercept.abs() < 1e150 && (1e-200..1e200).contains(&slope)
        };
        lines.iter().all(in_range).then_some(LinearSupplies { lines })
    }

    /// The supply of node `k` at the signed potential `z`, and how fast that falls.
    pub fn supply(&self, k: usize, z: f64) -> (f64, f64) {
        if k >= self.weights.len() {
            return (0.0, 0.0);
        }
        let (sign, penalty, point) = (self.sign(k), self.penalty(k), self.point(k));
        let mut mass = penalty.quick_gradient(point, sign * z);
        if can_underflow(penalty) {
            mass = mass.max(LEAST_WEIGHT * self.mean_weight);
        }
        (sign * mass, penalty.curvature(point, mass))
    }

    /// The signed potential at which node `k` has this marginal, and how fast that falls as the marginal
    /// grows. Its side is smooth or hard.
    pub fn potential_for(&self, k: usize, mass: f64) -> (f64, f64) {
        let (penalty, point) = (self.penalty(k), self.point(k));
        (self.sign(k) * penalty.potential(point, mass), penalty.curvature(point, mass).recip())
    }

    /// The marginal of node `k` at the signed potential `z`.
    pub fn mass(&self, k: usize, z: f64) -> f64 {
        self.sign(k) * self.supply(k, z).0
    }

    /// The scale of the flows at node `k`, which is above 0 even if it supplies nothing.
    pub fn typical_mass(&self, k: usize, z: f64) -> f64 {
        let Some(copies) = self.copies.get(k) else { return self.junction_mass };
        let (mass, penalty) = (self.mass(k, z), self.penalty(k));
        let is_own_scale = penalty.is_homogeneous() && (mass > 0.0 || !penalty.creates_mass());
        mass.max(if is_own_scale {
            LEAST_WEIGHT * self.mean_weight
        } else {
            self.tuning.least_mass * self.unit_weights[self.side(k)] * copies
        })
    }

    /// The signed potential nearest to `z` that node `k` could have at an optimum.
    pub fn nearest_in_domain(&self, k: usize, z: f64) -> f64 {
        let (sign, highest) =
            (self.sign(k), self.penalty(k).emptying_potential(self.point(k), EMPTY_DEPTH));
        sign * (sign * z).clamp(-self.bound(k), highest)
    }

    /// The potential of node `k` lies within plus and minus this.
    pub fn bound(&self, k: usize) -> f64 {
        if k < self.weights.len() {
            self.penalty(k).bound(self.rho[self.side(k)])
        } else {
            f64::INFINITY
        }
    }

    fn penalty(&self, k: usize) -> &'static dyn Divergence {
        self.penalties[self.side(k)]
    }

    fn point(&self, k: usize) -> Point {
        let rho = self.rho[self.side(k)];
        let rho = if self.penalty(k).is_homogeneous() { rho } else { rho / self.copies[k] };
        Point { weight: self.weights[k], rho }
    }

    fn side(&self, k: usize) -> usize {
        usize::from(k >= self.rows)
    }

    pub fn sign(&self, k: usize) -> f64 {
        [1.0, -1.0][self.side(k)]
    }
}

/// Whether the penalty's gradient nears 0 without reaching it, as KL's does.
pub(super) fn can_underflow(penalty: &dyn Divergence) -> bool {
    penalty.is_smooth() && !penalty.creates_mass()
}

/// A different place in each stride avoids stripes on grids.
fn place_in_stride(stride: u32) -> f64 {
    (f64::from(stride) * 0.618_033_988_75 + 0.5).fract()
}
