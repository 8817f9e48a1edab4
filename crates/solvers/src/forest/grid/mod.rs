//! Balanced transport between two grids in the plane, under squared distances.
//!
//! Each level is solved by pivots, from the optimal plan of a grid with half as many cells along each axis.
//! A source needs few candidates, since its neighbours *shield* it (Schmitzer, 2016). If its left neighbour
//! is tight with some target, no target further left can be violated for it unless one is for that
//! neighbour. The same holds in the other three directions, which leaves a small rectangle.

mod cells;

use tamis_problem::{Formula, Metric, Side, Supply};

use super::level::Level;
use super::simplex::{self, Simplex};
use super::tuning::Tuning;
use crate::Phase;
use crate::driver::Run;
use crate::graph::{Arc, Flows, Forest, NONE};
use cells::Cells;

/// A source, a target and a mass.
type Entry = (u32, u32, f64);

/// The sources and the targets.
pub(super) struct Grids([Cells; 2]);

impl Grids {
    /// There are none unless the problem is of this kind, and small enough for pivots.
    pub fn of(Level { problem, model, .. }: Level) -> Option<Self> {
        let clouds = problem.cost().storage().clouds()?;
        let is_squared =
            clouds.formula().metric == Metric::SqEuclidean && !problem.cost().may_forbid();
        let is_small = model.len() < model.tuning.large_from;
        (problem.is_balanced() && is_squared && clouds.dimension() == 2 && is_small)
            .then_some(())?;
        let cells = |side: Side| {
            let most_cells = 2 * model.tuning.cells_per_node * model.len();
            Cells::of(
                clouds.coordinates(side).as_chunks().0,
                problem.marginal(side).weights(),
                most_cells,
            )
        };
        Some(Self([cells(Side::Source)?, cells(Side::Target)?]))
    }

    /// The forest is optimal, unless the run was cut short or rounding has misled its pivots.
    pub fn solve(&self, level: Level, run: &mut Run) -> Box<Simplex> {
        let mut simplex = self.solve_at(0, &level.model.tuning, run);
        // Pivots pass the rounding of heavy points on to light ones.
        let nets = self.0[0].weights.iter().copied().chain(self.0[1].weights.iter().map(|w| -w));
        let supplies = Vec::from_iter(nets.map(|net| Supply { net, magnitude: net.abs() }));
        let forest = &mut simplex.forest;
        let order = Vec::from_iter(forest.roots().flat_map(|root| forest.subtree(root)));
        Flows::write(forest, &order, &supplies);
        simplex
    }

    fn solve_at(&self, depth: u32, tuning: &Tuning, run: &mut Run) -> Box<Simplex> {
        let [sources, targets] = &self.0;
        let entries = if sources.len() + targets.len() > 2 {
            let coarse = Self(self.0.each_ref().map(Cells::coarsened));
            let forest = coarse.solve_at(depth + 1, tuning, run).forest;
            let rows = coarse.0[0].len() as u32;
            let entries =
                forest.arcs().map(|(arc, flow)| (arc.tail, arc.head - rows, flow)).collect();
            let entries = split(Side::Source, entries, [&coarse.0[0], sources], &coarse.0[1]);
            split(Side::Target, entries, [&coarse.0[1], targets], sources)
        } else {
            vec![(0, 0, sources.weights[0])]
        };
        run.enter_level(Phase::Grid, depth);
        let mut forest = Forest::spanning(
            sources.len() + targets.len(),
            entries.iter().map(|entry| self.arc(entry.0, entry.1)),
        );
        for (row, column, flow) in entries {
            let ends = [row, sources.len() as u32 + column];
            let child = ends[usize::from(forest.nodes[row as usize].parent != ends[1])];
            forest.nodes[child as usize].flow = flow;
        }
        forest.tighten_all();
        let mut simplex = Box::new(Simplex::new(forest, Vec::new(), tuning));
        loop {
            let before = run.iterations;
            self.unshielded(&simplex.forest, &mut simplex.candidates.arcs);
            if !simplex::solve_on_candidates(&mut simplex, run) || run.iterations == before {
                return simplex;
            }
        }
    }

    fn arc(&self, row: u32, column: u32) -> Arc {
        let [sources, targets] = &self.0;
        let (x, y) = (&sources.places[row as usize], targets.places[column as usize]);
        Arc {
            tail: row,
            head: sources.len() as u32 + column,
            cost: Formula::of(Metric::SqEuclidean).between(x, y),
        }
    }

    /// Lists the pairs that no neighbour shields, and those with the shields themselves.
    fn unshielded(&self, forest: &Forest, arcs: &mut Vec<Arc>) {
        let [sources, targets] = &self.0;
        let cell = |column: u32| targets.cells[column as usize];
        // By source and axis: its lowest and its highest partner.
        let mut extremes = vec![[[NONE; 2]; 2]; sources.len()];
        for (Arc { tail, head, .. }, _) in forest.arcs() {
            let column = head - sources.len() as u32;
            for (axis, [lowest, highest]) in extremes[tail as usize].iter_mut().enumerate() {
                *lowest = if *lowest == NONE || cell(column)[axis] < cell(*lowest)[axis] {
                    column
                } else {
                    *lowest
                };
                *highest = if *highest == NONE || cell(column)[axis] > cell(*highest)[axis] {
                    column
                } else {
                    *highest
                };
            }
        }
        let mut shields = vec![[[NONE; 2]; 2]; sources.len()];
        for axis in 0..2 {
            for [low, high] in sources.neighbours(axis).map(|pair| pair.map(|k| k as usize)) {
                shields[high][axis][0] = extremes[low][axis][1];
                shields[low][axis][1] = extremes[high][axis][0];
            }
        }
        arcs.clear();
        for (row, shields) in (0..).zip(shields) {
            let [across, up] = [0, 1].map(|axis| {
                let edges = [0, targets.sizes[axis] as u32 - 1];
                [0, 1].map(|end| {
                    if shields[axis][end] == NONE {
                        edges[end]
                    } else {
                        cell(shields[axis][end])[axis]
                    }
                })
            });
            for y in (up[0]..=up[1]).filter(|_| across[0] <= across[1]) {
                arcs.extend(targets.in_row(y, across).map(|column| self.arc(row, column)));
            }
            for &column in shields.as_flattened().iter().filter(|&&column| column != NONE) {
                let [x, y] = cell(column);
                if !((across[0]..=across[1]).contains(&x) && (up[0]..=up[1]).contains(&y)) {
                    arcs.push(self.arc(row, column));
                }
            }
        }
    }
}

/// Shares out the entries of each `coarse` point of this side among its `fine` points. Both are taken in
/// their order along the way in which the `partners` spread, so a tree stays a tree and few pairs cross.
fn split(
    side: Side,
    mut entries: Vec<Entry>,
    [coarse, fine]: [&Cells; 2],
    partners: &Cells,
) -> Vec<Entry> {
    let ends = |&(row, column, _): &Entry| side.first(row, column);
    entries.sort_unstable_by_key(|entry| ends(entry).0);
    let (mut shared, mut members) = (Vec::with_capacity(entries.len() + fine.len()), Vec::new());
    for line in entries.chunk_by_mut(|a, b| ends(a).0 == ends(b).0) {
        let place = |entry: &Entry| partners.places[ends(entry).1 as usize];
        let offset = |entry: &Entry| [0, 1].map(|axis| place(entry)[axis] - place(&line[0])[axis]);
        let length = |[x, y]: &[f64; 2]| x * x + y * y;
        let way = line
            .iter()
            .map(offset)
            .max_by(|a, b| length(a).total_cmp(&length(b)))
            .unwrap_or_default();
        let along = |[x, y]: [f64; 2]| (way[0] - 0.01 * way[1]) * x + (way[1] + 0.01 * way[0]) * y;
        line.sort_unstable_by(|a, b| along(place(a)).total_cmp(&along(place(b))));
        members.clear();
        members.extend(fine.within(coarse.cells[ends(&line[0]).0 as usize]));
        members.sort_unstable_by(|&a, &b| {
            along(fine.places[a as usize]).total_cmp(&along(fine.places[b as usize]))
        });
        let (mut at, mut member) = (0, 0);
        let (mut left, mut room) = (line[0].2, fine.weights[members[0] as usize]);
        loop {
            let (row, column) = side.first(members[member], ends(&line[at]).1);
            let is_last = [at + 1 == line.len(), member + 1 == members.len()];
            let flow = left.min(room);
            shared.push((row, column, flow));
            (left, room) = (left - flow, room - flow);
            match is_last {
                [true, true] => break,
                [is_last_entry, false] if is_last_entry || room <= left => {
                    member += 1;
                    room = fine.weights[members[member] as usize];
                }
                _ => {
                    at += 1;
                    left = line[at].2;
                }
            }
        }
    }
    shared
}
