//! Partial transport, by a search for the price of its mass.
//!
//! With no cost below 0, the TV penalty at `rho` on both sides never creates mass, and pays `2 rho` for
//! each unit that moves. Its plan is then the optimal partial transport for the mass that it happens to
//! move, which grows with that price. The search closes in on the mass from both sides, and mixes the
//! two nearest plans.

use tamis_duals::{Certificate, Potentials, c_transform, certify};
use tamis_problem::kernel::Sum;
use tamis_problem::{
    Error, Penalty, Plan, Problem, Raised, Regulariser, Result, Side, WEIGHT_ROUNDING, scan,
};

use super::Solve;
use crate::Status;
use crate::driver::{Edit, Iterate, Outcome, Run, fill_both_sides};

const MOST_TRIALS: usize = 200;

/// Masses that differ by this share are the same.
const SAME_MASS: f64 = 4e-13;

/// A trial's value includes the penalty on all that stays, so it is solved this much more accurately.
const TRIAL_TOLERANCE: f64 = 1e-3;

/// The optimum at one price.
struct Trial {
    price: f64,
    mass: f64,
    /// With the raised costs.
    transport_cost: f64,
    iterate: Iterate,
}

struct Search<'s> {
    problem: &'s Problem<'s>,
    mass: f64,
    /// What each cost, and so the price, is raised by.
    raise: f64,
    /// The last trials with too little mass, and with enough.
    low: Trial,
    high: Option<Trial>,
    /// The price and the mass of every trial.
    tried: Vec<(f64, f64)>,
    /// The first step away from the first price, as a share of it.
    stride: f64,
}

pub(super) fn solve(
    problem: &Problem,
    mass: f64,
    earlier: Option<Iterate>,
    run: &mut Run,
    solve: Solve,
) -> Result<Outcome> {
    let (shape, raise) = (problem.shape(), raise(problem, mass));
    let iterate =
        Iterate { plan: Plan::from_entries(shape, [])?, potentials: Potentials::zeros(shape) };
    let low = Trial { price: 0.0, mass: 0.0, transport_cost: 0.0, iterate };
    let mut search =
        Search { problem, mass, raise, low, high: None, tried: Vec::new(), stride: 1.0 };
    let mut price = search.first_price(earlier.as_ref());
    let mut start = earlier.map(|earlier| shifted(&earlier, 0.5 * price));
    loop {
        let (trial, outcome) = search.trial(price, start, run, solve)?;
        let latest = trial.iterate.clone();
        search.record(trial, outcome.0.is_some());
        let (iterate, proof) = search.best(&latest, price)?;
        if run.report_is_due() {
            run.report(&proof, outcome.1);
        }
        let interruption = outcome.0.or_else(|| run.may_continue().err());
        let is_proven = proof.proves(run.settings.tolerance);
        let next = if is_proven || interruption.is_some() { None } else { search.next_price()? };
        match next {
            Some(next) => (start, price) = (Some(latest), next),
            None => {
                // The price at which the two plans tie may be that of the earlier one.
                let ends = [&search.low].into_iter().chain(&search.high).filter(|_| !is_proven);
                let (mut iterate, mut proof) = (iterate, proof);
                for end in ends {
                    let other = search.best(&end.iterate, end.price)?;
                    if other.1.gap < proof.gap {
                        (iterate, proof) = other;
                    }
                }
                let outcome = Outcome::new(iterate, interruption.filter(|_| !is_proven), outcome.1);
                return Ok(Outcome { proof: Some(proof), ..outcome });
            }
        }
    }
}

/// Enough that no price is negative, and that no point would pay to create mass.
fn raise(problem: &Problem, mass: f64) -> f64 {
    let spread = match problem.regulariser() {
        None | Some((Regulariser::L2, _)) => 0.0,
        Some((_, reg)) => {
            let [p, q] = Side::BOTH.map(|side| problem.log_reference(side));
            let [all_p, all_q] =
                [&p, &q].map(|logs| logs.iter().map(|log| log.exp()).sum::<f64>().ln());
            let lines = [(Side::Source, &p, all_q), (Side::Target, &q, all_p)]
                .into_iter()
                .flat_map(|(side, logs, across)| {
                    logs.iter()
                        .zip(problem.marginal(side).weights())
                        .map(move |(log, w)| log + across - w.ln())
                });
            reg * (1.0 + lines.fold(all_p + all_q - mass.ln(), f64::max))
        }
    };
    (spread - problem.cost().lower_bound()).max(0.0)
}

/// Adds `amount` to every potential.
fn shifted(Iterate { plan, potentials }: &Iterate, amount: f64) -> Iterate {
    let [u, v] = Side::BOTH.map(|side| potentials.side(side).iter().map(|z| z + amount).collect());
    Iterate { plan: plan.clone(), potentials: Potentials { u, v } }
}

impl Search<'_> {
    fn first_price(&mut self, earlier: Option<&Iterate>) -> f64 {
        let (problem, m) = (self.problem, self.problem.shape().1);
        let proof = earlier
            .and_then(|earlier| certify(problem, &earlier.plan, earlier.potentials.clone()).ok());
        if let Some(price) = proof
            .and_then(|proof| proof.mass_price)
            .map(|price| price + self.raise)
            .filter(|&price| price > 0.0)
        {
            self.stride = 0.1;
            return price;
        }
        let nearest = c_transform(problem.cost(), Side::Source, &vec![0.0; m]);
        let mut costs = Vec::from_iter(
            nearest.into_iter().map(|cost| cost + self.raise).filter(|cost| cost.is_normal()),
        );
        costs.sort_by(f64::total_cmp);
        let typical = costs
            .get(costs.len() / 2)
            .copied()
            .unwrap_or_else(|| scan::upper_bound(problem.cost()) + self.raise);
        if typical.is_normal() { 2.0 * typical } else { 1.0 }
    }

    /// Also gives the limit that cut it short, and the entries that it stored.
    fn trial(
        &self,
        price: f64,
        start: Option<Iterate>,
        run: &mut Run,
        solve: Solve,
    ) -> Result<(Trial, (Option<Status>, u64))> {
        let (problem, [a, b]) =
            (self.problem, Side::BOTH.map(|side| self.problem.marginal(side).weights()));
        let builder = Problem::builder(Raised::cost(problem.cost().view(), self.raise))
            .source_weights(a)
            .target_weights(b);
        let builder = match problem.regulariser() {
            // The costs have absorbed the reference.
            Some((Regulariser::Kl, reg)) if problem.cost().storage().shifted().is_some() => {
                builder.regulariser(Regulariser::Entropy, reg)
            }
            Some((regulariser, reg)) => builder.regulariser(regulariser, reg),
            None => builder,
        };
        let priced = builder.penalty(Penalty::Tv).rho(0.5 * price).build()?;
        let outcome =
            run.nested(TRIAL_TOLERANCE * run.settings.tolerance, |run| solve(&priced, start, run))?;
        // Mass can be created for nothing on pairs that cost nothing.
        let plan = outcome.iterate.plan.within(Side::Source, a)?.within(Side::Target, b)?;
        let potentials = outcome.proof.map_or(outcome.iterate.potentials, |proof| proof.potentials);
        let transport_cost =
            Sum::of(plan.entries().map(|(i, j, mass)| mass * priced.cost().get(i, j)));
        let trial = Trial {
            price,
            mass: plan.mass(),
            transport_cost,
            iterate: Iterate { plan, potentials },
        };
        Ok((trial, (outcome.interruption, outcome.survivors)))
    }

    /// A trial that was cut short replaces no finished one.
    fn record(&mut self, trial: Trial, is_cut_short: bool) {
        self.tried.push((trial.price, trial.mass));
        match trial.mass >= (1.0 - SAME_MASS) * self.mass {
            true if is_cut_short && self.high.is_some() => {}
            true => self.high = Some(trial),
            false if is_cut_short && self.low.price > 0.0 => {}
            false => self.low = trial,
        }
    }

    /// The plan of the right mass, with the potentials of the `latest` trial, which was at this `price`.
    fn best(&self, latest: &Iterate, price: f64) -> Result<(Iterate, Certificate)> {
        let (problem, low) = (self.problem, &self.low);
        let plan = match &self.high {
            Some(high) if high.mass <= (1.0 + 0.5 * WEIGHT_ROUNDING) * self.mass => {
                high.iterate.plan.clone()
            }
            Some(high) => low
                .iterate
                .plan
                .mixed(&high.iterate.plan, (self.mass - low.mass) / (high.mass - low.mass))?,
            None => fill_both_sides(problem, low.iterate.plan.clone(), self.mass)?,
        };
        // A point with room to spare has a potential of exactly 0.
        let lowered = |z: &f64| {
            Some(z - 0.5 * price).filter(|z| *z < -8.0 * f64::EPSILON * price).unwrap_or(0.0)
        };
        let [u, v] =
            Side::BOTH.map(|side| latest.potentials.side(side).iter().map(lowered).collect());
        let iterate = Iterate { plan, potentials: Potentials { u, v } };
        let proof = certify(problem, &iterate.plan, iterate.potentials.clone())?;
        Ok((iterate, proof))
    }

    /// There is none once rounding has stopped the search.
    fn next_price(&self) -> Result<Option<f64>> {
        let (low, count) = (&self.low, self.tried.len());
        // The secant through the last two trials.
        let secant = self.tried.last_chunk().map(|&[(before, less), (price, mass)]| {
            price + (self.mass - mass) * (price - before) / (mass - less)
        });
        let secant = secant.filter(|price| price.is_finite());
        let factor = 1.0 + self.stride * 3f64.powi(count as i32 - 1).min(1e3);
        let Some(high) = &self.high else {
            if self.problem.cost().may_forbid() && low.price > self.saturating_price() {
                return Err(Error::TooMuchMass { mass: self.mass, most: low.mass });
            }
            let price = secant
                .filter(|&price| price > low.price)
                .map_or(f64::INFINITY, |price| 1.2 * price - 0.2 * low.price);
            return Ok(Some(
                price.max((1.0 + 0.01 * (factor - 1.0)) * low.price).min(factor * low.price),
            )
            .filter(|price| price.is_finite() && count < MOST_TRIALS));
        };
        let is_inside = |price: &f64| low.price < *price && *price < high.price;
        // Without a regulariser the mass rises in steps, and the last of them is where two plans tie.
        let fallback = match self.problem.regulariser() {
            None => (high.transport_cost - low.transport_cost) / (high.mass - low.mass),
            Some(_) => f64::midpoint(low.price, high.price),
        };
        let errors =
            self.tried.last_chunk::<3>().map(|last| last.map(|trial| (trial.1 - self.mass).abs()));
        let is_converging = errors.is_none_or(|[first, _, last]| last < 0.5 * first);
        let price = match secant.filter(|price| is_inside(price) && is_converging) {
            None if low.price == 0.0 && count == 1 => high.price / factor,
            secant => secant.unwrap_or(fallback),
        };
        Ok(Some(price).filter(|price| is_inside(price) && *price > 1e-290 && count < MOST_TRIALS))
    }

    /// From this price on, any chain of pairs that could carry more mass would pay.
    fn saturating_price(&self) -> f64 {
        let (n, m) = self.problem.shape();
        let pull = match self.problem.regulariser() {
            None => 0.0,
            Some((Regulariser::L2, reg)) => reg * self.mass,
            Some((_, reg)) => 1500.0 * reg,
        };
        (n.min(m) + 1) as f64
            * ((scan::upper_bound(self.problem.cost()) + self.raise).max(0.0) + pull)
    }
}
