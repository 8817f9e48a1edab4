//! The reasons for having no optimum that can be seen without solving.

use crate::context;
use crate::disjoint::DisjointSets;
use crate::kernel::Sum;
use crate::{Context, Cost, Error, Problem, Result, Scaled, Side, Storage, scan};

/// Relative to the larger total. It allows for weights that were normalised in `f32`.
const TOTALS_TOLERANCE: f64 = 1e-6;

/// A mass above the `most` that the weights allow by rounding alone, in `f32` too, becomes that.
pub(crate) fn fit_mass(mass: f64, most: f64) -> Result<f64> {
    if !(mass.is_finite() && mass >= 0.0) {
        return Err(Error::Parameter {
            argument: "mass",
            value: mass,
            requirement: "finite and at least 0",
        });
    }
    match mass <= most * (1.0 + f64::from(f32::EPSILON)) {
        true => Ok(mass.min(most)),
        false => Err(Error::TooMuchMass { mass, most }),
    }
}

/// Refuses a problem with no optimum, and makes the totals of two hard marginals equal. A check that
/// needs a pass over the pairs is skipped if the context is late.
pub(crate) fn check(problem: &mut Problem) -> Result<()> {
    let has_hard_side = problem.source.is_hard() || problem.target.is_hard();
    let mut check = || {
        check_bounded(problem)?;
        let groups = (has_hard_side && problem.cost.may_forbid())
            .then(|| connected_groups(problem))
            .flatten();
        check_reachable(problem, groups.as_deref())?;
        if problem.is_balanced() { match_totals(problem, groups) } else { Ok(()) }
    };
    context::attempt(&Context::new(), &mut check)
}

fn check_bounded(problem: &Problem) -> Result<()> {
    let Problem { cost, source, target, .. } = problem;
    let least_allowed = -(source.bound() + target.bound());
    let mut outcome = Ok(());
    if problem.regulariser().is_none() && cost.lower_bound() < least_allowed {
        scan::all_pairs(cost, |row, column, value| {
            if value < least_allowed && outcome.is_ok() {
                outcome = Err(Error::Unbounded { row, column, value });
            }
        });
    }
    outcome
}

/// Each hard point with mass needs an allowed partner that may have mass.
fn check_reachable(problem: &Problem, groups: Option<&[usize]>) -> Result<()> {
    for side in Side::BOTH {
        let (this, other) = (problem.marginal(side), problem.marginal(side.other()));
        if !this.is_hard() {
            continue;
        }
        let reached = match (Scaled::parts(&problem.cost).0.storage().graph(), groups) {
            (Some(graph), _) => graph.reaches(side, |k| other.can_carry(k)),
            (None, Some(groups)) => {
                let mut has_partner = vec![false; groups.len()];
                groups[problem.nodes_on(side.other())]
                    .iter()
                    .for_each(|&group| has_partner[group] = true);
                groups[problem.nodes_on(side)].iter().map(|&group| has_partner[group]).collect()
            }
            (None, None) => {
                vec![(0..other.weights().len()).any(|k| other.can_carry(k)); this.weights().len()]
            }
        };
        if let Some(index) = (0..reached.len()).find(|&k| this.can_carry(k) && !reached[k]) {
            return Err(Error::Unreachable { side, index, weight: this.weights()[index] });
        }
    }
    Ok(())
}

/// Makes the two totals equal within each group of points that allowed pairs connect.
fn match_totals(problem: &mut Problem, groups: Option<Vec<usize>>) -> Result<()> {
    let differ = |a: f64, b: f64| (a - b).abs() > TOTALS_TOLERANCE * a.max(b);
    let (source_total, target_total) = (problem.source.total(), problem.target.total());
    if differ(source_total, target_total) {
        return Err(Error::UnequalTotals { source_total, target_total });
    }
    let (n, m) = problem.shape();
    let group = groups.unwrap_or_else(|| vec![0; n + m]);
    let mut totals = vec![[Sum::default(); 2]; group.iter().max().map_or(0, |last| last + 1)];
    for (k, &weight) in problem.source.weights().iter().chain(problem.target.weights()).enumerate()
    {
        totals[group[k]][usize::from(k >= n)].add(weight);
    }
    let mut weights = problem.target.weights().to_vec();
    for (index, weight) in weights.iter_mut().enumerate() {
        let [supply, demand] = totals[group[n + index]].map(Sum::value);
        if differ(supply, demand) {
            let shortfall = (supply - demand).abs();
            return Err(Error::Infeasible { side: Side::Target, index, shortfall });
        }
        if (supply - demand).abs() > 2.0 * f64::EPSILON * supply {
            *weight *= supply / demand;
        }
    }
    problem.target.set_weights(weights);
    Ok(())
}

/// The connected component of each source and then of each target, where allowed pairs join the points that can carry
/// mass. There is no result if the components are not worth finding, or if the context is late.
fn connected_groups(problem: &Problem) -> Option<Vec<usize>> {
    let is_scaled = matches!(problem.cost.storage(), Storage::Scaled(_));
    let cost = if is_scaled { Scaled::parts(&problem.cost).0 } else { &problem.cost };
    let (n, m) = problem.shape();
    match cost.storage() {
        Storage::Graph(graph) => return Some(graph.components()),
        Storage::Padded(_) => return None,
        _ if cost.entries() == n as u64 * m as u64 => return groups_by_search(problem, cost),
        _ => {}
    }
    let mut groups = DisjointSets::new(n + m);
    scan::all_pairs(cost, |row, column, _| {
        if problem.source.can_carry(row) && problem.target.can_carry(column) {
            groups.unite(row, n + column);
        }
    })?;
    Some((0..n + m).map(|k| groups.find(k)).collect())
}

/// Each point that is reached is measured only against those that are not. Unless nearly all pairs are
/// forbidden, few are soon left, so this takes far less than a pass.
fn groups_by_search(problem: &Problem, cost: &Cost) -> Option<Vec<usize>> {
    let (n, m) = problem.shape();
    let mut unreached = Side::BOTH.map(|side| {
        let points = 0..problem.cost.points_on(side) as u32;
        Vec::from_iter(points.filter(|&k| problem.marginal(side).can_carry(k as usize)))
    });
    let (mut groups, mut costs) = (Vec::from_iter(0..n + m), Vec::new());
    while let Some(first) = unreached[0].pop() {
        let mut pending = vec![(Side::Source, first)];
        while let Some((side, k)) = pending.pop() {
            (!context::is_late()).then_some(())?;
            groups[problem.nodes_on(side).start + k as usize] = first as usize;
            let (own, partners) = ([k], &mut unreached[side.pick(1, 0)]);
            let (rows, columns) = side.first(&own[..], &partners[..]);
            costs.resize(partners.len(), 0.0);
            scan::block(cost, rows, columns, &mut costs);
            let mut is_allowed = costs.iter().map(|cost| cost.is_finite());
            let reached = partners.extract_if(.., |_| is_allowed.next() == Some(true));
            pending.extend(reached.map(|partner| (side.other(), partner)));
        }
    }
    Some(groups)
}
