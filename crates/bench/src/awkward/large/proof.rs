//! Checks the answer to a large awkward problem. The potentials are checked on all of the plan's pairs,
//! and on all the pairs of a sample of the sources.

use tamis::{Solution, Status};

use super::Large;
use crate::Instance;
use crate::awkward::Failure;
use crate::check::TOLERANCE;

const SAMPLED_ROWS: usize = 200;

impl Large {
    /// Whether the checker finds the `solution` optimal.
    pub fn prove(&self, solution: &Solution) -> Result<(), Failure> {
        if solution.status != Status::Optimal {
            let (status, gap) = (solution.status, solution.relative_gap());
            return Err(Failure::Unfinished(format!("{status} at a gap of {gap:.1e}")));
        }
        let (instance, doubt) = self.with_checked_pairs(solution);
        let audit = match self.mass {
            Some(mass) => instance.audit_partial(mass, solution),
            None => instance.audit(solution),
        };
        let audit = audit.map_err(|fault| Failure::Wrong(fault.to_string()))?;
        match audit.gap.abs() <= TOLERANCE * audit.value.abs() + audit.rounding_floor + doubt {
            true => Ok(()),
            false => Err(Failure::Wrong(format!("{audit:?}"))),
        }
    }

    /// The problem on the pairs that are checked. Where the checker's formula is not the solver's, each cost
    /// is raised by its uncertainty, and the most that this can add to the gap is returned too.
    fn with_checked_pairs(&self, solution: &Solution) -> (Instance, f64) {
        let Self { instance, clouds, gate, .. } = self;
        if instance.entries.is_some() {
            return (instance.clone(), 0.0);
        }
        let (n, m) = instance.shape();
        let sampled = (0..n)
            .step_by(n.div_ceil(SAMPLED_ROWS))
            .flat_map(|row| (0..m).map(move |column| (row, column)));
        let mut pairs = Vec::from_iter(
            sampled.chain(solution.plan.entries().map(|(row, column, _)| (row, column))),
        );
        pairs.sort_unstable();
        pairs.dedup();
        let entries = pairs.into_iter().filter_map(|(row, column)| {
            let cost = clouds.cost(row, column);
            let (uncertainty, is_used) =
                (clouds.uncertainty(cost), solution.plan.get(row, column) > 0.0);
            let is_allowed = cost.is_finite()
                && cost + if is_used { -uncertainty } else { uncertainty } <= *gate;
            is_allowed.then_some((row, column, cost + uncertainty))
        });
        let doubt = solution
            .plan
            .entries()
            .map(|(row, column, mass)| 2.0 * mass * clouds.uncertainty(clouds.cost(row, column)));
        let weights = Instance::balanced(Vec::new(), instance.a.clone(), instance.b.clone());
        (
            Instance {
                entries: Some(entries.collect()),
                ..weights.relaxed(instance.divergence, instance.rho)
            },
            doubt.sum(),
        )
    }
}
