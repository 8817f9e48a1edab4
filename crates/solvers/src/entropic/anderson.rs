//! Anderson's acceleration of the sweeps (Walker and Ni, 2011). It finds the weighted mix of the last sweeps' steps
//! that has the least norm. The next potentials are the same mix of those sweeps' results.

use std::collections::VecDeque;

/// The sweeps that are mixed.
const MEMORY: usize = 16;

/// In `reg`: the furthest that a potential goes beyond its plain result. A light point hardly affects the mix, and
/// its mass must stay within a factor that the kernel can follow.
const FURTHEST: f64 = 3.0;

/// Relative to the diagonal of the least-squares system, which is nearly singular.
const RIDGE: f64 = 1e-8;

/// One sweep, as one side sees it.
pub(super) struct Sweep {
    pub start: Vec<f64>,
    /// How far each potential had to move to meet its marginal.
    pub steps: Vec<f64>,
    /// The potentials after those steps, with both sides translated.
    pub result: Vec<f64>,
    /// The gradient of the dual value at the start.
    pub slopes: Vec<f64>,
}

/// The change from one sweep to the next.
struct Change {
    /// The change in each point's step, times the square root of that point's share of the mass.
    steps: Vec<f64>,
    result: Vec<f64>,
    /// The products of these `steps` with those of each earlier change, and last with themselves.
    products: VecDeque<f64>,
}

#[derive(Default)]
pub(super) struct Anderson {
    last: Option<Sweep>,
    changes: VecDeque<Change>,
}

impl Anderson {
    /// The potentials to start the next sweep from. The points have these `masses`.
    pub fn next(&mut self, sweep: Sweep, masses: &[f64], reg: f64) -> Vec<f64> {
        let total: f64 = masses.iter().sum();
        let roots = Vec::from_iter(masses.iter().map(|mass| (mass / total).sqrt() / reg));
        if let Some(last) = self.last.take() {
            if !self.changes.is_empty() && !has_risen(&last, &sweep) {
                self.changes.clear();
                return last.result;
            }
            self.remember(&last, &sweep, &roots);
        }
        let steps = Vec::from_iter(sweep.steps.iter().zip(&roots).map(|(step, root)| step * root));
        let mut beyond = vec![0.0; steps.len()];
        match self.mix(&steps) {
            Some(mix) => {
                for (change, factor) in self.changes.iter().zip(mix) {
                    beyond.iter_mut().zip(&change.result).for_each(|(sum, z)| *sum -= factor * z);
                }
            }
            None => self.changes.clear(),
        }
        let limited = |by: f64| by.max(-FURTHEST * reg).min(FURTHEST * reg);
        let next = sweep.result.iter().zip(beyond).map(|(z, by)| z + limited(by)).collect();
        self.last = Some(sweep);
        next
    }

    fn remember(&mut self, last: &Sweep, sweep: &Sweep, roots: &[f64]) {
        if self.changes.len() == MEMORY.min(roots.len()) {
            self.changes.pop_front();
            for change in &mut self.changes {
                change.products.pop_front();
            }
        }
        let steps = differences(&sweep.steps, &last.steps).zip(roots);
        let steps = Vec::from_iter(steps.map(|(change, root)| change * root));
        let all = self.changes.iter().map(|change| &change.steps).chain([&steps]);
        let products = all.map(|other| dot(other, &steps)).collect();
        let result = differences(&sweep.result, &last.result).collect();
        self.changes.push_back(Change { steps, result, products });
    }

    /// The factors of the changes whose sum is nearest to these `steps`, by Cholesky's method.
    fn mix(&self, steps: &[f64]) -> Option<Vec<f64>> {
        let (mut lower, mut mix) = (Vec::<Vec<f64>>::new(), Vec::new());
        for (k, change) in self.changes.iter().enumerate() {
            let mut row = Vec::with_capacity(k + 1);
            for (j, above) in lower.iter().enumerate() {
                row.push((change.products[j] - dot(&row, &above[..j])) / above[j]);
            }
            let pivot = ((1.0 + RIDGE) * change.products[k] - dot(&row, &row)).sqrt();
            mix.push((dot(&change.steps, steps) - dot(&row, &mix)) / pivot);
            row.push(pivot);
            lower.push(row);
        }
        for (k, row) in lower.iter().enumerate().rev() {
            mix[k] /= row[k];
            (0..k).for_each(|j| mix[j] -= row[j] * mix[k]);
        }
        mix.iter().all(|factor| factor.is_finite()).then_some(mix)
    }
}

/// Whether the dual value has risen, by the trapezoid rule. Its own change would be lost in rounding.
fn has_risen(last: &Sweep, sweep: &Sweep) -> bool {
    let slopes = last.slopes.iter().zip(&sweep.slopes).map(|(before, now)| before + now);
    differences(&sweep.start, &last.start).zip(slopes).map(|(by, slope)| by * slope).sum::<f64>()
        > 0.0
}

fn differences(now: &[f64], before: &[f64]) -> impl Iterator<Item = f64> {
    now.iter().zip(before).map(|(now, before)| now - before)
}

/// In several sums, so that no addition waits for the one before it.
fn dot(first: &[f64], second: &[f64]) -> f64 {
    let ((first, first_rest), (second, second_rest)) =
        (first.as_chunks::<8>(), second.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (first, second) in first.iter().zip(second) {
        (0..8).for_each(|lane| sums[lane] += first[lane] * second[lane]);
    }
    first_rest.iter().zip(second_rest).map(|(x, y)| x * y).chain(sums).sum()
}
