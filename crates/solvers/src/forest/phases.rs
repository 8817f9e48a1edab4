//! Tries the [`starts`] in turn, and follows the first one that does not give up until the optimum.

use tamis_problem::Result;
use tamis_rules::Rule;

use super::interior::{Interior, best_pairs};
use super::level::Level;
use super::multiscale::{self, Coarse};
use super::network::{self, Routed};
use super::scaling::Scaling;
use super::simplex::{self, Simplex};
use super::starts::{Levels, Origin, Start, levels, starts};
use super::{grid, line, proximal, start};
use crate::driver::{Iterate, Outcome, Run};
use crate::{Ending, Phase, Status};

/// The outcome of a start, or `None` if it has given up. The run's statistics then say why.
type Attempt = Result<Option<Outcome>>;

/// What one start leaves for the later ones.
struct Phases<'p, 'r> {
    level: Level<'p>,
    rule: Option<&'r dyn Rule>,
    levels: Levels,
    /// A warm start, and its first forest.
    earlier: Option<(Iterate, Box<Simplex>)>,
    /// What the coarse levels gave, once they have been solved.
    coarse: Option<Option<Coarse>>,
    /// The plan of pivots that ran over their budget.
    abandoned: Option<Iterate>,
    has_tried_network: bool,
}

/// Returns an outcome with its proof.
pub(super) fn solve(
    level: Level,
    is_sorted: bool,
    rule: Option<&dyn Rule>,
    earlier: Option<Iterate>,
    run: &mut Run,
) -> Result<Outcome> {
    let (outline, tuning) = (level.outline(is_sorted, earlier.is_some()), &level.model.tuning);
    let earlier = earlier.map(|earlier| {
        let first_forest = start::warm(level, &earlier);
        (earlier, first_forest)
    });
    let levels = levels(outline, tuning);
    let mut phases = Phases {
        level,
        rule,
        levels,
        earlier,
        coarse: None,
        abandoned: None,
        has_tried_network: false,
    };
    let found = starts(outline, tuning)
        .into_iter()
        .find_map(|start| phases.attempt(start, run).transpose());
    let mut outcome = found.expect("the last start does not give up")?;
    run.enter(Phase::Certificate);
    if outcome.proof.is_none() {
        outcome.proof = Some(level.prove(&outcome.iterate, run.settings.tolerance)?);
    }
    Ok(outcome)
}

impl Phases<'_, '_> {
    fn attempt(&mut self, start: Start, run: &mut Run) -> Attempt {
        let is_warm = matches!(
            start,
            Start::PivotsOnBudget(Origin::WarmStart)
                | Start::Interior(Origin::WarmStart)
                | Start::Pivots(Origin::WarmStart)
        );
        if !(is_warm || matches!(start, Start::Line | Start::Grid | Start::Network { .. })) {
            self.earlier = None;
            if let Some(outcome) = self.solve_coarse_levels(run)? {
                return Ok(Some(outcome));
            }
        }
        match start {
            Start::Network { least_reach } => self.on_network(least_reach, run),
            Start::Line => self.on_line(run),
            Start::Grid => self.on_grid(run),
            Start::Scaling => self.scale_and_pivot(run),
            Start::PivotsOnBudget(_) => self.pivot_on_budget(run),
            Start::Interior(Origin::WarmStart) => self.warm_interior(run),
            Start::Interior(Origin::CoarseLevels) => self.interior(run),
            Start::Pivots(_) => {
                let simplex =
                    self.earlier.take().map_or_else(|| self.cold_forest(), |earlier| earlier.1);
                self.soften_and_pivot(simplex, run)
            }
        }
    }

    /// Gives an outcome only if the run must stop, and the levels have a plan.
    fn solve_coarse_levels(&mut self, run: &mut Run) -> Attempt {
        if self.coarse.is_some() {
            return Ok(None);
        }
        let coarse = multiscale::solve(self.level, self.levels, run);
        match (coarse, run.may_continue()) {
            (Some(coarse), Err(status)) if !coarse.flows.is_empty() => self.stop_at(coarse, status),
            (coarse, _) => {
                self.coarse = Some(coarse);
                Ok(None)
            }
        }
    }

    fn coarse(&self) -> Option<&Coarse> {
        self.coarse.as_ref()?.as_ref()
    }

    fn cold_forest(&self) -> Box<Simplex> {
        start::cold(self.level, self.coarse().map(|coarse| coarse.potential.clone()))
    }

    fn on_line(&mut self, run: &mut Run) -> Attempt {
        run.enter(Phase::Line);
        match line::first_forest(self.level, run) {
            Some(simplex) => self.pivot_on_budget_from(simplex, run),
            None => give_up(Ending::NoProgress, run),
        }
    }

    fn on_grid(&mut self, run: &mut Run) -> Attempt {
        let Some(grids) = grid::Grids::of(self.level) else { return Ok(None) };
        run.enter(Phase::Grid);
        let simplex = grids.solve(self.level, run);
        let (forest, tolerance) = (&simplex.forest, run.settings.tolerance.min(super::EXACT));
        run.enter(Phase::Certificate);
        match self.level.if_proven(forest.arcs(), &forest.potential, tolerance) {
            Some(outcome) if outcome.places_every_point(self.level.problem) => Ok(Some(outcome)),
            _ => self.pivot_on_budget_from(simplex, run),
        }
    }

    fn pivot_on_budget_from(&mut self, simplex: Box<Simplex>, run: &mut Run) -> Attempt {
        self.pivot(self.on_budget(simplex), run)
    }

    /// Allows the `simplex` as much more work as the interior method would take.
    fn on_budget(&self, mut simplex: Box<Simplex>) -> Box<Simplex> {
        let model = self.level.model;
        let allowed = model.tuning.pivot_budget.saturating_mul(model.len() as u64);
        simplex.budget = simplex.work.saturating_add(allowed);
        simplex
    }

    fn on_network(&mut self, least_reach: f64, run: &mut Run) -> Attempt {
        let network = (!self.has_tried_network).then(|| network::of(self.level, least_reach));
        let Some(network) = network.flatten() else { return Ok(None) };
        self.has_tried_network = true;
        run.enter(Phase::Network);
        match network::solve(self.level, network, run)? {
            Routed::Proven(outcome) => Ok(Some(*outcome)),
            Routed::Forest(simplex) => self.pivot(simplex, run),
            Routed::Stopped(latest, status) => self.stop_at(latest, status),
            Routed::Failed => give_up(Ending::NoProgress, run),
        }
    }

    fn scale_and_pivot(&mut self, run: &mut Run) -> Attempt {
        let level @ Level { model, .. } = self.level;
        let Some(coarse) = self.coarse().filter(|coarse| coarse.suits_scaling(level)) else {
            return Ok(None);
        };
        run.enter(Phase::Scaling);
        let Some(mut scaling) = Scaling::new(level, &coarse.potential) else {
            return give_up(Ending::OverBudget, run);
        };
        let (goal, report) = (model.tuning.crossover_below.sqrt(), level.reporter_of_empty_plan());
        // If this is cut short, the pivots stop at once.
        if !scaling.cool_to(level.search, goal, run, &report) {
            return give_up(Ending::NoProgress, run);
        }
        self.pivot_on_budget_from(scaling.cross_over(), run)
    }

    fn pivot_on_budget(&mut self, run: &mut Run) -> Attempt {
        let model = self.level.model;
        let simplex = match (&self.earlier, self.coarse()) {
            (None, Some(coarse)) if coarse.reach > model.tuning.large_trees_from => {
                return Ok(None);
            }
            (None, _) => self.cold_forest(),
            (Some((_, first_forest)), _) => first_forest.clone(),
        };
        // No coarse level has shown whether the trees will be large, so this forest's own spacing decides.
        if self.coarse().is_none() {
            let least =
                model.tuning.large_fine_trees_from() * start::spacing(&simplex) * model.aspect();
            if model.reach() > least {
                return Ok(None);
            }
        }
        self.soften_and_pivot(self.on_budget(simplex), run)
    }

    fn warm_interior(&mut self, run: &mut Run) -> Attempt {
        let (level, Some((earlier, first_forest))) = (self.level, self.earlier.take()) else {
            return Ok(None);
        };
        run.enter(Phase::Interior);
        let is_near = !start::have_bounds_moved(level, &first_forest, &earlier);
        let near = is_near.then(|| start::with_flows(level, *first_forest, &earlier.plan));
        match near.and_then(|near| Interior::warm(level, near)) {
            Some(interior) => self.follow_path(interior, run),
            None => give_up(Ending::DistantStart, run),
        }
    }

    fn interior(&mut self, run: &mut Run) -> Attempt {
        let flows =
            self.coarse.iter_mut().flatten().next().map(|coarse| std::mem::take(&mut coarse.flows));
        let flows = flows.unwrap_or_default();
        if run.may_continue().is_err() {
            return Ok(None);
        }
        run.enter(Phase::Interior);
        let interior = match self.coarse() {
            Some(coarse) => Interior::new(self.level, &coarse.potential, &flows),
            None => Interior::new(self.level, &self.cold_forest().forest.potential, &[]),
        };
        drop(flows);
        self.follow_path(interior, run)
    }

    /// Runs the interior method to its end, and pivots from there.
    fn follow_path(&mut self, mut interior: Interior, run: &mut Run) -> Attempt {
        let (level, goal, mut proven) = (self.level, interior.final_mu(), None);
        let limit = interior.solve(best_pairs(level.search), goal, run, |interior, run| {
            level.report_interior(interior, run);
            proven = level.proven_early(interior, run.settings.tolerance);
            proven.is_some()
        });
        match (limit, proven) {
            (_, Some(outcome)) => Ok(Some(outcome)),
            (Err(status), _) => {
                let latest = level.of_flows(interior.flows(), interior.potential())?;
                Ok(Some(self.stop(latest, status, interior.len())))
            }
            _ if interior.shows_forest() => self.pivot(interior.cross_over(), run),
            _ if interior.has_advanced() => {
                run.end(Ending::NoProgress);
                self.pivot(interior.cross_over(), run)
            }
            _ => give_up(Ending::NoProgress, run),
        }
    }

    fn soften_and_pivot(&mut self, mut simplex: Box<Simplex>, run: &mut Run) -> Attempt {
        let level = self.level;
        if level.model.tuning.first_phase != Some(Phase::Simplex) {
            run.enter(Phase::Proximal);
            proximal::solve(level, &mut simplex, run, |simplex, run| {
                level.report_forest(simplex, run)
            });
        }
        self.pivot(simplex, run)
    }

    fn pivot(&mut self, mut simplex: Box<Simplex>, run: &mut Run) -> Attempt {
        run.enter(Phase::Simplex);
        let outcome = simplex::solve(self.level, &mut simplex, self.rule, run)?;
        if simplex.is_over_budget() && outcome.interruption.is_none() {
            self.abandoned = Some(outcome.iterate);
            return give_up(Ending::OverBudget, run);
        }
        Ok(Some(outcome))
    }

    /// Ends a run that was cut short, with the better of the `latest` plan and any abandoned one.
    fn stop(&mut self, latest: Iterate, status: Status, stored: usize) -> Outcome {
        Outcome::new(self.level.better(self.abandoned.take(), latest), Some(status), stored as u64)
    }

    fn stop_at(&mut self, Coarse { flows, potential, .. }: Coarse, status: Status) -> Attempt {
        let latest = self.level.of_flows(flows.iter().copied(), &potential)?;
        Ok(Some(self.stop(latest, status, flows.len())))
    }
}

fn give_up(ending: Ending, run: &mut Run) -> Attempt {
    run.end(ending);
    Ok(None)
}
