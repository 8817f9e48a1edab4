//! The experiments of Nguyen et al. and of Alaya et al.

use std::path::Path;

use anyhow::Result;
use tamis::{GemSchedule, Method, Settings, Status};
use tamis_bench::timing::median_seconds;
use tamis_bench::workload::{Dataset, Weights};
use tamis_bench::{Divergence, Instance, Term};

use crate::figure::{Axis, Panel, Report, Series};

const SOLVERS: [(&str, Method, GemSchedule, Term); 5] = [
    ("gem", Method::Gem, GemSchedule::MovingBox, Term::Quadratic),
    ("gem, paper's schedule", Method::Gem, GemSchedule::Paper, Term::Quadratic),
    ("gem-ruot", Method::GemRuot, GemSchedule::MovingBox, Term::Quadratic),
    ("newton", Method::Newton, GemSchedule::MovingBox, Term::Quadratic),
    ("sinkhorn (entropic)", Method::Sinkhorn, GemSchedule::MovingBox, Term::Kl),
];

fn gauss(points: usize) -> Result<Instance> {
    Dataset::Gauss { points, weights: Weights::Even }.instance(Path::new(""))
}

/// Each solver's steps at each (x, rho, tolerance). A run that ends unproven has no point.
fn steps(points: &[(f64, f64, f64)]) -> Result<Vec<Series>> {
    let base = gauss(30)?;
    let series = |(name, method, schedule, term): (&str, Method, GemSchedule, Term)| {
        let mut found = Vec::new();
        for &(x, rho, tolerance) in points {
            let instance = base.clone().relaxed(Divergence::Kl, [rho; 2]).regularised(term, 0.01);
            let settings = Settings::builder()
                .method(method)
                .gem_schedule(schedule)
                .tol(tolerance)
                .max_iter(100_000);
            let solution = tamis::solve(&instance.problem()?, &settings.build()?)?;
            let is_proven = solution.status == Status::Optimal
                && instance.audit(&solution)?.relative_gap() <= 1.01 * tolerance;
            found.extend(is_proven.then_some((x, solution.iterations as f64)));
        }
        Ok((name.to_owned(), found))
    };
    SOLVERS.into_iter().map(series).collect()
}

pub fn gem(report: &mut Report) -> Result<()> {
    let accuracies =
        [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8].map(|tolerance| (tolerance, 1.0, tolerance));
    let rhos = [0.3, 1.0, 3.0, 10.0, 100.0, 1000.0].map(|rho| (rho, rho, 1e-6));

    let (base, mut sparsity, mut errors) = (gauss(200)?, Vec::new(), [Vec::new(), Vec::new()]);
    for (name, method, _, term) in [SOLVERS[0], SOLVERS[4]] {
        let mut shares = Vec::new();
        for reg in [1e-3, 1e-2, 1e-1, 1.0, 10.0] {
            let instance = base.clone().relaxed(Divergence::Kl, [1.0; 2]).regularised(term, reg);
            let solution =
                tamis::solve(&instance.problem()?, &Settings::builder().method(method).build()?)?;
            shares.push((reg, 100.0 * solution.plan.nnz() as f64 / base.cost.len() as f64));
        }
        sparsity.push((name.to_owned(), shares));
    }
    let balanced = base.solve()?.value;
    for rho in [0.1, 1.0, 10.0, 100.0, 1e3, 1e4] {
        let solution = base.clone().relaxed(Divergence::Kl, [rho; 2]).solve()?;
        errors[0].push((rho, balanced - solution.value));
        errors[1].push((rho, solution.marginal_errors().0 + solution.marginal_errors().1));
    }
    let errors = ["balanced value less this one", "marginal errors"]
        .map(String::from)
        .into_iter()
        .zip(errors)
        .collect();
    let panel = |title: &str, axes, series| Panel { title: title.into(), axes, series };
    let panels = [
        panel(
            "n = 30, rho 1, reg 0.01",
            [Axis::Log("relative gap"), Axis::Log("steps")],
            steps(&accuracies)?,
        ),
        panel("n = 30, gap 1e-6, reg 0.01", [Axis::Log("rho"), Axis::Log("steps")], steps(&rhos)?),
        panel("n = 200, rho 1", [Axis::Log("reg"), Axis::Log("% of pairs stored")], sparsity),
        panel("n = 200, no regulariser", [Axis::Log("rho"), Axis::Log("error")], errors),
    ];
    report.plot("gem", 2, &panels)
}

pub fn budgets(report: &mut Report) -> Result<()> {
    let instance = gauss(1000)?.regularised(Term::Kl, 0.01);
    let (problem, exact) = (instance.problem()?, instance.solve()?.transport_cost);
    report.table(
        "Screenkhorn on gauss-1000 at reg 0.01",
        &["Budget", "Time", "Marginal errors", "Cost over Sinkhorn's"],
    )?;
    for budget in [0.1, 0.25, 0.5, 0.75, 0.9, 1.0] {
        let settings = Settings::builder().method(Method::Screenkhorn).budget(budget).build()?;
        let (seconds, solution) = (
            median_seconds(5, || tamis::solve(&problem, &settings)),
            tamis::solve(&problem, &settings)?,
        );
        let (rows, columns) = solution.marginal_errors();
        report.row(&[
            budget.to_string(),
            format!("{:.0} ms", 1e3 * seconds),
            format!("{rows:.2}, {columns:.2}"),
            format!("{:.2}", solution.transport_cost / exact),
        ])?;
    }
    Ok(())
}
