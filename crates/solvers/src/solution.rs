use tamis_duals::{Certificate, Potentials, c_transform, measure};
use tamis_problem::{DenseMatrix, Error, Plan, Problem, Result, Scaled, Side, named_choices};

use crate::{Method, ScreenkhornReport, Statistics};

/// Under this share of the lighter side, next to nothing has moved.
const LITTLE_MASS: f64 = 0.01;

/// Why a run ended. Whatever the reason, the solution holds the best plan and its true gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// Proven over all pairs: `gap <= tolerance |value| + rounding_floor`.
    Optimal,
    /// The limit on iterations came first.
    IterationLimit,
    /// The limit on time came first.
    TimeLimit,
    /// The observer asked to stop, or the context was cancelled.
    Cancelled,
    /// Rounding keeps the method from closing the gap any further.
    Stalled,
    /// The method solves a nearby problem: Screenkhorn, MM on a concave cost, or a path that
    /// was traced to a tolerance.
    Approximate,
}

named_choices!(Status, "status", {
    Optimal => "optimal",
    IterationLimit => "iteration_limit",
    TimeLimit => "time_limit",
    Cancelled => "cancelled",
    Stalled => "stalled",
    Approximate => "approximate",
});

/// A plan, and the proof of how good it is. The plan is stored, unless it is an [`AnyPlan`](crate::AnyPlan).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution<P = Plan> {
    /// Why the run ended.
    pub status: Status,
    /// The method that ran; never [`Method::Auto`].
    pub method: Method,
    /// The mass sent from each source to each target.
    pub plan: P,
    /// Finite, and without a regulariser feasible on all pairs.
    pub potentials: Potentials,
    /// The whole objective of the plan. A marginal that is near its weight is first moved towards it
    /// by up to 32 eps of that weight.
    pub value: f64,
    /// `<C,T>`.
    pub transport_cost: f64,
    /// No plan has a lower value than this.
    pub dual_value: f64,
    /// `value - dual_value`, summed from non-negative terms.
    pub gap: f64,
    /// The gap that counts as rounding: 256 eps of the sizes of the terms of `value`.
    pub rounding_floor: f64,
    /// The steps taken. For the forest method, a step is a link or a pivot.
    pub iterations: u64,
    /// The entries that the solver still stored at the end.
    pub survivors: u64,
    /// At a fixed mass, what one more unit of it would cost. The potentials are then at most 0, and it
    /// is `u_i + v_j + mass_price` that is at most `C_ij`.
    pub mass_price: Option<f64>,
    /// What Screenkhorn chose, if it ran.
    pub screenkhorn: Option<ScreenkhornReport>,
    /// Where the time went, by phase and level. A solution that is read from a path has none.
    pub statistics: Vec<Statistics>,
    marginals: [Vec<f64>; 2],
    weights: [Vec<f64>; 2],
}

impl Solution {
    pub(crate) fn new(
        status: Status,
        method: Method,
        plan: Plan,
        proof: Certificate,
        weights: [Vec<f64>; 2],
        (iterations, survivors): (u64, u64),
    ) -> Self {
        let Certificate {
            potentials, value, transport_cost, dual_value, gap, rounding_floor, ..
        } = proof;
        let marginals = [proof.source_marginal, proof.target_marginal];
        Self {
            status,
            method,
            plan,
            potentials,
            value,
            transport_cost,
            dual_value,
            gap,
            rounding_floor,
            iterations,
            survivors,
            mass_price: proof.mass_price,
            screenkhorn: None,
            statistics: Vec::new(),
            marginals,
            weights,
        }
    }

    /// The empty plan, with potentials of 0. No cost may be negative.
    pub(crate) fn of_nothing(problem: &Problem) -> Result<Self> {
        let plan = Plan::from_entries(problem.shape(), [])?;
        let proof = measure(problem, &plan, Potentials::zeros(problem.shape()))?;
        let weights = Side::BOTH.map(|side| problem.marginal(side).weights().to_vec());
        Ok(Self::new(Status::Optimal, Method::Forest, plan, proof, weights, (0, 0)))
    }

    /// See [`Plan::push_forward`].
    pub fn push_forward(&self, source_values: &[f64]) -> Result<Vec<f64>> {
        self.plan.push_forward(source_values)
    }

    /// See [`Plan::pull_back`].
    pub fn pull_back(&self, target_values: &[f64]) -> Result<Vec<f64>> {
        self.plan.pull_back(target_values)
    }

    /// See [`Plan::push`].
    pub fn push<'a>(&self, source_values: impl Into<DenseMatrix<'a>>) -> Result<Vec<f64>> {
        self.plan.push(source_values)
    }

    /// See [`Plan::pull`].
    pub fn pull<'a>(&self, target_values: impl Into<DenseMatrix<'a>>) -> Result<Vec<f64>> {
        self.plan.pull(target_values)
    }

    /// See [`Plan::sample`].
    pub fn sample(&self, uniforms: impl IntoIterator<Item = f64>) -> Result<Vec<(usize, usize)>> {
        self.plan.sample(uniforms)
    }

    /// See [`Plan::transitions`].
    pub fn transitions(&self, source_groups: &[usize], target_groups: &[usize]) -> Result<Plan> {
        self.plan.transitions(source_groups, target_groups)
    }

    /// See [`Plan::barycentric_map`].
    pub fn barycentric_map<'a>(
        &self,
        target_points: impl Into<DenseMatrix<'a>>,
    ) -> Result<Vec<Option<Vec<f64>>>> {
        self.plan.barycentric_map(target_points)
    }
}

impl<P> Solution<P> {
    /// One side's weights.
    pub fn weights(&self, side: Side) -> &[f64] {
        &self.weights[side.pick(0, 1)]
    }

    /// `gap / |value|`, or the gap itself when the value is 0.
    pub fn relative_gap(&self) -> f64 {
        relative_gap(self.gap, self.value)
    }

    /// The mass that each point of one side sends or receives.
    pub fn marginal(&self, side: Side) -> &[f64] {
        side.pick(&self.marginals[0], &self.marginals[1])
    }

    /// Each point's weight minus its marginal: positive where mass is dropped, negative where it
    /// is created.
    pub fn unmatched(&self, side: Side) -> Vec<f64> {
        self.weights(side).iter().zip(self.marginal(side)).map(|(w, r)| w - r).collect()
    }

    /// `||T 1 - a||_1` and `||T^T 1 - b||_1`.
    pub fn marginal_errors(&self) -> (f64, f64) {
        Side::BOTH.map(|side| self.unmatched(side).iter().map(|error| error.abs()).sum()).into()
    }

    /// If almost no mass moves because rho is small beside the costs of `problem`: a rho at which a
    /// typical source would send much of its own.
    pub fn rho_to_move_mass(&self, problem: &Problem) -> Option<f64> {
        let [source, target] = Side::BOTH.map(|side| problem.marginal(side));
        if problem.mass().is_some()
            || self.marginals[0].iter().sum::<f64>()
                >= LITTLE_MASS * source.total().min(target.total())
        {
            return None;
        }
        let partners = Vec::from_iter(
            target.weights().iter().map(|&w| if w > 0.0 { 0.0 } else { f64::NEG_INFINITY }),
        );
        let undone = Scaled::undone(problem).ok()?;
        let (cost, scale) = undone
            .as_ref()
            .map_or((problem.cost(), 1.0), |own| (own.cost(), problem.cost().scale()));
        let nearest = c_transform(cost, Side::Source, &partners).into_iter().zip(source.weights());
        let unit = |w: f64| if source.divergence().is_homogeneous() { 1.0 } else { w };
        let mut rhos = Vec::from_iter(
            nearest
                .map(|(cost, &w)| if w > 0.0 { cost / scale / unit(w) } else { 0.0 })
                .filter(|rho| rho.is_normal()),
        );
        rhos.sort_by(f64::total_cmp);
        rhos.get(rhos.len() / 2).copied().filter(|&rho| rho > source.rho().min(target.rho()))
    }

    /// One sentence for each doubt about an optimal answer to `problem`, which a program should show as a warning.
    /// So far the only one is that [almost no mass moves](Self::rho_to_move_mass). The wording may change.
    pub fn warnings(&self, problem: &Problem) -> Vec<String> {
        let better = (self.status == Status::Optimal).then(|| self.rho_to_move_mass(problem));
        Vec::from_iter(better.flatten().map(|rho| {
            format!("almost no mass moves, as rho is small beside the costs; a rho of {rho:.1e} would move much of it, and a fixed mass sets how much")
        }))
    }

    /// The same figures, with the plan in another form.
    pub fn map_plan<Q>(self, change: impl FnOnce(P) -> Q) -> Solution<Q> {
        Solution {
            status: self.status,
            method: self.method,
            plan: change(self.plan),
            potentials: self.potentials,
            value: self.value,
            transport_cost: self.transport_cost,
            dual_value: self.dual_value,
            gap: self.gap,
            rounding_floor: self.rounding_floor,
            iterations: self.iterations,
            survivors: self.survivors,
            mass_price: self.mass_price,
            screenkhorn: self.screenkhorn,
            statistics: self.statistics,
            marginals: self.marginals,
            weights: self.weights,
        }
    }

    /// The solution for costs that are divided by this `scale`.
    pub(crate) fn in_units(mut self, problem: &Problem, scale: f64) -> Result<Self> {
        if scale == 1.0 {
            return Ok(self);
        }
        let was_finite = self.value.is_finite();
        let Self { value, transport_cost, dual_value, gap, rounding_floor, mass_price, .. } =
            &mut self;
        [value, transport_cost, dual_value, gap, rounding_floor]
            .into_iter()
            .for_each(|figure| *figure /= scale);
        mass_price.iter_mut().for_each(|price| *price = (*price / scale).next_down());
        // The costs round too when they are divided, and the potentials must stay feasible.
        self.potentials = in_units(&self.potentials, scale);
        for side in Side::BOTH {
            let bound = problem.marginal(side).bound().min(f64::MAX);
            for z in self.potentials.side_mut(side) {
                *z = (*z - 2.0 * f64::EPSILON * z.abs()).clamp(-bound, bound);
            }
        }
        if was_finite && !self.value.is_finite() { Err(Error::Overflow) } else { Ok(self) }
    }
}

/// The `potentials` for costs that are divided by this `scale`.
pub(crate) fn in_units(potentials: &Potentials, scale: f64) -> Potentials {
    let divided = |z: &f64| (z / scale).clamp(f64::MIN, f64::MAX);
    let [u, v] = Side::BOTH.map(|side| potentials.side(side).iter().map(divided).collect());
    Potentials { u, v }
}

pub(crate) fn relative_gap(gap: f64, value: f64) -> f64 {
    if value.is_normal() { gap / value.abs() } else { gap }
}
