//! Sets of nodes as bits, and minima that keep their place, both in forms that vectorise.

use std::array::from_fn;
use std::hint::black_box;

use tamis_problem::kernel::lesser;

use crate::forest::tuning::MOST_NODES;

pub(super) const LANES: usize = 8;
pub(super) const NODES: usize = MOST_NODES;
const WORDS: usize = NODES / 64;

/// The cost of a column that is not there. Unlike infinity, it can carry a tag.
pub(super) const PADDING: f64 = 1e300;

/// The bits of each byte, as ones and zeros.
static MARKS: [[f64; LANES]; 256] = {
    let (mut marks, mut at) = ([[0.0; LANES]; 256], 0);
    while at < 256 * LANES {
        marks[at / LANES][at % LANES] = ((at / LANES) >> (at % LANES) & 1) as f64;
        at += 1;
    }
    marks
};

#[derive(Clone, Copy, Default)]
pub(super) struct NodeSet([u64; WORDS]);

impl NodeSet {
    #[inline(always)]
    pub fn insert(&mut self, k: usize) {
        self.0[k / 64] |= 1 << (k % 64);
    }

    #[inline(always)]
    pub fn contains(&self, k: usize) -> bool {
        self.0[k / 64 % WORDS] & 1 << (k % 64) != 0
    }

    /// Adds a set that is outside this one, or removes one that is inside.
    #[inline(always)]
    pub fn toggle(&mut self, other: Self) {
        self.0 = from_fn(|word| self.0[word] ^ other.0[word]);
    }

    #[inline(always)]
    pub fn members(mut self) -> impl Iterator<Item = usize> {
        let mut word = 0;
        std::iter::from_fn(move || {
            while *self.0.get(word)? == 0 {
                word += 1;
            }
            let bit = self.0[word].trailing_zeros() as usize;
            self.0[word] &= self.0[word] - 1;
            Some(64 * word + bit)
        })
    }

    /// Adds `amount` to the members' `values`, which fill whole lanes.
    #[inline(always)]
    pub fn add_to(self, values: &mut [f64], amount: f64) {
        for (values, mut bits) in values.chunks_mut(64).zip(self.0) {
            for values in values.as_chunks_mut::<LANES>().0 {
                // Otherwise the compiler vectorises across the chunks, with shuffles.
                let marks = black_box(&MARKS[bits as usize % MARKS.len()]);
                *values = from_fn(|lane| values[lane] + amount * marks[lane]);
                bits >>= LANES;
            }
        }
    }
}

#[inline(always)]
pub(super) fn lanes(values: &[f64]) -> impl Iterator<Item = &[f64; LANES]> {
    values.as_chunks().0.iter()
}

/// A value whose last bits are a node, so that one `min` keeps both.
#[inline(always)]
pub(super) fn tagged(value: f64, tag: usize) -> f64 {
    f64::from_bits(value.to_bits() & !(NODES as u64 - 1) | tag as u64)
}

#[inline(always)]
pub(super) fn tag_of(value: f64) -> usize {
    value.to_bits() as usize % NODES
}

#[inline(always)]
pub(super) fn least_lane(lanes: [f64; LANES]) -> f64 {
    // Seeing the minima below, the compiler would cut the caller's loop down to pairs of lanes.
    let lanes = black_box(lanes);
    let half: [f64; 4] = from_fn(|k| lesser(lanes[k], lanes[k + 4]));
    lesser(lesser(half[0], half[2]), lesser(half[1], half[3]))
}

/// Where `first + second - less` is least, up to the bits of a tag.
#[inline(always)]
pub(super) fn least_place(first: &[f64], second: &[f64], less: f64) -> usize {
    let (mut best, mut tags) = ([f64::MAX; LANES], from_fn::<_, LANES, _>(|lane| lane));
    for (x, y) in lanes(first).zip(lanes(second)) {
        best = from_fn(|lane| lesser(best[lane], tagged(x[lane] + y[lane] - less, tags[lane])));
        tags = from_fn(|lane| tags[lane] + LANES);
    }
    tag_of(least_lane(best))
}
