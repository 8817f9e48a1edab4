//! The stabilised, truncated kernel `K = exp((f0 + g0 - C) / reg)`, on which a sweep needs no `exp`
//! per entry. `f0` and `g0` are c-transforms, so no entry is above 1, and every line has a 1.

mod build;
mod sweep;

use std::ops::Range;
use std::time::{Duration, Instant};

use tamis_duals::Potentials;
use tamis_problem::context::map_tasks;
use tamis_problem::kernel::{exp, vectorised};
use tamis_problem::{Cost, Plan, Result};

use super::PLAN_FOOTPRINT;

/// The potentials may drift by this many `reg` before the kernel is built again; much further if
/// nothing was truncated.
const DRIFT: f64 = 6.0;
const UNTRUNCATED_DRIFT: f64 = 200.0;

const LEAST_SUM: f64 = 1e-290;

/// Some major lines. A whole line has no partners listed.
#[derive(Default)]
struct Block {
    lines: Range<usize>,
    /// Where each line ends in the values and in the partners.
    ends: Vec<(usize, usize)>,
    values: Vec<f64>,
    partners: Vec<u32>,
}

pub(super) struct Kernel<'k> {
    cost: Cost<'k>,
    reg: f64,
    depth: f64,
    /// For the major side and then the other; infinite on an empty line.
    references: [Vec<f64>; 2],
    blocks: Vec<Block>,
    /// Whether all the lines are whole. Their values are then in the `matrix`, and not in the blocks.
    is_whole: bool,
    /// It is empty once it has become a plan, until the next sweep fills it again.
    matrix: Vec<f64>,
    pub building_took: Duration,
}

impl<'k> Kernel<'k> {
    pub fn new(cost: Cost<'k>, reg: f64, depth: f64) -> Self {
        Self {
            cost,
            reg,
            depth,
            references: [Vec::new(), Vec::new()],
            blocks: Vec::new(),
            is_whole: false,
            matrix: Vec::new(),
            building_took: Duration::ZERO,
        }
    }

    pub fn stored(&self) -> u64 {
        self.blocks.iter().filter_map(|block| block.ends.last()).map(|end| end.0 as u64).sum()
    }

    /// Gives each major line the potential `update(line, its log-sum-exp)`, in one pass over the kernel.
    /// Returns those potentials, and the log-sum-exps that they give the other side.
    pub fn sweep(
        &mut self,
        across: &[f64],
        update: impl Fn(usize, f64) -> f64 + Sync,
    ) -> Result<[Vec<f64>; 2]> {
        if !self.blocks.is_empty() {
            self.fill_matrix();
            let (result, drift) = self.sweep_as_built(across, &update);
            if drift <= if self.stored() < self.cost.entries() { DRIFT } else { UNTRUNCATED_DRIFT }
            {
                return Ok(result);
            }
        }
        let started = Instant::now();
        self.build(across)?;
        self.building_took = started.elapsed();
        Ok(self.sweep_as_built(across, &update).0)
    }

    /// The plan of these `scalings`, with no `exp` per entry, if all of its entries are stored and positive. It takes
    /// the kernel's memory, since new memory costs as much as filling the kernel again, which is rarely needed.
    pub fn take_plan(&mut self, scalings: &Potentials) -> Option<Plan> {
        let (major, shape, entries) = (self.cost.major(), self.cost.shape(), self.stored());
        let (lines, length) = major.first(shape.0, shape.1);
        (self.is_whole && PLAN_FOOTPRINT.check(entries).is_ok()).then_some(())?;
        self.fill_matrix();
        let [own, across] = [0, 1].map(|k| {
            let side = scalings.side([major, major.other()][k]).iter().zip(&self.references[k]);
            Vec::from_iter(side.map(|(z, reference)| z - reference))
        });
        let (shift, reg) = (across.iter().copied().fold(f64::MIN, f64::max), self.reg);
        let across = Vec::from_iter(across.iter().map(|z| exp((z - shift) / reg)));
        let mut masses = std::mem::take(&mut self.matrix);
        let are_positive = map_tasks(split(&mut masses, &self.blocks), entries, |(block, part)| {
            part.chunks_mut(length).zip(&own[block.lines.clone()]).all(|(line, own)| {
                vectorised(
                    #[inline(always)]
                    || {
                        let (factor, mut is_positive) = (exp((own + shift) / reg), true);
                        for (mass, scaling) in line.iter_mut().zip(&across) {
                            *mass = *mass * scaling * factor;
                            is_positive &= *mass > LEAST_SUM;
                        }
                        is_positive
                    },
                )
            })
        });
        are_positive.iter().all(|&is| is).then_some(())?;
        let starts = (0..=lines).map(|k| k * length).collect();
        let partners = Vec::from_iter(0..length).repeat(lines);
        Plan::from_lines(shape, major, starts, partners, masses).ok()
    }
}

/// Each of the `blocks` of a whole kernel, with its part of the `matrix`.
fn split<'m>(
    mut matrix: &'m mut [f64],
    blocks: &'m [Block],
) -> impl Iterator<Item = (&'m Block, &'m mut [f64])> {
    blocks
        .iter()
        .filter_map(move |block| Some((block, matrix.split_off_mut(..block.ends.last()?.0)?)))
}
