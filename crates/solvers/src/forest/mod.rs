//! The exact method: an active-set method on forests.
//!
//! Some optimal plan is a forest on the rows and columns, with `u_i + v_j = C_ij` on its arcs. A
//! violated pair *links* two trees or *pivots* inside one, and a touched tree is then *settled*:
//! shifted, and cut where needed, until its flows give the marginals that its potentials want. The
//! plan is optimal when all trees are settled and no pair is violated.
//!
//! Where pivots prove too costly, an interior-point method first finds nearly all of the forest.

mod answer;
mod balance;
mod candidates;
mod engine;
mod guess;
mod hub;
mod interior;
mod model;
mod pivot;

mod response;
mod sample;
pub(crate) mod search;
mod stages;
mod start;
pub(crate) mod tree;

use tamis_problem::{Problem, Result};
use tamis_rules::Rule;

use crate::run::{Iterate, Outcome, Run};
use crate::screened::Sieve;
use crate::{Settings, Status};
use answer::Reader;
use balance::Balancer;
use engine::{Engine, Regime};
pub(crate) use guess::{Guess, any_plan};
use hub::Hub;
use interior::{FINE, Interior, Lead};
use model::{Kind, Model};
use response::Response;

/// From this round on, pricing is helped by scattered probes.
const PROBE_FROM: u64 = 6;

/// On a large problem pivots may touch each node this often, which takes about as long as the
/// interior method would.
const WORK_PER_NODE: u64 = 600;

/// Solves a problem in which every point can carry mass.
pub(crate) fn solve(
    problem: &Problem,
    rule: Option<&dyn Rule>,
    earlier: Option<Iterate>,
    run: &mut Run,
) -> Result<Outcome> {
    let model = Model::new(problem);
    let reader = Reader { problem, model: &model };
    let forecast = earlier.is_none().then(|| sample::forecast(problem, &model, run));
    let sample::Forecast { potential, is_heavy } = forecast.unwrap_or_default();
    let first_forest = || match &earlier {
        Some(earlier) => start::warm(problem, &model, earlier),
        None => start::cold(problem, &model, potential.clone()),
    };
    let (guess, abandoned) = match &potential {
        Some(guess) if is_heavy && run.may_continue().is_ok() => (guess.clone(), None),
        _ => {
            let mut engine = first_forest();
            if !sample::is_large(&model) {
                return pivot(reader, &mut engine, true, rule, run);
            }
            engine.allowance = WORK_PER_NODE * model.len() as u64;
            let guess = potential.clone().unwrap_or_else(|| engine.forest.potential.clone());
            let outcome = pivot(reader, &mut engine, true, rule, run)?;
            if !engine.is_exhausted() || outcome.interruption.is_some() {
                return Ok(outcome);
            }
            (guess, Some(outcome.iterate))
        }
    };

    let mut interior = Interior::new(problem, &model, &guess);
    let report = |interior: &Interior, run: &mut Run| reader.report_interior(interior, run);
    if let Err(status) = interior.descend(FINE, run, report) {
        let latest = reader.interior_iterate(&interior)?;
        let better = abandoned.filter(|earlier| reader.value(earlier) < reader.value(&latest));
        return Ok(Outcome::new(
            better.unwrap_or(latest),
            Some(status),
            interior.flows().len() as u64,
        ));
    }
    let (mut engine, is_rough) = match interior.into_lead() {
        Lead::Forest(engine) => (*engine, false),
        Lead::Potentials(better) => (start::cold(problem, &model, Some(better)), true),
        Lead::Nothing => (first_forest(), true),
    };
    pivot(reader, &mut engine, is_rough, rule, run)
}

/// Pivots to the optimum, through the stages if the forest `is_rough`.
fn pivot(
    reader: Reader,
    engine: &mut Engine,
    is_rough: bool,
    rule: Option<&dyn Rule>,
    run: &mut Run,
) -> Result<Outcome> {
    let Reader { problem, model } = reader;
    let mut sieve = rule.map(|rule| Sieve::new(problem, rule)).transpose()?;
    let report = |engine: &Engine, run: &mut Run| reader.report_forest(engine, run);
    let approached = is_rough.then(|| stages::approach(problem, model, engine, run, report));
    let interruption = approached.and_then(|approached| approached.err());
    let interruption = interruption.filter(|&status| status != Status::Stalled);
    let interruption = match model.kind() {
        Kind::Linear(response) => {
            finish_smooth(reader, engine, response, interruption, sieve.as_mut(), run)?
        }
        Kind::Exponential(response) => {
            finish_smooth(reader, engine, response, interruption, sieve.as_mut(), run)?
        }
        Kind::Program => {
            let mut hub = Hub::hang(problem, engine);
            interruption.map_or_else(
                || finish(reader, engine, &mut hub, None, run),
                |status| Ok(Some(status)),
            )?
        }
    };
    // Whether a stalled run got close enough is for the certificate to say.
    let interruption = interruption.filter(|&status| status != Status::Stalled);
    let survivors = sieve.map_or(engine.stored_arcs(), |sieve| sieve.survivors.len() as u64);
    Ok(Outcome::new(reader.iterate(engine)?, interruption, survivors))
}

fn finish_smooth(
    reader: Reader,
    engine: &mut Engine,
    response: impl Response,
    interruption: Option<Status>,
    sieve: Option<&mut Sieve>,
    run: &mut Run,
) -> Result<Option<Status>> {
    let mut balancer = Balancer::new(response, reader.model.len());
    engine.settle_all(&mut balancer);
    interruption.map_or_else(
        || finish(reader, engine, &mut balancer, sieve, run),
        |status| Ok(Some(status)),
    )
}

/// Pivots on the candidates and prices all pairs, until nothing is violated or the run must stop.
fn finish(
    reader: Reader,
    engine: &mut Engine,
    regime: &mut impl Regime,
    mut sieve: Option<&mut Sieve>,
    run: &mut Run,
) -> Result<Option<Status>> {
    let tolerance = run.settings.tolerance;
    for round in 0.. {
        if let Err(status) = engine.optimise(regime, 0.0, run) {
            return Ok(Some(status));
        }
        reader.report_forest(engine, run);
        // At the default tolerance, the last few pivots cost less than these checks would.
        let is_proven = || {
            reader.certificate(reader.iterate(engine)).is_some_and(|proof| proof.proves(tolerance))
        };
        if tolerance > Settings::DEFAULT_TOLERANCE && is_proven() {
            break;
        }
        if let Some(sieve) = &mut sieve {
            sieve.shake(reader.problem, &reader.iterate(engine)?.plan);
        }
        let screened = sieve.as_ref().map(|sieve| sieve.survivors.as_cost());
        let (cost, potential) =
            (screened.as_ref().unwrap_or(reader.problem.cost()), &engine.forest.potential);
        let mut found = search::violated(cost, potential, engine.tolerance);
        if round >= PROBE_FROM && found.len() > potential.len() / 2 {
            found.extend(search::scattered(cost, potential, engine.tolerance, round));
        }

        let is_spent = found.is_empty();
        engine.admit(found);
        if !regime.advance(reader.problem, engine, is_spent)? && is_spent {
            break;
        }
        if let Err(status) = run.has_time() {
            return Ok(Some(status));
        }
    }
    Ok(None)
}
