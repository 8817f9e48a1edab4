//! The minimum of `h` along a line, found from its slope, which does not cancel as its value would.

use tamis_problem::{Step, Survivors, Sweep};

use super::{Coupling, Separable};

/// The line search ends where the slope is within this share of the first.
const FLAT: f64 = 0.25;
const MOST_TRIALS: usize = 80;

/// The share of `changes` to take from `z`. It is 0 if they point uphill.
pub(super) fn best_length(
    (coupling, entries, depths): (&impl Coupling, &Survivors, &[f64]),
    phi: &impl Separable,
    z: &[f64],
    changes: &[f64],
) -> f64 {
    let marginals = coupling.marginals(entries, depths);
    let slope =
        (0..z.len()).map(|k| (marginals[k] + phi.derivatives(k, z[k]).0) * changes[k]).sum();
    search_line(slope, |length| {
        let (mut rise, mut bend) = (0.0, 0.0);
        for (k, (&z, &change)) in z.iter().zip(changes).enumerate() {
            let ((before, _), (after, curvature)) =
                (phi.derivatives(k, z), phi.derivatives(k, z + length * change));
            // A change below the rounding of its potential still has its curvature.
            let is_tiny = (length * change).abs() < 1e-8 * z.abs();
            rise += change * if is_tiny { curvature * length * change } else { after - before };
            bend += curvature * change * change;
        }
        let mut sums = vec![0.0; z.len()];
        let sweep = Sweep { nodes: changes, read: [depths], write: [], sums: &mut sums };
        rise += entries.sweep(sweep, |du, dv, [depth], []| {
            let (change, before) = (du + dv, coupling.mass(depth));
            let after = coupling.mass(depth + length * change);
            let mass = 0.5 * coupling.curvature(after) * change * change;
            Step { write: [], mass, tally: (after - before) * change }
        });
        (slope + rise, bend + sums.iter().sum::<f64>())
    })
}

/// A length up to 1 at which a convex function with this first `slope` is nearly flat, or 0. `at` gives its
/// first and second derivatives. Halving alone would never land just past a kink.
fn search_line(slope: f64, at: impl Fn(f64) -> (f64, f64)) -> f64 {
    let (mut short, mut long, mut length, mut last) = (0.0, 1.0, 1.0, f64::INFINITY);
    for _ in 0..if slope < 0.0 { MOST_TRIALS } else { 0 } {
        let (now, bend) = at(length);
        if now.abs() <= -FLAT * slope || (now < 0.0 && length == 1.0) {
            return length;
        }
        *if now < 0.0 { &mut short } else { &mut long } = length;
        // Newton's steps on the slope crawl down an exponential.
        let (next, is_crawling) = (length - now / bend, now > 0.1 * last);
        last = if now > 0.0 { now } else { f64::INFINITY };
        length = if short < next && next < long && !is_crawling {
            next
        } else {
            f64::midpoint(short, long)
        };
    }
    short
}
