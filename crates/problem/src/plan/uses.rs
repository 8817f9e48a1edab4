//! What people do with a plan. Nothing here forms it as a dense matrix.

use std::collections::BTreeMap;

use super::Plan;
use crate::context::memory;
use crate::kernel::Sum;
use crate::{DenseMatrix, Error, Result, Side};

impl Plan {
    /// `T^T x`: carries one value per source to the targets, weighted by mass.
    pub fn push_forward(&self, values: &[f64]) -> Result<Vec<f64>> {
        self.push(values.as_chunks::<1>().0)
    }

    /// `T y`: carries one value per target back to the sources, weighted by mass.
    pub fn pull_back(&self, values: &[f64]) -> Result<Vec<f64>> {
        self.pull(values.as_chunks::<1>().0)
    }

    /// [`push_forward`](Self::push_forward) for a row of values per source. It gives the targets'
    /// rows, one after another.
    pub fn push<'a>(&self, values: impl Into<DenseMatrix<'a>>) -> Result<Vec<f64>> {
        self.carry(Side::Source, values.into())
    }

    /// The same for [`pull_back`](Self::pull_back).
    pub fn pull<'a>(&self, values: impl Into<DenseMatrix<'a>>) -> Result<Vec<f64>> {
        self.carry(Side::Target, values.into())
    }

    /// Where each source goes: the mean of its targets' points (one per row), weighted by mass.
    /// A source that sends nothing has no image.
    pub fn barycentric_map<'a>(
        &self,
        target_points: impl Into<DenseMatrix<'a>>,
    ) -> Result<Vec<Option<Vec<f64>>>> {
        let points = target_points.into();
        self.check_length("target points", Side::Target, points.shape().0)?;
        memory::reserve("the images", self.0.rows() as u64 * (48 + 16 * points.shape().1 as u64))?;
        let images = self.0.outer_iterator().map(|row| {
            let sent: f64 = row.data().iter().sum();
            let mean = |axis| row.iter().map(|(j, mass)| mass / sent * points.get(j, axis)).sum();
            (sent > 0.0).then(|| (0..points.shape().1).map(mean).collect())
        });
        Ok(images.collect())
    }

    /// Draws one pair for each of the `uniforms`, which are random numbers from 0 to 1. A pair's
    /// chance is its share of the mass.
    pub fn sample(&self, uniforms: impl IntoIterator<Item = f64>) -> Result<Vec<(usize, usize)>> {
        let (uniforms, mut total) = (uniforms.into_iter(), 0.0);
        memory::reserve("the sample", 48 * (self.nnz() + uniforms.size_hint().0) as u64)?;
        let ends = Vec::from_iter(self.entries().map(|(row, column, mass)| {
            total += mass;
            (total, (row, column))
        }));
        let draw = |value: f64| {
            if !(0.0..=1.0).contains(&value) {
                let (argument, requirement) = ("a uniform number", "from 0 to 1");
                return Err(Error::Parameter { argument, value, requirement });
            }
            let found =
                ends.get(ends.partition_point(|end| end.0 <= value * total)).or(ends.last());
            found
                .map(|end| end.1)
                .ok_or(Error::Unsupported { what: "an empty plan has no pair to draw" })
        };
        uniforms.map(draw).collect()
    }

    /// The plan between groups of points. Each point's group is a number below its side's size.
    pub fn transitions(&self, source_groups: &[usize], target_groups: &[usize]) -> Result<Plan> {
        let count = |side: Side, groups: &[usize]| {
            self.check_length("groups", side, groups.len())?;
            match groups.iter().copied().max().unwrap_or(0) {
                last if last < groups.len() => Ok(last + 1),
                last => {
                    let limit = groups.len().saturating_sub(1) as u64;
                    Err(Error::TooLarge { argument: "a group", found: last as u64, limit })
                }
            }
        };
        let shape = (count(Side::Source, source_groups)?, count(Side::Target, target_groups)?);
        let mut sums = BTreeMap::<_, Sum>::new();
        for (row, column, mass) in self.entries() {
            sums.entry((source_groups[row], target_groups[column])).or_default().add(mass);
        }
        Plan::from_entries(shape, sums.into_iter().map(|((g, h), sum)| (g, h, sum.value())))
    }

    /// The `count` heaviest entries of each row and of each column, and no others. Of equal entries, those with the
    /// lower indices come first.
    pub fn top(&self, count: usize) -> Result<Plan> {
        if count == 0 {
            let argument = "the number of heaviest entries";
            return Err(Error::Parameter { argument, value: 0.0, requirement: "at least 1" });
        }
        memory::reserve("the heaviest entries", 24 * self.nnz() as u64)?;
        let (masses, mut is_kept) = (self.0.data(), vec![false; self.nnz()]);
        for side in Side::BOTH {
            let mut lines = vec![Vec::new(); side.pick(self.0.rows(), self.0.cols())];
            for (at, (row, column, _)) in self.entries().enumerate() {
                lines[side.pick(row, column)].push(at);
            }
            for mut line in lines {
                if line.len() > count {
                    line.select_nth_unstable_by(count, |&a, &b| {
                        masses[b].total_cmp(&masses[a]).then(a.cmp(&b))
                    });
                }
                line.iter().take(count).for_each(|&at| is_kept[at] = true);
            }
        }
        let kept =
            self.entries().zip(is_kept).filter_map(|(entry, is_kept)| is_kept.then_some(entry));
        Plan::from_entries(self.shape(), kept)
    }

    fn carry(&self, from: Side, values: DenseMatrix) -> Result<Vec<f64>> {
        let (found, width) = values.shape();
        self.check_length("values", from, found)?;
        let length = width.saturating_mul(from.pick(self.0.cols(), self.0.rows()));
        memory::reserve("the values carried", (length as u64).saturating_mul(8))?;
        let mut carried = vec![0.0; length];
        for (row, column, mass) in self.entries() {
            let (origin, destination) = from.first(row, column);
            for (axis, sum) in carried[destination * width..][..width].iter_mut().enumerate() {
                *sum += mass * values.get(origin, axis);
            }
        }
        Ok(carried)
    }

    fn check_length(&self, argument: &'static str, side: Side, found: usize) -> Result<()> {
        let expected = side.pick(self.0.rows(), self.0.cols());
        let reason = side.pick("one per source", "one per target");
        if found == expected {
            Ok(())
        } else {
            Err(Error::Shape { argument, found, expected, reason })
        }
    }
}
