//! The exact method: an active-set method on forests.
//!
//! Some optimal plan is a forest on the sources and targets, with `u_i + v_j = C_ij` on its arcs.
//! The simplex phase finds such a forest from any start. The other phases only give it a better one:
//!
//! ```text
//! multiscale --+--> proximal --> simplex --> certificate
//!              |       ^          ^   |
//!              |       | failed   |   | too many pivots
//!              +--> interior -----+   |
//!   large trees        ^--------------+
//! ```
//!
//! [`Phases::advance`] runs one phase and chooses the next.

mod guess;
mod interior;
mod model;
mod multiscale;
mod proximal;
mod readout;
mod simplex;
mod start;
mod tuning;

use tamis_problem::{Problem, Result};
use tamis_rules::Rule;

use crate::Phase;
use crate::driver::{Iterate, Outcome, Run};
pub(crate) use guess::{any_plan, guess};
use interior::Interior;
use model::Model;
use readout::Readout;
use simplex::Simplex;
use tuning::phases::{CROSSOVER_BELOW, KEEP_POTENTIALS_BELOW, LARGE_FROM, PIVOT_BUDGET};

/// The next phase, and what it starts from.
enum Next {
    Multiscale,
    Proximal(Box<Simplex>),
    Interior(Vec<f64>),
    Simplex(Box<Simplex>),
    Certificate(Box<Outcome>),
}

struct Phases<'p> {
    readout: Readout<'p>,
    rule: Option<&'p dyn Rule>,
    earlier: Option<Iterate>,
    /// The potentials of the coarse levels.
    coarse: Option<Vec<f64>>,
    /// Where the interior method will start if pivots run over their budget.
    interior_start: Option<Vec<f64>>,
    /// The plan that those pivots had reached.
    abandoned: Option<Iterate>,
}

/// Solves a problem in which every point can carry mass.
pub(crate) fn solve(
    problem: &Problem,
    rule: Option<&dyn Rule>,
    earlier: Option<Iterate>,
    run: &mut Run,
) -> Result<Outcome> {
    let readout = Readout { problem, model: &Model::new(problem) };
    let mut phases =
        Phases { readout, rule, earlier, coarse: None, interior_start: None, abandoned: None };
    let mut next = Next::Multiscale;
    loop {
        next = match phases.advance(next, run)? {
            Next::Certificate(outcome) => return Ok(*outcome),
            next => next,
        }
    }
}

impl Phases<'_> {
    fn advance(&mut self, phase: Next, run: &mut Run) -> Result<Next> {
        let readout @ Readout { problem, model } = self.readout;
        Ok(match phase {
            Next::Multiscale => {
                run.phase = Phase::Multiscale;
                let is_large = is_large(model, run);
                let coarse =
                    self.earlier.is_none().then(|| multiscale::solve(readout, is_large, run));
                let multiscale::Coarse { potential, has_large_trees } = coarse.unwrap_or_default();
                self.coarse = potential;
                match (run.settings.first_phase, &self.coarse) {
                    (Some(Phase::Simplex), _) => Next::Simplex(self.first_forest()),
                    (Some(Phase::Interior), _) => {
                        Next::Interior(self.first_forest().forest.potential)
                    }
                    (_, Some(coarse)) if has_large_trees && run.may_continue().is_ok() => {
                        Next::Interior(coarse.clone())
                    }
                    _ if is_large => Next::Proximal(self.first_forest_on_a_budget()),
                    _ => Next::Proximal(self.first_forest()),
                }
            }
            Next::Proximal(mut simplex) => {
                run.phase = Phase::Proximal;
                let report = |simplex: &Simplex, run: &mut Run| readout.report_forest(simplex, run);
                proximal::solve(problem, model, &mut simplex, run, report);
                Next::Simplex(simplex)
            }
            Next::Simplex(mut simplex) => {
                run.phase = Phase::Simplex;
                let outcome = simplex::solve(readout, &mut simplex, self.rule, run)?;
                match self.interior_start.take() {
                    Some(start) if simplex.is_over_budget() && outcome.interruption.is_none() => {
                        self.abandoned = Some(outcome.iterate);
                        Next::Interior(start)
                    }
                    _ => Next::Certificate(Box::new(outcome)),
                }
            }
            Next::Interior(start) => {
                run.phase = Phase::Interior;
                let mut interior = Interior::new(problem, model, &start);
                let report =
                    |interior: &Interior, run: &mut Run| readout.report_interior(interior, run);
                match (interior.solve(tuning::interior::FINAL_MU, run, report), interior.mu()) {
                    (Err(status), _) => {
                        let best = readout.better(self.abandoned.take(), &interior)?;
                        let stored = interior.flows().len() as u64;
                        Next::Certificate(Box::new(Outcome::new(best, Some(status), stored)))
                    }
                    (Ok(()), ..CROSSOVER_BELOW) => Next::Simplex(interior.cross_over()),
                    (Ok(()), ..KEEP_POTENTIALS_BELOW) => {
                        Next::Proximal(start::cold(problem, model, Some(interior.into_potential())))
                    }
                    (Ok(()), _) => Next::Proximal(self.first_forest()),
                }
            }
            Next::Certificate(_) => phase,
        })
    }

    fn first_forest(&self) -> Box<Simplex> {
        let Readout { problem, model } = self.readout;
        match &self.earlier {
            Some(earlier) => start::warm(problem, model, earlier),
            None => start::cold(problem, model, self.coarse.clone()),
        }
    }

    fn first_forest_on_a_budget(&mut self) -> Box<Simplex> {
        let mut simplex = self.first_forest();
        simplex.budget = PIVOT_BUDGET * self.readout.model.len() as u64;
        self.interior_start =
            self.coarse.clone().or_else(|| Some(simplex.forest.potential.clone()));
        simplex
    }
}

/// Whether the interior method may be faster than pivots.
fn is_large(model: &Model, run: &Run) -> bool {
    model.len() >= LARGE_FROM || run.settings.first_phase == Some(Phase::Interior)
}
