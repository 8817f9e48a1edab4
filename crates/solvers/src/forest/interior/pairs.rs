//! The candidates, which change as the potentials move. They are kept in parts, for the threads. The
//! number of parts depends on the problem alone, and so the results do too.

use tamis_problem::Side;
use tamis_problem::context::map_tasks;

use super::scales::Scales;
use crate::forest::level::Level;
use crate::forest::model::Model;
use crate::forest::tuning::Tuning;
use crate::graph::Arc;
use crate::linear::Partition;

/// A part's number must fit in a byte.
const MOST_PARTS: usize = 64;

/// In entries of a cost matrix: the work per pair of a pass.
const WORK_PER_PAIR: u64 = 40;

#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub arc: Arc,
    /// The arc's tail and head in its part's own numbers.
    pub ends: [u32; 2],
    /// Updated by differences, since it ends below the rounding of the potentials.
    pub reduced_cost: f64,
    /// Above 0, and equal to the reduced cost unless that is too low.
    pub slack: f64,
    /// Above 0.
    pub flow: f64,
    /// The unit of `flow * slack`.
    pub share: f64,
}

pub(super) struct Pairs {
    /// Each in the order of its pairs' owners.
    pub parts: Vec<Vec<Pair>>,
    pub partition: Partition,
    owners: Owners,
    aspect: f64,
    /// The dummy source and the dummy target.
    dummies: [Option<u32>; 2],
    tuning: Tuning,
}

/// Which end of an arc decides its part.
struct Owners {
    is_head: bool,
    /// A dummy of that side has partners in every part, so they own its arcs.
    dummy: Option<u32>,
    /// By node. The ground has none, and owns no arc.
    parts: Vec<u8>,
}

impl Owners {
    /// The owner, and the other end.
    #[inline]
    fn of(&self, Arc { tail, head, .. }: Arc) -> (u32, u32) {
        let ground = self.parts.len() as u32;
        let (owner, other) = if self.is_head { (head, tail) } else { (tail, head) };
        let gives_way = owner == ground || (Some(owner) == self.dummy && other != ground);
        if gives_way { (other, owner) } else { (owner, other) }
    }

    /// The `items` whose arcs are in this part, in the order of their owners.
    fn select<T: Copy>(&self, part: usize, items: &[T], arc: impl Fn(&T) -> Arc) -> Vec<T> {
        let owned = items.iter().map(|item| (self.of(arc(item)).0 as usize, item));
        let owned = owned.filter(|&(owner, _)| usize::from(self.parts[owner]) == part);
        let mut starts = vec![0; self.parts.len()];
        owned.clone().for_each(|(owner, _)| starts[owner] += 1);
        let count = starts.iter_mut().fold(0, |start, size| start + std::mem::replace(size, start));
        let mut sorted = items[..count].to_vec();
        for (owner, item) in owned {
            sorted[starts[owner]] = *item;
            starts[owner] += 1;
        }
        sorted
    }
}

impl Pairs {
    /// Runs of the larger side make the parts.
    pub fn bipartite(level @ Level { model, .. }: Level) -> Self {
        let (count, sides) = (part_count(model), [model.rows, model.len() - model.rows]);
        let parts =
            sides.into_iter().flat_map(|side| (0..side).map(move |k| (k * count / side) as u8));
        let side = if sides[1] > sides[0] { Side::Target } else { Side::Source };
        let dummy = level.dummy(side);
        let owners = Owners { is_head: side == Side::Target, dummy, parts: parts.collect() };
        Self { dummies: Side::BOTH.map(|side| level.dummy(side)), ..Self::new(model, owners) }
    }

    /// Runs of junctions make the parts, and each point goes with its junction.
    pub fn of_network(model: &Model, arcs: &[Arc]) -> Self {
        let (count, points) = (part_count(model), model.points());
        let part = |k: usize| (k.saturating_sub(points) * count / (model.len() - points)) as u8;
        let mut parts = Vec::from_iter((0..model.len()).map(part));
        for ends in arcs.iter().map(|arc| [arc.tail as usize, arc.head as usize]) {
            if let Some(point) = Some(ends[0].min(ends[1])).filter(|&k| k < points) {
                parts[point] = part(ends[0].max(ends[1]));
            }
        }
        Self::new(model, Owners { is_head: false, dummy: None, parts })
    }

    fn new(model: &Model, owners: Owners) -> Self {
        let parts = vec![Vec::new(); part_count(model)];
        Self {
            parts,
            partition: Partition::default(),
            owners,
            aspect: model.aspect(),
            dummies: [None; 2],
            tuning: model.tuning,
        }
    }

    pub fn len(&self) -> usize {
        self.parts.iter().map(Vec::len).sum()
    }

    pub fn is_with_dummy(&self, arc: Arc) -> bool {
        is_with(self.dummies, arc)
    }

    /// For [`map_tasks`].
    pub fn work(&self) -> u64 {
        WORK_PER_PAIR * self.len() as u64
    }

    pub fn iter(&self) -> impl Iterator<Item = &Pair> {
        self.parts.iter().flatten()
    }

    /// Takes the first `arcs`, and the pairs of the `lifted` flows. `new` is given each one's flow.
    pub fn start(
        &mut self,
        arcs: &[Arc],
        lifted: &[(Arc, f64)],
        new: impl Fn(Arc, f64) -> Pair + Sync,
    ) {
        let (owners, work) = (&self.owners, WORK_PER_PAIR * arcs.len() as u64);
        self.parts = map_tasks(0..self.parts.len(), work, |part| {
            let lifted = owners.select(part, lifted, |flow| flow.0);
            let lifted = lifted.into_iter().map(|(arc, flow)| new(arc, flow));
            let arcs = owners.select(part, arcs, |&arc| arc);
            merge(owners, lifted, arcs, |arc| new(arc, 0.0), |_| true).0
        });
        self.number_ends();
    }

    /// Replaces the pairs by those of `arcs`, and those old ones, that may carry flow in the end. Returns how
    /// many new pairs are violated.
    pub fn renew(&mut self, arcs: &[Arc], potential: &[f64], scales: &Scales, mu: f64) -> usize {
        // A pair that could still go either way has about this flow and this slack, in its own units.
        let (undecided, ground, work) = (mu.sqrt(), self.owners.parts.len() as u32, self.work());
        let dummies = self.dummies;
        let new = |arc: Arc| Pair::centred(arc, potential, scales, mu, undecided);
        // With many points against few, the few potentials are that much more certain.
        let kept = (self.tuning.kept_flow / self.aspect.sqrt()).min(self.tuning.most_kept_flow);
        // Between equal sides every one of `arcs` is kept, since the pivots that follow need them.
        let is_near = |&arc: &Arc| {
            (kept - self.tuning.kept_flow) * arc.reduced_cost(potential)
                < undecided * scales.of(arc).1
        };
        // Where pairs tie, each search picks others, and they would all stay. So a pair between two crowded
        // nodes must be violated by more than the noise of the path.
        let mut degrees = vec![0; ground as usize + 1];
        self.iter()
            .flat_map(|pair| [pair.arc.tail, pair.arc.head])
            .for_each(|k| degrees[k as usize] += 1);
        let has_room = |arc: &Arc| {
            degrees[arc.tail as usize].min(degrees[arc.head as usize]) < self.tuning.crowded_from
                || arc.reduced_cost(potential) < -mu * scales.of(*arc).1
        };
        // A node always keeps its pairs with the ground and with a dummy, since those decide whether its mass moves
        // at all.
        let stays = |&Pair { arc, flow, .. }: &Pair| {
            flow > kept * undecided * scales.of(arc).0
                || arc.tail.max(arc.head) == ground
                || is_with(dummies, arc)
        };
        let missed = map_tasks(self.parts.iter_mut().enumerate(), work, |(part, pairs)| {
            let old = std::mem::take(pairs).into_iter().map(|pair| {
                let (mass, spacing) = scales.of(pair.arc);
                Pair { share: mass * spacing, ..pair }
            });
            let missed;
            let mut arcs = self.owners.select(part, arcs, |&arc| arc);
            arcs.retain(|arc| is_near(arc) && has_room(arc));
            (*pairs, missed) = merge(&self.owners, old, arcs, new, stays);
            missed
        });
        self.number_ends();
        missed.iter().sum()
    }

    /// Follows the nodes' masses, which change with their potentials.
    pub fn weigh(&mut self, scales: &Scales) {
        let work = self.work();
        map_tasks(&mut self.parts, work, |pairs| {
            for pair in pairs {
                let (mass, spacing) = scales.of(pair.arc);
                pair.share = mass * spacing;
            }
        });
    }

    /// Raises each product to `mu`, by way of the smaller of its flow and its slack.
    pub fn back_off(&mut self, scales: &Scales, mu: f64) {
        for pair in self.parts.iter_mut().flatten() {
            let (mass, spacing) = scales.of(pair.arc);
            let (flow, slack) = (pair.flow / mass, pair.slack / spacing);
            if flow > slack {
                pair.flow = pair.flow.max(mu.sqrt() * mass);
                pair.slack = pair.slack.max(mu * pair.share / pair.flow);
            } else {
                pair.slack = pair.slack.max(mu.sqrt() * spacing);
                pair.flow = pair.flow.max(mu * pair.share / pair.slack);
            }
        }
    }

    fn number_ends(&mut self) {
        let ends =
            self.parts.iter().map(|part| part.iter().map(|pair| [pair.arc.tail, pair.arc.head]));
        self.partition = Partition::new(self.owners.parts.len() + 1, ends);
        let work = self.work();
        map_tasks(self.parts.iter_mut().enumerate(), work, |(part, pairs)| {
            for pair in pairs {
                pair.ends = [pair.arc.tail, pair.arc.head].map(|k| self.partition.local(part, k));
            }
        });
    }
}

impl Pair {
    /// On the central path at `mu`, with a slack of at least `least_slack` spacings.
    #[inline]
    pub fn centred(
        arc: Arc,
        potential: &[f64],
        scales: &Scales,
        mu: f64,
        least_slack: f64,
    ) -> Self {
        let ((mass, spacing), reduced_cost) = (scales.of(arc), arc.reduced_cost(potential));
        let (slack, share) = (reduced_cost.abs().max(least_slack * spacing), mass * spacing);
        Self { arc, ends: [0; 2], reduced_cost, slack, flow: mu * share / slack, share }
    }
}

fn is_with([source, target]: [Option<u32>; 2], arc: Arc) -> bool {
    Some(arc.tail) == source || Some(arc.head) == target
}

fn part_count(model: &Model) -> usize {
    match (model.len() / model.tuning.four_parts_from).checked_ilog(4) {
        Some(fourfolds) => (4 << fourfolds).min(MOST_PARTS),
        None => 1 + usize::from(model.len() >= model.tuning.two_parts_from),
    }
}

/// The pairs of `arcs`, old or `new`, and the other `old` ones that may stay. Also counts the new
/// ones that are violated.
fn merge(
    owners: &Owners,
    old: impl Iterator<Item = Pair>,
    arcs: Vec<Arc>,
    new: impl Fn(Arc) -> Pair,
    stays: impl Fn(&Pair) -> bool,
) -> (Vec<Pair>, usize) {
    let mut pairs = Vec::with_capacity(arcs.len() + old.size_hint().0 / 4);
    let (mut arcs, mut old) = (arcs.into_iter().peekable(), old.peekable());
    let (mut places, mut missed) = (vec![0; owners.parts.len() + 1], 0);
    loop {
        let next = [arcs.peek().copied(), old.peek().map(|pair| pair.arc)];
        let Some(owner) = next.into_iter().flatten().map(|arc| owners.of(arc).0).min() else {
            // Shrinking may copy the pairs, so the old ones go first.
            drop((arcs, old));
            pairs.shrink_to_fit();
            return (pairs, missed);
        };
        let first = pairs.len();
        while let Some(arc) = arcs.next_if(|&arc| owners.of(arc).0 == owner) {
            let pair = new(arc);
            missed += usize::from(pair.reduced_cost < 0.0);
            pairs.push(pair);
            places[owners.of(arc).1 as usize] = pairs.len();
        }
        while let Some(pair) = old.next_if(|pair| owners.of(pair.arc).0 == owner) {
            let after = places[owners.of(pair.arc).1 as usize];
            if after > first {
                missed -= usize::from(pairs[after - 1].reduced_cost < 0.0);
                pairs[after - 1] = pair;
            } else if stays(&pair) {
                pairs.push(pair);
            }
        }
    }
}
