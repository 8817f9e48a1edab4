//! The proximal phase: stages that bring a first forest near the optimum.
//!
//! At a large rho one giant tree would form at once, and need dozens of costly pivots per node. So
//! the marginals are first made soft round the current potentials, and then stiffened in stages (a
//! proximal-point method on the dual). Trees then grow only as they must.

use tamis_problem::LinearSupplies;

use super::level::Level;
use super::simplex::{Isotonic, Simplex};
use super::start::spacing;
use crate::driver::Run;
use crate::working_set::pricing::{PER_LINE, nearest};

/// Leaves a forest for the simplex phase, however it ends.
pub(crate) fn solve(
    Level { model, search, .. }: Level,
    simplex: &mut Simplex,
    run: &mut Run,
    after_stage: impl Fn(&Simplex, &mut Run),
) {
    let tuning = &model.tuning;
    let (spacing, count) = (spacing(simplex), model.len() as f64);
    let (mut step, longest_step) =
        (tuning.first_step * spacing, tuning.longest_step * model.reach());
    let mut trees = Isotonic::new(Box::new(LinearSupplies { lines: Vec::new() }), model);
    loop {
        let centres = simplex.forest.potential.clone();
        match (step < longest_step).then(|| model.softened(&centres, step)).flatten() {
            Some(softened) => trees.penalty = Box::new(softened),
            None => break,
        }
        simplex.rebalance_all(&mut trees);
        if simplex.optimise(&mut trees, 0.0, run).is_err() {
            break;
        }
        if run.has_time().is_err() {
            break;
        }

        let potential = &simplex.forest.potential;
        simplex.candidates.arcs = nearest(search, potential, PER_LINE);
        after_stage(simplex, run);
        let moved = potential.iter().zip(&centres).map(|(z, centre)| (z - centre).abs());
        if moved.sum::<f64>() / count <= tuning.converged * step {
            break;
        }
        step *= tuning.growth;
    }
}
