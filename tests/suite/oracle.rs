//! A judge of small problems that has no rounding of its own, and so no floor to widen.
//!
//! Every `f64` is a rational number. Sums and products here are exact, and KL's logarithms have 400 bits.
//! The oracle takes a plan and `v`, makes `u` feasible by its own c-transform, and compares the two bounds.

use dashu::base::Abs;
use dashu::float::FBig;
use dashu::float::round::mode::HalfEven;
use dashu::rational::RBig;
use tamis::{Side, Solution};
use tamis_bench::{Divergence, Instance};

const BITS: usize = 400;

/// What the oracle finds, rounded only at the end.
#[derive(Debug)]
pub struct Verdict {
    /// The objective, with each marginal moved towards its weight as the manual says.
    pub value: f64,
    /// That, less a lower bound for the weights as given.
    pub gap: f64,
    /// `sum T_ij (C_ij - u_i - v_j)`, which is the gap at the plan's own marginals.
    pub slack: f64,
    /// The largest error of a constraint on a marginal, as a share of the point's weight.
    pub worst_marginal: f64,
    /// The sum of those errors.
    pub marginal_error: f64,
    /// Whether the potentials were feasible as they came.
    pub were_feasible: bool,
}

fn exact(x: f64) -> RBig {
    RBig::try_from(x).expect("the number is finite")
}

fn rounded(x: &RBig) -> f64 {
    x.to_f64().value()
}

fn sum(terms: impl IntoIterator<Item = RBig>) -> RBig {
    terms.into_iter().fold(RBig::ZERO, |sum, term| sum + term)
}

fn through_floats(x: &RBig, function: fn(&FBig<HalfEven>) -> FBig<HalfEven>) -> RBig {
    RBig::try_from(function(&x.to_float(BITS).value())).expect("the result is finite")
}

/// `rho D(r | w)`.
fn price(divergence: Divergence, rho: &RBig, r: &RBig, w: &RBig) -> RBig {
    rho * match divergence {
        _ if r == w => RBig::ZERO,
        Divergence::Tv => (r - w).abs(),
        Divergence::L2 => (r - w).sqr() / RBig::from(2),
        Divergence::Kl if r.is_zero() => w.clone(),
        Divergence::Kl => r * through_floats(&(r / w), FBig::ln) - r + w,
    }
}

/// The least `rho D(s | w) + z s` over `s >= 0`.
fn dual(divergence: Divergence, rho: &RBig, z: &RBig, w: &RBig) -> RBig {
    match divergence {
        Divergence::Tv => {
            assert!(*z >= -rho, "a potential is below -rho");
            w * z.min(rho)
        }
        Divergence::L2 => {
            let z = z.clone().min(rho * w);
            &z * w - z.sqr() / (RBig::from(2) * rho)
        }
        Divergence::Kl if w.is_zero() || z.is_zero() => RBig::ZERO,
        // A lower potential is feasible too, and this one leaves nothing of any weight.
        Divergence::Kl => {
            -(rho * w * through_floats(&-(z / rho).min(RBig::from(2000)), FBig::exp_m1))
        }
    }
}

/// The marginal `r`, moved by up to 32 eps of its weight if it is within 1e-6 of that.
fn moved(r: &RBig, w: &RBig) -> RBig {
    let room =
        if (r - w).abs() <= exact(1e-6) * w { exact(32.0 * f64::EPSILON) * w } else { RBig::ZERO };
    w.clone().clamp(r - &room, r + &room)
}

/// Judges the plan and potentials of a problem without a regulariser, which may have a fixed `mass`. Of
/// the rest of the `solution` it reads only the weights, which two hard marginals may have scaled.
pub fn judge(instance: &Instance, mass: Option<f64>, solution: &Solution) -> Verdict {
    let (n, m) = instance.shape();
    let [a, b] =
        Side::BOTH.map(|side| Vec::from_iter(solution.weights(side).iter().map(|&w| exact(w))));
    let mass_price = exact(solution.mass_price.unwrap_or(0.0));
    let v = Vec::from_iter(solution.potentials.v.iter().map(|&z| exact(z)));
    let mut were_feasible = true;
    let u = Vec::from_iter(solution.potentials.u.iter().enumerate().map(|(i, &given)| {
        let allowed = (0..m).filter(|&j| instance.cost_at(i, j).is_finite());
        let highest = allowed.map(|j| exact(instance.cost_at(i, j)) - &v[j] - &mass_price).min();
        were_feasible &= highest.as_ref().is_none_or(|highest| exact(given) <= *highest);
        let highest = highest.unwrap_or_else(|| exact(given));
        if mass.is_some() { highest.min(RBig::ZERO) } else { highest }
    }));

    let (mut marginals, mut value, mut slack) =
        ([n, m].map(|count| vec![RBig::ZERO; count]), RBig::ZERO, RBig::ZERO);
    for (i, j, mass) in solution.plan.entries() {
        let (mass, cost) = (exact(mass), exact(instance.cost_at(i, j)));
        slack += &mass * (&cost - &u[i] - &v[j] - &mass_price);
        value += &mass * cost;
        marginals[0][i] += &mass;
        marginals[1][j] += mass;
    }
    let (mut bound, mut errors) = (RBig::ZERO, Vec::new());
    for (side, (weights, potentials)) in [(&a, &u), (&b, &v)].into_iter().enumerate() {
        for ((w, z), r) in weights.iter().zip(potentials).zip(&marginals[side]) {
            match instance.rho[side] {
                _ if mass.is_some() => {
                    assert!(*z <= RBig::ZERO, "a potential is above 0");
                    bound += w * z;
                    errors.push(((r - w).max(RBig::ZERO), w.clone()));
                }
                f64::INFINITY => {
                    bound += w * z;
                    errors.push(((r - w).abs(), w.clone()));
                }
                rho => {
                    value += price(instance.divergence, &exact(rho), &moved(r, w), w);
                    bound += dual(instance.divergence, &exact(rho), z, w);
                }
            }
        }
    }
    if let Some(mass) = mass.map(exact) {
        bound += &mass_price * &mass;
        errors.push(((sum(marginals[0].iter().cloned()) - &mass).abs(), mass));
    }
    let shares = errors
        .iter()
        .filter(|(error, _)| !error.is_zero())
        .map(|(error, w)| rounded(error) / rounded(w));
    Verdict {
        gap: rounded(&(&value - bound)),
        value: rounded(&value),
        slack: rounded(&slack),
        worst_marginal: shares.fold(0.0, f64::max),
        marginal_error: rounded(&sum(errors.into_iter().map(|(error, _)| error))),
        were_feasible,
    }
}
