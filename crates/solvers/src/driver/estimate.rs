//! A regularised method's own idea of its gap, which is cheap but proves nothing.

use tamis_duals::gap_scale;
use tamis_problem::{Marginal, Problem};

/// Marginals that are off by this share of the mass meet a hard constraint, with room to spare.
const SETTLED: f64 = 3e-13;

#[derive(Clone, Copy)]
pub(crate) struct Estimate {
    pub gap: f64,
    /// The share of the mass by which the marginals miss what the potentials want.
    pub error: f64,
    /// The dual value, less the regulariser's value at the empty plan.
    pub varying: f64,
    scale: f64,
}

impl Estimate {
    /// For the plan of the potentials `z`, with these `marginals`, on which the regulariser has this
    /// `conjugate`. Rounding a hard marginal costs about `unit` for each unit of error.
    pub fn new(problem: &Problem, z: &[f64], marginals: &[f64], conjugate: f64, unit: f64) -> Self {
        Self::with_gaps(problem, z, marginals, conjugate, |side, missed, gap| {
            gap + if side.is_hard() { unit * missed } else { 0.0 }
        })
    }

    /// The same, where a point of some side adds `counted(side, the mass that it misses, its share of the gap)`.
    pub fn with_gaps(
        problem: &Problem,
        z: &[f64],
        marginals: &[f64],
        conjugate: f64,
        counted: impl Fn(&Marginal, f64, f64) -> f64,
    ) -> Self {
        let (mut dual, mut gap, mut error, mut mass, mut wanted_mass) = (0.0, 0.0, 0.0, 0.0, 0.0);
        for (node, (&r, &z)) in marginals.iter().zip(z).enumerate() {
            let (side, k) = problem.node(node);
            let wanted = side.wanted(k, z);
            let is_held = if r > wanted { z <= -side.bound() } else { z >= side.bound() };
            let missed = if is_held { 0.0 } else { (r - wanted).abs() };
            dual += side.dual(k, z);
            // A sweep gives one side just what it wants, and a point's gap is slow to compute.
            gap += counted(side, missed, if r == wanted { 0.0 } else { side.gap(k, r, z) });
            (error, mass, wanted_mass) =
                (error + missed, mass + 0.5 * r, wanted_mass + 0.5 * wanted.abs());
        }
        let error = error / f64::max(mass, wanted_mass).max(f64::MIN_POSITIVE);
        let varying = dual - conjugate;
        Self { gap, error, varying, scale: gap_scale(problem, varying, mass) }
    }

    /// The same, with a gap too large for a certificate at this `tolerance`.
    pub fn short_of(self, tolerance: f64) -> Self {
        Self { gap: self.gap.max(tolerance * self.scale), ..self }
    }

    /// Whether a certificate is worth trying.
    pub fn may_prove(self, tolerance: f64) -> bool {
        self.gap <= 0.8 * tolerance * self.scale || self.error <= SETTLED
    }
}
