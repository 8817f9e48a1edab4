//! One predictor-corrector step (Mehrotra, 1992).
//!
//! With a target `t` for each `flow * slack`, the potentials change by the solution of
//!
//! ```text
//! (L + diag(curvature + regularisation)) dz = supplies - div((t - flow (reduced cost - slack)) / slack)
//! ```
//!
//! where `L` is the candidates' Laplacian with the weights `flow / slack`. Among millions of pairs
//! some always ask for a tiny step. So a few may cross 0, and are reflected.

use tamis_problem::context::{is_late, map_tasks, on_threads, split_work};
use tamis_problem::kernel::{greater, lesser};

use super::Interior;
use super::pairs::Pair;
use super::scales::Scales;
use crate::forest::tuning::Tuning;
use crate::linear::{ApproximateCholesky, Edge};

/// In the largest weights: a smaller diagonal would be lost in their rounding.
const LEAST_DIAGONAL: f64 = 1e-17;

/// The changes of a pair's flow and slack.
type Change = [f64; 2];

struct Direction {
    /// In the partition's layout.
    dz: Vec<f64>,
    /// By part.
    changes: Vec<Vec<Change>>,
    /// The step lengths for the flows and for the slacks.
    lengths: [f64; 2],
    is_finite: bool,
}

impl Interior<'_> {
    /// Returns `false`, with the potentials still finite, if the numbers have left their range or the
    /// context is late.
    pub(super) fn step(&mut self) -> bool {
        // Below the final `mu` only rounding blocks a step, and taking it would spoil the flows.
        let tuning = &self.model.tuning;
        self.steps_by_at_least(if self.mu < tuning.final_mu { tuning.blocked } else { 0.0 })
    }

    /// Takes a step only if it is this long.
    pub(super) fn steps_by_at_least(&mut self, length: f64) -> bool {
        on_threads(self.pairs.work(), || {
            let direction = self.predict_and_correct();
            let is_long = direction.lengths.iter().all(|&found| found >= length);
            direction.is_finite && is_long && self.advance(direction)
        })
    }

    fn predict_and_correct(&self) -> Direction {
        let (system, supplies) = self.linearise();
        let changes =
            Vec::from_iter(self.pairs.parts.iter().map(|part| vec![[0.0; 2]; part.len()]));
        let mut direction = Direction {
            dz: self.pairs.partition.zeros(),
            changes,
            lengths: [1.0; 2],
            is_finite: true,
        };
        if is_late() {
            return Direction { is_finite: false, ..direction };
        }
        self.improve(
            &mut direction,
            &system,
            supplies.clone(),
            self.model.tuning.predictor_error,
            |_, _| 0.0,
        );
        let [primal, dual] = direction.lengths;
        let parts = self.pairs.parts.iter().zip(&direction.changes);
        let predicted = map_tasks(parts, self.pairs.work(), |(pairs, changes)| {
            let products = pairs.iter().zip(changes).map(|(pair, [flow, slack])| {
                let product = greater(0.0, pair.flow + primal * flow)
                    * greater(0.0, pair.slack + dual * slack);
                counted(product, pair, &self.scales, self.mu, &self.model.tuning)
            });
            products.sum::<f64>()
        });
        let predicted = predicted.iter().sum::<f64>() / self.len() as f64;
        let tuning = &self.model.tuning;
        let centring =
            (predicted / self.mu).powi(3).clamp(tuning.least_centring, tuning.most_centring);
        // On a network costs tie, so the crossover needs the flows themselves and not only their support.
        let error =
            tuning.corrector_error.min(if self.is_network() { self.mu.sqrt() } else { 1.0 });
        let (goal, trust) = (centring * self.mu, primal.min(dual));
        let target = |pair: &Pair, [flow, slack]: Change| goal * pair.share - trust * flow * slack;
        self.improve(&mut direction, &system, supplies, error, target);
        direction.is_finite &= !is_late();
        direction
    }

    /// The factorised matrix, and the nodes' supplies.
    fn linearise(&self) -> (ApproximateCholesky<'_>, Vec<f64>) {
        let Self { model, potential, pairs, scales, mu } = self;
        let (ground, partition) = (model.len(), &pairs.partition);
        // The regularisation must stay far below the marginals' own curvature.
        let most = if model.is_smooth() {
            scales.median / model.reach() / model.tuning.huge
        } else {
            f64::INFINITY
        };
        // The weights grow as `mu` falls, and their rounding must not swamp the diagonal.
        let regularisation = model.tuning.regularisation.min(most).max(LEAST_DIAGONAL / mu);
        let node = |k: usize| {
            let (supply, curvature) = model.supply(k, potential[k]);
            (supply, curvature + regularisation * scales.mass[k] / scales.spacing[k])
        };
        let nodes = map_tasks(split_work(ground, pairs.work()), pairs.work(), |nodes| {
            Vec::from_iter(nodes.map(node))
        });
        let supplies = partition.additive(nodes.iter().flatten().map(|node| node.0));
        let mut excess = partition.additive(nodes.iter().flatten().map(|node| node.1).chain([1.0]));
        drop(nodes);

        let parts = pairs.parts.iter().zip(partition.slices_mut(&mut excess));
        let edges = map_tasks(parts, pairs.work(), |(pairs, excess)| {
            let mut edges = Vec::with_capacity(pairs.len());
            for &Pair { arc, ends, flow, slack, .. } in pairs {
                match arc.tail.max(arc.head) as usize == ground {
                    true => excess[ends[usize::from(arc.head < arc.tail)] as usize] += flow / slack,
                    false => edges.push(Edge { ends, weight: flow / slack }),
                }
            }
            edges
        });
        (ApproximateCholesky::new(partition, edges, excess), supplies)
    }

    /// Turns `direction` into the one for this `target`, which is given each pair's last change.
    fn improve(
        &self,
        direction: &mut Direction,
        system: &ApproximateCholesky,
        mut right: Vec<f64>,
        error: f64,
        target: impl Fn(&Pair, Change) -> f64 + Sync,
    ) {
        let (partition, work, ground) =
            (&self.pairs.partition, self.pairs.work(), self.model.len() as u32);
        let parts =
            self.pairs.parts.iter().zip(&direction.changes).zip(partition.slices_mut(&mut right));
        let shares = map_tasks(parts, work, |((pairs, changes), right)| {
            let mut shares = 0.0;
            for (pair, &change) in pairs.iter().zip(changes) {
                let excess = pair.reduced_cost - pair.slack;
                let flow = (target(pair, change) - pair.flow * excess) / pair.slack;
                right[pair.ends[0] as usize] -= if pair.arc.tail == ground { 0.0 } else { flow };
                right[pair.ends[1] as usize] += if pair.arc.head == ground { 0.0 } else { flow };
                shares += pair.share;
            }
            shares
        });
        system.solve(
            right,
            &mut direction.dz,
            error * error * self.mu * shares.iter().sum::<f64>(),
        );

        let parts = self
            .pairs
            .parts
            .iter()
            .zip(&mut direction.changes)
            .zip(partition.slices(&direction.dz));
        let found = map_tasks(parts, work, |((pairs, changes), dz)| {
            let (mut limits, mut is_finite) =
                ([Vec::new(), Vec::new()], dz.iter().all(|dz| dz.is_finite()));
            for (pair, change) in pairs.iter().zip(changes) {
                let closing = dz[pair.ends[0] as usize] - dz[pair.ends[1] as usize];
                let slack = pair.reduced_cost - pair.slack - closing;
                *change =
                    [(target(pair, *change) - pair.flow * slack) / pair.slack - pair.flow, slack];
                is_finite &= (change[0] + change[1]).is_finite();
                for (k, value) in [pair.flow, pair.slack].into_iter().enumerate() {
                    if -change[k] > value && !self.scales.is_light(pair.arc) {
                        limits[k].push(-value / change[k]);
                    }
                }
            }
            (limits.map(|limits| least_few(limits, self.may_cross() + 1)), is_finite)
        });
        direction.is_finite = found.iter().all(|part| part.1);
        direction.lengths = [0, 1].map(|k| {
            let limits = found.iter().flat_map(|part| &part.0[k]).copied().collect();
            least_few(limits, self.may_cross() + 1).get(self.may_cross()).copied().unwrap_or(1.0)
        });
    }

    /// Between hard sides, only the size of the costs holds back a node whose candidates cannot take
    /// its mass.
    pub(super) fn reach(&self) -> f64 {
        match self.model.reach() {
            f64::INFINITY if !self.is_network() => {
                self.pairs.iter().map(|pair| pair.arc.cost.abs()).fold(self.scales.median, greater)
            }
            reach => reach,
        }
    }

    /// Each crossing leaves an error in the marginals, which must be gone when `mu` reaches its goal. So
    /// no more cross than are undecided, except for pairs under smooth marginals, which move to the end.
    fn may_cross(&self) -> usize {
        let (nodes, undecided) = (self.model.len() as f64, (self.mu / self.model.aspect()).sqrt());
        let most = match self.model.tuning.undecided_at_end.max(undecided * nodes) {
            most if self.is_network() => most.min(self.model.tuning.most_crossing),
            _ if self.model.is_smooth() => f64::INFINITY,
            most => most,
        };
        most.min(self.model.tuning.crossing * nodes) as usize
    }

    /// Returns whether `mu` is still in range.
    fn advance(
        &mut self,
        Direction { mut dz, changes, lengths: [primal, dual], .. }: Direction,
    ) -> bool {
        let (count, work) = (self.len(), self.pairs.work());
        let longest = self.model.tuning.longest_move * self.reach();
        let Self { model, potential, pairs, scales, mu } = self;
        let partition = &pairs.partition;
        dz.iter_mut().for_each(|dz| *dz = lesser(dual * dz.abs(), longest).copysign(*dz));
        for (k, z) in potential.iter_mut().enumerate() {
            *z += dz[partition.place(k)];
        }

        let moved = |value: f64, by: f64| {
            greater(
                greater(value + by, model.tuning.least_kept * value),
                -model.tuning.reflected * (value + by),
            )
        };
        let parts = pairs.parts.iter_mut().zip(changes).zip(partition.slices(&dz));
        let products = map_tasks(parts, work, |((pairs, changes), dz)| {
            let mut products = 0.0;
            for (pair, [flow, slack]) in pairs.iter_mut().zip(changes) {
                pair.reduced_cost -= dz[pair.ends[0] as usize] - dz[pair.ends[1] as usize];
                pair.flow = moved(pair.flow, primal * flow);
                pair.slack = greater(moved(pair.slack, dual * slack), pair.reduced_cost);
                products += counted(pair.flow * pair.slack, pair, scales, *mu, &model.tuning);
            }
            products
        });
        *mu = products.iter().sum::<f64>() / count as f64;
        mu.is_normal()
    }
}

/// What a pair adds to the mean that is the next `mu`. The few that were reflected far count for less, and
/// light ones, which never shorten a step, count as if they had met the mildest aim.
#[inline(always)]
fn counted(product: f64, pair: &Pair, scales: &Scales, mu: f64, tuning: &Tuning) -> f64 {
    let product = product / pair.share;
    match product > mu && scales.is_light(pair.arc) {
        true => tuning.most_centring * mu,
        false => lesser(tuning.largest_product * mu, product),
    }
}

/// The least `count` values, the greatest of them last; or all, if there are fewer.
fn least_few(mut values: Vec<f64>, count: usize) -> Vec<f64> {
    if values.len() >= count {
        values.select_nth_unstable_by(count - 1, f64::total_cmp);
        values.truncate(count);
    }
    values
}
