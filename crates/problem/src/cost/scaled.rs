//! Costs that are each divided by one number, so that rho and reg can be chosen whatever their units.

use std::str::FromStr;

use super::{Cost, Line, Source, Storage, Survey, scan};
use crate::context::{self, map_tasks, split_work};
use crate::kernel::Sum;
use crate::{Clouds, Context, Error, Result, Side};

/// What [`Cost::scaled`] divides the costs by.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Scale {
    /// The mean over the allowed pairs, without their weights.
    Mean,
    /// The largest cost of an allowed pair.
    Max,
    /// This number.
    By(f64),
}

impl FromStr for Scale {
    type Err = Error;

    /// From `mean`, `max` or a number.
    fn from_str(name: &str) -> Result<Self> {
        let unknown = |_| Error::UnknownName {
            argument: "cost scale",
            name: name.to_owned(),
            choices: vec!["mean", "max", "a number"],
        };
        match name.trim().to_lowercase().as_str() {
            "mean" => Ok(Self::Mean),
            "max" => Ok(Self::Max),
            number => number.parse().map(Self::By).map_err(unknown),
        }
    }
}

/// Another cost, and what it is divided by.
#[derive(Clone, Debug)]
pub struct Scaled<'a> {
    pub(super) cost: Cost<'a>,
    pub(super) scale: f64,
}

impl<'a> Cost<'a> {
    /// Divides every cost by the `scale`, which must be above 0. Rho, reg, a later
    /// [largest cost](Self::with_max_cost) and all results are then in the new units.
    ///
    /// The mean of squared distances has a closed form. Any other mean or maximum takes a pass over all pairs.
    pub fn scaled(self, scale: Scale) -> Result<Self> {
        let (argument, value) = match scale {
            Scale::By(value) => ("the cost scale", value),
            Scale::Max => ("the largest cost, as the cost scale,", mean_and_max(&self)?.1),
            Scale::Mean => {
                let known = self.storage().clouds().and_then(mean_of_squares);
                let mean = known.map_or_else(|| mean_and_max(&self).map(|both| both.0), Ok)?;
                ("the mean cost, as the cost scale,", mean)
            }
        };
        if !(value.is_normal() && value > 0.0) {
            return Err(Error::Parameter { argument, value, requirement: "finite and above 0" });
        }
        Ok(match self.storage {
            Storage::Scaled(inner) => Scaled::cost(inner.cost, inner.scale * value),
            _ => Scaled::cost(self, value),
        })
    }

    /// What the costs have been [divided by](Self::scaled), or else 1.
    pub fn scale(&self) -> f64 {
        Scaled::parts(self).1
    }
}

impl<'a> Scaled<'a> {
    pub(super) fn cost(cost: Cost<'a>, scale: f64) -> Cost<'a> {
        let (shape, lower_bound) = (cost.shape, cost.lower_bound() / scale);
        let survey = Survey { lower_bound, ..cost.survey };
        Cost { storage: Storage::Scaled(Box::new(Self { cost, scale })), shape, survey }
    }

    /// The costs as they were given, and their scale. A reference that they have absorbed is left out.
    pub fn parts<'c>(cost: &'c Cost<'a>) -> (&'c Cost<'a>, f64) {
        match cost.storage() {
            Storage::Shifted(shifted) => Self::parts(&shifted.cost),
            Storage::Scaled(scaled) => (&scaled.cost, scaled.scale),
            _ => (cost, 1.0),
        }
    }

    /// The same `problem` in the units of the costs as they were given, whose structure the methods can then use.
    /// There is none if the costs are not scaled, or are concave.
    pub fn undone<'p>(problem: &'p crate::Problem) -> Result<Option<crate::Problem<'p>>> {
        let (cost, scale) = Scaled::parts(problem.cost());
        let is_scaled = scale != 1.0 && problem.concave().is_none();
        is_scaled.then(|| problem.to_builder().in_units_of(cost.view(), scale).build()).transpose()
    }
}

/// The mean of squared distances is that between the centres, plus the variance of each cloud.
fn mean_of_squares(clouds: &Clouds) -> Option<f64> {
    let (formula, dimension) = (clouds.formula(), clouds.dimension());
    (formula.is_squared() && clouds.gate == f64::INFINITY).then_some(())?;
    let points = [clouds.sources(), &clouds.coordinates(Side::Target)];
    let along = |axis: usize| {
        let [first, second] = points.map(|all| {
            let offsets = all[axis..].iter().step_by(dimension).map(|x| x - points[0][axis]);
            let count = (all.len() / dimension) as f64;
            let centre = Sum::of(offsets.clone()) / count;
            (centre, Sum::of(offsets.map(|x| (x - centre) * (x - centre) / count)))
        });
        (first.0 - second.0).powi(2) + first.1 + second.1
    };
    Some(formula.slope(0.0) * Sum::of((0..dimension).map(along)))
}

/// The mean and the maximum over the allowed pairs. If the context is late, they cover only the lines that were read.
fn mean_and_max(cost: &Cost) -> Result<(f64, f64)> {
    let (entries, nothing) = (cost.entries(), (Sum::default(), 0u64, f64::NEG_INFINITY));
    let of_lines = |lines| {
        let (mut total, mut count, mut largest) = nothing;
        scan::lines(cost, lines, |_, line| {
            let mut sum = 0.0;
            line.for_each(|_, cost| {
                (sum, count, largest) = (sum + cost / entries as f64, count + 1, largest.max(cost))
            });
            total.add(sum);
        });
        (total, count, largest)
    };
    let lines = split_work(cost.points_on(cost.major()), entries);
    let parts = context::attempt(&Context::new(), || Ok(map_tasks(lines, entries, of_lines)))?;
    let (total, count, largest) = parts
        .into_iter()
        .fold(nothing, |all, part| (all.0.plus_sum(part.0), all.1 + part.1, all.2.max(part.2)));
    Ok(if count == 0 {
        (1.0, 1.0)
    } else {
        (total.value() * (entries as f64 / count as f64), largest)
    })
}

impl Source for Scaled<'_> {
    fn get(&self, row: usize, column: usize) -> f64 {
        self.cost.get(row, column) / self.scale
    }

    fn line<'s>(&'s self, k: usize, buffer: &'s mut Vec<f64>) -> Line<'s> {
        self.cost.changed_line(k, buffer, |_, cost| cost / self.scale)
    }

    fn select(&self, rows: &[u32], columns: &[u32]) -> Storage<'_> {
        Storage::Scaled(Box::new(Scaled { cost: self.cost.select(rows, columns), ..*self }))
    }

    fn major(&self) -> Side {
        self.cost.major()
    }

    fn stored_entries(&self) -> Option<u64> {
        Some(self.cost.entries())
    }

    fn partners(&self, k: usize) -> Option<&[u32]> {
        self.cost.partners(k)
    }
}
