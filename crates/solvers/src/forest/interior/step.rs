//! One predictor-corrector step (Mehrotra, 1992).
//!
//! With a target `t` for each `flow * slack`, the potentials change by the solution of
//!
//! ```text
//! (L + diag(curvature + damping)) dz = supplies - div((t - flow (reduced cost - slack)) / slack)
//! ```
//!
//! where `L` is the candidates' Laplacian with the weights `flow / slack`. Among millions of pairs
//! some always ask for a tiny step. So a few may cross 0, and are reflected.

use super::Interior;
use super::pairs::Pair;
use crate::forest::start::quantile;
use crate::forest::tuning::interior::*;
use crate::linear::Edge;

/// The changes of a pair's flow and slack.
type Change = [f64; 2];

impl Interior<'_> {
    /// Returns `false`, with the potentials still finite, if the numbers have left their range.
    pub(super) fn step(&mut self) -> bool {
        let supplies = self.linearise();
        let (mut dz, mut changes) = (vec![0.0; supplies.len()], vec![[0.0; 2]; self.pairs.len()]);
        self.direction(|_, _| 0.0, &supplies, PREDICTOR_ERROR, &mut dz, &mut changes);
        let [primal, dual] = self.lengths(&changes);
        let predicted = self.pairs.iter().zip(&changes).map(|(pair, [flow, slack])| {
            (pair.flow + primal * flow).max(0.0) * (pair.slack + dual * slack).max(0.0) / pair.share
        });
        let centring = (self.mean(predicted) / self.mu).powi(3).clamp(CENTRING.0, CENTRING.1);
        // Where costs tie, the crossover needs the flows themselves, and not only their support.
        let error = CORRECTOR_ERROR.min(FLOW_ERROR * self.mu.sqrt());
        let (goal, trust) = (centring * self.mu, primal.min(dual));
        let target = |pair: &Pair, [flow, slack]: Change| goal * pair.share - trust * flow * slack;
        self.direction(target, &supplies, error, &mut dz, &mut changes);
        if !dz.iter().chain(changes.as_flattened()).all(|change| change.is_finite()) {
            return false;
        }
        self.advance(dz, &changes);
        self.mu = self.mean(self.pairs.iter().map(|pair| pair.flow * pair.slack / pair.share));
        self.mu.is_normal()
    }

    /// Builds and factorises the matrix. Returns each node's supply.
    fn linearise(&mut self) -> Vec<f64> {
        let Self { model, potential, pairs, scales, mu, system, is_feasible, .. } = self;
        let ground = model.len();
        let nodes = (0..ground).map(|k| model.supply(k, potential[k]));
        let (supplies, mut excess): (Vec<_>, Vec<_>) = nodes.chain([(0.0, 1.0)]).unzip();
        let (mut unmet, mut edges) = (supplies.clone(), system.spare_edges());
        for &Pair { arc, flow, slack, .. } in &*pairs {
            unmet[arc.tail as usize] -= flow;
            unmet[arc.head as usize] += flow;
            match arc.tail.max(arc.head) as usize == ground {
                true => excess[arc.tail.min(arc.head) as usize] += flow / slack,
                false => edges.push(Edge { ends: [arc.tail, arc.head], weight: flow / slack }),
            }
        }
        // The regularisation must not outweigh the marginals' own curvature.
        let regularisation = match model.is_smooth() {
            true => REGULARISATION.min(SHARE_OF_CURVATURE * scales.median / model.reach()),
            false => REGULARISATION,
        };
        // A node whose candidates cannot take its mass would run away. The damping is quadratic in
        // its error, so that the small errors of all the others do not pin the whole cloud.
        let firmness = ERROR_DAMPING * mu.sqrt().sqrt();
        for k in 0..ground {
            let error = unmet[k].abs() / scales.mass[k];
            let damping = match is_feasible {
                true => regularisation,
                false => regularisation + LEAST_DAMPING * *mu + firmness * error * error.min(1.0),
            };
            excess[k] += damping * scales.mass[k] / scales.trust_unit(k);
        }
        system.factorise(edges, excess);
        supplies
    }

    /// Improves the direction `dz`, and turns the last direction's `changes` into its own.
    fn direction(
        &mut self,
        target: impl Fn(&Pair, Change) -> f64,
        supplies: &[f64],
        error: f64,
        dz: &mut [f64],
        changes: &mut [Change],
    ) {
        let (mut right, mut shares) = (supplies.to_vec(), 0.0);
        for (pair, &change) in self.pairs.iter().zip(&*changes) {
            let excess = pair.reduced_cost - pair.slack;
            let flow = (target(pair, change) - pair.flow * excess) / pair.slack;
            right[pair.arc.tail as usize] -= flow;
            right[pair.arc.head as usize] += flow;
            shares += pair.share;
        }
        right[self.model.len()] = 0.0;
        self.system.solve(right, dz, error * error * self.mu * shares);
        for (pair, change) in self.pairs.iter().zip(changes) {
            let closing = dz[pair.arc.tail as usize] - dz[pair.arc.head as usize];
            let slack = pair.reduced_cost - pair.slack - closing;
            *change = [(target(pair, *change) - pair.flow * slack) / pair.slack - pair.flow, slack];
        }
    }

    /// The step lengths for the flows and for the slacks.
    fn lengths(&self, changes: &[Change]) -> [f64; 2] {
        let mut limits = [Vec::new(), Vec::new()];
        for (pair, change) in self.pairs.iter().zip(changes) {
            for (k, value) in [pair.flow, pair.slack].into_iter().enumerate() {
                if -change[k] > value {
                    limits[k].push(-value / change[k]);
                }
            }
        }
        let rank = (CROSSING * self.model.len() as f64) as usize;
        limits.map(|mut limits| match limits.len() > rank {
            true => *limits.select_nth_unstable_by(rank, f64::total_cmp).1,
            false => 1.0,
        })
    }

    fn advance(&mut self, mut dz: Vec<f64>, changes: &[Change]) {
        let ([primal, dual], scales) = (self.lengths(changes), &self.scales);
        let (mut radius, reach) = (f64::INFINITY, self.model.reach());
        if !self.is_feasible {
            let sample = (0..dz.len()).step_by(dz.len() / MOVE_SAMPLE + 1);
            let mut moves =
                Vec::from_iter(sample.map(|k| dual * dz[k].abs() / scales.trust_unit(k)));
            radius = TRUST_RADIUS.0 + TRUST_RADIUS.1 * quantile(&mut moves, HIGH_QUANTILE);
        }
        for (k, (z, dz)) in self.potential.iter_mut().zip(&mut dz).enumerate() {
            *dz = (dual * dz.abs())
                .min(radius * scales.trust_unit(k))
                .min(LONGEST_MOVE * reach)
                .copysign(*dz);
            *z += *dz;
        }
        let moved = |value: f64, by: f64| {
            (value + by).max(LEAST_KEPT * value).max(-REFLECTED * (value + by))
        };
        for (pair, [flow, slack]) in self.pairs.iter_mut().zip(changes) {
            pair.reduced_cost -= dz[pair.arc.tail as usize] - dz[pair.arc.head as usize];
            pair.flow = moved(pair.flow, primal * flow);
            pair.slack = moved(pair.slack, dual * slack).max(pair.reduced_cost);
        }
    }

    /// The mean of the pairs' `products`, in which the few that were reflected far count for less.
    fn mean(&self, products: impl Iterator<Item = f64>) -> f64 {
        products.map(|product| product.min(LARGEST_PRODUCT * self.mu)).sum::<f64>()
            / self.pairs.len() as f64
    }
}
