//! When a descent has nothing left to gain, and how much of its value may be rounding.

use tamis_duals::FLOOR_SHARE;

use super::iterate::Iterate;
use super::vertex::Vertex;
use super::{Progress, Search};
use crate::DescentStatus;
use crate::geometry::Precision;
use crate::line_search::Terms;

/// The rounding of a sum of squares, relative to the size of the terms that it is computed from.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// Quick sums are good enough for any tolerance if they round by less than this share of the value.
const ACCURATE: f64 = 1e-10;

impl Search<'_> {
    /// The status, if the last step leaves nothing to gain. A small decrease shows that only if its
    /// transport problem is solved.
    pub(super) fn ending(
        &self,
        current: &Iterate,
        progress: Progress,
        precision: Precision,
        vertex: &Vertex,
    ) -> Option<DescentStatus> {
        let enough = self.enough(current, precision);
        match progress.gap {
            _ if progress.decrease.is_none_or(|gain| gain > enough)
                && !current.entries.is_empty() =>
            {
                None
            }
            Some(gap) if gap <= enough => Some(DescentStatus::Stationary),
            _ if vertex.is_rough => None,
            None if vertex.is_optimal => Some(DescentStatus::Stationary),
            _ => Some(DescentStatus::Stalled),
        }
    }

    /// A gap or a decrease up to this size counts as zero.
    pub(super) fn enough(&self, current: &Iterate, precision: Precision) -> f64 {
        (self.run.settings.tolerance + FLOOR_SHARE) * self.scale(&current.terms)
            + FLOOR_SHARE * current.terms.linear.abs()
            + self.rounding(current, precision)
    }

    pub(super) fn has_no_negative_cost(&self) -> bool {
        let is_linear_positive =
            self.problem.fused().is_none_or(|(cost, _)| cost.lower_bound() >= 0.0);
        is_linear_positive && !self.problem.is_smooth()
    }

    /// How far the quadratic term may be off. Only distances that the plan uses count.
    pub(super) fn rounding(
        &self,
        Iterate { entries, linearised, terms }: &Iterate,
        precision: Precision,
    ) -> f64 {
        let quick =
            ROUNDING * self.problem.quadratic_share() * self.geometry.size(linearised, entries);
        match precision {
            Precision::Quick => quick,
            Precision::Careful => {
                (ROUNDING * quick).sqrt() * terms.quadratic.sqrt() + ROUNDING * quick
            }
        }
    }

    /// The tolerance is relative to this. Under KL the plan may be so light that the value of the empty plan hides
    /// all of its progress. Otherwise the entropy is negative, and may cancel the rest.
    fn scale(&self, terms: &Terms) -> f64 {
        match &self.penalty {
            Some(penalty) => penalty.value(terms).abs().min(penalty.excess(terms).abs()),
            None => (terms.quadratic + terms.linear).abs() + terms.reg * terms.mass(),
        }
    }

    /// Whether the terms of a quick sum for this plan are so much larger than its value that their rounding matters.
    pub(super) fn has_cancelled(&self, Iterate { entries, linearised, terms }: &Iterate) -> bool {
        !self.problem.is_smooth()
            && ROUNDING
                * self.problem.quadratic_share()
                * self.geometry.widest_size(linearised, entries)
                > ACCURATE * self.scale(terms)
    }
}
