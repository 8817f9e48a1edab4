//! The Sinkhorn divergence (Feydy et al., 2019; Séjourné et al., 2019):
//!
//! ```text
//! S(a, b) = OT(a, b) - OT(a, a) / 2 - OT(b, b) / 2 + reg (mass of a - mass of b)^2 / 2
//! ```
//!
//! where `OT` is the optimal value under `reg KL(T | a b^T)`, with KL marginals or hard ones.

use tamis_problem::{Cost, DenseMatrix, Metric, Plan, Problem, Regulariser, Result, Side, context};

use crate::entropic::implicit::symmetric_potentials;
use crate::{AnyPlan, Settings, Solution, Solver, Status, StorePlan};

/// A loss between two weighted clouds: the entropic value, less its bias. It is 0 between a cloud and itself.
///
/// ```
/// use tamis_solvers::{Settings, SinkhornDivergence};
///
/// let divergence = SinkhornDivergence::new(&[[0.0], [1.0]], &[[3.0], [4.0]], 0.5);
/// let found = divergence.solve(&Settings::default())?;
/// assert!((found.value - 9.0).abs() < 1e-8, "a shift costs its squared length");
/// # Ok::<(), tamis_problem::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct SinkhornDivergence<'a> {
    clouds: [DenseMatrix<'a>; 2],
    weights: Option<[Vec<f64>; 2]>,
    metric: Metric,
    reg: f64,
    rho: f64,
}

/// The value of a [`SinkhornDivergence`], and what gives its gradients.
#[derive(Debug)]
#[non_exhaustive]
pub struct DivergenceSolution<'a> {
    /// The divergence.
    pub value: f64,
    /// The true divergence is within this of `value`.
    pub gap: f64,
    /// [`Status::Optimal`] if all three terms are, and otherwise the status of one that is not.
    pub status: Status,
    given: SinkhornDivergence<'a>,
    /// The two clouds against each other, and then each against itself.
    terms: [(Problem<'a>, Solution<AnyPlan>); 3],
}

impl<'a> SinkhornDivergence<'a> {
    /// Between two clouds with one point per row: by default with even weights, squared distances and hard marginals.
    pub fn new(
        source: impl Into<DenseMatrix<'a>>,
        target: impl Into<DenseMatrix<'a>>,
        reg: f64,
    ) -> Self {
        let (clouds, metric) = ([source.into(), target.into()], Metric::default());
        Self { clouds, weights: None, metric, reg, rho: f64::INFINITY }
    }

    /// The weights `a` and `b`.
    pub fn weights(self, source: &[f64], target: &[f64]) -> Self {
        Self { weights: Some([source.to_vec(), target.to_vec()]), ..self }
    }

    /// The cost between two points.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// The factor of the KL penalty on each marginal.
    pub fn rho(self, rho: f64) -> Self {
        Self { rho, ..self }
    }

    /// Solves the three terms, each with these `settings`. A `reg` of 0 gives the exact value between the clouds.
    pub fn solve(self, settings: &Settings) -> Result<DivergenceSolution<'a>> {
        context::attempt(&settings.context(), || {
            let between =
                self.term([0, 1], self.weights.as_ref().map(|w| [&w[0][..], &w[1]]), settings)?;
            // Between hard marginals, the targets' weights have been scaled to the sources' total.
            let [a, b] = Side::BOTH.map(|side| between.0.marginal(side));
            let own = [
                self.term([0, 0], Some([a.weights(); 2]), settings)?,
                self.term([1, 1], Some([b.weights(); 2]), settings)?,
            ];
            let correction = 0.5 * self.reg * (a.total() - b.total()).powi(2);
            let [first, second] = own;
            let terms = [between, first, second];
            let [between, first, second] = terms.each_ref().map(|term| &term.1);
            let mut statuses = terms.iter().map(|term| term.1.status);
            Ok(DivergenceSolution {
                value: between.value - 0.5 * (first.value + second.value) + correction,
                gap: between.gap.max(0.5 * (first.gap + second.gap)),
                status: statuses
                    .find(|&status| status != Status::Optimal)
                    .unwrap_or(Status::Optimal),
                given: self.clone(),
                terms,
            })
        })
    }

    /// The problem between two of the `clouds`, and its solution.
    fn term(
        &self,
        clouds: [usize; 2],
        weights: Option<[&[f64]; 2]>,
        settings: &Settings,
    ) -> Result<(Problem<'a>, Solution<AnyPlan>)> {
        let cost = Cost::points(
            self.clouds[clouds[0]].view(),
            self.clouds[clouds[1]].view(),
            self.metric,
        )?;
        let mut builder =
            Problem::builder(cost).rho(self.rho).regulariser(Regulariser::Kl, self.reg);
        if let Some([a, b]) = weights {
            builder = builder.source_weights(a).target_weights(b);
        }
        let (problem, mut solver) = (builder.build()?, Solver::new(settings));
        let is_symmetric = clouds[0] == clouds[1] && self.reg > 0.0;
        let start =
            is_symmetric.then(|| symmetric_potentials(&problem, self.reg, settings.tolerance));
        let (start, empty) = (start.transpose()?, Plan::from_entries(problem.shape(), [])?);
        if let Some(start) = start.as_ref().filter(|start| start.u.iter().all(|z| z.is_finite())) {
            solver = solver.start_from(&empty, start);
        }
        let solution = solver.solve_with(&problem, StorePlan::Auto)?;
        Ok((problem, solution))
    }
}

impl DivergenceSolution<'_> {
    /// The gradients of the value in the sources and in the targets, point after point.
    pub fn point_gradients(&self) -> Result<[Vec<f64>; 2]> {
        let SinkhornDivergence { clouds, metric, .. } = &self.given;
        self.combined(|(problem, solution), sides| {
            solution.plan.point_gradients(
                problem,
                sides.map(|side| clouds[side].view()),
                *metric,
                1.0,
            )
        })
    }

    /// The gradients of the value in `a` and in `b`. With hard marginals, only changes that keep the totals equal have
    /// a meaning.
    pub fn weight_gradients(&self) -> Result<[Vec<f64>; 2]> {
        let [mut a, mut b] = self.combined(|(problem, solution), _| {
            solution.plan.weight_gradients(problem, &solution.potentials)
        })?;
        let totals = Side::BOTH.map(|side| self.terms[0].0.marginal(side).total());
        let slope = self.given.reg * (totals[0] - totals[1]);
        a.iter_mut().for_each(|gradient| *gradient += slope);
        b.iter_mut().for_each(|gradient| *gradient -= slope);
        Ok([a, b])
    }

    /// The gradients of the three terms together. `of_term` gives those of one, and is told its two clouds.
    fn combined(
        &self,
        of_term: impl Fn(&(Problem, Solution<AnyPlan>), [usize; 2]) -> Result<[Vec<f64>; 2]>,
    ) -> Result<[Vec<f64>; 2]> {
        let mut gradients = of_term(&self.terms[0], [0, 1])?;
        for (side, gradients) in gradients.iter_mut().enumerate() {
            let [first, second] = of_term(&self.terms[1 + side], [side; 2])?;
            for (gradient, (first, second)) in gradients.iter_mut().zip(first.iter().zip(second)) {
                *gradient -= 0.5 * (first + second);
            }
        }
        Ok(gradients)
    }
}
