//! Puts a path together from its knots.

use std::collections::HashMap;

use tamis_problem::{Cost, Penalty, Side};

use super::Sandwich;
use crate::Status;
use crate::path::knots::{Knots, rho_at_share};
use crate::path::{Path, PathEngine, Segment, Stay};

impl Sandwich<'_> {
    pub fn into_path(self) -> Path {
        let Self { problem, knots, segments, .. } = self;
        let stays = stays(&knots, segments.len(), problem.cost());
        let weights = Side::BOTH.map(|side| problem.marginal(side).weights().to_vec());
        let onsets = Side::BOTH
            .map(|side| onsets(&knots, &segments, side, problem.marginal(side).weights()));
        Path {
            status: self.outcome.unwrap_or(Status::Cancelled),
            engine: PathEngine::Sandwich,
            is_semi_relaxed: problem.marginal(Side::Target).is_hard(),
            least_cost: problem.cost().lower_bound(),
            weights,
            onsets,
            labels: [None, None],
            segments,
            stays,
            knots: Some(knots),
        }
    }
}

/// Each run of the `segments` on which a pair is in one of the plans.
fn stays(knots: &Knots, segments: usize, cost: &Cost) -> Vec<Stay> {
    let (mut stays, mut latest) = (Vec::<Stay>::new(), HashMap::new());
    // A mixed plan serves the segments on both of its sides.
    let is_mixed = knots.penalty != Penalty::Tv;
    for (index, plan) in (0u32..).zip(&knots.plans).filter(|_| segments > 0) {
        let first = index.saturating_sub(u32::from(is_mixed));
        let end = if index as usize + 1 >= segments { Stay::OPEN } else { index + 1 };
        latest.retain(|_, &mut at: &mut usize| stays[at].end >= first);
        for (i, j, _) in plan.entries() {
            let (row, column) = (i as u32, j as u32);
            let at = *latest.entry((row, column)).or_insert(stays.len());
            match stays.get_mut(at) {
                Some(stay) => stay.end = end,
                None => stays.push(Stay { row, column, cost: cost.get(i, j), first, end }),
            }
        }
    }
    stays
}

/// See [`Path::onsets`].
fn onsets(knots: &Knots, segments: &[Segment], side: Side, weights: &[f64]) -> Vec<f64> {
    let is_kl = knots.penalty == Penalty::Kl;
    let (mut onsets, mut last) = (vec![f64::INFINITY; weights.len()], None::<(f64, Vec<f64>)>);
    let rhos =
        segments.iter().map(|segment| segment.start).chain(segments.last().map(|last| last.end));
    for (plan, rho) in knots.plans.iter().zip(rhos) {
        let marginal = plan.marginal(side);
        for (k, onset) in onsets.iter_mut().enumerate().filter(|(_, onset)| onset.is_infinite()) {
            let least = if is_kl { 0.5 * weights[k] } else { 0.0 };
            *onset = match &last {
                _ if marginal[k] <= least => f64::INFINITY,
                Some((start, before)) if is_kl => {
                    rho_at_share([*start, rho], (least - before[k]) / (marginal[k] - before[k]))
                }
                _ => rho,
            };
        }
        last = Some((rho, marginal));
    }
    onsets
}
