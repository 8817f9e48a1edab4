//! Working sets against the same solver on all entries, pricing and checks included.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tamis::{Method, Screen, Settings, Status};
use tamis_bench::workload::{Dataset, Relaxation, Weights};

use crate::figure::Report;

const GAP: f64 = 1e-6;

/// The solver on all entries is stopped after this long.
const CAP: Duration = Duration::from_secs(30);

pub fn run(report: &mut Report) -> Result<()> {
    let columns = ["Case", "Method", "Working sets", "No screening", "Ratio"];
    report.table("Working sets, to a relative gap of 1e-6", &columns)?;
    let (l2, kl) = (Relaxation::L2(1.0), Relaxation::Kl(1.0));
    for points in [500, 1000] {
        let dataset = Dataset::Gauss { points, weights: Weights::Even };
        for (method, relaxation) in
            [(Method::Fista, l2), (Method::Cd, l2), (Method::Lbfgsb, l2), (Method::Mm, kl)]
        {
            let instance = relaxation.apply(dataset.instance(Path::new(""))?);
            let timed = |screen: Screen| -> Result<(f64, &str)> {
                let settings =
                    Settings::builder().method(method).screen(screen).tol(GAP).time_limit(CAP);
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
            let [(ours, late), (all, bound)] = [timed(Screen::WorkingSet)?, timed(Screen::None)?];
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
