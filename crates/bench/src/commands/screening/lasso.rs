//! The L2 penalty as a weighted Lasso, at the 500 points a side of Chapel et al.

use std::path::Path;

use anyhow::{Result, ensure};
use tamis::{Method, Settings};
use tamis_bench::timing::median_seconds;
use tamis_bench::workload::{Dataset, Relaxation, Weights};

use crate::figure::Report;
use crate::pot::{Peer, Pot, State};

const ACCURACY: f64 = 1e-6;
const CAP_SECONDS: f64 = 20.0;

pub fn run(report: &mut Report) -> Result<()> {
    let base = Dataset::Gauss { points: 500, weights: Weights::Even }.instance(Path::new(""))?;
    let mut pot = Pot::start()?;
    pot.load(&base)?;
    let columns = ["rho", "forest", "fista", "cd", "Celer", "scikit-learn"];
    report.table("gauss-500 under L2, to within 1e-6", &columns)?;
    for relaxation in [0.1, 1.0, 10.0].map(Relaxation::L2) {
        let (instance, mut row) = (relaxation.apply(base.clone()), vec![relaxation.to_string()]);
        for method in [Method::Forest, Method::Fista, Method::Cd] {
            let settings = Settings::builder().method(method).tol(ACCURACY).build()?;
            let solve = || tamis::solve(&instance.problem()?, &settings);
            ensure!(
                instance.audit(&solve()?)?.relative_gap() <= 1.01 * ACCURACY,
                "{method} failed its check"
            );
            row.push(format!("{:.3} s", median_seconds(1, solve)));
        }
        for peer in [Peer::Celer, Peer::Sklearn] {
            let theirs = pot.run(peer, &instance, instance.solve()?.value, Some(CAP_SECONDS))?;
            let bound = if theirs.state == State::Finished { "" } else { "> " };
            row.push(format!("{bound}{:.2} s", theirs.seconds));
        }
        report.row(&row)?;
    }
    Ok(())
}
