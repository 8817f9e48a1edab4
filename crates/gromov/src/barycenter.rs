//! Free-support barycentres: the plans and the points are made optimal in turn (Cuturi and Doucet).

use std::borrow::Borrow;

use rand::SeedableRng;
use rand::seq::index;
use rand_pcg::Pcg64;
use tamis_duals::Potentials;
use tamis_problem::context::{map_tasks, memory::Footprint};
use tamis_problem::{
    Cost, DenseMatrix, Error, Metric, Order, Penalty, Plan, Problem, Result, Side,
};
use tamis_solvers::{Solution, Status};

use crate::descent::Run;
use crate::{Descent, DescentStatus};

const FOOTPRINT: Footprint = Footprint { bytes_per_entry: 200, advice: "ask for fewer points" };

/// The `size` points that minimise a weighted sum of transport values to some clouds, under squared
/// Euclidean costs. The points' own weights are fixed. In each problem they are the sources.
#[must_use]
#[derive(Clone, Debug)]
pub struct BarycenterProblem<'a> {
    size: usize,
    clouds: Vec<Cloud<'a>>,
    weights: Option<Vec<f64>>,
    start: Option<DenseMatrix<'a>>,
    penalty: Penalty,
    rho: (f64, f64),
}

#[derive(Clone, Debug)]
struct Cloud<'a> {
    points: DenseMatrix<'a>,
    weights: Vec<f64>,
    share: f64,
}

/// Where a descent ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Barycenter {
    /// Why it ended.
    pub status: DescentStatus,
    /// The coordinates, point after point.
    pub points: Vec<f64>,
    /// The weighted sum of the values of `solutions`.
    pub value: f64,
    /// What the last move of the points gained, if they moved.
    pub last_decrease: Option<f64>,
    /// The transport from `points` to each cloud.
    pub solutions: Vec<Solution>,
    /// The sum of the squared lengths that the points moved, or would have, after each step.
    pub displacements: Vec<f64>,
}

impl<'a> BarycenterProblem<'a> {
    /// A balanced problem for this many points of equal weight, with no clouds yet.
    pub fn new(size: usize) -> Self {
        let rho = (f64::INFINITY, f64::INFINITY);
        Self { size, clouds: Vec::new(), weights: None, start: None, penalty: Penalty::Kl, rho }
    }

    /// Adds a cloud, whose value counts `share` times.
    pub fn cloud(
        mut self,
        points: impl Into<DenseMatrix<'a>>,
        weights: impl IntoIterator<Item: Borrow<f64>>,
        share: f64,
    ) -> Self {
        self.clouds.push(Cloud {
            points: points.into(),
            weights: weights.into_iter().map(|w| *w.borrow()).collect(),
            share,
        });
        self
    }

    /// The weights of the barycentre's points.
    pub fn weights(self, weights: impl IntoIterator<Item: Borrow<f64>>) -> Self {
        Self { weights: Some(weights.into_iter().map(|w| *w.borrow()).collect()), ..self }
    }

    /// Relaxes the marginals of the barycentre and of the clouds. Infinity keeps one hard.
    pub fn unbalanced(self, penalty: Penalty, own_rho: f64, clouds_rho: f64) -> Self {
        Self { penalty, rho: (own_rho, clouds_rho), ..self }
    }

    /// Starts from these points, in place of some drawn from the clouds.
    pub fn start_from(self, points: impl Into<DenseMatrix<'a>>) -> Self {
        Self { start: Some(points.into()), ..self }
    }

    /// The clouds' dimension.
    fn check(&self) -> Result<usize> {
        let width =
            self.clouds.first().ok_or(Error::Missing { argument: "a cloud" })?.points.shape().1;
        for Cloud { points, share, .. } in &self.clouds {
            if !(0.0..f64::INFINITY).contains(share) {
                return Err(Error::Parameter {
                    argument: "a cloud's share",
                    value: *share,
                    requirement: "finite and at least 0",
                });
            }
            if points.shape().0 == 0 {
                return Err(Error::Empty { side: Side::Target });
            }
        }
        let widths = self
            .clouds
            .iter()
            .map(|cloud| &cloud.points)
            .chain(&self.start)
            .map(|points| (points.shape().1, width, "the first cloud's dimension"));
        let sizes =
            self.start.iter().map(|points| (points.shape().0, self.size, "the number of points"));
        if let Some((found, expected, reason)) =
            widths.chain(sizes).find(|(found, expected, _)| found != expected)
        {
            return Err(Error::Shape { argument: "a cloud or the start", found, expected, reason });
        }
        FOOTPRINT.check(self.size.saturating_mul(self.clouds.len() + width / 8) as u64)?;
        Ok(width)
    }

    /// Points of the clouds, all different if there are enough.
    fn draw(&self, rng: &mut Pcg64, width: usize) -> Vec<f64> {
        let all = Vec::from_iter(
            self.clouds
                .iter()
                .flat_map(|cloud| (0..cloud.points.shape().0).map(move |row| (cloud, row))),
        );
        let drawn = index::sample(rng, all.len().max(self.size), self.size)
            .into_iter()
            .map(|k| all[k % all.len()]);
        drawn
            .flat_map(|(cloud, row)| (0..width).map(move |axis| cloud.points.get(row, axis)))
            .collect()
    }

    fn descend(&self, run: Run, mut points: Vec<f64>, width: usize) -> Result<Barycenter> {
        let (mut starts, mut displacements) = (vec![None; self.clouds.len()], Vec::new());
        let mut last: Option<Barycenter> = None;
        loop {
            let solve = |(cloud, start): (&Cloud, &Option<(Plan, Potentials)>)| {
                let own = DenseMatrix::new(&points, (self.size, width), Order::RowMajor)?;
                let builder =
                    Problem::builder(Cost::points(own, cloud.points.view(), Metric::SqEuclidean)?);
                let builder = self
                    .weights
                    .iter()
                    .fold(builder, |builder, weights| builder.source_weights(weights));
                let builder = builder.target_weights(&cloud.weights).penalty(self.penalty);
                run.solve(
                    &builder.rho_per_side(self.rho.0, self.rho.1).build()?,
                    start.as_ref().map(|(plan, z)| (plan, z)),
                    None,
                )
            };
            let solutions = map_tasks(self.clouds.iter().zip(&starts), u64::MAX, solve);
            let solutions = solutions.into_iter().collect::<Result<Vec<_>>>()?;
            let value: f64 = self
                .clouds
                .iter()
                .zip(&solutions)
                .map(|(cloud, solution)| cloud.share * solution.value)
                .sum();
            let last_decrease = last.as_ref().map(|last| last.value - value);
            // A value that no longer falls shows a stationary point only if every plan of this step is proven
            // optimal.
            let is_proven = solutions
                .iter()
                .chain(last.iter().flat_map(|last| &last.solutions))
                .all(|solution| solution.status == Status::Optimal);
            let at_rest =
                if is_proven { DescentStatus::Stationary } else { DescentStatus::Stalled };
            if let Some(last) = last.filter(|last| last.value < value) {
                return Ok(Barycenter { status: run.interruption().unwrap_or(at_rest), ..last });
            }
            let moved;
            (moved, starts) = self.move_points(&points, &solutions, width)?;
            displacements.push(points.iter().zip(&moved).map(|(x, y)| (x - y).powi(2)).sum());
            let is_still = moved == points
                || last_decrease.is_some_and(|gain| gain <= run.settings.tolerance * value.abs());
            let status = match run.after_step(displacements.len() as u64, value) {
                None | Some(DescentStatus::IterationLimit) if is_still => Some(at_rest),
                limit => limit,
            };
            let found = Barycenter {
                status: status.unwrap_or(at_rest),
                points,
                value,
                last_decrease,
                solutions,
                displacements: displacements.clone(),
            };
            if status.is_some() {
                return Ok(found);
            }
            (last, points) = (Some(found), moved);
        }
    }

    /// Each point goes to the mean of all that it is sent to. Its potentials follow, so that its
    /// pairs stay nearly tight for the next start.
    fn move_points(
        &self,
        points: &[f64],
        solutions: &[Solution],
        width: usize,
    ) -> Result<(Vec<f64>, Vec<Start>)> {
        let sums = self
            .clouds
            .iter()
            .zip(solutions)
            .map(|(cloud, solution)| solution.pull(cloud.points.view()));
        let sums = sums.collect::<Result<Vec<_>>>()?;
        let sent = |k: usize, i: usize| solutions[k].marginal(Side::Source)[i];
        let weighted = |value: &dyn Fn(usize) -> f64| {
            self.clouds.iter().enumerate().map(|(k, cloud)| cloud.share * value(k)).sum::<f64>()
        };
        let moved = Vec::from_iter(points.iter().enumerate().map(|(at, &old)| {
            let mass = weighted(&|k| sent(k, at / width));
            if mass.is_normal() { weighted(&|k| sums[k][at]) / mass } else { old }
        }));
        let starts = solutions.iter().enumerate().map(|(k, solution)| {
            let mut potentials = solution.potentials.clone();
            for at in (0..points.len()).filter(|at| sent(k, at / width).is_normal()) {
                let mean = sums[k][at] / sent(k, at / width);
                potentials.u[at / width] +=
                    (moved[at] - mean).powi(2) - (points[at] - mean).powi(2);
            }
            Some((solution.plan.clone(), potentials))
        });
        let starts = starts.collect();
        Ok((moved, starts))
    }
}

type Start = Option<(Plan, Potentials)>;

impl Descent<'_> {
    /// Descends to a stationary barycentre, with the clouds spread over the threads.
    pub fn barycenter(self, problem: &BarycenterProblem) -> Result<Barycenter> {
        let (width, mut rng) = (problem.check()?, Pcg64::seed_from_u64(self.seed));
        let mut descend = |run: Run, start: u32| {
            let points = match problem.start.as_ref().filter(|_| start == 0) {
                Some(given) => {
                    (0..problem.size * width).map(|at| given.get(at / width, at % width)).collect()
                }
                None => problem.draw(&mut rng, width),
            };
            problem.descend(run, points, width)
        };
        self.run(|run| {
            run.best_of(|start| descend(run, start), |found| (found.value, &mut found.status))
        })
    }
}
