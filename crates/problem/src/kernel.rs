//! Numerical building blocks that the tamis crates share.
//!
//! Kernels are plain loops over [`LANES`] values at a time, compiled once per instruction set by
//! [`vectorised`]. They use no fused multiply-add and a fixed order of summation, so every
//! instruction set and thread count gives the same bits.

/// How many values a kernel handles at a time: two AVX-512 registers, or four of AVX2.
pub const LANES: usize = 16;

/// In entries: the work of one [`exp`].
pub const EXP_WORK: u64 = 4;

/// Runs `kernel` compiled for the widest SIMD that this processor has. Mark the closure, and all
/// that it calls, `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(kernel)
}

/// The smaller value, or `current` if `new` is NaN. Unlike `f64::min`, it is one instruction.
#[inline(always)]
pub fn lesser(current: f64, new: f64) -> f64 {
    if new < current { new } else { current }
}

/// The larger value, or `current` if `new` is NaN.
#[inline(always)]
pub fn greater(current: f64, new: f64) -> f64 {
    if new > current { new } else { current }
}

/// Forbids a pair that costs more than `gate`.
#[inline(always)]
pub fn gated(cost: f64, gate: f64) -> f64 {
    if cost > gate { f64::INFINITY } else { cost }
}

/// Blocks of [`LANES`] points, each block axis after axis. The last is padded with zeros.
pub fn by_lanes(dimension: usize, coordinates: &[f64]) -> Vec<[f64; LANES]> {
    let count = coordinates.len() / dimension;
    let mut blocks = vec![[0.0; LANES]; count.div_ceil(LANES) * dimension];
    for (k, point) in coordinates.chunks_exact(dimension).enumerate() {
        let block = &mut blocks[k / LANES * dimension..];
        block.iter_mut().zip(point).for_each(|(axis, &y)| axis[k % LANES] = y);
    }
    blocks
}

/// `e^x` within 2 ulp, in a form that vectorises. It is 0 below -708, so never subnormal.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    // Adding 1.5 * 2^52 rounds to an integer and leaves it in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
    const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
    const INVERSE_FACTORIALS: [f64; 14] = {
        let mut terms = [1.0; 14];
        let mut k = 1;
        while k < terms.len() {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let shifted = x * std::f64::consts::LOG2_E + ROUNDER;
    let power = shifted - ROUNDER;
    let r = (x - power * LN_2_HIGH) - power * LN_2_LOW;
    let (c, r2) = (INVERSE_FACTORIALS, r * r);
    let r4 = r2 * r2;
    let pair = |k: usize| c[k] + c[k + 1] * r;
    let tail = (pair(2) + r2 * pair(4))
        + r4 * ((pair(6) + r2 * pair(8)) + r4 * (pair(10) + r2 * pair(12)));
    let scale = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    let value = (1.0 + (r + r2 * tail)) * scale;
    let value = if x > 709.0 { f64::INFINITY } else { value };
    if x < -708.0 { 0.0 } else { value }
}

/// `ln x` within 2 ulp for a normal `x` above 0, in a form that vectorises.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    const LOWEST: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    const TWO_TO_52: f64 = (1u64 << 52) as f64;
    // This splits `x` into a power of 2 and a factor from `sqrt(1/2)` to `sqrt(2)`.
    let bits = x.to_bits().wrapping_add(1f64.to_bits() - LOWEST);
    let power = f64::from_bits(TWO_TO_52.to_bits() | bits >> 52) - (TWO_TO_52 + 1023.0);
    let excess = f64::from_bits((bits << 12 >> 12) + LOWEST) - 1.0;
    // `ln(1 + excess) = 2 atanh(t)`, and `2 t = excess - t excess`.
    let t = excess / (2.0 + excess);
    let (t2, t4) = (t * t, (t * t) * (t * t));
    let pair = |k: f64| 2.0 / k + 2.0 / (k + 2.0) * t2;
    let late = pair(11.0) + t4 * (pair(15.0) + t4 * pair(19.0));
    let series = t2 * (pair(3.0) + t4 * (pair(7.0) + t4 * late));
    power * std::f64::consts::LN_2 + (excess - t * (excess - series))
}

/// `-2 ln cos x` within 8 ulp for `x` from 0 to just below `pi / 2`, in a form that vectorises.
#[inline(always)]
pub fn log_of_squared_secant(x: f64) -> f64 {
    use std::f64::consts::{FRAC_PI_2, FRAC_PI_4};
    /// What `FRAC_PI_2` lacks of the true number.
    const MISSING: f64 = 6.123_233_995_736_766e-17;
    // Taylor's series of the sine, after its first term. It has converged up to `pi / 4`.
    const TERMS: [f64; 8] = {
        let (mut terms, mut term, mut k) = ([0.0; 8], 1.0, 0);
        while k < terms.len() {
            term /= -(((2 * k + 2) * (2 * k + 3)) as f64);
            terms[k] = term;
            k += 1;
        }
        terms
    };
    let is_small = x <= FRAC_PI_4;
    let angle = if is_small { x } else { (FRAC_PI_2 - x) + MISSING };
    let (z, z2) = (angle * angle, (angle * angle) * (angle * angle));
    let four = |k: usize| (TERMS[k] + TERMS[k + 1] * z) + z2 * (TERMS[k + 2] + TERMS[k + 3] * z);
    let sine = angle + angle * z * (four(0) + z2 * z2 * four(4));
    // The squared cosine of a small angle is near 1, so its rounding is made up for.
    let rounded = 1.0 - sine * sine;
    let lost = (sine * sine - (1.0 - rounded)) / rounded;
    (if is_small { lost } else { 0.0 }) - ln(if is_small { rounded } else { sine * sine })
}

/// `asin x` within 2 ulp for `x` from 0 to 1, in a form that vectorises.
#[inline(always)]
pub fn asin(x: f64) -> f64 {
    // Taylor's series in `x^2`, after its first term. It has converged for `x` up to a half.
    const TERMS: [f64; 24] = {
        let (mut terms, mut binomial, mut k) = ([0.0; 24], 1.0, 0);
        while k < terms.len() {
            binomial *= (2 * k + 1) as f64 / (2 * k + 2) as f64;
            terms[k] = binomial / (2 * k + 3) as f64;
            k += 1;
        }
        terms
    };
    // Beyond that, `asin x = pi / 2 - 2 asin(sqrt((1 - x) / 2))`.
    let is_small = x <= 0.5;
    let z = if is_small { x * x } else { 0.5 - 0.5 * x };
    let (root, z2) = (if is_small { x } else { z.sqrt() }, z * z);
    let z4 = z2 * z2;
    let four = |k: usize| (TERMS[k] + TERMS[k + 1] * z) + z2 * (TERMS[k + 2] + TERMS[k + 3] * z);
    let late = four(12) + z4 * (four(16) + z4 * four(20));
    let angle = root + root * z * (four(0) + z4 * (four(4) + z4 * (four(8) + z4 * late)));
    if is_small { angle } else { std::f64::consts::FRAC_PI_2 - 2.0 * angle }
}

/// A running sum that keeps its rounding errors (Knuth's two-sum), so its error does not grow
/// with the number of terms.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sum {
    high: f64,
    low: f64,
}

impl Sum {
    /// The sum of `terms`.
    pub fn of(terms: impl IntoIterator<Item = f64>) -> f64 {
        let mut sum = Sum::default();
        terms.into_iter().for_each(|term| sum.add(term));
        sum.value()
    }

    /// The same, by lanes if there are many.
    #[inline]
    pub fn of_slice(terms: &[f64]) -> f64 {
        Self::by_lanes(terms).value()
    }

    /// That sum, with its rounding error.
    #[inline]
    pub fn by_lanes(terms: &[f64]) -> Self {
        if terms.len() < 4 * LANES {
            return terms.iter().copied().fold(Self::default(), Self::plus);
        }
        let (chunks, rest) = terms.as_chunks::<LANES>();
        let (high, low) = vectorised(
            #[inline(always)]
            || {
                // Captured arrays might overlap the terms, for all the compiler knows, and would not vectorise.
                let (mut high, mut low) = ([0.0; LANES], [0.0; LANES]);
                for chunk in chunks {
                    for lane in 0..LANES {
                        let sum = Self { high: high[lane], low: low[lane] }.plus(chunk[lane]);
                        (high[lane], low[lane]) = (sum.high, sum.low);
                    }
                }
                (high, low)
            },
        );
        let lows = Self { high: 0.0, low: low.iter().sum() };
        high.into_iter().chain(rest.iter().copied()).fold(lows, Self::plus)
    }

    /// Adds one term.
    #[inline(always)]
    pub fn add(&mut self, term: f64) {
        let total = self.high + term;
        let seen = total - self.high;
        self.low += (self.high - (total - seen)) + (term - seen);
        self.high = total;
    }

    /// The sum with one more term.
    #[inline(always)]
    #[must_use]
    pub fn plus(mut self, term: f64) -> Self {
        self.add(term);
        self
    }

    /// The sum with all the terms of another.
    #[inline(always)]
    #[must_use]
    pub fn plus_sum(self, other: Self) -> Self {
        Self { low: self.low + other.low, ..self }.plus(other.high)
    }

    /// The sum of two finite sums and a term, accurate even where they nearly cancel.
    #[inline(always)]
    pub fn together_with(self, other: Self, term: f64) -> f64 {
        let highs = Self::from(self.high).plus(other.high);
        (highs.high + term) + (highs.low + (self.low + other.low))
    }

    /// Minus the sum.
    #[must_use]
    pub fn negated(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }

    /// The same sum, with as much as possible in its leading part.
    #[must_use]
    pub fn normalised(self) -> Self {
        Self::from(self.high).plus(self.low)
    }

    /// The difference of two finite sums, accurate even where they nearly cancel.
    #[inline(always)]
    pub fn minus(self, other: Self) -> f64 {
        (self.high - other.high) + (self.low - other.low)
    }

    /// As [`value`](Self::value), and faster, for a sum that is known to be finite.
    #[inline(always)]
    pub fn finite(self) -> f64 {
        self.high + self.low
    }

    /// The greatest `f64` that is not above the sum, if that has two terms.
    #[inline]
    pub fn rounded_down(self) -> f64 {
        if self.low < 0.0 { self.high.next_down() } else { self.high }
    }

    /// The least `f64` that is not below the sum, if that has two terms or is normalised.
    #[inline]
    pub fn rounded_up(self) -> f64 {
        if self.low > 0.0 { self.high.next_up() } else { self.high }
    }

    /// Integers that are in the order of [normalised](Self::normalised) sums.
    #[inline(always)]
    pub fn rank(self) -> [i64; 2] {
        // Adding 0 turns -0 into 0.
        let bits = [self.high, self.low].map(|part| (part + 0.0).to_bits().cast_signed());
        bits.map(|bits| if bits < 0 { bits ^ i64::MAX } else { bits })
    }

    /// The sum so far.
    #[inline(always)]
    pub fn value(self) -> f64 {
        if self.high.is_finite() { self.high + self.low } else { self.high }
    }
}

/// Makes `N` sums at once. Short blocks are summed plainly, which
/// is nearly as accurate as a [`Sum`] of them all, and much faster.
#[inline(always)]
pub fn block_sums<const N: usize>(mut terms: impl Iterator<Item = [f64; N]>) -> [f64; N] {
    const BLOCK: usize = 8;
    let (mut sums, mut block) = ([Sum::default(); N], [0.0; N]);
    'blocks: loop {
        for _ in 0..BLOCK {
            let Some(terms) = terms.next() else { break 'blocks };
            for k in 0..N {
                block[k] += terms[k];
            }
        }
        for k in 0..N {
            sums[k].add(std::mem::take(&mut block[k]));
        }
    }
    std::array::from_fn(|k| sums[k].high + (sums[k].low + block[k]))
}

impl From<f64> for Sum {
    #[inline(always)]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_matches_the_standard_library() {
        for step in -70_700..70_800 {
            let x = f64::from(step) * 0.010_001;
            assert!((exp(x) / x.exp() - 1.0).abs() <= 2.0 * f64::EPSILON, "at {x}");
        }
        assert_eq!([exp(0.0), exp(-800.0), exp(f64::NEG_INFINITY)], [1.0, 0.0, 0.0]);
        assert_eq!(exp(1e300), f64::INFINITY);
    }

    #[test]
    fn ln_matches_the_standard_library() {
        let near_one = (1..53).flat_map(|k| [1.0 + 0.5f64.powi(k), 1.0 - 0.5f64.powi(k)]);
        for x in (-70_000..70_000).map(|step| (f64::from(step) * 0.010_001).exp()).chain(near_one) {
            assert!((ln(x) - x.ln()).abs() <= 2.0 * f64::EPSILON * x.ln().abs(), "at {x}");
        }
    }

    #[test]
    fn the_log_of_the_secant_matches_the_standard_library() {
        let shares = (1..52).flat_map(|k| [0.125f64.powi(k), 1.0 - 0.5f64.powi(k)]);
        for share in (0..100_000).map(|step| f64::from(step) / 1e5).chain(shares) {
            let x = share * std::f64::consts::FRAC_PI_2;
            let (found, expected) = (log_of_squared_secant(x), x.tan().powi(2).ln_1p());
            assert!((found - expected).abs() <= 8.0 * f64::EPSILON * expected, "at {x}");
        }
    }

    #[test]
    fn asin_matches_the_standard_library() {
        let near_the_ends = (0..1000).flat_map(|k| [0.5f64.powi(k), 1.0 - 0.5f64.powi(k)]);
        for x in (0..=100_000).map(|step| f64::from(step) / 1e5).chain(near_the_ends) {
            assert!((asin(x) - x.asin()).abs() <= 2.0 * f64::EPSILON * x.asin(), "at {x}");
        }
    }

    #[test]
    fn sum_survives_cancellation_and_infinity() {
        assert_eq!(Sum::of([1e32, 1.0, -1e32]), 1.0);
        assert_eq!(Sum::of([1.0, f64::INFINITY]), f64::INFINITY);
    }
}
