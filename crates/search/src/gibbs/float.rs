//! Vectors of either precision, so that each loop of a pass is written once.

use pulp::Simd;
use pulp::bytemuck::{Pod, cast_slice_mut};

/// In bytes. A vector that lies across two cache lines takes two loads.
const CACHE_LINE: usize = 64;

/// `f32` or `f64`.
pub(super) trait Float: Pod + Into<f64> + Send + Sync {
    type Vector<S: Simd>: Copy;

    fn rounded(value: f64) -> Self;
    fn vectors<S: Simd>(values: &[Self]) -> &[Self::Vector<S>];
    fn vectors_mut<S: Simd>(values: &mut [Self]) -> &mut [Self::Vector<S>];
    fn splat<S: Simd>(self, simd: S) -> Self::Vector<S>;
    fn add<S: Simd>(simd: S, terms: [Self::Vector<S>; 2]) -> Self::Vector<S>;
    fn sub<S: Simd>(simd: S, terms: [Self::Vector<S>; 2]) -> Self::Vector<S>;
    fn mul<S: Simd>(simd: S, factors: [Self::Vector<S>; 2]) -> Self::Vector<S>;
    fn max<S: Simd>(simd: S, values: [Self::Vector<S>; 2]) -> Self::Vector<S>;
    /// `a b + c`.
    fn mul_add<S: Simd>(simd: S, abc: [Self::Vector<S>; 3]) -> Self::Vector<S>;
    fn sum_of_lanes<S: Simd>(simd: S, values: Self::Vector<S>) -> Self;
    fn max_of_lanes<S: Simd>(simd: S, values: Self::Vector<S>) -> Self;

    /// `2^x` within 2 ulp. It is 0 or infinity where the power of 2 nearest to it would not be normal.
    fn exp2<S: Simd>(simd: S, x: Self::Vector<S>) -> Self::Vector<S>;
}

/// Taylor's series of `2^x`.
const SERIES: [f64; 13] = {
    let (mut terms, mut k) = ([1.0; 13], 1);
    while k < terms.len() {
        terms[k] = terms[k - 1] * std::f64::consts::LN_2 / k as f64;
        k += 1;
    }
    terms
};

macro_rules! float {
    (
        $float:ident, $bits:ty, $degree:literal, $vector:ident, $vectors:ident, $vectors_mut:ident,
        $splat:ident, $mul_add:ident, $min:ident, $sum_of_lanes:ident, $max_of_lanes:ident,
        $($name:ident = $operation:ident),*
    ) => {
        impl Float for $float {
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn rounded(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn vectors<S: Simd>(values: &[Self]) -> &[S::$vector] {
                S::$vectors(values).0
            }

            #[inline(always)]
            fn vectors_mut<S: Simd>(values: &mut [Self]) -> &mut [S::$vector] {
                S::$vectors_mut(values).0
            }

            #[inline(always)]
            fn splat<S: Simd>(self, simd: S) -> S::$vector {
                simd.$splat(self)
            }

            $(#[inline(always)]
            fn $name<S: Simd>(simd: S, [a, b]: [S::$vector; 2]) -> S::$vector {
                simd.$operation(a, b)
            })*

            #[inline(always)]
            fn mul_add<S: Simd>(simd: S, [a, b, c]: [S::$vector; 3]) -> S::$vector {
                simd.$mul_add(a, b, c)
            }

            #[inline(always)]
            fn sum_of_lanes<S: Simd>(simd: S, values: S::$vector) -> Self {
                simd.$sum_of_lanes(values)
            }

            #[inline(always)]
            fn max_of_lanes<S: Simd>(simd: S, values: S::$vector) -> Self {
                simd.$max_of_lanes(values)
            }

            #[inline(always)]
            fn exp2<S: Simd>(simd: S, x: S::$vector) -> S::$vector {
                const BIAS: $float = ($float::MAX_EXP - 1) as $float;
                // Adding this rounds to a whole number, and leaves its biased exponent in the low bits.
                const ROUNDER: $float = 1.5 / $float::EPSILON + BIAS;
                let x = <Self as Float>::max(simd, [x, simd.$splat(-BIAS)]);
                let x = simd.$min(x, simd.$splat(BIAS + 1.0));
                let mut power = <Self as Float>::add(simd, [x, simd.$splat(ROUNDER)]);
                let whole = <Self as Float>::sub(simd, [power, simd.$splat(ROUNDER)]);
                let rest = <Self as Float>::sub(simd, [x, whole]);
                let mut series = simd.$splat(SERIES[$degree] as Self);
                for k in (0..$degree).rev() {
                    series = simd.$mul_add(series, rest, simd.$splat(SERIES[k] as Self));
                }
                for bits in cast_slice_mut::<_, $bits>(std::slice::from_mut(&mut power)) {
                    *bits <<= $float::MANTISSA_DIGITS - 1;
                }
                <Self as Float>::mul(simd, [series, power])
            }
        }
    };
}

float! {
    f32, u32, 6, f32s, as_simd_f32s, as_mut_simd_f32s,
    splat_f32s, mul_add_e_f32s, min_f32s, reduce_sum_f32s, reduce_max_f32s,
    add = add_f32s, sub = sub_f32s, mul = mul_f32s, max = max_f32s
}

float! {
    f64, u64, 12, f64s, as_simd_f64s, as_mut_simd_f64s,
    splat_f64s, mul_add_e_f64s, min_f64s, reduce_sum_f64s, reduce_max_f64s,
    add = add_f64s, sub = sub_f64s, mul = mul_f64s, max = max_f64s
}

/// Values that start on a cache line.
#[derive(Debug)]
pub(super) struct Aligned<T> {
    padded: Vec<T>,
    start: usize,
}

impl<T: Float> Aligned<T> {
    const PADDING: usize = CACHE_LINE / size_of::<T>();

    pub fn filled(value: f64, count: usize) -> Self {
        let padded = vec![T::rounded(value); count + Self::PADDING];
        Self { start: padded.as_ptr().align_offset(CACHE_LINE).min(Self::PADDING), padded }
    }

    pub fn get(&self) -> &[T] {
        &self.padded[self.start..][..self.padded.len() - Self::PADDING]
    }

    pub fn get_mut(&mut self) -> &mut [T] {
        let count = self.padded.len() - Self::PADDING;
        &mut self.padded[self.start..][..count]
    }
}
