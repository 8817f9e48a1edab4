//! MM on the problems that the safe rules do not cover: L2 with a quadratic term, and concave costs.

use tamis_duals::Potentials;
use tamis_problem::context::memory::Footprint;
use tamis_problem::{Concave, Error, Problem, Result, Survivors};

use super::Stepper;
use super::mm::Mm;
use crate::driver::iterative::{Iteration, Outlook};
use crate::driver::{Iterate, Outcome, Run};

/// A concave run ends when this many steps lower the value by less than the tolerance.
const STEPS_PER_CHECK: u64 = 50;

const FOOTPRINT: Footprint =
    Footprint { bytes_per_entry: 64, advice: "use fewer points, or forbid the distant pairs" };

pub(crate) struct UnscreenedMm<'m> {
    problem: &'m Problem<'m>,
    entries: Survivors,
    mm: Mm<'m>,
}

impl<'m> UnscreenedMm<'m> {
    pub fn new(problem: &'m Problem<'m>, earlier: Option<Iterate>, run: &mut Run) -> Result<Self> {
        // Under L2 an entry that costs more than its two caps is zero, whatever the quadratic term.
        let (caps, rows) = (problem.map_nodes(|side, k| side.cap(k)), problem.shape().0);
        let entries = run.gather(problem.cost(), FOOTPRINT, |i, j, cost| {
            problem.concave().is_some() || cost < caps[i] + caps[rows + j]
        })?;
        let mut mm =
            Mm::new(problem, &entries, earlier.map(|earlier| entries.masses_of(&earlier.plan)));
        mm.refresh(&entries);
        Ok(Self { problem, entries, mm })
    }

    /// Each step is that of the tangent costs `C g'(C T)`, so the true value never rises. The
    /// result is a local minimum at best.
    pub fn descend_concave(mut self, concave: Concave, run: &mut Run) -> Result<Outcome> {
        let (costs, mut previous) = (self.entries.costs(), f64::INFINITY);
        let interruption = loop {
            if let Err(status) = run.may_continue() {
                break Some(status);
            }
            let tangent: Vec<f64> = costs
                .iter()
                .zip(self.mm.masses())
                .map(|(cost, mass)| cost * concave.slope(cost * mass))
                .collect();
            self.mm.set_costs(&self.entries, &tangent);
            self.mm.step(&self.entries);
            run.iterations += 1;
            if run.iterations.is_multiple_of(STEPS_PER_CHECK) {
                let penalties =
                    self.entries.sums(self.mm.masses()).into_iter().enumerate().map(|(node, r)| {
                        let (side, k) = self.problem.node(node);
                        side.price(k, r)
                    });
                let value: f64 = costs
                    .iter()
                    .zip(self.mm.masses())
                    .map(|(cost, mass)| concave.value(cost * mass))
                    .chain(penalties)
                    .sum();
                if run.report_is_due() {
                    run.report_figures(value, 0.0, value, self.stored());
                }
                if !value.is_finite() || previous - value <= run.settings.tolerance * value {
                    break None;
                }
                previous = value;
            }
        };
        Ok(Outcome::new(self.iterate()?, interruption, self.stored()))
    }
}

impl Iteration for UnscreenedMm<'_> {
    fn patience(&self) -> u64 {
        40_000
    }

    fn step(&mut self, _: &mut Run) -> Result<Outlook> {
        self.mm.step(&self.entries);
        Ok(Outlook::Unknown)
    }

    fn iterate(&self) -> Result<Iterate> {
        let marginals = self.entries.sums(self.mm.masses());
        let plan = super::plan(&self.entries, self.mm.masses(), &marginals, self.mm.floor())
            .map_err(|_| Error::Overflow)?;
        Ok(Iterate {
            plan,
            potentials: Potentials::from_nodes(
                &self.problem.suggested_potentials(&marginals),
                self.problem.shape().0,
            ),
        })
    }

    fn stored(&self) -> u64 {
        self.entries.len() as u64
    }
}
