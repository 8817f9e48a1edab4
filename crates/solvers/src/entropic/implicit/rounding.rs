//! The changes that would make an implicit plan meet its rigid marginals. They serve only its proof.
//!
//! On a *rigid* side an error of the marginal costs in proportion to itself, and not to its square. So each
//! point's error is carried along heavy entries, until it cancels or reaches a point that can take it.

use tamis_duals::Certificate;
use tamis_duals::implicit::{MOST_TAKEN, Measured};
use tamis_problem::kernel::Sum;
use tamis_problem::{DisjointSets, Marginal, Problem, Result, Side};
use tamis_search::gibbs::Gibbs;

use super::heaviest;
use crate::driver::{Entry, Errors};
use crate::presolve::scale::reach;

/// A side with a smooth penalty counts as rigid if its stiffness is at least this.
const RIGID_FROM: f64 = 1e6;

/// The entries of each line that one pass finds.
const PER_LINE: usize = 4;

/// An entry joins the forest even if one that has not been found may be this many times as heavy.
const MAY_BE_HEAVIER: f64 = 1e3;

/// In `reg`: how far a potential moves before a typical point of this side gives up its mass.
pub(super) fn stiffness(side: &Marginal, reg: f64) -> f64 {
    if side.divergence().is_smooth() { reach(side) / reg } else { f64::INFINITY }
}

pub(super) fn is_rigid(side: &Marginal, reg: f64) -> bool {
    stiffness(side, reg) >= RIGID_FROM
}

/// The proof of the plan as it is, or with changes if that is better.
pub(super) fn best_proof(
    problem: &Problem,
    gibbs: &Gibbs,
    measured: &Measured,
    tolerance: f64,
) -> Result<Certificate> {
    let proof = measured.certify(problem, &[])?;
    let changes = (!proof.proves(tolerance)).then(|| changes(problem, gibbs, measured)).flatten();
    let Some(changed) = changes.map(|changes| measured.certify(problem, &changes)).transpose()?
    else {
        return Ok(proof);
    };
    let rank = |proof: &Certificate| (!proof.proves(tolerance), !proof.is_feasible, proof.gap);
    Ok(if rank(&changed) < rank(&proof) { changed } else { proof })
}

/// Each (source, target, change of mass). There are none if no point is rigid, or if the context is late.
fn changes(problem: &Problem, gibbs: &Gibbs, measured: &Measured) -> Option<Vec<Entry>> {
    let (reg, (rows, columns)) = (problem.regulariser()?.1, problem.shape());
    let (mut weights, mut lacking, mut is_free) = (Vec::new(), Vec::new(), Vec::new());
    for (side, masses) in Side::BOTH.into_iter().zip(&measured.marginals) {
        let (marginal, potentials) = (problem.marginal(side), measured.potentials().side(side));
        let is_rigid = is_rigid(marginal, reg);
        for (k, (&r, &z)) in masses.iter().zip(potentials).enumerate() {
            let (wanted, bound) = (marginal.wanted(k, z), marginal.bound());
            let lack = Sum::from(wanted).minus(r);
            let is_held = if lack < 0.0 { z <= -bound } else { z >= bound };
            let is_fixed = is_rigid && marginal.can_carry(k) && !is_held;
            weights.push(if is_fixed { wanted } else { 0.0 });
            lacking.push(if is_fixed { lack } else { 0.0 });
            is_free.push(!is_fixed);
        }
    }
    is_free.contains(&false).then_some(())?;
    // The free points count as one tree, so that no path leads from one of them to another.
    let mut trees = DisjointSets::new(rows + columns + 1);
    for k in (0..rows + columns).filter(|&k| is_free[k]) {
        trees.unite(k, rows + columns);
    }
    let mut forest = heavy_forest(gibbs, measured, &mut trees)?;
    let before = forest.clone();
    Errors { rows, weights, lacking }
        .carry_along(&mut forest, &mut trees, MOST_TAKEN, |k| is_free[k]);
    Some(forest.iter().zip(before).map(|(new, (i, j, old))| (i, j, new.2 - old)).collect())
}

/// Joins the `trees` by heavy entries, until no entry with mass is left between two of them. The last node
/// is in the tree of the free points.
fn heavy_forest(
    gibbs: &Gibbs,
    measured: &Measured,
    trees: &mut DisjointSets,
) -> Option<Vec<Entry>> {
    let ((rows, columns), mut forest) = (measured.potentials().shape(), Vec::new());
    loop {
        let tree_of = Vec::from_iter((0..=rows + columns).map(|k| trees.find(k)));
        let tree = |side: Side, k: usize| tree_of[side.pick(0, rows) + k];
        let first = tree(Side::Source, gibbs.order(Side::Source)[0] as usize);
        if Side::BOTH
            .iter()
            .all(|&side| gibbs.order(side).iter().all(|&k| tree(side, k as usize) == first))
        {
            return Some(forest);
        }
        // By tree: no entry to another tree is heavier than this, unless it has been found.
        let (mut found, mut unseen) = (Vec::new(), vec![0.0f64; tree_of.len()]);
        unseen[tree_of[rows + columns]] = f64::INFINITY;
        for side in Side::BOTH {
            let may_join = |k: usize, partner: Option<usize>| {
                tree(side, k) != partner.map_or(tree_of[rows + columns], |j| tree(side.other(), j))
            };
            let passes = (gibbs, &measured.scalings, &measured.kept);
            for (k, line) in heaviest::of_lines(passes, side, PER_LINE, may_join)? {
                let unseen = &mut unseen[tree(side, k)];
                *unseen = unseen.max(line.get(PER_LINE - 1).map_or(0.0, |last| last.0));
                found.extend(line.into_iter().map(|(mass, j)| (side.first(k, j as usize), mass)));
            }
        }
        found.sort_by(|a, b| b.1.total_cmp(&a.1));
        let before = forest.len();
        for ((i, j), mass) in found {
            let ends = [trees.find(i), trees.find(rows + j)].map(|tree| unseen[tree]);
            if MAY_BE_HEAVIER * mass >= ends[0].min(ends[1]) && trees.unite(i, rows + j) {
                unseen[trees.find(i)] = ends[0].max(ends[1]);
                forest.push((i, j, mass));
            }
        }
        if forest.len() == before {
            return Some(forest);
        }
    }
}
