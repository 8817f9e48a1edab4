//! Derivatives at an optimum. Those of the value come from the envelope theorem, and those of the
//! plan from differentiating the conditions of optimality.

use tamis_duals::Potentials;
use tamis_problem::{
    DenseMatrix, Error, Marginal, Plan, Point, Problem, Regulariser, Result, Side,
};

use crate::linear::{Edge, solve_laplacian};

/// With no regulariser the plan's pairs are rigid. They are given this stiffness beside the points'.
const RIGID: f64 = 1e8;

/// Two hard marginals leave a shift of the potentials free, which this share of the diagonal pins.
const ANCHOR: f64 = 1e-13;

const REFINEMENTS: usize = 20;
const RESIDUAL: f64 = 1e-10;

/// The derivatives of a solved problem. Where its plan or potentials are not unique, they are
/// subgradients. The value's gradient in the costs is the plan itself; for that in two clouds, see
/// [`Plan::point_gradients`].
pub struct Gradients<'r> {
    problem: &'r Problem<'r>,
    plan: &'r Plan,
    potentials: &'r Potentials,
}

/// The gradients of some function of the plan.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlanGradients {
    /// In the cost of each pair that has mass, in the order of [`Plan::entries`]. The rest are 0.
    pub costs: Vec<f64>,
    /// In the sources' and in the targets' weights.
    pub weights: [Vec<f64>; 2],
}

impl<'r> Gradients<'r> {
    /// For an optimal `plan` and `potentials` of `problem`. Its costs are never read.
    pub fn new(
        problem: &'r Problem<'r>,
        plan: &'r Plan,
        potentials: &'r Potentials,
    ) -> Result<Self> {
        if problem.concave().is_some() {
            return Err(Error::Unsupported { what: "an approximate method gives no gradient" });
        }
        let (n, m) = problem.shape();
        let (rows, columns) = plan.shape();
        for (found, expected) in
            [(rows, n), (columns, m), (potentials.u.len(), n), (potentials.v.len(), m)]
        {
            if found != expected {
                return Err(Error::Shape {
                    argument: "the solution",
                    found,
                    expected,
                    reason: "the problem's size",
                });
            }
        }
        Ok(Self { problem, plan, potentials })
    }

    /// The value's gradient in one side's weights. With two hard marginals, only changes that keep
    /// the totals equal have a meaning.
    pub fn of_weights(&self, side: Side) -> Result<Vec<f64>> {
        self.of_weights_at(side, &self.plan.marginal(side))
    }

    /// The same for a plan with these `masses` on that side. Under an entropic term its entries are not read.
    pub(crate) fn of_weights_at(&self, side: Side, masses: &[f64]) -> Result<Vec<f64>> {
        let (own, other) = (self.problem.marginal(side), self.problem.marginal(side.other()));
        self.check_weights(own)?;
        let per_weight = |(k, &z): (usize, &f64)| match own.divergence() {
            unit if unit.is_homogeneous() => {
                unit.conjugate(Point { weight: 1.0, ..own.point(k) }, z)
            }
            _ => z,
        };
        let mut gradient =
            Vec::from_iter(self.potentials.side(side).iter().enumerate().map(per_weight));
        match self.product_regulariser() {
            Some((Regulariser::L2, reg)) => {
                let square: f64 = other.weights().iter().map(|w| w * w).sum();
                gradient.iter_mut().zip(own.weights()).for_each(|(g, w)| *g += reg * w * square);
                for (row, column, mass) in self.plan.entries() {
                    let (k, partner) = side.first(row, column);
                    gradient[k] -= reg * mass * other.weights()[partner];
                }
            }
            Some((_, reg)) => {
                let shares = masses.iter().zip(own.weights());
                gradient
                    .iter_mut()
                    .zip(shares)
                    .for_each(|(g, (r, w))| *g += reg * (other.total() - r / w));
            }
            None => {}
        }
        Ok(gradient)
    }

    /// The chain rule through the plan, for a function whose gradient in the plan is `outer`. Each
    /// marginal must be hard or under KL or L2, and two hard ones need a regulariser.
    pub fn through_plan<'a>(&self, outer: impl Into<DenseMatrix<'a>>) -> Result<PlanGradients> {
        let (outer, problem, (n, m)) = (outer.into(), self.problem, self.problem.shape());
        if outer.shape() != (n, m) {
            let (found, reason) = (outer.shape().0 * outer.shape().1, "one entry per pair");
            return Err(Error::Shape {
                argument: "the outer gradient",
                found,
                expected: n * m,
                reason,
            });
        }
        let has_kinks = |side: &Marginal| !(side.is_hard() || side.divergence().is_smooth());
        if Side::BOTH.iter().any(|&side| has_kinks(problem.marginal(side)))
            || problem.is_balanced() && problem.regulariser().is_none()
        {
            let what = "a plan has a gradient only under the kl and l2 penalties, or with hard marginals and a regulariser";
            return Err(Error::Unsupported { what });
        }
        let masses = Side::BOTH.map(|side| self.plan.marginal(side)).concat();
        let curvatures = Vec::from_iter(masses.iter().enumerate().map(|(node, &r)| {
            let (side, k) = problem.node(node);
            side.divergence().curvature(side.point(k), r)
        }));
        // How fast a pair's mass grows with its potentials.
        let slope = |row: usize, column: usize, mass: f64| match problem.regulariser() {
            Some((Regulariser::L2, reg)) => 1.0 / reg,
            Some((_, reg)) => mass / reg,
            None => RIGID * curvatures[row].max(curvatures[n + column]),
        };
        let edges = Vec::from_iter(self.plan.entries().map(|(row, column, mass)| Edge {
            ends: [row as u32, (n + column) as u32],
            weight: slope(row, column, mass),
        }));
        let drops =
            Vec::from_iter(self.plan.entries().map(|(row, column, _)| outer.get(row, column)));
        let (adjoint, costs) = currents(&edges, &curvatures, &drops);

        let mut weights = Vec::from_iter(adjoint.iter().enumerate().map(|(node, &value)| {
            let (side, k) = problem.node(node);
            let is_proportional = side.divergence().is_homogeneous() && side.weights()[k] > 0.0;
            let response = if is_proportional { masses[node] / side.weights()[k] } else { 1.0 };
            response * if node < n { value } else { -value }
        }));
        if let Some((term, reg)) = self.product_regulariser() {
            let given = problem.map_nodes(|side, k| side.weights()[k]);
            for (edge, gradient) in edges.iter().zip(&costs) {
                let [i, j] = edge.ends.map(|end| end as usize);
                for (own, other) in [(i, j), (j, i)] {
                    let shift =
                        if term == Regulariser::L2 { given[other] } else { 1.0 / given[own] };
                    weights[own] -= reg * shift * gradient;
                }
            }
        }
        let targets = weights.split_off(n);
        Ok(PlanGradients { costs, weights: [weights, targets] })
    }

    /// The regulariser, if it pulls towards `a b^T`.
    fn product_regulariser(&self) -> Option<(Regulariser, f64)> {
        self.problem.regulariser().filter(|_| self.problem.pulls_to_weights())
    }

    fn check_weights(&self, side: &Marginal) -> Result<()> {
        let stays_empty = |k| !side.can_carry(k);
        match self.problem.regulariser().is_some() && (0..side.weights().len()).any(stays_empty) {
            true => Err(Error::Unsupported {
                what: "a weight of zero has no gradient under this regulariser",
            }),
            false => Ok(()),
        }
    }
}

/// The `x` that minimises `sum weight (x_i - x_j - drop)^2 + sum excess x^2`, and each edge's
/// `weight (x_i - x_j - drop)`. The linear solver may be approximate, so its answer is refined.
fn currents(edges: &[Edge], excess: &[f64], drops: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let mut anchored = Vec::from_iter(excess.iter().map(|e| e + f64::MIN_POSITIVE));
    for edge in edges {
        edge.ends.into_iter().for_each(|end| anchored[end as usize] += ANCHOR * edge.weight);
    }
    let mut x = vec![0.0; excess.len()];
    let mut flows = Vec::from_iter(edges.iter().zip(drops).map(|(edge, drop)| -edge.weight * drop));
    for _ in 0..REFINEMENTS {
        let mut residual = Vec::from_iter(x.iter().zip(excess).map(|(x, e)| -e * x));
        for (edge, flow) in edges.iter().zip(&flows) {
            residual[edge.ends[0] as usize] -= flow;
            residual[edge.ends[1] as usize] += flow;
        }
        let size = |values: &[f64]| values.iter().map(|value| value.abs()).sum::<f64>();
        if size(&residual) <= RESIDUAL * size(&flows) {
            break;
        }
        let step = solve_laplacian(edges.to_vec(), anchored.clone(), residual, 1e-3);
        x.iter_mut().zip(&step).for_each(|(x, step)| *x += step);
        for (edge, flow) in edges.iter().zip(&mut flows) {
            *flow += edge.weight * (step[edge.ends[0] as usize] - step[edge.ends[1] as usize]);
        }
    }
    (x, flows)
}
