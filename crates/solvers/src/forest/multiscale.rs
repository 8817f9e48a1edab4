//! The multiscale phase: a start from the rough solution of a coarser level, which starts from a
//! coarser level of its own.

use tamis_duals::c_transform;
use tamis_problem::{Cost, Side, scan};
use tamis_search::{MOST_PARTNERS, Search};

use super::interior::{Interior, best_pairs};
use super::level::Level;
use super::lift::lift;
use super::model::{Model, can_underflow};
use super::scaling::Scaling;
use super::starts::Levels;
use super::{proximal, start};
use crate::driver::Run;
use crate::graph::Arc;
use crate::{Ending, Phase};

/// What the coarse levels say about the whole problem.
pub(super) struct Coarse {
    pub potential: Vec<f64>,
    /// Flows that meet the marginals, from [`Levels::Lifted`] alone.
    pub flows: Vec<(Arc, f64)>,
    /// The problem's reach, in the spacings of the finest coarse level. It is 0 if that is not known.
    pub reach: f64,
}

impl Coarse {
    pub fn at(potential: Vec<f64>) -> Self {
        Self { potential, flows: Vec::new(), reach: 0.0 }
    }

    pub fn suits_scaling(&self, level: Level) -> bool {
        level.model.is_exponential() && self.reach < Scaling::most_reach(level)
    }
}

pub(super) fn solve(level: Level, levels: Levels, run: &mut Run) -> Option<Coarse> {
    run.enter(Phase::Multiscale);
    let (problem, report) = (level.problem, level.reporter_of_empty_plan());
    // Coarse levels need not obey a gate, and with a hard side they often could not.
    let has_hard_side = Side::BOTH.iter().any(|&side| problem.marginal(side).is_hard());
    let ungated =
        (has_hard_side && problem.cost().may_forbid()).then(|| scan::without_gate(problem));
    let mut coarse = match &ungated.flatten() {
        Some(problem) => {
            let search = &Search::new(problem.cost());
            from_coarser(Level { problem, search, model: level.model }, (levels, 0), run, &report)
        }
        None => from_coarser(level, (levels, 0), run, &report),
    }?;
    if problem.cost().may_forbid() {
        let rows = level.model.rows;
        let cost = |arc: &Arc| problem.cost().get(arc.tail as usize, arc.head as usize - rows);
        coarse.flows.retain(|(arc, _)| cost(arc).is_finite());
    }
    Some(coarse)
}

/// `depth` is the number of this level, where the problem itself is 0.
fn from_coarser(
    level @ Level { problem, model, .. }: Level,
    (levels, depth): (Levels, u32),
    run: &mut Run,
    report: &dyn Fn(u64, &mut Run),
) -> Option<Coarse> {
    let ((n, m), is_large) = (problem.shape(), levels != Levels::Proximal);
    if n.max(m) < model.tuning.coarsen_from {
        return None;
    }
    let ([rows, columns], part) = if is_large { model.coarsened() } else { model.sample()? };
    let sample = problem.select(&rows, &columns);
    let (may_forbid, pairs) = (problem.cost().may_forbid(), sample.cost().storage().unpadded());
    // A gate leaves a sample of clouds its near pairs, but a list of pairs only thins out.
    if may_forbid && pairs.clouds().is_none() && allowed_per_point(sample.cost()) < MOST_PARTNERS {
        return None;
    }
    // The sample may have no plan between hard marginals, even if the problem has one.
    let part = if may_forbid && depth == 0 {
        part.bounded(model.tuning.rho_for_unmoved_mass(problem.cost()))
    } else {
        part
    };
    run.enter_level(Phase::Multiscale, depth + 1);
    // Its search is dropped before this level's first passes, which need the room.
    let solved = {
        let search = &Search::new(sample.cost());
        let coarser = Level { problem: &sample, model: &part, search };
        // A level that was cut short is still a better start than none.
        match from_coarser(coarser, (levels, depth + 1), run, report) {
            Some(coarse) if is_large && run.may_continue().is_err() => coarse,
            Some(coarse) if is_large => by_scaling(coarser, &coarse, model.aspect(), run, report)
                .unwrap_or_else(|| by_interior(coarser, coarse, model.aspect(), run, report)),
            coarse => by_pivots(coarser, coarse.map(|coarse| coarse.potential), run, report),
        }
    };
    drop(sample);
    run.enter_level(Phase::Multiscale, depth);
    let all_columns = Vec::from_iter(0..m as u32);
    let is_minor = if is_large { minor_nodes(&part, &solved) } else { vec![false; part.len()] };
    let u = without(&solved.potential[..rows.len()], |i| is_minor[i]);
    let v = c_transform(problem.select(&rows, &all_columns).cost(), Side::Target, &u);
    let floors = is_large.then(|| floors(level, &solved.potential, rows.len()));
    let v = v
        .into_iter()
        .map(|z| if may_forbid && z == f64::INFINITY { f64::NEG_INFINITY } else { z })
        .collect();
    let mut potential = extend(level, v, floors, &is_minor[rows.len()..]);
    // A point with no partner may as well have the highest potential of the others.
    for side in Side::BOTH.into_iter().filter(|_| may_forbid) {
        let (own, sign) = (&mut potential[problem.nodes_on(side)], side.pick(1.0, -1.0));
        let highest = own.iter().map(|z| sign * z).filter(|z| z.is_finite()).fold(0.0, f64::max);
        own.iter_mut().filter(|z| !z.is_finite()).for_each(|z| *z = sign * highest);
    }
    let potential = Some(potential).filter(|z| z.iter().all(|z| z.is_finite()))?;
    let flows = match levels {
        Levels::Lifted => lift(problem, [model, &part], &potential, solved.flows),
        Levels::Proximal | Levels::Interior => Vec::new(),
    };
    Some(Coarse { potential, flows, ..solved })
}

/// `aspect` is that of the next finer level. It gives up if the problem does not suit it.
fn by_scaling(
    level @ Level { model, search, .. }: Level,
    start: &Coarse,
    aspect: f64,
    run: &mut Run,
    report: &dyn Fn(u64, &mut Run),
) -> Option<Coarse> {
    let mut scaling = Scaling::new(level, &start.suits_scaling(level).then_some(start)?.potential)?;
    scaling.cool_to(search, model.tuning.coarse_mu.sqrt(), run, report).then_some(())?;
    Some(Coarse {
        reach: model.reach() / (scaling.spacing() * aspect),
        flows: scaling.main_flows(),
        potential: scaling.into_potential(),
    })
}

/// `aspect` is that of the next finer level.
fn by_interior(
    level @ Level { model, search, .. }: Level,
    start: Coarse,
    aspect: f64,
    run: &mut Run,
    report: &dyn Fn(u64, &mut Run),
) -> Coarse {
    let mut interior = Interior::new(level, &start.potential, &start.flows);
    let after_step = |interior: &Interior, run: &mut Run| {
        report(interior.len() as u64, run);
        false
    };
    interior
        .solve(best_pairs(search), model.tuning.coarse_mu * model.aspect().sqrt(), run, after_step)
        .ok();
    let reach = model.reach() / (interior.typical_spacing() * aspect);
    if interior.is_lost() {
        run.end(Ending::NoProgress);
    }
    let solved = if !interior.is_lost() {
        Coarse { flows: interior.main_flows(), ..Coarse::at(interior.into_potential()) }
    } else if model.len() < model.tuning.large_from && run.may_continue().is_ok() {
        // The error of a level that is passed on unsolved grows with each finer one.
        by_pivots(level, Some(start.potential), run, report)
    } else {
        start
    };
    Coarse { reach, ..solved }
}

fn by_pivots(
    level: Level,
    guess: Option<Vec<f64>>,
    run: &mut Run,
    report: &dyn Fn(u64, &mut Run),
) -> Coarse {
    let mut simplex = start::cold(level, guess);
    proximal::solve(level, &mut simplex, run, |simplex, run| report(simplex.stored_arcs(), run));
    Coarse { flows: simplex.forest.arcs().collect(), ..Coarse::at(simplex.forest.potential) }
}

/// The mean over the points of the smaller side. Pairs with dummies do not count.
fn allowed_per_point(cost: &Cost) -> usize {
    let cost = cost.storage().padded().map_or(cost, |padded| &padded.cost);
    let allowed = scan::estimate(cost, |_, line| {
        let mut count = 0;
        line.for_each(|_, _| count += 1);
        count
    });
    allowed as usize / cost.shape().0.min(cost.shape().1)
}

/// Under KL, the lowest `u` and `v` to expect. Where a sample is thin for its rho, a c-transform can
/// give a point e^100 times its weight.
fn floors(Level { problem, model, .. }: Level, solved: &[f64], rows: usize) -> [f64; 2] {
    Side::BOTH.map(|side| {
        let (marginal, sign) = (problem.marginal(side), side.pick(1.0, -1.0));
        let own = side.pick(&solved[..rows], &solved[rows..]);
        let lowest = own.iter().fold(f64::INFINITY, |lowest, z| lowest.min(sign * z));
        if can_underflow(marginal.divergence()) {
            lowest - model.tuning.deepest_start * marginal.rho()
        } else {
            f64::NEG_INFINITY
        }
    })
}

/// Whether each node is too light to matter to any of its partners. A distant outlier is, and it would
/// pull the potentials of the finer points nearest to it far below those of their neighbours.
fn minor_nodes(model: &Model, Coarse { potential, flows, .. }: &Coarse) -> Vec<bool> {
    let pairs = flows.iter().map(|&(arc, flow)| (arc.tail as usize, arc.head as usize, flow));
    let pairs = pairs.filter(|&(tail, head, _)| tail.max(head) < model.len());
    let both_ways = pairs.flat_map(|(tail, head, flow)| [(tail, head, flow), (head, tail, flow)]);
    let (mut largest, mut least) = (vec![0.0f64; model.len()], vec![f64::INFINITY; model.len()]);
    both_ways.clone().for_each(|(k, _, flow)| largest[k] = largest[k].max(flow));
    both_ways.for_each(|(k, partner, _)| least[k] = least[k].min(largest[partner]));
    let is_minor = |k: usize| {
        least[k].is_finite() && model.mass(k, potential[k]) < model.tuning.minor_below * least[k]
    };
    (0..model.len()).map(is_minor).collect()
}

/// The potentials with some put out of a c-transform's reach.
fn without(potentials: &[f64], is_left_out: impl Fn(usize) -> bool) -> Vec<f64> {
    let kept = |(k, &z): (usize, &f64)| if is_left_out(k) { f64::NEG_INFINITY } else { z };
    potentials.iter().enumerate().map(kept).collect()
}

/// Signed potentials for all points, from the `v` that the coarse level's `u` allows. With `floors`,
/// each is also kept in its range. `is_minor` is by the coarse level's targets.
fn extend(
    Level { model, search, .. }: Level,
    v: Vec<f64>,
    floors: Option<[f64; 2]>,
    is_minor: &[bool],
) -> Vec<f64> {
    let in_range = |side: Side, mut own: Vec<f64>| {
        let ((first, sign), mut is_raised) = (side.pick((0, 1.0), (model.rows, -1.0)), false);
        if let Some(floor) = floors.map(|floors| side.pick(floors[0], floors[1])) {
            for (k, z) in (first..).zip(&mut own) {
                let highest =
                    std::mem::replace(z, sign * model.nearest_in_domain(k, sign * z.max(floor)));
                is_raised |= *z > highest;
            }
        }
        (own, is_raised)
    };
    let transform =
        |side: Side, partners: &[f64]| in_range(side, search.c_transform(side, partners));
    let v = in_range(Side::Target, v).0;
    let (has_minor, run) = (is_minor.contains(&true), model.run_length(Side::Target));
    let (u, is_raised) = transform(Side::Source, &without(&v, |j| has_minor && is_minor[j / run]));
    let v = if is_raised || has_minor { transform(Side::Target, &u).0 } else { v };
    u.into_iter().chain(v.into_iter().map(|v| -v)).collect()
}
