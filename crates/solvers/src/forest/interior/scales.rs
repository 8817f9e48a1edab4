//! Each node's own units. With them, dense and thin regions, and heavy and light ones, all come to
//! the end of the path together.

use tamis_problem::Side;

use crate::forest::level::Level;
use crate::forest::model::Model;
use crate::forest::start::{TIED_BELOW, quantile};
use crate::graph::Arc;

/// By node, and then for the ground.
pub(super) struct Scales {
    /// How far the potential moves before the node gains another pair.
    pub spacing: Vec<f64>,
    pub mass: Vec<f64>,
    /// A node with less mass is *light*.
    light: f64,
    /// Of the spacings, before they are limited.
    pub median: f64,
}

impl Scales {
    /// The `flows` are any that are known to be roughly right. The masses are left for [`weigh`](Self::weigh).
    pub fn new(
        level @ Level { model, .. }: Level,
        arcs: &[Arc],
        potential: &[f64],
        flows: &[(Arc, f64)],
    ) -> Self {
        // Between near copies the best costs are next to 0, but mass that moves pays far more.
        let sample = flows.iter().step_by(flows.len() / model.tuning.spacing_sample + 1);
        let paid = quantile(&mut Vec::from_iter(sample.map(|flow| flow.0.cost.abs())), 0.5);
        let size = typical_cost(arcs, potential).max(paid);
        // Huge costs that stand for "forbidden" must not set the scale, even if most pairs have one.
        let limit = if size > 0.0 { model.tuning.huge.powi(2) * size } else { f64::INFINITY };
        // A pair with a dummy is tight only for points whose mass barely moves, so its slack says nothing about the
        // spacing.
        let [source, target] = Side::BOTH.map(|side| level.dummy(side));
        let is_real = move |arc: &&Arc| Some(arc.tail) != source && Some(arc.head) != target;
        let arcs = || arcs.iter().filter(is_real).filter(|arc| arc.reduced_cost(potential) < limit);
        let mut slacks = vec![(f64::INFINITY, 0.0, 0.0); potential.len()];
        for arc in arcs() {
            let slack = arc.reduced_cost(potential);
            for k in [arc.tail, arc.head] {
                let (least, sum, count) = &mut slacks[k as usize];
                (*least, *sum, *count) = (least.min(slack), *sum + slack, *count + 1.0);
            }
        }
        let own = slacks.iter().zip(potential).map(|((least, sum, count), z)| {
            Some(sum / count - least)
                .filter(|&gap| gap > TIED_BELOW * (z.abs() + size))
                .unwrap_or(0.0)
        });
        let own = Vec::from_iter(own);
        // If everything ties, any unit will do.
        let median = quantile(&mut Vec::from_iter(own.iter().copied().filter(|&x| x > 0.0)), 0.5);
        let median = [median, size].into_iter().find(|&unit| unit > 0.0).unwrap_or(1.0);
        // Ties make a node's own figure 0, so it is averaged with its partners'.
        let mut spacing = own.clone();
        for (k, partner) in arcs().flat_map(|a| [(a.tail, a.head), (a.head, a.tail)]) {
            spacing[k as usize] += own[partner as usize] / slacks[k as usize].2;
        }
        let highest =
            (model.tuning.huge * median).min(model.tuning.largest_spacing * model.reach());
        spacing
            .iter_mut()
            .for_each(|x| *x = (0.5 * *x).max(median / model.tuning.huge).min(highest));
        Self { spacing, mass: Vec::new(), light: 0.0, median }
    }

    pub fn even(model: &Model, spacing: f64) -> Self {
        Self {
            spacing: vec![spacing; model.len() + 1],
            mass: Vec::new(),
            light: 0.0,
            median: spacing,
        }
    }

    pub fn weigh(&mut self, model: &Model, potential: &[f64]) {
        let masses = (0..model.len()).map(|k| model.typical_mass(k, potential[k]));
        self.mass = masses.chain([f64::INFINITY]).collect();
        let mean = |masses: &[f64]| masses.iter().sum::<f64>() / masses.len() as f64;
        self.light = model.tuning.least_blocking
            * mean(&self.mass[..model.rows]).min(mean(&self.mass[model.rows..model.points()]));
    }

    /// Whether an arc moves too little to have a say in the length of a step.
    pub fn is_light(&self, arc: Arc) -> bool {
        self.of(arc).0 < self.light
    }

    /// The potentials at which to choose candidates, if any node is light. Hundreds of outliers may be
    /// tight at one point, and must not crowd out the pairs that can carry its mass.
    pub fn handicapped(&self, model: &Model, potential: &[f64]) -> Option<Vec<f64>> {
        let light = self.light;
        let lowered = |(k, &z): (usize, &f64)| match self.mass[k] < light {
            true => {
                z - model.sign(k)
                    * model.tuning.light_handicap
                    * self.spacing[k]
                    * (light / self.mass[k]).ln()
            }
            false => z,
        };
        let has_light = self.mass.iter().any(|&mass| mass < light);
        has_light.then(|| potential.iter().enumerate().map(lowered).collect())
    }

    /// The units of an arc's flow and of its slack.
    #[inline]
    pub fn of(&self, arc: Arc) -> (f64, f64) {
        let (tail, head) = (arc.tail as usize, arc.head as usize);
        (self.mass[tail].min(self.mass[head]), 0.5 * (self.spacing[tail] + self.spacing[head]))
    }
}

/// The median size of the sources' best costs, other than 0.
fn typical_cost(arcs: &[Arc], potential: &[f64]) -> f64 {
    let mut best = vec![(f64::INFINITY, 0.0); potential.len()];
    for arc in arcs {
        let (best, slack) = (&mut best[arc.tail as usize], arc.reduced_cost(potential));
        *best = if slack < best.0 { (slack, arc.cost.abs()) } else { *best };
    }
    let mut costs = Vec::from_iter(best.iter().map(|best| best.1).filter(|&cost| cost > 0.0));
    quantile(&mut costs, 0.5)
}
