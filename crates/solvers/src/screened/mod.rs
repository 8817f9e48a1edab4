//! The iterative methods, and the one loop that runs them: step, find a feasible dual point,
//! measure the gap, then stop or screen and compact.

mod coordinate;
mod fista;
mod lbfgsb;
mod mm;
mod schedule;
mod unscreened;

use tamis_duals::{Projection, Snapshot, certify};
use tamis_problem::{Error, Penalty, Plan, Problem, Result, Survivors};
use tamis_rules::{Rule, screen, static_survivors};

use crate::Status;
use crate::driver::{Iterate, Outcome, Run};
use schedule::Schedule;
pub(crate) use unscreened::UnscreenedMm;

/// A plan leaves out the entries below this share of both of their marginals.
const NEGLIGIBLE: f64 = 1e-25;

#[derive(Clone, Copy)]
pub(crate) enum ScreenedMethod {
    Fista,
    Cd,
    Lbfgsb,
    Mm,
}

/// One method's state: a mass for each survivor, and whatever else it keeps.
trait Stepper {
    fn step(&mut self, survivors: &Survivors);

    fn masses(&self) -> &[f64];

    /// Every array with one value per entry.
    fn arrays(&mut self) -> Vec<&mut Vec<f64>>;

    /// Recomputes what depends on the survivors, at the start and after a drop.
    fn refresh(&mut self, survivors: &Survivors);

    /// The relative time of the work to come, if only the marked entries were kept.
    fn outlook(&self, survivors: &Survivors, keep: &dyn Fn(usize) -> bool) -> f64 {
        survivors.sweep_work(keep) as f64
    }

    /// The time of a step, in sweeps.
    fn sweeps_per_step(&self) -> u64 {
        1
    }

    /// Masses up to this stand for zero.
    fn floor(&self) -> f64 {
        0.0
    }
}

pub(crate) fn solve(
    problem: &Problem,
    method: ScreenedMethod,
    rule: Option<&dyn Rule>,
    earlier: Option<Iterate>,
    run: &mut Run,
) -> Result<Outcome> {
    let mut survivors = first_survivors(problem, rule.is_some())?;
    let start = earlier.map(|earlier| survivors.masses_of(&earlier.plan));
    let zeros = || vec![0.0; survivors.len()];
    let mut stepper: Box<dyn Stepper> = match method {
        ScreenedMethod::Fista => Box::new(fista::Fista::new(problem, start.unwrap_or_else(zeros))),
        ScreenedMethod::Cd => {
            Box::new(coordinate::Descent::new(problem, start.unwrap_or_else(zeros)))
        }
        ScreenedMethod::Lbfgsb => Box::new(lbfgsb::Lbfgsb::new(problem, &survivors, start)),
        ScreenedMethod::Mm => Box::new(mm::Mm::new(problem, &survivors, start)),
    };
    stepper.refresh(&survivors);
    let mut schedule = Schedule::new(run.settings.tolerance, &survivors, stepper.sweeps_per_step());
    let mut interruption = None;
    loop {
        let snapshot = Snapshot::new(problem, &survivors, stepper.masses(), Projection::default());
        if !snapshot.value.is_finite() {
            return Err(Error::Overflow);
        }
        if run.report_is_due() {
            let Snapshot { value, gap, .. } = snapshot;
            run.report_figures(value, value - gap, gap, survivors.len() as u64);
        }
        let has_stalled = schedule.has_stalled(snapshot.gap, run.iterations);
        let must_stop = has_stalled || interruption.is_some();
        if must_stop || schedule.may_be_done(&snapshot) {
            // Dropped entries may still be violated, so all pairs have the last word.
            let iterate = Iterate {
                plan: plan(&survivors, stepper.masses(), &snapshot.marginals, stepper.floor())?,
                potentials: snapshot.dual_point(),
            };
            let proof = certify(problem, &iterate.plan, iterate.potentials.clone())?;
            if must_stop || proof.proves(run.settings.tolerance) {
                return Ok(Outcome {
                    proof: Some(proof),
                    ..Outcome::new(iterate, interruption, survivors.len() as u64)
                });
            }
            schedule.aim_below(snapshot.gap);
        }
        if let Some(rule) = rule.filter(|_| schedule.screening_is_due(snapshot.gap)) {
            let keep = screen(rule, &snapshot);
            let outlook = |keep: &dyn Fn(usize) -> bool| stepper.outlook(&survivors, keep);
            if schedule.drop_pays(&keep, outlook) {
                survivors.retain(&keep, stepper.arrays());
                stepper.refresh(&survivors);
                schedule.resize(&survivors);
            }
        }
        interruption = advance(&mut *stepper, &survivors, &mut schedule, run).err();
    }
}

/// Holes in full rows break up their vectors. So the static rules are set aside if they would leave
/// most of the entries, and slow the steps down.
fn first_survivors(problem: &Problem, is_screened: bool) -> Result<Survivors> {
    let entries = problem.cost().entries();
    if is_screened && may_halve(problem) {
        let survivors = static_survivors(problem)?;
        let is_slower = survivors.sweep_work(|_| true) > survivors.dense_sweep_work();
        if !(is_slower && 2 * survivors.len() as u64 > entries) {
            return Ok(survivors);
        }
    }
    Survivors::gather(problem.cost(), |_, _, _| true)
}

/// Under L2 the full static rules seldom remove half where the simple one removes under a quarter.
fn may_halve(problem: &Problem) -> bool {
    if problem.penalty() == Penalty::Kl || problem.cost().may_forbid() {
        return true;
    }
    let (caps, rows, mut removed) =
        (problem.map_nodes(|side, k| side.cap(k)), problem.shape().0, 0);
    problem.cost().for_each(|i, j, cost| removed += u64::from(cost >= caps[i] + caps[rows + j]));
    4 * removed > problem.cost().entries()
}

/// Takes the steps up to the next check.
fn advance(
    stepper: &mut dyn Stepper,
    survivors: &Survivors,
    schedule: &mut Schedule,
    run: &mut Run,
) -> std::result::Result<(), Status> {
    let (steps, between_polls) = schedule.steps();
    for step in 0..steps {
        if step % between_polls == 0 || run.iterations_left() == 0 {
            run.may_continue()?;
        }
        stepper.step(survivors);
        run.iterations += 1;
    }
    Ok(())
}

fn plan(survivors: &Survivors, masses: &[f64], marginals: &[f64], floor: f64) -> Result<Plan> {
    survivors.plan(|at, i, j| {
        let least = floor.max(NEGLIGIBLE * marginals[i].min(marginals[j]));
        if masses[at] > least { masses[at] } else { 0.0 }
    })
}
