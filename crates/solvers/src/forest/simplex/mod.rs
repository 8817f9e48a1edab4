//! The simplex phase: pivot on the candidates until none is violated, price all pairs for new
//! ones, and repeat.
//!
//! A violated arc *links* two trees, or *pivots* inside one. A touched tree is later *rebalanced*,
//! so that its flows give the marginals that go with its potentials.

mod anchors;
mod artificial_root;
mod isotonic;
mod junctions;
mod pivots;
mod tight;

use tamis_duals::{Potentials, measure};
use tamis_problem::{Problem, Result};
use tamis_rules::Rule;
use tamis_search::Search;

use super::level::Level;
use super::model::Model;
use crate::Settings;
use crate::driver::{Outcome, Run};
use crate::graph::{Arc, Forest};
use crate::working_set::{Screening, pricing};
use artificial_root::ArtificialRoot;
pub(super) use isotonic::Isotonic;
use pivots::Halt;
use pivots::Rebalance;
pub(super) use pivots::Simplex;

/// A relative gap that is only rounding.
const NOTHING_TO_GAIN: f64 = 1e-14;

/// Pivots to the optimum, or until the run must stop.
pub(super) fn solve(
    level: Level,
    simplex: &mut Simplex,
    rule: Option<&dyn Rule>,
    run: &mut Run,
) -> Result<Outcome> {
    let Level { problem, model, .. } = level;
    let mut screening = rule.map(|rule| Screening::new(problem, rule)).transpose()?;
    let mut trees: Box<dyn Rebalance> = match model.supplies() {
        Some(supplies) => {
            let mut trees = Isotonic::new(supplies, model);
            trees.cut_useless_arcs(&mut simplex.forest);
            simplex.rebalance_all(&mut trees);
            Box::new(trees)
        }
        None => Box::new(ArtificialRoot::hang(level, simplex)),
    };
    let mut outcome = pivot_to_the_end(level, simplex, &mut *trees, screening.as_mut(), run)?;
    outcome.survivors = screening.map_or(outcome.survivors, |left| left.survivors.len() as u64);
    Ok(outcome)
}

/// The same for a linear program, whose potentials stay near those of the `simplex` or near 0. A point of
/// mean weight may stray from there by the first of the `radii`, or up to the second if it must.
pub(super) fn solve_anchored(
    level: Level,
    simplex: &mut Simplex,
    radii: [f64; 2],
    run: &mut Run,
) -> Result<Outcome> {
    let mut trees = ArtificialRoot::anchor(level, simplex, radii);
    pivot_to_the_end(level, simplex, &mut trees, None, run)
}

/// Pivots to the optimum on a network, whose `model` has junctions and whose arcs are all candidates.
/// Gives `None` if it halts before that.
pub(super) fn solve_network(
    problem: &Problem,
    model: &Model,
    simplex: &mut Simplex,
    spacing: f64,
    run: &mut Run,
) -> Option<()> {
    let mut trees: Box<dyn Rebalance> = match model.supplies() {
        Some(supplies) => {
            let mut trees = Isotonic::new(supplies, model);
            simplex.rebalance_all(&mut trees);
            Box::new(trees)
        }
        None => Box::new(ArtificialRoot::on_network(problem, model, simplex, spacing)),
    };
    simplex.optimise(&mut *trees, 0.0, run).ok()?;
    while trees.relax_on_candidates(simplex) {
        simplex.optimise(&mut *trees, 0.0, run).ok()?;
    }
    trees.finish(&mut simplex.forest);
    Some(())
}

/// Pivots on the candidates alone, in a tree whose flows meet two hard marginals. Returns `false` if it halts.
pub(super) fn solve_on_candidates(simplex: &mut Simplex, run: &mut Run) -> bool {
    simplex.optimise(&mut FixedMarginals(simplex.tuning.refresh_period), 0.0, run).is_ok()
}

/// Pivots keep the marginals, so only the potentials need refreshing, after this period.
struct FixedMarginals(u64);

impl Rebalance for FixedMarginals {
    fn rebalance(&mut self, forest: &mut Forest, _root: u32, _cut: &mut Vec<Arc>) {
        forest.tighten_all();
    }

    fn period(&self) -> u64 {
        self.0
    }

    /// A poor pivot costs less here, since so little rebalancing follows it.
    fn touched_per_searched(&self) -> usize {
        self.0 as usize
    }

    fn finish(&mut self, _: &mut Forest) {}
}

fn pivot_to_the_end(
    level: Level,
    simplex: &mut Simplex,
    trees: &mut dyn Rebalance,
    screening: Option<&mut Screening>,
    run: &mut Run,
) -> Result<Outcome> {
    let end = pivot_and_price(level, simplex, trees, screening, run)?;
    trees.finish(&mut simplex.forest);
    let (iterate, tolerance) = (level.iterate(simplex)?, run.settings.tolerance);
    let (iterate, interruption, proof) = match end {
        End::Halted(Halt::Limit(status)) => (iterate, Some(status), None),
        End::Halted(Halt::Checkpoint) => {
            (tight::on_tight_pairs(level, &iterate, tolerance).unwrap_or(iterate), None, None)
        }
        End::Proven(feasible) => {
            let proof = measure(level.problem, &iterate.plan, feasible).ok();
            (iterate, None, proof.filter(|proof| proof.proves(tolerance)))
        }
        // The next phase, or the certificate, deals with what is left.
        End::Halted(Halt::OverBudget | Halt::NoProgress) | End::Optimal => (iterate, None, None),
    };
    Ok(Outcome { proof, ..Outcome::new(iterate, interruption, simplex.stored_arcs()) })
}

/// Why the pivots have stopped.
enum End {
    /// No pair is violated.
    Optimal,
    /// These feasible potentials prove the plan within a loose tolerance, so its proof needs no further pass.
    Proven(Potentials),
    Halted(Halt),
}

fn pivot_and_price(
    level: Level,
    simplex: &mut Simplex,
    trees: &mut dyn Rebalance,
    mut screening: Option<&mut Screening>,
    run: &mut Run,
) -> Result<End> {
    let tolerance = run.settings.tolerance;
    let mut has_new_arcs = false;
    let proof = |simplex: &Simplex, tolerance: f64| {
        let proof = level.certificate(level.iterate(simplex));
        proof.filter(|proof| proof.proves_within(tolerance, 0.0))
    };
    simplex.checkpoint = simplex.work + simplex.tuning.first_checkpoint * level.model.len() as u64;
    loop {
        let before = run.iterations;
        match simplex.optimise(trees, 0.0, run) {
            Ok(()) => {}
            // Among points far lighter than the rest, any number of pivots may gain only rounding.
            Err(Halt::Checkpoint) if proof(simplex, tolerance.min(NOTHING_TO_GAIN)).is_none() => {
                (simplex.checkpoint, has_new_arcs) = (2 * simplex.work, false);
                continue;
            }
            Err(halt) => return Ok(End::Halted(halt)),
        }
        if trees.relax_on_candidates(simplex) {
            continue;
        }
        // At the default tolerance, the last few pivots cost less than these checks would.
        if tolerance > Settings::DEFAULT_TOLERANCE
            && let Some(proof) = proof(simplex, tolerance)
        {
            return Ok(End::Proven(proof.potentials));
        }
        if let Some(screening) = &mut screening {
            screening.screen(level.problem, &level.iterate(simplex)?.plan);
        }
        let (potential, rounding) = (&simplex.forest.potential, simplex.tolerance);
        let found = match &screening {
            Some(left) => pricing::violated(
                &Search::forgetful(&left.survivors.as_cost()),
                potential,
                rounding,
            ),
            None => pricing::violated(level.search, potential, rounding),
        };
        level.report_forest(simplex, run);
        // Arcs that were all turned away last time are violated by rounding alone.
        let is_optimal = found.is_empty() || (has_new_arcs && run.iterations == before);
        has_new_arcs = !is_optimal;
        simplex.admit(found);
        if trees.relax(level, simplex, is_optimal)? {
            has_new_arcs = false;
        } else if is_optimal {
            return Ok(End::Optimal);
        }
        if let Err(status) = run.has_time() {
            return Ok(End::Halted(Halt::Limit(status)));
        }
    }
}
