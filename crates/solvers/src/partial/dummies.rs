//! Partial transport as one balanced problem (Chapel, Alaya and Gasso). A dummy target takes what the
//! sources keep, and a dummy source gives what the targets lack.

use tamis_duals::{Potentials, certify};
use tamis_problem::kernel::Sum;
use tamis_problem::{Cost, Error, Padded, Penalty, Plan, Problem, Result, Side, scan};

use super::Solve;
use crate::driver::{Edit, Iterate, Outcome, Run, fill_both_sides};

/// A dummy that would weigh less than this share of the mass is left out.
const NEGLIGIBLE: f64 = 64.0 * f64::EPSILON;

pub(super) fn solve(
    problem: &Problem,
    mass: f64,
    earlier: Option<&Iterate>,
    run: &mut Run,
    solve: Solve,
) -> Result<Outcome> {
    let (cost, (n, m)) = (problem.cost(), problem.shape());
    let [a, b] = Side::BOTH.map(|side| {
        let across = problem.marginal(side.other()).weights();
        let spare = Sum::of(across.iter().copied().chain([-mass]));
        let dummy = Some(spare).filter(|&spare| spare > NEGLIGIBLE * mass);
        Vec::from_iter(problem.marginal(side).weights().iter().copied().chain(dummy))
    });
    // Mass between the dummies would let as much more move, so it must cost more than that could save.
    let sample = match cost.storage().graph() {
        Some(graph) => vec![graph.total_length() / graph.arcs().max(1) as f64],
        None => scan::pairs(
            cost,
            &Vec::from_iter((0..n.max(m)).map(|k| ((k % n) as u32, (k % m) as u32))),
        ),
    };
    let sample =
        sample.into_iter().filter(|cost| cost.is_finite()).map(|own| own - cost.lower_bound());
    let spread = sample.fold(cost.lower_bound().abs(), f64::max);
    let corner = (if spread > 0.0 { spread } else { 1.0 } - cost.lower_bound()).min(f64::MAX);
    let padded = Padded::cost(cost.view(), [a.len() > n, b.len() > m], corner);
    let builder = Problem::builder(padded).source_weights(a).target_weights(b);
    // Forbidden pairs may leave no plan, which is slow to prove. Under TV there is always a plan, and that plan is
    // the right answer if all the mass moves.
    let rho = may_fall_short(cost).then(|| run.settings.tuning.rho_for_unmoved_mass(cost));
    let balanced = builder.penalty(Penalty::Tv).rho(rho.unwrap_or(f64::INFINITY)).build()?;
    let start = earlier.map(|earlier| pad(problem, &balanced, earlier)).transpose()?;
    let outcome = match rho {
        Some(_) => run.quietly(|run| solve(&balanced, start, run)),
        None => solve(&balanced, start, run),
    };
    let outcome = outcome.map_err(|error| match error {
        Error::Infeasible { shortfall, .. } => {
            Error::TooMuchMass { mass, most: (mass - shortfall).max(0.0) }
        }
        other => other,
    })?;

    let real = outcome.iterate.plan.entries().filter(|&(i, j, _)| i < n && j < m);
    let mut plan = Plan::from_entries((n, m), real)?;
    let Potentials { u, v } = outcome.proof.map_or(outcome.iterate.potentials, |p| p.potentials);
    // Without a dummy source every target is full, and the highest potential can be taken as 0.
    let origin = u.get(n).map_or_else(|| v[..m].iter().copied().fold(f64::MIN, f64::max), |z| -z);
    let v = v[..m].iter().map(|z| z - origin).collect();
    let potentials = Potentials { u: vec![0.0; n], v };
    let mut proof = certify(problem, &plan, potentials.clone())?;
    if !proof.is_feasible {
        for side in Side::BOTH {
            plan = plan.within(side, problem.marginal(side).weights())?;
        }
        let share = (mass / plan.mass()).min(1.0);
        plan = plan.changed(|_, _, mass| share * mass, None)?;
        plan = fill_both_sides(problem, plan, mass)?;
        proof = certify(problem, &plan, potentials)?;
    }
    let iterate = Iterate { plan, potentials: proof.potentials.clone() };
    Ok(Outcome {
        proof: Some(proof),
        ..Outcome::new(iterate, outcome.interruption, outcome.survivors)
    })
}

/// A graph proves soon enough that it has no plan.
fn may_fall_short(cost: &Cost) -> bool {
    cost.may_forbid() && cost.storage().graph().is_none()
}

/// An `earlier` partial solution as one of the `balanced` problem.
fn pad(problem: &Problem, balanced: &Problem, earlier: &Iterate) -> Result<Iterate> {
    let (Iterate { plan, potentials: Potentials { u, v } }, shape) = (earlier, balanced.shape());
    let mut entries = Vec::from_iter(plan.entries());
    let slacks = entries.iter().map(|&(i, j, t)| t * (problem.cost().get(i, j) - u[i] - v[j]));
    let price = Some(slacks.sum::<f64>() / plan.mass()).filter(|p| p.is_finite()).unwrap_or(0.0);
    for side in Side::BOTH {
        let dummy = problem.cost().points_on(side.other());
        let points = problem.marginal(side).weights().iter().zip(plan.marginal(side)).enumerate();
        for (k, (w, r)) in points.filter(|_| dummy < balanced.cost().points_on(side.other())) {
            let (i, j) = side.first(k, dummy);
            entries.extend((w - r > NEGLIGIBLE * w).then_some((i, j, w - r)));
        }
    }
    let potentials = Potentials {
        u: u.iter().map(|u| u + price).chain([0.0]).take(shape.0).collect(),
        v: v.iter().copied().chain([-price]).take(shape.1).collect(),
    };
    Ok(Iterate { plan: Plan::from_entries(shape, entries)?, potentials })
}
