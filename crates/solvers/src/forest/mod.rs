use crate::run::{Iterate, Outcome, Run};
pub(crate) fn solve(
    _: &tamis_problem::Problem,
    _: Option<Iterate>,
    _: &mut Run,
) -> tamis_problem::Result<Outcome> {
    todo!()
}
