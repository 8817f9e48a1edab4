//! The event loop, on a list of candidate pairs.
//!
//! Each tree queues its earliest event. Tied events are taken one at a time, lowest pair first, as
//! steps of length zero.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use tamis_problem::kernel::greater;

use tamis_problem::context::is_late;

use super::state::State;
use crate::graph::Arc;
use crate::path::Segment;
use crate::path::formulas::Line;

/// Events within this share of the current rho have the same breakpoint. They are still taken in their order.
const SAME_BREAKPOINT: f64 = 1e-12;

/// An event is tied with the last one if its distance is below this share of the potentials. Taking it first leaves
/// the other's pair violated by as much, which `Path::at` makes up for by lowering the potentials.
const TIED: f64 = 32.0 * f64::EPSILON;

/// A pair may be violated by this share of its potentials' size. More means that rounding has won.
const VIOLATION: f64 = 1e-11;

pub(super) enum Event {
    Toggled(Arc),
    Advanced(Segment),
}

/// What happened in one run of the loop.
#[derive(Default)]
pub(super) struct Window {
    pub events: Vec<Event>,
    /// (node, rho, potential) at each breakpoint of a potential.
    pub breakpoints: Vec<(u32, f64, f64)>,
    /// No candidate will ever enter, and no arc leave.
    pub is_exhausted: bool,
    pub has_lost_accuracy: bool,
}

const EVENTS_BETWEEN_POLLS: usize = 32;

/// The order of the fields is that of the queue. The bits of a positive number sort as it does.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Queued {
    rho_bits: u64,
    pair: (u32, u32),
    cost_bits: u64,
    root: u32,
    version: u64,
    /// The newer version of the trees at the pair's ends.
    newest: u64,
}

pub(super) struct EventLoop<'e> {
    state: &'e mut State,
    /// Each node's candidates, as (partner, cost).
    starts: Vec<usize>,
    partners: Vec<(u32, f64)>,
    queue: BinaryHeap<Reverse<Queued>>,
    window: Window,
}

/// The rho at which a pair between two trees becomes tight, if it ever does.
#[inline(always)]
pub(super) fn entering_rho(state: &State, arc: Arc) -> Option<f64> {
    let (tail, head) = (&state.lines[arc.tail as usize], &state.lines[arc.head as usize]);
    let closing = tail.p - head.p;
    let (from, to) = (state.tree_of(arc.tail), state.tree_of(arc.head));
    let is_closing = closing > from.slope_noise + to.slope_noise && from.version != to.version;
    let distance = arc.cost - tail.q + head.q;
    (is_closing && head.q < 1e299)
        .then(|| arrival(state.rho, distance, closing, from.spread + to.spread))
}

/// How far a pair is violated, beyond what rounding explains.
#[inline(always)]
fn violation(state: &State, arc: Arc) -> f64 {
    let (tail, head, now) =
        (&state.lines[arc.tail as usize], &state.lines[arc.head as usize], state.rho);
    let (from, to) = (state.tree_of(arc.tail), state.tree_of(arc.head));
    let size = from.spread + to.spread + now * (tail.p.abs() + head.p.abs());
    tail.potential(now)
        - head.potential(now)
        - arc.cost
        - VIOLATION * size
        - 2.0 * now * (from.slope_noise + to.slope_noise)
}

/// When `distance - rho speed` reaches zero.
#[inline(always)]
fn arrival(now: f64, distance: f64, speed: f64, spread: f64) -> f64 {
    let is_tied = distance <= now * speed + TIED * (now * speed + spread);
    if is_tied { now } else { distance / speed }
}

impl<'e> EventLoop<'e> {
    pub fn new(state: &'e mut State, candidates: &[Arc]) -> Self {
        let mut starts = vec![0; state.lines.len() + 2];
        candidates
            .iter()
            .flat_map(|arc| [arc.tail, arc.head])
            .for_each(|k| starts[k as usize + 2] += 1);
        (2..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let mut partners = vec![(0, 0.0); 2 * candidates.len()];
        for arc in candidates {
            for (k, partner) in [(arc.tail, arc.head), (arc.head, arc.tail)] {
                partners[starts[k as usize + 1]] = (partner, arc.cost);
                starts[k as usize + 1] += 1;
            }
        }
        Self { state, starts, partners, queue: BinaryHeap::new(), window: Window::default() }
    }

    /// Runs until `rho_max`, or for about this many events or breakpoints.
    pub fn run(mut self, rho_max: f64, (most_events, most_breakpoints): (usize, usize)) -> Window {
        self.state
            .forest
            .roots()
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|root| self.look_ahead(root));
        let mut toggles = 0;
        while let Some((rho, arc)) = self.next_event() {
            if rho > self.state.rho * (1.0 + SAME_BREAKPOINT) {
                self.window.events.push(Event::Advanced(self.state.advance(rho.min(rho_max))));
            }
            if self.state.rho >= rho_max
                || toggles >= most_events
                || self.window.breakpoints.len() >= most_breakpoints
                || (toggles % EVENTS_BETWEEN_POLLS == 0 && is_late())
            {
                return self.window;
            }
            toggles += 1;
            self.window.events.push(Event::Toggled(arc));
            for root in self.state.toggle(arc) {
                let State { forest, lines, rho, .. } = &*self.state;
                self.window.breakpoints.extend(
                    forest.subtree(root).map(|k| (k, *rho, lines[k as usize].potential(*rho))),
                );
                self.look_ahead(root);
            }
        }
        Window { is_exhausted: true, ..self.window }
    }

    fn next_event(&mut self) -> Option<(f64, Arc)> {
        while let Some(Reverse(Queued {
            rho_bits,
            pair: (tail, head),
            cost_bits,
            root,
            version,
            newest,
        })) = self.queue.pop()
        {
            if self.state.trees[root as usize].version != version {
                continue;
            }
            if self.newest(tail, head) == newest {
                return Some((
                    f64::from_bits(rho_bits),
                    Arc { tail, head, cost: f64::from_bits(cost_bits) },
                ));
            }
            self.look_ahead(root);
        }
        None
    }

    fn newest(&self, tail: u32, head: u32) -> u64 {
        self.state.tree_of(tail).version.max(self.state.tree_of(head).version)
    }

    /// Queues a tree's earliest event, and checks that none of its candidates is violated.
    fn look_ahead(&mut self, root: u32) {
        let (state, now) = (&*self.state, self.state.rho);
        let tree = &state.trees[root as usize];
        let mut best: Option<(f64, Arc)> = None;
        let mut offer = |rho: f64, arc: Arc| {
            if rho.is_finite()
                && best.is_none_or(|(first, other)| {
                    (rho, arc.tail, arc.head) < (first, other.tail, other.head)
                })
            {
                best = Some((rho, arc));
            }
        };
        for k in state.forest.subtree(root).skip(1) {
            let Line { tp, tq, .. } = state.lines[k as usize];
            if tp < -tree.flow_noise {
                offer(arrival(now, tq, -tp, tree.spread), state.forest.arc_above(k));
            }
        }
        // Inside a tree a reduced cost stays what it was when the two ends met. The pairs that leave
        // the tree are found from whichever side has fewer nodes.
        let (roots, mut excess) = (&state.forest.root, 0.0);
        let mut scan = |k: u32, is_inside: bool| {
            let partners = &self.partners[self.starts[k as usize]..self.starts[k as usize + 1]];
            for &(partner, cost) in partners
                .iter()
                .filter(|(partner, _)| (roots[*partner as usize] == root) != is_inside)
            {
                let arc = Arc { tail: k.min(partner), head: k.max(partner), cost };
                excess = greater(excess, violation(state, arc));
                if let Some(rho) = entering_rho(state, arc) {
                    offer(rho, arc);
                }
            }
        };
        if 2 * state.forest.nodes[root as usize].size as usize <= roots.len() {
            state.forest.subtree(root).for_each(|k| scan(k, true));
        } else {
            (0..roots.len() as u32)
                .filter(|&k| roots[k as usize] != root)
                .for_each(|k| scan(k, false));
        }
        self.window.has_lost_accuracy |= excess > 0.0;
        if let Some((rho, Arc { tail, head, cost })) = best {
            let (rho_bits, cost_bits, newest) =
                (rho.to_bits(), cost.to_bits(), self.newest(tail, head));
            self.queue.push(Reverse(Queued {
                rho_bits,
                pair: (tail, head),
                cost_bits,
                root,
                version: tree.version,
                newest,
            }));
        }
    }
}
