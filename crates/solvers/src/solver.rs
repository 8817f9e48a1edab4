use tamis_duals::{Certificate, Potentials, certify};
use tamis_problem::context::{self, memory};
use tamis_problem::{Context, Error, Graph, Plan, Problem, Result, Side};
use tamis_rules::Rule;

use crate::driver::{Iterate, Outcome, Run};
use crate::presolve::stiff;
use crate::presolve::support::Support;
use crate::{Method, Observer, Phase, Settings, Solution, Status, choice, dispatch, partial};

/// For each source and target: its weights, marginals and potentials, and what the certificate takes.
const BYTES_PER_POINT: u64 = 250;

/// Solves `problem` within the current [`Context`], or else on the current rayon pool. The result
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
}

impl<'r> Solver<'r> {
    /// A run with no warm start and no observer.
    pub fn new(settings: &'r Settings) -> Self {
        Self { settings, start: None, observer: None, rule: None }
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
    pub fn solve(self, problem: &Problem) -> Result<Solution> {
        let context =
            self.settings.time_limit.into_iter().fold(Context::new(), Context::time_limit);
        context::attempt(&context, || {
            memory::reserve(
                "the solution",
                BYTES_PER_POINT * (problem.shape().0 + problem.shape().1) as u64,
            )?;
            self.run(Graph::for_one_run(problem).as_ref().unwrap_or(problem))
        })
    }

    fn run(self, problem: &Problem) -> Result<Solution> {
        let Self { settings, start, observer, rule } = self;
        let method = choice::method(settings.method, problem)?;
        let shrinking = choice::shrinking(&settings.screen, rule, problem)?;
        if let Some((plan, potentials)) = start {
            check_start(problem, plan, potentials)?;
        }
        // Measuring an earlier plan on a graph would take a search for each of its entries.
        let start = start.filter(|_| problem.cost().storage().graph().is_none());
        let mut run = Run::new(settings, observer);
        let outcome = solve_on_support(problem, start, |problem, start| {
            let solve = |problem: &Problem, start, run: &mut Run| {
                dispatch::solve(problem, method, shrinking, start, run)
            };
            match problem.mass() {
                Some(mass) => partial::solve(problem, mass, start, &mut run, &solve),
                None if problem.regulariser().is_none() => solve(problem, start, &mut run),
                None => stiff::solve(problem, &mut run, |problem, run| {
                    solve(problem, start.clone(), run)
                }),
            }
        });
        let (Outcome { iterate, interruption, survivors, screenkhorn, .. }, mut proof) =
            certified(problem, outcome, &mut run)?;
        let is_approximate = method == Method::Screenkhorn || problem.concave().is_some();
        // Screenkhorn's plans never meet the marginals, so its figures leave them aside.
        proof.is_feasible |= is_approximate;
        let status = match interruption {
            _ if !proof.value.is_finite() => return Err(Error::Overflow),
            // The floor is no excuse for a run that was cut short.
            Some(Status::IterationLimit | Status::TimeLimit)
                if !is_approximate && proof.proves_within(settings.tolerance, 0.0) =>
            {
                Status::Optimal
            }
            Some(status) => status,
            None if is_approximate => Status::Approximate,
            None if proof.proves(settings.tolerance) => Status::Optimal,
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
}

/// The outcome with its proof. A pass that was cut short may have misled the method into ending early, or
/// into numbers that overflow. The run then counts as interrupted, and at worst gives the empty plan.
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
        ) => prove(empty_outcome(problem)?)?,
        Err(error) => return Err(error),
    };
    Ok((Outcome { interruption, ..outcome }, proof))
}

fn solve_on_support(
    problem: &Problem,
    start: Option<(&Plan, &Potentials)>,
    solve: impl FnOnce(&Problem, Option<Iterate>) -> Result<Outcome>,
) -> Result<Outcome> {
    let support = Support::of(problem);
    if support.allows_no_pair() || problem.mass() == Some(0.0) {
        return empty_outcome(problem);
    }
    let start = start.map(|(plan, potentials)| support.restrict(plan, potentials)).transpose()?;
    if support.is_everything() {
        return solve(problem, start);
    }
    let outcome = solve(&problem.select(&support.rows, &support.columns), start).map_err(
        |error| match error {
            Error::Infeasible { side, index, shortfall } => {
                let index = side.pick(&support.rows, &support.columns)[index] as usize;
                Error::Infeasible { side, index, shortfall }
            }
            other => other,
        },
    )?;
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

fn check_start(problem: &Problem, plan: &Plan, potentials: &Potentials) -> Result<()> {
    for side in Side::BOTH {
        let (expected, values) = (problem.cost().points_on(side), potentials.side(side));
        for found in [side.pick(plan.shape().0, plan.shape().1), values.len()] {
            if found != expected {
                let reason = side.pick("the number of sources", "the number of targets");
                return Err(Error::Shape { argument: "warm start", found, expected, reason });
            }
        }
        if let Some(&value) = values.iter().find(|z| !z.is_finite()) {
            let argument = "a potential of the warm start";
            return Err(Error::Parameter { argument, value, requirement: "finite" });
        }
    }
    Ok(())
}
