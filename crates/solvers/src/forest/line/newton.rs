//! Newton's method on the marginals of a plan that keeps the points' order.
//!
//! The staircase's potentials are the gradient of the transport cost in the marginals. They jump whenever
//! a corner's flow falls to 0, and the opposite corner takes its place. Spreading each jump over the change
//! of flow that it takes gives the corner a *compliance*, and a step is then one linear solve along the
//! staircase.

use tamis_problem::kernel::Sum;
use tamis_problem::{Formula, Side};
use tamis_search::Sorted;

use super::staircase::{Staircase, Step};
use crate::driver::Run;
use crate::forest::level::Level;
use crate::forest::model::Model;
use crate::forest::simplex::Simplex;
use crate::graph::{Arc, Forest};

/// These only guard against steps that never settle. Pivots reach the optimum from wherever they end.
const MOST_STEPS: usize = 30;
const MOST_SHORTENINGS: usize = 4;

/// Nodes are numbered in their order along the line, the sources first.
struct Newton<'n> {
    model: &'n Model,
    formula: Formula,
    sorted: &'n [Sorted; 2],
    /// The model's number for each node.
    nodes: Vec<u32>,
    /// The two sides' totals are equal.
    masses: Vec<f64>,
    staircase: Staircase,
    /// The signed potential at which each node would want its mass, and how fast that changes with its mass.
    wishes: Vec<(f64, f64)>,
    /// The potentials that the last step predicted, and how far it moved the flow after each node.
    predicted: Vec<f64>,
    moved: Vec<f64>,
}

/// A forest near the optimum. There is none unless the points are on a line, and a side is smooth.
pub(crate) fn first_forest(
    level @ Level { problem, model, .. }: Level,
    run: &mut Run,
) -> Option<Box<Simplex>> {
    let (sorted, clouds) = Sorted::of(problem.cost()).zip(problem.cost().storage().clouds())?;
    let targets = sorted[1].order.iter().map(|k| k + model.rows as u32);
    let nodes = Vec::from_iter(sorted[0].order.iter().copied().chain(targets));
    let mut newton = Newton {
        model,
        formula: clouds.formula(),
        sorted,
        masses: nodes.iter().map(|&k| model.typical_mass(k as usize, 0.0)).collect(),
        staircase: Staircase::default(),
        wishes: Vec::new(),
        predicted: Vec::new(),
        moved: vec![f64::INFINITY; nodes.len()],
        nodes,
    };
    let mut masses = newton.masses.clone();
    newton.equalise(&mut masses);
    newton.measure(masses);
    newton.predicted = newton.wishes.iter().map(|wish| wish.0).collect();
    let report = level.reporter_of_empty_plan();
    for _ in 0..MOST_STEPS {
        if run.may_continue().is_err() {
            break;
        }
        run.iterations += 1;
        let flips = newton.step()?;
        report(model.len() as u64, run);
        if flips < model.tuning.undecided_at_end {
            break;
        }
    }
    Some(newton.cross_over())
}

impl Newton<'_> {
    /// Returns how many corners the step has flipped, in expectation. It fails if numbers leave their range.
    fn step(&mut self) -> Option<f64> {
        let (before, mut masses) = (self.masses.clone(), self.solve());
        self.equalise(&mut masses);
        masses.iter().all(|mass| mass.is_finite() && *mass >= 0.0).then_some(())?;
        let changes =
            Vec::from_iter(masses.iter().zip(&before).map(|(after, before)| after - before));
        let (first_slope, mut length) = (self.slope(&changes), 1.0);
        self.measure(masses);
        // The objective's own changes are soon lost in its rounding, but not those of its slope.
        for _ in 0..MOST_SHORTENINGS {
            let slope = self.slope(&changes);
            if slope <= 0.5 * first_slope.abs() {
                break;
            }
            length *= (first_slope / (first_slope - slope)).clamp(0.2, 0.8);
            self.measure(
                before.iter().zip(&changes).map(|(mass, change)| mass + length * change).collect(),
            );
        }
        self.moved.iter_mut().for_each(|moved| *moved *= length);
        let flips = self
            .moved
            .iter()
            .zip(&self.masses)
            .map(|(moved, mass)| (moved / mass.max(self.model.mean_weight())).min(1.0))
            .sum::<f64>();
        Some(flips)
    }

    fn measure(&mut self, masses: Vec<f64>) {
        self.staircase.fill(self.formula, self.sorted, &masses);
        let wish = |(&k, &mass): (&u32, &f64)| self.model.potential_for(k as usize, mass);
        self.wishes = self.nodes.iter().zip(&masses).map(wish).collect();
        self.masses = masses;
    }

    /// The slope of the objective along these `changes` of the masses.
    fn slope(&self, changes: &[f64]) -> f64 {
        let nodes = self.staircase.potential.iter().zip(&self.wishes).zip(changes).enumerate();
        nodes.map(|(k, ((z, wish), change))| self.model.sign(k) * change * (z - wish.0)).sum()
    }

    /// Scales one side's `masses` to the total of the other.
    fn equalise(&self, masses: &mut [f64]) {
        let (sent, received) = masses.split_at_mut(self.model.rows);
        let totals = [&sent, &received].map(|side| Sum::of_slice(side));
        let is_hard = Side::BOTH.map(|side| self.model.rho(side) == f64::INFINITY);
        let (masses, factor) = match is_hard[1] || (!is_hard[0] && totals[0] > totals[1]) {
            true => (sent, totals[1] / totals[0]),
            false => (received, totals[0] / totals[1]),
        };
        masses.iter_mut().for_each(|mass| *mass *= factor);
    }

    /// The masses after a full Newton step.
    fn solve(&mut self) -> Vec<f64> {
        let (model, potential, rows) = (self.model, &self.staircase.potential, self.model.rows);
        // A node that is pushed towards no mass slows down as it nears that (Coleman and Li, 1996).
        let response = |k: usize| {
            let (wish, stiffness) = self.wishes[k];
            let push = (model.sign(k) * (self.predicted[k] - wish)).max(0.0);
            1.0 / (stiffness + push / self.masses[k].max(f64::MIN_POSITIVE))
        };
        let responses = Vec::from_iter((0..potential.len()).map(response));
        // Each node, with those that have been folded into it, supplies `surplus - response * dz` more.
        let line = |k: usize| (responses[k] * (self.wishes[k].0 - potential[k]), responses[k]);
        let mut lines = Vec::from_iter((0..potential.len()).map(line));
        let steps = &self.staircase.steps;
        let ends = |at: usize| {
            let Step { row, column, .. } = steps[at];
            let leaves_row = steps.get(at + 1).is_none_or(|next| next.row != row);
            let (row, column) = (row as usize, rows + column as usize);
            if leaves_row { (row, column) } else { (column, row) }
        };
        let mut compliances = Vec::with_capacity(steps.len());
        for at in 0..steps.len() {
            let ((k, parent), compliance) = (ends(at), self.compliance(at));
            let share = 1.0 / (1.0 + lines[k].1 * compliance);
            lines[k] = (share * lines[k].0, share * lines[k].1);
            lines[parent] = (lines[parent].0 + lines[k].0, lines[parent].1 + lines[k].1);
            compliances.push(compliance);
        }
        let (mut changes, root) = (vec![0.0; potential.len()], ends(steps.len() - 1).1);
        changes[root] = lines[root].0 / lines[root].1;
        for (at, compliance) in compliances.into_iter().enumerate().rev() {
            let (k, parent) = ends(at);
            let outflow = lines[k].0 - lines[k].1 * changes[parent];
            (changes[k], self.moved[k]) = (changes[parent] + compliance * outflow, outflow.abs());
        }
        self.moved[root] = 0.0;
        self.predicted = potential.iter().zip(changes).map(|(z, change)| z + change).collect();
        let mass = |k: usize| {
            let change = model.sign(k) * responses[k] * (self.wishes[k].0 - self.predicted[k]);
            (self.masses[k] + change).max(model.tuning.least_kept * self.masses[k])
        };
        (0..potential.len()).map(mass).collect()
    }

    /// How far the potentials on the two sides of this step part, for each unit by which its flow changes.
    fn compliance(&self, at: usize) -> f64 {
        let Some((opposite, [before, own, after])) = self.corner(at) else { return 0.0 };
        let cost = |step: Step| self.cost(step);
        let jump = (cost(own) + cost(opposite) - cost(before) - cost(after)).abs();
        let [row, column] = [own.row as usize, self.model.rows + own.column as usize];
        let lighter = self.masses[row].min(self.masses[column]);
        let width = (own.flow + self.moved[row].max(self.moved[column])).min(lighter);
        0.5 * jump / width.max(f64::EPSILON * self.model.mean_weight())
    }

    /// If this step is a corner: the opposite corner, and the three steps that make it.
    fn corner(&self, at: usize) -> Option<(Step, [Step; 3])> {
        let steps @ [before, own, after] =
            *self.staircase.steps.get(at.checked_sub(1)?..)?.first_chunk()?;
        let (row, column) =
            (before.row + after.row - own.row, before.column + after.column - own.column);
        (row != own.row).then_some((Step { row, column, flow: 0.0 }, steps))
    }

    fn cost(&self, Step { row, column, .. }: Step) -> f64 {
        let [sources, targets] = self.sorted;
        self.formula.between(&[sources.places[row as usize]], [targets.places[column as usize]])
    }

    fn cross_over(self) -> Box<Simplex> {
        let model = self.model;
        let arc = |step: Step| Arc {
            tail: self.nodes[step.row as usize],
            head: self.nodes[model.rows + step.column as usize],
            cost: self.cost(step),
        };
        let steps = &self.staircase.steps;
        // A point that the steps were still emptying starts alone.
        let is_used = |step: &Step| {
            let ends = [step.row as usize, model.rows + step.column as usize];
            step.flow > 0.0
                && ends.iter().all(|&k| model.mass(self.nodes[k] as usize, self.predicted[k]) > 0.0)
        };
        let mut forest =
            Forest::spanning(model.len(), steps.iter().copied().filter(is_used).map(arc));
        self.nodes
            .iter()
            .zip(&self.predicted)
            .for_each(|(&k, &z)| forest.potential[k as usize] = z);
        let opposites = (0..steps.len()).filter_map(|at| Some(self.corner(at)?.0));
        let arcs =
            opposites.chain(steps.iter().copied().filter(|step| !is_used(step))).map(arc).collect();
        Box::new(Simplex::new(forest, arcs, &model.tuning))
    }
}
