//! The proof that goes with a refusal: by Hall's theorem, two hard marginals have no plan if and only
//! if some points outweigh all of their allowed partners.

use tamis_problem::kernel::Sum;
use tamis_problem::{Error, Problem, Side, scan};

use crate::c_transform;

/// A smaller shortfall, relative to the total, leaves a plan that meets the marginals to rounding.
const NEGLIGIBLE: f64 = 1e-13;

/// With more pairs than this, a better message is not worth a pass over all of them.
const MOST_PAIRS_COUNTED: u64 = 1 << 24;

/// [`Error::Infeasible`] if both marginals are hard and these `points` of `side` outweigh their
/// partners. It reads only the weights and the allowed pairs, so it trusts no solver.
///
/// # Panics
/// If there is no such point.
pub fn prove_infeasible(problem: &Problem, side: Side, points: &[usize]) -> Option<Error> {
    let [own, other] = [side, side.other()].map(|side| problem.marginal(side).weights());
    let mut is_chosen = vec![false; own.len()];
    points.iter().for_each(|&k| is_chosen[k] = true);
    // A pass that is cut short finds every partner, and so proves nothing.
    let offers =
        Vec::from_iter(is_chosen.iter().map(|&is| if is { 0.0 } else { f64::NEG_INFINITY }));
    let least = c_transform(problem.cost(), side.other(), &offers);
    let is_partner = Vec::from_iter(least.into_iter().map(|least| least < f64::INFINITY));
    let chosen = (0..own.len()).filter(|&k| is_chosen[k]);
    let partners = (0..other.len()).filter(|&k| is_partner[k]);
    let shortfall = Sum::of(chosen.clone().map(|k| own[k]).chain(partners.map(|k| -other[k])));
    (problem.is_balanced() && shortfall > NEGLIGIBLE * problem.marginal(side).total())
        .then_some(())?;
    // The point with the most weight per allowed pair is the likeliest cause.
    let mut degrees = vec![0u32; own.len()];
    match problem.cost().entries() <= MOST_PAIRS_COUNTED {
        true => {
            _ = scan::all_pairs(problem.cost(), |row, column, _| {
                degrees[side.pick(row, column)] += 1
            })
        }
        false => degrees.fill(1),
    }
    let load = |k: &usize| own[*k] / f64::from(degrees[*k]);
    let index = chosen.max_by(|a, b| load(a).total_cmp(&load(b)))?;
    Some(Error::Infeasible { side, index, shortfall })
}

#[cfg(test)]
mod tests {
    use tamis_problem::Cost;

    use super::*;

    #[test]
    fn only_a_set_that_outweighs_its_partners_is_a_proof() {
        let pairs = [(0, 0, 1.0), (0, 1, 1.0), (0, 2, 1.0), (1, 0, 1.0), (2, 0, 1.0)];
        let builder = Problem::builder(Cost::from_entries((3, 3), pairs).unwrap());
        let builder = builder.source_weights([1.0; 3]).target_weights([1.0; 3]);
        let problem = builder.rho(f64::INFINITY).build().unwrap();
        let proof = |points: &[usize]| prove_infeasible(&problem, Side::Source, points);
        assert!(matches!(proof(&[1, 2]), Some(Error::Infeasible { shortfall: 1.0, .. })));
        assert_eq!([proof(&[]), proof(&[1, 1]), proof(&[0, 1, 2])], [None, None, None]);
    }
}
