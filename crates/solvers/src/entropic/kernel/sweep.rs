//! Both halves of a sweep, in one pass over the kernel as it was last built.

use std::array::from_fn;

use tamis_problem::context::map_tasks;
use tamis_problem::kernel::{LANES, exp, vectorised};

use super::{Kernel, LEAST_SUM};

impl Kernel<'_> {
    /// Returns what [`sweep`](Self::sweep) does, and the log of how much the truncation's share of the mass may have grown.
    pub(super) fn sweep_as_built(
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
