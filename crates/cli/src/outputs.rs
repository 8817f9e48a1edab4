//! The files that a run writes: checked before solving, and put in place together.

use std::path::Path;

use tamis::Solution;
use tamis_io::{Destination, PlanFile, VectorFile};

use crate::Failure;
use crate::report::Summary;

pub struct Outputs {
    plan: Option<PlanFile>,
    potentials: Option<VectorFile>,
}

impl Outputs {
    /// `inputs` holds each file that is read, after the name of its flag.
    pub fn check(
        plan: Option<&Path>,
        potentials: Option<&Path>,
        inputs: &[(&'static str, &Path)],
    ) -> Result<Self, Failure> {
        let plan = plan.map(PlanFile::check).transpose()?;
        let outputs = Self { plan, potentials: potentials.map(VectorFile::check).transpose()? };
        let mut taken = inputs.to_vec();
        for (flag, destination) in outputs.destinations() {
            if let Some(&(other, _)) = taken.iter().find(|(_, path)| destination.replaces(path)) {
                return Err(Failure::Overwrite { path: destination.path().to_owned(), other });
            }
            taken.push((flag, destination.path()));
        }
        Ok(outputs)
    }

    /// Replaces no file until all are written, so that a full disk leaves no mix of old and new.
    pub fn write(
        &self,
        solution: &Solution,
        labels: &[Option<Vec<String>>; 2],
    ) -> Result<(), Failure> {
        let mut staged = Vec::new();
        if let Some(file) = &self.plan {
            staged.push(file.stage(&solution.plan, labels.each_ref().map(Option::as_deref))?);
        }
        if let Some(file) = &self.potentials {
            let potentials = &solution.potentials;
            staged.push(file.stage(&[potentials.u.as_slice(), &potentials.v].concat())?);
        }
        Ok(staged.into_iter().try_for_each(|file| file.commit())?)
    }

    pub fn add_to(&self, summary: &mut Summary) {
        for (flag, destination) in self.destinations() {
            summary.add("wrote", format_args!("the {flag} to {}", destination.path().display()));
        }
    }

    fn destinations(&self) -> impl Iterator<Item = (&'static str, &Destination)> {
        let plan = self.plan.iter().map(|file| ("plan", file.destination()));
        plan.chain(self.potentials.iter().map(|file| ("potentials", file.destination())))
    }
}
