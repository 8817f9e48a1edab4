use std::borrow::Cow;
use std::io::{self, Write};
use std::path::Path;

use tamis_problem::Plan;

use super::{Destination, StagedFile, extension};
use crate::formats::npz;
use crate::{Cause, Error, Result};

/// Where a plan goes: Matrix Market for `.mtx`, a SciPy CSR array for `.npz`, or `source,target,mass` for `.csv`.
#[derive(Clone, Debug)]
pub struct PlanFile {
    destination: Destination,
    format: Format,
}

#[derive(Clone, Copy, Debug)]
enum Format {
    Csv,
    Market,
    Npz,
}

impl PlanFile {
    /// Checks the name and the folder.
    pub fn check(path: &Path) -> Result<Self> {
        let format = match extension(path).as_str() {
            "csv" => Format::Csv,
            "mtx" => Format::Market,
            "npz" => Format::Npz,
            _ => return Err(Error::new(path, Cause::Extension { choices: ".mtx, .npz or .csv" })),
        };
        Ok(Self { destination: Destination::check(path)?, format })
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
        self.destination.stage(|out| match self.format {
            Format::Csv => write_csv(out, plan, labels),
            Format::Market => write_market(out, plan),
            Format::Npz => npz::write(out, plan),
        })
    }
}

fn write_market(out: &mut impl Write, plan: &Plan) -> io::Result<()> {
    writeln!(out, "%%MatrixMarket matrix coordinate real general")?;
    writeln!(out, "{} {} {}", plan.shape().0, plan.shape().1, plan.nnz())?;
    plan.entries().try_for_each(|(i, j, mass)| writeln!(out, "{} {} {mass:?}", i + 1, j + 1))
}

fn write_csv(out: &mut impl Write, plan: &Plan, labels: [Option<&[String]>; 2]) -> io::Result<()> {
    let mut writer = csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Never).from_writer(out);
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

/// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first. It may also
/// split an unquoted cell at any delimiter, and run the rest.
fn inert(label: &str) -> Cow<'_, str> {
    let is_number = label.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte))
        && label.parse::<f64>().is_ok();
    let is_formula = label.trim_start().starts_with(['=', '+', '-', '@']) && !is_number;
    let label: Cow<str> = if is_formula { format!("'{label}").into() } else { label.into() };
    match label.contains([',', ';', '\t', '|', '"', '\n', '\r']) {
        true => format!("\"{}\"", label.replace('"', "\"\"")).into(),
        false => label,
    }
}
