//! Half a step of Sinkhorn's method: each line's `reg log sum_j exp((g_j - C_ij) / reg)`.
//!
//! Each strip is summed relative to its own largest term, so that no sum leaves the range of `f32`.

use std::f64::consts::LOG2_E;

use tamis_problem::Side;
use tamis_problem::context::{Counter, map_tasks};
use tamis_problem::kernel::{exp, greater, ln, vectorised};

use super::bounds::{Bounds, MOST_ERROR, raised, share_of};
use super::float::{Aligned, Float};
use super::panels::Panels;
use super::{Batch, Gibbs, LINES, Writer};
use crate::products::{Kernel, Lanes};

/// In eps of `f32`, times the mean size of the points over `reg`: about how far a line's sum in `f32` is off.
const SINGLE_NOISE: f64 = 0.1;

/// The strips that one task has computed.
#[derive(Default)]
struct Strips {
    /// The block, and the line in the task.
    places: Vec<(u32, u32)>,
    /// The largest `g_j - C_ij`, and the sum relative to that term.
    tops: Vec<f64>,
    sums: Vec<f64>,
}

impl Gibbs<'_> {
    /// The log-sum-exp of each point on the side of the `bounds`, at these scalings of its `partners`. Each
    /// sum is off by about this `part` of itself. There are none if the context is late.
    pub fn log_sum_exps(
        &self,
        bounds: &mut Bounds,
        partners: &[f64],
        part: f64,
    ) -> Option<Vec<f64>> {
        let (side, partners) = (bounds.side, self.by_place(bounds.side.other(), partners));
        let finite = || partners.iter().copied().filter(|g| g.is_finite());
        let mean = finite().sum::<f64>() / finite().count().max(1) as f64;
        let spread = finite().map(|g| (g - mean).abs()).fold(0.0, f64::max);
        let levels = match self.single_panels(spread, part) {
            Some(panels) => self.sweep(bounds, partners, mean, part, |task| {
                self.writer_of_products(panels, side, task)
            }),
            None => self.sweep(bounds, partners, 0.0, part, |task| self.writer(side, task)),
        };
        Counter::Passes.add(1);
        Some(self.by_point(side, levels?, f64::NEG_INFINITY))
    }

    /// The points in `f32`, if that is accurate enough for scalings of this `spread`.
    fn single_panels(&self, spread: f64, part: f64) -> Option<&Panels<f32>> {
        let (panels, epsilon) = (self.panels()?, f64::from(f32::EPSILON));
        let worst = panels.error(epsilon) + 4.0 * epsilon * spread;
        let is_accurate = worst <= 0.5 * MOST_ERROR * self.reg
            && SINGLE_NOISE * epsilon * panels.mean_size <= part * self.reg;
        (is_accurate && (1e-25..1e25).contains(&self.reg))
            .then(|| self.single.get_or_init(|| panels.in_single_precision()))
    }

    /// The `partners` and the result are by place. The sums are made with the scalings less their `centre`.
    fn sweep<'w, T: Float>(
        &self,
        bounds: &mut Bounds,
        partners: Vec<f64>,
        centre: f64,
        part: f64,
        writer: impl Fn(usize) -> Writer<'w, T> + Sync,
    ) -> Option<Vec<f64>> {
        let (side, rises, reg) = (bounds.side, bounds.rises(self, &partners), self.reg);
        let scalings: Aligned<T> = super::padded(partners.iter().map(|g| g - centre));
        let tasks = bounds.shares.chunks_mut(rises.most.len()).zip(bounds.levels.chunks_mut(LINES));
        let found = map_tasks(tasks.enumerate(), self.work(), |(task, (shares, levels))| {
            let (bits, mut strips) = (rises.keep(shares, levels.len(), part).0, Strips::default());
            let is_whole = self.for_each_batch(side, &bits, writer(task), |batch| {
                let (partners, rate) = (&scalings.get()[batch.partners.clone()], LOG2_E / reg);
                self.instructions.run(StripSums { batch, partners, rate, strips: &mut strips });
            });
            // The shares must follow the new scalings even if the pass was cut short.
            let (found, before) = (strips.add_up(levels.len(), reg), levels.to_vec());
            let mut falls = [0.0; LINES];
            for (k, level) in levels.iter_mut().enumerate().filter(|line| found[line.0].is_finite())
            {
                *level = found[k] + centre;
                falls[k] = ((before[k] - *level) / reg) as f32;
            }
            vectorised(
                #[inline(always)]
                || {
                    for (shares, &rise) in shares.iter_mut().zip(&rises.most) {
                        for (share, &fall) in shares.iter_mut().zip(&falls) {
                            *share = raised(raised(*share, rise), fall);
                        }
                    }
                },
            );
            for (&(block, k), log) in strips.places.iter().zip(&strips.tops) {
                shares[block as usize][k as usize] = share_of((log - found[k as usize]) / reg);
            }
            is_whole.map(|()| Vec::from_iter(found.iter().map(|level| level + centre)))
        });
        bounds.partners = partners;
        Some(found.into_iter().collect::<Option<Vec<_>>>()?.concat())
    }

    /// What writes the costs of one task by products.
    pub(super) fn writer_of_products<'w, T: Float>(
        &'w self,
        panels: &'w Panels<T>,
        side: Side,
        task: usize,
    ) -> Writer<'w, T> {
        let lines = panels.lines(side, self.places_of(side, task));
        Box::new(move |chosen, partners, costs| {
            panels.write_costs(self.instructions, (&lines, chosen), (side.other(), partners), costs)
        })
    }
}

impl Strips {
    /// The log-sum-exp of each of the `lines`. Each of the `tops` becomes that of its strip.
    fn add_up(&mut self, lines: usize, reg: f64) -> Vec<f64> {
        let (mut highest, mut totals) = (vec![f64::MIN; lines], vec![0.0; lines]);
        let (line, rate) = (|place: &(u32, u32)| place.1 as usize, reg.recip());
        for (k, &top) in self.places.iter().map(line).zip(&self.tops) {
            highest[k] = greater(highest[k], top);
        }
        let mut terms = Vec::from_iter(self.places.iter().map(|place| highest[line(place)]));
        vectorised(
            #[inline(always)]
            || {
                for ((term, top), sum) in terms.iter_mut().zip(&mut self.tops).zip(&self.sums) {
                    *term = sum * exp((*top - *term) * rate);
                    *top += reg * ln(*sum);
                }
            },
        );
        self.places.iter().zip(terms).for_each(|(place, term)| totals[line(place)] += term);
        highest.iter().zip(totals).map(|(top, total)| top + reg * total.ln()).collect()
    }
}

struct StripSums<'s, T> {
    batch: Batch<'s, T>,
    partners: &'s [T],
    /// In powers of 2, per unit of cost.
    rate: f64,
    strips: &'s mut Strips,
}

impl<T: Float> Kernel for StripSums<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Lanes, const VECTORS: usize>(self, simd: S) {
        let Self { batch: Batch { block, lines, costs, .. }, partners, rate, strips } = self;
        let (partners, rate) = (T::vectors::<S>(partners), T::rounded(rate).splat(simd));
        let (costs, first) = (T::vectors_mut::<S>(costs), strips.tops.len());
        strips.places.extend(lines.iter().map(|&k| (block as u32, k as u32)));
        // All the tops come first, so that no sum waits for its own.
        for costs in costs.chunks_exact_mut(partners.len()) {
            let mut top = T::rounded(f64::NEG_INFINITY).splat(simd);
            for (cost, &g) in costs.iter_mut().zip(partners) {
                *cost = T::sub(simd, [g, *cost]);
                top = T::max(simd, [top, *cost]);
            }
            strips.tops.push(T::max_of_lanes(simd, top).into());
        }
        for (terms, &top) in costs.chunks_exact(partners.len()).zip(&strips.tops[first..]) {
            if top == f64::NEG_INFINITY {
                strips.sums.push(1.0);
                continue;
            }
            let (top, mut sum) = (T::rounded(top).splat(simd), T::rounded(0.0).splat(simd));
            // Subnormal numbers are slow, and these terms are lost in the sum.
            let least = T::rounded(-100.0).splat(simd);
            for &term in terms {
                let power = T::mul(simd, [T::sub(simd, [term, top]), rate]);
                sum = T::add(simd, [sum, T::exp2(simd, T::max(simd, [power, least]))]);
            }
            strips.sums.push(T::sum_of_lanes(simd, sum).into());
        }
    }
}
