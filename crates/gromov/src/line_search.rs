//! The objective on the segment from the current plan to a step's, and along each ray from 0.

use tamis_problem::Marginal;
use tamis_problem::kernel::Sum;

/// The shortest step that is tried is 2 to the minus this.
const HALVINGS: i32 = 30;
const NEWTON_STEPS: usize = 60;

/// A plan is never scaled below this mass, so that its square stays in range.
const LEAST_MASS: f64 = 1e-100;

/// All that the objective needs to know of a plan. The first two include alpha's factors.
#[derive(Clone)]
pub(crate) struct Terms {
    pub quadratic: f64,
    pub linear: f64,
    /// `reg sum T log(T / Q)`, where `Q` is `a b^T` under KL, and otherwise 1.
    pub entropy: f64,
    pub reg: f64,
    pub marginals: [Vec<f64>; 2],
}

impl Terms {
    pub fn mass(&self) -> f64 {
        Sum::of(self.marginals[0].iter().copied())
    }

    pub fn scaled(mut self, scale: f64) -> Self {
        self.entropy = scale * (self.entropy + self.reg * self.mass() * scale.ln());
        self.marginals.iter_mut().flatten().for_each(|mass| *mass *= scale);
        Self { quadratic: scale * scale * self.quadratic, linear: scale * self.linear, ..self }
    }
}

/// The entropy is convex, so between the ends it is taken at its chord, which is above it.
pub(crate) struct Segment<'s> {
    pub ends: [&'s Terms; 2],
    /// The quadratic term's bilinear form at the two ends.
    pub cross: f64,
}

impl Segment<'_> {
    pub fn at(&self, t: f64) -> Terms {
        let ([from, to], s) = (self.ends, 1.0 - t);
        let mix = |side: usize| {
            from.marginals[side]
                .iter()
                .zip(&to.marginals[side])
                .map(|(x, y)| s * x + t * y)
                .collect()
        };
        Terms {
            quadratic: (s * s * from.quadratic + 2.0 * s * t * self.cross + t * t * to.quadratic)
                .max(0.0),
            linear: s * from.linear + t * to.linear,
            entropy: s * from.entropy + t * to.entropy,
            reg: from.reg,
            marginals: [mix(0), mix(1)],
        }
    }

    /// Minus the slope at the start, which is the Frank-Wolfe gap.
    pub fn gap(&self) -> f64 {
        let [from, to] = self.ends;
        let entropy = from.entropy - to.entropy;
        (2.0 * (from.quadratic - self.cross) + from.linear - to.linear + entropy).max(0.0)
    }

    /// The exact minimum of the parabola.
    pub fn best_step(&self) -> f64 {
        let curvature = self.ends[0].quadratic - 2.0 * self.cross + self.ends[1].quadratic;
        if curvature > 0.0 { (0.5 * self.gap() / curvature).min(1.0) } else { 1.0 }
    }

    /// The step and then the scale, under KL. Steps are halved until that stops helping.
    pub fn best_step_and_scale(&self, penalty: &Penalty) -> (f64, f64) {
        let mut best = (0.0, 0.0, 1.0);
        for t in (0..HALVINGS).map(|k| 0.5_f64.powi(k)) {
            let terms = self.at(t);
            let scale = penalty.ray(&terms).best_scale();
            match penalty.decrease(self.ends[0], &terms.scaled(scale)) {
                decrease if decrease > best.0 => best = (decrease, t, scale),
                _ if best.1 > 0.0 => break,
                _ => {}
            }
        }
        (best.1, best.2)
    }
}

/// `rho KL(r r^T | a a^T) / 2` on each side. For the mass `m`, that is both
///
/// ```text
/// rho (m KL(r | a) + (m - |a|)^2 / 2)    and    rho (m sum r log(r/a) - m^2/2) + a constant
/// ```
///
/// The first keeps its digits at a huge rho, and the second for a plan of next to no mass. The entropic term has
/// the second form, with `T` in place of `r`.
pub(crate) struct Penalty {
    pub sides: [Marginal; 2],
}

impl Penalty {
    /// The whole objective. A marginal within the rounding of its weight costs nothing.
    pub fn value(&self, terms: &Terms) -> f64 {
        let penalty = |(side, masses): (&Marginal, &Vec<f64>)| {
            let settled = || masses.iter().enumerate().map(|(k, &r)| (k, side.settled(k, r)));
            let excess = Sum::of(settled().map(|(k, r)| r - side.weights()[k]));
            terms.mass() * Sum::of(settled().map(|(k, r)| side.price(k, r)))
                + 0.5 * side.rho() * excess * excess
        };
        let (mass, whole) = (terms.mass(), self.sides[0].total() * self.sides[1].total());
        let entropic = mass * terms.entropy + 0.5 * terms.reg * (whole - mass) * (whole + mass);
        terms.quadratic
            + terms.linear
            + entropic
            + self.sides.iter().zip(&terms.marginals).map(penalty).sum::<f64>()
    }

    /// The objective, less that of the empty plan.
    pub fn excess(&self, terms: &Terms) -> f64 {
        self.ray(terms).at(1.0)
    }

    /// How much lower the objective is at `to`, in the form that has the smaller terms.
    pub fn decrease(&self, from: &Terms, to: &Terms) -> f64 {
        match (self.value(from), self.excess(from)) {
            (value, excess) if value.abs() <= excess.abs() => value - self.value(to),
            (_, excess) => excess - self.excess(to),
        }
    }

    pub fn ray(&self, terms: &Terms) -> Ray {
        let entropy = |side: usize| {
            let points = terms.marginals[side]
                .iter()
                .zip(self.sides[side].weights())
                .filter(|(r, _)| **r > 0.0);
            self.sides[side].rho() * Sum::of(points.map(|(r, w)| r * (r / w).ln()))
        };
        let mass = terms.mass();
        Ray {
            linear: terms.linear,
            quadratic: terms.quadratic + mass * (entropy(0) + entropy(1) + terms.entropy),
            logarithmic: (self.sides[0].rho() + self.sides[1].rho() + terms.reg) * mass * mass,
            least_scale: (LEAST_MASS / mass).min(1.0),
        }
    }
}

/// The objective of `s T`, less that of the empty plan.
pub(crate) struct Ray {
    linear: f64,
    quadratic: f64,
    logarithmic: f64,
    least_scale: f64,
}

impl Ray {
    pub fn at(&self, s: f64) -> f64 {
        s * self.linear + s * s * (self.quadratic + self.logarithmic * (s.ln() - 0.5))
    }

    /// With `x = log s`, the slope has the sign of `linear / 2s + quadratic + logarithmic x`.
    pub fn best_scale(&self) -> f64 {
        let mut x = -self.quadratic / self.logarithmic;
        let pull = 0.5 * self.linear / self.logarithmic;
        if pull > 0.0 && pull.ln() + 1.0 > x {
            // The objective rises all along the ray. The next step may still find a better ray.
            return 0.5_f64.max(self.least_scale);
        }
        let unpulled = x;
        if pull < 0.0 {
            x = x.max((-pull).ln() - (1.0 + ((-pull).ln() - x).max(0.0)).ln());
        }
        for _ in 0..if pull == 0.0 { 0 } else { NEWTON_STEPS } {
            let term = pull * (-x).exp();
            x -= (term + x - unpulled) / (1.0 - term);
        }
        let scale = x.exp().max(self.least_scale);
        // Where the scale is this near to 1, the objective is convex, and rounding could hide the decrease.
        if x.abs() < 1e-3 || self.at(scale) < self.at(1.0) { scale } else { 1.0 }
    }
}
