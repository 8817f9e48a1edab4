//! The plans that a page stores, its *frames*. Between two of them it takes their mixture, as the path does.
//!
//! A frame has its links in the order of their sources' places. `pairs` has for each the step to its source and
//! its target's place, and `masses` its mass in units of the heaviest weight. Where the links of all points do
//! not fit, a frame has those of a sample. It then also has each listed point's marginal, as the root of its share
//! of the weight, and the mass between the groups.

use std::collections::HashMap;

use serde_json::{Value, json};
use tamis::{Path, Penalty, Plan, Side};

use super::groups::Groups;
use super::packed::{packed, short_bytes};

/// If not every plan of the path fits, this many are kept.
const MOST_FRAMES: usize = 128;

/// The bytes that the page takes for a link and for a marginal, and at most for a point with a short name.
const BYTES_PER_LINK: usize = 11;
const BYTES_PER_MARGINAL: usize = 3;
pub(super) const BYTES_PER_POINT: usize = 30;

/// The stored number for a share of 1. Shares up to 64 can be stored, and the one nearest to a half is off by 1e-4.
const ROOT_UNIT: f64 = 8191.0;

pub(super) struct Frames {
    /// The points that the page holds. The first `listed` have marginals, and the others are only ends of links.
    pub held: [Vec<usize>; 2],
    pub listed: [usize; 2],
    /// Whether the frames give the path's own plan at every rho.
    pub holds_every_plan: bool,
    /// Among the listed points, only one in this many has its links stored.
    pub linked_every: usize,
    pub frames: Vec<Value>,
}

impl Frames {
    /// No frames, for a page that rebuilds each plan from the path's own records of its pairs.
    pub fn none(path: &Path) -> Self {
        let listed = Side::BOTH.map(|side| path.weights(side).len());
        let held = listed.map(|count| (0..count).collect());
        Self { held, listed, holds_every_plan: true, linked_every: 1, frames: Vec::new() }
    }

    /// In about this many `bytes`, with the points' own data.
    pub fn new(path: &Path, groups: Option<&Groups>, bytes: usize) -> Self {
        let (mut rhos, (n, m)) = (rhos_of_plans(path), path.shape());
        // A segment of a mixture has the pairs of both its ends, and a forest has fewer than its points.
        let links = |rhos: &[(f64, usize)]| rhos.iter().map(|at| at.1.min(n + m)).sum::<usize>();
        let fits = |rhos: &[(f64, usize)]| {
            BYTES_PER_LINK * links(rhos) + BYTES_PER_POINT * (n + m) <= bytes
        };
        let holds_every_plan = fits(&rhos) || rhos.len() <= MOST_FRAMES;
        if !holds_every_plan {
            rhos = thinned(&rhos, MOST_FRAMES);
        }
        let mut frames = Self { holds_every_plan, ..Self::none(path) };
        if !fits(&rhos) {
            let most = 2 * bytes / 3 / (BYTES_PER_POINT + BYTES_PER_MARGINAL * rhos.len());
            let half = most / 2;
            frames.listed =
                [n.min(half.max(most.saturating_sub(m))), m.min(half.max(most.saturating_sub(n)))];
            frames.held = [sample(n, frames.listed[0]), sample(m, frames.listed[1])];
            // A link is kept for either of its ends.
            let share = (frames.listed[0] as f64 / n as f64) + (frames.listed[1] as f64 / m as f64);
            let needed = share * (BYTES_PER_LINK * links(&rhos)) as f64 / (bytes / 4).max(1) as f64;
            frames.linked_every = (needed.ceil() as usize).max(2);
        }
        let mut places = frames.held.each_ref().map(|held| held.iter().copied().zip(0..).collect());
        for (rho, _) in rhos {
            if let Ok(plan) = path.plan_at(rho.max(f64::MIN_POSITIVE)) {
                frames.add(path, (rho, &plan), groups, &mut places);
            }
        }
        frames
    }

    fn add(
        &mut self,
        path: &Path,
        (rho, plan): (f64, &Plan),
        groups: Option<&Groups>,
        places: &mut [HashMap<usize, usize>; 2],
    ) {
        let mut links = Vec::new();
        for (i, j, mass) in plan.entries() {
            let has_links = |side: usize, point: usize| {
                let place = places[side].get(&point);
                place.is_some_and(|&k| k < self.listed[side] && (k + 1) % self.linked_every == 0)
            };
            if has_links(0, i) || has_links(1, j) {
                let [source, target] = [(0, i), (1, j)].map(|(side, point)| {
                    *places[side].entry(point).or_insert_with(|| {
                        self.held[side].push(point);
                        self.held[side].len() - 1
                    })
                });
                links.push((source, target, mass));
            }
        }
        links.sort_by_key(|link| link.0);
        let (unit, sources_before) =
            (mass_unit(path), [0].into_iter().chain(links.iter().map(|link| link.0)));
        let pairs = links
            .iter()
            .zip(sources_before)
            .flat_map(|(link, before)| short_bytes(link.0 - before).chain(short_bytes(link.1)));
        let masses = links.iter().map(|link| ((link.2 / unit) as f32).to_le_bytes());
        let mut frame = json!({ "rho": rho, "pairs": packed(pairs), "masses": packed(masses) });
        if self.linked_every > 1 {
            frame["roots"] = json!(Side::BOTH.map(|side| {
                let (marginal, weights, s) =
                    (plan.marginal(side), path.weights(side), side.pick(0, 1));
                let share =
                    |k: usize| marginal[k] / if weights[k] > 0.0 { weights[k] } else { unit };
                let root =
                    |&k: &usize| ((ROOT_UNIT * share(k).sqrt()).round() as u16).to_le_bytes();
                packed(self.held[s][..self.listed[s]].iter().map(root))
            }));
            frame["between"] = json!(groups.map(|groups| groups.between(plan)));
        }
        self.frames.push(frame);
    }

    /// What the page needs to read the frames.
    pub fn describe(self, path: &Path, data: &mut Value) {
        data["holdsEveryPlan"] = json!(self.holds_every_plan);
        data["linkedEvery"] = json!(self.linked_every);
        data["massUnit"] = json!(mass_unit(path));
        data["rootUnit"] = json!(ROOT_UNIT);
        data["frames"] = self.frames.into();
    }
}

fn mass_unit(path: &Path) -> f64 {
    let weights = Side::BOTH.iter().flat_map(|&side| path.weights(side));
    weights.fold(f64::MIN_POSITIVE, |most, &weight| most.max(weight))
}

/// Each rho at which a plan of the path begins or ends, with a bound on its pairs.
fn rhos_of_plans(path: &Path) -> Vec<(f64, usize)> {
    let mut curve = path.curve();
    curve.pop_if(|_| path.penalty() == Penalty::Tv);
    curve.iter().map(|point| (point.rho, point.support as usize)).collect()
}

/// Up to `most` of the `items`, evenly spaced, with the first and the last.
pub(super) fn thinned<T: Copy>(items: &[T], most: usize) -> Vec<T> {
    let count = items.len().min(most);
    (0..count).map(|k| items[k * (items.len() - 1) / (count - 1).max(1)]).collect()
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
