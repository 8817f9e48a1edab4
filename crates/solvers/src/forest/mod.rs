//! The exact method: an active-set method on forests.
//!
//! Some optimal plan is a forest on the rows and columns, with `u_i + v_j = C_ij` on its arcs. A
//! violated pair *links* two trees or *pivots* inside one, and a touched tree is then *settled*:
//! shifted, and cut where needed, until its flows give the marginals that its potentials want. The
//! plan is optimal when all trees are settled and no pair is violated.

mod balance;
mod candidates;
mod engine;
mod hub;
mod model;
mod pivot;
mod response;
mod search;
mod start;
mod tree;

use tamis_duals::certify;
use tamis_problem::{Error, Plan, Problem, Result};

use crate::rounding::meet_hard_marginals;
use crate::run::{Iterate, Outcome, Run};
use crate::{Settings, Status};
use balance::Balancer;
use engine::{Engine, Regime};
use hub::Hub;
use model::{Kind, Model};

#[inline(always)]
pub(crate) fn knob(name: &'static str, default: f64) -> f64 {
    static KNOBS: std::sync::LazyLock<Vec<(String, f64)>> = std::sync::LazyLock::new(|| {
        std::env::vars()
            .filter_map(|(k, v)| Some((k.strip_prefix("K_")?.to_owned(), v.parse().ok()?)))
            .collect()
    });
    KNOBS.iter().find(|k| k.0 == name).map_or(default, |k| k.1)
}

/// From this round on, pricing is helped by scattered probes.
const PROBE_FROM: u64 = 6;

/// Solves a problem in which every point can carry mass.
pub(crate) fn solve(problem: &Problem, earlier: Option<Iterate>, run: &mut Run) -> Result<Outcome> {
    let model = Model::new(problem);
    let mut engine = match &earlier {
        Some(earlier) => start::warm(problem, &model, earlier),
        None => start::cold(problem, &model, run),
    };
    let spacing = start::spacing(&engine);
    let approached = start::approach(problem, &model, &mut engine, spacing, false, run);
    let mut finish = Finish { problem, model: &model, run };
    let interruption = match (approached, model.kind()) {
        (Err(status), _) if status != Status::Stalled => Some(status),
        (_, Kind::Linear(response)) => {
            finish.smooth(&mut engine, Balancer::new(response, model.len()))?
        }
        (_, Kind::Exponential(response)) => {
            finish.smooth(&mut engine, Balancer::new(response, model.len()))?
        }
        (_, Kind::Program) => {
            let (mut hub, hung) = Hub::hang(problem, engine, knob("HUB0", 1.0) * spacing);
            engine = hung;
            finish.rounds(&mut engine, &mut hub, |hub, engine, spent| {
                let unfinished = hub.has_artificial_flow(&engine.forest);
                if unfinished {
                    hub.widen(problem, engine, spent)?;
                }
                Ok(unfinished)
            })?
        }
    };
    let iterate = finish.iterate(&engine)?;
    // Whether a stalled run got close enough is for the certificate to say.
    let interruption = interruption.filter(|&status| status != Status::Stalled);
    Ok(Outcome { iterate, interruption, survivors: survivors(&engine) })
}

/// The rounds on the true marginals.
struct Finish<'f, 'r> {
    problem: &'f Problem<'f>,
    model: &'f Model,
    run: &'f mut Run<'r>,
}

impl Finish<'_, '_> {
    fn smooth(&mut self, engine: &mut Engine, mut balancer: impl Regime) -> Result<Option<Status>> {
        engine.settle_all(&mut balancer);
        self.rounds(engine, &mut balancer, |_, _, _| Ok(false))
    }

    /// Pivots on the candidates and prices all pairs, until nothing is violated. `adjust` may then
    /// change the regime, and says whether it did; its flag tells it that nothing else is left.
    fn rounds<R: Regime>(
        &mut self,
        engine: &mut Engine,
        regime: &mut R,
        mut adjust: impl FnMut(&mut R, &mut Engine, bool) -> Result<bool>,
    ) -> Result<Option<Status>> {
        let cost = self.problem.cost();
        for round in 0.. {
            let before = self.run.iterations;
            if let Err(status) = engine.optimise(regime, 0.0, self.run) {
                return Ok(Some(status));
            }
            if self.is_close_enough(engine)? {
                return Ok(Some(Status::Stalled));
            }
            let (potential, tolerance) = (&engine.forest.potential, engine.tolerance);
            let mut found = search::violated(cost, potential, tolerance);
            if knob("LOG", 0.0) > 0.0 {
                eprintln!(
                    "round {round} moves {} trees {} found {} t {:?}",
                    self.run.iterations - before,
                    engine.forest.roots().count(),
                    found.len(),
                    self.run.elapsed()
                );
            }
            if round >= PROBE_FROM && found.len() > potential.len() / 2 {
                found.extend(search::scattered(cost, potential, tolerance, round));
            }
            let spent = found.is_empty();
            engine.admit(found);
            if !adjust(regime, engine, spent)? && spent {
                break;
            }
            if let Err(status) = self.run.has_time() {
                return Ok(Some(status));
            }
        }
        Ok(None)
    }

    /// Reports progress if it is due. Only a tolerance looser than the default ends the run early:
    /// otherwise the last few pivots cost less than the checks would.
    fn is_close_enough(&mut self, engine: &Engine) -> Result<bool> {
        let (tolerance, is_due) = (self.run.settings.tolerance, self.run.report_is_due());
        let is_loose = tolerance > Settings::DEFAULT_TOLERANCE;
        if !(is_loose || is_due) {
            return Ok(false);
        }
        let measured = self.iterate(engine);
        let Ok(proof) = measured.and_then(|it| certify(self.problem, &it.plan, it.potentials))
        else {
            return Ok(false);
        };
        if is_due {
            self.run.report(&proof, survivors(engine));
        }
        Ok(is_loose && proof.proves(tolerance))
    }

    fn iterate(&self, engine: &Engine) -> Result<Iterate> {
        let (rows, count) = (self.model.rows, self.model.len());
        let arcs =
            engine.forest.arcs().map(|(arc, flow)| (arc.tail as usize, arc.head as usize, flow));
        let pairs = arcs.filter(|&(tail, head, _)| tail < count && head < count);
        let entries = pairs.map(|(tail, head, flow)| (tail, head - rows, flow));
        let plan =
            Plan::from_entries(self.problem.shape(), entries).map_err(|_| Error::Overflow)?;

        // The rounding of an outlier's huge potential must not pull its partners' down.
        let (huge, rounding) = (1e3 * engine.potential_scale(), engine.tolerance.relative);
        let lower = |z: f64| if z.abs() > huge { z - 2.0 * rounding * z.abs() } else { z };
        let mut potentials =
            search::unsigned(self.problem.shape(), &engine.forest.potential, lower);
        potentials.u.iter_mut().for_each(|u| *u += self.model.offset);
        potentials.v.iter_mut().for_each(|v| *v -= self.model.offset);
        Ok(Iterate { plan: meet_hard_marginals(self.problem, plan, &potentials)?, potentials })
    }
}

fn survivors(engine: &Engine) -> u64 {
    (engine.candidates.arcs.len() + engine.forest.arcs().count()) as u64
}
