//! What one point keeps of the `cost - potential` that it comes across on its way down a tree.

use tamis_problem::kernel::{LANES, greater, lesser};

use crate::pairs::MOST_PARTNERS;
use crate::shortlist::Shortlist;

/// Larger values are cut down to this, since a tag would turn infinity into NaN.
pub(super) const CEILING: f64 = f64::from_bits(0x7fef_ffff_0000_0000);

/// `value` with its last bits replaced by `tag`, so that one `min` keeps a value and its place.
#[inline(always)]
pub(super) fn tagged(value: f64, mask: u64, tag: u64) -> f64 {
    f64::from_bits(greater(-CEILING, lesser(CEILING, value)).to_bits() & !mask | tag)
}

/// The three kinds share one descent, which is compiled for each dimension, metric and instruction set.
pub(super) enum Finding<'f> {
    Least(&'f mut Least),
    Few(&'f mut Few),
    /// A shortlist, and the partners in the order of their tree.
    Many(&'f mut Shortlist, &'f [u32]),
}

impl Finding<'_> {
    /// Whether a cell with this bound must be opened. If it need not be, no cell with a higher bound need be either.
    #[inline(always)]
    pub fn must_open(&mut self, bound: f64) -> bool {
        match self {
            Self::Least(least) => least.must_open(bound),
            Self::Few(few) => bound - few.shift < few.keys[MOST_PARTNERS - 1],
            // A tag has raised a bound of 0, which has no margin.
            Self::Many(list, _) => bound <= list.limit || bound.is_subnormal(),
        }
    }

    #[inline(always)]
    pub fn take(&mut self, leaf: usize, slacks: &[f64; LANES]) {
        match self {
            Self::Least(least) => least.found = lesser(least.found, least_of(*slacks)),
            Self::Few(few) => few.take(leaf, slacks),
            Self::Many(list, partners) => offer_all(list, slacks, &partners[leaf * LANES..]),
        }
    }
}

#[inline(never)]
fn offer_all(list: &mut Shortlist, slacks: &[f64; LANES], partners: &[u32]) {
    for (&slack, &partner) in slacks.iter().zip(partners) {
        if slack <= list.limit {
            list.offer(slack, f64::NAN, partner);
        }
    }
}

/// By halves, which vectorises.
#[inline(always)]
pub(super) fn least_of<const N: usize>(mut values: [f64; N]) -> f64 {
    let mut half = N / 2;
    while half > 0 {
        for lane in 0..half {
            values[lane] = lesser(values[lane], values[lane + half]);
        }
        half /= 2;
    }
    values[0]
}

pub(super) struct Least {
    pub found: f64,
    /// The least bound of the cells that were not opened.
    pub passed_over: f64,
    pub tolerance: f64,
}

impl Least {
    #[inline(always)]
    fn must_open(&mut self, bound: f64) -> bool {
        let must_open = bound + self.tolerance < self.found;
        self.passed_over = lesser(self.passed_over, if must_open { f64::INFINITY } else { bound });
        must_open
    }
}

/// The least reduced costs in order, each tagged with its partner. The tag is scrambled, so that
/// points prefer different ones of tied partners.
pub(super) struct Few {
    pub keys: [f64; MOST_PARTNERS],
    pub shift: f64,
    pub mask: u64,
    pub scrambled: u64,
}

impl Few {
    #[inline(always)]
    fn take(&mut self, leaf: usize, slacks: &[f64; LANES]) {
        let (mut keys, mut better, mut kept) = (*slacks, 0u32, self.keys);
        for (lane, key) in keys.iter_mut().enumerate() {
            *key =
                tagged(*key - self.shift, self.mask, (leaf * LANES + lane) as u64 ^ self.scrambled);
            better |= u32::from(*key < kept[MOST_PARTNERS - 1]) << lane;
        }
        while better != 0 {
            let key = keys[better.trailing_zeros() as usize % LANES];
            better &= better - 1;
            for rank in (1..MOST_PARTNERS).rev() {
                kept[rank] = greater(kept[rank - 1], lesser(kept[rank], key));
            }
            kept[0] = lesser(kept[0], key);
        }
        self.keys = kept;
    }
}
