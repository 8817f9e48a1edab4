//! Computes the kernel's entries, and leaves out those that are too small to matter.

use std::borrow::Cow;
use std::ops::Range;

use tamis_duals::c_transform;
use tamis_problem::context::{map_tasks, split_work};
use tamis_problem::kernel::{EXP_WORK, exp, vectorised};
use tamis_problem::{Line, Result, scan};

use super::{Block, DRIFT, Kernel, split};
use crate::entropic::{check_size, count_near_least, finite_or_zero};

/// A line that keeps more than one entry in this many stays whole, which is faster.
const WHOLE_FROM: usize = 3;

impl Kernel<'_> {
    pub(super) fn build(&mut self, across: &[f64]) -> Result<()> {
        let (cost, major, reach) = (&self.cost, self.cost.major(), (self.depth + DRIFT) * self.reg);
        (self.blocks, self.matrix) = (Vec::new(), Vec::new());
        check_size(cost, across, reach)?;
        let own = c_transform(cost, major, across);
        let across = c_transform(cost, major.other(), &finite_or_zero(own.clone()));
        self.references = [own, across];
        let [own, across] = self.references.clone().map(finite_or_zero);
        let stays_whole = |line: Line| {
            matches!(line, Line::Dense(_))
                && WHOLE_FROM * count_near_least(line, &across, reach) > across.len()
        };
        self.is_whole = cost.entries() == own.len() as u64 * across.len() as u64
            && scan::estimate(cost, |_, line| usize::from(!stays_whole(line))) == 0;
        let work = EXP_WORK * cost.entries();
        self.blocks = map_tasks(split_work(own.len(), work), work, |lines| match self.is_whole {
            true => {
                let ends = (1..=lines.len()).map(|count| (count * across.len(), 0)).collect();
                Block { lines, ends, ..Block::default() }
            }
            false => self.truncated_block(lines, [&own, &across]),
        });
        self.fill_matrix();
        Ok(())
    }

    fn truncated_block(&self, lines: Range<usize>, [own, across]: [&[f64]; 2]) -> Block {
        let (rate, cut) = (self.reg.recip(), exp(-self.depth - DRIFT));
        let (mut block, mut values) =
            (Block { lines: lines.clone(), ..Block::default() }, Vec::new());
        scan::lines(&self.cost, lines, |k, line| {
            let (Line::Dense(costs) | Line::Sparse(_, costs)) = line;
            values.resize(costs.len(), 0.0);
            let count = exponentials(line, (own[k], across), rate, cut, &mut values);
            if matches!(line, Line::Dense(_)) && WHOLE_FROM * count > values.len() {
                block.values.extend_from_slice(&values);
            } else {
                for (partner, value) in kept(line, &values, |_, value| value > cut) {
                    block.partners.push(partner as u32);
                    block.values.push(value);
                }
            }
            block.ends.push((block.values.len(), block.partners.len()));
        });
        block.values.shrink_to_fit();
        block
    }

    /// Computes the `matrix` of a whole kernel, unless it is there. It is the same each time.
    pub(super) fn fill_matrix(&mut self) {
        if !(self.is_whole && self.matrix.is_empty()) {
            return;
        }
        let [own, across] = self.references.clone().map(finite_or_zero);
        let (cost, rate) = (&self.cost, self.reg.recip());
        self.matrix = vec![0.0; own.len() * across.len()];
        let parts = split(&mut self.matrix, &self.blocks);
        map_tasks(parts, EXP_WORK * cost.entries(), |(block, part)| {
            scan::lines(cost, block.lines.clone(), |k, line| {
                let values = &mut part[(k - block.lines.start) * across.len()..][..across.len()];
                exponentials(line, (own[k], &across), rate, 0.0, values);
            })
        });
    }
}

/// Writes `exp((own + across - cost) rate)` for each stored entry of the line, and counts those above the `cut`.
fn exponentials(
    line: Line,
    (own, across): (f64, &[f64]),
    rate: f64,
    cut: f64,
    values: &mut [f64],
) -> usize {
    let (costs, across) = match line {
        Line::Dense(costs) => (costs, Cow::Borrowed(across)),
        Line::Sparse(partners, costs) => {
            (costs, partners.iter().map(|&k| across[k as usize]).collect())
        }
    };
    vectorised(
        #[inline(always)]
        || {
            let (own, rate, cut, mut count) = (own, rate, cut, 0);
            for ((value, cost), z) in values.iter_mut().zip(costs).zip(&*across) {
                let entry = exp((z - cost + own) * rate);
                count += usize::from(entry > cut);
                // Tiny values would make subnormal products, which are slow.
                *value = if entry > 1e-150 { entry } else { 0.0 };
            }
            count
        },
    )
}

/// The (partner, value) of the line's entries that stay.
fn kept(
    line: Line,
    values: &[f64],
    stays: impl Fn(usize, f64) -> bool,
) -> impl Iterator<Item = (usize, f64)> {
    let entries = values.iter().enumerate().map(move |(at, &value)| match line {
        Line::Dense(_) => (at, value),
        Line::Sparse(partners, _) => (partners[at] as usize, value),
    });
    entries.filter(move |&(partner, value)| stays(partner, value))
}
