use std::borrow::Cow;
use std::io::{self, Write};
use std::path::Path;

use tamis_problem::Plan;

use super::{Destination, StagedFile, extension};
use crate::{Cause, Error, Result};

/// Where a plan goes: Matrix Market for `.mtx`, or `source,target,mass` for `.csv`.
#[derive(Clone, Debug)]
pub struct PlanFile {
    destination: Destination,
    is_csv: bool,
}

impl PlanFile {
    /// Checks the name and the folder.
    pub fn check(path: &Path) -> Result<Self> {
        let is_csv = match extension(path).as_str() {
            "csv" => true,
            "mtx" => false,
            _ => return Err(Error::new(path, Cause::Extension { choices: ".mtx or .csv" })),
        };
        Ok(Self { destination: Destination::check(path)?, is_csv })
    }

    /// The place that was checked.
    pub fn destination(&self) -> &Destination {
        &self.destination
    }

    /// Writes the plan. In CSV, the `labels` of the sources and of the targets each add a column.
    pub fn stage(&self, plan: &Plan, labels: [Option<&[String]>; 2]) -> Result<StagedFile> {
        for (labels, points) in labels.iter().zip(<[usize; 2]>::from(plan.shape())) {
            if let Some(labels) = labels.filter(|labels| labels.len() != points) {
                let (found, expected) = (format!("{} labels", labels.len()), points.to_string());
                return Err(Error::new(self.destination.path(), Cause::Shape { found, expected }));
            }
        }
        self.destination.stage(|out| match self.is_csv {
            true => write_csv(out, plan, labels),
            false => write_market(out, plan),
        })
    }
}

fn write_market(out: &mut impl Write, plan: &Plan) -> io::Result<()> {
    writeln!(out, "%%MatrixMarket matrix coordinate real general")?;
    writeln!(out, "{} {} {}", plan.shape().0, plan.shape().1, plan.nnz())?;
    plan.entries().try_for_each(|(i, j, mass)| writeln!(out, "{} {} {mass:?}", i + 1, j + 1))
}

fn write_csv(out: &mut impl Write, plan: &Plan, labels: [Option<&[String]>; 2]) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    let extra = labels.iter().zip(["source_label", "target_label"]);
    let extra = extra.filter_map(|(labels, name)| labels.map(|_| name));
    writer.write_record(["source", "target", "mass"].into_iter().chain(extra))?;
    for (source, target, mass) in plan.entries() {
        for number in [source.to_string(), target.to_string(), format!("{mass:?}")] {
            writer.write_field(number)?;
        }
        for (labels, point) in labels.iter().zip([source, target]) {
            if let Some(labels) = labels {
                writer.write_field(inert(&labels[point]).as_bytes())?;
            }
        }
        writer.write_record(None::<&[u8]>)?;
    }
    writer.flush()
}

/// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
fn inert(label: &str) -> Cow<'_, str> {
    let is_formula = label.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{label}").into() } else { label.into() }
}
