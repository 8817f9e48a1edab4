//! Passes that compute only the few heavy strips of each line.
//!
//! Near convergence the light strips' part of a line's sum hardly changes from one pass to the next. So a pass may
//! take that part from the last whole pass. This proves nothing, and it leaves the bounds as they are.

use tamis_problem::kernel::lesser;

use super::LINES;
use super::bounds::Bits;

/// The most of a line's sum that its light strips hold.
const LIGHT_PART: f64 = 0.05;

/// Strips are ranked by their part of their line's sum, in classes that are each this wide in its log.
const CLASS_WIDTH: f64 = 0.5;
const CLASSES: usize = 24;

/// The heavy strips of one task's lines, in the last whole pass.
#[derive(Clone, Debug, Default)]
pub(super) struct Heavy {
    /// By block.
    pub bits: Vec<Bits>,
    /// By line: the log of its whole sum over that of its heavy strips.
    pub factors: Vec<f64>,
}

impl Heavy {
    /// From the computed strips: the (block, line) of each, its part of its line's sum, and the log of that part.
    pub fn among(
        places: &[(u32, u32)],
        (shares, logs): (&[f64], &[f64]),
        (blocks, lines): (usize, usize),
    ) -> Self {
        let class = |log: &f64| lesser((CLASSES - 1) as f64, -log / CLASS_WIDTH) as u8;
        let (classes, mut parts) =
            (Vec::from_iter(logs.iter().map(class)), vec![[0.0; CLASSES]; lines]);
        for ((&(_, line), share), &class) in places.iter().zip(shares).zip(&classes) {
            parts[line as usize][usize::from(class)] += share;
        }
        let (mut last_classes, mut factors) = ([0; LINES], Vec::with_capacity(lines));
        for (parts, last) in parts.iter().zip(&mut last_classes) {
            let mut light = 0.0;
            *last = CLASSES - 1;
            while *last > 0 && light + parts[*last] <= LIGHT_PART {
                (light, *last) = (light + parts[*last], *last - 1);
            }
            factors.push(-(-light).ln_1p());
        }
        let mut bits = vec![Bits::default(); blocks];
        for ((&(block, line), &share), class) in places.iter().zip(shares).zip(classes) {
            let is_heavy = (share > 0.0) & (usize::from(class) <= last_classes[line as usize]);
            bits[block as usize][line as usize / 64] |= u64::from(is_heavy) << (line % 64);
        }
        Self { bits, factors }
    }

    /// About how far the sum of a pass over the heavy strips is off, as a part of itself, after the partners'
    /// [`drift`](super::Bounds::drift).
    pub fn error(drift: f64) -> f64 {
        LIGHT_PART * drift
    }
}
