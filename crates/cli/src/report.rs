//! A solution as JSON for programs, and as a summary for people.

use std::fmt;
use std::time::Duration;

use serde::Serialize;
use tamis::{Problem, Side, Solution};

/// The keys are fixed, since scripts read them.
#[derive(Serialize)]
struct Record {
    status: &'static str,
    method: &'static str,
    value: f64,
    transport_cost: f64,
    dual_value: f64,
    gap: f64,
    relative_gap: f64,
    mass: f64,
    nnz: usize,
    survivors: u64,
    iterations: u64,
    seconds: f64,
}

/// One object on one line. JSON has no infinity, so a number that is not finite is `null`.
pub fn json(solution: &Solution, elapsed: Duration) -> String {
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
        survivors: solution.survivors,
        iterations: solution.iterations,
        seconds: elapsed.as_secs_f64(),
    };
    serde_json::to_string(&record).expect("names and numbers always serialise")
}

/// Named lines, aligned in two columns.
#[derive(Default)]
pub struct Summary(Vec<String>);

impl Summary {
    pub fn add(&mut self, name: &str, text: impl fmt::Display) {
        self.0.push(format!("{name:<16}{text}"));
    }

    pub fn add_solution(&mut self, problem: &Problem, solution: &Solution, elapsed: Duration) {
        let ((n, m), penalty) = (problem.shape(), problem.penalty());
        let rho = match Side::BOTH.map(|side| rounded(problem.marginal(side).rho())) {
            [source, target] if source == target => source,
            [source, target] => format!("{source} on the sources and {target} on the targets"),
        };
        let [supply, demand] = Side::BOTH.map(|side| rounded(problem.marginal(side).total()));
        let (mass, nnz) = (rounded(solution.plan.mass()), solution.plan.nnz());
        let (gap, relative) = (solution.gap, solution.relative_gap());
        let (method, iterations, seconds) =
            (solution.method, solution.iterations, elapsed.as_secs_f64());
        self.add("problem", format_args!("{n} x {m}, {penalty} penalty, rho {rho}"));
        self.add("status", solution.status);
        self.add("value", rounded(solution.value));
        self.add("transport cost", rounded(solution.transport_cost));
        self.add("gap", format_args!("{gap:.1e} (relative {relative:.1e})"));
        self.add("mass moved", format_args!("{mass} (the weights total {supply} and {demand})"));
        self.add("nonzeros", nnz);
        self.add("time", format_args!("{seconds:.4} s ({method}, {iterations} iterations)"));
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join("\n"))
    }
}

/// At most ten significant digits, which is what the default tolerance proves.
fn rounded(value: f64) -> String {
    let rounded = format!("{value:.9e}").parse().unwrap_or(value);
    format!("{rounded:?}").trim_end_matches(".0").to_owned()
}
