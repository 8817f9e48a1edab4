use tamis::{Solution, Status};

use crate::check::{Audit, Fault, TOLERANCE};

/// Why an answer does not count.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Failure {
    /// It claims what is not so.
    #[error("WRONG: {0}")]
    Wrong(String),
    /// It is true, and proves less than was asked.
    #[error("unfinished: {0}")]
    Unfinished(String),
}

impl From<tamis::Error> for Failure {
    fn from(error: tamis::Error) -> Self {
        Self::Unfinished(format!("refused: {error}"))
    }
}

impl Failure {
    /// Passes the `audit` on if it bears out the figures and the status of the `solution`.
    pub(super) fn unless_true(
        solution: &Solution,
        audit: Result<Audit, Fault>,
    ) -> Result<Audit, Self> {
        let Solution { status, value, gap, .. } = *solution;
        let audit = match audit {
            Err(fault @ Fault::HardMarginal { .. }) if value.is_infinite() => {
                return Err(Self::Unfinished(format!("{status}, and {fault}")));
            }
            audit => audit.map_err(|fault| Self::Wrong(fault.to_string()))?,
        };
        let allowed = TOLERANCE * (audit.value.abs() + gap) + audit.rounding_floor;
        let are_figures_false =
            (value - audit.value).abs() > allowed || audit.gap > 2.0 * gap + allowed;
        match are_figures_false || (status == Status::Optimal && !audit.is_optimal()) {
            true => Err(Self::Wrong(format!(
                "{status} at {value:e} with a gap of {gap:e}, for {audit:?}"
            ))),
            false => Ok(audit),
        }
    }
}
