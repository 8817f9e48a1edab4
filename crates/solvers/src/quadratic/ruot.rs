//! GEM-RUOT (Nguyen et al.), for KL marginals: gradient extrapolation on the whole dual, within a
//! box. It needs gradients alone. Restarts adapt the Lipschitz constant, from a valid one.

use tamis_duals::Boxes;
use tamis_problem::{Problem, Result, Step, Sweep};

use super::working_set::WorkingSet;
use crate::driver::iterative::{Iteration, Outlook};
use crate::driver::{Iterate, Run};
use crate::newton::{Coupling, Separable};

const ESTIMATE_EVERY: u64 = 10;

pub(crate) struct Ruot<'r> {
    problem: &'r Problem<'r>,
    /// Its potentials are the weighted average `z_bar`.
    set: WorkingSet,
    boxes: Boxes,
    z: Vec<f64>,
    /// The gradient at `z_bar`, and the one before.
    y: [Vec<f64>; 2],
    lipschitz: f64,
    k: f64,
    steps: u64,
}

impl<'r> Ruot<'r> {
    pub fn new(
        problem: &'r Problem<'r>,
        reg: f64,
        start: Option<Vec<f64>>,
        run: &mut Run,
    ) -> Result<Self> {
        let boxes = Boxes::of_quadratic(problem, reg);
        let mut z = start.unwrap_or_else(|| vec![0.0; boxes.lower.len()]);
        z.iter_mut().enumerate().for_each(|(k, z)| *z = z.max(boxes.lower[k]).min(boxes.upper[k]));
        let steepest = boxes
            .lower
            .iter()
            .enumerate()
            .map(|(k, &z)| problem.derivatives(k, z).1)
            .fold(0.0, f64::max);
        let (set, zeros) =
            (WorkingSet::screened(problem, &boxes, z.clone(), reg, run)?, vec![0.0; z.len()]);
        let lipschitz = z.len() as f64 / reg + steepest;
        Ok(Self { problem, set, boxes, z, y: [zeros.clone(), zeros], lipschitz, k: 1.0, steps: 0 })
    }
}

impl Iteration for Ruot<'_> {
    fn patience(&self) -> u64 {
        200_000
    }

    fn step(&mut self, _: &mut Run) -> Result<Outlook> {
        let Self { problem, set, boxes, z, y: [y, old], lipschitz, k, .. } = self;
        for (node, z) in z.iter_mut().enumerate() {
            let ahead = y[node] + (*k - 1.0) / *k * (y[node] - old[node]);
            *z = (*z - *k / (6.0 * *lipschitz) * ahead)
                .max(boxes.lower[node])
                .min(boxes.upper[node]);
        }
        let bar: Vec<f64> = z
            .iter()
            .zip(&set.z)
            .map(|(z, bar)| (2.0 * z + (*k - 1.0) * bar) / (*k + 1.0))
            .collect();
        let mut gradient = vec![0.0; bar.len()];
        let sweep =
            Sweep { nodes: &bar, read: [set.entries.costs()], write: [], sums: &mut gradient };
        let term = set.term;
        set.entries.sweep(sweep, |u, v, [cost], []| Step {
            write: [],
            mass: term.mass(v - cost + u),
            tally: 0.0,
        });
        let (mut squared, mut curved, mut uphill) = (0.0, 0.0, 0.0);
        for (node, gradient) in gradient.iter_mut().enumerate() {
            *gradient += problem.derivatives(node, bar[node]).0;
            let (dy, dz) = (*gradient - y[node], bar[node] - set.z[node]);
            (squared, curved, uphill) =
                (squared + dy * dy, curved + dy * dz, uphill + *gradient * dz);
        }
        let is_too_long = curved > 0.0 && squared > *lipschitz * curved;
        if is_too_long || (*k > 1.0 && uphill > 0.0) {
            *lipschitz *= if is_too_long { 2.0 } else { 0.5 };
            z.clone_from(&set.z);
            old.clone_from(y);
            *k = 1.0;
        } else {
            (set.z, *old, *k) = (bar, std::mem::replace(y, gradient), *k + 1.0);
        }
        self.steps += 1;
        Ok(match self.steps.is_multiple_of(ESTIMATE_EVERY) {
            true => Outlook::Estimated(set.estimate(problem)),
            false => Outlook::Approaching,
        })
    }

    fn iterate(&self) -> Result<Iterate> {
        self.set.iterate()
    }

    fn stored(&self) -> u64 {
        self.set.entries.len() as u64
    }
}
