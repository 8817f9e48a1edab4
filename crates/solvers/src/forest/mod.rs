//! The exact method: an active-set method on forests.
//!
//! Some optimal plan is a forest on the rows and columns, with `u_i + v_j = C_ij` on its arcs. A
//! violated pair *links* two trees or *pivots* inside one, and a touched tree is then *settled*:
//! shifted, and cut where needed, until its flows give the marginals that its potentials want. The
//! plan is optimal when all trees are settled and no pair is violated.

mod answer;
mod balance;
mod candidates;
mod engine;
mod guess;
mod hub;
mod model;
mod pivot;

mod response;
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
use model::{Kind, Model};
use response::Response;

/// From this round on, pricing is helped by scattered probes.
const PROBE_FROM: u64 = 6;

/// Solves a problem in which every point can carry mass.
pub(crate) fn solve(
    problem: &Problem,
    rule: Option<&dyn Rule>,
    earlier: Option<Iterate>,
    run: &mut Run,
) -> Result<Outcome> {
    let model = Model::new(problem);
    let mut sieve = rule.map(|rule| Sieve::new(problem, rule)).transpose()?;
    let reader = Reader { problem, model: &model };
    let mut engine = match &earlier {
        Some(earlier) => start::warm(problem, &model, earlier),
        None => start::cold(problem, &model, run),
    };
    let report = |engine: &Engine, run: &mut Run| reader.report_if_due(engine, run);
    let approached = stages::approach(problem, &model, &mut engine, run, report);
    let interruption = approached.err().filter(|&status| status != Status::Stalled);
    let interruption = match model.kind() {
        Kind::Linear(response) => {
            finish_smooth(reader, &mut engine, response, interruption, sieve.as_mut(), run)?
        }
        Kind::Exponential(response) => {
            finish_smooth(reader, &mut engine, response, interruption, sieve.as_mut(), run)?
        }
        Kind::Program => {
            let mut hub = Hub::hang(problem, &mut engine);
            interruption.map_or_else(
                || finish(reader, &mut engine, &mut hub, None, run),
                |status| Ok(Some(status)),
            )?
        }
    };
    // Whether a stalled run got close enough is for the certificate to say.
    let interruption = interruption.filter(|&status| status != Status::Stalled);
    let survivors = sieve.map_or(engine.stored_arcs(), |sieve| sieve.survivors.len() as u64);
    Ok(Outcome::new(reader.iterate(&engine)?, interruption, survivors))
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
        reader.report_if_due(engine, run);
        // At the default tolerance, the last few pivots cost less than these checks would.
        let is_proven = || reader.certificate(engine).is_some_and(|proof| proof.proves(tolerance));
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
