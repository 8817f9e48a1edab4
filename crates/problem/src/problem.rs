use std::borrow::Borrow;
use std::ops::Range;

use crate::{
    Concave, Cost, Error, Marginal, Measure, Penalty, Reference, Regulariser, Result, Shifted,
    Side, feasibility,
};

/// A validated transport problem. Make one with [`Problem::builder`].
#[derive(Clone, Debug)]
pub struct Problem<'a> {
    pub(crate) cost: Cost<'a>,
    pub(crate) source: Marginal,
    pub(crate) target: Marginal,
    penalty: Penalty,
    regulariser: Option<(Regulariser, f64)>,
    concave: Option<Concave>,
    mass: Option<f64>,
    ignored: Vec<&'static str>,
}

impl<'a> Problem<'a> {
    /// Starts a problem on these costs, with uniform weights and the KL penalty.
    pub fn builder(cost: Cost<'a>) -> ProblemBuilder<'a> {
        ProblemBuilder {
            cost,
            source: None,
            target: None,
            penalty: None,
            rho: None,
            regulariser: None,
            reference: None,
            concave: None,
            mass: None,
        }
    }

    /// The costs. With a [`Reference`] `Q` they are `C - reg Q` under the quadratic regulariser, and
    /// `C - reg log Q` under KL, unless that is its usual `a b^T`.
    pub fn cost(&self) -> &Cost<'a> {
        &self.cost
    }

    /// The numbers of sources and targets.
    pub fn shape(&self) -> (usize, usize) {
        self.cost.shape()
    }

    /// The penalty of the sides that are not hard.
    pub fn penalty(&self) -> Penalty {
        self.penalty
    }

    /// The regulariser and its factor `reg`, which is above 0.
    pub fn regulariser(&self) -> Option<(Regulariser, f64)> {
        self.regulariser
    }

    /// The concave cost, if there is one.
    pub fn concave(&self) -> Option<Concave> {
        self.concave
    }

    /// The total mass, if that is fixed. The penalty then reads as TV, with a rho of 0.
    pub fn mass(&self) -> Option<f64> {
        self.mass
    }

    /// One sentence for each setting that the builder was given and that has no effect, which a
    /// program should show as a warning. The wording may change.
    pub fn ignored_settings(&self) -> &[&'static str] {
        &self.ignored
    }

    /// The logs of one side's factor in the entropic reference `Q = p q^T`.
    pub fn log_reference(&self, side: Side) -> Vec<f64> {
        let marginal = self.marginal(side);
        marginal
            .weights()
            .iter()
            .map(|w| if marginal.needs_weight { w.ln() } else { 0.0 })
            .collect()
    }

    /// The sum of the entropic reference.
    pub fn reference_mass(&self) -> f64 {
        if let Some(shifted) = self.cost.storage().shifted() {
            return shifted.at_zero;
        }
        let total = |side: &Marginal| {
            if side.needs_weight { side.total() } else { side.weights().len() as f64 }
        };
        total(&self.source) * total(&self.target)
    }

    /// Whether a regulariser pulls the plan towards `a b^T`.
    pub fn pulls_to_weights(&self) -> bool {
        self.source.needs_weight
            || self.cost.storage().shifted().is_some_and(|q| q.measure.is_product())
    }

    /// One side's weights and rho.
    pub fn marginal(&self, side: Side) -> &Marginal {
        side.pick(&self.source, &self.target)
    }

    /// Whether both marginals are hard.
    pub fn is_balanced(&self) -> bool {
        self.source.is_hard() && self.target.is_hard()
    }

    /// The same problem at another rho for each side. It borrows the costs.
    pub fn with_rho(&self, source: f64, target: f64) -> Result<Problem<'_>> {
        self.to_builder().rho_per_side(source, target).build()
    }

    /// The problem in which each point stands for this many equal ones, and has all their weight.
    /// Only the forest method and the certificate heed this.
    #[doc(hidden)]
    pub fn with_copies(mut self, [source, target]: [Vec<f64>; 2]) -> Self {
        (self.source.copies, self.target.copies) = (source, target);
        self
    }

    /// The same problem on another `cost` of the same shape.
    pub(crate) fn with_cost(&self, cost: Cost<'a>) -> Self {
        let (source, target, ignored) =
            (self.source.clone(), self.target.clone(), self.ignored.clone());
        Self { cost, source, target, ignored, ..*self }
    }

    /// A builder with all the parts of this problem. It borrows the costs.
    pub fn to_builder(&self) -> ProblemBuilder<'_> {
        let shifted = self.cost.storage().shifted().filter(|_| self.regulariser.is_some());
        let cost = shifted.map_or(&self.cost, |shifted| &shifted.cost);
        let builder = Problem::builder(cost.view());
        let reference = shifted.map(|shifted| shifted.measure.view());
        let builder =
            builder.source_weights(self.source.weights()).target_weights(self.target.weights());
        let rho = self.mass.is_none().then_some((self.source.rho(), self.target.rho()));
        ProblemBuilder {
            penalty: rho.map(|_| self.penalty),
            regulariser: self.regulariser,
            reference,
            concave: self.concave,
            rho,
            mass: self.mass,
            ..builder
        }
    }

    /// The kind of problem, in words that can follow a verb.
    pub fn describe(&self) -> String {
        let is_hard = Side::BOTH.map(|side| self.marginal(side).is_hard());
        let marginals = match is_hard {
            _ if self.mass.is_some() => "a fixed mass".to_owned(),
            [true, true] => "two hard marginals".to_owned(),
            [false, false] => format!("the {} penalty", self.penalty),
            _ => format!("the {} penalty with a hard marginal", self.penalty),
        };
        match (self.regulariser, self.concave) {
            (Some((regulariser, _)), _) => format!("{marginals} and the {regulariser} regulariser"),
            (_, Some(_)) => format!("{marginals} and a concave cost"),
            _ => format!("{marginals} without a regulariser"),
        }
    }

    /// The side of a *node* and its index there. The nodes are the sources and then the targets.
    #[inline]
    pub fn node(&self, node: usize) -> (&Marginal, usize) {
        match node.checked_sub(self.shape().0) {
            None => (&self.source, node),
            Some(k) => (&self.target, k),
        }
    }

    /// The nodes of one side.
    pub fn nodes_on(&self, side: Side) -> Range<usize> {
        let (n, m) = self.shape();
        side.pick(0..n, n..n + m)
    }

    /// `value(side, index)` for each node.
    pub fn map_nodes<T>(&self, mut value: impl FnMut(&Marginal, usize) -> T) -> Vec<T> {
        let nodes = (0..self.shape().0 + self.shape().1).map(|node| self.node(node));
        nodes.map(|(side, k)| value(side, k)).collect()
    }

    /// [`Marginal::suggested_potential`] for each node's mass.
    pub fn suggested_potentials(&self, masses: &[f64]) -> Vec<f64> {
        let nodes = masses.iter().enumerate().map(|(node, &r)| (self.node(node), r));
        nodes.map(|((side, k), r)| side.suggested_potential(k, r)).collect()
    }

    /// The problem on some of the points, for solvers: it may be infeasible if a side is hard.
    ///
    /// # Panics
    /// Unless `rows` and `columns` are increasing, in range and not empty.
    pub fn select(&self, rows: &[u32], columns: &[u32]) -> Problem<'_> {
        for points in [rows, columns] {
            assert!(!points.is_empty() && points.is_sorted_by(|a, b| a < b), "invalid selection");
        }
        Problem {
            cost: self.cost.select(rows, columns),
            source: self.source.select(rows),
            target: self.target.select(columns),
            penalty: self.penalty,
            regulariser: self.regulariser,
            concave: self.concave,
            mass: self.mass,
            ignored: self.ignored.clone(),
        }
    }
}

/// Collects the parts of a [`Problem`]. It needs a rho or a mass, and the rest have defaults.
#[derive(Clone, Debug)]
#[must_use]
pub struct ProblemBuilder<'a> {
    cost: Cost<'a>,
    source: Option<Vec<f64>>,
    target: Option<Vec<f64>>,
    penalty: Option<Penalty>,
    rho: Option<(f64, f64)>,
    regulariser: Option<(Regulariser, f64)>,
    /// A product stands for that of the weights, which may yet change.
    reference: Option<Measure<'a>>,
    concave: Option<Concave>,
    mass: Option<f64>,
}

impl<'a> ProblemBuilder<'a> {
    /// The weights `a`, by default 1/n each: a slice, `Vec`, `&DVector`, ndarray view or any other
    /// iterator of `f64`. They may have any total.
    pub fn source_weights(mut self, weights: impl IntoIterator<Item: Borrow<f64>>) -> Self {
        self.source = Some(weights.into_iter().map(|w| *w.borrow()).collect());
        self
    }

    /// The weights `b`, by default 1/m each.
    pub fn target_weights(mut self, weights: impl IntoIterator<Item: Borrow<f64>>) -> Self {
        self.target = Some(weights.into_iter().map(|w| *w.borrow()).collect());
        self
    }

    /// The divergence between each marginal and its weights. With a [`mass`](Self::mass) it has no
    /// effect, and [`Problem::ignored_settings`] says so.
    pub fn penalty(mut self, penalty: Penalty) -> Self {
        self.penalty = Some(penalty);
        self
    }

    /// How heavily a marginal that differs from its weights is penalised, on both sides. Infinity gives balanced transport.
    pub fn rho(self, rho: f64) -> Self {
        self.rho_per_side(rho, rho)
    }

    /// One rho for each side. Infinity makes that marginal hard.
    pub fn rho_per_side(mut self, source: f64, target: f64) -> Self {
        self.rho = Some((source, target));
        self
    }

    /// In place of rho, partial transport: exactly this mass moves, and no point exceeds its weight.
    pub fn mass(mut self, mass: f64) -> Self {
        self.mass = Some(mass);
        self
    }

    /// Adds `reg R(T)` to the objective. A `reg` of 0 adds nothing.
    pub fn regulariser(mut self, regulariser: Regulariser, reg: f64) -> Self {
        self.regulariser = (reg != 0.0).then_some((regulariser, reg));
        self
    }

    /// The measure that the regulariser pulls towards. By default it is 0 under
    /// [`Regulariser::L2`] and `a b^T` under [`Regulariser::Kl`]; [`Regulariser::Entropy`] takes none.
    /// With no regulariser it has no effect, and [`Problem::ignored_settings`] says so.
    pub fn reference(mut self, reference: Reference<'a>) -> Self {
        self.reference = Some(match reference {
            Reference::Weights => Measure::product(Default::default()),
            Reference::Matrix(matrix) => Measure::matrix(matrix),
        });
        self
    }

    /// Makes the cost concave in the mass. This needs KL or L2 on both sides, no regulariser and no
    /// negative cost. The answer is a local one, with the status `approximate`.
    pub fn concave(mut self, concave: Concave) -> Self {
        self.concave = Some(concave);
        self
    }

    /// The same problem on a `cost` that is `scale` times as large.
    pub(crate) fn in_units_of(self, cost: Cost<'a>, scale: f64) -> Self {
        // A rho that is finite must stay so.
        let larger = |rho: f64| if rho.is_finite() { (rho * scale).min(f64::MAX) } else { rho };
        let rho = self.rho.map(|(source, target)| (larger(source), larger(target)));
        let regulariser = self.regulariser.map(|(term, reg)| (term, reg * scale));
        Self { cost, rho, regulariser, ..self }
    }

    /// Checks the parts, and that they fit together.
    ///
    /// With two hard marginals the totals may differ by one part in a million, as after rounding
    /// to `f32`. The target weights are then scaled to the source total.
    pub fn build(self) -> Result<Problem<'a>> {
        let Self { cost, source, target, penalty, rho, regulariser, reference, concave, mass } =
            self;
        if let Some((_, value)) = regulariser.filter(|(_, reg)| !(reg.is_normal() && *reg > 0.0)) {
            return Err(Error::Parameter {
                argument: "reg",
                value,
                requirement: "finite and at least 0",
            });
        }
        concave.map(|concave| concave.check(cost.lower_bound())).transpose()?;
        let mut ignored = Vec::new();
        if penalty.is_some() && mass.is_some() {
            ignored.push("the penalty has no effect, since the mass is fixed");
        }
        if reference.is_some() && regulariser.is_none() {
            ignored.push("the reference has no effect without a regulariser whose reg is above 0");
        }
        let (penalty, rho) = match (rho, mass) {
            (Some(rho), None) => (penalty.unwrap_or_default(), rho),
            (None, Some(_)) => (Penalty::Tv, (1.0, 1.0)),
            (None, None) => return Err(Error::Missing { argument: "rho" }),
            (Some(_), Some(_)) => {
                return Err(Error::Unsupported { what: "give a rho or a mass, not both" });
            }
        };
        let is_relative = matches!(regulariser, Some((Regulariser::Kl, _)))
            && reference.as_ref().is_none_or(Measure::is_product);
        let marginal = |side: Side, weights: Option<Vec<f64>>| {
            let expected = cost.points_on(side);
            let weights = weights.unwrap_or_else(|| vec![1.0 / expected as f64; expected]);
            if weights.len() != expected {
                let (argument, reason) = side.pick(
                    ("the number of source weights", "one per source"),
                    ("the number of target weights", "one per target"),
                );
                return Err(Error::Shape { argument, found: weights.len(), expected, reason });
            }
            let mut marginal = Marginal::new(side, weights, penalty, side.pick(rho.0, rho.1))?;
            marginal.needs_weight = is_relative;
            Ok(if mass.is_some() { marginal.into_capacity() } else { marginal })
        };
        let (source, target) = (marginal(Side::Source, source)?, marginal(Side::Target, target)?);
        let cost = match (regulariser, reference.filter(|_| !is_relative)) {
            (Some((Regulariser::Entropy, _)), Some(_)) => {
                let what = "the entropy regulariser takes no reference measure; use kl";
                return Err(Error::Unsupported { what });
            }
            (Some((term, reg)), Some(mut measure)) => {
                if measure.is_product() {
                    measure =
                        Measure::product([source.weights().to_vec(), target.weights().to_vec()]);
                }
                Shifted::absorb(cost, measure, reg, term == Regulariser::Kl)?
            }
            _ => cost,
        };
        let mass = mass
            .map(|mass| feasibility::fit_mass(mass, source.total().min(target.total())))
            .transpose()?;
        let mut problem =
            Problem { cost, source, target, penalty, regulariser, concave, mass, ignored };
        feasibility::check(&mut problem)?;
        Ok(problem)
    }
}
