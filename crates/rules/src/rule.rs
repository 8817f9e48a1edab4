use tamis_duals::Snapshot;
use tamis_problem::kernel::lesser;
use tamis_problem::{Penalty, Problem, Side, Survivors};

/// A way to bound the optimal potentials. Implement it to screen by a rule of your own.
pub trait Rule {
    /// The name in error messages.
    fn name(&self) -> &str;

    /// Whether the rule is safe for `problem`, which [`is_smooth`].
    fn fits(&self, _problem: &Problem) -> bool {
        true
    }

    /// Gives upper bounds on `u*_i + v*_j`. A bound that is too low loses the optimum: the run then
    /// stalls, since the final certificate covers all pairs.
    fn bound(&self, snapshot: &Snapshot, bounds: &mut Bounds);
}

/// For each survivor, the least upper bound on `u*_i + v*_j` that has been given.
pub struct Bounds<'b> {
    survivors: &'b Survivors,
    values: Vec<f64>,
}

impl<'b> Bounds<'b> {
    /// The bounds that `rule` gives.
    pub fn of(rule: &dyn Rule, snapshot: &Snapshot<'b>) -> Self {
        let survivors = snapshot.survivors;
        let mut bounds = Self { survivors, values: vec![f64::INFINITY; survivors.len()] };
        rule.bound(snapshot, &mut bounds);
        bounds
    }

    /// Offers `bound(place, row node, column node)` for each entry. NaN counts as no bound.
    #[inline(always)]
    pub fn lower(&mut self, bound: impl Fn(usize, usize, usize) -> f64) {
        let values = &mut self.values;
        self.survivors
            .for_each(|place, i, j| values[place] = lesser(values[place], bound(place, i, j)));
    }

    /// The bounds, by place.
    pub fn values(&self) -> &[f64] {
        &self.values
    }
}

/// Whether both sides have a KL or L2 penalty, which makes the optimal potentials unique.
/// The rules are derived for these alone.
pub fn is_smooth(problem: &Problem) -> bool {
    matches!(problem.penalty(), Penalty::Kl | Penalty::L2)
        && Side::BOTH.iter().all(|&side| !problem.marginal(side).is_hard())
}

/// For each survivor, whether it must stay.
pub fn screen(rule: &dyn Rule, snapshot: &Snapshot) -> Vec<bool> {
    let Snapshot { survivors, potentials, .. } = snapshot;
    let bounds = Bounds::of(rule, snapshot).values;
    let mut keep = vec![true; survivors.len()];
    survivors.for_each(|place, i, j| {
        let cost = survivors.costs()[place];
        let rounding =
            4.0 * f64::EPSILON * (cost.abs() + potentials[i].abs() + potentials[j].abs());
        let is_slack = bounds[place] < cost - rounding;
        keep[place] = !is_slack;
    });
    keep
}
