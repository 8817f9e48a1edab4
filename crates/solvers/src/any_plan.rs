//! A plan that is stored, or that is kept as its potentials.

use std::borrow::Cow;

use tamis_duals::Potentials;
use tamis_problem::{
    DenseMatrix, Embedded, Error, Metric, Plan, Problem, Result, Scaled, Side, context,
    named_choices,
};

use crate::driver::meet_hard_marginals;
use crate::entropic::implicit::{ImplicitPlan, Passes};
use crate::presolve::support::Support;
use crate::{Gradients, Method, choice};

/// Whether [`Solver::solve_with`](crate::Solver::solve_with) stores an entropic plan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum StorePlan {
    /// The plan is stored, unless it would not fit or an implicit plan is faster, as it is between large clouds.
    #[default]
    Auto,
    /// The plan is always stored.
    Yes,
    /// The plan is never stored. This needs an entropic regulariser, Sinkhorn's method, and a rho in place of a fixed
    /// mass.
    No,
}

named_choices!(StorePlan, "choice of storing the plan", { Auto => "auto", Yes => "yes", No => "no" });

/// A stored [`Plan`], or an *implicit* one: an entropic plan that is kept as its potentials, in memory linear in
/// the points.
///
/// An implicit plan holds no costs, so each use takes the `problem` that was solved, and makes one or two passes
/// over the pairs that have mass. A stored plan ignores it. The methods do what those of [`Plan`] do.
///
/// ```
/// use tamis_problem::{Cost, Metric, Problem, Regulariser};
/// use tamis_solvers::{Settings, Solver, StorePlan};
///
/// let cost = Cost::points(&[[0.0], [1.0]], &[[0.0], [1.0]], Metric::SqEuclidean)?;
/// let problem = Problem::builder(cost).rho(1.0).regulariser(Regulariser::Kl, 0.5).build()?;
/// let solution = Solver::new(&Settings::default()).solve_with(&problem, StorePlan::No)?;
/// let received = solution.plan.push(&problem, &[[1.0], [0.0]])?;
/// assert!(solution.plan.as_stored().is_none() && received[0] > received[1]);
/// # Ok::<(), tamis_problem::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct AnyPlan(Form);

#[derive(Clone, Debug)]
enum Form {
    Stored(Plan),
    Implicit(Box<ImplicitPlan>),
}

impl From<Plan> for AnyPlan {
    fn from(plan: Plan) -> Self {
        Self(Form::Stored(plan))
    }
}

impl AnyPlan {
    pub(crate) fn implicit(plan: ImplicitPlan) -> Self {
        Self(Form::Implicit(Box::new(plan)))
    }

    /// The implicit plan of an entropic `problem` at these `potentials`, such as those of a solution that was saved.
    /// This takes four passes, and proves nothing.
    pub fn from_potentials(problem: &Problem, potentials: &Potentials) -> Result<Self> {
        crate::solver::check_potentials(problem, potentials)?;
        choice::check_implicit(choice::method(Method::Auto, problem)?, problem)?;
        if Support::of(problem).allows_no_pair() {
            return Plan::from_entries(problem.shape(), []).map(Self::from);
        }
        in_given_units(problem, |own, reg| {
            let potentials = crate::solution::in_units(potentials, problem.cost().scale().recip());
            ImplicitPlan::of_potentials(own, reg, &potentials).map(Self::implicit)
        })
    }

    /// The plan, if it is stored.
    pub fn as_stored(&self) -> Option<&Plan> {
        if let Form::Stored(plan) = &self.0 { Some(plan) } else { None }
    }

    /// The stored plan, without a copy. An implicit plan comes back as the error.
    pub fn into_stored(self) -> std::result::Result<Plan, Self> {
        if let Form::Stored(plan) = self.0 { Ok(plan) } else { Err(self) }
    }

    /// The plan with its entries, if they fit in memory. An implicit plan leaves out those that are negligible both
    /// for their source and for their target, and is then rounded to any hard marginals.
    pub fn to_stored(&self, problem: &Problem) -> Result<Cow<'_, Plan>> {
        let stored = |passes: &Passes| {
            meet_hard_marginals(problem, passes.stored()?, &Potentials::zeros(problem.shape()))
        };
        match self.as_stored() {
            Some(plan) => Ok(Cow::Borrowed(plan)),
            None => self.apply(problem, |plan| Ok(plan.clone()), stored).map(Cow::Owned),
        }
    }

    /// The numbers of sources and targets.
    pub fn shape(&self) -> (usize, usize) {
        match &self.0 {
            Form::Stored(plan) => plan.shape(),
            Form::Implicit(plan) => plan.shape(),
        }
    }

    /// The pairs that are stored, or that a pass over an implicit plan computes.
    pub fn nnz(&self) -> u64 {
        match &self.0 {
            Form::Stored(plan) => plan.nnz() as u64,
            Form::Implicit(plan) => plan.pairs(),
        }
    }

    /// See [`Plan::mass`]. It takes no pass.
    pub fn mass(&self) -> f64 {
        match &self.0 {
            Form::Stored(plan) => plan.mass(),
            Form::Implicit(plan) => tamis_problem::kernel::Sum::of_slice(&plan.marginals[0]),
        }
    }

    /// See [`Plan::marginal`]. It takes no pass.
    pub fn marginal(&self, side: Side) -> Vec<f64> {
        match &self.0 {
            Form::Stored(plan) => plan.marginal(side),
            Form::Implicit(plan) => plan.marginals[side.pick(0, 1)].clone(),
        }
    }

    /// See [`Plan::push`].
    pub fn push<'a>(
        &self,
        problem: &Problem,
        values: impl Into<DenseMatrix<'a>>,
    ) -> Result<Vec<f64>> {
        let values = values.into();
        self.apply(
            problem,
            |plan| plan.push(values.view()),
            |passes| passes.carry(Side::Source, &values),
        )
    }

    /// See [`Plan::pull`].
    pub fn pull<'a>(
        &self,
        problem: &Problem,
        values: impl Into<DenseMatrix<'a>>,
    ) -> Result<Vec<f64>> {
        let values = values.into();
        self.apply(
            problem,
            |plan| plan.pull(values.view()),
            |passes| passes.carry(Side::Target, &values),
        )
    }

    /// See [`Plan::barycentric_map`].
    pub fn barycentric_map<'a>(
        &self,
        problem: &Problem,
        target_points: impl Into<DenseMatrix<'a>>,
    ) -> Result<Vec<Option<Vec<f64>>>> {
        let points = target_points.into();
        let implicit = |passes: &Passes| {
            let (sums, axes) = (passes.carry(Side::Target, &points)?, points.shape().1);
            let image = |(k, sent): (usize, f64)| {
                (sent > 0.0)
                    .then(|| sums[k * axes..][..axes].iter().map(|sum| sum / sent).collect())
            };
            Ok(self.marginal(Side::Source).into_iter().enumerate().map(image).collect())
        };
        self.apply(problem, |plan| plan.barycentric_map(points.view()), implicit)
    }

    /// See [`Plan::sample`]. The two forms of one plan draw different pairs from the same numbers.
    pub fn sample(&self, problem: &Problem, uniforms: &[f64]) -> Result<Vec<(usize, usize)>> {
        self.apply(
            problem,
            |plan| plan.sample(uniforms.iter().copied()),
            |passes| passes.sample(uniforms),
        )
    }

    /// See [`Plan::transitions`].
    pub fn transitions(
        &self,
        problem: &Problem,
        source_groups: &[usize],
        target_groups: &[usize],
    ) -> Result<Plan> {
        let stored = |plan: &Plan| plan.transitions(source_groups, target_groups);
        self.apply(problem, stored, |passes| passes.transitions([source_groups, target_groups]))
    }

    /// See [`Plan::top`].
    pub fn top(&self, problem: &Problem, count: usize) -> Result<Plan> {
        self.apply(problem, |plan| plan.top(count), |passes| passes.top(count))
    }

    /// See [`Plan::point_gradients`]. They are those of the problem's own costs, which may be
    /// [scaled](tamis_problem::Cost::scaled). The scale counts as a constant.
    pub fn point_gradients<'a>(
        &self,
        problem: &Problem,
        clouds: [DenseMatrix<'a>; 2],
        metric: Metric,
        length_scale: f64,
    ) -> Result<[Vec<f64>; 2]> {
        let stored = |plan: &Plan| {
            plan.point_gradients(clouds[0].view(), clouds[1].view(), metric, length_scale)
        };
        let implicit = |passes: &Passes| {
            let embedded = Embedded::of_shape(self.shape(), &clouds, metric, length_scale)?;
            let of_side = |side: Side| {
                let sums = passes.point_gradients(side, &embedded)?;
                Ok(embedded.pull_back(&clouds[side.pick(0, 1)], &sums))
            };
            Ok([of_side(Side::Source)?, of_side(Side::Target)?])
        };
        let (mut gradients, scale) =
            (self.apply(problem, stored, implicit)?, problem.cost().scale());
        gradients.iter_mut().flatten().for_each(|gradient| *gradient /= scale);
        Ok(gradients)
    }

    /// [`Gradients::of_weights`] for the sources and for the targets, at the `potentials` of this plan. It takes no pass.
    pub fn weight_gradients(
        &self,
        problem: &Problem,
        potentials: &Potentials,
    ) -> Result<[Vec<f64>; 2]> {
        let empty = Plan::from_entries(self.shape(), [])?;
        let gradients = Gradients::new(problem, self.as_stored().unwrap_or(&empty), potentials)?;
        let of_side = |side: Side| gradients.of_weights_at(side, &self.marginal(side));
        Ok([of_side(Side::Source)?, of_side(Side::Target)?])
    }

    fn apply<T>(
        &self,
        problem: &Problem,
        stored: impl FnOnce(&Plan) -> Result<T>,
        implicit: impl FnOnce(&Passes) -> Result<T>,
    ) -> Result<T> {
        let plan = match &self.0 {
            Form::Stored(plan) => return stored(plan),
            Form::Implicit(plan) => plan,
        };
        let (found, expected) = (problem.shape(), plan.shape());
        if found != expected {
            let (found, expected) =
                if found.0 == expected.0 { (found.1, expected.1) } else { (found.0, expected.0) };
            return Err(Error::Shape {
                argument: "the problem's points",
                found,
                expected,
                reason: "as in the plan",
            });
        }
        in_given_units(problem, |own, reg| implicit(&plan.on(own, reg)?))
    }
}

/// Does `work` on the problem that the solver saw, and its `reg`.
fn in_given_units<T>(
    problem: &Problem,
    work: impl FnOnce(&Problem, f64) -> Result<T>,
) -> Result<T> {
    context::without_deadline(|| {
        let undone = Scaled::undone(problem)?;
        let own = undone.as_ref().unwrap_or(problem);
        let (_, reg) = own
            .regulariser()
            .ok_or(Error::Missing { argument: "the regulariser of an implicit plan" })?;
        work(own, reg)
    })
}
