//! Preconditioned conjugate gradients.

use tamis_problem::context::{Counter, is_late};

/// A positive definite matrix `A`, and an approximation `M` that is cheap to invert.
pub(super) trait Preconditioned {
    /// Writes `A x`, and returns `x . A x`.
    fn multiply(&self, x: &[f64], image: &mut [f64]) -> f64;

    /// Writes `M^-1 r`, and returns `r . M^-1 r`, which estimates the energy of the error.
    fn precondition(&self, r: &[f64], image: &mut [f64]) -> f64;
}

/// Improves `x`, whose residual is given, until the error's energy is at most `enough(its first)`.
/// Returns `false` if the steps ran out first.
pub(super) fn improve(
    system: &impl Preconditioned,
    x: &mut [f64],
    mut residual: Vec<f64>,
    most_steps: usize,
    enough: impl FnOnce(f64) -> f64,
) -> bool {
    let mut work = vec![0.0; x.len()];
    let mut energy = system.precondition(&residual, &mut work);
    let (mut direction, enough) = (work.clone(), enough(energy));
    for _ in 0..most_steps {
        Counter::LinearSteps.add(1);
        let length = energy / system.multiply(&direction, &mut work);
        if !(length > 0.0 && length.is_finite()) || is_late() {
            return true;
        }
        x.iter_mut().zip(&direction).for_each(|(x, d)| *x += length * d);
        residual.iter_mut().zip(&work).for_each(|(r, image)| *r -= length * image);
        let next = system.precondition(&residual, &mut work);
        if next <= enough {
            return true;
        }
        direction.iter_mut().zip(&work).for_each(|(d, work)| *d = work + next / energy * *d);
        energy = next;
    }
    false
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
