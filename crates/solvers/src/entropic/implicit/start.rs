//! First potentials, from sweeps between samples of the points.

use tamis_duals::Potentials;
use tamis_duals::implicit::scalings;
use tamis_problem::{Problem, Result, Side};
use tamis_search::gibbs::{Accuracy, Bounds, Gibbs};

use super::CoarseStart;
use super::screened::{LEAST_SKIPPED, Screened, error_of_products};
use crate::Phase;
use crate::driver::Run;
use crate::entropic::sinkhorn::{Sinkhorn, Sweeper, respond};
use crate::entropic::{needs_start, typical_spread};
use crate::newton::ExactStart;
use crate::presolve::support::Support;

/// A sample has one point from each run of this many. The points are sorted, so each run is compact.
pub(super) const LEAF: usize = 8;

/// In points: a side with fewer is not sampled.
const SAMPLED_FROM: usize = 3000;

/// A sample is swept until its marginals' error is below this. Sampling moves the potentials by more than further
/// sweeps would.
const ENOUGH_ERROR: f64 = 0.02;
const MOST_SWEEPS: usize = 30;

/// Potentials for the `part` of the `whole` problem that has the points of this `order`. There are none if zeros
/// will do, or if the samples' are not finite.
pub(super) fn from_samples(
    (whole, part): (&Problem, &Problem),
    order: &[Vec<u32>; 2],
    reg: f64,
    (coarse, exact): (CoarseStart, ExactStart),
    run: &mut Run,
) -> Result<Option<Potentials>> {
    if order.iter().any(|side| side.len() < SAMPLED_FROM) {
        let guess = needs_start(typical_spread(part.cost()), reg).then(|| coarse(part, None, run));
        let guess = guess.transpose()?;
        return Ok(guess.map(|guess| Potentials::from_nodes(&guess.potentials, part.shape().0)));
    }
    run.enter(Phase::Multiscale);
    let (points, thinned) = Support::sample(order, LEAF, whole.shape());
    let sample = &whole.select(&points.rows, &points.columns);
    let start = from_samples((whole, sample), &thinned, reg, (coarse, exact), run)?;
    let screened = Screened::new((whole, sample), thinned.clone(), reg, ENOUGH_ERROR)?;
    let side = screened.exact_side();
    let mut sinkhorn = Sinkhorn::new(sample, screened, (reg, 0.0), start, exact);
    for _ in 0..MOST_SWEEPS {
        if run.has_time().is_err() {
            return Ok(None);
        }
        if sinkhorn.sweep()?.is_none_or(|estimate| estimate.error < ENOUGH_ERROR) {
            break;
        }
    }
    // Each point of the other side takes the potential that it would have in the sample.
    let known = points.spread(side, sinkhorn.scalings().side(side), f64::NEG_INFINITY);
    let (own, across) = (thinned[side.pick(0, 1)].clone(), order[side.pick(1, 0)].clone());
    let gibbs = Gibbs::new(whole.cost(), side.first(own, across).into(), reg, ENOUGH_ERROR)?;
    let found = gibbs.log_sum_exps(
        &mut Bounds::new(&gibbs, side.other())?,
        &known,
        Accuracy::within(ENOUGH_ERROR),
    );
    let Some(found) = found.filter(|_| known.iter().all(|&f| f < f64::INFINITY)) else {
        return Ok(None);
    };
    let found = Support::of_points(order.clone(), whole.shape()).pick(side.other(), &found);
    let mut start = Potentials::zeros(part.shape());
    *start.side_mut(side.other()) = responses(part, side.other(), &found, reg);
    Ok(start.side(side.other()).iter().all(|z| z.is_finite()).then_some(start))
}

/// The potentials of one side at which these log-sum-exps give the marginal that it wants.
fn responses(problem: &Problem, side: Side, log_sum_exps: &[f64], reg: f64) -> Vec<f64> {
    let (marginal, points) =
        (problem.marginal(side), log_sum_exps.iter().zip(problem.log_reference(side)));
    let response = |(k, (sum, log)): (usize, (&f64, f64))| match marginal.can_carry(k) {
        true => respond(marginal, k, sum + reg * log, reg),
        false => 0.0,
    };
    points.enumerate().map(response).collect()
}

/// For a weighted cloud against itself, where both sides have the same potentials. Plain sweeps would crawl, but
/// each step that goes two thirds of the way leaves a third of the error at most, if the kernel is positive
/// definite (Feydy et al., 2019).
pub(crate) fn symmetric_potentials(
    problem: &Problem,
    reg: f64,
    tolerance: f64,
) -> Result<Potentials> {
    let (support, mut potentials) = (Support::of(problem), Potentials::zeros(problem.shape()));
    if support.allows_no_pair() {
        return Ok(potentials);
    }
    let order = tamis_search::near_in_order(problem.cost(), [support.rows, support.columns], LEAF);
    let gibbs = Gibbs::new(problem.cost(), order, reg, error_of_products(tolerance))?;
    let (mut bounds, mut error) = (Bounds::new(&gibbs, Side::Source)?, 1.0f64);
    for step in 0..MOST_SWEEPS {
        let skipped = (ENOUGH_ERROR * error.min(1.0)).max(LEAST_SKIPPED);
        let partners = scalings(problem, &potentials, None).rounded.v;
        let Some(found) = gibbs.log_sum_exps(&mut bounds, &partners, Accuracy::within(skipped))
        else {
            break;
        };
        // From 0, half the way is exact for a point that keeps its own mass.
        let length = if step == 0 { 0.5 } else { 2.0 / 3.0 };
        error = 0.0;
        for (z, response) in
            potentials.u.iter_mut().zip(responses(problem, Side::Source, &found, reg))
        {
            error = error.max((response - *z).abs() / reg);
            *z += length * (response - *z);
        }
        potentials.v.clone_from(&potentials.u);
        if error <= 0.01 * tolerance {
            break;
        }
    }
    Ok(potentials)
}
