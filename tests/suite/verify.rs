//! What every answer must satisfy.

use tamis::{Settings, Solution, Status};
use tamis_bench::Instance;
use tamis_bench::check::Audit;

/// The default settings, but a solver that cycles fails instead of hanging.
pub fn settings() -> Settings {
    Settings::builder().max_iter(5_000_000).build().unwrap()
}

/// Solves `instance`, and proves the answer optimal.
#[track_caller]
pub fn solved(instance: &Instance) -> Solution {
    let outcome = instance.problem().and_then(|problem| tamis::solve(&problem, &settings()));
    let solution = outcome.unwrap_or_else(|error| panic!("{}: {error}", describe(instance)));
    assert_optimal(instance, &solution);
    solution
}

#[track_caller]
pub fn solve_all(instances: &[Instance]) {
    for instance in instances {
        solved(instance);
    }
}

/// The status is optimal, the recomputed gap agrees, and the plan is as sparse as a forest.
#[track_caller]
pub fn assert_optimal(instance: &Instance, solution: &Solution) {
    let name = describe(instance);
    assert_eq!(solution.status, Status::Optimal, "{name}: gap {:e}", solution.gap);
    let audit = assert_truthful(instance, solution);
    assert!(audit.gap.abs() <= tolerance(instance, solution), "{name}: {audit:?}");
    let (nnz, (n, m)) = (solution.plan.nnz(), instance.shape());
    assert!(nnz < n + m, "{name}: {nnz} nonzeros");
}

/// The plan and the potentials are feasible, and the reported figures are theirs.
#[track_caller]
pub fn assert_truthful(instance: &Instance, solution: &Solution) -> Audit {
    let name = describe(instance);
    let audit = instance.audit(solution).unwrap_or_else(|fault| panic!("{name}: {fault}"));
    let allowed = tolerance(instance, solution) + 1e-9 * audit.gap.abs();
    for (figure, reported, recomputed) in [
        ("value", solution.value, audit.value),
        ("transport cost", solution.transport_cost, audit.transport_cost),
        ("dual value", solution.dual_value, audit.dual_value),
        ("gap", solution.gap, audit.gap),
    ] {
        let agrees = recomputed.is_finite() && (reported - recomputed).abs() <= allowed;
        assert!(agrees, "{name}: the {figure} is {recomputed:e}, not {reported:e}");
    }
    assert!(solution.gap >= 0.0, "{name}: gap {:e}", solution.gap);
    audit
}

/// `solution` has the value that another run, or a formula, gave.
#[track_caller]
pub fn assert_value(instance: &Instance, solution: &Solution, expected: f64) {
    let (name, found) = (describe(instance), solution.value);
    let agrees = (found - expected).abs() <= 2.0 * tolerance(instance, solution);
    assert!(agrees, "{name}: the value is {found:e}, not {expected:e}");
}

/// Two runs gave the same answer, bit for bit, by the same number of steps.
#[track_caller]
pub fn assert_identical(first: &Solution, second: &Solution) {
    let bits = |solution: &Solution| -> Vec<u64> {
        let Solution { value, dual_value, gap, potentials, .. } = solution;
        let figures = [value, dual_value, gap].into_iter();
        figures.chain(&potentials.u).chain(&potentials.v).map(|x| x.to_bits()).collect()
    };
    assert_eq!((first.status, first.iterations), (second.status, second.iterations));
    assert!(first.plan == second.plan, "the plans differ");
    assert!(bits(first) == bits(second), "the values or the potentials differ");
}

/// The answer of `solve`, which must be the same on one thread and on two.
#[track_caller]
pub fn on_one_thread_and_two(solve: impl Fn() -> Solution + Sync) -> Solution {
    let [one, two] = [1, 2].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(&solve)
    });
    assert_identical(&one, &two);
    one
}

pub fn describe(instance: &Instance) -> String {
    let (n, m) = instance.shape();
    format!(
        "{n} x {m}, {} at rho {:?}, {:?}",
        instance.divergence.name(),
        instance.rho,
        instance.term
    )
}

/// 1e-9 of the value, plus the rounding of the plan's own terms. The solver's floor is not trusted.
fn tolerance(instance: &Instance, solution: &Solution) -> f64 {
    let paid = solution.plan.entries().map(|(i, j, mass)| mass * instance.cost_at(i, j).abs());
    let mass: f64 = instance.a.iter().chain(&instance.b).sum();
    let regulariser =
        instance.term.map_or(0.0, |(_, reg)| reg * (mass + instance.cost.len() as f64));
    let floor = 256.0 * f64::EPSILON * (paid.sum::<f64>() + regulariser);
    1e-9 * solution.value.abs() + floor.max(f64::MIN_POSITIVE)
}
