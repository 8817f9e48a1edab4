//! Bounds on the mass of each strip, by which a pass skips most of them.
//!
//! A strip's *share* is the log of its part of its line's sum. Once the partners' scalings have changed
//! by `dg`, the strip's sum is at most its old one times `exp(max dg / reg)`, over the partners of its block.

use tamis_problem::context::{map_tasks, memory};
use tamis_problem::kernel::{exp, greater, vectorised};
use tamis_problem::{Result, Side, Storage, scan};

use super::heavy::Heavy;
use super::{Gibbs, LINES};

/// The share of a strip that has not been computed, and of one with no allowed pair.
const UNKNOWN: f32 = 1e30;
const EMPTY: f32 = -1e30;

/// A strip is skipped if it holds less than this part of the mass that its whole line may skip. Few strips are near
/// that limit, so their total is about right.
const PER_STRIP: f64 = 1.0 / 32.0;

/// The same limit, where the line's mass is known from a computed strip. It is higher, so that it adds few strips
/// where the bounds are tight.
const BESIDE_COMPUTED: f64 = 4.0 * PER_STRIP;

/// A bound is raised by this part of each of its terms, for its rounding in `f32`.
const ROUNDING: f32 = 4.0 * f32::EPSILON;

/// Relative to the scalings: the rounding of two exponents.
const EXPONENT_ROUNDING: f64 = 16.0 * f64::EPSILON;

/// A share may be too low by this much, if it was computed in `f32`.
pub(super) const MOST_ERROR: f64 = 0.7;

/// One bit for each line of a task.
pub(super) type Bits = [u64; LINES / 64];

/// What the passes over one side's lines have learnt.
#[derive(Debug)]
pub struct Bounds {
    pub(super) side: Side,
    /// By place: each line's log-sum-exp in the last pass, and its partners' scalings then.
    pub(super) levels: Vec<f64>,
    pub(super) partners: Vec<f64>,
    /// By task, then by block, and then by line.
    pub(super) shares: Vec<[f32; LINES]>,
    /// Whether no pass has yet given these bounds.
    pub(super) is_new: bool,
    /// By task. It is empty unless the last whole pass has ended.
    pub(super) heavy: Vec<Heavy>,
    /// The part of each sum that the last whole pass could skip.
    pub(super) skipped: f64,
}

/// The strips of one side's lines that a pass computes.
#[derive(Clone, Debug)]
pub struct Kept {
    pub(super) side: Side,
    /// By task, and then by block.
    pub(super) bits: Vec<Bits>,
    /// The pairs of those strips.
    pub pairs: u64,
}

/// By block, in units of `reg`: how far the partners' scalings have risen, at most and on average.
pub(super) struct Rises {
    pub most: Vec<f32>,
    mean: Vec<f32>,
}

impl Bounds {
    /// Before any pass, only a sparse cost tells which strips are empty.
    pub fn new(gibbs: &Gibbs, side: Side) -> Result<Self> {
        let (lines, partners) = (gibbs.order(side), gibbs.order(side.other()));
        let (blocks, width) = (gibbs.blocks(side.other()), gibbs.width(side.other()));
        let count = lines.len().div_ceil(LINES) * blocks;
        memory::reserve("the implicit plan", (count * size_of::<[f32; LINES]>()) as u64)?;
        let is_sparse = matches!(gibbs.cost.storage(), Storage::Sparse(_));
        let mut shares = vec![[if is_sparse { EMPTY } else { UNKNOWN }; LINES]; count];
        if is_sparse {
            // The points of a sparse cost keep their order.
            let place = |order: &[u32], k: usize| order.binary_search(&(k as u32)).ok();
            let is_whole = scan::all_pairs(gibbs.cost, |row, column, _| {
                let (line, partner) = side.first(row, column);
                if let Some((k, partner)) = place(lines, line).zip(place(partners, partner)) {
                    shares[k / LINES * blocks + partner / width][k % LINES] = UNKNOWN;
                }
            });
            if is_whole.is_none() {
                shares.fill([UNKNOWN; LINES]);
            }
        }
        Ok(Self {
            side,
            levels: vec![0.0; lines.len()],
            partners: vec![0.0; partners.len()],
            shares,
            is_new: true,
            heavy: Vec::new(),
            skipped: 1.0,
        })
    }

    /// Replaces bounds that are still unknown by those that the `other` side's pass implies. This saves a pass
    /// over all pairs. The points of that side now have these scalings, which are the `partners` here.
    ///
    /// The mass between two blocks is at most the sum of the other side's strips there. No strip of one
    /// of the two blocks' lines can hold more.
    pub fn learn_from(&mut self, gibbs: &Gibbs, other: &Self, partners: &[f64]) {
        if !self.is_new || other.heavy.is_empty() {
            return;
        }
        let (reg, partners) = (gibbs.reg, gibbs.by_place(other.side, partners));
        let (own_blocks, width) = (gibbs.blocks(self.side), gibbs.width(other.side));
        // By the partners' block, and then by the lines' block: the log of a bound on the mass between them.
        let work = (LINES * other.shares.len()) as u64;
        let masses = map_tasks(partners.chunks(width).enumerate(), work, |(block, scalings)| {
            let mut heaviest = vec![f64::NEG_INFINITY; own_blocks];
            for (k, f) in (block * width..).zip(scalings) {
                let level = other.levels[k];
                let mass = (f + level + EXPONENT_ROUNDING * (f.abs() + level.abs())) / reg;
                let shares = &other.shares[k / LINES * own_blocks..];
                for (heaviest, shares) in heaviest.iter_mut().zip(shares) {
                    *heaviest = greater(*heaviest, mass + f64::from(shares[k % LINES]));
                }
            }
            heaviest.iter_mut().for_each(|log| *log += (scalings.len() as f64).ln());
            heaviest
        });
        if !partners.iter().chain(&other.partners).all(|z| z.is_finite()) {
            return;
        }
        let own_width = gibbs.width(self.side);
        for (task, shares) in self.shares.chunks_mut(masses.len()).enumerate() {
            for (shares, masses) in shares.iter_mut().zip(&masses) {
                for (share, k) in shares.iter_mut().zip(gibbs.places_of(self.side, task)) {
                    let log = masses[k / own_width] as f32;
                    *share = if *share == UNKNOWN {
                        raised(log.max(EMPTY), 0.0).min(UNKNOWN)
                    } else {
                        *share
                    };
                }
            }
        }
        self.levels = other.partners.iter().map(|g| -g).collect();
        (self.partners, self.is_new) = (partners, false);
    }

    /// The mean factor, less 1, by which the `partners` have changed their masses against each other since the last
    /// whole pass. A few partners that have moved far make it large.
    pub(super) fn drift(&self, partners: &[f64], reg: f64) -> f64 {
        let pairs = partners.iter().zip(&self.partners);
        let moved = pairs.filter(|(now, before)| now != before || now.is_finite());
        let mut moves = Vec::from_iter(moved.map(|(now, before)| (now - before) / reg));
        let mean = moves.iter().sum::<f64>() / moves.len() as f64;
        if !mean.is_finite() {
            return f64::INFINITY;
        }
        vectorised(
            #[inline(always)]
            || {
                for by in &mut moves {
                    // For a tiny move, `exp(x) - 1` rounds to 0, so `x` itself is taken.
                    *by = greater(exp((*by - mean).abs()) - 1.0, (*by - mean).abs());
                }
            },
        );
        moves.iter().sum::<f64>() / moves.len() as f64
    }

    /// The strips that leave out about this `part` of each line's mass, at these scalings of its `partners`.
    /// Also gives, by point, a bound on the log-sum-exp of all that they leave out.
    pub fn select(&self, gibbs: &Gibbs, partners: &[f64], part: f64) -> (Kept, Vec<f64>) {
        let side = self.side;
        let rises = self.rises(gibbs, &gibbs.by_place(side.other(), partners));
        let tasks = self.shares.chunks(rises.most.len()).zip(self.levels.chunks(LINES));
        let found = map_tasks(tasks, (4 * LINES * self.shares.len()) as u64, |(shares, levels)| {
            // A line's bound is raised for the rounding of its level, so its cut is lowered by more than that.
            let mut cuts = rises.cuts(shares, part);
            for (cut, level) in cuts.iter_mut().zip(levels).filter(|line| line.1.is_finite()) {
                *cut -= (2.0 * EXPONENT_ROUNDING * level.abs() / gibbs.reg) as f32;
            }
            let (bits, mut sums) = (rises.above(shares, levels.len(), &cuts), [0.0; LINES]);
            vectorised(
                #[inline(always)]
                || {
                    for (shares, &rise) in shares.iter().zip(&rises.most) {
                        for (k, sum) in sums.iter_mut().enumerate() {
                            let share = raised(shares[k], rise);
                            let mass = exp(f64::from(share) - f64::from(cuts[k]));
                            *sum += if share < cuts[k] { mass + f64::MIN_POSITIVE } else { 0.0 };
                        }
                    }
                },
            );
            let left_out = levels.iter().zip(sums).zip(cuts).map(|((level, sum), cut)| {
                level
                    + EXPONENT_ROUNDING * level.abs()
                    + gibbs.reg * (sum.ln() + f64::from(cut) + MOST_ERROR)
            });
            (bits, Vec::from_iter(left_out))
        });
        let (bits, left_out): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        let (bits, count) = (bits.concat(), gibbs.order(side.other()).len());
        let width = gibbs.width(side.other());
        let pairs = bits.iter().zip((0..count).step_by(width).cycle()).map(|(bits, first)| {
            u64::from(bits.iter().map(|word| word.count_ones()).sum::<u32>())
                * width.min(count - first) as u64
        });
        let left_out = gibbs.by_point(side, left_out.concat(), f64::NEG_INFINITY);
        (Kept { side, pairs: pairs.sum(), bits }, left_out)
    }

    /// The `partners` are by place.
    pub(super) fn rises(&self, gibbs: &Gibbs, partners: &[f64]) -> Rises {
        let width = gibbs.width(self.side.other());
        let of_block = |(before, now): (&[f64], &[f64])| {
            let (mut most, mut sum, mut count) = (f64::NEG_INFINITY, 0.0, f64::MIN_POSITIVE);
            for (before, now) in before.iter().zip(now).filter(|both| both.1.is_finite()) {
                most = most.max(now - before + EXPONENT_ROUNDING * now.abs().max(before.abs()));
                if before.is_finite() {
                    (sum, count) = (sum + (now - before), count + 1.0);
                }
            }
            // A fall is limited, so that it cannot bring `UNKNOWN` down among the true shares.
            let in_regs = |rise: f64| ((rise / gibbs.reg) as f32).max(0.01 * EMPTY);
            (in_regs(most), in_regs(sum / count))
        };
        let (most, mean) =
            self.partners.chunks(width).zip(partners.chunks(width)).map(of_block).unzip();
        Rises { most, mean }
    }
}

impl Rises {
    /// For the `shares` of one task with this many `lines`: the strips to compute.
    pub fn keep(&self, shares: &[[f32; LINES]], lines: usize, part: f64) -> Vec<Bits> {
        self.above(shares, lines, &self.cuts(shares, part))
    }

    /// Each line's cut. A strip whose raised share is below that is skipped.
    fn cuts(&self, shares: &[[f32; LINES]], part: f64) -> [f32; LINES] {
        let mut cuts = [0.1 * EMPTY; LINES];
        let depth = (PER_STRIP * part).ln() as f32;
        vectorised(
            #[inline(always)]
            || {
                // The heaviest strip tells about how far its whole line has risen.
                for (shares, mean) in shares.iter().zip(&self.mean) {
                    for (cut, share) in cuts.iter_mut().zip(shares) {
                        let new = share + mean + depth;
                        *cut = if new > *cut { new } else { *cut };
                    }
                }
            },
        );
        cuts
    }

    /// As [`keep`](Self::keep), but beside a computed strip of each line, which has this `least` share. `keep` only guesses
    /// each line's sum, and may be far too high if the partners have moved far.
    pub fn keep_beside(&self, shares: &[[f32; LINES]], least: &[f64], part: f64) -> Vec<Bits> {
        let mut cuts = [0.0; LINES];
        for (cut, least) in cuts.iter_mut().zip(least) {
            *cut = ((least + (BESIDE_COMPUTED * part).ln()) as f32).max(0.1 * EMPTY);
        }
        self.above(shares, least.len(), &cuts)
    }

    fn above(&self, shares: &[[f32; LINES]], lines: usize, cuts: &[f32; LINES]) -> Vec<Bits> {
        let mut bits = vec![Bits::default(); shares.len()];
        vectorised(
            #[inline(always)]
            || {
                for ((shares, &rise), bits) in shares.iter().zip(&self.most).zip(&mut bits) {
                    let words = shares.as_chunks::<64>().0.iter().zip(cuts.as_chunks::<64>().0);
                    for ((first, (shares, cuts)), word) in (0..).step_by(64).zip(words).zip(bits) {
                        let mut skipped = 0;
                        for k in 0..64 {
                            skipped |= u64::from(raised(shares[k], rise) < cuts[k]) << k;
                        }
                        let count = lines.saturating_sub(first) as u32;
                        *word = !skipped & !u64::MAX.unbounded_shl(count);
                    }
                }
            },
        );
        bits
    }
}

/// At least `share + rise`.
#[inline(always)]
pub(super) fn raised(share: f32, rise: f32) -> f32 {
    share + rise + ROUNDING * (share.abs() + rise.abs())
}

/// The share of a strip whose sum has this `log`, over that of its line.
#[inline(always)]
pub(super) fn share_of(log: f64) -> f32 {
    (log as f32).max(EMPTY)
}
