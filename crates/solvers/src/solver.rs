use tamis_duals::{Certificate, Potentials, certify};
use tamis_problem::context::{self, memory};
use tamis_problem::{Error, Graph, Plan, Problem, Result, Scaled, Side};
use tamis_rules::Rule;

use crate::driver::{Iterate, Outcome, Run, meet_hard_marginals};
use crate::entropic::implicit;
use crate::presolve::support::Support;
use crate::presolve::{sorted, stiff};
use crate::solution::in_units;
use crate::{
    AnyPlan, Method, Observer, Phase, Settings, Solution, Status, StorePlan, choice, dispatch,
    forest, partial,
};

/// For each source and target: its weights, marginals and potentials, and what the certificate takes.
const BYTES_PER_POINT: u64 = 250;

/// Solves `problem` within the current [`Context`](tamis_problem::Context), or else on the current rayon pool. The result
/// does not depend on the number of threads.
///
/// Reaching a limit is a [`Status`], not an error. Use [`Solver`] for a warm start or an observer.
pub fn solve(problem: &Problem, settings: &Settings) -> Result<Solution> {
    Solver::new(settings).solve(problem)
}

/// One run of [`solve`], with extras.
#[must_use]
pub struct Solver<'r> {
    settings: &'r Settings,
    start: Option<(&'r Plan, &'r Potentials)>,
    observer: Option<&'r mut dyn Observer>,
    rule: Option<&'r dyn Rule>,
    /// What the figures of a run are divided by.
    cost_scale: f64,
}

impl<'r> Solver<'r> {
    /// A run with no warm start and no observer.
    pub fn new(settings: &'r Settings) -> Self {
        Self { settings, start: None, observer: None, rule: None, cost_scale: 1.0 }
    }

    /// Starts from the solution of any problem of the same shape. The closer that problem is, the
    /// more time this saves.
    pub fn warm_start(self, earlier: &'r Solution) -> Self {
        self.start_from(&earlier.plan, &earlier.potentials)
    }

    /// As [`warm_start`](Self::warm_start), from any plan and potentials.
    pub fn start_from(mut self, plan: &'r Plan, potentials: &'r Potentials) -> Self {
        self.start = Some((plan, potentials));
        self
    }

    /// Reports progress to `observer`, which may cancel the run.
    pub fn observer(mut self, observer: &'r mut dyn Observer) -> Self {
        self.observer = Some(observer);
        self
    }

    /// Screens with a rule of your own, in place of the one that the settings name.
    pub fn rule(mut self, rule: &'r dyn Rule) -> Self {
        self.rule = Some(rule);
        self
    }

    /// Runs the method and certifies its answer.
    pub fn solve(mut self, problem: &Problem) -> Result<Solution> {
        self.within_limits(problem, Self::run_stored)
    }

    /// As [`solve`](Self::solve), where an entropic plan may be kept as its potentials.
    pub fn solve_with(mut self, problem: &Problem, store: StorePlan) -> Result<Solution<AnyPlan>> {
        self.within_limits(problem, |solver, problem| {
            let method = choice::method(solver.settings.method, problem)?;
            if choice::is_implicit(store, method, problem)? {
                return solver.run_implicit(problem);
            }
            let may_retry =
                store == StorePlan::Auto && choice::check_implicit(method, problem).is_ok();
            match solver.run_stored(problem) {
                Err(Error::Memory { .. } | Error::TooLarge { .. }) if may_retry => {
                    solver.run_implicit(problem)
                }
                stored => Ok(stored?.map_plan(AnyPlan::from)),
            }
        })
    }

    /// Does the `work` on the problem with its costs as they were given, whose structure the methods can use.
    fn within_limits<P>(
        &mut self,
        problem: &Problem,
        work: impl FnOnce(&mut Self, &Problem) -> Result<Solution<P>>,
    ) -> Result<Solution<P>> {
        context::attempt(&self.settings.context(), || {
            memory::reserve(
                "the solution",
                BYTES_PER_POINT * (problem.shape().0 + problem.shape().1) as u64,
            )?;
            let undone = Scaled::undone(problem)?;
            self.cost_scale = if undone.is_some() { problem.cost().scale() } else { 1.0 };
            let own = undone.as_ref().unwrap_or(problem);
            work(self, Graph::for_one_run(own).as_ref().unwrap_or(own))?
                .in_units(problem, self.cost_scale)
        })
    }

    fn run_stored(&mut self, problem: &Problem) -> Result<Solution> {
        let (settings, method) = (self.settings, choice::method(self.settings.method, problem)?);
        let shrinking = choice::shrinking(&settings.screen, self.rule, problem)?;
        // Measuring an earlier plan on a graph would take a search for each of its entries.
        let start =
            self.checked_start(problem)?.filter(|_| problem.cost().storage().graph().is_none());
        let mut run = self.new_run();
        let outcome = solve_on_support(problem, start, |problem, start| {
            let solve = |problem: &Problem, start, run: &mut Run| {
                dispatch::solve(problem, method, shrinking, start, run)
            };
            sorted::solve(problem, start, |problem, start| match problem.mass() {
                Some(mass) => partial::solve(problem, mass, start, &mut run, &solve),
                None if problem.regulariser().is_none() => solve(problem, start, &mut run),
                None => stiff::solve(problem, &mut run, |problem, run| {
                    solve(problem, start.clone(), run)
                }),
            })
        });
        let (outcome, proof) = certified(problem, outcome, &mut run)?;
        conclude(problem, method, (outcome, proof), run)
    }

    fn run_implicit(&mut self, problem: &Problem) -> Result<Solution<AnyPlan>> {
        let support = Support::of(problem);
        let Some((_, reg)) = problem.regulariser().filter(|_| !support.allows_no_pair()) else {
            return Ok(self.run_stored(problem)?.map_plan(AnyPlan::from));
        };
        choice::shrinking(&self.settings.screen, self.rule, problem)?;
        let start = self.checked_start(problem)?.map(|(_, potentials)| {
            let [u, v] = Side::BOTH.map(|side| support.pick(side, potentials.side(side)));
            Potentials { u, v }
        });
        let mut run = self.new_run();
        let (mut outcome, plan) = implicit::solve(
            (problem, &support),
            reg,
            start,
            (forest::guess, forest::exact_potentials),
            &mut run,
        )?;
        let proof = outcome.proof.take().expect("the method proves its answer");
        Ok(conclude(problem, Method::Sinkhorn, (outcome, proof), run)?
            .map_plan(|_| AnyPlan::implicit(plan)))
    }

    /// The warm start, in the units of the `problem`.
    fn checked_start(&self, problem: &Problem) -> Result<Option<(&'r Plan, Potentials)>> {
        let Some((plan, potentials)) = self.start else { return Ok(None) };
        check_size(problem, plan.shape())?;
        check_potentials(problem, potentials)?;
        Ok(Some((plan, in_units(potentials, self.cost_scale.recip()))))
    }

    fn new_run(&mut self) -> Run<'_> {
        let observer = self.observer.as_mut().map(|observer| &mut **observer as &mut dyn Observer);
        let mut run = Run::new(self.settings, observer);
        run.cost_scale = self.cost_scale;
        run
    }
}

/// Decides the status, and gives the last report.
fn conclude(
    problem: &Problem,
    method: Method,
    (outcome, mut proof): (Outcome, Certificate),
    run: Run,
) -> Result<Solution> {
    let Outcome { iterate, interruption, survivors, screenkhorn, .. } = outcome;
    let (tolerance, is_approximate) =
        (run.settings.tolerance, method == Method::Screenkhorn || problem.concave().is_some());
    // Screenkhorn's plans never meet the marginals, so its figures leave them aside.
    proof.is_feasible |= is_approximate;
    let status = match interruption {
        _ if !proof.value.is_finite() => return Err(Error::Overflow),
        // A run that was cut short must meet the tolerance without the help of the rounding floor.
        Some(Status::IterationLimit | Status::TimeLimit)
            if !is_approximate && proof.proves_within(tolerance, 0.0) =>
        {
            Status::Optimal
        }
        Some(status) => status,
        None if is_approximate => Status::Approximate,
        None if proof.proves(tolerance) => Status::Optimal,
        None => Status::Stalled,
    };
    if !proof.is_feasible {
        (proof.value, proof.gap) = (f64::INFINITY, f64::INFINITY);
    }
    let (iterations, statistics) = (run.iterations, run.finish(&proof, survivors));
    let weights = Side::BOTH.map(|side| problem.marginal(side).weights().to_vec());
    let mut solution =
        Solution::new(status, method, iterate.plan, proof, weights, (iterations, survivors));
    (solution.screenkhorn, solution.statistics) = (screenkhorn, statistics);
    Ok(solution)
}

/// The outcome with its proof. A pass that was cut short may have misled the method into ending early, or
/// into numbers that overflow. The run then counts as interrupted, and at worst gives a plan that only meets the
/// hard marginals.
fn certified(
    problem: &Problem,
    outcome: Result<Outcome>,
    run: &mut Run,
) -> Result<(Outcome, Certificate)> {
    run.enter(Phase::Certificate);
    let prove = |mut outcome: Outcome| {
        let Iterate { plan, potentials } = &outcome.iterate;
        let proof =
            outcome.proof.take().map_or_else(|| certify(problem, plan, potentials.clone()), Ok)?;
        Ok((outcome, proof))
    };
    let proven = outcome.and_then(prove);
    if !context::was_cut() {
        return proven;
    }
    let interruption = run.has_time().err();
    let (outcome, proof) = match proven {
        Ok(proven) if proven.1.value.is_finite() => proven,
        Ok(_)
        | Err(
            Error::Overflow | Error::Mass { .. } | Error::Parameter { .. } | Error::Cost { .. },
        ) => {
            let mut outcome = empty_outcome(problem)?;
            let Iterate { plan, potentials } = &mut outcome.iterate;
            *plan = meet_hard_marginals(problem, plan.clone(), potentials)?;
            prove(outcome)?
        }
        Err(error) => return Err(error),
    };
    Ok((Outcome { interruption, ..outcome }, proof))
}

fn solve_on_support(
    problem: &Problem,
    start: Option<(&Plan, Potentials)>,
    solve: impl FnOnce(&Problem, Option<Iterate>) -> Result<Outcome>,
) -> Result<Outcome> {
    let support = Support::of(problem);
    if support.allows_no_pair() || problem.mass() == Some(0.0) {
        return empty_outcome(problem);
    }
    let start = start.map(|(plan, potentials)| support.restrict(plan, &potentials)).transpose()?;
    if support.is_everything() {
        return solve(problem, start);
    }
    let outcome = solve(&problem.select(&support.rows, &support.columns), start)
        .map_err(|error| support.in_whole_terms(error))?;
    Ok(Outcome { iterate: support.extend(&outcome.iterate)?, proof: None, ..outcome })
}

/// The empty plan, with each target at the potential where it wants nothing.
fn empty_outcome(problem: &Problem) -> Result<Outcome> {
    let (shape, target) = (problem.shape(), problem.marginal(Side::Target));
    let v = (0..shape.1).map(|k| target.cap(k).min(f64::MAX)).collect();
    let potentials = Potentials { u: vec![0.0; shape.0], v };
    let iterate = Iterate { plan: Plan::from_entries(shape, [])?, potentials };
    Ok(Outcome::new(iterate, None, 0))
}

fn check_size(problem: &Problem, (rows, columns): (usize, usize)) -> Result<()> {
    for side in Side::BOTH {
        let (found, expected) = (side.pick(rows, columns), problem.cost().points_on(side));
        if found != expected {
            let reason = side.pick("the number of sources", "the number of targets");
            return Err(Error::Shape { argument: "warm start", found, expected, reason });
        }
    }
    Ok(())
}

pub(crate) fn check_potentials(problem: &Problem, potentials: &Potentials) -> Result<()> {
    check_size(problem, potentials.shape())?;
    match potentials.u.iter().chain(&potentials.v).find(|z| !z.is_finite()) {
        Some(&value) => {
            let argument = "a potential of the warm start";
            Err(Error::Parameter { argument, value, requirement: "finite" })
        }
        None => Ok(()),
    }
}
