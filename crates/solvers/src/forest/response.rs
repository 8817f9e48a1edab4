//! How much mass each node wants to supply at its potential: positive on rows, negative on columns.

use tamis_problem::kernel::{exp, vectorised};

/// The potential of a lone node that must carry mass, which makes all of its arcs violated.
const UNBOUNDED: f64 = 1e300;

/// A lone KL node sits at this many rho, where what it wants has all but underflowed.
const VANISHING: f64 = 700.0;

/// What one node of a tree supplies, and the size of the terms that this was computed from.
#[derive(Clone, Copy, Default)]
pub(crate) struct Supply {
    pub net: f64,
    pub magnitude: f64,
}

pub(crate) trait Response {
    /// The potential at which a node with no arcs wants nothing.
    fn lone_potential(&self, k: u32) -> f64;

    /// Shifts the `potentials` of a tree's `nodes` so that their supplies cancel, and writes those
    /// supplies. Returns the unit in which they are written.
    fn level(&mut self, nodes: &[u32], potentials: &mut [f64], supplies: &mut [Supply]) -> f64;
}

/// `supply = intercept - slope * potential`: the L2 penalty, or a hard marginal at slope 0.
pub(crate) struct Linear {
    /// (intercept, slope) for each node.
    pub lines: Vec<(f64, f64)>,
}

impl Response for Linear {
    fn lone_potential(&self, k: u32) -> f64 {
        let (intercept, slope) = self.lines[k as usize];
        (intercept / slope).clamp(-UNBOUNDED, UNBOUNDED)
    }

    fn level(&mut self, nodes: &[u32], potentials: &mut [f64], supplies: &mut [Supply]) -> f64 {
        let (mut surplus, mut stiffness) = (0.0, 0.0);
        for (&k, potential) in nodes.iter().zip(&*potentials) {
            let (intercept, slope) = self.lines[k as usize];
            surplus += intercept - slope * potential;
            stiffness += slope;
        }
        let shift = surplus / stiffness;
        let (mut left, mut total) = (0.0, 0.0);
        for ((&k, potential), supply) in nodes.iter().zip(potentials).zip(supplies.iter_mut()) {
            let (intercept, slope) = self.lines[k as usize];
            *potential += shift;
            let given_up = slope * *potential;
            *supply =
                Supply { net: intercept - given_up, magnitude: intercept.abs() + given_up.abs() };
            left += supply.net;
            total += supply.magnitude;
        }
        // A steep slope magnifies the rounding of the potentials. A hard root must not absorb that.
        if left.abs() > 2.0 * f64::EPSILON * total {
            let share = left / stiffness;
            nodes
                .iter()
                .zip(supplies)
                .for_each(|(&k, supply)| supply.net -= self.lines[k as usize].1 * share);
        }
        1.0
    }
}

/// `|supply| = weight * exp(-z / rho)`: the KL penalty, or a hard marginal at infinite rho.
pub(crate) struct Exponential {
    weights: Vec<f64>,
    rows: u32,
    /// `1 / rho` for the rows and for the columns.
    rates: [f64; 2],
    terms: Vec<f64>,
}

impl Exponential {
    pub fn new(weights: Vec<f64>, rows: usize, rho: [f64; 2]) -> Self {
        Self { weights, rows: rows as u32, rates: rho.map(f64::recip), terms: Vec::new() }
    }

    #[inline(always)]
    fn side(&self, k: u32) -> usize {
        usize::from(k >= self.rows)
    }
}

impl Response for Exponential {
    fn lone_potential(&self, k: u32) -> f64 {
        [1.0, -1.0][self.side(k)] * (VANISHING / self.rates[self.side(k)]).min(UNBOUNDED)
    }

    fn level(&mut self, nodes: &[u32], potentials: &mut [f64], supplies: &mut [Supply]) -> f64 {
        // Each side is measured against its largest exponent, so nothing overflows.
        let (rates, rows) = ([-self.rates[0], self.rates[1]], self.rows);
        let terms = &mut self.terms;
        terms.resize(nodes.len().next_multiple_of(8), 0.0);
        let (mut lowest_row, mut highest_column) = (f64::INFINITY, f64::NEG_INFINITY);
        for (&k, &potential) in nodes.iter().zip(&*potentials) {
            let hidden = [0.0, f64::INFINITY, 0.0];
            let side = usize::from(k >= rows);
            lowest_row = tamis_problem::kernel::lesser(lowest_row, potential + hidden[side]);
            highest_column =
                tamis_problem::kernel::greater(highest_column, potential - hidden[side + 1]);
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
