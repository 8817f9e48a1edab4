//! Kullback-Leibler: `f(r) = rho (r log(r/w) - r + w)`, and `g(z) = rho w (1 - exp(-z / rho))`.

use super::{Divergence, Hard, Point, Supplies, Supply, UNBOUNDED};
use crate::kernel::{exp, greater, lesser, vectorised};

/// An isolated node sits at this many rho, where its supply has all but underflowed.
const VANISHING: f64 = 700.0;

/// At this many rho, the gradient is exactly 0.
const VANISHED: f64 = 800.0;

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

    fn conjugate(&self, Point { weight, rho }: Point, z: f64) -> f64 {
        if weight > 0.0 { -rho * weight * (-z / rho).exp_m1() } else { weight * z }
    }

    fn gradient(&self, Point { weight, rho }: Point, z: f64) -> f64 {
        if weight > 0.0 { weight * (-z / rho).exp() } else { weight }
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
        Some(Box::new(Exponential {
            weights: nodes.iter().map(|node| node.weight).collect(),
            rows: rows as u32,
            rates: [nodes[0].rho.recip(), nodes[rows].rho.recip()],
            terms: Vec::new(),
        }))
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

/// `|supply| = weight * exp(-z / rho)`: the KL penalty, or a hard marginal at infinite rho.
struct Exponential {
    weights: Vec<f64>,
    rows: u32,
    /// `1 / rho` for the rows and for the columns.
    rates: [f64; 2],
    terms: Vec<f64>,
}

impl Exponential {
    #[inline(always)]
    fn side(&self, k: u32) -> usize {
        usize::from(k >= self.rows)
    }
}

impl Supplies for Exponential {
    fn isolated_potential(&self, k: u32) -> f64 {
        [1.0, -1.0][self.side(k)] * (VANISHING / self.rates[self.side(k)]).min(UNBOUNDED)
    }

    fn balance(&mut self, nodes: &[u32], potentials: &mut [f64], supplies: &mut [Supply]) -> f64 {
        // Each side is measured against its largest exponent, so nothing overflows.
        let (rates, rows) = ([-self.rates[0], self.rates[1]], self.rows);
        let terms = &mut self.terms;
        terms.resize(nodes.len().next_multiple_of(8), 0.0);
        let (mut lowest_row, mut highest_column) = (f64::INFINITY, f64::NEG_INFINITY);
        for (&k, &potential) in nodes.iter().zip(&*potentials) {
            let hidden = [0.0, f64::INFINITY, 0.0];
            let side = usize::from(k >= rows);
            lowest_row = lesser(lowest_row, potential + hidden[side]);
            highest_column = greater(highest_column, potential - hidden[side + 1]);
        }
        let peaks = [lowest_row, highest_column];
        for ((&k, potential), term) in nodes.iter().zip(&*potentials).zip(terms.iter_mut()) {
            let side = usize::from(k >= rows);
            *term = (potential - peaks[side]) * rates[side];
        }
        vectorised(
            #[inline(always)]
            || {
                for chunk in terms.as_chunks_mut::<8>().0 {
                    for term in chunk {
                        *term = exp(*term);
                    }
                }
            },
        );
        let (mut sent, mut received) = (0.0, 0.0);
        for (&k, term) in nodes.iter().zip(terms.iter_mut()) {
            *term *= self.weights[k as usize];
            let is_row = f64::from(u8::from(k < rows));
            sent += is_row * *term;
            received += (1.0 - is_row) * *term;
        }

        let [row_rate, column_rate] = self.rates;
        let ratio = sent / received;
        let log_ratio = if ratio.is_normal() { ratio.ln() } else { sent.ln() - received.ln() };
        let shift =
            (log_ratio - peaks[0] * row_rate - peaks[1] * column_rate) / (row_rate + column_rate);
        let scales = [sent.recip(), -received.recip()];
        for (((&k, potential), supply), term) in
            nodes.iter().zip(potentials).zip(supplies).zip(&*terms)
        {
            *potential += shift;
            let net = term * scales[usize::from(k >= rows)];
            *supply = Supply { net, magnitude: net.abs() };
        }
        // The stiffer side knows the tree's mass more accurately, and a hard side exactly.
        let stiffer = usize::from(column_rate < row_rate);
        [sent, received][stiffer] * ((peaks[stiffer] + shift) * rates[stiffer]).exp()
    }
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
