//! An entropic problem solved with no stored plan, beside its stored solution.

use std::time::Duration;

use tamis::{Settings, Solver, Status, StorePlan};

use super::{Awkward, Failure};
use crate::check::{self, TOLERANCE};

/// In L1, as a share of the mass: each of two proven plans is within 1e-6 of the true one.
const PLANS_AGREE: f64 = 2e-6;

impl Awkward {
    /// Both forms must be proven. The checker then tests the implicit solution's potentials against the stored plan,
    /// and the two plans and values must agree.
    pub fn prove_implicit(&self, time_limit: Duration) -> Result<(), Failure> {
        let (problem, settings) =
            (self.instance.problem()?, Settings::builder().time_limit(time_limit).build()?);
        let implicit = Solver::new(&settings).solve_with(&problem, StorePlan::No)?;
        let stored = self.solve(time_limit)?;
        let audit = Failure::unless_true(&stored, self.instance.audit(&stored))?;
        let allowed = TOLERANCE * audit.value.abs() + audit.rounding_floor;
        if implicit.dual_value > audit.value + allowed
            || implicit.value < audit.dual_value - allowed
        {
            let (low, high) = (implicit.dual_value, implicit.value);
            return Err(Failure::Wrong(format!(
                "the optimum is not from {low:e} to {high:e}: {audit:?}"
            )));
        }
        for (form, status, gap, steps) in [
            ("stored", stored.status, stored.relative_gap(), stored.iterations),
            ("implicit", implicit.status, implicit.relative_gap(), implicit.iterations),
        ] {
            if status != Status::Optimal {
                let figures = format!("{status} at a gap of {gap:.1e} after {steps} steps");
                return Err(Failure::Unfinished(format!("the {form} plan ended as {figures}")));
            }
        }
        let (entries, z) = (Vec::from_iter(stored.plan.entries()), &implicit.potentials);
        let crossed = check::audit(&self.instance, &entries, &z.u, &z.v);
        if !crossed.as_ref().is_ok_and(|crossed| crossed.gap.abs() <= 2.0 * allowed) {
            return Err(Failure::Wrong(format!(
                "its potentials do not prove the stored plan: {crossed:?}"
            )));
        }
        let written = implicit.plan.to_stored(&problem)?;
        let apart =
            (written.as_sprs() - stored.plan.as_sprs()).data().iter().map(|x| x.abs()).sum::<f64>();
        match apart <= PLANS_AGREE * stored.plan.mass() {
            true => Ok(()),
            false => Err(Failure::Wrong(format!(
                "the plans are {:.1e} of the mass apart",
                apart / stored.plan.mass()
            ))),
        }
    }
}
