//! The stabilised, truncated kernel `K = exp((f0 + g0 - C) / reg)`, on which a sweep needs no `exp`
//! per entry. `f0` and `g0` are c-transforms, so no entry is above 1, and every line has a 1.

use std::array::from_fn;
use std::borrow::Cow;
use std::ops::Range;
use std::time::{Duration, Instant};

use tamis_duals::{Potentials, c_transform};
use tamis_problem::context::{map_tasks, split_work};
use tamis_problem::kernel::{EXP_WORK, LANES, exp, vectorised};
use tamis_problem::{Cost, Line, Plan, Result, scan};

use super::{PLAN_FOOTPRINT, check_size, count_near_least, finite_or_zero};

/// The potentials may drift by this many `reg` before the kernel is built again; much further if
/// nothing was truncated.
const DRIFT: f64 = 6.0;
const UNTRUNCATED_DRIFT: f64 = 200.0;

/// A line that keeps more than one entry in this many stays whole, which is faster.
const WHOLE_FROM: usize = 3;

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

    fn build(&mut self, across: &[f64]) -> Result<()> {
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
    fn fill_matrix(&mut self) {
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

    /// Also returns the log of how much the truncation's share of the mass may have grown.
    fn sweep_as_built(
        &self,
        across: &[f64],
        update: &(impl Fn(usize, f64) -> f64 + Sync),
    ) -> ([Vec<f64>; 2], f64) {
        let ([own_reference, across_reference], reg) = (&self.references, self.reg);
        let offsets = || across.iter().zip(across_reference).map(|(z, reference)| z - reference);
        let shift = offsets().fold(f64::MIN, f64::max);
        let scalings: Vec<f64> = offsets().map(|offset| exp((offset - shift) / reg)).collect();
        let parts = map_tasks(&self.blocks, 2 * self.stored(), |block| {
            let (mut own, mut sums) =
                (Vec::with_capacity(block.lines.len()), vec![0.0; across.len()]);
            let (mut start, mut factors, mut mass) = ((0, 0), 0.0, 0.0);
            let values = match self.is_whole {
                true => &self.matrix[block.lines.start * across.len()..],
                false => &block.values,
            };
            vectorised(
                #[inline(always)]
                || {
                    let (mut last, mut factor): (KernelLine, _) = ((&[], &[]), 0.0);
                    for (k, &end) in block.lines.clone().zip(&block.ends) {
                        let line = (&values[start.0..end.0], &block.partners[start.1..end.1]);
                        let sum = dot_and_add(line, &scalings, (last, factor), &mut sums);
                        let sum = sum.max(LEAST_SUM);
                        let z = update(k, reg * sum.ln() + shift - own_reference[k]);
                        (last, factor) = (line, exp((z - own_reference[k] + shift) / reg));
                        own.push(z);
                        (start, factors, mass) = (end, factors + factor, mass + factor * sum);
                    }
                    add_scaled(last, factor, &mut sums);
                },
            );
            (own, sums, factors, mass)
        });
        let (mut own, mut sums, mut factors, mut mass) =
            (Vec::new(), vec![0.0; across.len()], 0.0, 0.0);
        for part in parts {
            own.extend(part.0);
            sums.iter_mut().zip(part.1).for_each(|(sum, part)| *sum += part);
            (factors, mass) = (factors + part.2, mass + part.3);
        }
        let log_sum_exp =
            |(sum, reference): (&f64, &f64)| reg * sum.max(LEAST_SUM).ln() - shift - reference;
        let drift = if factors == 0.0 { 0.0 } else { (factors / mass).ln() };
        ([own, sums.iter().zip(across_reference).map(log_sum_exp).collect()], drift)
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

/// One line's values and partners.
type KernelLine<'l> = (&'l [f64], &'l [u32]);

/// The sum of a `line` times the `scalings`. It also adds the `last` line, times its factor, to the `sums`. The last
/// line is still in the cache, so the addition takes no extra time while this line is read from memory.
#[inline(always)]
fn dot_and_add(
    line: KernelLine,
    scalings: &[f64],
    (last, factor): (KernelLine, f64),
    sums: &mut [f64],
) -> f64 {
    let (values, partners) = line;
    let are_whole = partners.is_empty() && last.1.is_empty() && last.0.len() == values.len();
    if !are_whole {
        add_scaled(last, factor, sums);
    }
    if !partners.is_empty() {
        return values.iter().zip(partners).map(|(value, &k)| value * scalings[k as usize]).sum();
    }
    let ((before, factor), count) =
        (if are_whole { (last.0, factor) } else { (values, 0.0) }, values.len());
    let (mut lanes, done) = ([0.0; LANES], count / LANES * LANES);
    let products = values.as_chunks::<LANES>().0.iter().zip(scalings.as_chunks::<LANES>().0);
    let additions = before.as_chunks::<LANES>().0.iter().zip(sums.as_chunks_mut::<LANES>().0);
    for ((values, scalings), (before, sums)) in products.zip(additions) {
        lanes = from_fn(|lane| lanes[lane] + values[lane] * scalings[lane]);
        *sums = from_fn(|lane| sums[lane] + factor * before[lane]);
    }
    add_scaled((&before[done..], &[]), factor, &mut sums[done..]);
    values[done..].iter().zip(&scalings[done..]).map(|(value, x)| value * x).chain(lanes).sum()
}

#[inline(always)]
fn add_scaled((values, partners): KernelLine, factor: f64, sums: &mut [f64]) {
    if partners.is_empty() {
        for (sum, value) in sums.iter_mut().zip(values) {
            *sum += factor * value;
        }
    } else {
        partners.iter().zip(values).for_each(|(&k, value)| sums[k as usize] += factor * value);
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
