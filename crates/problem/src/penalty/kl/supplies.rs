//! The supplies `weight * exp(-z / rho) - least`, where a hard side has no `least`.
//!
//! True masses can be as small as `exp(-C / rho)`, and would underflow. Taking away `least` lets a
//! node reach a mass of exactly 0 before that, at a finite potential, and stays convex.

use std::f64::consts::LN_2;

use super::LARGEST_EXPONENT;
use crate::kernel::{block_sums, exp, greater, lesser, vectorised};
use crate::penalty::{Balance, Point, Supplies, Supply, UNBOUNDED, share_of_shift};

pub(super) struct Exponential {
    weights: Vec<f64>,
    logs: Vec<f64>,
    /// Whether some weight is so far from 1 that products with it may leave the range of `f64`.
    is_extreme: bool,
    rows: u32,
    /// For the rows and for the columns: `1 / rho` with the sign of the exponent, and `least`.
    rates: [f64; 2],
    least: [f64; 2],
    factors: Vec<f64>,
}

/// Masses below this share of a side's total are not resolved.
const LEAST_SHARE: f64 = 1e-250;

/// The logs of ordinary weights are within plus and minus this.
const ORDINARY_LOG: f64 = 50.0;

/// The exponents of a balanced tree are smaller than this, so larger ones add no more rounding.
const EXPONENT_RANGE: f64 = 2000.0;

impl Exponential {
    pub fn new(nodes: &[Point], rows: usize) -> Self {
        let total = |side: &[Point]| side.iter().map(|node| node.weight).sum::<f64>();
        let total = total(&nodes[..rows]).min(total(&nodes[rows..]));
        let least = (LEAST_SHARE * total)
            .max(f64::MIN_POSITIVE.min(f64::EPSILON.powi(2) * total))
            .max(f64::from_bits(1));
        let weight =
            |node: &Point| if node.rho.is_finite() { node.weight } else { node.weight.max(least) };
        let rho = [nodes[0].rho, nodes[rows].rho];
        let weights = Vec::from_iter(nodes.iter().map(weight));
        let logs = Vec::from_iter(weights.iter().map(|weight| weight.ln()));
        Self {
            is_extreme: logs.iter().any(|log| log.abs() > ORDINARY_LOG),
            weights,
            logs,
            rows: rows as u32,
            rates: [-rho[0].recip(), rho[1].recip()],
            least: rho.map(|rho| if rho.is_finite() { least } else { 0.0 }),
            factors: Vec::new(),
        }
    }

    /// For each side, the potential of a node that is about the heaviest, and a power of 2 near its
    /// weight. Among ordinary weights, the potentials alone are a good enough guide.
    fn peaks(&self, nodes: &[u32], potentials: &[f64]) -> ([f64; 2], [i32; 2]) {
        let (mut peaks, mut powers) = ([f64::INFINITY, f64::NEG_INFINITY], [0; 2]);
        if !self.is_extreme {
            let hidden = table(&[0.0, f64::INFINITY, 0.0]);
            for (&k, potential) in nodes.iter().zip(potentials) {
                let side = usize::from(k >= self.rows);
                peaks = [
                    lesser(peaks[0], potential + hidden[side]),
                    greater(peaks[1], potential - hidden[side + 1]),
                ];
            }
            return (peaks, powers);
        }
        let mut highest = [f64::NEG_INFINITY; 2];
        for (&k, &potential) in nodes.iter().zip(potentials) {
            let (side, log) = (usize::from(k >= self.rows), self.logs[k as usize]);
            if log + potential * self.rates[side] >= highest[side] {
                highest[side] = log + potential * self.rates[side];
                (peaks[side], powers[side]) = (potential, 64 * (log / (64.0 * LN_2)) as i32);
            }
        }
        (peaks, powers)
    }

    /// Writes each node's mass over the unit that the [`peaks`](Self::peaks) give its side, so that
    /// nothing overflows. Returns the two sides' sums, and the number of columns.
    fn weigh(
        &mut self,
        nodes: &[u32],
        potentials: &[f64],
        peaks: [f64; 2],
        powers: [i32; 2],
    ) -> [f64; 3] {
        let Self { weights, rows, rates, factors, .. } = self;
        let peaks = table(&peaks);
        factors.resize(nodes.len().next_multiple_of(8), 0.0);
        for ((&k, potential), factor) in nodes.iter().zip(potentials).zip(factors.iter_mut()) {
            let side = usize::from(k >= *rows);
            *factor = 0.5 * (potential - peaks[side]) * rates[side];
        }
        vectorised(
            #[inline(always)]
            || {
                for chunk in factors.as_chunks_mut::<8>().0 {
                    for factor in chunk {
                        *factor = exp(lesser(LARGEST_EXPONENT, *factor));
                    }
                }
            },
        );
        // The factor is applied in two halves, since the whole may be out of range.
        let scales = powers.map(|power| power_of_two(-power / 2));
        let scales = table(&scales);
        block_sums(nodes.iter().zip(factors.iter_mut()).map(|(&k, factor)| {
            let half = *factor * scales[usize::from(k >= *rows)];
            *factor = weights[k as usize] * half * half;
            let is_column = f64::from(u8::from(k >= *rows));
            [(1.0 - is_column) * *factor, is_column * *factor, is_column]
        }))
    }

    /// The shift and the two sides' masses where `least` matters. The masses are `exp(logs)` before
    /// the shift, and the rows' must pass the columns' by `difference`.
    fn balance_near_least(&self, logs: [f64; 2], difference: f64) -> (f64, [f64; 2]) {
        let (larger, smaller) = if difference > 0.0 { (0, 1) } else { (1, 0) };
        let (log_difference, ratio) =
            (difference.abs().ln(), self.rates[smaller] / self.rates[larger]);
        let log_smaller = |log_larger: f64| logs[smaller] + ratio * (log_larger - logs[larger]);
        // Newton steps on `y = log(smaller(y) + difference)`, which is concave, from below.
        let mut y = log_difference.max((logs[smaller] - ratio * logs[larger]) / (1.0 - ratio));
        for _ in 0..100 {
            let (own, rest) = ((log_smaller(y) - y).exp(), (log_difference - y).exp());
            let step = (own + rest).ln() / (1.0 - ratio * own / (own + rest));
            if step.is_nan() || y + step <= y {
                break;
            }
            y += step;
        }
        let mut masses = [log_smaller(y).min(y).exp(); 2];
        masses[larger] += difference.abs();
        ((y - logs[larger]) / self.rates[larger], masses)
    }
}

impl Supplies for Exponential {
    fn isolated_potential(&self, k: u32) -> f64 {
        let side = usize::from(k >= self.rows);
        let potential = (self.least[side].ln() - self.logs[k as usize]) / self.rates[side];
        potential.clamp(-UNBOUNDED, UNBOUNDED)
    }

    fn balance(&mut self, nodes: &[u32], potentials: &[f64], supplies: &mut [Supply]) -> Balance {
        let (peaks, powers) = self.peaks(nodes, potentials);
        let [sums @ .., columns] = self.weigh(nodes, potentials, peaks, powers);
        let Self { rows, rates, least, .. } = *self;
        let log_ratio = (sums[0] / sums[1]).ln() + f64::from(powers[0] - powers[1]) * LN_2;
        let mut shift =
            (log_ratio + peaks[0] * rates[0] - peaks[1] * rates[1]) / (rates[1] - rates[0]);
        let mass_at = |side: usize, shift: f64| {
            let half =
                (0.5 * (peaks[side] + shift) * rates[side]).exp() * power_of_two(powers[side] / 2);
            sums[side] * half * half
        };
        let share = share_of_shift(shift.abs() * (rates[1] - rates[0]));
        let mut masses = if share < 1.0 {
            shift *= share;
            [0, 1].map(|side| mass_at(side, shift))
        } else {
            // The stiffer side knows the tree's mass more accurately, and a hard side exactly.
            [mass_at(usize::from(rates[1] < -rates[0]), shift); 2]
        };
        let difference = (nodes.len() as f64 - columns) * least[0] - columns * least[1];
        if difference.abs() > 0.25 * f64::EPSILON * masses[0] {
            let log = |side: usize| {
                sums[side].ln() + f64::from(powers[side]) * LN_2 + peaks[side] * rates[side]
            };
            (shift, masses) = self.balance_near_least([0, 1].map(log), difference);
        }

        let unit = greater(greater(least[0], masses[0]), greater(least[1], masses[1]));
        let (scales, least) = match unit {
            f64::INFINITY => (sums.map(f64::recip), [0.0; 2]),
            _ => (
                [0, 1].map(|side| masses[side] / unit / sums[side]),
                least.map(|least| least / unit),
            ),
        };
        let sides =
            [0, 1].map(|side| ([1.0, -1.0][side], scales[side], least[side], rates[side].abs()));
        for (((&k, potential), supply), mass) in
            nodes.iter().zip(potentials).zip(supplies).zip(&self.factors)
        {
            let (sign, scale, least, rate) = sides[usize::from(k >= rows)];
            let (mass, exponent) = (mass * scale, (potential.abs() + shift.abs()) * rate);
            let magnitude = mass * (1.0 + lesser(EXPONENT_RANGE, exponent)) + least;
            *supply = Supply { net: sign * (mass - least), magnitude };
        }
        Balance { shift, unit }
    }
}

/// Keeps `values` a table in memory. The compiler would choose among them by a branch, and a
/// node's side cannot be predicted.
fn table<const N: usize>(values: &[f64; N]) -> &[f64; N] {
    std::hint::black_box(values)
}

fn power_of_two(power: i32) -> f64 {
    f64::from_bits(((1023 + power) as u64) << 52)
}
