//! The exact method: an active-set method on forests.
//!
//! Some optimal plan is a forest on the sources and targets, with `u_i + v_j = C_ij` on its arcs.
//! The simplex phase finds such a forest from any start. The other phases only give it a better one:
//!
//! | Phase | Is taken | Leads to |
//! |---|---|---|
//! | simplex, on the whole matrix | First, on a small balanced problem | the certificate; proximal if rounding leaves a gap |
//! | network | Under cityblock costs or on a line: first if rho is large, else in place of interior | simplex |
//! | multiscale | Otherwise first, unless there is a warm start | interior if trees will be large, else proximal |
//! | interior | On large problems | simplex; proximal if it fails; multiscale if a warm start is too far off |
//! | proximal | On small problems, and on small trees | simplex |
//! | simplex | Last | the certificate; interior if pivots run over their budget |
//!
//! [`Phases::advance`] runs one phase and chooses the next. A problem with huge numbers is first
//! [`lowered`], and a gap that large potentials leave is closed by [`refine`].

mod dense;
mod guess;
mod interior;
mod level;
mod lift;
mod lowered;
mod model;
mod multiscale;
mod network;
mod proximal;
mod refine;
mod simplex;
mod start;
mod tuning;

use tamis_problem::{Cost, Problem, Result};
use tamis_rules::Rule;
use tamis_search::Search;

use crate::driver::{Iterate, Outcome, Run};
use crate::presolve::duplicates;
use crate::{Phase, Settings, Status};
pub(crate) use guess::{exact_potentials, guess};
use interior::{Earlier, Interior, best_pairs};
use level::Level;
use lowered::Lowered;
use model::Model;
use multiscale::{Coarse, Levels};
use network::{Network, Routed};
use simplex::Simplex;
use tuning::phases::*;

/// The next phase, and what it starts from.
enum Next {
    Network(Network),
    Multiscale,
    Proximal(Box<Simplex>),
    Interior(Coarse),
    WarmInterior(Earlier),
    Simplex(Box<Simplex>),
    Certificate(Box<Outcome>),
}

struct Phases<'p> {
    level: Level<'p>,
    rule: Option<&'p dyn Rule>,
    levels: Levels,
    /// What follows if pivots run over their budget.
    instead: Option<Next>,
    /// The plan that those pivots had reached.
    abandoned: Option<Iterate>,
    /// Whether a network, if the cost has one, is still to be preferred to interior steps on pairs.
    may_route: bool,
}

/// Whether the points should come sorted, so that each run of them is compact.
fn wants_sorted_points(cost: &Cost, settings: &Settings) -> bool {
    let (n, m) = cost.shape();
    n + m
        >= if cost.storage().unpadded().clouds().is_none() { LARGE_FROM } else { LARGE_SORTED_FROM }
        || settings.first_phase == Some(Phase::Interior)
}

/// Solves a problem in which every point can carry mass.
pub(crate) fn solve(
    problem: &Problem,
    rule: Option<&dyn Rule>,
    earlier: Option<Iterate>,
    run: &mut Run,
) -> Result<Outcome> {
    if run.settings.first_phase.is_none()
        && let Some(outcome) = dense::solve(problem, earlier.as_ref(), run)?
    {
        let tolerance = run.settings.tolerance.min(tuning::dense::EXACT);
        let is_exact = outcome.proof.as_ref().is_some_and(|p| p.proves_within(tolerance, 0.0));
        // Otherwise its potentials are far larger than the value, and would pass their rounding on.
        if is_exact || outcome.interruption.is_some() {
            return Ok(outcome);
        }
    }
    let tolerance = run.settings.tolerance;
    let Some(lowered) = Lowered::of(problem) else {
        return solve_as_given(problem, rule, earlier, run);
    };
    let outcome =
        run.quietly(|run| solve_as_given(&lowered.problem, None, earlier.clone(), run))?;
    let is_of_use = outcome.interruption.is_some() || !lowered.leaves_much(&outcome.iterate.plan);
    let Some(Ok(outcome)) = is_of_use.then(|| lowered.raise(problem, outcome, tolerance)) else {
        return solve_as_given(problem, rule, earlier, run);
    };
    let outcome = refine::refine(problem, outcome, true, run)?;
    if outcome.is_final(tolerance.max(tuning::refine::NOTHING_TO_REFINE)) {
        return Ok(outcome);
    }
    Ok(outcome.or_better(solve_as_given(problem, rule, earlier, run)?, tolerance))
}

fn solve_as_given(
    problem: &Problem,
    rule: Option<&dyn Rule>,
    earlier: Option<Iterate>,
    run: &mut Run,
) -> Result<Outcome> {
    let outcome = match wants_sorted_points(problem.cost(), run.settings) {
        true => {
            duplicates::solve(problem, rule.is_some(), earlier, |problem, is_sorted, earlier| {
                take_phases(problem, is_sorted, rule, earlier, run)
            })
        }
        false => take_phases(problem, false, rule, earlier, run),
    };
    refine::refine(problem, outcome?, false, run)
}

fn take_phases(
    problem: &Problem,
    is_sorted: bool,
    rule: Option<&dyn Rule>,
    earlier: Option<Iterate>,
    run: &mut Run,
) -> Result<Outcome> {
    let (model, search) = (&Model::new(problem), Search::new(problem.cost()));
    let level = Level { problem, model, search: &search };
    let levels = levels(model, is_sorted, run.settings);
    let may_route = model.len() >= NETWORK_FROM && model.aspect() >= LOPSIDED_BELOW;
    let mut phases = Phases { level, rule, levels, instead: None, abandoned: None, may_route };
    let mut next = phases.first(earlier, run.settings);
    loop {
        next = match next {
            Next::Certificate(mut outcome) => {
                if outcome.proof.is_none() {
                    outcome.proof = Some(level.prove(&outcome.iterate, run.settings.tolerance)?);
                }
                return Ok(*outcome);
            }
            next => phases.advance(next, run)?,
        }
    }
}

fn levels(model: &Model, is_sorted: bool, settings: &Settings) -> Levels {
    match settings.first_phase {
        Some(Phase::Interior) if is_sorted => Levels::Lifted,
        Some(Phase::Interior) => Levels::Interior,
        _ if is_sorted && model.len() >= LARGE_SORTED_FROM => Levels::Lifted,
        _ if model.len() >= LARGE_FROM => Levels::Interior,
        _ => Levels::Proximal,
    }
}

impl Phases<'_> {
    fn first(&mut self, earlier: Option<Iterate>, settings: &Settings) -> Next {
        let level = self.level;
        let network = match settings.first_phase {
            Some(Phase::Network) => network::of(level, 0.0),
            _ if !self.may_route => None,
            _ if self.levels == Levels::Proximal => network::of(level, LARGE_TREES_FROM),
            // Pivots on a budget show whether the trees are large.
            _ => network::of(level, LARGE_FINE_TREES_FROM),
        };
        if let Some(network) = network {
            return Next::Network(network);
        }
        let Some(earlier) = earlier else { return Next::Multiscale };
        let simplex = start::warm(level, &earlier);
        if self.levels == Levels::Proximal {
            return Next::Proximal(simplex);
        }
        let interior = match start::have_bounds_moved(level, &simplex, &earlier) {
            true => Next::Multiscale,
            false => Next::WarmInterior(start::with_flows(level, &simplex, &earlier.plan)),
        };
        if self.will_trees_be_large(&simplex) {
            return interior;
        }
        self.instead = Some(interior);
        Next::Proximal(self.on_a_budget(simplex))
    }

    fn after_multiscale(&mut self, coarse: Option<Coarse>, run: &mut Run) -> Result<Next> {
        let (forced, may_continue) = (run.settings.first_phase, run.may_continue());
        let are_pivots_slow = forced == Some(Phase::Interior)
            || self.abandoned.is_some()
            || coarse.as_ref().is_some_and(|coarse| coarse.has_large_trees)
            || (self.levels != Levels::Proximal && self.level.model.aspect() < LOPSIDED_BELOW);
        Ok(match (coarse, may_continue) {
            (Some(coarse), Err(status)) if !coarse.flows.is_empty() => {
                self.stop_at(coarse, status)?
            }
            (coarse, _) if forced == Some(Phase::Simplex) => {
                Next::Simplex(self.cold(coarse.as_ref()))
            }
            (Some(coarse), Ok(())) if are_pivots_slow => Next::Interior(coarse),
            (coarse, may_continue) => {
                let simplex = self.cold(coarse.as_ref());
                let are_pivots_slow =
                    are_pivots_slow || (coarse.is_none() && self.will_trees_be_large(&simplex));
                let coarse = coarse.unwrap_or_else(|| Coarse::at(simplex.forest.potential.clone()));
                if are_pivots_slow && may_continue.is_ok() {
                    return Ok(Next::Interior(coarse));
                }
                self.instead = Some(Next::Interior(coarse));
                Next::Proximal(self.on_a_budget(simplex))
            }
        })
    }

    /// For a first forest that no coarse level has judged.
    fn will_trees_be_large(&self, simplex: &Simplex) -> bool {
        let model = self.level.model;
        self.levels != Levels::Proximal
            && model.reach() > LARGE_FINE_TREES_FROM * start::spacing(simplex) * model.aspect()
    }

    /// Runs the interior method to its end. Gives nothing if it gets lost.
    fn follow_path(&mut self, mut interior: Interior, run: &mut Run) -> Result<Option<Next>> {
        let (level, goal, mut proven) = (self.level, interior.final_mu(), None);
        let outcome = interior.solve(best_pairs(level.search), goal, run, |interior, run| {
            level.report_interior(interior, run);
            proven = level.proven_early(interior, run.settings.tolerance);
            proven.is_some()
        });
        Ok(Some(match (outcome, proven) {
            (_, Some(outcome)) => Next::Certificate(Box::new(outcome)),
            (Err(status), _) => {
                let latest = level.of_flows(interior.flows(), interior.potential())?;
                self.stop(latest, status, interior.len())
            }
            _ if interior.shows_forest() => Next::Simplex(interior.cross_over()),
            _ if interior.is_lost() => return Ok(None),
            _ => Next::Proximal(start::cold(level, Some(interior.into_potential()))),
        }))
    }

    /// Ends a run that was cut short, with the better of the `latest` plan and any abandoned one.
    fn stop(&mut self, latest: Iterate, status: Status, stored: usize) -> Next {
        let best = self.level.better(self.abandoned.take(), latest);
        Next::Certificate(Box::new(Outcome::new(best, Some(status), stored as u64)))
    }

    fn stop_at(&mut self, Coarse { flows, potential, .. }: Coarse, status: Status) -> Result<Next> {
        let latest = self.level.of_flows(flows.iter().copied(), &potential)?;
        Ok(self.stop(latest, status, flows.len()))
    }

    fn advance(&mut self, phase: Next, run: &mut Run) -> Result<Next> {
        let level = self.level;
        if matches!(phase, Next::Interior(_) | Next::WarmInterior(_))
            && std::mem::take(&mut self.may_route)
            && let Some(network) = network::of(level, LARGE_TREES_FROM)
        {
            return Ok(Next::Network(network));
        }
        Ok(match phase {
            Next::Network(network) => {
                (run.phase, self.may_route) = (Phase::Network, false);
                match network::solve(level, &network, run) {
                    Routed::Forest(simplex) => Next::Simplex(simplex),
                    Routed::Failed => Next::Multiscale,
                    Routed::Stopped(latest, status) => self.stop_at(latest, status)?,
                }
            }
            Next::Multiscale => {
                run.phase = Phase::Multiscale;
                let coarse = multiscale::solve(level, self.levels, run);
                self.after_multiscale(coarse, run)?
            }
            Next::Interior(mut coarse) => {
                run.phase = Phase::Interior;
                let flows = std::mem::take(&mut coarse.flows);
                let interior = Interior::new(level, &coarse.potential, &flows);
                let was_lifted = !flows.is_empty();
                drop(flows);
                match self.follow_path(interior, run)? {
                    Some(next) => next,
                    // Without lifted flows, its steps are damped.
                    None if was_lifted => Next::Interior(coarse),
                    None => Next::Proximal(self.cold(Some(&coarse))),
                }
            }
            Next::WarmInterior(earlier) => {
                run.phase = Phase::Interior;
                let followed =
                    Interior::warm(level, earlier).map(|warm| self.follow_path(warm, run));
                followed.transpose()?.flatten().unwrap_or(Next::Multiscale)
            }
            Next::Proximal(mut simplex) => {
                run.phase = Phase::Proximal;
                let report = |simplex: &Simplex, run: &mut Run| level.report_forest(simplex, run);
                proximal::solve(level, &mut simplex, run, report);
                Next::Simplex(simplex)
            }
            Next::Simplex(mut simplex) => {
                run.phase = Phase::Simplex;
                let outcome = simplex::solve(level, &mut simplex, self.rule, run)?;
                if !simplex.is_over_budget() || outcome.interruption.is_some() {
                    return Ok(Next::Certificate(Box::new(outcome)));
                }
                self.abandoned = Some(outcome.iterate);
                self.instead.take().unwrap_or(Next::Multiscale)
            }
            Next::Certificate(_) => phase,
        })
    }

    fn cold(&self, coarse: Option<&Coarse>) -> Box<Simplex> {
        start::cold(self.level, coarse.map(|coarse| coarse.potential.clone()))
    }

    /// Pivots on a large problem may take only about as long as the interior method would.
    fn on_a_budget(&self, mut simplex: Box<Simplex>) -> Box<Simplex> {
        if self.levels != Levels::Proximal {
            simplex.budget = PIVOT_BUDGET * self.level.model.len() as u64;
        }
        simplex
    }
}
