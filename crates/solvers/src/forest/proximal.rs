//! Brings a large problem close to its optimum by proximal steps on the plan,
//! `T <- (T + (u_i + v_j - C_ij) / reg)+`, each solved by Newton steps on the candidates.
//!
//! In low dimension trees hold a fixed share of the nodes, so pivots alone take time like n^2. The
//! active graph is nearly a forest, so a Newton step takes time like n.

use tamis_duals::Potentials;
use tamis_problem::{Plan, Problem, Result, Survivors};

use super::engine::Engine;
use super::knob;
use super::model::Model;
use super::search::nearest;
use super::start::spacing;
use super::tree::{Arc, Forest};
use crate::Status;
use crate::newton::{Coupling, Newton, into_range, marginal_error};
use crate::run::{Iterate, Run};

const MOST_STEPS: usize = 200;

/// Whether this is faster than the stages.
pub(crate) fn suits(problem: &Problem) -> bool {
    problem.cost().is_spatial()
        && problem.shape().0 + problem.shape().1 >= knob("NEWTON", 12000.0) as usize
}

/// `is_enough` sees each step's plan, as far as it asks to, and may end the approach. With
/// `is_rough`, only the potentials are wanted. The forest is left with no flows.
pub(crate) fn approach(
    problem: &Problem,
    model: &Model,
    engine: &mut Engine,
    is_rough: bool,
    run: &mut Run,
    mut is_enough: impl FnMut(&dyn Fn() -> Iterate, &mut Run) -> bool,
) -> Result<Option<Status>> {
    let (rows, count, spacing) = (model.rows, model.len(), spacing(engine));
    let turned = |z: &[f64]| {
        Vec::from_iter(z.iter().enumerate().map(|(k, z)| if k < rows { *z } else { -z }))
    };
    let (mut z, mut arcs) = (
        into_range(model, turned(&engine.forest.potential)),
        std::mem::take(&mut engine.candidates.arcs),
    );
    let (mut reg, mut allowed) =
        (knob("REG", 1.0) * spacing / model.mean_weight, knob("ERR", 0.02));
    let mut newton = Newton { radius: 4.0 * spacing };
    let (mut plan, mut interruption, mut raises) =
        (Plan::from_entries(problem.shape(), [])?, None, 0);
    for step in 0..if reg.is_normal() { MOST_STEPS } else { 0 } {
        let used = plan.entries().map(|(i, j, _)| (i as u32, j as u32, problem.cost().get(i, j)));
        let entries =
            arcs.iter().map(|arc| (arc.tail, arc.head - rows as u32, arc.cost)).chain(used);
        let entries = Survivors::from_entries(problem.shape(), entries.collect())?;
        let mut thresholds = entries.masses_of(&plan);
        thresholds
            .iter_mut()
            .zip(entries.costs())
            .for_each(|(mass, cost)| *mass = cost - reg * *mass);
        let coupling = Coupling { entries: &entries, thresholds: &thresholds, reg };
        let (before, mut error) = (run.iterations, 0.0);
        for inner in 0..knob("INNER", 30.0) as usize {
            let marginals = coupling.marginals(&z);
            error = marginal_error(model, &z, &marginals);
            interruption = run.may_continue().err();
            if interruption.is_some()
                || (inner > 0 && error <= allowed)
                || !newton.step(coupling, model, &mut z, &marginals)
            {
                break;
            }
            run.iterations += 1;
        }
        let Ok(next) = entries.plan(|at, i, j| coupling.mass(&z, at, i, j)) else { break };
        plan = next;
        let iterate = || {
            let mut potentials = Potentials::from_nodes(&z, rows);
            model.restore_offset(&mut potentials);
            Iterate { plan: plan.clone(), potentials }
        };
        if interruption.is_some() || is_enough(&iterate, run) {
            break;
        }

        let signed = turned(&z);
        arcs = nearest(problem.cost(), &signed);
        let cost = entries.as_cost();
        let is_missed = |arc: &&Arc| {
            arc.reduced_cost(&signed) < 0.0
                && cost.get(arc.tail as usize, arc.head as usize - rows).is_infinite()
        };
        let missed = arcs.iter().filter(is_missed).count() as f64 / count as f64;
        if knob("LOG", 0.0) > 0.0 {
            eprintln!(
                "N {count} step {step} newton {} err {error:.1e} nnz {:.4} missed {missed:.4} raises {raises} t {:?}",
                run.iterations - before,
                plan.nnz() as f64 / count as f64,
                run.elapsed()
            );
        }
        // Raising the step while pairs are still missing diverges.
        if missed < knob("MISS", 0.05) {
            let is_sparse = (plan.nnz() as f64) < knob("NNZ", 1.03) * count as f64
                && raises >= knob("RAISES", 2.0) as usize;
            if is_sparse || raises >= if is_rough { knob("ROUGH", 1.0) as usize } else { 14 } {
                break;
            }
            (reg, allowed, raises) =
                (reg / knob("GROW", 3.0), allowed / knob("TIGHT", 2.0), raises + 1);
        }
    }
    let mut used: Vec<_> = plan.entries().collect();
    used.sort_unstable_by(|a, b| b.2.total_cmp(&a.2));
    let used = used.into_iter().map(|(i, j, _)| Arc {
        tail: i as u32,
        head: (rows + j) as u32,
        cost: problem.cost().get(i, j),
    });
    let mut forest = Forest::spanning(count, used);
    forest.potential = turned(&z);
    *engine = Engine::new(forest, arcs);
    Ok(interruption)
}
