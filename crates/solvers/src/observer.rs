use std::time::Duration;

use tamis_problem::named_choices;

/// Watches a run, and may stop it. It is called on the thread that called `solve`.
pub trait Observer {
    /// Asked between steps, which on a large problem may be seconds apart; to stop within a pass, cancel a
    /// [`Context`](tamis_problem::Context). `true` ends the run with its best plan and
    /// [`Status::Cancelled`](crate::Status::Cancelled).
    fn should_stop(&mut self) -> bool {
        false
    }

    /// The least time between reports, each of which costs a pass over the plan, or over all pairs for a method other than the forest. Zero asks for
    /// every check, and `Duration::MAX` for the final report alone.
    fn report_interval(&self) -> Duration {
        Duration::from_millis(200)
    }

    /// Receives the state at a check, and at the end. Reports never change the result.
    fn report(&mut self, _progress: &Progress) {}
}

/// What a run is doing. `Iterative` is that of every method but the forest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Finding a flow along the edges of a sparse graph, under cityblock costs, on a line, or on
    /// a graph that was given.
    Network,
    /// Solving coarser versions of the problem, for a start.
    Multiscale,
    /// Pivoting on softened marginals, which are stiffened in stages.
    Proximal,
    /// Taking interior-point steps on the candidate pairs.
    Interior,
    /// Pivoting to the exact optimum.
    Simplex,
    /// Taking the steps of any other method.
    Iterative,
    /// Proving the answer. This is the last report of a run.
    Certificate,
    /// Sorting the points, merging duplicates and leaving out those with no weight. It has
    /// [statistics](crate::Statistics), but no reports.
    Presolve,
    /// Scaling the flows on the candidate pairs, as Sinkhorn's method does, to give pivots a start.
    Scaling,
    /// Sorting the points of a line, and finding the marginals of the plan that keeps their order.
    Line,
    /// Pivoting on a grid, from the solution on a coarser one.
    Grid,
}

named_choices!(Phase, "phase", {
    Network => "network",
    Multiscale => "multiscale",
    Proximal => "proximal",
    Interior => "interior",
    Simplex => "simplex",
    Iterative => "iterative",
    Certificate => "certificate",
    Presolve => "presolve",
    Scaling => "scaling",
    Line => "line",
    Grid => "grid",
});

/// The state of a run at one check. For an implicit plan, the figures before the last report are estimates.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What the run is doing.
    pub phase: Phase,
    /// The time since the run began.
    pub elapsed: Duration,
    /// The iterations so far.
    pub iterations: u64,
    /// The objective of the current plan.
    pub value: f64,
    /// A lower bound on the optimum.
    pub dual_value: f64,
    /// `value - dual_value`.
    pub gap: f64,
    /// The entries that the solver stores.
    pub survivors: u64,
}

impl Progress {
    /// The gap as a share of the value, as in
    /// [`Solution::relative_gap`](crate::Solution::relative_gap).
    pub fn relative_gap(&self) -> f64 {
        crate::solution::relative_gap(self.gap, self.value)
    }
}
