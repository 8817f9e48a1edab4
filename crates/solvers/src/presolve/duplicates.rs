//! Solves large clouds with their duplicates merged and their points along a space-filling curve,
//! so that neighbours in space are neighbours in memory. A dense matrix is read in such an order.

use tamis_duals::{Potentials, measure};
use tamis_problem::{Plan, Problem, Result, Side};

use crate::driver::{Iterate, Outcome};
use crate::graph::share_out;

/// `solve` is told whether the points have been sorted.
pub(crate) fn solve(
    problem: &Problem,
    is_screened: bool,
    earlier: Option<Iterate>,
    solve: impl FnOnce(&Problem, bool, Option<Iterate>) -> Result<Outcome>,
) -> Result<Outcome> {
    // Under L2, duplicates act as one softer point only if their weights are equal. The rules do
    // not know of such points.
    let kind = |side: Side, k: usize| match problem.marginal(side) {
        marginal if marginal.divergence().is_homogeneous() => 0,
        _ if is_screened => k as u64,
        marginal => marginal.weights()[k].to_bits(),
    };
    let Some((cost, places)) = tamis_search::compacted(problem.cost(), &kind) else {
        return solve(problem, false, earlier);
    };
    let (shape, places) = (cost.shape(), Places(places));
    let [source, target] = Side::BOTH.map(|side| {
        let mut sums = vec![tamis_problem::kernel::Sum::default(); side.pick(shape.0, shape.1)];
        places
            .on(side)
            .zip(problem.marginal(side).weights())
            .for_each(|(place, &w)| sums[place].add(w));
        Vec::from_iter(sums.into_iter().map(|sum| sum.value()))
    });
    let [source_rho, target_rho] = Side::BOTH.map(|side| problem.marginal(side).rho());
    let builder = Problem::builder(cost)
        .source_weights(source)
        .target_weights(target)
        .penalty(problem.penalty());
    let mut compact = builder.rho_per_side(source_rho, target_rho).build()?;
    if Side::BOTH.iter().any(|&side| !problem.marginal(side).divergence().is_homogeneous()) {
        compact = compact.with_copies(Side::BOTH.map(|side| places.copies(side, shape)));
    }
    let outcome =
        solve(&compact, true, earlier.map(|earlier| places.merge(&earlier, shape)).transpose()?)?;
    let iterate = places.split(problem, &outcome.iterate)?;
    // Duplicates have the same costs, so the proof's potentials are feasible for them too.
    let potentials = outcome.proof.map(|proof| places.spread(&proof.potentials));
    let proof = potentials.map(|feasible| measure(problem, &iterate.plan, feasible)).transpose()?;
    Ok(Outcome { iterate, proof, ..outcome })
}

/// The compact point of each source and of each target.
struct Places([Vec<u32>; 2]);

impl Places {
    fn on(&self, side: Side) -> impl Iterator<Item = usize> {
        self.0[side.pick(0, 1)].iter().map(|&place| place as usize)
    }

    fn copies(&self, side: Side, shape: (usize, usize)) -> Vec<f64> {
        let mut copies = vec![0.0; side.pick(shape.0, shape.1)];
        self.on(side).for_each(|place| copies[place] += 1.0);
        copies
    }

    fn merge(
        &self,
        Iterate { plan, potentials: given }: &Iterate,
        shape: (usize, usize),
    ) -> Result<Iterate> {
        let mut entries = Vec::from_iter(
            plan.entries().map(|(i, j, mass)| (self.0[0][i] as usize, self.0[1][j] as usize, mass)),
        );
        entries.sort_by_key(|entry| (entry.0, entry.1));
        let pairs = entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1));
        let plan = Plan::from_entries(
            shape,
            pairs.map(|same| (same[0].0, same[0].1, same.iter().map(|entry| entry.2).sum())),
        )?;
        let mut potentials = Potentials::zeros(shape);
        for side in Side::BOTH {
            self.on(side)
                .zip(given.side(side))
                .for_each(|(place, &z)| potentials.side_mut(side)[place] = z);
        }
        Ok(Iterate { plan, potentials })
    }

    fn split(&self, problem: &Problem, Iterate { plan, potentials }: &Iterate) -> Result<Iterate> {
        let entries = plan.entries().map(|(i, j, mass)| (i as u32, j as u32, mass)).collect();
        let entries = Side::BOTH
            .into_iter()
            .fold(entries, |entries, side| self.share_out(problem, side, entries));
        let entries = entries.into_iter().map(|(i, j, mass)| (i as usize, j as usize, mass));
        let plan = Plan::from_entries(problem.shape(), entries)?;
        Ok(Iterate { plan, potentials: self.spread(potentials) })
    }

    fn spread(&self, potentials: &Potentials) -> Potentials {
        let [u, v] = Side::BOTH
            .map(|side| self.on(side).map(|place| potentials.side(side)[place]).collect());
        Potentials { u, v }
    }

    /// Gives each duplicate of one side its weight's share.
    fn share_out(
        &self,
        problem: &Problem,
        side: Side,
        entries: Vec<(u32, u32, f64)>,
    ) -> Vec<(u32, u32, f64)> {
        let (marginal, places) = (problem.marginal(side), &self.0[side.pick(0, 1)]);
        // Under L2 the weights of a group are equal, and may all be 0.
        let is_homogeneous = marginal.divergence().is_homogeneous();
        let weight = |k: u32| if is_homogeneous { marginal.weights()[k as usize] } else { 1.0 };
        let (mut members, place) =
            (Vec::from_iter(0..places.len() as u32), |k: u32| places[k as usize]);
        // The last of a group absorbs the rounding, so it is the heaviest.
        members.sort_by(|&a, &b| place(a).cmp(&place(b)).then(weight(a).total_cmp(&weight(b))));
        share_out(side, entries, members.chunk_by(|&a, &b| place(a) == place(b)), weight)
    }
}
