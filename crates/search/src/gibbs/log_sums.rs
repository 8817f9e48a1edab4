//! Half a step of Sinkhorn's method: each line's `reg log sum_j exp((g_j - C_ij) / reg)`.

use std::f64::consts::LOG2_E;

use tamis_problem::Side;
use tamis_problem::context::{Counter, map_tasks};
use tamis_problem::kernel::vectorised;

use super::bounds::{Bits, Bounds, MOST_ERROR, raised, share_of};
use super::float::{Aligned, Float};
use super::heavy::Heavy;
use super::panels::Panels;
use super::strip_sums::{StripSums, Strips};
use super::{Gibbs, LINES, Writer};

/// A line's sum in `f32` has a relative error of about this times `eps * mean size of the points / reg`.
const SINGLE_NOISE: f64 = 0.1;

/// A pass over the heavy strips lacks what the last whole pass skipped. So it is used only if that whole pass skipped
/// at most this many times what may be skipped now.
const MOST_STALE: f64 = 20.0;

/// How far each sum of a pass may be off, as parts of itself.
#[derive(Clone, Copy, Debug)]
pub struct Accuracy {
    /// What the strips that are skipped may hold.
    pub skipped: f64,
    /// The error of `f32`, or of computing only the heavy strips. Unlike skipped mass, it is as often above 0 as below.
    pub noise: f64,
}

impl Accuracy {
    /// The same `part` for both.
    pub fn within(part: f64) -> Self {
        Self { skipped: part, noise: part }
    }
}

/// Adds to a task's strips those whose bits are set. It gives up once the context is late.
type Compute<'c> = &'c (dyn Fn(usize, &[Bits], &mut Strips) -> Option<()> + Sync);

impl Gibbs<'_> {
    /// The log-sum-exp of each point on the side of the `bounds`, at these scalings of its `partners`. There are
    /// none if the context is late.
    pub fn log_sum_exps(
        &self,
        bounds: &mut Bounds,
        partners: &[f64],
        accuracy: Accuracy,
    ) -> Option<Vec<f64>> {
        let (side, partners) = (bounds.side, self.by_place(bounds.side.other(), partners));
        let finite = || partners.iter().copied().filter(|g| g.is_finite());
        let mean = finite().sum::<f64>() / finite().count().max(1) as f64;
        let spread = finite().map(|g| (g - mean).abs()).fold(0.0, f64::max);
        let levels = match self.single_panels(spread, accuracy.noise) {
            Some(panels) => self.pass(bounds, partners, mean, accuracy, &|task| {
                self.writer_of_products(panels, side, task)
            }),
            None => self.pass(bounds, partners, 0.0, accuracy, &|task| self.writer(side, task)),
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
    fn pass<'w, T: Float>(
        &self,
        bounds: &mut Bounds,
        partners: Vec<f64>,
        centre: f64,
        accuracy: Accuracy,
        writer: &(dyn Fn(usize) -> Writer<'w, T> + Sync),
    ) -> Option<Vec<f64>> {
        let (side, reg) = (bounds.side, self.reg);
        let scalings: Aligned<T> = super::padded(partners.iter().map(|g| g - centre));
        let compute = |task: usize, bits: &[Bits], strips: &mut Strips| {
            self.for_each_batch(side, bits, writer(task), |batch| {
                let (partners, rate) = (&scalings.get()[batch.partners.clone()], LOG2_E / reg);
                self.instructions.run(StripSums { batch, partners, rate, strips });
            })
        };
        let is_near = !bounds.heavy.is_empty()
            && bounds.skipped <= MOST_STALE * accuracy.skipped
            && Heavy::error(bounds.drift(&partners, reg)) <= accuracy.noise;
        if !is_near {
            return self.whole_pass(bounds, partners, centre, accuracy.skipped, &compute);
        }
        let found = map_tasks(bounds.heavy.iter().enumerate(), self.work(), |(task, heavy)| {
            let mut strips = Strips::new();
            compute(task, &heavy.bits, &mut strips)?;
            let levels = strips.add_up(heavy.factors.len(), reg).into_iter().zip(&heavy.factors);
            Some(Vec::from_iter(levels.map(|(level, log)| level + centre + reg * log)))
        });
        Some(found.into_iter().collect::<Option<Vec<_>>>()?.concat())
    }

    /// A pass that skips about this `part` of each sum, and renews the `bounds`.
    fn whole_pass(
        &self,
        bounds: &mut Bounds,
        partners: Vec<f64>,
        centre: f64,
        part: f64,
        compute: Compute,
    ) -> Option<Vec<f64>> {
        let (rises, reg) = (bounds.rises(self, &partners), self.reg);
        let tasks = bounds.shares.chunks_mut(rises.most.len()).zip(bounds.levels.chunks_mut(LINES));
        let found = map_tasks(tasks.enumerate(), self.work(), |(task, (shares, levels))| {
            let (first, mut strips) = (rises.keep(shares, levels.len(), part), Strips::new());
            // The bounds only guess which strips are heaviest. Those then show which others cannot be skipped.
            let is_whole = compute(task, &first, &mut strips).and_then(|()| {
                let computed = strips.best(levels.len(), reg).into_iter().zip(&*levels);
                let least =
                    Vec::from_iter(computed.map(|(log, level)| (log + centre - level) / reg));
                let mut more = rises.keep_beside(shares, &least, part);
                let words = more.as_flattened_mut().iter_mut().zip(first.as_flattened());
                words.for_each(|(more, done)| *more &= !done);
                compute(task, &more, &mut strips)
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
            let logs = strips.places.iter().zip(&strips.tops);
            let logs = Vec::from_iter(logs.map(|(&(_, k), log)| (log - found[k as usize]) / reg));
            for (&(block, k), &log) in strips.places.iter().zip(&logs) {
                shares[block as usize][k as usize] = share_of(log);
            }
            let heavy =
                Heavy::among(&strips.places, (&strips.sums, &logs), (shares.len(), levels.len()));
            is_whole.map(|()| (Vec::from_iter(found.iter().map(|level| level + centre)), heavy))
        });
        (bounds.partners, bounds.is_new, bounds.heavy) = (partners, false, Vec::new());
        let (levels, heavy): (Vec<_>, _) = found.into_iter().collect::<Option<_>>()?;
        (bounds.heavy, bounds.skipped) = (heavy, part);
        Some(levels.concat())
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
