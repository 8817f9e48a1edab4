//! A first forest, and the stages that bring it near the optimum.
//!
//! From a cold start at a large rho, one giant tree forms at once and needs dozens of costly pivots
//! per node. So the marginals are first made soft round the current potentials, and then stiffened
//! in stages (a proximal-point method on the dual). Trees then grow only as they must.

use tamis_problem::Problem;
use tamis_problem::kernel::lesser;

use super::balance::Balancer;
use super::engine::Engine;
use super::knob;
use super::model::Model;
use super::search::nearest;
use super::tree::{Arc, Forest};
use crate::Status;
use crate::run::{Iterate, Run};

/// Each node on its best pair, at potentials from a sample of the problem if it is large.
pub(crate) fn cold(problem: &Problem, model: &Model, run: &mut Run) -> Engine {
    let guess = from_sample(problem, model, run);
    let is_blind = guess.is_none();
    let mut potential = guess.unwrap_or_else(|| vec![0.0; model.len()]);
    let arcs = nearest(problem.cost(), &potential, knob("Q0", 4.0) as usize);
    if is_blind {
        potential.fill(f64::INFINITY);
        for arc in &arcs {
            let head = &mut potential[arc.head as usize];
            *head = lesser(*head, 0.5 * arc.cost);
        }
        potential.iter_mut().for_each(|z| *z = if z.is_finite() { -*z } else { 0.0 });
    }
    let tight = raise_until_tight(&arcs, &mut potential);
    let mut forest = Forest::spanning(model.len(), tight);
    forest.potential = potential;
    Engine::new(forest, arcs)
}

fn from_sample(problem: &Problem, model: &Model, run: &mut Run) -> Option<Vec<f64>> {
    let (cost, (n, m)) = (problem.cost(), problem.shape());
    if n.min(m) < knob("CMIN", 60.0) as usize || cost.may_forbid() {
        return None;
    }
    let ([rows, columns], model) = model.sample(knob("RATIO", 4.0) as usize);
    let sample = problem.select(&rows, &columns);
    let mut engine = cold(&sample, &model, run);
    let step = spacing(&engine);
    approach(&sample, &model, &mut engine, step, true, run).ok()?;
    let mut u = vec![f64::NEG_INFINITY; n];
    rows.iter().zip(&engine.forest.potential).for_each(|(&i, &z)| u[i as usize] = z);
    let v = tamis_duals::least_slack(cost, tamis_problem::Side::Target, &u);
    let u = if knob("SYM", 0.0) > 0.0 {
        let mut v = vec![f64::NEG_INFINITY; m];
        columns
            .iter()
            .zip(&engine.forest.potential[rows.len()..])
            .for_each(|(&j, &z)| v[j as usize] = -z);
        tamis_duals::least_slack(cost, tamis_problem::Side::Source, &v)
    } else {
        tamis_duals::least_slack(cost, tamis_problem::Side::Source, &v)
    };
    Some(u.into_iter().chain(v.into_iter().map(|v| -v)).collect())
}

/// The heaviest pairs of an earlier plan.
pub(crate) fn warm(problem: &Problem, model: &Model, earlier: &Iterate) -> Engine {
    let Iterate { plan, potentials } = earlier;
    let signed = potentials.u.iter().copied().chain(potentials.v.iter().map(|v| -v));
    let mut potential: Vec<_> = signed.map(|z| z - model.offset).collect();
    let arcs = nearest(problem.cost(), &potential, 4);
    let tight = raise_until_tight(&arcs, &mut potential);
    let mut entries: Vec<_> = plan.entries().collect();
    entries.sort_by(|a, b| b.2.total_cmp(&a.2));
    let used = entries.into_iter().map(|(row, column, _)| Arc {
        tail: row as u32,
        head: (model.rows + column) as u32,
        cost: problem.cost().get(row, column),
    });
    // The costs may have changed, and one that is now huge would swamp its whole tree.
    let mut slacks: Vec<_> = arcs.iter().map(|&arc| arc.reduced_cost(&potential)).collect();
    let limit = 1e3 * (quantile(&mut slacks, 0.5) + typical_cost(&tight));
    let used = used.filter(|&arc| arc.reduced_cost(&potential) <= limit);
    let mut forest = Forest::spanning(model.len(), used.chain(tight));
    forest.potential = potential;
    Engine::new(forest, arcs)
}

/// How far a potential typically moves before its node gains another pair.
pub(crate) fn spacing(engine: &Engine) -> f64 {
    let (arcs, potential) = (&engine.candidates.arcs, &engine.forest.potential);
    let sample = arcs.iter().step_by(arcs.len() / 128 + 1);
    let slack = |&arc: &Arc| {
        Some(arc.reduced_cost(potential)).filter(|&slack| slack > 1e-12 * arc.cost.abs())
    };
    let spacing = quantile(&mut sample.filter_map(slack).collect::<Vec<_>>(), 0.4);
    // With few pairs the quantile may be a huge cost that is never used.
    let used: Vec<_> = engine.forest.arcs().map(|(arc, _)| arc).collect();
    let typical = typical_cost(&used);
    if typical > 0.0 || arcs.len() < 256 { spacing.min(1e3 * typical) } else { spacing }
}

/// Runs the stages, from the proximal step `step` up. Returns the last step.
pub(crate) fn approach(
    problem: &Problem,
    model: &Model,
    engine: &mut Engine,
    mut step: f64,
    is_sample: bool,
    run: &mut Run,
) -> Result<f64, Status> {
    let mut balancer: Option<Balancer<_>> = None;
    let (spacing, growth) = (step, knob("GROW", 3.0));
    step *= knob("S0", 8.0);
    let mut drift = 0.0;
    for stage in 0..40 {
        let centres = engine.forest.potential.clone();
        let response =
            model.softened(&centres, step).filter(|_| step < knob("REACH", 1.0) * model.reach());
        let Some(response) = response else { break };
        let balancer = match &mut balancer {
            Some(balancer) => {
                balancer.response = response;
                balancer
            }
            None => balancer.insert(Balancer::new(response, model.len())),
        };
        let before = run.iterations;
        engine.settle_all(balancer);
        engine.optimise(balancer, knob("SLACK", 0.05) * spacing, run)?;
        run.has_time()?;
        let moved =
            engine.forest.potential.iter().zip(&centres).map(|(z, centre)| (z - centre).abs());
        let moved = moved.sum::<f64>() / model.len() as f64;
        if knob("LOG", 0.0) > 0.0 {
            eprintln!(
                "stage {stage} step {step:.2e} moves {} trees {} moved/step {:.3e} t {:?}",
                run.iterations - before,
                engine.forest.roots().count(),
                moved / step,
                run.elapsed()
            );
        }
        let is_last = moved < knob(if is_sample { "DONES" } else { "DONE" }, 0.003) * step
            || step * growth >= knob("REACH", 1.0) * model.reach();
        drift += moved;
        if is_last && is_sample {
            break;
        }
        if drift > knob("DRIFT", 0.0) * spacing {
            drift = 0.0;
            engine.candidates.arcs =
                nearest(problem.cost(), &engine.forest.potential, knob("Q", 4.0) as usize);
        }
        if is_last {
            break;
        }
        step *= growth;
    }
    Ok(step)
}

/// Raises each row, and then each column, until one of its `arcs` is tight. Returns those arcs.
fn raise_until_tight(arcs: &[Arc], potential: &mut [f64]) -> Vec<Arc> {
    let mut best = vec![(f64::INFINITY, 0); potential.len()];
    for rows in [true, false] {
        for (at, arc) in arcs.iter().enumerate() {
            let (k, highest) = match rows {
                true => (arc.tail, arc.cost + potential[arc.head as usize]),
                false => (arc.head, arc.cost - potential[arc.tail as usize]),
            };
            let best = &mut best[k as usize];
            *best = if highest < best.0 { (highest, at) } else { *best };
        }
        for (k, &(highest, at)) in best.iter().enumerate().filter(|(_, best)| best.0.is_finite()) {
            potential[k] = if arcs[at].tail as usize == k { highest } else { -highest };
        }
    }
    best.iter().filter(|best| best.0.is_finite()).map(|best| arcs[best.1]).collect()
}

fn typical_cost(arcs: &[Arc]) -> f64 {
    let sample = arcs.iter().step_by(arcs.len() / 32 + 1);
    quantile(&mut sample.map(|arc| arc.cost.abs()).collect::<Vec<_>>(), 0.5)
}

/// Rounds down, and is 0 for no values.
fn quantile(values: &mut [f64], share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((share * last as f64) as usize, f64::total_cmp).1
}
