//! A plan with the terms of its value, and mixtures of two such plans.

use std::rc::Rc;

use super::Search;
use crate::entropy::entropy;
use crate::geometry::{self, Entry, Precision, combine};
use crate::line_search::Terms;

/// A start that meets the marginals this closely is feasible.
const FEASIBLE: f64 = 1e-12;

/// A plan, with its linearised cost. After a whole step both are shared with the vertex.
#[derive(Clone)]
pub(super) struct Iterate {
    pub entries: Rc<Vec<Entry>>,
    pub linearised: Rc<Vec<f64>>,
    pub terms: Terms,
}

impl Search<'_> {
    pub(super) fn iterate(
        &self,
        entries: Vec<Entry>,
        near: Option<&Iterate>,
        precision: Precision,
    ) -> Iterate {
        let near = near.map(|near| (&near.entries[..], &near.linearised[..]));
        let linearised = self.geometry.linearise(&entries, near, precision);
        let linear = self.problem.fused().map_or(0.0, |(cost, share)| {
            share * entries.iter().map(|&(i, j, mass)| mass * cost.get(i, j)).sum::<f64>()
        });
        let quadratic =
            self.problem.quadratic_share() * self.geometry.pair(&linearised, &entries).max(0.0);
        let marginals = geometry::marginals(&entries, self.problem.shape());
        let (entropy, reg) = (entropy(self.problem, &entries, &marginals), self.problem.reg);
        let terms = Terms { quadratic, linear, entropy, reg, marginals };
        Iterate { entries: entries.into(), linearised: linearised.into(), terms }
    }

    pub(super) fn mixed(&self, parts: [(&Iterate, f64); 2], mut terms: Terms) -> Iterate {
        if let [(_, 0.0), (whole, 1.0)] = parts {
            return Iterate { terms, ..whole.clone() };
        }
        let entries = combine(parts.map(|(part, factor)| (&part.entries[..], factor)));
        let linearised = self.linearised_sum(parts);
        terms.entropy = entropy(self.problem, &entries, &terms.marginals);
        Iterate { entries: entries.into(), linearised: linearised.into(), terms }
    }

    pub(super) fn linearised_sum(&self, parts: [(&Iterate, f64); 2]) -> Vec<f64> {
        self.geometry
            .mix(parts.map(|(part, factor)| (&part.entries[..], &part.linearised[..], factor)))
    }

    pub(super) fn rescaled(&self, iterate: Iterate) -> Iterate {
        match self.penalty.as_ref().filter(|_| !iterate.entries.is_empty()) {
            Some(penalty) => {
                let scale = penalty.ray(&iterate.terms).best_scale();
                self.mixed(
                    [(&iterate, 0.0), (&iterate, scale)],
                    iterate.terms.clone().scaled(scale),
                )
            }
            None => iterate,
        }
    }

    pub(super) fn is_feasible(&self, terms: &Terms) -> bool {
        let points = terms.marginals.iter().flatten().zip(self.problem.weights.iter().flatten());
        let error =
            points.map(|(r, w)| (r - w).max(0.0)).sum::<f64>() + (terms.mass() - self.mass()).abs();
        self.value(terms).is_finite() && (self.penalty.is_some() || error <= FEASIBLE * self.mass())
    }
}
