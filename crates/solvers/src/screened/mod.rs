//! The iterative methods, and the one loop that runs them: step, find a feasible dual point,
//! measure the gap, then stop, or screen and compact, or renew the working set.

mod coordinate;
mod fista;
mod lbfgsb;
mod mm;
mod schedule;
mod unscreened;
mod working_set;

use tamis_duals::{Projection, Snapshot, certify};
use tamis_problem::context::memory::Footprint;
use tamis_problem::{Error, Penalty, Plan, Problem, Result, Survivors, Sweep, scan};
use tamis_rules::{screen, static_survivors_within};

use crate::Status;
use crate::choice::Shrinking;
use crate::driver::{Iterate, Outcome, Run};
use schedule::Schedule;
pub(crate) use unscreened::UnscreenedMm;
use working_set::{Renewal, WorkingSet};

/// A plan leaves out the entries below this share of both of their marginals.
const NEGLIGIBLE: f64 = 1e-25;

#[derive(Clone, Copy)]
pub(crate) enum ScreenedMethod {
    Fista,
    Cd,
    Lbfgsb,
    Mm,
}

impl ScreenedMethod {
    /// The entries, the method's arrays, those of a check, and a dense plan.
    fn footprint(self) -> Footprint {
        let bytes_per_entry = match self {
            Self::Cd => 48,
            Self::Fista | Self::Mm => 64,
            Self::Lbfgsb => 280,
        };
        Footprint {
            bytes_per_entry,
            advice: "use the screening rule `working-set`, or the default method",
        }
    }

    fn start<'s>(
        self,
        problem: &'s Problem<'s>,
        survivors: &Survivors,
        earlier: Option<Iterate>,
    ) -> Box<dyn Stepper + 's> {
        let start = earlier.map(|earlier| survivors.masses_of(&earlier.plan));
        let zeros = || vec![0.0; survivors.len()];
        let mut stepper: Box<dyn Stepper> = match self {
            Self::Fista => Box::new(fista::Fista::new(problem, start.unwrap_or_else(zeros))),
            Self::Cd => Box::new(coordinate::Descent::new(problem, start.unwrap_or_else(zeros))),
            Self::Lbfgsb => Box::new(lbfgsb::Lbfgsb::new(problem, survivors, start)),
            Self::Mm => Box::new(mm::Mm::new(problem, survivors, start)),
        };
        stepper.refresh(survivors);
        stepper
    }
}

/// One method's state: a mass for each survivor, and whatever else it keeps.
trait Stepper {
    fn step(&mut self, survivors: &Survivors);

    fn masses(&self) -> &[f64];

    /// Every array with one value per entry that [`refresh`](Self::refresh) does not recompute.
    fn arrays(&mut self) -> Vec<&mut Vec<f64>>;

    /// Recomputes what depends on the survivors, at the start and after they change.
    fn refresh(&mut self, survivors: &Survivors);

    /// Offers a little mass for each entry of a new working set.
    fn seed(&mut self, _seeds: &[f64]) {}

    /// The relative time of the work to come, if only the marked entries were kept.
    fn outlook(&self, survivors: &Survivors, keep: &dyn Fn(usize) -> bool) -> f64 {
        Sweep::work(survivors, keep) as f64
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
    shrinking: Shrinking,
    earlier: Option<Iterate>,
    run: &mut Run,
) -> Result<Outcome> {
    let (tolerance, rule) = (run.settings.tolerance, shrinking.rule());
    let (mut set, mut survivors) = match shrinking {
        Shrinking::WorkingSet => {
            WorkingSet::new(problem, earlier.as_ref()).map(|(set, first)| (Some(set), first))?
        }
        _ => (None, first_survivors(problem, rule.is_some(), method.footprint(), run)?),
    };
    let mut stepper = method.start(problem, &survivors, earlier);
    let mut schedule = Schedule::new(tolerance, &survivors, stepper.sweeps_per_step());
    let mut interruption = run.has_time().err();
    loop {
        run.stores(survivors.len() as u64);
        let snapshot = Snapshot::new(problem, &survivors, stepper.masses(), Projection::default());
        if !snapshot.value.is_finite() {
            return Err(Error::Overflow);
        }
        let iterate = || -> Result<Iterate> {
            let plan = plan(&survivors, stepper.masses(), &snapshot.marginals, stepper.floor())?;
            Ok(Iterate { plan, potentials: snapshot.dual_point() })
        };
        // A working set's own gap says nothing of the entries outside it.
        let is_round_over =
            set.as_ref().is_some_and(|set| set.is_due(snapshot.gap, run.iterations));
        let full = set
            .as_ref()
            .filter(|_| is_round_over || run.report_is_due())
            .map(|set| set.prove(&iterate()?))
            .transpose()?;
        let (value, gap) =
            full.as_ref().map_or((snapshot.value, snapshot.gap), |full| (full.value, full.gap));
        if (set.is_none() || full.is_some()) && run.report_is_due() {
            run.report_figures(value, value - gap, gap, survivors.len() as u64);
        }
        let full = full.filter(|_| is_round_over);
        let has_stalled =
            (set.is_none() || is_round_over) && schedule.has_stalled(gap, run.iterations);
        let must_stop = has_stalled || interruption.is_some();
        let may_be_done = match set {
            Some(_) => full.as_ref().is_some_and(|full| full.proves(tolerance)),
            None => schedule.may_be_done(&snapshot),
        };
        if must_stop || may_be_done {
            // Dropped entries may still be violated, so all pairs have the last word.
            let (iterate, known) = (
                iterate()?,
                full.clone().filter(|_| set.as_ref().is_some_and(WorkingSet::prices_all)),
            );
            let proof = known
                .map_or_else(|| certify(problem, &iterate.plan, iterate.potentials.clone()), Ok)?;
            if must_stop || proof.proves(tolerance) {
                let outcome = Outcome::new(iterate, interruption, survivors.len() as u64);
                return Ok(Outcome { proof: Some(proof), ..outcome });
            }
            schedule.aim_below(snapshot.gap);
        }
        if let Some((set, full)) = set.as_mut().zip(full) {
            let renewal = set.renew(&snapshot, &full, tolerance, run.iterations)?;
            survivors = move_to(renewal, &survivors, &mut *stepper);
            schedule.resize(&survivors);
        } else if let Some(rule) = rule.filter(|_| schedule.screening_is_due(snapshot.gap)) {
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

/// Carries the method's arrays over to a new working set.
fn move_to(
    Renewal { entries, seeds }: Renewal,
    old: &Survivors,
    stepper: &mut dyn Stepper,
) -> Survivors {
    let places = places_in(&entries, old);
    for array in stepper.arrays() {
        *array = places.iter().map(|place| place.map_or(0.0, |at| array[at])).collect();
    }
    stepper.seed(&seeds);
    stepper.refresh(&entries);
    entries
}

/// For each of the `entries`, its place among the `old` ones, if it is there.
fn places_in(entries: &Survivors, old: &Survivors) -> Vec<Option<usize>> {
    let mut places = Vec::with_capacity(entries.len());
    entries.for_each(|at, row, _| {
        let found = old.columns()[old.row(row)].binary_search(&entries.columns()[at]);
        places.push(found.ok().map(|offset| old.row(row).start + offset));
    });
    places
}

/// Holes in full rows break up their vectors. So the static rules are set aside if they would leave
/// most of the entries, and slow the steps down.
fn first_survivors(
    problem: &Problem,
    is_screened: bool,
    footprint: Footprint,
    run: &mut Run,
) -> Result<Survivors> {
    let entries = problem.cost().entries();
    if is_screened
        && may_halve(problem)
        && let Some(survivors) = static_survivors_within(problem, Some(footprint))?
    {
        let is_slower = Sweep::work(&survivors, |_| true) > Sweep::dense_work(&survivors);
        if !(is_slower && 2 * survivors.len() as u64 > entries) || footprint.check(entries).is_err()
        {
            return Ok(survivors);
        }
    }
    run.gather(problem.cost(), footprint, |_, _, _| true)
}

/// Under L2 the full static rules seldom remove half where the simple one removes under a quarter.
fn may_halve(problem: &Problem) -> bool {
    if problem.penalty() == Penalty::Kl || problem.cost().may_forbid() {
        return true;
    }
    let (cost, caps) = (problem.cost(), problem.map_nodes(|side, k| side.cap(k)));
    let [own, across] =
        [cost.major(), cost.major().other()].map(|side| &caps[problem.nodes_on(side)]);
    let removed = scan::estimate(cost, |k, line| {
        let mut count = 0;
        line.for_each(|partner, cost| count += usize::from(cost >= own[k] + across[partner]));
        count
    });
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
