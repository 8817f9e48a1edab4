//! What the page shows of a path that it cannot hold whole: the plans at some rho, on a sample of the
//! points. The totals are those of all points.

use std::collections::HashMap;

use serde_json::{Value, json};
use tamis::{Path, Plan, Side};

use super::{Groups, rounded};

const MOST_FRAMES: usize = 48;

/// The points of each side that are drawn, and the links in one frame.
const MOST_POINTS: usize = 4000;
const MOST_LINKS: usize = 4000;

/// The points that are in the page only as the ends of links.
const MOST_PARTNERS: usize = 40_000;

pub(super) struct Frames {
    /// The points in the page. The first `drawn` are the sample.
    pub shown: [Vec<usize>; 2],
    pub drawn: [usize; 2],
    pub frames: Vec<Value>,
}

impl Frames {
    pub fn of(path: &Path, groups: Option<&Groups>) -> Self {
        let mut shown = Side::BOTH.map(|side| sample(path.weights(side).len(), MOST_POINTS));
        let drawn = shown.each_ref().map(Vec::len);
        let mut places: HashMap<usize, usize> = shown[1].iter().copied().zip(0..).collect();
        let mut frames = Vec::new();
        for (rho, plan, cost) in rhos(path)
            .into_iter()
            .filter_map(|rho| Some((rho, path.plan_at(rho).ok()?, path.transport_cost_at(rho))))
        {
            let links = shown[0]
                .iter()
                .enumerate()
                .flat_map(|(place, &i)| plan.row(i).map(move |(j, mass)| (place, j, mass)));
            let mut links = Vec::from_iter(links);
            let is_thinned = links.len() > MOST_LINKS;
            links.sort_by(|a, b| b.2.total_cmp(&a.2));
            links.truncate(MOST_LINKS);
            links.retain(|&(_, j, _)| {
                if !places.contains_key(&j) && shown[1].len() < MOST_POINTS + MOST_PARTNERS {
                    places.insert(j, shown[1].len());
                    shown[1].push(j);
                }
                places.contains_key(&j)
            });
            let marginals = Side::BOTH.map(|side| plan.marginal(side));
            // In thousandths of the heaviest weight.
            let heaviest = Side::BOTH
                .iter()
                .flat_map(|&side| path.weights(side))
                .fold(f64::MIN_POSITIVE, |most, &w| most.max(w));
            let thousandths = |mass: f64, unit: f64| (1000.0 * mass / unit).round() as u32;
            let shares = Side::BOTH.map(|side| {
                let (s, weights) = (side.pick(0, 1), path.weights(side));
                Vec::from_iter(shown[s][..drawn[s]].iter().map(|&k| {
                    if weights[k] > 0.0 { thousandths(marginals[s][k], weights[k]) } else { 0 }
                }))
            });
            let short = Side::BOTH.map(|side| {
                let points = marginals[side.pick(0, 1)].iter().zip(path.weights(side));
                points.filter(|(r, w)| **r < 0.5 * **w).count()
            });
            frames.push(json!({
                "rho": rho,
                "totals": { "mass": plan.mass(), "cost": cost, "support": plan.nnz() },
                "unit": heaviest / 1000.0,
                "links": Vec::from_iter(links.iter().flat_map(|&(i, j, mass)| [i as u32, places[&j] as u32, thousandths(mass, heaviest)])),
                "isThinned": is_thinned,
                "shares": shares,
                "short": short,
                "between": groups.map(|groups| between(path, &plan, groups)),
            }));
        }
        Self { shown, drawn, frames }
    }
}

/// Evenly spaced in log rho, over the breakpoints and a little more.
fn rhos(path: &Path) -> Vec<f64> {
    let (breakpoints, (start, end)) = (path.breakpoints(), path.range());
    // The first few of many breakpoints may lie decades below the others.
    let first = breakpoints.get(breakpoints.len() / 200).copied().unwrap_or(end.min(1.0));
    let lowest = (0.5 * first).max(start);
    let highest = breakpoints.last().map_or(first, |last| 4.0 * last).min(end);
    let rho = |k: usize| lowest * (highest / lowest).powf(k as f64 / (MOST_FRAMES - 1) as f64);
    let mut rhos =
        Vec::from_iter((0..MOST_FRAMES).map(|k| rounded(rho(k)).max(lowest).min(highest)));
    rhos.dedup();
    rhos
}

/// For each group of sources, its mass to each group of targets, and then its weight.
fn between(path: &Path, plan: &Plan, Groups { names, of }: &Groups) -> Vec<Vec<f64>> {
    let mut table = vec![vec![0.0; names.len() + 1]; names.len()];
    plan.entries().for_each(|(i, j, mass)| table[of[0][i]][of[1][j]] += mass);
    of[0]
        .iter()
        .zip(path.weights(Side::Source))
        .for_each(|(&group, w)| table[group][names.len()] += w);
    table.iter_mut().flatten().for_each(|mass| *mass = rounded(*mass));
    table
}

/// Up to `most` of `0..count`, increasing: one from each of as many equal runs, at a different place in each.
pub(super) fn sample(count: usize, most: usize) -> Vec<usize> {
    let runs = count.min(most);
    let start = |run: usize| run * count / runs;
    let pick = |run: usize| {
        start(run)
            + ((run as f64 * 0.618_034).fract() * (start(run + 1) - start(run)) as f64) as usize
    };
    (0..runs).map(pick).collect()
}
