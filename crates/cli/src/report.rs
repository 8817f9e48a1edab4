//! A solution as JSON for programs, and as a summary for people.

use std::fmt;
use std::time::Duration;

use serde::Serialize;
use tamis::{AnyPlan, Path, Problem, Side, Solution};

use crate::{console, statistics};

/// The keys are fixed, since scripts read them.
#[derive(Serialize)]
struct Record<'r> {
    status: &'static str,
    method: &'static str,
    value: f64,
    transport_cost: f64,
    dual_value: f64,
    gap: f64,
    relative_gap: f64,
    mass: f64,
    nnz: u64,
    plan_stored: bool,
    cost_scale: f64,
    survivors: u64,
    iterations: u64,
    seconds: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    marginal_errors: Option<(f64, f64)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    mass_price: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rho: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    statistics: Option<Vec<serde_json::Value>>,
    warnings: &'r [String],
}

/// One object on one line. JSON has no infinity, so a number that is not finite is `null`.
/// `rho` is the one that a path was searched for.
pub fn json(
    solution: &Solution<AnyPlan>,
    rho: Option<f64>,
    summary: &Summary,
    elapsed: Duration,
) -> String {
    let record = Record {
        status: solution.status.name(),
        method: solution.method.name(),
        value: solution.value,
        transport_cost: solution.transport_cost,
        dual_value: solution.dual_value,
        gap: solution.gap,
        relative_gap: solution.relative_gap(),
        mass: solution.plan.mass(),
        nnz: solution.plan.nnz(),
        plan_stored: solution.plan.as_stored().is_some(),
        cost_scale: summary.cost_scale.unwrap_or(1.0),
        survivors: solution.survivors,
        iterations: solution.iterations,
        seconds: elapsed.as_secs_f64(),
        marginal_errors: solution.screenkhorn.map(|_| solution.marginal_errors()),
        mass_price: solution.mass_price,
        rho,
        statistics: summary
            .has_statistics
            .then(|| solution.statistics.iter().map(statistics::json).collect()),
        warnings: &summary.warnings,
    };
    serde_json::to_string(&record).expect("names and numbers always serialise")
}

pub fn path_json(path: &Path, summary: &Summary, elapsed: Duration) -> String {
    #[derive(Serialize)]
    struct Record<'r> {
        status: &'static str,
        breakpoints: usize,
        seconds: f64,
        engine: &'static str,
        warnings: &'r [String],
    }
    let (status, breakpoints) = (path.status().name(), path.breakpoints().len());
    serde_json::to_string(&Record {
        status,
        breakpoints,
        seconds: elapsed.as_secs_f64(),
        engine: path.engine().name(),
        warnings: &summary.warnings,
    })
    .expect("names and numbers always serialise")
}

/// Named lines, aligned in two columns.
#[derive(Default)]
pub struct Summary {
    lines: Vec<String>,
    pub warnings: Vec<String>,
    /// Whether the JSON has the statistics of each phase.
    pub has_statistics: bool,
    /// What the costs were divided by, if they were.
    pub cost_scale: Option<f64>,
}

impl Summary {
    pub fn add(&mut self, name: &str, text: impl fmt::Display) {
        self.lines.push(format!("{name:<16}{text}"));
    }

    /// Prints it at once, since the run may be long, and keeps it for the JSON.
    pub fn warn(&mut self, warning: String) {
        console::complain("warning", &warning);
        self.warnings.push(warning);
    }

    pub fn add_solution(
        &mut self,
        problem: &Problem,
        solution: &Solution<AnyPlan>,
        elapsed: Duration,
    ) {
        let ((n, m), penalty) = (problem.shape(), problem.penalty());
        let rho = match Side::BOTH.map(|side| rounded(problem.marginal(side).rho())) {
            [source, target] if source == target => source,
            [source, target] => format!("{source} on the sources and {target} on the targets"),
        };
        match problem.mass() {
            Some(mass) => {
                self.add("problem", format_args!("{n} x {m}, a mass of {}", rounded(mass)))
            }
            None => self.add("problem", format_args!("{n} x {m}, {penalty} penalty, rho {rho}")),
        }
        if let Some(scale) = self.cost_scale {
            self.add("cost scale", rounded(scale));
        }
        if let Some((regulariser, reg)) = problem.regulariser() {
            self.add("regulariser", format_args!("{regulariser}, reg {}", rounded(reg)));
        }
        self.add_answer(solution, elapsed);
    }

    pub fn add_path(&mut self, path: &Path) {
        let ((n, m), (start, end)) = (path.shape(), path.range());
        let kind = if path.is_semi_relaxed() { "semi-relaxed" } else { "fully relaxed" };
        self.add(
            "path",
            format_args!(
                "{n} x {m}, {} penalty, {kind}, rho from {} to {}",
                path.penalty(),
                rounded(start),
                rounded(end)
            ),
        );
        match path.tolerance() {
            0.0 => self.add("engine", format_args!("{}, exact", path.engine())),
            tolerance => self.add(
                "engine",
                format_args!("{}, within {tolerance:e} at every rho", path.engine()),
            ),
        }
    }

    pub fn add_path_totals(&mut self, path: &Path, elapsed: Duration) {
        let [supply, demand] = Side::BOTH.map(|side| path.weights(side).iter().sum::<f64>());
        self.add("status", path.status());
        self.add("breakpoints", path.breakpoints().len());
        for share in [0.25, 0.5, 0.75, 0.9].into_iter().filter(|_| !path.is_semi_relaxed()) {
            if let Some(rho) =
                path.rho_for_mass(share * supply.min(demand)).filter(|&rho| rho > 0.0)
            {
                self.add(
                    &format!("{}% of weight", 100.0 * share),
                    format_args!("at rho {}", rounded(rho)),
                );
            }
        }
        self.add("time", format_args!("{:.4} s", elapsed.as_secs_f64()));
    }

    pub fn add_answer(&mut self, solution: &Solution<AnyPlan>, elapsed: Duration) {
        let [supply, demand] = Side::BOTH.map(|side| rounded(solution.weights(side).iter().sum()));
        let (mass, nnz) = (rounded(solution.plan.mass()), solution.plan.nnz());
        let (gap, relative) = (solution.gap, solution.relative_gap());
        let (method, iterations, seconds) =
            (solution.method, solution.iterations, elapsed.as_secs_f64());
        self.add("status", solution.status);
        self.add("value", rounded(solution.value));
        self.add("transport cost", rounded(solution.transport_cost));
        self.add("gap", format_args!("{gap:.1e} (relative {relative:.1e})"));
        self.add("mass moved", format_args!("{mass} (the weights total {supply} and {demand})"));
        if let Some(price) = solution.mass_price {
            self.add("mass price", rounded(price));
        }
        match solution.plan.as_stored() {
            Some(_) => self.add("nonzeros", nnz),
            None => self.add("nonzeros", format_args!("about {nnz}, which are not stored")),
        }
        if let Some(report) = solution.screenkhorn {
            let ((sources, targets), (first, second)) = (report.active, solution.marginal_errors());
            self.add(
                "marginal errors",
                format_args!("{first:.3e} on the sources and {second:.3e} on the targets"),
            );
            self.add("solved for", format_args!("{sources} sources and {targets} targets"));
            let (epsilon, kappa) = (report.log_epsilon.exp(), report.log_kappa.exp());
            self.add(
                "screening",
                format_args!(
                    "epsilon {epsilon:.3e}, kappa {kappa:.3e}, mass {:.3e} before scaling",
                    report.raw_mass
                ),
            );
        }
        self.add("time", format_args!("{seconds:.4} s ({method}, {iterations} iterations)"));
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.lines.join("\n"))
    }
}

/// At most ten significant digits, which is what the default tolerance proves.
pub fn rounded(value: f64) -> String {
    let rounded = format!("{value:.9e}").parse().unwrap_or(value);
    format!("{rounded:?}").trim_end_matches(".0").to_owned()
}
