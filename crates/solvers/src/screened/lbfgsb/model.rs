//! The limited-memory quadratic model `B = theta I - W M W^T`, `W = [Y, theta S]`, and its
//! minimisation over `x >= 0` (Byrd, Lu, Nocedal and Zhu).

use ndarray::Array2;

use crate::linear::inverse_of;

/// The number of past steps that are remembered.
pub(super) const MEMORY: usize = 5;
const WIDTH: usize = 2 * MEMORY;

type Vector = [f64; WIDTH];
type Matrix = [Vector; WIDTH];

/// A variable that is positive, or whose gradient would raise it.
pub(super) struct Variable {
    pub x: f64,
    pub gradient: f64,
    /// Its row of `W`.
    pub row: Vector,
}

/// The remembered pairs `(s, y)`, in a ring.
pub(super) struct History {
    pub steps: [Vec<f64>; MEMORY],
    pub changes: [Vec<f64>; MEMORY],
    /// When each slot was filled, counting from 1; 0 if it is empty.
    ages: [u64; MEMORY],
    /// `s_a . s_b`, and `s_a . y_b` for `a` no older than `b`.
    step_products: [[f64; MEMORY]; MEMORY],
    mixed_products: [[f64; MEMORY]; MEMORY],
    theta: f64,
}

impl History {
    pub fn new(count: usize) -> Self {
        let (arrays, zeros) =
            (|| std::array::from_fn(|_| vec![0.0; count]), [[0.0; MEMORY]; MEMORY]);
        Self {
            steps: arrays(),
            changes: arrays(),
            ages: [0; MEMORY],
            step_products: zeros,
            mixed_products: zeros,
            theta: 1.0,
        }
    }

    pub fn forget(&mut self) {
        self.ages = [0; MEMORY];
    }

    pub fn oldest(&self) -> usize {
        (0..MEMORY).min_by_key(|&slot| self.ages[slot]).unwrap_or(0)
    }

    /// Records the sparse `step`, whose change of gradient is already in the oldest slot.
    pub fn record(&mut self, step: &[(usize, f64)], squared_change: f64) {
        let slot = self.oldest();
        self.steps[slot].fill(0.0);
        step.iter().for_each(|&(at, s)| self.steps[slot][at] = s);
        let product = |other: &[f64]| step.iter().map(|&(at, s)| s * other[at]).sum::<f64>();
        for other in 0..MEMORY {
            self.step_products[slot][other] = product(&self.steps[other]);
            self.step_products[other][slot] = self.step_products[slot][other];
            self.mixed_products[slot][other] = product(&self.changes[other]);
        }
        let theta = squared_change / self.mixed_products[slot][slot];
        if theta > 0.0 && theta.is_finite() {
            (self.theta, self.ages[slot]) = (theta, self.ages.iter().max().unwrap_or(&0) + 1);
        } else {
            self.ages[slot] = 0;
        }
    }

    pub fn row(&self, at: usize) -> Vector {
        std::array::from_fn(|k| match (self.ages[k % MEMORY], k < MEMORY) {
            (0, _) => 0.0,
            (_, true) => self.changes[k][at],
            (_, false) => self.theta * self.steps[k - MEMORY][at],
        })
    }

    /// The point to move towards: the Cauchy point, improved on the variables free there.
    pub fn minimise(&self, variables: &[Variable]) -> Vec<f64> {
        let (theta, middle) = (self.theta, self.middle_inverse());
        let m = inverse(&middle);
        let (cauchy, moved) = self.cauchy_point(variables, &m);
        let bent = times(&m, &moved);
        let free = || variables.iter().zip(&cauchy).filter(|(_, x)| **x > 0.0);
        let residual = |v: &Variable, x: f64| v.gradient + theta * (x - v.x) - dot(&v.row, &bent);
        let (mut reduced, mut right) = (middle, [0.0; WIDTH]);
        for (variable, &x) in free() {
            add(&mut right, residual(variable, x), &variable.row);
            (0..WIDTH).for_each(|k| add(&mut reduced[k], -variable.row[k] / theta, &variable.row));
        }
        let correction = times(&inverse(&reduced), &right);
        let newton = |v: &Variable, x: f64| match x > 0.0 {
            true => -(residual(v, x) + dot(&v.row, &correction) / theta) / theta,
            false => 0.0,
        };
        let along = |length: f64| -> Vec<f64> {
            variables
                .iter()
                .zip(&cauchy)
                .map(|(v, &x)| (x + length * newton(v, x)).max(0.0))
                .collect()
        };
        let descends = |target: &[f64]| {
            variables.iter().zip(target).map(|(v, x)| v.gradient * (x - v.x)).sum::<f64>() < 0.0
        };
        let projected = along(1.0);
        if descends(&projected) {
            return projected;
        }
        let blocked = free().map(|(v, &x)| x / -newton(v, x)).filter(|&length| length > 0.0);
        Some(along(blocked.fold(1.0, f64::min)))
            .filter(|target| descends(target))
            .unwrap_or_else(|| cauchy.clone())
    }

    /// The first minimum along the projected gradient, and `W^T` times the move to it.
    fn cauchy_point(&self, variables: &[Variable], m: &Matrix) -> (Vec<f64>, Vector) {
        let (mut direction, mut moved, mut slope) = ([0.0; WIDTH], [0.0; WIDTH], 0.0);
        for Variable { gradient, row, .. } in variables {
            add(&mut direction, -gradient, row);
            slope -= gradient * gradient;
        }
        let mut curvature = -self.theta * slope - dot(&direction, &times(m, &direction));
        let least_curvature = f64::EPSILON * curvature.abs();
        let falling = variables.iter().filter(|v| v.gradient > 0.0);
        let mut breaks: Vec<_> = falling.map(|v| (v.x / v.gradient, v)).collect();
        breaks.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut time = 0.0;
        for (at, Variable { x, gradient: g, row }) in breaks {
            if -slope < (at - time) * curvature {
                break;
            }
            add(&mut moved, at - time, &direction);
            let bent = times(m, row);
            slope += (at - time) * curvature + g * (g - self.theta * x - dot(&bent, &moved));
            curvature -= g * (self.theta * g + 2.0 * dot(&bent, &direction) + g * dot(&bent, row));
            (time, curvature) = (at, curvature.max(least_curvature));
            add(&mut direction, *g, row);
        }
        let rest = (-slope / curvature).max(0.0);
        add(&mut moved, rest, &direction);
        let point = |v: &Variable| match v.gradient > 0.0 && v.x / v.gradient <= time {
            true => 0.0,
            false => (v.x - (time + rest) * v.gradient).max(0.0),
        };
        (variables.iter().map(point).collect(), moved)
    }

    /// `M^-1 = [-D, L^T; L, theta S^T S]`, and the identity on empty slots.
    fn middle_inverse(&self) -> Matrix {
        let entry = |row: usize, column: usize| {
            let (low, high) = (row.min(column), row.max(column));
            let (b, a) = (low % MEMORY, high % MEMORY);
            match (low < MEMORY, high < MEMORY) {
                _ if self.ages[a] == 0 || self.ages[b] == 0 => f64::from(u8::from(row == column)),
                (true, true) if a == b => -self.mixed_products[a][a],
                (true, false) if self.ages[a] > self.ages[b] => self.mixed_products[a][b],
                (false, false) => self.theta * self.step_products[a][b],
                _ => 0.0,
            }
        };
        std::array::from_fn(|row| std::array::from_fn(|column| entry(row, column)))
    }
}

fn inverse(matrix: &Matrix) -> Matrix {
    let inverse = inverse_of(Array2::from_shape_fn((WIDTH, WIDTH), |(i, j)| matrix[i][j]));
    std::array::from_fn(|i| std::array::from_fn(|j| inverse[(i, j)]))
}

fn dot(a: &Vector, b: &Vector) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn times(matrix: &Matrix, vector: &Vector) -> Vector {
    matrix.each_ref().map(|row| dot(row, vector))
}

fn add(total: &mut Vector, factor: f64, vector: &Vector) {
    total.iter_mut().zip(vector).for_each(|(total, x)| *total += factor * x);
}
