//! Screening for a method that keeps no array of its own per entry.

use tamis_duals::{Projection, Snapshot};
use tamis_problem::{Plan, Problem, Result, Survivors};
use tamis_rules::{Rule, screen, static_survivors};

pub(crate) struct Screening<'s> {
    rule: &'s dyn Rule,
    pub survivors: Survivors,
}

impl<'s> Screening<'s> {
    pub fn new(problem: &Problem, rule: &'s dyn Rule) -> Result<Self> {
        Ok(Self { rule, survivors: static_survivors(problem)? })
    }

    pub fn screen(&mut self, problem: &Problem, plan: &Plan) {
        let masses = self.survivors.masses_of(plan);
        let keep = screen(
            self.rule,
            &Snapshot::new(problem, &self.survivors, &masses, Projection::default()),
        );
        self.survivors.retain(&keep, []);
    }
}
