//! Solves large clouds with their duplicates merged and their points along a space-filling curve,
//! so that neighbours in space are neighbours in memory.

use tamis_duals::Potentials;
use tamis_problem::{Plan, Problem, Result, Side};

use crate::driver::{Iterate, Outcome};

pub(crate) fn solve(
    problem: &Problem,
    is_screened: bool,
    earlier: Option<Iterate>,
    solve: impl FnOnce(&Problem, Option<Iterate>) -> Result<Outcome>,
) -> Result<Outcome> {
    // Under L2, duplicates act as one softer point only if their weights are equal. The rules do
    // not know of such points.
    let kind = |side: Side, k: usize| match problem.marginal(side) {
        marginal if marginal.divergence().is_homogeneous() => 0,
        _ if is_screened => k as u64,
        marginal => marginal.weights()[k].to_bits(),
    };
    let Some((cost, places)) = problem.cost().compacted(kind) else {
        return solve(problem, earlier);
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
        solve(&compact, earlier.map(|earlier| places.merge(&earlier, shape)).transpose()?)?;
    Ok(Outcome { iterate: places.split(problem, &outcome.iterate)?, proof: None, ..outcome })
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
        let entries = Side::BOTH
            .into_iter()
            .fold(plan.entries().collect(), |entries, side| self.share_out(problem, side, entries));
        let [u, v] = Side::BOTH
            .map(|side| self.on(side).map(|place| potentials.side(side)[place]).collect());
        Ok(Iterate {
            plan: Plan::from_entries(problem.shape(), entries)?,
            potentials: Potentials { u, v },
        })
    }

    /// Fills the duplicates of one side in turn, each with its weight's share. That adds one entry
    /// per duplicate, so a forest stays a forest.
    fn share_out(
        &self,
        problem: &Problem,
        side: Side,
        mut entries: Vec<(usize, usize, f64)>,
    ) -> Vec<(usize, usize, f64)> {
        let marginal = problem.marginal(side);
        let is_homogeneous = marginal.divergence().is_homogeneous();
        // Under L2 the weights of a group are equal, and may all be 0.
        let weight = |k: usize| if is_homogeneous { marginal.weights()[k] } else { 1.0 };
        let mut members = Vec::from_iter(self.on(side).zip(0..));
        // The last of a group absorbs the rounding, so it is the heaviest.
        members.sort_unstable_by(|a: &(usize, usize), b| {
            a.0.cmp(&b.0).then(weight(a.1).total_cmp(&weight(b.1))).then(a.1.cmp(&b.1))
        });
        entries.sort_unstable_by_key(|&(i, j, _)| side.first(i, j));
        let (mut shared, mut rest) =
            (Vec::with_capacity(entries.len() + members.len()), entries.as_slice());
        for group in members.chunk_by(|a, b| a.0 == b.0) {
            let line;
            (line, rest) =
                rest.split_at(rest.partition_point(|&(i, j, _)| side.pick(i, j) == group[0].0));
            let rate = line.iter().map(|entry| entry.2).sum::<f64>()
                / group.iter().map(|member| weight(member.1)).sum::<f64>();
            let room_of = |at: usize| {
                if at + 1 < group.len() {
                    (rate * weight(group[at].1)).max(0.0)
                } else {
                    f64::INFINITY
                }
            };
            let (mut at, mut room) = (0, room_of(0));
            for &(i, j, mut mass) in line {
                while mass > 0.0 {
                    let ((row, column), taken) =
                        (side.first(group[at].1, side.pick(j, i)), mass.min(room));
                    shared.extend((taken > 0.0).then_some((row, column, taken)));
                    (mass, room) = (mass - taken, room - taken);
                    if room == 0.0 {
                        (at, room) = (at + 1, room_of(at + 1));
                    }
                }
            }
        }
        shared
    }
}
