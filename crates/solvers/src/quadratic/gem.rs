//! GEM-UOT (Nguyen et al.), for KL marginals: gradient extrapolation on the marginals' terms, with
//! a prox on the rest that Newton steps solve.
//!
//! Within a box, `sigma z^2 / 2` is split off the marginals' terms to make the prox strongly convex.
//! The variable `t >= (u_i + v_j - C_ij)+` stands for `reg T`.

use tamis_duals::Boxes;
use tamis_problem::{Problem, Result};

use super::working_set::WorkingSet;
use crate::GemSchedule;
use crate::driver::iterative::{Iteration, Outlook};
use crate::driver::{Guess, Iterate, Run};
use crate::newton::{Coupling, Damping, Separable};

/// The moving box is centred again after this many steps.
const RESTART_EVERY: u32 = 5;

const PROX_STEPS: usize = 50;

/// A prox is solved once its gradient has fallen to this share.
const PROX_REDUCTION: f64 = 1e-4;

/// `sigma z^2 / 2 - c z` on a box.
struct Prox {
    sigma: Vec<f64>,
    c: Vec<f64>,
    boxes: Boxes,
}

impl Separable for Prox {
    fn derivatives(&self, k: usize, z: f64) -> (f64, f64) {
        (self.sigma[k] * z - self.c[k], self.sigma[k])
    }

    fn bounds(&self, k: usize) -> (f64, f64) {
        (self.boxes.lower[k], self.boxes.upper[k])
    }
}

pub(crate) struct Gem<'g> {
    problem: Problem<'g>,
    set: WorkingSet,
    schedule: GemSchedule,
    prox: Prox,
    damping: Damping,
    zeta: f64,
    t: Vec<f64>,
    z_bar: Vec<f64>,
    /// The gradient at `z_bar`, and the one before.
    y: [Vec<f64>; 2],
    steps: u32,
}

impl<'g> Gem<'g> {
    pub fn new(problem: Problem<'g>, reg: f64, guess: Guess, run: &mut Run) -> Result<Self> {
        let (schedule, zeros) = (run.settings.gem_schedule, vec![0.0; guess.potentials.len()]);
        let heaviest =
            problem.map_nodes(|side, k| side.weights()[k]).into_iter().fold(0.0, f64::max);
        let mut prox =
            Prox { sigma: zeros.clone(), c: zeros.clone(), boxes: Boxes::above(zeros.clone()) };
        let (set, psi) = if schedule == GemSchedule::Paper {
            let is_as_in_paper =
                problem.cost().lower_bound() >= 0.0 && !problem.cost().may_forbid();
            prox.boxes = if is_as_in_paper {
                Boxes::of_quadratic_paper(&problem, reg)
            } else {
                Boxes::of_quadratic(&problem, reg)
            };
            let curvatures = |ends: &[f64]| {
                Vec::from_iter(ends.iter().enumerate().map(|(k, &z)| problem.derivatives(k, z).1))
            };
            let sigma = curvatures(&prox.boxes.upper)
                .into_iter()
                .fold(f64::MAX, f64::min)
                .max(f64::MIN_POSITIVE);
            let steepest = curvatures(&prox.boxes.lower).into_iter().fold(0.0, f64::max);
            prox.sigma.fill(sigma);
            let condition = ((steepest + sigma) / sigma.min(reg.recip())).min(1e30);
            (
                WorkingSet::screened(&problem, &prox.boxes, zeros.clone(), reg, run)?,
                (1.0 + 16.0 * condition).sqrt(),
            )
        } else {
            (WorkingSet::new(&problem, guess.potentials, reg, run)?, (2.0 * 1f64.exp_m1()).sqrt())
        };
        Ok(Self {
            t: vec![0.0; set.entries.len()],
            problem,
            set,
            schedule,
            prox,
            damping: Damping { radius: 4.0 * guess.spacing + reg * heaviest },
            zeta: psi / (1.0 + psi),
            z_bar: zeros.clone(),
            y: [zeros.clone(), zeros],
            steps: 0,
        })
    }

    pub fn potentials(&self) -> &[f64] {
        &self.set.z
    }

    /// Puts the box at ±rho/2 round the potentials, where the condition number is e - 1.
    fn restart(&mut self) {
        let Self { problem, set, prox, .. } = self;
        for (k, &z) in set.z.iter().enumerate() {
            let reach = 0.5 * problem.node(k).0.rho();
            (prox.boxes.lower[k], prox.boxes.upper[k]) = (z - reach, z + reach);
            prox.sigma[k] = problem.derivatives(k, z + reach).1;
        }
        self.t = set.depths().into_iter().map(|depth| depth.max(0.0)).collect();
        self.z_bar.clone_from(&set.z);
        self.y = [self.gradient(), self.gradient()];
    }

    fn gradient(&self) -> Vec<f64> {
        let at = |(k, &z): (usize, &f64)| self.problem.derivatives(k, z).0 - self.prox.sigma[k] * z;
        self.z_bar.iter().enumerate().map(at).collect()
    }

    fn solve_prox(&mut self) {
        let Self { set: WorkingSet { entries, z, term, .. }, prox, damping, t, zeta, .. } = self;
        let (mut changes, mut enough) = (vec![0.0; z.len()], None);
        for _ in 0..PROX_STEPS {
            let mut room = Vec::with_capacity(z.len());
            for (k, (z, change)) in z.iter_mut().zip(&changes).enumerate() {
                let (low, high) = prox.bounds(k);
                *z = (*z + change).max(low).min(high);
                room.push((low - *z, high - *z));
            }
            let depths = entries.map(|at, i, j| z[j] - entries.costs()[at] + z[i] - *zeta * t[at]);
            let marginals = term.marginals(entries, &depths);
            let inside = (0..z.len()).filter(|&k| room[k].0 < 0.0 && room[k].1 > 0.0);
            let size: f64 =
                inside.map(|k| (marginals[k] + prox.derivatives(k, z[k]).0).abs()).sum();
            if size < *enough.get_or_insert(PROX_REDUCTION * size) {
                break;
            }
            let (step, length) = damping.propose((term, entries, &depths), prox, z, &room);
            changes = step.iter().map(|change| length * change).collect();
            if z.iter().zip(&changes).all(|(z, change)| z + change == *z) {
                break;
            }
            damping.adapt(&step, length);
        }
        entries.for_each(|at, i, j| t[at] = (*zeta * t[at]).max(z[i] + z[j] - entries.costs()[at]));
    }
}

impl Iteration for Gem<'_> {
    fn patience(&self) -> u64 {
        if self.schedule == GemSchedule::Paper { 20_000 } else { 200 }
    }

    fn step(&mut self, run: &mut Run) -> Result<Outlook> {
        let (zeta, is_moving) = (self.zeta, self.schedule != GemSchedule::Paper);
        if is_moving && self.steps == 0 {
            self.restart();
        }
        for (k, c) in self.prox.c.iter_mut().enumerate() {
            let (y, old) = (self.y[0][k], self.y[1][k]);
            *c = zeta * self.prox.sigma[k] * self.set.z[k] - (1.0 - zeta) * (y + zeta * (y - old));
        }
        self.solve_prox();
        self.z_bar
            .iter_mut()
            .zip(&self.set.z)
            .for_each(|(bar, z)| *bar = zeta * *bar + (1.0 - zeta) * z);
        self.y[1] = self.gradient();
        self.y.swap(0, 1);
        self.steps = (self.steps + 1) % RESTART_EVERY;
        if self.steps == 0 {
            self.set.refresh(&self.problem, run)?;
        } else if !self.set.is_complete {
            return Ok(Outlook::Approaching);
        }
        Ok(Outlook::Estimated(self.set.estimate(&self.problem)))
    }

    fn iterate(&self) -> Result<Iterate> {
        self.set.iterate()
    }

    fn stored(&self) -> u64 {
        self.set.entries.len() as u64
    }
}
