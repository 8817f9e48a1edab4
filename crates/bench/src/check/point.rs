//! One point's terms in the value and in the dual value.

use crate::Divergence;

/// `rho D(r | w)`, for a finite rho.
pub(super) fn price(divergence: Divergence, rho: f64, r: f64, w: f64) -> f64 {
    rho * match divergence {
        Divergence::Kl => kl(r, w),
        Divergence::L2 => 0.5 * (r - w) * (r - w),
        Divergence::Tv => (r - w).abs(),
    }
}

/// The least `rho D(s | w) + z s` over `s >= 0`.
pub(super) fn dual(divergence: Divergence, rho: f64, z: f64, w: f64) -> f64 {
    match divergence {
        _ if rho.is_infinite() => w * z,
        Divergence::Kl if w == 0.0 => 0.0,
        Divergence::Kl if z < -700.0 * rho => -rho * (w.ln() - z / rho).exp(),
        Divergence::Kl => -rho * w * (-z / rho).exp_m1(),
        Divergence::L2 if z > rho * w => 0.5 * rho * w * w,
        Divergence::L2 => z * w - 0.5 * z * (z / rho),
        Divergence::Tv if z < -rho => f64::NEG_INFINITY,
        Divergence::Tv => w * z.min(rho),
    }
}

pub(super) fn kl(r: f64, w: f64) -> f64 {
    if r == 0.0 {
        return w;
    }
    let d = (r - w) / w;
    if d.abs() < 0.25 {
        // The closed form cancels here, so use d^2/2 - d^3/6 + d^4/12 - ...
        w * (2..32).rev().map(|k| (-d).powi(k) / f64::from(k * (k - 1))).sum::<f64>()
    } else if (r / w).is_normal() {
        r * (r / w).ln() - r + w
    } else {
        r * (r.ln() - w.ln()) - r + w
    }
}
