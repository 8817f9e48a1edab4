//! The few operations of the fused pass that differ between instruction sets, and the choice of one.

use pulp::{Simd, cast};

/// Vectors whose lanes can each hold two coordinates of 16 bits.
pub(crate) trait Lanes: Simd {
    /// Adds to each lane of `sums` the products of its two coordinates in `x` with those in `y`.
    fn add_products(self, sums: Self::u32s, x: Self::u32s, y: Self::u32s) -> Self::u32s;

    /// Reads each lane as a signed integer.
    fn to_floats(self, sums: Self::u32s) -> Self::f32s;

    /// One bit for each lane, with the first lane lowest.
    fn bits(self, mask: Self::m32s) -> u64;
}

/// Work that is compiled for each instruction set. Mark `run`, and all that it calls, `#[inline(always)]`.
pub(crate) trait Kernel {
    type Output;

    /// The registers have room for `VECTORS` of sums for each row of a tile.
    fn run<S: Lanes, const VECTORS: usize>(self, simd: S) -> Self::Output;
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum InstructionSet {
    #[cfg(target_arch = "x86_64")]
    Avx512Vnni(x86::Vnni, pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    Plain,
}

impl InstructionSet {
    /// Those that this processor has, the fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let sets = [
            #[cfg(target_arch = "x86_64")]
            x86::Vnni::try_new()
                .zip(pulp::x86::V4::try_new())
                .map(|both| Self::Avx512Vnni(both.0, both.1)),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Self::Neon),
            Some(Self::Plain),
        ];
        sets.into_iter().flatten()
    }

    pub fn fastest() -> Self {
        Self::available().next().unwrap_or(Self::Plain)
    }

    pub(crate) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512Vnni(features, simd) => features.vectorize(
                #[inline(always)]
                || kernel.run::<_, 4>(simd),
            ),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => simd.vectorize(
                #[inline(always)]
                || kernel.run::<_, 4>(simd),
            ),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => simd.vectorize(
                #[inline(always)]
                || kernel.run::<_, 2>(simd),
            ),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(simd) => simd.vectorize(
                #[inline(always)]
                || kernel.run::<_, 4>(simd),
            ),
            Self::Plain => kernel.run::<_, 1>(pulp::Scalar::new()),
        }
    }
}

impl Lanes for pulp::Scalar {
    #[inline(always)]
    fn add_products(self, sums: u32, x: u32, y: u32) -> u32 {
        let [x, y] = [x, y].map(|word| cast::<u32, [i16; 2]>(word).map(i32::from));
        sums.wrapping_add_signed(x[0] * y[0] + x[1] * y[1])
    }

    #[inline(always)]
    fn to_floats(self, sums: u32) -> f32 {
        sums as i32 as f32
    }

    #[inline(always)]
    fn bits(self, mask: bool) -> u64 {
        mask.into()
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use pulp::x86::{V3, V4};
    use pulp::{Simd, cast};

    pulp::simd_type! {
        /// With these features the compiler makes one instruction of a product and its sum.
        pub(crate) struct Vnni {
            avx2: "avx2",
            bmi1: "bmi1",
            bmi2: "bmi2",
            fma: "fma",
            lzcnt: "lzcnt",
            avx512f: "avx512f",
            avx512bw: "avx512bw",
            avx512cd: "avx512cd",
            avx512dq: "avx512dq",
            avx512vl: "avx512vl",
            avx512vnni: "avx512vnni",
        }
    }

    impl super::Lanes for V4 {
        #[inline(always)]
        fn add_products(self, sums: Self::u32s, x: Self::u32s, y: Self::u32s) -> Self::u32s {
            self.add_u32s(sums, cast(self.avx512bw._mm512_madd_epi16(cast(x), cast(y))))
        }

        #[inline(always)]
        fn to_floats(self, sums: Self::u32s) -> Self::f32s {
            cast(self.avx512f._mm512_cvtepi32_ps(cast(sums)))
        }

        #[inline(always)]
        fn bits(self, mask: Self::m32s) -> u64 {
            mask.0.into()
        }
    }

    impl super::Lanes for V3 {
        #[inline(always)]
        fn add_products(self, sums: Self::u32s, x: Self::u32s, y: Self::u32s) -> Self::u32s {
            self.add_u32s(sums, cast(self.avx2._mm256_madd_epi16(cast(x), cast(y))))
        }

        #[inline(always)]
        fn to_floats(self, sums: Self::u32s) -> Self::f32s {
            cast(self.avx._mm256_cvtepi32_ps(cast(sums)))
        }

        #[inline(always)]
        fn bits(self, mask: Self::m32s) -> u64 {
            self.avx._mm256_movemask_ps(cast(mask)) as u64
        }
    }
}

#[cfg(target_arch = "aarch64")]
impl Lanes for pulp::aarch64::Neon {
    /// A tile takes each vector apart only once.
    #[inline(always)]
    fn add_products(self, sums: Self::u32s, x: Self::u32s, y: Self::u32s) -> Self::u32s {
        let (neon, x, y) = (self.neon, cast(x), cast(y));
        let sums = neon.vmlal_s16(cast(sums), neon.vmovn_s32(x), neon.vmovn_s32(y));
        cast(neon.vmlal_s16(sums, neon.vshrn_n_s32::<16>(x), neon.vshrn_n_s32::<16>(y)))
    }

    #[inline(always)]
    fn to_floats(self, sums: Self::u32s) -> Self::f32s {
        cast(self.neon.vcvtq_f32_s32(cast(sums)))
    }

    #[inline(always)]
    fn bits(self, mask: Self::m32s) -> u64 {
        let lanes: [u32; 4] = cast(mask);
        (0..4).map(|lane| u64::from(lanes[lane] & 1) << lane).sum()
    }
}
