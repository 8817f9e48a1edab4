//! The stages that bring a first forest near the optimum.
//!
//! At a large rho one giant tree would form at once, and need dozens of costly pivots per node. So
//! the marginals are first made soft round the current potentials, and then stiffened in stages (a
//! proximal-point method on the dual). Trees then grow only as they must.

use tamis_problem::Problem;

use super::balance::Balancer;
use super::engine::Engine;
use super::model::Model;
use super::response::Linear;
use super::search::{PER_LINE, nearest};
use super::start::spacing;
use crate::Status;
use crate::run::Run;

/// In spacings: the first proximal step, the violation that a stage leaves alone, and the violation
/// at which a pair counts as missed by the candidates.
const FIRST_STEP: f64 = 6.0;
const SLACK: f64 = 0.05;
const MISSED: f64 = 3.0;

/// The missed pairs per node below which the step may grow, and the stages may end.
const MISSED_TO_GROW: f64 = 0.3;
const MISSED_TO_END: f64 = 0.05;

/// The marginals are stiff enough once the potentials move by less than this share of the step.
const SETTLED: f64 = 0.005;

const GROWTH: f64 = 3.0;
const MAX_STAGES: usize = 40;

pub(crate) fn approach(
    problem: &Problem,
    model: &Model,
    engine: &mut Engine,
    run: &mut Run,
    after_stage: impl Fn(&Engine, &mut Run),
) -> Result<(), Status> {
    let (spacing, count) = (spacing(engine), model.len() as f64);
    let (mut step, longest_step) = (FIRST_STEP * spacing, 0.6 * model.reach());
    let mut balancer = Balancer::new(Linear { lines: Vec::new() }, model.len());
    for _ in 0..MAX_STAGES {
        let centres = engine.forest.potential.clone();
        match (step < longest_step).then(|| model.softened(&centres, step)).flatten() {
            Some(response) => balancer.response = response,
            None => break,
        }
        engine.settle_all(&mut balancer);
        engine.optimise(&mut balancer, SLACK * spacing, run)?;
        after_stage(engine, run);
        run.has_time()?;

        let potential = &engine.forest.potential;
        engine.candidates.arcs = nearest(problem.cost(), potential, PER_LINE);
        let slacks = engine.candidates.arcs.iter().map(|arc| arc.reduced_cost(potential));
        let missed = slacks.filter(|&slack| slack < -MISSED * spacing).count() as f64 / count;
        let moved = potential.iter().zip(&centres).map(|(z, centre)| (z - centre).abs());
        let is_stiff = moved.sum::<f64>() / count < SETTLED * step || GROWTH * step >= longest_step;
        match is_stiff {
            true if missed < MISSED_TO_END => break,
            false if missed < MISSED_TO_GROW => step *= GROWTH,
            _ => {}
        }
    }
    Ok(())
}
