//! The files that a run writes: checked before solving, and put in place together.

use std::path::Path;

use tamis::{Plan, Potentials, Progress};
use tamis_io::{Destination, PlanFile, VectorFile};

use crate::report::Summary;
use crate::{Failure, trace};

/// No output may replace an input or another output. Each file comes after the name of its flag.
pub fn refuse_overwrites<'a>(
    inputs: &[(&'static str, &'a Path)],
    outputs: impl Iterator<Item = (&'static str, &'a Destination)>,
) -> Result<(), Failure> {
    let mut taken = inputs.to_vec();
    for (flag, destination) in outputs {
        if let Some(&(other, _)) = taken.iter().find(|(_, path)| destination.replaces(path)) {
            return Err(Failure::Overwrite { path: destination.path().to_owned(), other });
        }
        taken.push((flag, destination.path()));
    }
    Ok(())
}

pub struct Outputs {
    plan: Option<PlanFile>,
    potentials: Option<VectorFile>,
    trace: Option<Destination>,
}

impl Outputs {
    /// `inputs` holds each file that is read, after the name of its flag.
    pub fn check(
        plan: Option<&Path>,
        potentials: Option<&Path>,
        trace: Option<&Path>,
        inputs: &[(&'static str, &Path)],
    ) -> Result<Self, Failure> {
        let plan = plan.map(PlanFile::check).transpose()?;
        let potentials = potentials.map(VectorFile::check).transpose()?;
        let outputs = Self { plan, potentials, trace: trace.map(trace::check).transpose()? };
        refuse_overwrites(inputs, outputs.destinations())?;
        Ok(outputs)
    }

    /// Replaces no file until all are written, so that a full disk leaves no mix of old and new.
    pub fn write(
        &self,
        (plan, potentials): (Option<&Plan>, &Potentials),
        checks: &[Progress],
        labels: &[Option<Vec<String>>; 2],
    ) -> Result<(), Failure> {
        let mut staged = Vec::new();
        if let Some((file, plan)) = self.plan.as_ref().zip(plan) {
            staged.push(file.stage(plan, labels.each_ref().map(Option::as_deref))?);
        }
        if let Some(file) = &self.potentials {
            staged.push(file.stage(&[potentials.u.as_slice(), &potentials.v].concat())?);
        }
        if let Some(file) = &self.trace {
            staged.push(trace::stage(file, checks)?);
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
        let potentials = self.potentials.iter().map(|file| ("potentials", file.destination()));
        plan.chain(potentials).chain(self.trace.iter().map(|file| ("trace", file)))
    }
}
