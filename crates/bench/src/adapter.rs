//! Hands an [`Instance`] to tamis, and its answer to the checker.

use tamis::{
    Cost, DenseMatrix, Metric, Order, Penalty, Problem, ProblemBuilder, Regulariser, Settings,
    Solution,
};

use crate::check::{self, Audit, Fault};
use crate::{Distance, Divergence, Instance, Term};

impl Instance {
    /// The validated problem, which borrows the costs.
    pub fn problem(&self) -> tamis::Result<Problem<'_>> {
        self.problem_on(self.costs()?)
    }

    /// The same costs, weights and regulariser at a fixed mass.
    pub fn partial(&self, mass: f64) -> tamis::Result<Problem<'_>> {
        self.builder(self.costs()?).mass(mass).build()
    }

    fn costs(&self) -> tamis::Result<Cost<'_>> {
        if let Some(clouds) = &self.clouds {
            let matrix = |points, count| {
                DenseMatrix::new::<f64>(points, (count, clouds.dimension), Order::RowMajor)
            };
            let (source, target) =
                (matrix(&clouds.source, self.a.len())?, matrix(&clouds.target, self.b.len())?);
            let metric = match clouds.distance {
                Distance::SqEuclidean => Metric::SqEuclidean,
                Distance::Euclidean => Metric::Euclidean,
                Distance::Cityblock => Metric::Cityblock,
                Distance::Chebyshev => Metric::Chebyshev,
                Distance::Cosine => Metric::Cosine,
            };
            return Cost::points(source, target, metric);
        }
        if let Some(entries) = &self.entries {
            return Cost::from_entries(self.shape(), entries.iter().copied());
        }
        Cost::dense(DenseMatrix::new(&self.cost, self.shape(), Order::RowMajor)?)
    }

    /// The same weights and penalty on other costs.
    pub fn problem_on<'a>(&self, cost: Cost<'a>) -> tamis::Result<Problem<'a>> {
        let penalty = match self.divergence {
            Divergence::Kl => Penalty::Kl,
            Divergence::L2 => Penalty::L2,
            Divergence::Tv => Penalty::Tv,
        };
        self.builder(cost).penalty(penalty).rho_per_side(self.rho[0], self.rho[1]).build()
    }

    fn builder<'a>(&self, cost: Cost<'a>) -> ProblemBuilder<'a> {
        let (regulariser, reg) = match self.term {
            Some((Term::Quadratic, reg)) => (Regulariser::L2, reg),
            Some((Term::Entropy, reg)) => (Regulariser::Entropy, reg),
            term => (Regulariser::Kl, term.map_or(0.0, |term| term.1)),
        };
        Problem::builder(cost)
            .regulariser(regulariser, reg)
            .source_weights(&self.a)
            .target_weights(&self.b)
    }

    /// All that a user waits for: validation, the default solver and the certificate.
    pub fn solve(&self) -> tamis::Result<Solution> {
        tamis::solve(&self.problem()?, &Settings::default())
    }

    /// As [`audit`](Self::audit), for a solution of [`partial`](Self::partial).
    pub fn audit_partial(&self, mass: f64, solution: &Solution) -> Result<Audit, Fault> {
        let (plan, z) = (Vec::from_iter(solution.plan.entries()), &solution.potentials);
        check::audit_partial(
            self,
            mass,
            &plan,
            (&z.u, &z.v, solution.mass_price.ok_or(Fault::Potentials)?),
        )
    }

    /// Audits the plan and potentials of `solution`, and reads nothing else from it.
    pub fn audit(&self, solution: &Solution) -> Result<Audit, Fault> {
        let plan: Vec<_> = solution.plan.entries().collect();
        check::audit(self, &plan, &solution.potentials.u, &solution.potentials.v)
    }
}
