//! What the forest method's start can do for the other methods.

use tamis_duals::Potentials;
use tamis_problem::{Law, Plan, Problem, Regulariser, Result};

use super::model::Model;
use super::{sample, start};
use crate::run::{Iterate, Run};

/// First potentials, and the scale on which they are uncertain.
pub(crate) struct Guess {
    /// By node.
    pub potentials: Vec<f64>,
    /// How far a potential typically moves before its node gains another pair.
    pub spacing: f64,
    pub is_warm: bool,
}

impl Guess {
    pub fn new(problem: &Problem, earlier: Option<&Iterate>, run: &mut Run) -> Self {
        let model = Model::new(problem);
        let engine = match earlier {
            Some(earlier) => start::warm(problem, &model, earlier),
            None => {
                let forecast = run.uncounted(|run| sample::forecast(problem, &model, run));
                start::cold(problem, &model, forecast.potential)
            }
        };
        let Potentials { u, v } = match earlier {
            Some(earlier) => earlier.potentials.clone(),
            None => model.potentials(&engine.forest.potential, |z| z),
        };
        let mut potentials = [u, v].concat();
        // Far outside these ranges a point would want nothing, or an overflow.
        for (node, z) in potentials.iter_mut().enumerate() {
            let (side, k) = problem.node(node);
            let reach = if side.law() == Law::Tv { 1.0 } else { 30.0 } * side.rho();
            *z = if side.law() == Law::L2 { z.min(side.cap(k)) } else { z.clamp(-reach, reach) };
        }
        Self { potentials, spacing: start::spacing(&engine), is_warm: earlier.is_some() }
    }
}

/// The unregularised plan, or the error that there is none.
pub(crate) fn any_plan(problem: &Problem, run: &mut Run) -> Result<Plan> {
    let plain = problem.to_builder().regulariser(Regulariser::L2, 0.0).build()?;
    Ok(run.uncounted(|run| super::solve(&plain, None, None, run))?.iterate.plan)
}
