//! A plan from part of the way down the path, for a loose tolerance.

use tamis_problem::Side;

use super::Interior;
use crate::graph::Arc;

impl Interior<'_> {
    /// The flows between points, if their gap is likely to be within the `tolerance`. A proof takes as
    /// long as several steps, so one that would fail is not worth trying.
    pub fn flows_within(&self, tolerance: f64) -> Option<Vec<(Arc, f64)>> {
        let (cost, complementarity) = self.pairs.iter().fold((0.0, 0.0), |sums, pair| {
            (sums.0 + pair.flow * pair.arc.cost, sums.1 + pair.flow * pair.slack)
        });
        let room =
            Some(tolerance * f64::abs(cost) - complementarity).filter(|&room| room >= 0.0)?;

        // Reflected flows leave errors at single nodes, long after the potentials are good enough.
        let supplies = self.potential().iter().enumerate().map(|(k, &z)| self.model.supply(k, z));
        let (mut wanted, curvatures): (Vec<_>, Vec<_>) =
            supplies.map(|(supply, curvature)| (supply.abs(), curvature)).unzip();
        let mut flows = Vec::with_capacity(self.len());
        for (arc, flow) in self.flows() {
            let k = arc.tail.min(arc.head) as usize;
            match self.joins_nodes(arc) {
                true => flows.push((arc, flow)),
                false if arc.tail < arc.head => wanted[k] -= self.model.sign(k) * flow,
                false => wanted[k] += self.model.sign(k) * flow,
            }
        }
        let last =
            if self.model.stiffer_nodes().contains(&0) { Side::Source } else { Side::Target };
        let mut masses = wanted.clone();
        // The first scaling changes nothing, and finds the masses.
        for side in [last.other(), last].repeat(self.model.tuning.early_scalings) {
            let factors = masses.iter().zip(&wanted).map(|(mass, wanted)| wanted / mass);
            let factors =
                Vec::from_iter(factors.map(|f| if f.is_finite() { f.max(0.0) } else { 1.0 }));
            masses.fill(0.0);
            for (arc, flow) in &mut flows {
                *flow *= factors[side.pick(arc.tail, arc.head) as usize];
                masses[arc.tail as usize] += *flow;
                masses[arc.head as usize] += *flow;
            }
        }
        let reach = self.reach();
        let errors =
            masses.iter().zip(&wanted).zip(curvatures).map(|((mass, wanted), curvature)| {
                let error = (mass - wanted).abs();
                error * if curvature > 0.0 { 0.5 * error / curvature } else { reach }
            });
        (errors.sum::<f64>() <= room).then_some(flows)
    }
}
