//! Traces the path in windows. The event loop runs on a few candidates per point; one pass over all
//! pairs then proves that no other pair mattered, or names those that might, and the window is run
//! again.

mod events;
mod guard;
mod schur;
mod state;

use std::collections::HashMap;

use tamis_duals::c_transform;
use tamis_problem::context::{self, memory};
use tamis_problem::{Error, Problem, Result, Side, scan};
use tamis_search::Search;

use super::formulas::Nodes;
use super::{Path, PathEngine, PathSettings, Segment, Stay};
use crate::graph::Arc;
use crate::working_set::pricing::{PER_LINE, nearest};
use crate::{Settings, Status, solve};
use events::{Event, EventLoop, Window};
use state::State;

/// A window ends after this many breakpoints per node and root of the nodes, which bounds its memory.
const BREAKPOINTS: usize = 4;

/// The path has stalled after this many tied events per node at one rho.
const TIES_PER_NODE: usize = 2000;

/// What a window takes for each node, and for each breakpoint.
const BYTES_PER_NODE: u64 = 1500;
const BYTES_PER_BREAKPOINT: u64 = 64;

/// Yields the [`Segment`]s of the exact L2 path.
pub(super) struct ExactTracer<'a> {
    problem: Problem<'a>,
    rho_max: f64,
    state: State,
    /// The potentials at the start of the last window.
    earlier: Vec<f64>,
    is_exhausted: bool,
    ties: usize,
    outcome: Option<Status>,
    engine: PathEngine,
    segments: Vec<Segment>,
    yielded: usize,
    stays: Vec<Stay>,
    /// The latest stay of each pair.
    latest: HashMap<(u32, u32), usize>,
}

impl<'a> ExactTracer<'a> {
    /// The `problem` has the L2 penalty, at a rho of 1.
    pub fn new(problem: Problem<'a>, settings: &PathSettings) -> Result<Self> {
        let [source, target] = Side::BOTH.map(|side| problem.marginal(side).weights());
        memory::reserve("the path", BYTES_PER_NODE * (source.len() + target.len()) as u64)?;
        let nodes = Nodes::new(source, target, settings.is_semi_relaxed);
        let (rho, arcs) = start(&problem, &nodes, settings)?;
        let state = State::new(nodes, arcs.clone(), rho, settings.engine);
        let mut tracer = Self {
            problem,
            rho_max: settings.rho_max,
            earlier: state.potentials(),
            state,
            is_exhausted: false,
            ties: 0,
            engine: settings.engine,
            outcome: None,
            segments: Vec::new(),
            yielded: 0,
            stays: Vec::new(),
            latest: HashMap::new(),
        };
        arcs.into_iter().for_each(|arc| tracer.record(Event::Toggled(arc)));
        Ok(tracer)
    }

    /// The path up to the end of the last segment that was yielded. If that is not the end that was
    /// asked for, and rounding has not stopped the path either, its status is `Cancelled`.
    pub fn into_path(mut self) -> Path {
        let is_whole = self.yielded == self.segments.len();
        self.segments.truncate(self.yielded);
        let (count, end) = (self.yielded as u32, self.segments.last().map_or(0.0, |last| last.end));
        self.stays.retain(|stay| stay.first < stay.end.min(count));
        self.stays
            .iter_mut()
            .filter(|stay| stay.end >= count)
            .for_each(|stay| stay.end = Stay::OPEN);
        let onsets = |side| {
            let onsets = self.state.onsets[self.problem.nodes_on(side)].iter();
            onsets.map(|&onset| if onset < end { onset } else { f64::INFINITY }).collect()
        };
        Path {
            status: self.outcome.filter(|_| is_whole).unwrap_or(Status::Cancelled),
            engine: self.engine,
            is_semi_relaxed: self.state.nodes.is_semi_relaxed,
            least_cost: self.problem.cost().lower_bound(),
            weights: Side::BOTH.map(|side| self.problem.marginal(side).weights().to_vec()),
            onsets: Side::BOTH.map(onsets),
            labels: [None, None],
            segments: self.segments,
            stays: self.stays,
            knots: None,
        }
    }

    /// Adds one window. It adds nothing, and gives `None`, if the time or the memory has run out.
    fn extend(&mut self) -> Option<()> {
        let (cost, now) = (self.problem.cost(), self.state.potentials());
        let stored = size_of_val(&self.segments[..]) + 2 * size_of_val(&self.stays[..]);
        memory::require("the path", BYTES_PER_NODE * now.len() as u64 + 2 * stored as u64)?;
        let mut candidates = Vec::new();
        if self.is_exhausted {
            candidates = guard::next_to_enter(cost, &self.state)?;
        }
        if self.is_exhausted && candidates.is_empty() {
            let last = self.state.advance(self.rho_max);
            self.record(Event::Advanced(last));
        } else {
            let ahead: Vec<f64> =
                now.iter().zip(&self.earlier).map(|(now, earlier)| now + (now - earlier)).collect();
            candidates.extend(
                [&now, &ahead]
                    .into_iter()
                    .flat_map(|potential| nearest(&Search::forgetful(cost), potential, PER_LINE)),
            );
            candidates.extend(self.state.forest.arcs().map(|(arc, _)| arc));
            let (state, window) = self.proven_window(candidates)?;
            if window.has_lost_accuracy || self.ties > TIES_PER_NODE * now.len() {
                self.outcome = Some(Status::Stalled);
                return Some(());
            }
            (self.state, self.earlier, self.is_exhausted) = (state, now, window.is_exhausted);
            window.events.into_iter().for_each(|event| self.record(event));
        }
        if self.state.rho >= self.rho_max {
            self.outcome.get_or_insert(Status::Optimal);
        }
        Some(())
    }

    fn proven_window(&self, mut candidates: Vec<Arc>) -> Option<(State, Window)> {
        let count = self.state.lines.len();
        let (mut length, mut most_missed) =
            ((count / 4 + 16, BREAKPOINTS * count * count.isqrt().max(24)), 4 * count);
        while length.1 > count && !memory::fits(BYTES_PER_BREAKPOINT * length.1 as u64) {
            length.1 /= 2;
        }
        loop {
            (!context::is_late()).then_some(())?;
            candidates.sort_unstable_by_key(guard::pair);
            candidates.dedup();
            let mut state = self.state.clone();
            let window = EventLoop::new(&mut state, &candidates).run(self.rho_max, length);
            let missed = guard::missed(
                self.problem.cost(),
                [&self.state, &state],
                &window,
                &candidates,
                most_missed,
            );
            (!context::is_late()).then_some(())?;
            if missed.is_empty() {
                return Some((state, window));
            }
            if missed.len() >= most_missed {
                (length, most_missed) =
                    ((length.0.div_ceil(2), length.1.div_ceil(2)), 2 * most_missed);
            }
            candidates.extend(missed);
        }
    }

    fn record(&mut self, event: Event) {
        let Arc { tail, head, cost } = match event {
            Event::Toggled(arc) => arc,
            Event::Advanced(segment)
                if !segment.mass.iter().chain(&segment.transport_cost).all(|x| x.is_finite()) =>
            {
                self.outcome = Some(Status::Stalled);
                return;
            }
            Event::Advanced(segment) => {
                self.ties = 0;
                return self.segments.extend(self.outcome.is_none().then_some(segment));
            }
        };
        self.ties += 1;
        let now = self.segments.len() as u32;
        match self.latest.get(&(tail, head)).map(|&at| &mut self.stays[at]) {
            Some(stay) if stay.end == Stay::OPEN => stay.end = now,
            Some(stay) if stay.end == now => stay.end = Stay::OPEN,
            _ => {
                self.latest.insert((tail, head), self.stays.len());
                let column = head - self.state.nodes.rows as u32;
                self.stays.push(Stay { row: tail, column, cost, first: now, end: Stay::OPEN });
            }
        }
    }
}

impl Iterator for ExactTracer<'_> {
    type Item = Segment;

    fn next(&mut self) -> Option<Segment> {
        while self.yielded == self.segments.len() && self.outcome.is_none() {
            self.extend()?;
        }
        let segment = *self.segments.get(self.yielded)?;
        self.yielded += 1;
        Some(segment)
    }
}

/// The first rho, and the forest there. If this is cut short, the path never begins.
fn start(problem: &Problem, nodes: &Nodes, settings: &PathSettings) -> Result<(f64, Vec<Arc>)> {
    let (cost, (n, m)) = (problem.cost(), problem.shape());
    let arc =
        |i: usize, j: usize| Arc { tail: i as u32, head: (n + j) as u32, cost: cost.get(i, j) };
    let heaviest = nodes.weights.iter().fold(0.0, |most: f64, w| most.max(w.abs()));
    let has_no_start = cost.lower_bound() < 0.0 && !nodes.is_semi_relaxed;
    let fallback = || {
        (-1e-3 * cost.lower_bound() / if heaviest > 0.0 { heaviest } else { 1.0 })
            .min(0.5 * settings.rho_max)
    };
    if let Some(rho) = settings.rho_min.or(has_no_start.then(fallback)) {
        let target_rho = if nodes.is_semi_relaxed { f64::INFINITY } else { rho };
        let solution = solve(&problem.with_rho(rho, target_rho)?, &Settings::default())?;
        if solution.status != Status::Optimal && context::stop().is_none() {
            let requirement = "large enough for the problem to be solved there";
            return Err(Error::Parameter { argument: "rho_min", value: rho, requirement });
        }
        let entries = solution.plan.entries().filter(|_| solution.status == Status::Optimal);
        return Ok((rho, entries.map(|(i, j, _)| arc(i, j)).collect()));
    }
    let mut cheapest = vec![None; m];
    if nodes.is_semi_relaxed {
        let least = c_transform(cost, Side::Target, &vec![0.0; n]);
        scan::all_pairs(cost, |i, j, cost| {
            if cost == least[j] && nodes.weights[n + j] != 0.0 {
                cheapest[j].get_or_insert_with(|| arc(i, j));
            }
        });
    }
    Ok((0.0, cheapest.into_iter().flatten().collect()))
}
