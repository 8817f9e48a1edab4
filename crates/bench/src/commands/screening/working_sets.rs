//! Working sets against the same solver on all entries, pricing and checks included.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tamis::{Method, Screen, Settings, Status};
use tamis_bench::workload::{Dataset, Relaxation, Weights};

use crate::figure::Report;

const GAP: f64 = 1e-6;

/// Working sets are stopped after this long, and the solver on all entries after this many times
/// their time.
const LONGEST: Duration = Duration::from_secs(60);
const CAPS: [(Method, f64); 4] =
    [(Method::Fista, 200.0), (Method::Cd, 60.0), (Method::Lbfgsb, 60.0), (Method::Mm, 16.0)];

pub fn run(report: &mut Report) -> Result<()> {
    let columns = ["Case", "Method", "Working sets", "No screening", "Ratio"];
    report.table("Working sets, to a relative gap of 1e-6", &columns)?;
    for points in [500, 1000] {
        let dataset = Dataset::Gauss { points, weights: Weights::Even };
        for (method, cap) in CAPS {
            let relaxation =
                if method == Method::Mm { Relaxation::Kl } else { Relaxation::L2 }(1.0);
            let instance = relaxation.apply(dataset.instance(Path::new(""))?);
            let timed = |screen: Screen, limit: Duration| -> Result<(f64, &str)> {
                let settings =
                    Settings::builder().method(method).screen(screen).tol(GAP).time_limit(limit);
                let started = Instant::now();
                let solution = tamis::solve(&instance.problem()?, &settings.build()?)?;
                let (seconds, is_capped) =
                    (started.elapsed().as_secs_f64(), solution.status == Status::TimeLimit);
                ensure!(
                    is_capped || instance.audit(&solution)?.relative_gap() <= 1.01 * GAP,
                    "{method} failed its check"
                );
                Ok((seconds, if is_capped { "> " } else { "" }))
            };
            let (ours, late) = timed(Screen::WorkingSet, LONGEST)?;
            let (all, bound) = timed(Screen::None, Duration::from_secs_f64(cap * ours))?;
            report.row(&[
                format!("{dataset}/{relaxation}"),
                method.to_string(),
                format!("{late}{ours:.3} s"),
                format!("{bound}{all:.2} s"),
                format!("{bound}{:.0}", all / ours),
            ])?;
        }
    }
    Ok(())
}
