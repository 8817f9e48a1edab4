//! First potentials under the quadratic regulariser, from a sample of the points.
//!
//! Where each point has many partners, the exact potentials are a poor start: they are rough, and the pairs near
//! their support miss most of the smooth plan's. A sample with a quarter of the points, and a quarter of `reg`, has nearly
//! the right potentials.

use tamis_duals::Potentials;
use tamis_problem::{Cost, Marginal, Problem, Regulariser, Side};
use tamis_search::{Search, Wanted, near_in_order};

use super::{Descent, ExactStart, Quadratic, Term};
use crate::driver::Run;
use crate::driver::iterative::{Iteration, Outlook};
use crate::presolve::support::Support;

/// The sample has one point from each run of this many. The points are sorted, so each run is compact.
const RUN: usize = 4;

/// In points: a side with fewer is not sampled.
const SAMPLED_FROM: usize = 4000;

/// If a sample's points have fewer partners than this, the plan is nearly exact, and the exact potentials are the
/// better start.
const LEAST_PARTNERS: usize = 4;

/// A sample's marginals need be no closer than this, since sampling moves the potentials by more.
const ENOUGH_ERROR: f64 = 0.1;
const MOST_STEPS: usize = 20;

/// When a point's potential is computed from the sample, it may have up to this many times the mean number of
/// partners.
const MOST_PARTNERS: usize = 3;

/// By node. There are none unless the costs are between large clouds and allow every pair.
pub(crate) fn from_samples(
    problem: &Problem,
    reg: f64,
    exact: ExactStart,
    run: &mut Run,
) -> Option<Vec<f64>> {
    let (cost, (n, m)) = (problem.cost(), problem.shape());
    if cost.storage().clouds().is_none() || cost.may_forbid() || n.min(m) < SAMPLED_FROM {
        return None;
    }
    let all = [n, m].map(|count| Vec::from_iter(0..count as u32));
    let (points, _) = Support::sample(&near_in_order(cost, all.clone(), RUN), RUN, (n, m));
    let reg = reg / RUN as f64;
    let part = problem.select(&points.rows, &points.columns);
    let [source, target] = Side::BOTH.map(|side| {
        let factor = problem.marginal(side).total() / part.marginal(side).total() / RUN as f64;
        Vec::from_iter(part.marginal(side).weights().iter().map(|weight| weight * factor))
    });
    let builder = part.to_builder().source_weights(source).target_weights(target);
    let sample = builder.regulariser(Regulariser::L2, reg).build().ok()?;
    let (known, pairs) = solve_roughly(&sample, reg, exact, run)?;

    // A search lists the partners of rows, so the targets must become rows.
    let halves = [problem.select(&all[0], &points.columns), problem.select(&points.rows, &all[1])];
    let costs = [halves[0].cost().view(), halves[1].cost().transposed_clouds()?];
    let sides = Side::BOTH.into_iter().zip(&costs).map(|(side, cost)| {
        let most = MOST_PARTNERS * pairs.div_ceil(known.side(side).len());
        responses(
            Quadratic::new(reg),
            problem.marginal(side),
            (cost, known.side(side.other())),
            most,
        )
    });
    Some(sides.flatten().collect())
}

/// The potential that each point of a `side` would have in the sample, if it had at `most` so many partners. The rows of the `cost`
/// are those points, and its columns are the sample's, which have the potentials `across`.
fn responses(
    term: Quadratic,
    side: &Marginal,
    (cost, across): (&Cost, &[f64]),
    most: usize,
) -> Vec<f64> {
    let z = Potentials { u: vec![0.0; cost.shape().0], v: across.to_vec() };
    let wanted = Wanted { counts: &vec![most; z.u.len()], up_to: f64::INFINITY };
    let (found, mut potentials) = (Search::forgetful(cost).shortlists(&z, wanted).entries, z.u);
    for line in found.chunk_by(|a, b| a.row == b.row) {
        let (k, depths) = (
            line[0].row as usize,
            line.iter().map(|pair| across[pair.column as usize] - pair.cost),
        );
        // At this potential every listed pair is active, and a response only takes pairs away.
        let highest = -depths.clone().fold(f64::INFINITY, f64::min);
        let depths = Vec::from_iter(depths.map(|depth| depth + highest));
        potentials[k] = highest + term.response(side, k, highest, &depths);
    }
    potentials
}

/// The potentials of a `sample`, and the number of its pairs that carry mass. There are none if those are too few.
fn solve_roughly(
    sample: &Problem,
    reg: f64,
    exact: ExactStart,
    run: &mut Run,
) -> Option<(Potentials, usize)> {
    let start = from_samples(sample, reg, exact, run);
    let mut descent = Descent::new(sample, Quadratic::new(reg), start, exact, run).ok()?;
    let (n, m) = sample.shape();
    for _ in 0..MOST_STEPS {
        run.has_time().ok()?;
        let outlook = descent.step(run).ok()?;
        if descent.active() < LEAST_PARTNERS * n.max(m) {
            return None;
        }
        if matches!(outlook, Outlook::Estimated(estimate) if estimate.error < ENOUGH_ERROR) {
            break;
        }
    }
    Some((Potentials::from_nodes(&descent.potentials(), n), descent.active()))
}
