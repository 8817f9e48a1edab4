//! The experiments of Nguyen et al. and of Alaya et al.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tamis::{GemSchedule, Method, Settings, Status};
use tamis_bench::timing::median_seconds;
use tamis_bench::workload::{Dataset, Weights};
use tamis_bench::{Divergence, Instance, Term};

use crate::figure::{Axis, Panel, Report, Series};
use crate::pot::{Peer, Pot};

/// A run that takes longer than this has no figure.
const CAP: Duration = Duration::from_secs(10);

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

/// As in Nguyen et al.: 200 points a side with random weights of these totals, and costs in [0.1, 1).
fn random_costs(totals: [f64; 2]) -> Instance {
    let mut rng = Pcg64::seed_from_u64(0);
    let [a, b] = totals.map(|total| {
        let weights = Vec::from_iter((0..200).map(|_| rng.random_range(0.1..1.0)));
        Vec::from_iter(weights.iter().map(|w| w * total / weights.iter().sum::<f64>()))
    });
    Instance::balanced((0..200 * 200).map(|_| rng.random_range(0.1..1.0)).collect(), a, b)
}

/// Each solver's steps at each (x, rho, tolerance), up to the first run that ends unproven.
fn steps(points: &[(f64, f64, f64)]) -> Result<Vec<Series>> {
    let base = random_costs([4.0, 5.0]);
    let series = |(name, method, schedule, term): (&str, Method, GemSchedule, Term)| {
        let mut found = Vec::new();
        for &(x, rho, tolerance) in points {
            let instance = base.clone().relaxed(Divergence::Kl, [rho; 2]).regularised(term, 0.01);
            let settings = Settings::builder()
                .method(method)
                .gem_schedule(schedule)
                .tol(tolerance)
                .time_limit(CAP);
            let solution = tamis::solve(&instance.problem()?, &settings.build()?)?;
            let is_proven = solution.status == Status::Optimal
                && instance.audit(&solution)?.relative_gap() <= 1.01 * tolerance;
            if !is_proven {
                break;
            }
            found.push((x, solution.iterations as f64));
        }
        Ok((name.to_owned(), found))
    };
    SOLVERS.into_iter().map(series).collect()
}

pub fn gem(report: &mut Report) -> Result<()> {
    let accuracies =
        [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8].map(|tolerance| (tolerance, 55.0, tolerance));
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
            "n = 200, rho 55, reg 0.01",
            [Axis::Log("relative gap"), Axis::Log("steps")],
            steps(&accuracies)?,
        ),
        panel("n = 200, gap 1e-6, reg 0.01", [Axis::Log("rho"), Axis::Log("steps")], steps(&rhos)?),
        panel("n = 200, rho 1", [Axis::Log("reg"), Axis::Log("% of pairs stored")], sparsity),
        panel("n = 200, no regulariser", [Axis::Log("rho"), Axis::Log("error")], errors),
    ];
    report.plot("gem", 2, &panels)
}

/// The time to come within each share of the balanced optimum. Sinkhorn takes the `reg` at which its
/// transport cost is sure to.
pub fn balanced(report: &mut Report, is_alone: bool) -> Result<()> {
    let instance = random_costs([1.0; 2]);
    let optimum = instance.solve()?.value;
    report.table(
        "Balanced transport at n = 200",
        &["Relative error", "gem-ot", "ipot", "sinkhorn"],
    )?;
    for accuracy in [1e-1, 1e-2, 1e-3, 1e-4] {
        let smoothed =
            instance.clone().regularised(Term::Kl, 0.5 * accuracy * optimum / 200f64.ln());
        let mut row = vec![format!("{accuracy:e}")];
        for (method, instance) in
            [(Method::GemOt, &instance), (Method::Ipot, &instance), (Method::Sinkhorn, &smoothed)]
        {
            let settings =
                Settings::builder().method(method).tol(0.5 * accuracy).time_limit(CAP).build()?;
            let started = Instant::now();
            let solution = tamis::solve(&instance.problem()?, &settings)?;
            let time = format!("{:.1} ms", 1e3 * started.elapsed().as_secs_f64());
            let is_close = instance.audit(&solution)?.transport_cost <= (1.0 + accuracy) * optimum;
            row.push(if is_close { time } else { format!("> {time}") });
        }
        report.row(&row)?;
    }
    report.line(format!(
        "\nExact, by `forest`: {:.1} ms.",
        1e3 * median_seconds(5, || instance.solve())
    ))?;
    if !is_alone {
        let mut pot = Pot::start()?;
        pot.load(&instance)?;
        let seconds = pot.run(Peer::Emd, &instance, optimum, None)?.seconds;
        report.line(format!("\nExact, by POT's `emd`: {:.1} ms.", 1e3 * seconds))?;
    }
    Ok(())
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
