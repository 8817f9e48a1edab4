//! Makes an unfinished plan meet the hard marginals, so that it has a finite value and a true gap.

use tamis_duals::{Potentials, Quota, price};
use tamis_problem::kernel::{Sum, lesser};
use tamis_problem::{DisjointSets, Plan, Problem, Result, Side, WEIGHT_ROUNDING};

use super::Edit;

/// A deficit below this share of a point's weight is rounding.
const NEGLIGIBLE: f64 = 64.0 * f64::EPSILON;

/// Errors that add up to this share of the mass are well within what a hard marginal allows.
const LEFT_OVER: f64 = 5e-13;

/// If a side's errors add up to at most this share of the mass, they are taken to be left by an unfinished iteration.
const NEARLY_MET: f64 = 1e-9;

/// On a graph each new pair takes a search. Deficits that would take more than this stay unmatched.
const MOST_ARCS_SEARCHED: usize = 1 << 26;

/// A source, a target and a mass.
pub(crate) type Entry = (usize, usize, f64);

/// Adds at most one entry per point. With two hard marginals, mass that would need a forbidden pair
/// is left unmatched, and the plan stays infeasible.
pub(crate) fn meet_hard_marginals(
    problem: &Problem,
    plan: Plan,
    guide: &Potentials,
) -> Result<Plan> {
    let hard = Side::BOTH.into_iter().filter(|&side| problem.marginal(side).is_hard());
    let hard = Vec::from_iter(hard.map(|side| (side, plan.marginal(side))));
    let holds = |(side, masses): &(Side, Vec<f64>)| problem.marginal(*side).is_met_by(masses);
    // Users read a light point's row too, although its error is lost in the total.
    let any_point = |(side, masses): &(Side, Vec<f64>), test: fn(f64, f64) -> bool| {
        masses.iter().zip(problem.marginal(*side).weights()).any(|(&r, &w)| test(r, w))
    };
    match &hard[..] {
        [only] if any_point(only, |r, w| (r - w).abs() > LEFT_OVER * w) => {
            fill_one_side(problem, plan, only.0, guide)
        }
        [_, _] if !hard.iter().all(holds) => match along_heaviest_entries(problem, &plan) {
            Some(changes) => plan.with_masses(&changes),
            None => fill_both_sides(problem, plan, f64::INFINITY),
        },
        [sources, _]
            if any_point(sources, |r, w| r == 0.0 && w > 0.0) && !problem.cost().may_forbid() =>
        {
            fill_one_side(problem, plan, Side::Source, guide)
        }
        _ => Ok(plan),
    }
}

/// The plan with its marginals equal to the weights to within their rounding, on each soft side that is
/// nearly there. A large rho would penalise the error that an iteration leaves. There is no result if no soft side is
/// that near.
pub(crate) fn settle_soft_marginals(
    problem: &Problem,
    plan: &Plan,
    guide: &Potentials,
) -> Option<Plan> {
    let is_near = |&side: &Side| {
        let marginal = problem.marginal(side);
        let errors =
            plan.marginal(side).into_iter().zip(marginal.weights()).map(|(r, w)| (r - w).abs());
        errors.sum::<f64>() <= NEARLY_MET * marginal.total()
    };
    let near = Vec::from_iter(Side::BOTH.into_iter().filter(is_near));
    near.iter().find(|&&side| !problem.marginal(side).is_hard())?;
    match near[..] {
        [side] => fill_one_side(problem, plan.clone(), side, guide).ok(),
        _ => plan.clone().with_masses(&along_heaviest_entries(problem, plan)?).ok(),
    }
}

/// Scales each line to its weight, and sends an empty line's weight to its best partner.
fn fill_one_side(problem: &Problem, plan: Plan, side: Side, guide: &Potentials) -> Result<Plan> {
    let (weights, masses) = (problem.marginal(side).weights(), plan.marginal(side));
    let mut entries = Vec::new();
    if masses.contains(&0.0) {
        let mut guide = guide.clone();
        guide.side_mut(side).fill(0.0);
        let mut best = vec![(f64::INFINITY, None); masses.len()];
        for entry in price(problem.cost(), &guide, Quota::new(1)) {
            let pair = (entry.row as usize, entry.column as usize);
            let (k, partner) = side.first(pair.0, pair.1);
            let slack = entry.cost - guide.side(side.other())[partner];
            if masses[k] == 0.0 && slack < best[k].0 {
                best[k] = (slack, Some(pair));
            }
        }
        // If the search was cut short, any partner that can take the mass will do.
        let across = problem.marginal(side.other()).weights();
        let heaviest = (0..across.len()).max_by(|&a, &b| across[a].total_cmp(&across[b]));
        let spare = heaviest.filter(|_| !problem.cost().may_forbid());
        for (k, (best, &w)) in
            best.iter().zip(weights).enumerate().filter(|line| masses[line.0] == 0.0)
        {
            let pair = best.1.or(spare.map(|partner| side.first(k, partner)));
            entries.extend(pair.map(|(i, j)| (i, j, w)));
        }
    }
    let added = Plan::from_entries(plan.shape(), entries)?;
    plan.changed(
        |i, j, mass| mass / masses[side.pick(i, j)] * weights[side.pick(i, j)],
        Some(&added),
    )
}

/// The new masses on a maximum spanning forest of the plan, when it carries all the errors. This adds
/// no pair, so it costs next to nothing. There are none if the forest's entries are too light.
fn along_heaviest_entries(problem: &Problem, plan: &Plan) -> Option<Vec<Entry>> {
    let (rows, weights) = (plan.shape().0, problem.map_nodes(|side, k| side.weights()[k]));
    let masses = Side::BOTH.map(|side| Sum::marginal(plan, side)).concat();
    let lacking = Vec::from_iter(weights.iter().zip(masses).map(|(&w, r)| Sum::from(w).minus(r)));
    let (mut forest, mut trees) = heaviest_forest(plan);
    let left =
        Errors { rows, weights, lacking }.carry_along(&mut forest, &mut trees, 1.0, |_| false);
    (left <= LEFT_OVER * problem.marginal(Side::Source).total()).then_some(forest)
}

/// By node: the marginal that each should have, and how much of that it lacks.
pub(crate) struct Errors {
    pub rows: usize,
    pub weights: Vec<f64>,
    pub lacking: Vec<f64>,
}

impl Errors {
    /// Changes the masses of a `forest` from its leaves inwards, so that the errors cancel or end on a root. An entry
    /// loses at most the part `most_taken` of its mass. Returns the sum of the errors that are left.
    pub fn carry_along(
        self,
        forest: &mut [Entry],
        trees: &mut DisjointSets,
        most_taken: f64,
        is_root: impl Fn(usize) -> bool,
    ) -> f64 {
        let Self { rows, weights, mut lacking } = self;
        // Where a tree's two totals differ by their rounding, each of its points takes a share of that.
        let sign = |k: usize| if k < rows { 1.0 } else { -1.0 };
        let mut totals = vec![[0.0; 2]; weights.len()];
        for (k, (lack, w)) in lacking.iter().zip(&weights).enumerate() {
            let [surplus, weight] = &mut totals[trees.find(k)];
            (*surplus, *weight) = (*surplus + sign(k) * lack, *weight + w);
        }
        for (k, (lack, w)) in
            lacking.iter_mut().zip(&weights).enumerate().filter(|point| *point.1.1 > 0.0)
        {
            let [surplus, weight] = totals[trees.find(k)];
            *lack -= sign(k) * w * (surplus / weight).clamp(-WEIGHT_ROUNDING, WEIGHT_ROUNDING);
        }
        // Each node keeps the exclusive or of its entries' places. At a leaf, that is the place of its only entry.
        let mut incident = vec![(0, 0); weights.len()];
        for (at, &(i, j, _)) in forest.iter().enumerate() {
            [i, rows + j]
                .into_iter()
                .for_each(|k| incident[k] = (incident[k].0 + 1, incident[k].1 ^ at));
        }
        // Light points go first, so that what rounding leaves over ends on heavy ones.
        let mut order = Vec::from_iter(0..weights.len());
        order.sort_by(|&a, &b| weights[a].total_cmp(&weights[b]));
        let mut is_open = vec![false; weights.len()];
        for mut leaf in order.into_iter().filter(|&k| !is_root(k)) {
            is_open[leaf] = true;
            while let (true, (1, at)) = (is_open[leaf], incident[leaf]) {
                let (i, j, mass) = &mut forest[at];
                let (parent, change) =
                    (*i + rows + *j - leaf, lacking[leaf].max(-most_taken * *mass));
                *mass += change;
                for k in [leaf, parent] {
                    (lacking[k], incident[k]) =
                        (lacking[k] - change, (incident[k].0 - 1, incident[k].1 ^ at));
                }
                leaf = parent;
            }
        }
        lacking.iter().map(|lack| lack.abs()).sum()
    }
}

/// By Boruvka's rounds, each of which is one pass over the plan.
fn heaviest_forest(plan: &Plan) -> (Vec<Entry>, DisjointSets) {
    let (rows, columns) = plan.shape();
    let (mut trees, mut forest) = (DisjointSets::new(rows + columns), Vec::new());
    loop {
        let tree_of = Vec::from_iter((0..rows + columns).map(|k| trees.find(k)));
        let (mut heaviest, before) = (vec![(0, 0, 0.0); rows + columns], forest.len());
        for (i, &own) in tree_of[..rows].iter().enumerate() {
            for (j, mass) in plan.row(i) {
                let other = tree_of[rows + j];
                if (own != other) & (mass > lesser(heaviest[own].2, heaviest[other].2)) {
                    for tree in [own, other] {
                        if mass > heaviest[tree].2 {
                            heaviest[tree] = (i, j, mass);
                        }
                    }
                }
            }
        }
        heaviest.retain(|&(i, j, mass)| mass > 0.0 && trees.unite(i, rows + j));
        forest.extend(heaviest);
        if forest.len() == before || forest.len() + 1 == rows + columns {
            return (forest, trees);
        }
    }
}

/// Scales down the lines that carry too much, and matches the deficits in order, up to a `total` mass.
pub(crate) fn fill_both_sides(problem: &Problem, mut plan: Plan, total: f64) -> Result<Plan> {
    for side in Side::BOTH {
        plan = plan.within(side, problem.marginal(side).weights())?;
    }
    let [mut rows, mut columns] = Side::BOTH.map(|side| {
        let lines = problem.marginal(side).weights().iter().zip(plan.marginal(side)).enumerate();
        let short = lines.filter(|(_, (w, r))| *w - r > NEGLIGIBLE * *w);
        short.map(|(k, (w, r))| (k, w - r)).collect::<Vec<_>>()
    });
    let graph = problem.cost().storage().unpadded().graph();
    if graph.is_some_and(|graph| {
        graph.arcs().saturating_mul(rows.len() + columns.len()) > MOST_ARCS_SEARCHED
    }) {
        return Ok(plan);
    }
    let (mut added, mut room) = (Vec::new(), total - plan.mass());
    while let (Some((i, supply)), Some((j, demand))) = (rows.last_mut(), columns.last_mut()) {
        let mass = supply.min(*demand);
        if problem.cost().get(*i, *j).is_finite() {
            added.push((*i, *j, mass.min(room).max(0.0)));
            room -= mass;
        }
        (*supply, *demand) = (*supply - mass, *demand - mass);
        rows.pop_if(|line| line.1 == 0.0);
        columns.pop_if(|line| line.1 == 0.0);
    }
    plan.changed(|_, _, mass| mass, Some(&Plan::from_entries(problem.shape(), added)?))
}
