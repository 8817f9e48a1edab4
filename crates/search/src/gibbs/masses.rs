//! A pass over the masses `exp((f_i + g_j - C_ij) / reg)` themselves.

use std::f64::consts::LOG2_E;

use tamis_problem::Side;
use tamis_problem::context::{Counter, map_tasks};
use tamis_problem::kernel::{Sum, greater};

use super::float::{Aligned, Float};
use super::{GROUP, Gibbs, Kept, LINES};
use crate::Potentials;
use crate::products::{Kernel, Lanes};

/// `f` and `g`, by point.
#[derive(Clone, Debug)]
pub struct Scalings {
    /// The nearest numbers in `f64`.
    pub rounded: Potentials,
    /// The true scalings less the rounded ones, if known. This matters where the scalings are 1e9 times `reg` or
    /// more.
    pub remainders: Option<Potentials>,
}

/// One line against one block of its partners.
#[derive(Clone, Copy, Debug)]
pub struct Strip<'s> {
    /// The line's point.
    pub point: usize,
    /// The place of the first partner in the [order](Gibbs::order) of its side.
    pub first: usize,
    /// The partners' points.
    pub partners: &'s [u32],
    /// By partner. A pair has the same mass, bit for bit, in the lines of both sides.
    pub masses: &'s [f64],
    /// The sum of the masses.
    pub mass: f64,
    /// The sum of the masses times their costs.
    pub paid: f64,
}

impl Scalings {
    /// `f_i + g_j - cost`, as a pass computes it.
    pub fn depth(&self, i: usize, j: usize, cost: f64) -> f64 {
        let Potentials { u: f, v: g } = &self.rounded;
        match &self.remainders {
            Some(lows) => exact_depth([f[i], g[j]], lows.u[i] + lows.v[j], cost),
            None => (f[i] + g[j]) - cost,
        }
    }

    /// One side's rounded scalings, and then any remainders.
    fn parts(&self, side: Side) -> impl Iterator<Item = &[f64]> {
        [&self.rounded].into_iter().chain(&self.remainders).map(move |part| part.side(side))
    }
}

impl Gibbs<'_> {
    /// Lets each point's state `take` its `kept` strips at these `scalings`, always in the same order. `start`
    /// gives the state, or nothing to leave the point out. The result has each point with its state, in the
    /// order of a pass, unless the context is late.
    pub fn fold_lines<State: Send>(
        &self,
        scalings: &Scalings,
        kept: &Kept,
        start: impl Fn(usize) -> Option<State> + Sync,
        take: impl Fn(&mut State, Strip) + Sync,
    ) -> Option<Vec<(usize, State)>> {
        let side = kept.side;
        let across = Vec::from_iter(
            scalings
                .parts(side.other())
                .map(|part| super::padded(self.by_place(side.other(), part).into_iter())),
        );
        let tasks = kept.bits.chunks(self.blocks(side.other())).zip(self.order(side).chunks(LINES));
        let found = map_tasks(tasks.enumerate(), self.work(), |(task, (bits, points))| {
            let mut states = Vec::from_iter(points.iter().map(|&point| start(point as usize)));
            let mut bits = bits.to_vec();
            for k in (0..states.len()).filter(|&k| states[k].is_none()) {
                bits.iter_mut().for_each(|bits| bits[k / 64] &= !(1 << (k % 64)));
            }
            self.for_each_strip((kept, task), &bits, (scalings, &across), &mut |k, strip| {
                states[k].iter_mut().for_each(|state| take(state, strip))
            })?;
            let states = points.iter().zip(states);
            Some(Vec::from_iter(
                states.filter_map(|(&point, state)| Some((point as usize, state?))),
            ))
        });
        Counter::Passes.add(1);
        Some(found.into_iter().collect::<Option<Vec<_>>>()?.into_iter().flatten().collect())
    }

    /// Visits each strip of one task with its line's place there. The parts of the partners' scalings are by place.
    fn for_each_strip(
        &self,
        (&Kept { side, .. }, task): (&Kept, usize),
        bits: &[super::bounds::Bits],
        (scalings, across): (&Scalings, &[Aligned<f64>]),
        visit: &mut dyn FnMut(usize, Strip),
    ) -> Option<()> {
        let (points, order) = (&self.order(side)[task * LINES..], self.order(side.other()));
        self.for_each_batch(side, bits, self.writer(side, task), |batch| {
            let (first, places) = (batch.partners.start, batch.partners);
            let partners = &order[first..places.end.min(order.len())];
            for (&k, values) in batch.lines.iter().zip(batch.costs.chunks_mut(places.len())) {
                let (point, rate) = (points[k] as usize, LOG2_E / self.reg);
                let parts = scalings.parts(side).zip(across);
                let mut parts =
                    parts.map(|(own, across)| (own[point], &across.get()[places.clone()]));
                let (rounded, remainders) =
                    (parts.next().expect("one part is rounded"), parts.next());
                let [mass, paid] =
                    self.instructions.run(Masses { rounded, remainders, rate, values });
                let masses = &values[..partners.len()];
                visit(k, Strip { point, first, partners, masses, mass, paid });
            }
        })
    }
}

/// Turns the costs of one strip into its masses.
struct Masses<'m> {
    /// The line's own part of its scaling, and its partners'.
    rounded: (f64, &'m [f64]),
    remainders: Option<(f64, &'m [f64])>,
    /// In powers of 2, per unit of cost.
    rate: f64,
    values: &'m mut [f64],
}

impl Kernel for Masses<'_> {
    /// The strip's mass, and its transport cost.
    type Output = [f64; 2];

    #[inline(always)]
    fn run<S: Lanes, const VECTORS: usize>(self, simd: S) -> [f64; 2] {
        let Self { rounded: (own, across), remainders, rate, values } = self;
        let mut totals = [simd.splat_f64s(0.0); 2];
        let (own_lanes, rate) = (simd.splat_f64s(own), simd.splat_f64s(rate));
        let mut depths = [0.0; GROUP];
        for (at, (values, across)) in values
            .as_chunks_mut::<GROUP>()
            .0
            .iter_mut()
            .zip(across.as_chunks::<GROUP>().0)
            .enumerate()
        {
            if let Some((low, lows)) = remainders {
                for (k, (depth, other)) in depths.iter_mut().zip(&lows[at * GROUP..]).enumerate() {
                    *depth = exact_depth([own, across[k]], low + other, values[k]);
                }
            }
            let pairs = f64::vectors_mut::<S>(values).iter_mut().zip(f64::vectors::<S>(across));
            for ((value, &across), &exact) in pairs.zip(f64::vectors::<S>(&depths)) {
                let rounded = simd.sub_f64s(simd.add_f64s(own_lanes, across), *value);
                let depth = if remainders.is_some() { exact } else { rounded };
                // A forbidden pair must pay 0, and not NaN.
                let cost = simd.min_f64s(*value, simd.splat_f64s(f64::MAX));
                *value = <f64 as Float>::exp2(simd, simd.mul_f64s(depth, rate));
                totals = [
                    simd.add_f64s(totals[0], *value),
                    simd.mul_add_e_f64s(*value, cost, totals[1]),
                ];
            }
        }
        [simd.reduce_sum_f64s(totals[0]), simd.reduce_sum_f64s(totals[1])]
    }
}

/// The depth of a pair whose two rounded `scalings` lack this `remainder`, summed in two doubles.
#[inline(always)]
fn exact_depth(scalings: [f64; 2], remainder: f64, cost: f64) -> f64 {
    let sum = Sum::from(scalings[0]).plus(scalings[1]).together_with(Sum::default(), -cost);
    // The rounding error of an infinite sum is NaN.
    greater(f64::NEG_INFINITY, sum + remainder)
}
