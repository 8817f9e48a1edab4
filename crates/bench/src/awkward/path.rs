//! An awkward problem's costs and weights, at every rho.

use std::time::Duration;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use tamis::{PathSettings, Penalty, Status};

use super::{Awkward, Failure, log_uniform, pick};
use crate::Divergence;
use crate::check::TOLERANCE;

const RHOS_CHECKED: usize = 12;

impl Awkward {
    /// Traces the path under the problem's penalty, exactly or to 1e-3, and has the checker prove it at
    /// random rho. The targets stay hard if they are.
    pub fn prove_path(&self, time_limit: Duration) -> Result<(), Failure> {
        let (rng, divergence) = (&mut Pcg64::seed_from_u64(self.seed), self.instance.divergence);
        let (penalty, tolerance) = match divergence {
            Divergence::Kl => (Penalty::Kl, 1e-3),
            Divergence::L2 => (Penalty::L2, pick(rng, &[0.0, 1e-3])),
            Divergence::Tv => (Penalty::Tv, pick(rng, &[0.0, 1e-3])),
        };
        let is_semi_relaxed = self.instance.rho[1].is_infinite();
        let at = |rho: f64| {
            self.instance
                .clone()
                .relaxed(divergence, [rho, if is_semi_relaxed { f64::INFINITY } else { rho }])
        };
        let settings = PathSettings::builder().penalty(penalty).path_tol(tolerance);
        let settings = settings.semi_relaxed(is_semi_relaxed).time_limit(time_limit).build()?;
        let path = tamis::regularization_path(at(1.0).problem()?.to_builder(), &settings)?;

        let ((start, end), mut worst) = (path.range(), None);
        for _ in 0..if start < end { RHOS_CHECKED } else { 0 } {
            let first = start.max(1e-6 * end.min(1.0));
            let last = end.min(first * pick(rng, &[1e12, 1e12, 1e100])).min(f64::MAX);
            let rho = log_uniform(rng, first, last);
            let (rho, instance) = (rho.clamp(start, end), at(rho.clamp(start, end)));
            let solution = path.at(rho)?;
            let audit = Failure::unless_true(&solution, instance.audit(&solution))?;
            let allowed = |value: f64| (tolerance + TOLERANCE) * value.abs() + audit.rounding_floor;
            if audit.gap > allowed(audit.value) {
                let (optimum, gap) = (instance.solve()?.value, audit.relative_gap());
                if audit.value - optimum > allowed(audit.value)
                    && solution.status != Status::Stalled
                {
                    return Err(Failure::Wrong(format!(
                        "{:e} for {optimum:e} at rho {rho:e}",
                        audit.value
                    )));
                }
                worst = Some(format!("{} at a gap of {gap:.1e} at rho {rho:.1e}", solution.status));
            }
        }
        let ending = (path.status() != Status::Optimal)
            .then(|| format!("{} at rho {end:.1e}", path.status()));
        ending
            .or(worst)
            .map_or(Ok(()), |cause| Err(Failure::Unfinished(format!("to {tolerance}, {cause}"))))
    }
}
