//! The exact method: an active-set method on forests.
//!
//! Some optimal plan is a forest on the sources and targets, with `u_i + v_j = C_ij` on its arcs.
//! The simplex phase finds such a forest from any start. The other phases only give it a better one:
//!
//! | Phase | What it does |
//! |---|---|
//! | line | Sorts points on a line, and finds the marginals by Newton's method |
//! | grid | Pivots between two grids, from the plan of coarser grids |
//! | network | Finds a flow on the edges of a sparse graph, and splits it into paths |
//! | multiscale | Solves coarser versions of the problem |
//! | interior | Takes interior-point steps on candidate pairs, where the trees will be large |
//! | scaling | Takes Sinkhorn's steps on candidate pairs, under KL at a modest rho |
//! | proximal | Pivots on softened marginals, where the trees will be small |
//! | simplex | Pivots to the optimum |
//!
//! `starts` chooses the order in which they are tried, and `phases` runs them. A balanced problem
//! on a line is only sorted, and a small one is first tried on its whole matrix, in `dense`. A problem with
//! huge numbers is first `lowered`, and a gap that large potentials leave is closed by `refine`.

mod dense;
mod grid;
mod guess;
mod interior;
mod level;
mod lift;
mod line;
mod lowered;
mod model;
mod multiscale;
mod network;
mod phases;
mod proximal;
mod refine;
mod scaling;
mod simplex;
mod start;
mod starts;
mod tuning;

use tamis_problem::context::memory;
use tamis_problem::{Cost, Problem, Result};
use tamis_rules::Rule;
use tamis_search::Search;

use crate::Phase;
use crate::driver::{Iterate, Outcome, Run};
use crate::presolve::duplicates;
pub(crate) use guess::{exact_potentials, guess};
use level::Level;
pub use line::wasserstein_1d;
use lowered::Lowered;
use model::Model;
pub use tuning::Tuning;

/// After pivots on a whole matrix, a relative gap up to this is only rounding. A huge cost in the tree may leave
/// more.
const EXACT: f64 = 1e-13;

/// For each source and target: its place in a forest and in a search, and its first candidates.
const BYTES_PER_POINT: u64 = 1000;

/// For each coordinate of the clouds: its copies in sorted order, on the coarse levels and in a search.
const BYTES_PER_COORDINATE: u64 = 48;

/// Refuses a problem whose first steps would not fit in memory.
fn reserve(cost: &Cost) -> Result<()> {
    let dimension = cost.storage().unpadded().clouds().map_or(0, |clouds| clouds.dimension());
    let per_point = BYTES_PER_POINT + BYTES_PER_COORDINATE * dimension as u64;
    memory::reserve("the exact method", per_point * (cost.shape().0 + cost.shape().1) as u64)
}

/// Whether the points should come sorted, so that each run of them is compact.
fn wants_sorted_points(cost: &Cost, tuning: &Tuning) -> bool {
    let (n, m) = cost.shape();
    n + m
        >= if cost.storage().unpadded().clouds().is_none() {
            tuning.large_from
        } else {
            tuning.large_sorted_from
        }
        || tuning.first_phase == Some(Phase::Interior)
}

/// Solves a problem in which every point can carry mass.
pub(crate) fn solve(
    problem: &Problem,
    rule: Option<&dyn Rule>,
    earlier: Option<Iterate>,
    run: &mut Run,
) -> Result<Outcome> {
    reserve(problem.cost())?;
    if let Some(outcome) = solve_directly(problem, earlier.as_ref(), run)? {
        return Ok(outcome);
    }
    let tolerance = run.settings.tolerance;
    run.enter(Phase::Presolve);
    let Some(lowered) = Lowered::of(problem, &run.settings.tuning) else {
        return solve_as_given(problem, rule, earlier, run);
    };
    let outcome =
        run.quietly(|run| solve_as_given(&lowered.problem, None, earlier.clone(), run))?;
    let is_of_use = outcome.interruption.is_some()
        || !lowered.leaves_much(&outcome.iterate.plan, &run.settings.tuning);
    let Some(Ok(outcome)) = is_of_use.then(|| lowered.raise(problem, outcome, tolerance)) else {
        return solve_as_given(problem, rule, earlier, run);
    };
    let outcome = refine::refine(problem, outcome, true, run)?;
    if outcome.is_final(tolerance.max(refine::NOTHING_TO_REFINE)) {
        return Ok(outcome);
    }
    Ok(outcome.or_better(solve_as_given(problem, rule, earlier, run)?, tolerance))
}

/// A balanced problem on a line, or a small one, needs none of the phases.
fn solve_directly(
    problem: &Problem,
    earlier: Option<&Iterate>,
    run: &mut Run,
) -> Result<Option<Outcome>> {
    if run.settings.tuning.first_phase.is_some() {
        return Ok(None);
    }
    let tolerance = run.settings.tolerance;
    let is_within = |outcome: &Outcome, tolerance: f64| {
        outcome.proof.as_ref().is_some_and(|proof| proof.proves_within(tolerance, 0.0))
    };
    if let Some(sorted) =
        line::solve_balanced(problem, run)?.filter(|sorted| is_within(sorted, tolerance))
    {
        return Ok(Some(sorted));
    }
    // With a larger gap its potentials are far larger than the value, and would pass their rounding on.
    let is_final = |outcome: &Outcome| {
        is_within(outcome, tolerance.min(EXACT)) || outcome.interruption.is_some()
    };
    Ok(dense::solve(problem, earlier, run)?.filter(is_final))
}

fn solve_as_given(
    problem: &Problem,
    rule: Option<&dyn Rule>,
    earlier: Option<Iterate>,
    run: &mut Run,
) -> Result<Outcome> {
    let settings = run.settings;
    let mut take_phases = |problem: &Problem, is_sorted: bool, earlier: Option<Iterate>| {
        let (model, search) = (&Model::new(problem, &settings.tuning), Search::new(problem.cost()));
        let search = &if run.is_watched() { search.keeping_bounds() } else { search };
        phases::solve(Level { problem, model, search }, is_sorted, rule, earlier, run)
    };
    let outcome = match wants_sorted_points(problem.cost(), &settings.tuning) {
        true => duplicates::solve(problem, rule.is_some(), earlier, take_phases),
        false => take_phases(problem, false, earlier),
    };
    refine::refine(problem, outcome?, false, run)
}
