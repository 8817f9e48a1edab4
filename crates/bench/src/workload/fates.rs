//! How well the plans of a simulated time course tell each cell's fate.

use tamis::{DenseMatrix, Metric, Order, Plan};

use super::atlas::{BRANCHES, COMPONENTS, TimeCourse};
use crate::{Instance, Term};

/// A cell is *certain* if one fate has more than this share of its descendants.
const CERTAIN_FROM: f64 = 0.99;

/// Each cell's share of descendants on each branch.
pub type Fates = Vec<[f64; BRANCHES]>;

/// How one day is matched to the next.
#[derive(Clone, Copy, Debug)]
pub enum Matching {
    /// With no regulariser.
    Exact,
    /// The exact plan, with each row averaged over this many sources.
    Smoothed(usize),
    /// Under a regulariser, at this `reg`.
    Regularised(Term, f64),
}

impl Matching {
    fn plan(self, step: &Instance) -> tamis::Result<Plan> {
        match self {
            Self::Exact => Ok(step.solve()?.plan),
            Self::Regularised(term, reg) => Ok(step.clone().regularised(term, reg).solve()?.plan),
            Self::Smoothed(neighbours) => {
                let sources = &step.clouds.as_ref().expect("the cells are clouds").source;
                let sources =
                    DenseMatrix::new(sources, (step.a.len(), COMPONENTS), Order::RowMajor)?;
                tamis::smooth(&step.solve()?.plan, sources, Metric::Euclidean, neighbours)
            }
        }
    }

    /// The fates of the first day's cells, pulled back from the last day's branches. Also gives the pairs per cell
    /// that hold all but a thousandth of a plan's mass.
    pub fn fates(self, course: &TimeCourse) -> tamis::Result<(Fates, f64)> {
        let (mut fates, mut pairs) = (course.last_fates.clone(), 0.0);
        for step in course.steps.iter().rev() {
            let plan = self.plan(step)?;
            let pulled = plan.pull(&fates[..])?;
            let shares = |sums: &[f64; BRANCHES]| match sums.iter().sum::<f64>() {
                0.0 => [1.0 / BRANCHES as f64; BRANCHES],
                total => sums.map(|sum| sum / total),
            };
            fates = pulled.as_chunks().0.iter().map(shares).collect();
            pairs += main_pairs(&plan) as f64 / (fates.len() * course.steps.len()) as f64;
        }
        Ok((fates, pairs))
    }
}

fn main_pairs(plan: &Plan) -> usize {
    let (mut masses, mut left) =
        (Vec::from_iter(plan.entries().map(|entry| entry.2)), 1e-3 * plan.mass());
    masses.sort_by(f64::total_cmp);
    let is_minor = |mass: &&f64| {
        left -= *mass;
        left > 0.0
    };
    masses.len() - masses.iter().take_while(is_minor).count()
}

/// The mean over the cells of the total variation between two statements of their fates.
pub fn error(found: &Fates, truth: &Fates) -> f64 {
    let apart = found.as_flattened().iter().zip(truth.as_flattened()).map(|(x, y)| (x - y).abs());
    0.5 * apart.sum::<f64>() / truth.len() as f64
}

/// The share of the cells that are certain.
pub fn certain(fates: &Fates) -> f64 {
    fates.as_flattened().iter().filter(|&&share| share > CERTAIN_FROM).count() as f64
        / fates.len() as f64
}
