//! The sums of single strips, and of the lines that they make up.
//!
//! Each strip is summed relative to its own largest term, so that no sum leaves the range of `f32`.

use tamis_problem::kernel::{exp, greater, ln, vectorised};

use super::float::Float;
use super::{Batch, LINES};
use crate::products::{Kernel, Lanes};

/// In powers of 2, for each byte of a pass's numbers. If a strip's largest term is this far below that of its line, the strip is
/// bounded by that term times its width, which saves its exponentials.
const NEGLIGIBLE_DEPTH: f64 = 10.0;

/// The strips that one task has computed.
pub(super) struct Strips {
    /// The block, and the line in the task.
    pub places: Vec<(u32, u32)>,
    /// The largest `g_j - C_ij`, and the sum relative to that term.
    pub tops: Vec<f64>,
    pub sums: Vec<f64>,
    /// By line: the largest of its tops so far.
    highest: Vec<f64>,
}

impl Strips {
    pub fn new() -> Self {
        Self {
            places: Vec::new(),
            tops: Vec::new(),
            sums: Vec::new(),
            highest: vec![f64::MIN; LINES],
        }
    }

    /// For each of the `lines`, the log-sum-exp of the strip that has its largest term.
    pub fn best(&self, lines: usize, reg: f64) -> Vec<f64> {
        let mut best = vec![(f64::MIN, 1.0); lines];
        for ((&(_, k), &top), &sum) in self.places.iter().zip(&self.tops).zip(&self.sums) {
            if top > best[k as usize].0 {
                best[k as usize] = (top, sum);
            }
        }
        best.into_iter().map(|(top, sum)| top + reg * sum.ln()).collect()
    }

    /// The log-sum-exp of each of the `lines`. Each of the `tops` becomes that of its strip, and each of the
    /// `sums` its strip's part of its line's sum.
    pub fn add_up(&mut self, lines: usize, reg: f64) -> Vec<f64> {
        let (highest, mut totals) = (&self.highest, vec![0.0; lines]);
        let (line, rate) = (|place: &(u32, u32)| place.1 as usize, reg.recip());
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
        self.places.iter().zip(&terms).for_each(|(place, term)| totals[line(place)] += term);
        for ((place, term), sum) in self.places.iter().zip(terms).zip(&mut self.sums) {
            *sum = term / greater(f64::MIN_POSITIVE, totals[line(place)]);
        }
        highest.iter().zip(totals).map(|(top, total)| top + reg * total.ln()).collect()
    }
}

pub(super) struct StripSums<'s, T> {
    pub batch: Batch<'s, T>,
    pub partners: &'s [T],
    /// In powers of 2, per unit of cost.
    pub rate: f64,
    pub strips: &'s mut Strips,
}

impl<T: Float> Kernel for StripSums<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Lanes, const VECTORS: usize>(self, simd: S) {
        let Self { batch: Batch { block, lines, costs, .. }, partners, rate, strips } = self;
        let (width, depth) =
            (partners.len() as f64, NEGLIGIBLE_DEPTH * size_of::<T>() as f64 / rate);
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
        for ((terms, &top), &k) in
            costs.chunks_exact(partners.len()).zip(&strips.tops[first..]).zip(lines)
        {
            let highest = &mut strips.highest[k];
            *highest = greater(*highest, top);
            if top < *highest - depth {
                strips.sums.push(width);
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
