//! The Gromov-Wasserstein problem, and its validation.

use std::borrow::Borrow;

use tamis_problem::{
    Cost, DenseMatrix, Error, Metric, Plan, Problem, ProblemBuilder, Regulariser, Result, Scale,
    Side,
};

use crate::Space;
use crate::geometry::Distances;
use crate::space::divided;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Marginals {
    Hard,
    Partial(f64),
    Kl([f64; 2]),
}

/// With `r` and `s` the plan's marginals, and `A` and `B` the distances within each set:
///
/// ```text
/// minimise   (1 - alpha) <M,T> + alpha sum (A_ik - B_jl)^2 T_ij T_kl
///            + rho_a KL(r r^T | a a^T) / 2 + rho_b KL(s s^T | b b^T) / 2 + reg R(T)
/// ```
///
/// By default there is no `M` and no [`reg`](Self::reg), the weights are uniform, and both marginals are hard. The parts are
/// checked when it is solved, by [`Descent::gromov`](crate::Descent::gromov).
#[must_use]
#[derive(Clone, Debug)]
pub struct GromovProblem<'a> {
    pub(crate) spaces: [Space<'a>; 2],
    pub(crate) weights: [Vec<f64>; 2],
    pub(crate) linear: Option<Cost<'a>>,
    /// The clouds whose squared distances are `linear`, if it is such a cost.
    pub(crate) features: Option<[DenseMatrix<'a>; 2]>,
    alpha: Option<f64>,
    pub(crate) marginals: Marginals,
    pub(crate) reg: f64,
    /// What `A` and `B` were divided by.
    scales: [f64; 2],
    pub(crate) start: Option<&'a Plan>,
}

impl<'a> GromovProblem<'a> {
    /// The problem between two sets, which may differ in size and dimension.
    pub fn new(source: Space<'a>, target: Space<'a>) -> Self {
        let spaces = [source, target];
        let weights = spaces.each_ref().map(|space| vec![1.0 / space.len() as f64; space.len()]);
        Self {
            spaces,
            weights,
            linear: None,
            features: None,
            alpha: None,
            marginals: Marginals::Hard,
            reg: 0.0,
            scales: [1.0; 2],
            start: None,
        }
    }

    /// The weights `a`.
    pub fn source_weights(mut self, weights: impl IntoIterator<Item: Borrow<f64>>) -> Self {
        self.weights[0] = weights.into_iter().map(|w| *w.borrow()).collect();
        self
    }

    /// The weights `b`.
    pub fn target_weights(mut self, weights: impl IntoIterator<Item: Borrow<f64>>) -> Self {
        self.weights[1] = weights.into_iter().map(|w| *w.borrow()).collect();
        self
    }

    /// Fuses the problem with the costs `M`. Each step then forms an n x m matrix.
    pub fn linear(self, cost: Cost<'a>) -> Self {
        Self { linear: Some(cost), features: None, ..self }
    }

    /// Takes `M` as the squared distances between two clouds of features. If both spaces are
    /// points, no matrix is formed.
    pub fn features(self, source: DenseMatrix<'a>, target: DenseMatrix<'a>) -> Result<Self> {
        let cost = Cost::points(source.view(), target.view(), Metric::SqEuclidean)?;
        Ok(Self { linear: Some(cost), features: Some([source, target]), ..self })
    }

    /// From 0 to 1. As in POT it is 0.5 by default, but 1 if there is neither an `M` nor a rho.
    pub fn alpha(self, alpha: f64) -> Self {
        Self { alpha: Some(alpha), ..self }
    }

    /// The weight rho of each side's KL penalty. Both are finite, or both infinite.
    pub fn rho_per_side(self, source: f64, target: f64) -> Self {
        let is_hard = source == f64::INFINITY && target == f64::INFINITY;
        Self {
            marginals: if is_hard { Marginals::Hard } else { Marginals::Kl([source, target]) },
            ..self
        }
    }

    /// One rho for both sides.
    pub fn rho(self, rho: f64) -> Self {
        self.rho_per_side(rho, rho)
    }

    /// In place of rho: exactly this mass moves, and no point exceeds its weight.
    pub fn mass(self, mass: f64) -> Self {
        Self { marginals: Marginals::Partial(mass), ..self }
    }

    /// The weight of an entropic term, which makes the plan smooth and dense. As in POT, `R` is `sum T log T`, or
    /// with a finite rho `KL(T ⊗ T | Q ⊗ Q) / 2` for `Q = a b^T`.
    pub fn reg(self, reg: f64) -> Self {
        Self { reg, ..self }
    }

    /// Divides `A`, `B` and an `M` that was given earlier, each by its own `scale`. Rho, reg and the values are then
    /// in the new units.
    pub fn scaled(mut self, scale: Scale) -> Result<Self> {
        for (side, (space, total)) in
            Side::BOTH.into_iter().zip(self.spaces.iter_mut().zip(&mut self.scales))
        {
            space.check(side)?;
            let (scaled, divisor) = space.scaled(scale)?;
            (*space, *total) = (scaled, *total * divisor);
        }
        if let Some(linear) = self.linear.take() {
            let (before, linear) = (linear.scale(), linear.scaled(scale)?);
            for cloud in self.features.iter_mut().flatten() {
                *cloud = divided(cloud, (linear.scale() / before).sqrt())?;
            }
            self.linear = Some(linear);
        }
        Ok(self)
    }

    /// What `A`, `B` and `M` have been [divided by](Self::scaled), or else 1.
    pub fn cost_scales(&self) -> [f64; 3] {
        [self.scales[0], self.scales[1], self.linear.as_ref().map_or(1.0, Cost::scale)]
    }

    /// Starts from this plan, in place of `a b^T`. If it is feasible the answer is no worse, and
    /// otherwise it only sets the costs of the first step.
    pub fn start_from(self, plan: &'a Plan) -> Self {
        Self { start: Some(plan), ..self }
    }

    /// The objective's gradients at `plan` in the two matrices of distances as they were given, row after row.
    pub fn distance_gradients(&self, plan: &Plan) -> Result<[Vec<f64>; 2]> {
        self.clone().start_from(plan).check()?;
        let factors = self.scales.map(|scale| self.quadratic_share() / scale);
        Ok(Distances::new(self)?.gradients(plan, factors))
    }

    pub(crate) fn shape(&self) -> (usize, usize) {
        (self.spaces[0].len(), self.spaces[1].len())
    }

    pub(crate) fn is_smooth(&self) -> bool {
        self.reg > 0.0
    }

    pub(crate) fn quadratic_share(&self) -> f64 {
        let is_alone = self.linear.is_none() && !matches!(self.marginals, Marginals::Kl(_));
        self.alpha.unwrap_or(if is_alone { 1.0 } else { 0.5 })
    }

    /// `M`, unless it has no weight.
    pub(crate) fn fused(&self) -> Option<(&Cost<'a>, f64)> {
        self.linear.as_ref().zip(Some(1.0 - self.quadratic_share()).filter(|&share| share > 0.0))
    }

    /// One step's transport problem, from a plan of this `mass`.
    pub(crate) fn step<'c>(&self, cost: Cost<'c>, mass: f64) -> Result<Problem<'c>> {
        let builder: ProblemBuilder = Problem::builder(cost)
            .source_weights(&self.weights[0])
            .target_weights(&self.weights[1]);
        let builder = match self.marginals {
            _ if !self.is_smooth() => builder,
            Marginals::Kl(_) => builder.regulariser(Regulariser::Kl, mass * self.reg),
            _ => builder.regulariser(Regulariser::Entropy, self.reg),
        };
        match self.marginals {
            Marginals::Hard => builder.rho(f64::INFINITY),
            Marginals::Partial(mass) => builder.mass(mass),
            Marginals::Kl([source, target]) => builder.rho_per_side(mass * source, mass * target),
        }
        .build()
    }

    pub(crate) fn check(&self) -> Result<()> {
        Side::BOTH.into_iter().zip(&self.spaces).try_for_each(|(side, space)| space.check(side))?;
        let (value, (n, m)) = (self.quadratic_share(), self.shape());
        if !(0.0..=1.0).contains(&value) {
            return Err(Error::Parameter { argument: "alpha", value, requirement: "from 0 to 1" });
        }
        if !(0.0..f64::INFINITY).contains(&self.reg) {
            let requirement = "finite and at least 0";
            return Err(Error::Parameter { argument: "reg", value: self.reg, requirement });
        }
        if matches!(self.marginals, Marginals::Kl(rho) if rho.contains(&f64::INFINITY)) {
            return Err(Error::Unsupported {
                what: "Gromov-Wasserstein takes a finite rho on both sides or on neither",
            });
        }
        let shapes = [
            ("the linear cost", self.linear.as_ref().map(Cost::shape)),
            ("the starting plan", self.start.map(Plan::shape)),
        ];
        for (argument, (rows, columns)) in
            shapes.into_iter().filter_map(|(name, shape)| Some((name, shape?)))
        {
            for (found, expected, reason) in
                [(rows, n, "one row per source"), (columns, m, "one column per target")]
            {
                if found != expected {
                    return Err(Error::Shape { argument, found, expected, reason });
                }
            }
        }
        self.costless_step().map(drop)
    }

    /// A step at a mass of 1 whose costs are all 0, which has the validated weights and penalties.
    pub(crate) fn costless_step(&self) -> Result<Problem<'static>> {
        self.step(Cost::zeros(self.shape())?, 1.0)
    }
}
