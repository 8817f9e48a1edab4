//! Kullback-Leibler: `f(r) = rho (r log(r/w) - r + w)`, and `g(z) = rho w (1 - exp(-z / rho))`.

use std::f64::consts::LN_2;

use super::{Balance, Divergence, Hard, Point, Supplies, Supply, UNBOUNDED};
use crate::kernel::{block_sums, exp, lesser, vectorised};

/// At this many rho, the gradient is exactly 0.
const VANISHED: f64 = 800.0;

/// Past this, `exp` overflows, although its product with a tiny weight may not.
const LARGEST_EXPONENT: f64 = 709.0;

pub(super) struct Kl;

impl Divergence for Kl {
    fn value(&self, Point { weight, rho }: Point, r: f64) -> f64 {
        rho * kl(r, weight)
    }

    fn gap(&self, point @ Point { weight, rho }: Point, r: f64, z: f64) -> f64 {
        let s = self.gradient(point, z);
        if r > 0.0 && s < f64::MIN_POSITIVE {
            (rho * r * (r.ln() - weight.ln() - 1.0) + z * r + rho * s).max(0.0)
        } else {
            rho * kl(r, s)
        }
    }

    fn entropic_update(&self, point: Point, log_sum_exp: f64, reg: f64) -> f64 {
        let exact = Hard.entropic_update(point, log_sum_exp, reg);
        (exact / (1.0 + reg / point.rho)).min(VANISHED * point.rho)
    }

    fn rounding_floor(&self, rho: f64, masses: &[f64], weights: &[f64], error: f64) -> f64 {
        let mass: f64 = masses.iter().zip(weights).map(|(r, w)| r + w).sum();
        rho * error * error * mass * masses.len() as f64
    }

    fn creates_mass(&self) -> bool {
        false
    }

    fn conjugate(&self, point @ Point { weight, rho }: Point, z: f64) -> f64 {
        match -z / rho {
            _ if weight == 0.0 => weight * z,
            ..LARGEST_EXPONENT => -rho * weight * (-z / rho).exp_m1(),
            _ => -rho * self.gradient(point, z),
        }
    }

    fn gradient(&self, Point { weight, rho }: Point, z: f64) -> f64 {
        match -z / rho {
            _ if weight == 0.0 => weight,
            x @ ..LARGEST_EXPONENT => weight * x.exp(),
            x => weight * (0.5 * x).exp() * (0.5 * x).exp(),
        }
    }

    fn quick_gradient(&self, Point { weight, rho }: Point, z: f64) -> f64 {
        weight * exp(-z / rho)
    }

    fn curvature(&self, point: Point, gradient: f64) -> f64 {
        gradient / point.rho
    }

    fn bregman(&self, point: Point, z: f64, change: f64) -> f64 {
        let (x, s) = (change / point.rho, self.gradient(point, z));
        if x.abs() < 1e-4 {
            0.5 * s * change * x
        } else {
            point.rho * (self.gradient(point, z + change) + s * (x - 1.0))
        }
    }

    fn potential(&self, Point { weight, rho }: Point, r: f64) -> f64 {
        if weight > 0.0 { -rho * (r / weight).clamp(1e-300, 1e300).ln() } else { 0.0 }
    }

    fn is_smooth(&self) -> bool {
        true
    }

    fn emptying_potential(&self, point: Point, depth: f64) -> f64 {
        depth * point.rho
    }

    fn safe_interval(&self, point: Point, z: f64, gap: f64) -> (f64, f64) {
        let q = (2.0 * gap / (point.rho * self.gradient(point, z))).sqrt();
        (z - point.rho * q, z - point.rho * (-q.min(1.0)).ln_1p())
    }

    fn dual_shift(&self, [sent, received]: [f64; 2], _: [f64; 2], rho: [f64; 2]) -> Option<f64> {
        Some((sent / received).ln() / (1.0 / rho[0] + 1.0 / rho[1]))
    }

    fn supplies(&self, nodes: &[Point], rows: usize) -> Option<Box<dyn Supplies>> {
        Some(Box::new(Exponential::new(nodes, rows)))
    }
}

/// `r log(r/w) - r + w`, accurate when `r` is close to `w`, where a large rho magnifies any error.
#[inline]
fn kl(r: f64, w: f64) -> f64 {
    if r == 0.0 || w == f64::INFINITY {
        return w;
    }
    let t = (r - w) / (r + w);
    if t.abs() < 0.1 {
        // log(r/w) = 2 atanh(t), whose leading term cancels exactly.
        let odd_terms = [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0];
        let series = odd_terms.iter().fold(0.0, |sum, k| (sum + 1.0 / k) * (t * t));
        return t * ((r - w) + 2.0 * r * series);
    }
    let ratio = r / w;
    let log_ratio = if ratio.is_normal() { ratio.ln() } else { r.ln() - w.ln() };
    r * log_ratio - r + w
}

/// The supplies `weight * exp(-z / rho) - least`, where a hard side has no `least`.
///
/// True masses can be as small as `exp(-C / rho)`, and would underflow. Taking away `least` lets a
/// node reach a mass of exactly 0 before that, at a finite potential, and stays convex.
struct Exponential {
    /// Each node's weight and its log.
    weights: Vec<(f64, f64)>,
    rows: u32,
    /// For the rows and for the columns: `1 / rho` with the sign of the exponent, and `least`.
    rates: [f64; 2],
    least: [f64; 2],
    factors: Vec<f64>,
}

/// Masses below this share of a side's total are not resolved.
const LEAST_SHARE: f64 = 1e-250;

/// The exponents of a balanced tree are smaller than this, so larger ones add no more rounding.
const EXPONENT_RANGE: f64 = 2000.0;

impl Exponential {
    fn new(nodes: &[Point], rows: usize) -> Self {
        let total = |side: &[Point]| side.iter().map(|node| node.weight).sum::<f64>();
        let total = total(&nodes[..rows]).min(total(&nodes[rows..]));
        let least = (LEAST_SHARE * total)
            .max(f64::MIN_POSITIVE.min(f64::EPSILON.powi(2) * total))
            .max(f64::from_bits(1));
        let weight =
            |node: &Point| if node.rho.is_finite() { node.weight } else { node.weight.max(least) };
        let rho = [nodes[0].rho, nodes[rows].rho];
        Self {
            weights: nodes.iter().map(weight).map(|weight| (weight, weight.ln())).collect(),
            rows: rows as u32,
            rates: [-rho[0].recip(), rho[1].recip()],
            least: rho.map(|rho| if rho.is_finite() { least } else { 0.0 }),
            factors: Vec::new(),
        }
    }

    /// Writes each node's mass at these potentials over a unit of its side, so that nothing
    /// overflows. Returns the potential of each side's heaviest node, and the power of 2 in its unit.
    fn weigh(&mut self, nodes: &[u32], potentials: &[f64]) -> ([f64; 2], [i32; 2]) {
        let Self { weights, rows, rates, factors, .. } = self;
        let (mut heaviest, mut logs) = ([0; 2], [f64::NEG_INFINITY; 2]);
        for (at, (&k, potential)) in nodes.iter().zip(potentials).enumerate() {
            let side = usize::from(k >= *rows);
            let log = weights[k as usize].1 + potential * rates[side];
            if log >= logs[side] {
                (heaviest[side], logs[side]) = (at, log);
            }
        }
        let peaks = heaviest.map(|at| potentials[at]);
        // Ordinary weights get a power of 0.
        let powers = heaviest.map(|at| 64 * (weights[nodes[at] as usize].1 / 44.0) as i32);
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
        for (&k, factor) in nodes.iter().zip(factors.iter_mut()) {
            let half = *factor * scales[usize::from(k >= *rows)];
            *factor = weights[k as usize].0 * half * half;
        }
        (peaks, powers)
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
        let potential = (self.least[side].ln() - self.weights[k as usize].1) / self.rates[side];
        potential.clamp(-UNBOUNDED, UNBOUNDED)
    }

    fn balance(&mut self, nodes: &[u32], potentials: &[f64], supplies: &mut [Supply]) -> Balance {
        let (peaks, powers) = self.weigh(nodes, potentials);
        let Self { rows, rates, least, .. } = *self;
        let [sums @ .., columns] = block_sums(nodes.iter().zip(&self.factors).map(|(&k, mass)| {
            let is_column = f64::from(u8::from(k >= rows));
            [(1.0 - is_column) * mass, is_column * mass, is_column]
        }));
        let log_ratio = (sums[0] / sums[1]).ln() + f64::from(powers[0] - powers[1]) * LN_2;
        let mut shift =
            (log_ratio + peaks[0] * rates[0] - peaks[1] * rates[1]) / (rates[1] - rates[0]);
        // The stiffer side knows the tree's mass more accurately, and a hard side exactly.
        let side = usize::from(rates[1] < -rates[0]);
        let half =
            (0.5 * (peaks[side] + shift) * rates[side]).exp() * power_of_two(powers[side] / 2);
        let mut masses = [sums[side] * half * half; 2];
        let difference = (nodes.len() as f64 - columns) * least[0] - columns * least[1];
        if difference.abs() > 0.25 * f64::EPSILON * masses[0] {
            let log = |side: usize| {
                sums[side].ln() + f64::from(powers[side]) * LN_2 + peaks[side] * rates[side]
            };
            (shift, masses) = self.balance_near_least([0, 1].map(log), difference);
        }

        let unit = masses[0].max(masses[1]).max(least[0]).max(least[1]);
        let scales = [0, 1].map(|side| (masses[side] / unit).min(1.0) / sums[side]);
        let least = least.map(|least| least / unit);
        for (((&k, potential), supply), mass) in
            nodes.iter().zip(potentials).zip(supplies).zip(&self.factors)
        {
            let side = usize::from(k >= rows);
            let (mass, exponent) =
                (mass * scales[side], (potential.abs() + shift.abs()) * rates[side].abs());
            let magnitude = mass * (1.0 + lesser(EXPONENT_RANGE, exponent)) + least[side];
            *supply = Supply { net: [1.0, -1.0][side] * (mass - least[side]), magnitude };
        }
        Balance { shift, unit }
    }
}

fn power_of_two(power: i32) -> f64 {
    f64::from_bits(((1023 + power) as u64) << 52)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kl_is_accurate_near_and_far() {
        let d = 2f64.powi(-30);
        assert!((kl(1.0 + d, 1.0) / (d * d / 2.0 - d * d * d / 6.0) - 1.0).abs() < 1e-15);
        assert!((kl(1.2, 1.0) / (1.2 * 1.2f64.ln() - 0.2) - 1.0).abs() < 1e-14);
        assert_eq!([kl(0.0, 2.0), kl(0.0, 0.0), kl(1.0, 0.0)], [2.0, 0.0, f64::INFINITY]);
    }
}
