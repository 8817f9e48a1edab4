//! The reasons for having no optimum that can be seen without solving.

use crate::disjoint::DisjointSets;
use crate::kernel::Sum;
use crate::{Error, Problem, Result, Side};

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

pub(crate) fn check_bounded(problem: &Problem) -> Result<()> {
    let Problem { cost, source, target, .. } = problem;
    let least_allowed = -(source.bound() + target.bound());
    let mut outcome = Ok(());
    if problem.regulariser().is_none() && cost.lower_bound() < least_allowed {
        cost.for_each(|row, column, value| {
            if value < least_allowed && outcome.is_ok() {
                outcome = Err(Error::Unbounded { row, column, value });
            }
        });
    }
    outcome
}

/// Each hard point with mass needs an allowed partner that may have mass.
pub(crate) fn check_reachable(problem: &Problem) -> Result<()> {
    for side in Side::BOTH {
        let (this, other) = (problem.marginal(side), problem.marginal(side.other()));
        if !this.is_hard() {
            continue;
        }
        let mut reached = vec![false; this.weights.len()];
        if problem.cost.may_forbid() {
            problem.cost.for_each(|row, column, _| {
                let (k, partner) = side.first(row, column);
                reached[k] |= other.can_carry(partner);
            });
        } else {
            reached.fill((0..other.weights.len()).any(|k| other.can_carry(k)));
        }
        if let Some(index) = (0..reached.len()).find(|&k| this.can_carry(k) && !reached[k]) {
            return Err(Error::Unreachable { side, index, weight: this.weights[index] });
        }
    }
    Ok(())
}

/// Makes the two totals equal within each group of points that allowed pairs connect.
pub(crate) fn match_totals(problem: &mut Problem) -> Result<()> {
    let differ = |a: f64, b: f64| (a - b).abs() > TOTALS_TOLERANCE * a.max(b);
    let (source_total, target_total) = (problem.source.total(), problem.target.total());
    if differ(source_total, target_total) {
        return Err(Error::UnequalTotals { source_total, target_total });
    }
    let (n, group) = (problem.shape().0, connected_groups(problem));
    let mut totals = vec![[Sum::default(); 2]; group.len()];
    for (k, &weight) in problem.source.weights.iter().chain(&problem.target.weights).enumerate() {
        totals[group[k]][usize::from(k >= n)].add(weight);
    }
    for (index, weight) in problem.target.weights.iter_mut().enumerate() {
        let [supply, demand] = totals[group[n + index]].map(Sum::value);
        if differ(supply, demand) {
            let shortfall = (supply - demand).abs();
            return Err(Error::Infeasible { side: Side::Target, index, shortfall });
        }
        if (supply - demand).abs() > 2.0 * f64::EPSILON * supply {
            *weight *= supply / demand;
        }
    }
    Ok(())
}

/// A label for each source and then each target.
fn connected_groups(problem: &Problem) -> Vec<usize> {
    let (n, m) = problem.shape();
    if !problem.cost.may_forbid() {
        return vec![0; n + m];
    }
    let mut groups = DisjointSets::new(n + m);
    problem.cost.for_each(|row, column, _| {
        if problem.source.can_carry(row) && problem.target.can_carry(column) {
            groups.unite(row, n + column);
        }
    });
    (0..n + m).map(|k| groups.find(k)).collect()
}
