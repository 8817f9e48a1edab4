//! Where a certified path begins and ends.

use tamis_problem::{Cost, Error, Penalty, Problem, Result, Side, scan};

use super::LARGEST_RHO;
use crate::PathSettings;
use crate::presolve::scale::CostScale;

/// By default a path runs between these multiples of a typical cost.
const DEFAULT_RANGE: [f64; 2] = [1e-4, 100.0];

/// The first and the last knot.
pub(super) fn range(problem: &Problem, settings: &PathSettings) -> Result<[f64; 2]> {
    let (cost, (n, m), is_tv) = (problem.cost(), problem.shape(), problem.penalty() == Penalty::Tv);
    let is_semi_relaxed = problem.marginal(Side::Target).is_hard();
    let side = problem.marginal(Side::Source);
    let mass = if side.divergence().is_homogeneous() { 1.0 } else { side.total() / n as f64 };
    let unit_below =
        |limit: f64| Some(mean_size(cost, limit) / mass).filter(|unit| unit.is_normal());
    let unit = unit_below(f64::INFINITY).unwrap_or(1.0);
    // A few huge costs must not move the start past all that happens to the other points.
    let scale = CostScale::of(cost).filter(|scale| scale.has_huge_costs);
    let least_unit = scale.and_then(|scale| unit_below(scale.ordinary)).unwrap_or(unit);
    let below = (-cost.lower_bound()).max(0.0);
    let (first, last) = match is_tv {
        // No chain of pairs that could carry more mass costs more than the last.
        true => {
            let chain = if cost.may_forbid() { (n.min(m) + 1) as f64 } else { 1.0 };
            let first = if is_semi_relaxed { 1e-9 * least_unit } else { 0.5 * below };
            (first, chain * (scan::upper_bound(cost).max(0.0) + below) + unit)
        }
        false => {
            ((DEFAULT_RANGE[0] * least_unit).max(0.01 * below / mass), DEFAULT_RANGE[1] * unit)
        }
    };
    let first = settings.rho_min.unwrap_or(first.min(1e-3 * settings.rho_max).max(if is_tv {
        first
    } else {
        0.0
    }));
    let last = if settings.rho_max.is_finite() {
        settings.rho_max
    } else {
        last.max(10.0 * first).min(LARGEST_RHO)
    };
    if first >= last {
        let requirement = "above the least rho at which the problem has an optimum";
        return Err(Error::Parameter { argument: "rho_max", value: last, requirement });
    }
    Ok([first, last])
}

/// The mean size of the costs up to `limit`, on a sample of the lines.
fn mean_size(cost: &Cost, limit: f64) -> f64 {
    let (lines, mut buffer) = (cost.points_on(cost.major()), Vec::new());
    let (mut sum, mut count) = (0.0, 0.0);
    for k in (0..lines).step_by(lines.div_ceil(32)) {
        cost.line(k, &mut buffer).for_each(|_, cost| {
            if cost.abs() <= limit {
                (sum, count) = (sum + cost.abs(), count + 1.0);
            }
        });
    }
    sum / count
}
